"""The answers of many groups, as a few lines for the terminal."""

import pyarrow as pa
import pyarrow.compute as pc

from kcert.io.stores import group_store
from kcert.reports import sentences, text
from kcert.reports.sentences import count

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
    totals, answer = group_store.totals(summaries), summaries["k_connected"]
    no, undecided = summaries.filter(pc.invert(answer)), summaries.filter(answer.is_null())
    counts = {"YES": len(summaries) - len(no) - len(undecided), "NO": len(no)}
    if len(undecided):
        counts["UNDECIDED"] = len(undecided)
    roots = pc.max(summaries["roots"]).as_py() if "roots" in summaries.column_names else 0
    ranking = [(name, order) for name, order in _RANKING.items() if name in no.column_names]
    return [
        f"{sentences.updates(totals, rejects)}; {sentences.vertices(totals['vertices'])} in "
        f"{count(len(summaries), 'group')}.",
        f"{sentences.property_of(totals | {'roots': roots})}: "
        + ", ".join(f"{word} for {number:,}" for word, number in counts.items())
        + ".",
        *_listed("The worst:", no.sort_by(ranking), _MOST_NO),
        *_listed("Undecided:", undecided, _MOST_UNDECIDED),
    ]


def _listed(title: str, summaries: pa.Table, most: int) -> list[str]:
    if not len(summaries):
        return []
    rows = [
        (text.listing([row["group"]], 1), row["reason"] or _meaning(row))
        for row in group_store.rows_of(summaries.slice(0, most))
    ]
    more = [f"  and {len(summaries) - most:,} more"] if len(summaries) > most else []
    return [title, *text.columns(rows), *more]


def _meaning(summary: sentences.Summary) -> str:
    meaning = sentences.meaning(summary)
    if summary.get("worst_lost"):
        return f"{meaning} {sentences.worst(summary)}"
    if summary.get("cut_off") and not summary.get("roots"):
        lost = sentences.lost(summary, summary["cut_off"], summary.get("lost"))
        return f"{meaning} It cuts off {lost}."
    return meaning
