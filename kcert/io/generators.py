"""Seeded test streams, for `kcert generate` and the benchmarks.

A stream inserts the *lasting* edges of a graph from one of the `FAMILIES`. Among them it inserts
*transient* edges, and deletes each one later. The same arguments give the same stream.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa

from kcert.core.arrays import Array
from kcert.core.errors import InputError

#: The columns of a stream's batches.
SCHEMA = pa.schema(dict.fromkeys(["src", "dst", "delta"], pa.int64()))
_BATCH_ROWS = 2**20
#: Edges, as the arrays of their two ends.
Ends = tuple[Array, Array]


def stream(
    family: str,
    *,
    vertices: int | None = None,
    degree: int | None = None,
    cut: int = 3,
    churn: float = 0.1,
    passes: int = 1,
    seed: int = 0,
) -> Iterator[pa.RecordBatch]:
    """Yield a stream as batches of `src`, `dst` and `delta`.

    The rows are shuffled, but each deletion follows its insertion. `cut` is the number of edges
    between the halves of "planted", or between neighbours in "ring-of-cliques". `churn` is the
    number of transient edges for each lasting one. Each pass after the first adds as many updates
    again, all of them transient, so the final graph does not depend on `passes`.
    """
    n = vertices or (8192 if family == "dense13" else 1000)
    usual = dict.fromkeys(("dense13", "dense", "planted"), n // 4) | {"power-law": min(20, n // 4)}
    degree = degree or usual.get(family, min(8, n - 1))
    if n < 4 or not 0 < degree < n or min(cut, passes - 1, seed) < 0 or not 0 <= churn < 1000:
        raise InputError(
            "A stream needs at least 4 vertices, a degree below that number, at least one pass, "
            "a churn from 0 to below 1,000, and no negative cut or seed."
        )
    rng = np.random.default_rng(seed)
    lasting = FAMILIES[family](rng, n, degree, cut)
    n = max(int(end.max(initial=0)) for end in lasting) + 1
    present = np.sort(np.minimum(*lasting).astype(np.int64) * n + np.maximum(*lasting))
    transient = round(len(present) * churn)
    yield from _shuffled(rng, lasting, _absent_pairs(rng, n, present, transient))
    for _ in range(passes - 1):
        extra = _absent_pairs(rng, n, present, len(present) // 2 + transient)
        yield from _shuffled(rng, (lasting[0][:0], lasting[1][:0]), extra)


def _dense(rng: np.random.Generator, n: int, degree: int, cut: int) -> Ends:
    """A random graph in which each pair is an edge with probability degree / n."""
    later = [u + 1 + np.flatnonzero(rng.random(n - u - 1) < degree / n) for u in range(n)]
    sizes = [len(neighbours) for neighbours in later]
    return np.repeat(np.arange(n, dtype=np.int32), sizes), np.concatenate(later, dtype=np.int32)


def _planted(rng: np.random.Generator, n: int, degree: int, cut: int) -> Ends:
    """Two dense halves with `cut` edges between them."""
    half = n // 2
    if cut > half * half:
        raise InputError(f"Two halves of {half} vertices cannot be joined by {cut} edges.")
    left, right = _dense(rng, half, degree, 0), _dense(rng, n - half, degree, 0)
    u, v = np.divmod(rng.choice(half * half, cut, replace=False), half)
    return np.r_[left[0], right[0] + half, u], np.r_[left[1], right[1] + half, v + half]


def _cycle(rng: np.random.Generator, n: int, degree: int, cut: int) -> Ends:
    return np.arange(n), (np.arange(n) + 1) % n


def _path(rng: np.random.Generator, n: int, degree: int, cut: int) -> Ends:
    return np.arange(n - 1), np.arange(1, n)


def _torus(rng: np.random.Generator, n: int, degree: int, cut: int) -> Ends:
    """The largest square torus with at most n vertices."""
    side = max(3, math.isqrt(n))
    grid = np.arange(side * side).reshape(side, side)
    return np.tile(grid.ravel(), 2), np.r_[np.roll(grid, 1, 0).ravel(), np.roll(grid, 1, 1).ravel()]


def _regular(rng: np.random.Generator, n: int, degree: int, cut: int) -> Ends:
    """The union of degree / 2 random Hamiltonian cycles that share no edge."""
    if degree % 2 or 4 * degree > n:
        raise InputError("A regular graph needs an even degree of at most a quarter of its size.")
    tours, taken = [], np.empty(0, np.int64)
    for _ in range(degree // 2):
        tour = rng.permutation(n)
        while True:
            pairs = np.minimum(tour, np.roll(tour, 1)) * n + np.maximum(tour, np.roll(tour, 1))
            repeats = np.flatnonzero(np.isin(pairs, taken))
            if not len(repeats):
                break
            for i, j in zip(repeats, rng.integers(n, size=len(repeats)), strict=True):
                tour[i], tour[j] = tour[j], tour[i]
        tours.append(tour)
        taken = np.append(taken, pairs)
    return np.concatenate(tours), np.roll(tours, 1, axis=1).ravel()


def _ring_of_cliques(rng: np.random.Generator, n: int, degree: int, cut: int) -> Ends:
    """Cliques of degree + 1 vertices, each joined to the next by `cut` edges."""
    size = degree + 1
    if n < 3 * size or cut > size:
        raise InputError("A ring needs three cliques, and at most degree + 1 edges between two.")
    first = size * np.arange(n // size)[:, None]
    u, v = np.triu_indices(size, 1)
    link = np.arange(cut)
    ends = np.c_[first + u, first + link], np.c_[first + v, np.roll(first, 1) + size - 1 - link]
    return ends[0].ravel(), ends[1].ravel()


def _power_law(rng: np.random.Generator, n: int, degree: int, cut: int) -> Ends:
    """Distinct pairs whose ends have the weights (rank + 50)^-0.7, under a random labelling."""
    if 4 * degree > n:
        raise InputError("A power-law graph needs a mean degree of at most a quarter of its size.")
    label, pairs = rng.permutation(n), np.empty(0, np.int64)
    while missing := n * degree // 2 - len(pairs):
        integral = rng.uniform(49.5**0.3, (n + 49.5) ** 0.3, (2, missing))
        u, v = label[np.clip((integral ** (1 / 0.3) - 49.5).astype(np.int64), 0, n - 1)]
        pairs = np.sort(np.append(pairs, (np.minimum(u, v) * n + np.maximum(u, v))[u != v]))
        pairs = pairs[np.diff(pairs, prepend=-1) > 0]
    return pairs // n, pairs % n


#: What makes each family's graph, from a random generator, n, `degree` and `cut`.
FAMILIES: dict[str, Callable[[np.random.Generator, int, int, int], Ends]] = {
    "dense13": _dense,
    "dense": _dense,
    "planted": _planted,
    "cycle": _cycle,
    "path": _path,
    "torus": _torus,
    "regular": _regular,
    "ring-of-cliques": _ring_of_cliques,
    "power-law": _power_law,
}


def _absent_pairs(rng: np.random.Generator, n: int, present: Array, count: int) -> Ends:
    """Up to `count` distinct pairs that are no edge: fewer only when the graph is nearly full."""
    chosen = np.empty(0, np.int64)
    for _ in range(8):
        u, v = rng.integers(n, size=(2, 3 * (count - len(chosen))), dtype=np.int32)
        pairs = np.sort(
            np.append(chosen, (np.minimum(u, v).astype(np.int64) * n + np.maximum(u, v))[u != v])
        )
        pairs = pairs[np.diff(pairs, prepend=-1) > 0]
        chosen = pairs[np.append(present, -1)[np.searchsorted(present, pairs)] != pairs]
        if len(chosen) >= count:
            break
    u, v = np.divmod(rng.permutation(chosen)[:count], n)
    return u.astype(np.int32), v.astype(np.int32)


def _shuffled(rng: np.random.Generator, lasting: Ends, transient: Ends) -> Iterator[pa.RecordBatch]:
    """Batches that insert all these edges, and later delete the transient ones, in random order."""
    kept, extra = len(lasting[0]), len(transient[0])
    place = rng.permutation(kept + 2 * extra)
    place[kept:].reshape(2, extra).sort(axis=0)
    columns = {name: np.empty(len(place), np.int32) for name in ("src", "dst", "delta")}
    for name, ends, more in zip(("src", "dst"), lasting, transient, strict=True):
        columns[name][place] = np.concatenate([ends, more, more])
    columns["delta"][place] = np.repeat(np.array([1, -1], np.int8), [kept + extra, extra])
    for first in range(0, len(place), _BATCH_ROWS):
        rows = slice(first, first + _BATCH_ROWS)
        yield pa.record_batch({name: part[rows].astype(np.int64) for name, part in columns.items()})
