"""Randomised spanning forests: 2 rounds of OR, 4 of BIS (Theorem 8), or 1 of Cross (Theorem 10).

The first two let every vertex sample some of its edges, after which few edges are left between the
parts that those join. The third asks for a linear sketch of each vertex, and runs Boruvka's
algorithm on the answers.

Each returns rows of two vertices. With about the given probability it misses an edge, and so leaves
a component in pieces. Nothing tells when it has.
"""

import itertools
from functools import partial

import numpy as np

from kcert.core.arrays import Array, offsets
from kcert.graph.union_find import UnionFind
from kcert.queries import sampling
from kcert.queries.asking import by_bis, by_or, unite_pairs
from kcert.queries.oracles import Oracle
from kcert.queries.rounds import CutFamily, Cuts, Design, by_family

#: How many random halves of a level must agree before `cross_forest` takes it to hold one edge.
CHECKS = 40


def or_forest(oracle: Oracle, *, seed: int = 0, failure_probability: float = 1e-6) -> Array:
    """A spanning forest, in 2 rounds of OR queries.

    Every vertex samples some edges. Few others then join two parts, so all of those can be
    recovered.
    """
    n, rng, parts = oracle.n, np.random.default_rng(seed), UnionFind(oracle.n)
    stars = [np.c_[np.full(n, v), np.arange(n)] for v in range(n)]
    found = by_or(oracle, stars, [sampling.samples(n, tries_per_vertex(n), rng) for _ in stars])
    forest = unite_pairs(
        parts, np.concatenate([star[i] for star, i in zip(stars, found, strict=True)])
    )
    part = parts.labels()
    across = np.argwhere(part[:, None] < part)
    if not len(across):
        return forest
    search = sampling.support(len(across), min(2 * n, len(across)), failure_probability, rng)
    return np.concatenate(
        [forest, unite_pairs(parts, across[by_or(oracle, [across], [search])[0]])]
    )


def bis_forest(oracle: Oracle, *, seed: int = 0, failure_probability: float = 1e-6) -> Array:
    """A spanning forest, in 4 rounds of BIS queries.

    Every vertex samples some edges. Each part that they form then estimates its number of
    neighbours, finds them, and finds the edges to those that the forest needs.
    """
    n, rng, parts = oracle.n, np.random.default_rng(seed), UnionFind(oracle.n)
    bis, places, risk = partial(oracle.ask, "BIS"), np.arange(n + 1), failure_probability / (3 * n)
    alone = [(range(v, v + 1), 0) for v in range(n)]
    found = by_bis(
        bis,
        places[:n],
        places,
        alone,
        [sampling.samples(n, tries_per_vertex(n), rng) for _ in alone],
    )
    forest = unite_pairs(parts, np.array([(v, w) for v in range(n) for w in found[v]]))
    part = parts.labels()
    order, bounds = np.argsort(part, kind="stable"), offsets(np.bincount(part))
    if len(bounds) == 2:
        return forest

    # Rounds 2 and 3: each part estimates its number of neighbouring vertices, and recovers them.
    runs = [range(a, b) for a, b in itertools.pairwise(bounds)]
    sides = [(run, 0) for run in runs]
    sizes = by_bis(bis, order, places, sides, [sampling.estimate(n, risk, rng) for _ in sides])
    sides = [side for side, size in zip(sides, sizes, strict=True) if size]
    recoveries = [sampling.support(n, min(int(3 * size), n), risk, rng) for size in sizes if size]
    neighbours = by_bis(bis, order, places, sides, recoveries)
    links = [
        (order[run.start], order[w])
        for (run, _), ws in zip(sides, neighbours, strict=True)
        for w in ws
    ]

    # Round 4: each neighbour that the forest needs finds its edge into that part.
    place, tries = np.argsort(order), sampling.repetitions(0.4, risk)
    needed = [(runs[part[member]], w) for member, w in unite_pairs(parts, np.array(links))]
    sides = [(range(place[w], place[w] + 1), run.start) for run, w in needed]
    ends = by_bis(
        bis, order, places, sides, [sampling.samples(len(run), tries, rng) for run, _ in needed]
    )
    edges = [
        (order[run[end[0]]], w) for (run, w), end in zip(needed, ends, strict=True) if len(end)
    ]
    return np.concatenate([forest, np.array(edges, np.int64).reshape(-1, 2)])


def cross_forest(oracle: Oracle, *, seed: int = 0, failure_probability: float = 1e-6) -> Array:
    """A spanning forest, in 1 round of Cross queries.

    It is Boruvka's algorithm on samplers that are all asked at once. A vertex counts its edges to
    larger vertices, less those to smaller ones, so a component's inner edges cancel. Each level of
    pairs is counted whole, by each bit of the pair, and by random halves. If a level has one edge,
    each of these counts is that edge's or zero, and the bits spell its ends.
    """
    n, rng, parts = oracle.n, np.random.default_rng(seed), UnionFind(oracle.n)
    bits, steps = max(1, (n - 1).bit_length()), sampling.repetitions(0.7, failure_probability / n)
    levels, width = 2 * bits + 1, 1 + 2 * bits + CHECKS
    level = sampling.geometric_levels(rng, (n, n, steps), levels)
    halves = rng.integers(2**CHECKS, size=(n, n, steps))

    def pattern(u: Array, v: Array) -> Array:
        """For pairs u < v and each step, which of its level's queries have the pair."""
        spelling = (1 + (u << 1) + (v << 1 + bits))[:, None, None] >> np.arange(1 + 2 * bits) & 1
        checks = halves[u, v][:, :, None] >> np.arange(CHECKS) & 1
        return np.concatenate([np.repeat(spelling, steps, axis=1), checks], axis=2)

    def family(v: int, others: range) -> CutFamily:
        low, high = np.minimum(v, others).astype(np.int64), np.maximum(v, others).astype(np.int64)
        first = width * (level[low, high] + levels * np.arange(steps))
        query = first[:, :, None] + np.arange(width)
        design = Design.of(steps * levels * width, np.where(pattern(low, high), query, -1))
        return CutFamily(range(v, v + 1), others, design)

    larger = [family(v, range(v + 1, n)) for v in range(n - 1)]
    queries = Cuts(np.arange(n), np.arange(n), larger + [family(v, range(v)) for v in range(1, n)])
    answers = np.reshape(
        by_family(queries, oracle.ask("Cross", queries)), (2, n - 1, steps, levels, width)
    )
    signed = np.zeros((n, steps, levels, width), np.int64)
    signed[:-1] += answers[0]
    signed[1:] -= answers[1]

    forest = []
    for step in range(steps):
        part, sums = parts.labels(), np.zeros((n, levels, width), np.int64)
        np.add.at(sums, part, signed[:, step])
        owner, at = np.nonzero(sums[:, :, 0])
        cells = sums[owner, at]
        u, v = (
            (cells[:, first : first + bits] != 0) @ (1 << np.arange(bits)) % n
            for first in (1, 1 + bits)
        )
        expected = np.where(pattern(u, v)[:, step], cells[:, :1], 0)
        alone = (cells == expected).all(axis=1) & (level[u, v, step] == at)
        leaves = (u < v) & ((part[u] == owner) != (part[v] == owner))
        forest.append(unite_pairs(parts, np.c_[u, v][alone & leaves]))
    return np.concatenate(forest)


def tries_per_vertex(n: int) -> int:
    """How often each vertex tries to sample an edge: about 2 log n, where the paper has log^2 n."""
    return 2 * n.bit_length()
