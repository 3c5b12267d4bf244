"""Array types and helpers that every layer uses."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Array = NDArray[Any]


def plain(values: ArrayLike, dtype: DTypeLike = np.int64) -> Array:
    """The values as a contiguous, writable array: any other kind would recompile a kernel."""
    return np.require(values, dtype, ["C", "A", "W", "E"])


def frozen(values: Array) -> Array:
    """The values as a read-only int64 array, for a kernel that takes Arrow's without a copy."""
    view = np.require(values, np.int64, ["C", "A", "E"]).view()
    view.flags.writeable = False
    return view


def offsets(sizes: Array) -> Array:
    """The start of each of some consecutive runs of these sizes, and the end of the last."""
    starts = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=starts[1:])
    return starts


def split_into_runs(values: Array, keys: Array) -> list[Array]:
    """The values, split wherever their key changes. `keys` has one for each value."""
    return np.split(values, np.flatnonzero(np.diff(keys)) + 1)


def narrowed(counts: Array) -> Array:
    """A copy of signed integers in the narrowest type that holds them."""
    largest = max(int(counts.max(initial=0)), -int(counts.min(initial=0)))
    return counts.astype(np.min_scalar_type(-largest - 1))


def sums_by(group: Array, values: Array, groups: int) -> Array:
    """Each group's exact sum of integers. `np.bincount` would round them to floats."""
    sums = np.zeros(groups, np.int64)
    np.add.at(sums, group, values)
    return sums
