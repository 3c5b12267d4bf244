"""`Ranking`: the scenarios of a what-if, worst first.

On a radial network each of n scenarios cuts off about n/2 vertices, and all those lists do not fit
in memory. So the ranking needs only each loss, and a row's list is made when the row is read.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from kcert.certifier import naming
from kcert.certifier.vertex_details import VertexDetails
from kcert.certifier.what_if import Loss, WhatIf
from kcert.core.arrays import Array, offsets
from kcert.graph.failures import Failures

#: A batch of rows lists about this many vertices.
BATCH_VERTICES = 2**19


class Ranking:
    """The table `scenarios.parquet`: the worst scenario first, and the undecided ones last."""

    def __init__(
        self,
        sketch: WhatIf,
        names: Sequence[str],
        failures: Failures,
        details: VertexDetails | None = None,
    ) -> None:
        losses = list(sketch.losses(failures))
        known = [loss if isinstance(loss, Loss) else Loss(0, -1) for loss in losses]
        sizes = np.array([loss.cut_off for loss in known], np.int64)
        weights = np.array([loss.weight for loss in known], np.float64)
        is_undecided, order = weights < 0, np.lexsort((-sizes, -weights))
        columns = {
            "scenario": pa.array(names, pa.string()),
            "cut_off": pa.array(sizes, mask=is_undecided),
            "lost": pa.array(weights, mask=is_undecided),
        }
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
        return naming.with_names(table.add_column(3, "vertices", column), self._details)
