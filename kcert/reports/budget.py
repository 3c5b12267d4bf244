"""A repair within a budget: what it buys, and what it leaves."""

from collections.abc import Iterator, Mapping

import pyarrow as pa

from kcert.core import outputs
from kcert.reports import sentences
from kcert.reports.sentences import Summary, count

_MOST_SIZES = 4


def headline(summary: Summary, among: str) -> str:
    """What the budget buys, whether that is the best, and whether it is a whole repair."""
    is_priced, number = "cost_name" in summary, summary["links"]
    budget = spent(summary, summary["budget"])
    if summary["k_connected"]:
        return "No new link is needed."
    if not number:
        found = f"buys no link{among} that protects" if summary["budget_proved"] else ""
        return f"The budget, {budget}, {found or 'bought no link that was found to protect'} more."
    links = count(number, "new link")
    links += f", for {sentences.cost(summary, summary['cost'])}" if is_priced else ""
    buys = f"The budget, {budget}, buys {links}."
    if summary["mended"]:
        return f"{buys} That is a whole repair."
    best = (
        f"No choice{among} does better." if summary["budget_proved"] else "A better one may exist."
    )
    return f"{buys} That is only a partial repair: the answer is still no. {best}"


def spent(summary: Summary, cost: float) -> str:
    if "cost_name" in summary:
        return sentences.cost(summary, cost).removeprefix("a cost of ")
    return count(int(cost), "link")


def comparison(summary: Summary, tables: Mapping[str, pa.Table]) -> Iterator[list[str]]:
    """Rows of a heading, and a figure before and after: for each number of paths, and each size."""
    for row in tables[outputs.PROTECTION.name].to_pylist():
        paths = count(row["paths"], "path") if row["paths"] else "no path"
        if row["before"] or row["after"]:
            figures = (sentences.amount(summary, row[when]) for when in ("before", "after"))
            yield [f"With {paths}{' or more' * (row['paths'] == summary['k'])}", *figures]
    before, after = (tables[own.name].to_pylist() for own in (outputs.WORST, outputs.WORST_AFTER))
    pairs = [pair for pair in zip(before, after, strict=True) if any(r["cut_off"] for r in pair)]
    for pair in pairs[: _MOST_SIZES - 1] + pairs[_MOST_SIZES - 1 :][-1:]:
        failing = sentences.counted(summary, pair[0]["size"], summary["kind"])
        yield [f"Worst failure of {failing}", *(_lost(summary, row) for row in pair)]


def _lost(summary: Summary, row: Mapping[str, float]) -> str:
    return "at least " * (not row["proved"]) + sentences.amount(summary, row["lost"])
