"""A certificate in a few lines."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from kcert.cli.console import count, size

_MOST_CHANGES = 40
_POINTER = "Add --weak-points to rank the failures that split it by what they cut off."


def exit_status(summary: Mapping[str, Any], check: bool) -> int:
    return 3 if summary["k_connected"] is None else int(check and not summary["k_connected"])


def describe(outcome: Mapping[str, Any], rejects: str | None) -> list[str]:
    summary = outcome["summary"]
    vertices = count(summary["vertices"], "vertex", "vertices")
    sketch = (
        f"sketch of {size(summary['sketch_bytes'])} ({summary['method']}, seed {summary['seed']})"
    )
    if "passes" in outcome:
        sketch = f"{outcome['passes']} passes, with up to {size(summary['sketch_bytes'])} of counts"
    lines = [f"{describe_stream(summary, rejects)}; {vertices}; {sketch}.", verdict(summary)]
    if "side" in outcome:
        lines += _describe_cut(outcome)
    if "component_sizes" in outcome:
        components = f"Components at k={summary['k']}: {summary['components']:,}"
        sizes = [f"{vertices:,}" for vertices in outcome["component_sizes"]]
        lines.append(f"  {components}, of size {_listing(sizes, summary['components'])}")
    if outcome.get("worst"):
        lines += _describe_weak_points(outcome)
    elif summary["k_connected"] is False and summary["k"] > 1:
        none = f"No weak point: no failure of fewer than {summary['k']} cuts off anything more."
        lines.append(none if "worst" in outcome else _POINTER)
    return lines


def _describe_cut(outcome: Mapping[str, Any]) -> list[str]:
    summary, cut = outcome["summary"], outcome["cut"]
    side = (
        f"{_lost(summary, outcome['side_size'])}: {_listing(outcome['side'], outcome['side_size'])}"
    )
    if cut:
        name = "Cut" if summary["kind"] == "edge" else "Separator"
        members = _listing(cut, summary["edges"] or summary["cut_size"])
        return [f"  {name}: {members}", f"  It cuts off {side}"]
    if summary.get("roots"):
        return [f"  Without a root: {_listing(outcome['side'], outcome['side_size'])}"]
    sizes = [f"{vertices:,}" for vertices in summary.get("piece_sizes", ())]
    pieces = [f"  Their sizes: {_listing(sizes, summary['pieces'])}"] if sizes else []
    return [*pieces, f"  The smallest piece has {side}"]


def _describe_weak_points(outcome: Mapping[str, Any]) -> list[str]:
    summary = outcome["summary"]
    rows = [("cuts off", "if it loses", "")] + [
        (_lost(summary, cut_off), _failing(summary, failures), _listing(names, members))
        for failures, cut_off, names, members in outcome["worst"]
    ]
    widths = [max(len(row[column]) for row in rows) for column in (0, 1)]
    lines = [f"{count(summary['weak_points'], 'weak point')}, worst first:"]
    lines += [f"  {a:<{widths[0]}}  {b:<{widths[1]}}  {c}".rstrip() for a, b, c in rows]
    if rest := outcome["rest"]:
        by_size = ", ".join(f"{rows:,} of {_failing(summary, failures)}" for failures, rows in rest)
        lines.append(f"  and {sum(rows for _, rows in rest):,} more: {by_size}")
    return lines


def _lost(summary: Mapping[str, Any], number: int) -> str:
    return (
        count(number, "terminal") if summary.get("roots") else count(number, "vertex", "vertices")
    )


def _failing(summary: Mapping[str, Any], number: int) -> str:
    return (
        count(number, "edge") if summary["kind"] == "edge" else count(number, "vertex", "vertices")
    )


def describe_timeline(rows: Sequence[Mapping[str, Any]], rejects: str | None) -> list[str]:
    """The periods at which the answer changes."""
    last, held = rows[-1], sum(bool(row["k_connected"]) for row in rows)
    changes = [next(run) for _, run in itertools.groupby(rows, lambda row: row["k_connected"])]
    lines = [describe_period(row) for row in changes]
    if len(lines) > _MOST_CHANGES:
        lines[_MOST_CHANGES // 2 : -_MOST_CHANGES // 2] = [
            f"... and {len(lines) - _MOST_CHANGES:,} more changes"
        ]
    return [
        f"{describe_stream(last, rejects)}; {count(last['vertices'], 'vertex', 'vertices')}.",
        f"{property_of(last)} at the end of {held:,} of "
        f"{count(len(rows), 'period')}, up to {last['time']}:",
        *(f"  {line}" for line in lines),
        *[_POINTER]
        * any(
            row["k_connected"] is False and row["k"] > 1 and "weak_points" not in row
            for row in rows
        ),
    ]


def describe_period(row: Mapping[str, Any]) -> str:
    answer = {True: "YES", False: "NO", None: "UNDECIDED"}[row["k_connected"]]
    detail = row["reason"] if row["k_connected"] is None else meaning(row)
    counts = f"{count(row['updates'], 'update')} so far" + f", {row['late']:,} newly late" * bool(
        row["late"]
    )
    if row.get("weak_points"):
        detail += f" It has {count(row['weak_points'], 'weak point')}."
    counts += f", {row['rejects']:,} rejected" * bool(row["rejects"])
    mark = "  <- changed" if row.get("changed") else ""
    return f"{row['time']}  {answer}. {detail} ({counts}){mark}"


def describe_stream(summary: Mapping[str, Any], rejects: str | None) -> str:
    parts = [count(summary["updates"], "update")]
    parts += [f"{count(summary['self_loops'], 'self-loop')} among them"] * bool(
        summary["self_loops"]
    )
    if summary["rejects"]:
        parts.append(
            f"{count(summary['rejects'], 'bad row')} set aside{f' in {rejects}' * bool(rejects)}"
        )
    return ", ".join(parts)


def verdict(summary: Mapping[str, Any]) -> str:
    if summary["k_connected"] is None:
        return f"UNDECIDED. {summary['reason']}"
    answer = "YES," if summary["k_connected"] else "NO, not"
    return f"{answer} {property_of(summary)}. {meaning(summary)}"


def property_of(summary: Mapping[str, Any]) -> str:
    roots = {0: "", 1: " to the root"}.get(summary.get("roots", 0), " to the roots")
    return f"{summary['k']}-{summary['kind']}-connected{roots}"


def meaning(summary: Mapping[str, Any]) -> str:
    k, kind, cut = summary["k"], summary["kind"], summary["cut_size"]
    rooted = bool(summary.get("roots"))
    if summary["k_connected"]:
        failures = f"any {count(k - 1, kind + ' failure')}"
        strength = f"The graph survives {failures}" if k > 1 else "The graph is connected"
        if rooted:
            strength = (
                f"Every terminal {f'keeps a root through {failures}' if k > 1 else 'has a root'}"
            )
        return f"{strength}; a subgraph of {count(summary['edges'], 'edge')} proves it."
    if cut is None:
        return f"That takes more than {k:,} vertices, and the graph has {summary['vertices']:,}."
    if rooted:
        lost = f"{summary.get('cut_off', 0):,} of {count(summary.get('terminals', 0), 'terminal')}"
    if cut == 0 and rooted:
        return f"Already, {lost} cannot reach a root."
    if cut == 0:
        pieces = f", in {summary['pieces']:,} pieces" if "pieces" in summary else ""
        return f"The graph is already disconnected{pieces}."
    least = summary["connectivity"] == cut > 1
    if rooted:
        only = ", and nothing less cuts off any" * least
        return f"Losing {_failing(summary, cut)} cuts off {lost}{only}."
    return f"Losing {_failing(summary, cut)} splits the graph{', and nothing less does' * least}."


def _listing(first: Sequence[Any], total: int) -> str:
    shown = [text if len(text) <= 80 else text[:77] + "..." for text in map(str, first)]
    return ", ".join(shown) + f", and {total - len(first):,} more" * (total > len(first))
