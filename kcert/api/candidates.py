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
from kcert.io import objects
from kcert.io.changes import figures, names
from kcert.io.changes.labels import cut
from kcert.io.changes.options import ReadOptions
from kcert.io.formats.input_file import InputFile
from kcert.io.sniff import small_tables
from kcert.io.sniff.sample import Column, listing
from kcert.io.sniff.small_tables import SmallTable
from kcert.repairs.candidates import Candidates


class CandidateFile:
    """A file of candidates, read before the graph's labels are known, and so perhaps again."""

    def __init__(self, file: InputFile, options: ReadOptions) -> None:
        self._file, self._options = file, options
        self.table = small_tables.read(file, options, _is_header)

    def read(
        self, cost: str | None, labels: Labels, label_for: Callable[[str], str]
    ) -> tuple[Candidates, str]:
        """The candidates, and how they were read. `label_for` turns a name into a label."""

        def vertices(texts: Sequence[str]) -> Array:
            own = as_text(cut(pa.array(texts, TEXT), self._options.separator))
            found = labels.vertices_of(own).copy()
            named = [label_for(texts[row]) for row in np.flatnonzero(found < 0).tolist()]
            found[found < 0] = labels.vertices_of(pa.array(named, TEXT))
            return found

        def is_link(row: Sequence[str]) -> bool:
            return (
                len(row) > 1 and not names.is_certain(row) and bool((vertices(row[:2]) >= 0).any())
            )

        if is_link(self.table.first_row):
            self.table = small_tables.read(self._file, self._options, _is_header, has_header=False)
        table = self.table
        priced = table.sample.find("--cost", cost)
        ends = _ends(table, self._options, priced)
        found = [vertices(end.values) for end in ends]
        links = _links(
            found, lambda side, row: f"{table.place_of(row)}: {shown(ends[side].values[row])}"
        )
        both = listing(ends, " and ")
        description = f"{table.description}; candidates, with ends in columns {both}"
        if priced is None:
            return Candidates(links, np.ones(links.size)), f"{description}, and each costs 1"
        costs = figures.read(priced.values, priced.title, _fault, table.place_of, table.notation)
        return Candidates(links, costs), f"{description}, cost in {priced.title}"


def _is_header(row: Sequence[str]) -> bool:
    return bool(names.end_pairs(row))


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
    given = as_arrow(columns["cost"], "cost")
    if pa.types.is_floating(given.type) or pa.types.is_integer(given.type):
        costs = np.asarray(given, np.float64)
        if ((costs >= 0) & (costs <= MAX_WEIGHT)).all():
            return Candidates(links, costs)
    texts = [str(value) for value in given.to_pylist()]
    costs = figures.read(texts, '"cost"', _fault, "candidates[{}]".format, figures.Notation())
    return Candidates(links, costs)


def _ends(table: SmallTable, options: ReadOptions, priced: Column | None) -> Sequence[Column]:
    """The two columns of the ends: the log's own, or by their names, or else the first two."""
    sample = table.sample
    given = [
        sample.matching(end) for end in (options.src, options.dst) if end and not end.isdigit()
    ]
    if [*map(len, given)] == [1, 1]:
        return [column for (column,) in given]
    for pair in names.end_pairs(sample.names or ())[:1]:
        return [sample.columns[place] for place in pair]
    free = [column for column in sample.columns if column is not priced]
    if len(free) < 2 or (len(free) > 2 and sample.names):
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
