"""Adding edges to a cell, which is most of the work of ingest.

A cell of capacity L is 2L + 2 field elements. An edge from id a to id b with multiplicity c has
the locator x = a + b and the value y = c(a - b). It adds y x^i to word i for i <= 2L, and y times
its fingerprint to the last word. The two ends of an edge add opposite amounts.
"""

from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array
from kcert.core.jit import inner
from kcert.sketch.field import add, from_signed, multiply, subtract
from kcert.sketch.hashing import edge_fingerprint
from kcert.sketch.vector import power_loops
from kcert.sketch.vector.lanes import LANES

#: `fold(cell, terms, first, end, totals)` adds a run of terms to a cell.
fold = power_loops.make_fold(power_loops.FASTEST_LOOP)


class EdgeTerms(NamedTuple):
    """Edges of one vertex as its cells take them: each one's x, y and fingerprint."""

    locators: Array
    values: Array
    fingerprints: Array


def totals_for(width: int) -> Array:
    """Work space for `fold`, which leaves it all zeros. It starts on a cache line."""
    size = 2 * LANES * (width + LANES)
    room = np.zeros(size + 7, np.int64)
    return room[-room.ctypes.data % 64 // 8 :][:size]


@inner
def to_terms(a: int, neighbours: Array, counts: Array, key: int, terms: EdgeTerms) -> None:
    """Write the terms of the edges from id `a` to `neighbours`. `key` is the fingerprint's."""
    locators, values, fingerprints = terms
    others = 0
    for i in range(len(neighbours)):
        b, count = neighbours[i], counts[i]
        locators[i], fingerprints[i] = add(a, b), edge_fingerprint(a, b, key)
        values[i] = from_signed(a - b if count > 0 else b - a if count < 0 else 0)
        others |= abs(count) >> 1
    if others:  # the rare counts that are not -1, 0 or 1
        for i in range(len(neighbours)):
            values[i] = multiply(values[i], abs(counts[i]))


@inner
def fold_one(cell: Array, a: int, b: int, count: int, key: int) -> None:
    """Add one edge from id `a` to id `b` to the cell."""
    x, term = add(a, b), multiply(from_signed(count), subtract(a, b))
    cell[-1] = add(cell[-1], multiply(term, edge_fingerprint(a, b, key)))
    for power in range(len(cell) - 1):
        cell[power] = add(cell[power], term)
        term = multiply(term, x)


@inner
def add_words(total: Array, words: Array) -> None:
    """Add cells to the cells at the start of `total`."""
    for i in range(len(words)):
        total[i] = add(total[i], words[i])


@inner
def is_zero(words: Array) -> bool:
    for word in words:  # noqa: SIM110 - numba compiles no generator expressions
        if word != 0:
            return False
    return True
