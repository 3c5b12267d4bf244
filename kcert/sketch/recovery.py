"""Sparse recovery: from the power sums of at most L terms y x^i back to the pairs (x, y)."""

from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array
from kcert.core.jit import inner
from kcert.sketch.field import add, invert, multiply, subtract
from kcert.sketch.polynomials import copy, find_roots


class Recovery(NamedTuple):
    """The results of `recover`, and its work space."""

    locators: Array
    values: Array
    polynomial: Array
    work: Array

    @classmethod
    def for_width(cls, width: int) -> "Recovery":
        """Room to decode a cell of this many words."""
        rows = np.empty((7, width + 2), np.int64)
        return cls(rows[0], rows[1], rows[2], rows[3:])


@inner
def _shortest_recurrence(sums: Array, capacity: int, monic: Array, work: Array) -> int:
    """Write the monic polynomial whose roots are the locators, and return its degree.

    Berlekamp and Massey's algorithm, without divisions. The first 2L sums fix a recurrence of
    length L and the others test it, so an overfull cell nearly always ends here, with -1.
    """
    current, previous, spare = work[0], work[1], work[2]
    for i in range(capacity + 1):
        current[i] = previous[i] = 0
    current[0] = previous[0] = 1
    length, gap, last_error = 0, 1, 1
    for step in range(len(sums)):
        error = 0
        for i in range(length + 1):
            error = add(error, multiply(current[i], sums[step - i]))
        if error != 0:
            longer = max(length, step + 1 - length)
            if longer > capacity:
                return -1
            copy(current, spare, capacity + 1)
            for i in range(longer + 1):
                current[i] = multiply(current[i], last_error)
                if i >= gap:
                    current[i] = subtract(current[i], multiply(previous[i - gap], error))
            if longer > length:
                previous, spare, length, gap, last_error = spare, previous, longer, 0, error
        gap += 1
    scale = invert(current[0])
    for i in range(length):
        monic[i] = multiply(current[length - i], scale)
    return length


@inner
def recover(sums: Array, capacity: int, out: Recovery) -> int:
    """Write the locators and values behind more than 2L power sums. Returns how many, or -1."""
    terms = _shortest_recurrence(sums, capacity, out.polynomial, out.work)
    if terms <= 0:
        return terms
    copy(out.polynomial, out.locators, terms)
    if not find_roots(out.locators[:terms], out.work):
        return -1
    for j in range(terms):
        # With q = polynomial / (X - x), the sum of q_i sums_i is y q(x): other terms vanish.
        x, coefficient, weighted, at_x = out.locators[j], 1, 0, 0
        for i in range(terms - 1, -1, -1):
            weighted = add(weighted, multiply(coefficient, sums[i]))
            at_x = add(multiply(at_x, x), coefficient)
            coefficient = add(multiply(coefficient, x), out.polynomial[i])
        if at_x == 0:
            return -1
        out.values[j] = multiply(weighted, invert(at_x))
    return terms
