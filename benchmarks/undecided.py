"""how often peeling and the filter end undecided, against capacity, with the power sums forced"""

import itertools
import math
from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from typing import NamedTuple
from unittest import mock

import igraph
import numpy as np

import kcert
from benchmarks import measure, networks
from kcert.sketch import filtering
from kcert.sketch.capacity import NOMINAL_VERTICES
from kcert.sketch.parameters import Parameters

#: For each k, the first capacity tried. It rises until MOST_RUNS give fewer than STALLS undecided.
FIRST_CAPACITY = {1: 2, 2: 2, 8: 4}
STALLS, MOST_RUNS, DEFAULT_RUNS = 25, 10_000, 10_000
#: The line is fitted to this many of the largest capacities: the curve bends at the small ones.
TAIL = 3


class Tally(NamedTuple):
    runs: int
    undecided: int
    wrong: int
    vertices: int  # of all runs together

    def stalls_a_vertex(self) -> float:
        """Taking stalls as Poisson. A tally of none counts as one, which errs on the safe side."""
        share = min(max(self.undecided, 1), self.runs - 0.5) / self.runs
        return -math.log1p(-share) * self.runs / self.vertices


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


def trial(family: str, k: int, capacity: int | None, most_runs: int) -> Tally:
    """Runs with fresh seeds, until STALLS are undecided. Components make each read everything."""
    runs = undecided = wrong = vertices = 0
    while runs < most_runs and undecided < STALLS:
        ends, n, truth = graph(family, k, runs % 10)
        sketch = kcert.GraphSketch(k, seed=runs, capacity=capacity, force_sums=True)
        sketch.update(*ends)
        answer = sketch.certify(components=True).connectivity
        undecided, wrong = undecided + (answer is None), wrong + (answer not in (None, truth))
        runs, vertices = runs + 1, vertices + n
    return Tally(runs, undecided, wrong, vertices)


def curve(family: str, k: int) -> dict[int, Tally]:
    """A tally for each capacity, up to the first at which stalls are too rare to count."""
    tallies = {}
    for capacity in itertools.count(FIRST_CAPACITY[k]):
        tallies[capacity] = trial(family, k, capacity, MOST_RUNS)
        if tallies[capacity].undecided < STALLS and len(tallies) >= TAIL:
            return tallies


def extrapolate(tallies: dict[int, Tally]) -> int:
    """The capacity at which a million-vertex run would stall once in 100,000."""
    capacities, tail = zip(*list(tallies.items())[-TAIL:], strict=True)
    rates = [math.log(tally.stalls_a_vertex()) for tally in tail]
    weights = [math.sqrt(max(tally.undecided, 1)) for tally in tail]
    slope, offset = np.polyfit(capacities, rates, 1, w=weights)
    return math.ceil((math.log(1e-5 / NOMINAL_VERTICES) - offset) / min(slope, -0.01))


def filter_trial(k: int, capacity: int | None, runs: int, first_seed: int = 0) -> tuple:
    """Runs on chains of blobs until so many have decoded an edge through the filter, or stalled.

    Returns how many were undecided and wrong, and the edges that were decoded.
    """
    undecided = wrong = edges = 0
    decoded, real = [], filtering.find

    def counting(*arguments: object) -> tuple:
        decoded.append((found := real(*arguments))[0].size)
        return found

    with mock.patch.object(filtering, "find", counting):
        for seed in itertools.count(first_seed):
            rng = np.random.default_rng(seed)
            paths = rng.choice([k - 1, k, k, k + 3, 30], 3)
            hubs = rng.integers(np.minimum(paths + 1, k))
            sketch = kcert.GraphSketch(
                k, seed=seed, vertex=True, capacity=capacity, force_sums=True
            )
            sketch.update(*np.hstack([*networks.blob_chain(rng, 64, hubs, paths)]))
            decoded.clear()
            answer = sketch.certify(weak_points=True).connectivity
            undecided += answer is None
            wrong += answer not in (None, min(k, *paths))
            edges, runs = edges + sum(decoded), runs - (answer is None or sum(decoded) > 0)
            if not runs:
                return undecided, wrong, edges


def run(options: Namespace) -> None:
    edge_failures()
    vertex_failures()


def vertex_failures() -> None:
    filter_trial(4, 1, 20)  # compiles before the workers start
    capacities, ks = (1, 2, 3, 4), (2, 4, 8)
    with ProcessPoolExecutor() as pool:
        small = {
            (k, size): pool.submit(filter_trial, k, size, 1000) for k in ks for size in capacities
        }
        cases = [(k, None, DEFAULT_RUNS // 8, i * 10**6) for i, k in enumerate((2, 3, 4, 8) * 2)]
        undecided, wrong, edges = np.sum(list(pool.map(filter_trial, *zip(*cases, strict=True))), 0)
    rows = [(k, *(small[k, size].result()[0] for size in capacities)) for k in ks]
    print()
    measure.table(["k: undecided in 1,000", *(f"L={size}" for size in capacities)], rows)
    print(f"{DEFAULT_RUNS:,} default runs decoded {edges:,} edges through the filter.")
    measure.target("undecided among the filter's default runs", undecided, most=0)
    wrong += sum(each.result()[1] for each in small.values())
    measure.target("wrong among all of the filter's runs", wrong, most=0)


def edge_failures() -> None:
    trial("cliques", 8, 2, 5)  # compiles before the workers start
    with ProcessPoolExecutor() as pool:
        curves = {(f, k): pool.submit(curve, f, k) for k in FIRST_CAPACITY for f in FAMILIES}
        cases = [(f, k, None, DEFAULT_RUNS // 16) for k in (1, 2, 4, 8) for f in FAMILIES]
        defaults = list(pool.map(trial, *zip(*cases, strict=True)))

    wrong = sum(tally.wrong for tally in defaults)
    for k in FIRST_CAPACITY:
        rows = []
        for family in FAMILIES:
            tallies = curves[family, k].result()
            wrong += sum(tally.wrong for tally in tallies.values())
            counts = (f"{size}: {t.undecided} in {t.runs:,}" for size, t in tallies.items())
            rows.append((family, "; ".join(counts), extrapolate(tallies)))
        measure.table([f"k={k}", "capacity: undecided in runs", "capacity needed"], rows)
        (default,) = Parameters.choose(k).capacities
        measure.target(f"the default capacity at k={k}", default, least=max(r[-1] for r in rows))
        print()
    measure.target("undecided among the default runs", sum(t.undecided for t in defaults), most=0)
    measure.target("wrong among all runs", wrong, most=0)
