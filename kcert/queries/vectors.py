"""Finding edges among given pairs of vertices, by OR queries (section 4, and DetFindMany).

These are the public forms of `searches` and `sampling`. `pairs` has a row for each of N pairs. It
stands for the vector of their multiplicities, whose support is the pairs that are edges. The
functions give an edge as its row number.
"""

import numpy as np
from numpy.typing import ArrayLike

from kcert.core.arrays import Array
from kcert.core.errors import InputError
from kcert.queries import sampling, searches
from kcert.queries.asking import by_or
from kcert.queries.oracles import Oracle


def find_one(oracle: Oracle, pairs: ArrayLike, r: int) -> int:
    """An edge, given that there is one, in r rounds of at most N^(1/r) - 1 queries, rounded up."""
    rows = _checked(oracle, pairs, r=r)
    return by_or(oracle, [rows], [searches.one(len(rows), r)])[0]


def recover_support(oracle: Oracle, pairs: ArrayLike, most: int) -> Array | None:
    """All edges, or None if there are more than `most`. One round, with no randomness."""
    rows = _checked(oracle, pairs, most=most)
    return by_or(oracle, [rows], [searches.bounded(len(rows), most)])[0]


def find_many(oracle: Oracle, pairs: ArrayLike, r: int, c: float = 1) -> Array:
    """At least N^(c/4r) edges, or all of them, in at most 2r/c rounds, rounded up."""
    rows = _checked(oracle, pairs, r=r, c=c)
    wanted = min(searches.root(len(rows), max(4 * r / c, 1)), len(rows))
    return np.sort(by_or(oracle, [rows], [searches.many(len(rows), wanted)])[0])


def sample_support(
    oracle: Oracle, pairs: ArrayLike, *, seed: int = 0, failure_probability: float = 1e-6
) -> int | None:
    """A uniformly random edge in one round. None if there is none, or by bad luck."""
    rows, tries = _checked(oracle, pairs), sampling.repetitions(0.4, failure_probability)
    (found,) = by_or(
        oracle, [rows], [sampling.samples(len(rows), tries, np.random.default_rng(seed))]
    )
    return int(found[0]) if len(found) else None


def estimate_support(
    oracle: Oracle, pairs: ArrayLike, *, seed: int = 0, failure_probability: float = 1e-6
) -> float:
    """The number of pairs that are edges, within a factor of 3, in one round."""
    rows, rng = _checked(oracle, pairs), np.random.default_rng(seed)
    return by_or(oracle, [rows], [sampling.estimate(len(rows), failure_probability, rng)])[0]


def _checked(oracle: Oracle, pairs: ArrayLike, **positive: float) -> Array:
    """The pairs as an int64 array. Refuses bad pairs, and any named argument that is below 1."""
    for name, value in positive.items():
        if not value >= 1:
            raise InputError(f"{name} must be at least 1, not {value}.")
    rows = np.asarray(pairs)
    shaped = rows.ndim == 2 and rows.shape[1] == 2 and len(rows) and rows.dtype.kind in "iu"
    if not shaped or rows.min() < 0 or rows.max() >= oracle.n:
        raise InputError(
            f"pairs must be one or more rows of two vertices, from 0 to {oracle.n - 1}."
        )
    return rows.astype(np.int64)
