"""vertex failures: the exact check beside igraph, undecided runs against samples, and greedy"""

import itertools
import math
import statistics
import time
from argparse import Namespace
from pathlib import Path

import numpy as np

import kcert
from benchmarks import certify, measure
from kcert.sketch.capacity import sample_count

DENSE = {"C250.9.clq": 204, "c-fat500-10.clq": 186}
RUNS = 200


def run(options: Namespace) -> None:
    exact_check(options)
    undecided_runs()
    greedy_ingest()


def exact_check(options: Namespace) -> None:
    rows, targets = [], []
    for family in ("torus", "regular"):
        streams = [
            measure.stream_columns(family, vertices=n, churn=0) for n in (2000, 10**4, 10**5)
        ]
        small, middle, large = certify.certify_seconds(streams, 4, vertex=True)
        peer = certify.igraph_seconds(options, streams[0], "vertex_connectivity")
        rows.append(
            (family, *(f"{1000 * s:,.0f} ms" for s in (small, middle, large)), certify.shown(peer))
        )
        targets += [(f"{family}: 100,000 over 10,000", large / middle, None, 30)]
        targets += [(f"{family}: the lead over igraph", peer / small, 10, None)]
    measure.table(["k=4", "2,000", "10,000", "100,000", "igraph at 2,000"], rows)

    rows = []
    for name, k in DENSE.items():
        if not options.graphs:
            break
        lines = Path(options.graphs, name).read_text().splitlines()
        columns = np.array([line.split()[1:] for line in lines if line.startswith("e ")], int).T - 1
        (ours,) = certify.certify_seconds([columns], k, 3, vertex=True)
        patience = max(certify.PATIENCE, math.ceil(12 * ours))
        peer = certify.igraph_seconds(options, columns, "vertex_connectivity", patience)
        rows.append((name, k, f"{ours:.2f} s", certify.shown(peer, patience)))
        targets += [(f"{name}: the lead over igraph", peer / ours, 10, None)]
    measure.table(["graph (give --graphs)", "k", "kcert", "igraph"], rows)
    for target in targets:
        measure.target(*target)
    print()


def undecided_runs() -> None:
    """Two cliques joined by a matching of k edges, every one of which some sample must find."""
    rows, worst = [], 0.0
    for k in (2, 4):
        clique = np.array(list(itertools.combinations(range(12 * k), 2)))
        ends = np.concatenate([clique, clique + 12 * k, [(i, 12 * k + i) for i in range(k)]]).T
        row = []
        for samples in (multiple * k**2 for multiple in (2, 4, 8, 16)):
            answers = []
            for seed in range(RUNS):
                sketch = kcert.GraphSketch(
                    k, seed=seed, vertex=True, samples=samples, force_sums=True
                )
                sketch.update(*ends)
                answers.append(sketch.certify().k_connected)
            assert False not in answers
            model = RUNS * min(1, k * (1 - (1 - 1 / k) ** (k - 1) / k**2) ** samples)
            worst = max(worst, (answers.count(None) - model) / math.sqrt(model + 1))
            row.append(f"{answers.count(None)} ({model:.1f})")
        rows.append((k, *row, f"{sample_count(k, 1e-5):,}"))
    titles = [f"k: undecided of {RUNS} (model)", "2k² samples", "4k²", "8k²", "16k²", "default"]
    measure.table(titles, rows)
    measure.target("undecided runs past the model, in standard deviations", worst, most=3)


def greedy_ingest() -> None:
    columns = measure.stream_columns("dense13", churn=0)[:2]

    def ingest(method: str) -> float:
        sketch = kcert.GraphSketch(8, method)
        return measure.seconds(lambda: (sketch.update(*columns), sketch.nbytes), time.process_time)

    runs = [(ingest("greedy"), ingest("peeling")) for _ in range(8)][1:]
    greedy, peeling = (
        len(columns[0]) / statistics.median(costs) for costs in zip(*runs, strict=True)
    )
    print(f"\ngreedy {greedy / 1e6:.0f} M, peeling {peeling / 1e6:.0f} M a CPU second")
    measure.target("greedy's ingest over peeling's", greedy / peeling, least=3)
