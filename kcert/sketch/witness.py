"""Checking a separator against the whole stream, with k words a vertex.

Vertex v holds M_i(v), the sum over its edges vw of c f(v, w) id(w)^i, for i < k and a random
antisymmetric f. Let q be the polynomial whose roots are the separator's ids. In the sum over a side
of q(id(v)) sum_i q_i M_i(v), edges inside the side cancel and edges into the separator vanish. So
it is zero if no other edge leaves the side, and otherwise only by an accident of 2^-61.
"""

import numpy as np

from kcert.core.arrays import Array, plain
from kcert.core.jit import inner, kernel
from kcert.sketch.block import Segments
from kcert.sketch.field import P, add, from_signed, multiply, subtract
from kcert.sketch.gathered import Gathered
from kcert.sketch.hashing import edge_fingerprint


@inner
def add_moments(moments: Array, a: int, neighbours: Array, counts: Array, key: int) -> None:
    """Add the edges from id `a` to its moments."""
    for edge in range(len(neighbours)):
        b = neighbours[edge]
        sign = subtract(a, b)
        term = multiply(multiply(from_signed(counts[edge]), sign), edge_fingerprint(a, b, key))
        for i in range(len(moments)):
            moments[i] = add(moments[i], term)
            term = multiply(term, b)


def is_sealed(sketch: Gathered, side: Array, separator: Array) -> bool:
    """Whether no edge leaves `side` except into `separator`, which has fewer than k vertices."""
    q, total = [1], 0
    for root in sketch.head.ids[separator].tolist():
        q = [(lower - root * same) % P for lower, same in zip([0, *q], [*q, 0], strict=True)]
    key, moments = sketch.parameters.layout.fingerprint_key, np.empty(len(q), np.int64)
    for first, block in sketch.blocks(side):
        own = plain(side[(side >= first) & (side < first + len(block))] - first)
        whole = block.segments()._replace(counts=plain(block.counts))
        total += _sum_over_side(plain(block.ids), whole, own, np.array(q), key, moments)
    return total % P == 0


@kernel
def _sum_over_side(
    ids: Array, block: Segments, side: Array, q: Array, key: int, moments: Array
) -> int:
    """One block's part of the sum that is zero for a sealed side.

    A sketched vertex's last segment holds its moments. Those of a plain list are computed here.
    """
    total = 0
    for v in side:
        last = block.first_segment[v + 1] - 1
        for i in range(len(q)):
            moments[i] = block.words[block.first_word[last] + i] if block.depth[last] else 0
        first, end = block.first_entry[last], block.first_entry[last + 1]
        add_moments(moments, ids[v], block.neighbours[first:end], block.counts[first:end], key)
        at_v = at_neighbours = 0
        for i in range(len(q) - 1, -1, -1):
            at_v = add(multiply(at_v, ids[v]), q[i])
            at_neighbours = add(at_neighbours, multiply(q[i], moments[i]))
        total = add(total, multiply(at_v, at_neighbours))
    return total
