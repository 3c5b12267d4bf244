"""measured bytes a vertex, and the degree up to which an exact list is as good"""

from argparse import Namespace
from pathlib import Path

import numpy as np

import kcert
from benchmarks import measure
from kcert.core.settings import LINEAR_METHODS
from kcert.sketch.parameters import Parameters

KS = (1, 2, 4, 8, 16, 32, 64)
DEGREES = (2048, 262_144)


def run(options: Namespace) -> None:
    sizes = {(d, m): [hub_bytes(k, m, d) for k in KS] for d in DEGREES for m in LINEAR_METHODS}
    titles = [f"k={k}" for k in KS]
    rows = [
        (f"{m}, degree {d:,}", *(f"{size:,.0f}" for size in row)) for (d, m), row in sizes.items()
    ]
    measure.table(["bytes a vertex", *titles], rows)
    rows = [
        (m, *(f"{Parameters.choose(k, m).break_even_degree:,}" for k in KS)) for m in LINEAR_METHODS
    ]
    measure.table(["exact up to degree", *titles], rows)
    if options.plot:
        plot(sizes, options.plot)

    dense = kcert.GraphSketch(8)
    dense.update(*measure.stream_columns("dense13"))
    measure.target("dense13's bytes a vertex at k=8", dense.nbytes / 8192, most=6000)
    for family in ("path", "regular"):
        columns = measure.stream_columns(family, vertices=100_000, churn=0)
        for method in LINEAR_METHODS:
            sketch = kcert.GraphSketch(8, method)
            sketch.update(*columns)
            share = sketch.nbytes / (40 * len(columns[0]) + 64 * 100_000)
            measure.target(f"{method} on a {family} graph over 40m + 64n bytes", share, most=1)


def hub_bytes(k: int, method: str, degree: int) -> float:
    """The size of a star's centre. A vertex's size depends on its degree alone."""
    hubs = max(1, 2**14 // degree)
    star, matching = kcert.GraphSketch(k, method), kcert.GraphSketch(k, method)
    leaves = 10**6 + np.arange(hubs * degree)
    star.update(leaves % hubs, leaves)
    matching.update(leaves[::2], leaves[1::2])
    return (star.nbytes - matching.nbytes) / hubs


def plot(sizes: dict[tuple[int, str], list[float]], path: Path) -> None:
    import matplotlib as mpl
    from matplotlib.figure import Figure

    mpl.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "kcert"})
    figure = Figure((8.5, 3.4), layout="constrained")
    for axes, degree in zip(figure.subplots(1, 2, sharey=True), DEGREES, strict=True):
        for method, marker in zip(LINEAR_METHODS, "os^", strict=True):
            axes.plot(KS, sizes[degree, method], marker=marker, markersize=4, label=method)
        axes.axhline(8 * degree, color="gray", linestyle="--", label="edge list, 16 bytes an edge")
        axes.set(xscale="log", yscale="log", xlabel="k", title=f"degree {degree:,}")
        axes.set_xticks(KS, map(str, KS))
        axes.xaxis.minorticks_off()
    figure.axes[0].set_ylabel("bytes a vertex")
    figure.axes[0].legend(frameon=False)
    figure.savefig(path, metadata={"Date": None, "Creator": None})
