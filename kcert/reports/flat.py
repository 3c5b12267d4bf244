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
_FIGURES = ("rank", "size", "cut_off", "lost", "worst")


class FlatTable(NamedTuple):
    titles: Sequence[str]
    rows: Iterable[Sequence[Any]]


class RankedFailure(NamedTuple):
    """One failure of a certificate, and the vertices that it cuts off, heaviest first."""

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
    weights = survey.weights
    if cut is not None and (network.weak_points is None or not cut.failed.size):
        weight = float(weights.lost(weights.value[cut.vertices].sum()))
        yield RankedFailure(cut.failed, survey.heaviest_first(cut.vertices), weight, "")
    tables = [rows for rows in (network.worst, network.weak_points) if rows is not None]
    if not tables:
        return
    failures = Failures.concat([rows.failures for rows in tables])
    lost, cut_off = (np.concatenate([getattr(t, n) for t in tables]) for n in ("lost", "cut_off"))
    rows = np.flatnonzero(failures.length)
    rows = np.sort(rows[np.unique(failures.take(rows).distinct()[1], return_index=True)[1]])
    rows = rows[np.lexsort((failures.sizes()[rows], -cut_off[rows], -lost[rows]))]
    proved = [] if network.worst is None else np.asarray(network.worst.proved).tolist()
    failures, stakes = (
        failures.take(rows),
        scenarios.Stakes(survey.roots, weights.value, survey.rank),
    )
    first, effects = failures.first, scenarios.effects(survey.edges, failures, stakes)
    for place, (row, effect) in enumerate(zip(rows.tolist(), effects, strict=True)):
        failed = failures.members.where(slice(first[place], first[place + 1]))
        worst = "" if row >= len(proved) else "proved" if proved[row] else "at least"
        yield RankedFailure(failed, survey.heaviest_first(effect.vertices), float(lost[row]), worst)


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

    def of(self, rank: int, failure: RankedFailure) -> list[Any]:
        failed, vertices, lost, worst = failure
        ends = list(zip(failed.u.tolist(), failed.v.tolist(), strict=True))
        first = vertices[: MOST_CHARACTERS // 3].tolist()
        figure = int(lost) if lost.is_integer() and lost < 2**53 else lost
        figures = rank, int(failed.counts.sum()), len(vertices), figure, worst
        cells: dict[str, Any] = dict(zip(_FIGURES, figures, strict=True))
        for (failing, cut_off), own in self._texts.items():
            cells[failing] = joined([own[u] if u == v else f"{own[u]} - {own[v]}" for u, v in ends])
            cells[cut_off] = joined([own[vertex] for vertex in first], len(vertices))
        cells["ids"] = joined([own for pair in ends for own in self._network.ids_of(*pair)])
        return [cells[title] for title in self.titles]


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
    rows = (row for batch in table.to_batches(2**12) for row in batch.to_pylist())
    numbered = ([rank, *map(_cell, row.values())] for rank, row in enumerate(rows, 1))
    return FlatTable(["rank", *table.column_names], numbered)


def _cell(value: Any) -> Any:
    if not isinstance(value, list):
        return value
    return joined([_edge(each) if isinstance(each, dict) else _text(each) for each in value])


def _text(value: object) -> str:
    return "" if value is None else str(value)


def _edge(edge: Mapping[str, Any]) -> str:
    return text.change_name(edge) if "delta" in edge else text.edge_name(edge)


def joined(first: Sequence[str], total: int = 0) -> str:
    """The first few of `total` texts in one cell, as many as fit."""
    fitting = int(np.searchsorted(np.cumsum([len(own) + 2 for own in first]), MOST_CHARACTERS))
    more = max(total, len(first)) - fitting
    return "; ".join([*first[:fitting], *([f"and {more:,} more"] if more else [])])
