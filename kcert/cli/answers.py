"""A certificate in a few lines."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from kcert.cli.console import count, size

_MOST_CHANGES = 40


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
        cut, name = outcome["cut"], "Cut" if summary["kind"] == "edge" else "Separator"
        lines += [f"  {name}: {_listing(cut, summary['edges'] or summary['cut_size'])}"] * bool(cut)
        heading = "It cuts off" if cut else "The smallest piece has"
        side = count(outcome["side_size"], "vertex", "vertices")
        lines.append(f"  {heading} {side}: {_listing(outcome['side'], outcome['side_size'])}")
    if "component_sizes" in outcome:
        components = f"Components at k={summary['k']}: {summary['components']:,}"
        sizes = [f"{vertices:,}" for vertices in outcome["component_sizes"]]
        lines.append(f"  {components}, of size {_listing(sizes, summary['components'])}")
    return lines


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
        f"{last['k']}-{last['kind']}-connected at the end of {held:,} of "
        f"{count(len(rows), 'period')}, up to {last['time']}:",
        *(f"  {line}" for line in lines),
    ]


def describe_period(row: Mapping[str, Any]) -> str:
    answer = {True: "YES", False: "NO", None: "UNDECIDED"}[row["k_connected"]]
    detail = row["reason"] if row["k_connected"] is None else meaning(row)
    counts = f"{count(row['updates'], 'update')} so far" + f", {row['late']:,} newly late" * bool(
        row["late"]
    )
    counts += f", {row['rejects']:,} rejected" * bool(row["rejects"])
    return f"{row['time']}  {answer}. {detail} ({counts})"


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
    return f"{answer} {summary['k']}-{summary['kind']}-connected. {meaning(summary)}"


def meaning(summary: Mapping[str, Any]) -> str:
    k, kind, cut = summary["k"], summary["kind"], summary["cut_size"]
    if summary["k_connected"]:
        strength = f"survives any {count(k - 1, kind + ' failure')}" if k > 1 else "is connected"
        return f"The graph {strength}; a subgraph of {count(summary['edges'], 'edge')} proves it."
    if cut is None:
        return f"That takes more than {k:,} vertices, and the graph has {summary['vertices']:,}."
    if cut == 0:
        return "The graph is already disconnected."
    lost = count(cut, kind, "edges" if kind == "edge" else "vertices")
    least = ", and nothing less does" if summary["connectivity"] == cut > 1 else ""
    return f"Losing {lost} splits the graph{least}."


def _listing(first: Sequence[Any], total: int) -> str:
    shown = [text if len(text) <= 80 else text[:77] + "..." for text in map(str, first)]
    return ", ".join(shown) + f", and {total - len(first):,} more" * (total > len(first))
