"""How large a sketch must be for a given chance of an undecided run."""

import math
from functools import cache

import numpy as np

from kcert.core.errors import InputError
from kcert.core.limits import MAX_CAPACITY

#: The vertex count that a run's failure probability is stated for.
NOMINAL_VERTICES = 10**6

#: SupportFind splits each octave in three. Against one level an octave, that needs cells of
#: about a third the capacity for the same risk and size, so an update costs a third as much.
SUPPORT_LEVELS_PER_OCTAVE = 3

#: Peeling's supernodes depend on the hash, so for a small k it stalls more often than one fixed
#: cut would. It is sized for at least this k, which the benchmark "undecided" shows to be enough.
LEAST_PEELING_TARGET = 4

#: The filter for vertex failures leaves this many sums beyond those that a decoding needs.
SPARE_SUMS = 2

#: A forest's samplers have one level an octave and capacity 2. The worst cut for one has three
#: edges, which share a level with probability 1/7.
SAMPLER_CAPACITY = 2
_SAMPLER_FAILURE = 1 / 7


def log_cut_risk(k: int, capacity: int) -> float:
    """The logarithm of the chance that SupportFind fails on one fixed cut of the worst size.

    It fails when some level is overfull and the others hold fewer than k edges. Levels are taken
    as independent Poisson variables, and the tail is Chernoff's: for every s in (0, 1), the
    chance is at most E[s^readable; some level is overfull] / s^(k-1).
    """
    steps, octaves = 32, 16
    means = 16 * (capacity + 1) * 2.0 ** (-np.arange(octaves * steps) / steps)
    log_next = (capacity + 1) * np.log(means) - means - math.lgamma(capacity + 2)
    ratio = np.minimum(means / (capacity + 2), 1 - 1e-12)
    log_overfull = np.where(means < capacity, np.minimum(log_next - np.log1p(-ratio), 0), 0)

    s = 1 / (1 + np.exp(np.linspace(-6, 12, 73)))[:, None]
    gain = SUPPORT_LEVELS_PER_OCTAVE * np.logaddexp(0, log_overfull + means * (1 - s))
    # Column i becomes the cut whose fullest levels have means[i]: add up its thinner octaves.
    gain = gain.reshape(-1, octaves, steps)[:, ::-1].cumsum(axis=1)[:, ::-1].reshape(len(s), -1)
    cut_size = 2 * SUPPORT_LEVELS_PER_OCTAVE * means
    with np.errstate(divide="ignore"):
        log_moment = gain + np.log(-np.expm1(-gain)) - cut_size * (1 - s)
    return float((log_moment - (k - 1) * np.log(s)).min(axis=0).max())


@cache
def support_capacity(k: int, failure_probability: float) -> int:
    """The least capacity at which a run fails with at most this probability, P.

    One cut may fail with P / 10^6, or with P^2 if that is smaller: for P = n^-5 that is the n^-10
    which the union bound of Sawettamalya and Yu asks for.
    """
    log_p = math.log(failure_probability)
    allowed = min(log_p - math.log(NOMINAL_VERTICES), 2 * log_p)
    too_small, enough = 0, MAX_CAPACITY
    while enough - too_small > 1:
        middle = min((too_small + enough) // 2, 2 * too_small + 32)
        if log_cut_risk(k, middle) <= allowed:
            enough = middle
        else:
            too_small = middle
    return enough


def with_room_to_filter(capacity: int, k: int) -> int:
    """Enlarge a capacity so that it is still left after the filter takes k - 1 sums."""
    return capacity + (k - 1 + SPARE_SUMS) // 2


def sampler_count(failure_probability: float) -> int:
    """The number of Boruvka rounds that leave a forest unfinished with probability at most P.

    A round keeps, in expectation, at most (1 + 1/7) / 2 of the unfinished components. The count
    covers 10^6 vertices, or P^(-1/5) if that is more.
    """
    log_p = math.log(failure_probability)
    log_vertices = max(math.log(NOMINAL_VERTICES), -log_p / 5)
    return math.ceil((log_vertices - log_p) / math.log(2 / (1 + _SAMPLER_FAILURE)))


def sample_count(k: int, failure_probability: float) -> int:
    """The number of samples that miss one of k 10^6 needed edges with at most this probability.

    A vertex sample surely finds an edge if it has both its ends and none of the k - 1 vertices that
    separate them otherwise. The benchmark "vertex" measures how runs fail against this rate.
    """
    if k == 1:
        return 1
    finds = (1 - 1 / k) ** (k - 1) / k**2
    return math.ceil(math.log(failure_probability / (k * NOMINAL_VERTICES)) / math.log1p(-finds))


def papers_sample_count(k: int) -> int:
    """Assadi and Shah's 200 k^2 ln n, for 10^6 vertices."""
    return math.ceil(200 * k**2 * math.log(NOMINAL_VERTICES))


def check_failure_probability(value: object) -> float:
    """The value as a float, if it is a usable probability. Anything else is an input error."""
    if not isinstance(value, float | np.floating) or not 1e-100 <= value < 1:
        raise InputError(f"The failure probability must be below 1 and at least 1e-100: {value!r}.")
    return float(value)
