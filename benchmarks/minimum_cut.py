"""`GraphSketch.certify` for a minimum cut, at two sizes, beside VieCut's `mincut` with `noi`"""

import copy
import functools
import math
import re
import statistics
import time
from argparse import Namespace
from pathlib import Path

import numpy as np
from scipy import sparse, spatial

import kcert
from benchmarks import measure

ROUNDS = 3


def geometric_core(n: int) -> np.ndarray:
    """The 40-core of random points in a square, each joined to the 80 or so that are near it."""
    points = spatial.KDTree(np.random.default_rng(n).random((n, 2)))
    return core(points.query_pairs(math.sqrt(80 / math.pi / n), output_type="ndarray").T, 40)


def generated(family: str, n: int, **shape: int) -> np.ndarray:
    return np.stack(measure.stream_columns(family, vertices=n, churn=0, **shape)[:2])


def core(ends: np.ndarray, degree: int) -> np.ndarray:
    """The largest piece of what is left when vertices below this degree go, numbered from 0."""
    while (is_low := np.bincount(ends.ravel())[ends] < degree).any():
        ends = ends[:, ~is_low.any(0)]
    piece = sparse.csgraph.connected_components(matrix(ends))[1]
    is_kept = piece == np.bincount(piece).argmax()
    return (np.cumsum(is_kept) - 1)[ends[:, is_kept[ends[0]]]]


def matrix(ends: np.ndarray) -> sparse.csr_array:
    both = np.hstack([ends, ends[::-1]])
    return sparse.csr_array((np.ones(both.shape[1], np.int8), tuple(both)))


#: The graphs that have a target, each with the size that it is made from.
CONTRACTING = {
    "geometric 40-core": (geometric_core, 10**5),
    "planted cut of 40": (functools.partial(generated, "planted", degree=90, cut=40), 10**5),
    "power-law 10-core": (lambda n: core(generated("power-law", n), 10), 10**6),
}
#: The graphs on which contraction stalls. VieCut is not run on them.
STALLING = {
    "torus": (functools.partial(generated, "torus"), 10**5),
    "8-regular": (functools.partial(generated, "regular"), 10**5),
}


def run(options: Namespace) -> None:
    rows, growth, ratios = [], {}, {}
    for name, (make, n) in (CONTRACTING | STALLING).items():
        times = []
        for size in (n // 10, n):
            ends, viecut = make(size), options.viecut if name in CONTRACTING else None
            cut, own, peer = compare(ends, viecut, options.data)
            times.append(statistics.median(own))
            shown = [measure.spread(own, "s", 3), "", ""]
            if peer:
                ratios[name] = times[-1] / statistics.median(peer)
                shown[1:] = measure.spread(peer, "s", 3), f"{ratios[name]:.2f}"
            rows.append((name, f"{ends.max() + 1:,}", f"{ends.shape[1]:,}", cut, *shown))
        growth[name] = times[1] / times[0]
    measure.table(["graph", "vertices", "edges", "cut", "kcert", "VieCut", "ratio"], rows)
    for name, factor in growth.items():
        measure.target(f"the growth for ten times the size ({name})", factor, most=30)
    for name, ratio in ratios.items():
        measure.target(f"the time over VieCut's ({name})", ratio, most=1.5)


def compare(ends: np.ndarray, viecut: str | None, folder: Path) -> tuple[int, list, list]:
    """The cut, and the CPU seconds of each run of kcert and of VieCut, which take turns.

    k is the least degree plus one, so kcert knows no more of the cut than VieCut does.
    """
    sketch = kcert.GraphSketch(int(np.bincount(ends.ravel()).min()) + 1)
    sketch.update(*ends)
    assert sketch.nbytes  # which adds up the updates that wait
    cut, own, peer = copy.deepcopy(sketch).certify().connectivity, [], []
    if viecut:
        write_metis(ends, folder / "graph.metis")
    for _ in range(ROUNDS):
        own.append(measure.seconds(copy.deepcopy(sketch).certify, time.process_time))
        if viecut:
            cost = measure.process(viecut, "-s", folder / "graph.metis", "noi")
            seconds, size = re.search(r"time=(\S+) cut=(\d+)", cost.output).groups()
            assert int(size) == cut
            # It prints the time on the clock without its reading. Leave out its waits for a core.
            peer.append(float(seconds) * min(cost.cpu_seconds / cost.seconds, 1))
    return cut, own, peer


def write_metis(ends: np.ndarray, path: Path) -> None:
    graph = matrix(ends)
    with path.open("w") as file:
        print(graph.shape[0], ends.shape[1], file=file)
        for neighbours in np.split(graph.indices + 1, graph.indptr[1:-1]):
            print(" ".join(map(str, neighbours.tolist())), file=file)
