"""the largest round of each forest algorithm, beside the paper's bound and asking every pair"""

import math
from argparse import Namespace
from collections.abc import Callable

import numpy as np

from benchmarks import measure
from kcert import queries


def two_halves(n: int) -> queries.EdgeOracle:
    """Two random graphs of mean degree 16, and one edge between them."""
    ends = 2 * np.random.default_rng(n).integers(n // 2, size=(2, 8 * n)) + np.arange(8 * n) % 2
    return queries.EdgeOracle(n, *np.c_[ends, [0, 1]])


def row(name: str, n: int, forest: Callable, bound: float, rounds: int) -> tuple:
    oracle = two_halves(n)
    assert len(forest(oracle)) == n - 1
    assert oracle.rounds <= rounds
    counts = (max(oracle.per_round), round(bound), oracle.queries, math.comb(n, 2))
    return (name, f"{n:,}", f"{oracle.rounds} of {rounds}", *(f"{count:,}" for count in counts))


def run(options: Namespace) -> None:
    rows = [
        row(
            f"deterministic, r={r}",
            n,
            lambda o, r=r: queries.deterministic_forest(o, r),
            n ** (1 + 1 / r) * math.log2(n),
            35 * r,
        )
        for r in (2, 4, 8)
        for n in (256, 1024, 4096, 16384)
    ]
    for name, forest, power, rounds, sizes in (
        ("OR", queries.or_forest, 5, 2, (64, 256)),
        ("BIS", queries.bis_forest, 5, 4, (64, 256)),
        ("Cross", queries.cross_forest, 4, 1, (32, 128)),
    ):
        rows += [row(name, n, forest, n * math.log2(n) ** power, rounds) for n in sizes]
    titles = ["forest", "n", "rounds", "largest round", "paper's bound", "all rounds", "every pair"]
    measure.table(titles, rows)
