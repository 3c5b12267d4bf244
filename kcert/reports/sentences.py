"""A summary in words, for the terminal and the page alike."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from kcert.core import outputs

Summary = Mapping[str, Any]

_MOST_IDS = 4
#: The page's words for the terminal's.
_PLAIN = {"vertex": "site", "terminal": "site", "edge": "link", "graph": "network"}
#: In microseconds.
_UNITS = {"d": 86_400 * 10**6, "h": 3_600 * 10**6, "m": 60 * 10**6, "s": 10**6, "ms": 1000, "µs": 1}


def count(number: int, noun: str, plural: str | None = None) -> str:
    """A number with its noun, as in "1,204 edges"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def vertices(number: int) -> str:
    return count(number, "vertex", "vertices")


def in_plain_words(summary: Summary) -> Summary:
    """A summary whose sentences speak of sites and links."""
    return {**summary, "words": _PLAIN}


def word(summary: Summary, term: str) -> str:
    """What a summary's sentences call a vertex, a terminal, an edge or the graph."""
    return str(summary.get("words", {}).get(term, term))


def counted(summary: Summary, number: int, term: str) -> str:
    noun = word(summary, term)
    return vertices(number) if noun == "vertex" else count(number, noun)


def size(nbytes: float) -> str:
    """A number of bytes, as in "1.25 kB"."""
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if nbytes < 999.5:
            return f"{nbytes:.3g} {unit}"
        nbytes /= 1000
    return f"{nbytes:,.0f} PB"


def duration(microseconds: int) -> str:
    """A length of time in its two largest units, as in "3h 20m". The rest is dropped."""
    parts: list[str] = []
    for unit, length in _UNITS.items():
        whole, microseconds = divmod(microseconds, length)
        if whole or parts:
            parts.append(f"{whole:,}{unit}" if whole else "")
    return " ".join(parts[:2]).strip() or "0s"


def listing(first: Sequence[str], total: int) -> str:
    """The first few of `total` names, and how many more there are."""
    more = [f"and {total - len(first):,} more"] if total > len(first) else []
    return ", ".join([*first, *more])


def named(label: object, name: str | None) -> str:
    """A vertex as people read it: its label, or its name and then its label."""
    return str(label) if name in (None, str(label)) else f"{name} ({label})"


def each_named(labels: Sequence[object], names: Sequence[str | None] | None) -> list[str]:
    return [*map(named, labels, names or itertools.repeat(None))]


def edge_marks(multiplicity: int, ids: Sequence[str] | None, times: str = "x") -> str:
    """What follows an edge's ends: its number of copies, and its first ids."""
    copies = f" ({times}{multiplicity})" if multiplicity > 1 else ""
    return f"{copies} [{listing(ids[:_MOST_IDS], len(ids))}]" if ids else copies


def failing(number: int, by_vertex: bool) -> str:
    """A number of things that fail."""
    return vertices(number) if by_vertex else count(number, "edge")


def lost(summary: Summary, number: int, weight: float | None = None) -> str:
    """A number of things that are cut off, and their weight if any, as in "3 terminals (40 MW)"."""
    things = counted(summary, number, "terminal" if summary.get("roots") else "vertex")
    is_weighted = weight is not None and "weight_name" in summary
    return f"{things} ({amount(summary, weight or 0)})" if is_weighted else things


def amount(summary: Summary, weight: float) -> str:
    """A loss in the user's units, as in "1,479.5 MW". Without weights, it is a number of things."""
    if "weight_name" not in summary:
        return lost(summary, round(weight))
    name, figure = summary["weight_name"], _figure(weight)
    return f"weight {figure}" if name == outputs.UNNAMED_WEIGHT else f"{figure} {name}"


def cost(summary: Summary, value: float) -> str:
    """A cost in the user's units, as in "1,204.5 km"."""
    name = summary["cost_name"]
    figure = _figure(round(value, 1) if name == "km" and value >= 1 else value)
    return f"a cost of {figure}" if name.lower() == "cost" else f"{figure} {name}"


def decimals(value: float) -> int:
    """The decimal places that are worth showing: six digits in all, and at least one place."""
    return max(5 - math.floor(math.log10(value)), 1) if value else 1


def _figure(value: float) -> str:
    figure = f"{value:,.{decimals(value)}f}".rstrip("0").rstrip(".")
    return figure if len(figure) < 24 else f"{value:.6g}"


def weights(summary: Summary) -> str:
    """How many vertices have a weight, and how many have none."""
    without = summary["vertices"] - summary["vertex_weights"]
    have = "has none, and weighs" if without == 1 else "have none, and weigh"
    rest = f"{without:,} {have} 0" if without else "none is without"
    weighed = counted(summary, summary["vertex_weights"], "vertex")
    return f'{weighed} weighed by "{summary["weight_name"]}"; {rest}.'


def worst(summary: Summary) -> str:
    """The loss of the worst failure of the largest size, in one sentence."""
    failure = failing(summary["k"] - 1, summary["kind"] == "vertex")
    bound = "" if summary["worst_proved"] else "at least "
    return (
        f"The worst failure of {failure} cuts off {bound}{amount(summary, summary['worst_lost'])}."
    )


def verdict(summary: Summary) -> str:
    """The answer and its meaning, as in "NO, not 3-edge-connected. Losing 1 edge splits ..."."""
    if summary["k_connected"] is None:
        return f"UNDECIDED. {summary['reason']}"
    answer = "YES," if summary["k_connected"] else "NO, not"
    return f"{answer} {property_of(summary)}. {meaning(summary)}"


def connectivity(summary: Summary) -> str:
    """The end of a search with no k, as in "The edge connectivity is 2. Losing 2 edges ..."."""
    if summary["k_connected"] is None:
        return verdict(summary)
    return f"The {measure_of(summary)} is {figure_of(summary)}. {finding(summary)}"


def figure_of(summary: Summary) -> str:
    """The connectivity, as in "19" or "at least 64"."""
    return f"{'at least ' if summary['k_connected'] else ''}{summary['connectivity']:,}"


def finding(summary: Summary) -> str:
    """What a search with no k has found, or why it has found no cut."""
    if summary["reason"]:
        return str(summary["reason"])
    if summary["cut_size"] is None:
        return "The graph is complete, so it has no separator."
    return meaning(summary)


def measure_of(summary: Summary) -> str:
    """What is counted, as in "edge connectivity to the root"."""
    return f"{summary['kind']} connectivity{_to_roots(summary)}"


def _to_roots(summary: Summary) -> str:
    return {0: "", 1: " to the root"}.get(summary.get("roots", 0), " to the roots")


def property_of(summary: Summary) -> str:
    """The property that was asked about, as in "3-edge-connected to the root"."""
    return f"{summary['k']}-{summary['kind']}-connected{_to_roots(summary)}"


def meaning(summary: Summary) -> str:
    """What a yes or a no means for the graph, in one sentence."""
    if summary["k_connected"]:
        return f"{_strength(summary)}; a subgraph of {count(summary['edges'], 'edge')} proves it."
    k, cut = summary["k"], summary["cut_size"]
    if cut is None:
        return f"That takes more than {k:,} vertices, and the graph has {summary['vertices']:,}."
    failure, is_least = (
        failing(cut, summary["kind"] == "vertex"),
        summary["connectivity"] == cut > 1,
    )
    if summary.get("roots"):
        share = f"{summary.get('cut_off', 0):,} of {count(summary.get('terminals', 0), 'terminal')}"
        if cut == 0:
            return f"Already, {share} cannot reach a root."
        least = ", and nothing less cuts off any" if is_least else ""
        return f"Losing {failure} cuts off {share}{least}."
    if cut == 0:
        pieces = f", in {summary['pieces']:,} pieces" if "pieces" in summary else ""
        return f"The graph is already disconnected{pieces}."
    return f"Losing {failure} splits the graph{', and nothing less does' if is_least else ''}."


def _strength(summary: Summary) -> str:
    is_rooted = bool(summary.get("roots"))
    if summary["k"] == 1:
        return "Every terminal has a root" if is_rooted else "The graph is connected"
    failures = count(summary["k"] - 1, f"{summary['kind']} failure")
    if is_rooted:
        return f"Every terminal keeps a root through any {failures}"
    return f"The graph survives any {failures}"


def updates(summary: Summary, rejects: str | None) -> str:
    """How many rows were read, and how many were set aside in the file `rejects`."""
    parts = [count(summary["updates"], "update")]
    if summary["self_loops"]:
        parts.append(f"{count(summary['self_loops'], 'self-loop')} among them")
    if summary["rejects"]:
        where = f" in {rejects}" if rejects else ""
        parts.append(f"{count(summary['rejects'], 'bad row')} set aside{where}")
    return ", ".join(parts)
