"""Reading the links that a repair may choose from: a --candidates file, or a table in memory."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from kcert.certifier.labels import Labels
from kcert.core.arrays import Array
from kcert.core.errors import NO_SUCH_VERTEX, InputError, shown
from kcert.core.limits import MAX_WEIGHT
from kcert.core.updates import TEXT, as_arrow, as_labels, as_text
from kcert.graph.edges import Edges
from kcert.io.readers import figures, objects
from kcert.io.readers.options import ReadOptions
from kcert.io.readers.tables import conversion, names
from kcert.io.readers.tables.sample import Column
from kcert.io.readers.whole_table import WholeTable
from kcert.repairs.candidates import Candidates


def of_file(
    table: WholeTable,
    cost: str | None,
    options: ReadOptions,
    labels: Labels,
    label_for: Callable[[str], str],
) -> tuple[Candidates, str]:
    """The candidates, and how they were read in words. `label_for` turns a name into a label."""

    def vertices(texts: Sequence[str]) -> Array:
        cut = as_text(conversion.cut_labels(pa.array(texts, TEXT), options.separator))
        found = labels.vertices_of(cut).copy()
        named = [label_for(texts[row]) for row in np.flatnonzero(found < 0).tolist()]
        found[found < 0] = labels.vertices_of(pa.array(named, TEXT))
        return found

    first = table.titles[:2]
    if len(first) == 2 and (vertices(first) >= 0).any() and not names.is_certain(table.titles):
        table = table.without_header()
    priced = table.sample.find("--cost", cost)
    ends = _ends(table, options, priced)
    found = [vertices(end.values) for end in ends]
    links = _links(
        found, lambda side, row: f"{table.place_of(row)}: {shown(ends[side].values[row])}"
    )
    description = f"candidates; ends in columns {ends[0].title} and {ends[1].title}"
    if priced is None:
        return Candidates(links, np.ones(links.size)), f"{description}, and each costs 1"
    costs = figures.read(priced.values, priced.title, _fault, table.place_of)
    return Candidates(links, costs), f"{description}, cost in {priced.title}"


def of_object(table: Any, labels: Labels) -> Candidates:
    """The candidates in a table with `src`, `dst` and perhaps `cost`, or in a list of such rows."""
    columns = objects.named_columns(table, ("src", "dst", "cost"))
    if not {"src", "dst"} <= columns.keys():
        raise InputError('candidates needs the columns "src" and "dst", and may have "cost".')
    ends = [as_text(as_labels(columns[end], f"candidates' {end}")) for end in ("src", "dst")]
    found = [labels.vertices_of(end) for end in ends]
    links = _links(found, lambda side, row: f"candidates[{row}]: {shown(ends[side][row])}")
    if "cost" not in columns:
        return Candidates(links, np.ones(links.size))
    texts = [str(value) for value in as_arrow(columns["cost"], "cost").to_pylist()]
    return Candidates(links, figures.read(texts, '"cost"', _fault, "candidates[{}]".format))


def _ends(table: WholeTable, options: ReadOptions, priced: Column | None) -> Sequence[Column]:
    """The two columns of the ends: the log's own, or by their names, or else the first two."""
    sample = table.sample
    given = [
        sample.matching(end) for end in (options.src, options.dst) if end and not end.isdigit()
    ]
    if [*map(len, given)] == [1, 1]:
        return [column for (column,) in given]
    for pair in names.end_pairs(table.titles)[:1]:
        return [sample.columns[place] for place in pair]
    free = [column for column in sample.columns if column is not priced]
    if len(free) < 2 or (len(free) > 2 and any(table.titles)):
        raise InputError(f'{table.name}: name the columns of its ends "src" and "dst".')
    return free[:2]


def _links(ends: Sequence[Array], describe: Callable[[int, int], str]) -> Edges:
    """Each row's link. `describe` gives the place and the text of an end, by its side and row."""
    for row, side in np.argwhere(np.column_stack(ends) < 0)[:1].tolist():
        raise InputError(f"{describe(side, row)} {NO_SUCH_VERTEX}")
    return Edges.of(ends[0], ends[1], np.ones(len(ends[0])))


def _fault(cost: float) -> str | None:
    if cost < 0:
        return "is negative. A cost is 0 or more."
    return "is too large for a cost." if cost > MAX_WEIGHT else None
