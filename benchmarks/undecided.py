"""how often peeling ends undecided, against its capacity, with the power sums forced"""

import itertools
import math
from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import igraph
import numpy as np

import kcert
from benchmarks import measure
from kcert.sketch.capacity import NOMINAL_VERTICES
from kcert.sketch.parameters import Parameters

CAPACITIES = {1: (2, 3, 4, 5), 2: (2, 3, 4, 5), 8: (4, 5, 6, 7)}
RUNS, DEFAULT_RUNS = 1000, 10_000


def cliques(rng: np.random.Generator, k: int) -> list:
    """Cliques of 24 to 64 vertices in a ring, with k/2 edges between neighbours."""
    bounds = np.cumsum([0, *rng.integers(24, 65, 5)])
    inside = [itertools.combinations(range(a, b), 2) for a, b in itertools.pairwise(bounds)]
    links = [(bounds[c] + i, bounds[(c + 1) % 5] + 20 - i) for c in range(5) for i in range(k // 2)]
    return [*itertools.chain(*inside), *links]


def bipartite(rng: np.random.Generator, k: int) -> list:
    """A few hubs against many vertices, and two such graphs joined by k - 1 edges."""
    half = list(itertools.product(range(k + 12), range(k + 12, 120)))
    return half + [(u + 120, v + 120) for u, v in half] + [(i, 120 + i) for i in range(k - 1)]


def power_law(rng: np.random.Generator, k: int) -> list:
    weight = 30 / np.arange(1, 221) ** 0.7
    u, v = np.triu_indices(220, 1)
    return np.column_stack([u, v])[(rng.random(len(u)) < weight[u] * weight[v]) | (u == 0)].tolist()


def dense(rng: np.random.Generator, k: int) -> list:
    """Two dense halves joined by k edges."""
    half = np.column_stack(np.triu_indices(110, 1))
    halves = [half[rng.random(len(half)) < 0.8] + offset for offset in (0, 110)]
    return [*np.concatenate(halves).tolist(), *((i, 110 + i) for i in range(k))]


FAMILIES = {"cliques": cliques, "bipartite": bipartite, "power law": power_law, "dense": dense}


@cache
def graph(family: str, k: int, variant: int) -> tuple[np.ndarray, int, int]:
    """The ends, the number of vertices, and igraph's connectivity up to k."""
    pairs = FAMILIES[family](np.random.default_rng(variant), k)
    truth = igraph.Graph(pairs)
    return np.array(pairs).T.copy(), truth.vcount(), min(k, round(truth.mincut_value()))


def trial(family: str, k: int, capacity: int | None, runs: int) -> tuple[int, int, int]:
    """Undecided runs, wrong runs, and the vertices of all runs. Components make it read all."""
    undecided = wrong = vertices = 0
    for seed in range(runs):
        ends, n, truth = graph(family, k, seed % 10)
        sketch = kcert.GraphSketch(k, seed=seed, capacity=capacity, force_sums=True)
        sketch.update(*ends)
        answer = sketch.certify(components=True).connectivity
        undecided, wrong = undecided + (answer is None), wrong + (answer not in (None, truth))
        vertices += n
    return undecided, wrong, vertices


def run(options: Namespace) -> None:
    trial("cliques", 8, 2, 5)  # compiles before the workers start
    cases = [
        (f, k, size, RUNS) for k, sizes in CAPACITIES.items() for f in FAMILIES for size in sizes
    ]
    defaults = [(f, k, None, DEFAULT_RUNS // 16) for k in (1, 2, 4, 8) for f in FAMILIES]
    with ProcessPoolExecutor() as pool:
        every = cases + defaults
        results = dict(zip(every, pool.map(trial, *zip(*every, strict=True)), strict=True))

    for k, sizes in CAPACITIES.items():
        rows, needed = [], []
        for family in FAMILIES:
            found = [results[family, k, size, RUNS] for size in sizes]
            needed.append(extrapolate(sizes, found))
            rows.append((family, *(undecided for undecided, _, _ in found), needed[-1] or "-"))
        titles = [f"k={k}: undecided of {RUNS:,}", *(f"L={size}" for size in sizes), "L needed"]
        measure.table(titles, rows)
        (default,) = Parameters.choose(k).capacities
        measure.target(f"the default capacity at k={k}", default, least=max(needed))
        print()
    measure.target("undecided among the default runs", sum(results[c][0] for c in defaults), most=0)
    measure.target("wrong among all runs", sum(wrong for _, wrong, _ in results.values()), most=0)


def extrapolate(sizes: tuple[int, ...], found: list[tuple[int, int, int]]) -> int:
    """The capacity at which a million-vertex run would stall once in 100,000.

    A straight line is fitted to the logarithm of the stalls for each vertex.
    """
    points = [
        (size, math.log(-math.log1p(-undecided / RUNS) * RUNS / vertices), math.sqrt(undecided))
        for size, (undecided, _, vertices) in zip(sizes, found, strict=True)
        if 0 < undecided < 0.9 * RUNS
    ]
    if len(points) < 2:
        return 0
    capacities, rates, weights = zip(*points, strict=True)
    slope, offset = np.polyfit(capacities, rates, 1, w=weights)
    return math.ceil((math.log(1e-5 / NOMINAL_VERTICES) - offset) / min(slope, -0.01))
