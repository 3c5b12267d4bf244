"""`Ranking`: the scenarios of a what-if, worst first.

On a radial network each of n scenarios cuts off about n/2 vertices, and all those lists do not fit
in memory. So the ranking needs only each loss, and a row's list is made when the row is read.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from kcert.certifier import naming
from kcert.certifier.labels import Labels
from kcert.certifier.vertex_details import VertexDetails
from kcert.certifier.what_if import Loss, WhatIf
from kcert.core.arrays import Array, offsets
from kcert.core.errors import UndecidedError
from kcert.graph.edges import Edges
from kcert.graph.failures import Failures

#: A batch of rows lists about this many vertices.
BATCH_VERTICES = 2**19
_LAST_COLUMNS = ("carried", "edges", "separator", "proved")
_OTHERS = "any other combination"


class Ranking:
    """The table `scenarios.parquet`: the worst scenario first, and the undecided ones last.

    That of a search says whether it `is_proved`, and has what fails in each row. If the search left
    the others undecided for some `reason`, a last row stands for those.
    """

    def __init__(
        self,
        sketch: WhatIf,
        names: Sequence[str],
        failures: Failures,
        details: VertexDetails | None = None,
        is_proved: bool | None = None,
        reason: str | None = None,
    ) -> None:
        losses = list(sketch.losses(failures))
        if reason is not None:
            names, losses = [*names, _OTHERS], [*losses, UndecidedError(reason)]
            failures = Failures.concat([failures, Failures.one(Edges.with_room(0), 0)])
        known = [loss if isinstance(loss, Loss) else Loss(0, -1) for loss in losses]
        sizes = np.array([loss.cut_off for loss in known], np.int64)
        weights = np.array([loss.weight for loss in known], np.float64)
        is_undecided, order = weights < 0, np.lexsort((-sizes, -weights))
        columns = {
            "scenario": pa.array(names, pa.string()),
            "cut_off": pa.array(sizes, mask=is_undecided),
            "lost": pa.array(weights, mask=is_undecided),
        }
        if (carried := sketch.carried(failures)) is not None:
            columns["carried"] = pa.array(carried)
        if is_proved is not None:
            columns |= _members(failures, sketch.labels)
            columns["proved"] = pa.repeat(is_proved, len(names))
        if is_undecided.any():
            columns["reason"] = [None if isinstance(loss, Loss) else str(loss) for loss in losses]
        #: The table without its lists.
        self.losses = pa.table(columns).take(order)
        self._sketch, self._details = sketch, details
        self._failures, self._sizes = failures.take(order), sizes[order]

    def batches(self) -> Iterator[pa.Table]:
        """Yield the whole table, a few rows at a time."""
        batch = offsets(self._sizes)[:-1] // BATCH_VERTICES
        for rows in np.split(np.arange(len(batch)), np.flatnonzero(np.diff(batch)) + 1):
            yield self.take(rows)

    def take(self, rows: Array, most: int | None = None) -> pa.Table:
        """These rows of the table, perhaps with only the `most` heaviest vertices of each."""
        table, sizes = self.losses.take(rows), self._sizes[rows]
        lists = self._sketch.who(self._failures.take(rows[sizes > 0]))
        vertices = np.concatenate([np.empty(0, np.int64), *(own[:most].copy() for own in lists)])
        column = pa.ListArray.from_arrays(
            offsets(sizes if most is None else np.minimum(sizes, most)),
            self._sketch.labels.own.take(vertices),
            mask=table["cut_off"].is_null().combine_chunks(),
        )
        table = naming.with_names(table.add_column(3, "vertices", column), self._details)
        return table.select(sorted(table.column_names, key=_LAST_COLUMNS.__contains__))


def _members(failures: Failures, labels: Labels) -> dict[str, pa.Array]:
    """The columns `edges` and `separator`, for failures that may have both."""
    members, rows = failures.members, np.repeat(np.arange(len(failures.length)), failures.length)
    order = np.lexsort((members.renamed(labels.rank).pairs(), rows))
    members, columns = members.where(order), {}
    for name, by_vertex in (("edges", False), ("separator", True)):
        is_own = (members.u == members.v) == by_vertex
        length = np.bincount(rows[is_own], minlength=len(failures.length))
        own = Failures(members.where(is_own), length, failures.loss)
        columns[name] = labels.failures(own, by_vertex)[name]
    return columns
