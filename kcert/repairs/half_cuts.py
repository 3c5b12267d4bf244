"""Zero-half cuts (Caprara and Fischetti, 1996), which close most of a linear programme's gap.

Three vertices that each need a link are content with half of each link of their triangle. But the
sum of their constraints counts each link twice and needs 3, so whole links must number 2. Such sums
are found by Gaussian elimination modulo 2, among the sets that a solution only just satisfies.
"""

import numpy as np

from kcert.core.arrays import Array
from kcert.repairs.constraints import Constraints, ones_at
from kcert.repairs.deadline import Deadline

TOLERANCE = 1e-6
#: A sum of more sets than this would slow the solver for little gain.
_MOST_SETS = 64


def add_violated(constraints: Constraints, copies: Array, deadline: Deadline) -> None:
    """Add some cuts that these fractional copies violate."""
    is_full = copies > constraints.links.counts - TOLERANCE
    between = np.flatnonzero((copies > TOLERANCE) & ~is_full)
    slack = (constraints.matrix @ copies - constraints.needs)[constraints.row_of_set]
    matrix = constraints.matrix[:, between][constraints.row_of_set]
    lengths = np.diff(matrix.indptr)
    tight = np.flatnonzero((slack < TOLERANCE) & (lengths > 0))
    tight = tight[np.argsort(lengths[tight], kind="stable")]
    is_odd = np.round(matrix @ copies[between]) % 2 == 1
    matrix.data %= 2
    matrix.eliminate_zeros()

    pivots, sums = dict[int, tuple[set[int], set[int]]](), list[set[int]]()
    for row in tight.tolist():
        deadline.check()
        odd, sets = {*matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]].tolist()}, {row}
        while odd and len(sets) <= _MOST_SETS:
            if (column := max(odd)) not in pivots:
                pivots[column] = odd, sets
                break
            odd, sets = odd ^ pivots[column][0], sets ^ pivots[column][1]
        if not odd and is_odd[[*sets]].sum() % 2:
            sums.append(sets)
    if sums:
        constraints.add_halves(ones_at(sums, len(slack)), is_full)
