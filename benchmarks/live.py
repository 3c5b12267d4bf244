"""an update and then the connectivity, of the graph or of a pair, beside --earlier's"""

import json
import statistics
import sys
from argparse import Namespace
from pathlib import Path

import igraph
import numpy as np

from benchmarks import events, measure

ROUNDS = 3

#: It prints the mean time of a flap and an answer, and the answers. A release whose `connectivity`
#: needs a pair gives the whole graph's by `certify`.
FLAPPING = """
import inspect, json, sys, time, numpy as np, kcert
saved, k, count = np.load(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
sketch = kcert.GraphSketch(k)
sketch.update(*saved["links"].T)
needs_pair = inspect.signature(sketch.connectivity).parameters["u"].default is inspect._empty
ask = sketch.connectivity
if needs_pair and not saved["pairs"].size:
    ask = lambda: sketch.certify().connectivity
steps, answers = list(zip(saved["flaps"].tolist(), saved["pairs"].tolist()))[: 20 + count], []
for number, ((u, v, delta), pair) in enumerate(steps):
    if number == 20:
        start = time.process_time()
    (sketch.insert if delta > 0 else sketch.delete)(u, v)
    answers.append(ask(*pair))
print(json.dumps([(time.process_time() - start) / count, answers]))
"""


def core(vertices: int) -> np.ndarray:
    """The 5-core of a power-law graph."""
    src, dst, _ = measure.stream_columns("power-law", vertices=vertices, churn=0)
    graph = igraph.Graph(np.column_stack([src, dst])).simplify()
    return np.array(graph.k_core(5).get_edgelist())


def grid(side: int) -> np.ndarray:
    """A square grid that lacks a quarter of its edges."""
    points, rng = np.arange(side * side).reshape(side, side), np.random.default_rng(0)
    runs = [(points[:-1], points[1:]), (points[:, :-1], points[:, 1:])]
    return np.hstack([np.stack([u, v])[:, rng.random(u.shape) < 0.75] for u, v in runs]).T


def ring(sites: int) -> np.ndarray:
    return np.array(events.backbone(sites, np.random.default_rng(0)))


def tree(vertices: int) -> np.ndarray:
    """A deep tree: each vertex hangs on one of the ten before it."""
    later = np.arange(1, vertices)
    return np.column_stack(
        [later, np.maximum(later - np.random.default_rng(0).integers(1, 11, len(later)), 0)]
    )


#: The graph and its size, the size that is ten times as large, k, whether a pair is asked about,
#: and how many times as fast as 0a5578b it must be.
CASES = {
    "A ring with chords": (ring, 2000, 20_000, 3, False, 15),
    "A power-law core": (core, 200_000, 2_000_000, 6, False, 50),
    "A grid, a pair": (grid, 450, 1423, 1, True, 50),
    "A power-law core, a pair": (core, 200_000, 2_000_000, 1, True, 20),
    "The same": (core, 200_000, 2_000_000, 6, True, None),
    "A deep tree, a pair": (tree, 20_000, 200_000, 1, True, None),
}


def saved(path: Path, links: np.ndarray, has_pair: bool, count: int) -> Path:
    """A graph, flaps of which a few are down at a time, and a random pair for each."""
    rng = np.random.default_rng(1)
    some = [*map(tuple, links[rng.choice(len(links), min(len(links), count), False)].tolist())]
    labels, first = np.unique(links), rng.integers(len(np.unique(links)), size=count)
    second = (first + rng.integers(1, len(labels), count)) % len(labels)
    pairs = labels[np.column_stack([first, second])]
    flaps = events.flaps(some, count, rng)
    np.savez(path, links=links, flaps=flaps, pairs=pairs if has_pair else pairs[:, :0])
    return path


def run(options: Namespace) -> None:
    count, path, rows = 10_000, options.data / "live.npz", []

    def flapping(python: object, k: int, flaps: int) -> tuple[float, list[int]]:
        return json.loads(measure.process(python, "-P", "-c", FLAPPING, path, k, flaps).output)

    for name, (make, size, larger, k, has_pair, least) in CASES.items():
        saved(path, make(size), has_pair, count + 20)
        own, earlier = [], []
        for _ in range(ROUNDS):
            seconds, answers = flapping(sys.executable, k, count)
            own.append(1e6 * seconds)
            if options.earlier and least:
                seconds, theirs = flapping(Path(options.earlier).with_name("python"), k, 400)
                earlier.append(1e6 * seconds)
                assert theirs == answers[: len(theirs)]
        if earlier:
            speed = statistics.median(earlier) / statistics.median(own)
            measure.target(f"{name}: the speed over the earlier release's", speed, least=least)
        saved(path, make(larger), has_pair, count + 20)
        figures = [measure.spread(each, "µs", 0) if each else "" for each in (own, earlier)]
        rows.append((name, k, *figures, f"{1e6 * flapping(sys.executable, k, count)[0]:,.0f} µs"))
    measure.table(["", "k", "a flap and an answer", "earlier", "at ten times the size"], rows)
