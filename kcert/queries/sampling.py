"""Randomised one-round searches in a non-negative vector, by OR queries (Lemmas 4.3, 4.4, 6.1).

They sample, recover or count the vector's support, and are run as those of `searches` are.

To find columns, they hash them into buckets. A bucket is asked twice for each bit of a column's
number: about its columns that have the bit, and those that lack it. It holds exactly one column of
the support just when one answer of each pair is yes, and those answers spell that column. So a
column that is returned is never wrong, though one may be missed.
"""

import math

import numpy as np

from kcert.core.arrays import Array
from kcert.core.errors import InputError
from kcert.queries.rounds import Design
from kcert.queries.searches import Search


def repetitions(miss: float, failure_probability: float) -> int:
    """How many tries keep the chance that all miss within `failure_probability`.

    Each misses with the probability `miss`.
    """
    if not 0 < failure_probability < 1:
        raise InputError(f"The failure probability must be between 0 and 1: {failure_probability}.")
    return math.ceil(math.log(failure_probability) / math.log(miss))


def geometric_levels(rng: np.random.Generator, shape: tuple[int, ...], levels: int) -> Array:
    """Random levels, of which level j has the probability 2^-(j+1), and the last takes the rest."""
    return np.minimum(rng.geometric(0.5, shape), levels) - 1


def samples(width: int, tries: int, rng: np.random.Generator) -> Search[Array]:
    """Sample columns of the support. Each try gives one or more with probability at least 0.6.

    The first is uniformly random.
    """
    levels = width.bit_length() + 2
    return _alone_in_a_bucket(geometric_levels(rng, (width, tries), levels), levels)


def support(
    width: int, most: int, failure_probability: float, rng: np.random.Generator
) -> Search[Array]:
    """Recover the whole support, if it has at most `most` columns. Some may come more than once."""
    tries = repetitions(0.4, failure_probability / most)
    return _alone_in_a_bucket(rng.integers(2 * most, size=(width, tries)), 2 * most)


def estimate(width: int, failure_probability: float, rng: np.random.Generator) -> Search[float]:
    """Estimate the support's size within a factor of 3, from the highest levels that it reaches."""
    levels, tries = width.bit_length() + 6, repetitions(0.75, failure_probability)
    level = geometric_levels(rng, (width, tries), levels)
    answers = yield range(width), Design.of(tries * levels, level + levels * np.arange(tries))
    highest = np.where(answers.reshape(tries, levels), np.arange(1, levels + 1), 0).max(axis=1)
    # The highest of s geometric variables has a mean of about log2(s + 1/2) + 4/3.
    return float(max(1, 2 ** (highest.mean() - 4 / 3) - 0.5)) if answers.any() else 0.0


def _alone_in_a_bucket(bucket: Array, buckets: int) -> Search[Array]:
    """Find the support's columns that are alone in a bucket, given their buckets in each try."""
    (width, tries), bit = bucket.shape, np.arange(max(1, (len(bucket) - 1).bit_length()))
    spelling = 2 * bit + (np.arange(width)[:, None] >> bit & 1)
    first = 2 * len(bit) * (bucket + buckets * np.arange(tries))
    size = 2 * len(bit) * buckets * tries
    answers = yield range(width), Design.of(size, first[:, :, None] + spelling[:, None, :])
    spelt = answers.reshape(-1, len(bit), 2)
    alone: Array = spelt[(spelt[:, :, 0] != spelt[:, :, 1]).all(axis=1), :, 1] @ (1 << bit)
    return alone
