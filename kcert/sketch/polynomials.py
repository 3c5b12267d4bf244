"""Roots of polynomials over the field. Coefficients run from the constant term up.

A *monic* argument leaves its leading 1 out, so its length is its degree.
"""

import numpy as np

from kcert.core.arrays import Array
from kcert.core.jit import inner
from kcert.sketch.field import add, invert, multiply, subtract
from kcert.sketch.hashing import mix, to_field

#: A product of distinct linear factors survives one attempt to split it at most half the time.
_ATTEMPTS = 64


@inner
def copy(source: Array, target: Array, size: int) -> None:
    """Copy the first `size` coefficients."""
    for i in range(size):
        target[i] = source[i]


@inner
def _divide(polynomial: Array, size: int, monic: Array) -> None:
    """Leave the remainder in the first `len(monic)` coefficients, and the quotient after it."""
    for shift in range(size - 1 - len(monic), -1, -1):
        factor = polynomial[shift + len(monic)]
        for i in range(len(monic)):
            term = np.uint64(shift + i)
            polynomial[term] = subtract(polynomial[term], multiply(factor, monic[i]))


@inner
def _square(power: Array, monic: Array, product: Array) -> None:
    """Square `power` modulo `monic`."""
    degree = len(monic)
    for i in range(degree):
        product[2 * i], product[2 * i + 1] = multiply(power[i], power[i]), 0
    for i in range(degree):
        twice = add(power[i], power[i])
        for j in range(i):
            term = np.uint64(i + j)
            product[term] = add(product[term], multiply(twice, power[j]))
    _divide(product, 2 * degree - 1, monic)
    copy(product, power, degree)


@inner
def _make_monic(polynomial: Array, size: int) -> int:
    """Drop leading zeros and scale the rest. Returns the degree, or -1 for zero."""
    while size > 0 and polynomial[size - 1] == 0:
        size -= 1
    if size > 0:
        scale = invert(polynomial[size - 1])
        for i in range(size):
            polynomial[i] = multiply(polynomial[i], scale)
    return size - 1


@inner
def _split(monic: Array, shift: int, work: Array) -> int:
    """Write two factors over `monic`, side by side, and return the first's degree (0: no luck).

    The first has the roots x for which x + shift is a square, that is, its own 2^60-th power.
    """
    degree, a, b, product = len(monic), work[0], work[1], work[2]
    for i in range(degree):
        a[i], b[i] = monic[i], 0
    a[degree], b[0], b[1] = 1, shift, 1
    for _ in range(60):
        _square(b, monic, product)
    b[0], b[1] = subtract(b[0], shift), subtract(b[1], 1)

    common, lower = degree, _make_monic(b, degree)
    while lower >= 0:  # Euclid's algorithm
        _divide(a, common + 1, b[:lower])
        a, b, common, lower = b, a, lower, _make_monic(a, lower)
    if common == 0 or common == degree:
        return 0
    copy(monic, product, degree)
    product[degree] = 1
    _divide(product, degree + 1, a[:common])
    for i in range(degree):
        monic[i] = a[i] if i < common else product[i]
    return common


@inner
def find_roots(monic: Array, work: Array) -> bool:
    """Replace `monic` by its roots, or return False if it is no product of linear factors.

    Equal-degree splitting (Cantor and Zassenhaus). `work` has 4 rows of twice the degree.
    """
    ends, first, pending, attempts = work[3], 0, 1, 0
    ends[0] = len(monic)
    while first < len(monic):
        end = ends[pending - 1]
        if end == first + 1:
            monic[first] = subtract(0, monic[first])
            first, pending = end, pending - 1
            continue
        attempts += 1
        degree = _split(monic[first:end], to_field(mix(monic[first] + attempts)), work)
        if degree > 0:
            ends[pending], pending, attempts = first + degree, pending + 1, 0
        elif attempts == _ATTEMPTS:
            return False
    return True
