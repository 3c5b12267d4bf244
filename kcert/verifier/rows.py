"""`ClaimedRows`: a certificate's table of failures, with its vertices numbered."""

from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array
from kcert.graph.failures import Failures
from kcert.graph.weights import Weights


class ClaimedRows(NamedTuple):
    """The rows of `weak_points.parquet` or of `worst.parquet`."""

    #: In place of its loss, each row has its number.
    failures: Failures
    size: Array
    cut_off: Array
    #: The same as `cut_off`, if the table has no such column.
    lost: Array
    proved: Array | None

    def first_wrong(self, weights: Weights, loss: Array) -> int | None:
        """The first row whose figures are not those of its true loss."""
        is_wrong = (self.cut_off != weights.cut_off(loss)) | (self.lost != weights.lost(loss))
        return int(is_wrong.argmax()) if is_wrong.any() else None

    def describe(self, row: int) -> str:
        return _figures(self.cut_off[row], self.lost[row])

    @staticmethod
    def describe_true(weights: Weights, loss: int) -> str:
        return _figures(int(weights.cut_off(loss)), float(weights.lost(loss)))


def _figures(cut_off: int, lost: float) -> str:
    return f"{cut_off:,}" if np.equal(lost, cut_off) else f"{cut_off:,} of weight {lost:,}"
