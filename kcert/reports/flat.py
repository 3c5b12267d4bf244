"""Results as flat tables, whose cells are numbers or text: what a spreadsheet or a GIS shows."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from kcert.core import times
from kcert.core.arrays import Array
from kcert.graph import scenarios
from kcert.graph.edges import Edges
from kcert.graph.failures import Failures
from kcert.reports import text
from kcert.reports.drawn_graph import DrawnGraph

#: A spreadsheet's cell holds 32,767 characters. A longer list ends with how many more it has.
MOST_CHARACTERS = 32_000
#: Each failure of a chain cuts off much of it, so whole lists would grow with its square. Once a
#: column has so many characters, its later cells are short.
_MOST_IN_A_COLUMN, _SHORT = 2**24, 500
_ROWS_A_BATCH = 2**12
_FIGURES = ("rank", "size", "cut_off", "lost", "worst")


class FlatTable(NamedTuple):
    titles: Sequence[str]
    rows: Iterable[Sequence[Any]]


class RankedFailure(NamedTuple):
    """One failure of a certificate, and the vertices that it cuts off and that count."""

    failed: Edges
    vertices: Array
    lost: float
    #: For the worst of its size, "proved" or "at least". Else it is empty.
    worst: str


def ranked_failures(network: DrawnGraph) -> Iterator[RankedFailure]:
    """Yield the worst failures and the weak points, each once, by what they lose.

    Without those it is the one cut. A graph that is broken already starts with an empty failure.
    """
    survey, cut = network.survey, network.minimum_cut()
    weights, counts = survey.weights, survey.weights.value > 0
    if cut is not None and (network.weak_points is None or not cut.failed.size):
        weight = float(weights.lost(weights.value[cut.vertices].sum()))
        yield RankedFailure(cut.failed, cut.vertices[counts[cut.vertices]], weight, "")
    tables = [rows for rows in (network.worst, network.weak_points) if rows is not None]
    if not tables:
        return
    failures = Failures.concat([rows.failures for rows in tables])
    lost, cut_off = (np.concatenate([getattr(t, n) for t in tables]) for n in ("lost", "cut_off"))
    rows = np.flatnonzero(failures.length)
    rows = np.sort(rows[np.unique(failures.take(rows).distinct()[1], return_index=True)[1]])
    rows = rows[np.lexsort((failures.sizes()[rows], -cut_off[rows], -lost[rows]))]
    proved = [] if network.worst is None else np.asarray(network.worst.proved).tolist()
    failures = failures.take(rows)
    stakes = scenarios.Stakes(survey.roots, weights.value, survey.rank)
    first, effects = failures.first, scenarios.effects(survey.edges, failures, stakes)
    for place, (row, effect) in enumerate(zip(rows.tolist(), effects, strict=True)):
        failed = failures.members.where(slice(first[place], first[place + 1]))
        worst = "" if row >= len(proved) else "proved" if proved[row] else "at least"
        yield RankedFailure(
            failed, effect.vertices[counts[effect.vertices]], float(lost[row]), worst
        )


class FailureCells:
    """Writes a certificate's failures as rows of cells, under `titles`."""

    def __init__(self, network: DrawnGraph) -> None:
        self._network, self._labels = network, [*map(str, network.labels.to_pylist())]
        #: The columns of what fails and of who is cut off, with the text that each gives a vertex.
        self._texts = {("fails", "vertices"): self._labels}
        if network.names is not None:
            pairs = zip(network.names.to_pylist(), self._labels, strict=True)
            self._texts["fail_names", "names"] = [name or label for name, label in pairs]
        ids = ["ids"] if network.has_ids and not network.survey.by_vertex else []
        failing, cut_off = zip(*self._texts, strict=True)
        self.titles = [*_FIGURES, *failing, *ids, *cut_off]
        self._columns = {title: _ListColumn() for title in cut_off}
        #: The vertices that count, heaviest first, and each one's place among them.
        self._by_weight = network.survey.heaviest_first(np.arange(network.survey.n))
        self._place = np.zeros(network.survey.n, np.int64)
        self._place[self._by_weight] = np.arange(len(self._by_weight))

    def of(self, rank: int, failure: RankedFailure) -> list[Any]:
        failed, vertices, lost, worst = failure
        ends = list(zip(failed.u.tolist(), failed.v.tolist(), strict=True))
        figure = int(lost) if lost.is_integer() and lost < 2**53 else lost
        figures = rank, int(failed.counts.sum()), len(vertices), figure, worst
        cells: dict[str, Any] = dict(zip(_FIGURES, figures, strict=True))
        for (failing, cut_off), own in self._texts.items():
            cells[failing] = joined([own[u] if u == v else f"{own[u]} - {own[v]}" for u, v in ends])
            column = self._columns[cut_off]
            first = self._heaviest(vertices, column.most_items)
            cells[cut_off] = column.cell((own[vertex] for vertex in first), len(vertices))
        cells["ids"] = joined([own for pair in ends for own in self._network.ids_of(*pair)])
        return [cells[title] for title in self.titles]

    def _heaviest(self, vertices: Array, most: int) -> list[int]:
        places = self._place[vertices]
        if len(places) > most:
            places = np.partition(places, most)[:most]
        heaviest: list[int] = self._by_weight[np.sort(places)].tolist()
        return heaviest


class _ListColumn:
    """A column whose cells are lists, each cut to the room that is left."""

    def __init__(self) -> None:
        self._characters = 0

    @property
    def most_items(self) -> int:
        """No more items than this fit the next cell."""
        return self._room // 3

    @property
    def _room(self) -> int:
        return MOST_CHARACTERS if self._characters < _MOST_IN_A_COLUMN else _SHORT

    def cell(self, first: Iterable[str], total: int) -> str:
        cell = _fitted(first, total, self._room)
        self._characters += len(cell)
        return cell


def failures(network: DrawnGraph) -> FlatTable:
    """One row for each failure, with who is cut off."""
    cells, ranked = FailureCells(network), enumerate(ranked_failures(network), 1)
    return FlatTable(cells.titles, (cells.of(rank, failure) for rank, failure in ranked))


def of_table(table: pa.Table) -> FlatTable:
    """Any stored table, with its rows numbered. Labels, lists and times become text."""
    for place, field in enumerate(table.schema):
        if pa.types.is_timestamp(field.type):
            moments = table[place].cast(pa.int64()).to_pylist()
            texts = [None if time is None else times.iso(time) for time in moments]
            table = table.set_column(place, field.name, pa.array(texts, pa.string()))
        elif field.name in ("src", "dst", "vertex"):
            table = table.set_column(place, field.name, table[place].cast(pa.string()))
    columns = [_cells(column) for column in table.columns]
    numbered = ([rank, *row] for rank, row in enumerate(zip(*columns, strict=True), 1))
    return FlatTable(["rank", *table.column_names], numbered)


def _cells(column: pa.ChunkedArray) -> Iterator[Any]:
    """Yield a column's cells, and convert only as much of a list as its cell shows."""
    if not (pa.types.is_list(column.type) or pa.types.is_large_list(column.type)):
        for start in range(0, len(column), _ROWS_A_BATCH):
            yield from column[start : start + _ROWS_A_BATCH].to_pylist()
        return
    lists = _ListColumn()
    as_text = _edge if pa.types.is_struct(column.type.value_type) else _text
    for items in (each.values for each in column):
        if items is None:
            yield None
        else:
            yield lists.cell(map(as_text, items[: lists.most_items].to_pylist()), len(items))


def _text(value: object) -> str:
    return "" if value is None else str(value)


def _edge(edge: Mapping[str, Any]) -> str:
    return text.change_name(edge) if "delta" in edge else text.edge_name(edge)


def joined(texts: Sequence[str]) -> str:
    """Some texts in one cell, as many as fit."""
    return _fitted(texts, len(texts), MOST_CHARACTERS)


def _fitted(first: Iterable[str], total: int, room: int) -> str:
    """The first few of `total` texts, in about `room` characters."""
    fitting = []
    for own in first:
        room -= len(own) + 2
        if room <= 0:
            break
        fitting.append(own)
    if more := total - len(fitting):
        fitting.append(f"and {more:,} more")
    return "; ".join(fitting)
