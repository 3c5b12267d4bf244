"""The answers of many groups, as a few lines for the terminal."""

from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

from kcert.io.stores import group_store
from kcert.reports import sentences, text
from kcert.reports.sentences import Summary, count

_MOST_NO, _MOST_UNDECIDED = 10, 3
#: The worst group is the first by these columns, as far as there are such.
_RANKING = {
    "connectivity": "ascending",
    "lost": "descending",
    "cut_off": "descending",
    "vertices": "descending",
}


def lines(summaries: pa.Table, rejects: str | None) -> list[str]:
    """What was read, how many groups have each answer, and the worst of them."""
    totals, answer = _totals(summaries), summaries["k_connected"]
    no, undecided = summaries.filter(pc.invert(answer)), summaries.filter(answer.is_null())
    counts = {"YES": len(summaries) - len(no) - len(undecided), "NO": len(no)}
    if len(undecided):
        counts["UNDECIDED"] = len(undecided)
    return [
        _read(totals, rejects),
        f"{sentences.property_of(totals)}: "
        + ", ".join(f"{word} for {number:,}" for word, number in counts.items())
        + ".",
        *_listed("The worst:", _worst_first(no), _MOST_NO, _meaning),
        *_listed("Undecided:", undecided, _MOST_UNDECIDED, _meaning),
    ]


def connectivities(summaries: pa.Table, rejects: str | None) -> list[str]:
    """The same for a search with no k: each group's own connectivity, the least first."""
    totals, answer = _totals(summaries), summaries["k_connected"]
    decided, undecided = summaries.filter(answer.is_valid()), summaries.filter(answer.is_null())
    title = f"The {sentences.measure_of(totals)} of each, the least first:"
    exact, bounded = (
        _worst_first(decided.filter(pc.field("k_connected") == b)) for b in (False, True)
    )
    return [
        _read(totals, rejects),
        *_listed(title, exact, _MOST_NO, sentences.figure_of, _finding),
        *_listed("With no cut found:", bounded, _MOST_UNDECIDED, sentences.figure_of, _finding),
        *_listed("Undecided:", undecided, _MOST_UNDECIDED, _meaning),
    ]


def _totals(summaries: pa.Table) -> Summary:
    roots = pc.max(summaries["roots"]).as_py() if "roots" in summaries.column_names else 0
    return group_store.totals(summaries) | {"roots": roots}


def _read(totals: Summary, rejects: str | None) -> str:
    vertices, groups = sentences.vertices(totals["vertices"]), count(totals["groups"], "group")
    return f"{sentences.updates(totals, rejects)}; {vertices} in {groups}."


def _worst_first(summaries: pa.Table) -> pa.Table:
    return summaries.sort_by(
        [each for each in _RANKING.items() if each[0] in summaries.column_names]
    )


def _listed(
    title: str, summaries: pa.Table, most: int, *cells: Callable[[Summary], str]
) -> list[str]:
    if not len(summaries):
        return []
    rows = [
        (text.listing([row["group"]], 1), *(cell(row) for cell in cells))
        for row in group_store.rows_of(summaries.slice(0, most))
    ]
    more = [f"  and {len(summaries) - most:,} more"] if len(summaries) > most else []
    return [title, *text.columns(rows), *more]


def _finding(summary: Summary) -> str:
    return sentences.finding(summary) if summary["cut_size"] is None else _meaning(summary)


def _meaning(summary: Summary) -> str:
    if summary["reason"]:
        return str(summary["reason"])
    meaning = sentences.meaning(summary)
    if summary.get("worst_lost"):
        return f"{meaning} {sentences.worst(summary)}"
    if summary.get("cut_off") and not summary.get("roots"):
        lost = sentences.lost(summary, summary["cut_off"], summary.get("lost"))
        return f"{meaning} It cuts off {lost}."
    return meaning
