"""`Weights`: what each vertex counts for when it is cut off, as integers that add up exactly.

Sums of floats depend on their order, and so on the labels. So a weight becomes a whole number of
units, a power of ten. One integer, the vertex's *value*, holds that number in its high digits and a
count of 1 in its low ones. A *loss* is a sum of values. It gives both the weight that is lost and
the number of vertices, and comparing two losses compares the weights first and the numbers second.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kcert.core.arrays import Array

#: All values together come to less than this.
MOST_LOSS = 2**61


class Weights(NamedTuple):
    """Each vertex's value, and how to read a sum of them."""

    value: Array
    #: A value is `base` times the units, plus 1.
    base: int
    #: The units in a weight of 1.
    scale: float

    @classmethod
    def of(cls, is_counted: Array, weight: Array | None = None) -> "Weights":
        """Weights for the marked vertices, and 0 for the others. By default each weighs 1."""
        base = len(is_counted) + 1
        if weight is None:
            return cls(np.where(is_counted, base + 1, 0), base, 1.0)
        weight = np.where(is_counted, weight, 0.0)
        scale = _scale(weight, MOST_LOSS // (2 * base))
        return cls(np.round(weight * scale).astype(np.int64) * base + is_counted, base, scale)

    def cut_off(self, loss: ArrayLike) -> Array:
        """The number of vertices in each loss."""
        return np.asarray(np.remainder(loss, self.base))

    def lost(self, loss: ArrayLike) -> Array:
        """The weight in each loss."""
        return np.asarray(np.floor_divide(loss, self.base) / self.scale)


def _scale(weight: Array, most_units: int) -> float:
    """The least power of ten that makes all weights whole, or else the greatest that fits."""
    total = math.fsum(weight)
    most = min(math.floor(math.log10(most_units) - math.log10(total)), 300) if total else 0
    scales = (10.0**digits for digits in range(most))
    return next((s for s in scales if (np.round(weight * s) / s == weight).all()), 10.0**most)
