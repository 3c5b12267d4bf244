"""Repairs: beside networkx, their growth, many candidates, and the limit"""

import itertools
import json
import statistics
import tempfile
import time
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import networkx
import numpy as np
import pyarrow.csv

import kcert
from benchmarks import measure, networks


def timed(work: Callable[[], Any], rounds: int = 3) -> tuple[Any, list[float]]:
    """The last result, and each run's time."""
    times = []
    for _ in range(rounds):
        start, result = time.perf_counter(), work()
        times.append(time.perf_counter() - start)
    return result, times


def mended(graph: networkx.Graph, k: int, candidates: list | None) -> kcert.Repair:
    sketch = kcert.GraphSketch(k)
    sketch.update(graph)
    return sketch.mend(candidates=candidates)


def augmented(graph: networkx.Graph, k: int, candidates: list | None) -> float:
    """The cost of networkx's repair."""
    links = list(networkx.k_edge_augmentation(graph, k, avail=candidates))
    cost = {frozenset(row[:2]): row[2] for row in candidates or ()}
    return sum(cost.get(frozenset(link), 1) for link in links)


def cases(folder: str | None) -> dict[str, tuple[networkx.Graph, dict]]:
    """Graphs, each with a point for some of its vertices."""
    ends = networks.backbone(120, np.random.default_rng(0))
    spots = 1000 * np.random.default_rng(0).random((120, 2))
    found = {
        "backbone(120)": (networkx.Graph(np.column_stack(ends).tolist()), dict(enumerate(spots)))
    }
    if folder:
        text = (
            Path(folder, "Cogentco.gml").read_text().replace("graph [", "graph [ multigraph 1", 1)
        )
        graph = networkx.Graph(networkx.parse_gml(text, label=None))
        placed = {x: own for x, own in graph.nodes(data=True) if "Latitude" in own}
        spots = {
            x: 100 * np.array([own["Longitude"], own["Latitude"]]) for x, own in placed.items()
        }
        found["Cogentco"] = graph, spots
    return found


def against_networkx(folder: str | None) -> None:
    rows, ratios, speedups = [], [], []
    for name, (graph, spots) in cases(folder).items():
        pairs = (pair for pair in itertools.combinations(spots, 2) if not graph.has_edge(*pair))
        priced = [(u, v, float(np.linalg.norm(spots[u] - spots[v]))) for u, v in pairs]
        for candidates, k in itertools.product((None, priced), (2, 3)):
            repair, own = timed(partial(mended, graph, k, candidates))
            cost, peer = timed(partial(augmented, graph, k, candidates))
            ratios.append(repair.cost / cost)
            if candidates is None and k == 3:
                speedups.append(statistics.median(peer) / statistics.median(own))
            offer = f"{len(priced):,} priced" if candidates else "any"
            figures = (f"{value:,.0f}" for value in (repair.cost, repair.lower_bound, cost))
            rows.append(
                [name, k, offer, *figures, *(measure.spread(t, "s", 2) for t in (own, peer))]
            )
    measure.table(
        ["Graph", "k", "Links", "Cost", "Bound", "networkx's", "Time", "networkx's"], rows
    )
    measure.target("the highest cost over networkx's", max(ratios), most=1)
    measure.target("the least speed-up at k=3 with any link", min(speedups), least=10)


def growth() -> None:
    rows = []
    for name, n in [
        *itertools.product(["power-law", "roads"], [20_000, 200_000]),
        ("power-law", 2 * 10**6),
    ]:
        sketch = kcert.GraphSketch(3)
        sketch.update(*networks.FAMILIES[name](n))
        weak = [measure.fresh_seconds(sketch, weak_points=True) for _ in range(3)]
        repair, own = timed(sketch.mend)
        figures = (f"{value:,.0f}" for value in (repair.cost, repair.lower_bound))
        rows.append([f"{name}({n:,})", *figures, *(measure.spread(t, "s", 2) for t in (own, weak))])
        if (name, n) == ("power-law", 200_000):
            ratio = statistics.median(own) / statistics.median(weak)
    measure.table(["Graph, at k=3", "Links", "Bound", "`mend`", "`weak_points`"], sorted(rows))
    measure.target("mend over weak points on power-law(200,000)", ratio, most=10)


def growth_under_vertex_failures() -> None:
    families = {"star": star, "power-law": networks.power_law, "R-MAT": networks.r_mat}
    rows = []
    for name, k, small in [
        ("star", 2, 8_000),
        ("star", 3, 8_000),
        ("power-law", 3, 20_000),
        ("R-MAT", 3, 10_000),
    ]:
        times = []
        for n in (small, 10 * small):
            sketch = kcert.GraphSketch(k, vertex=True)
            sketch.update(*families[name](n))
            repair, own = timed(partial(sketch.mend, time_limit=600))
            times.append(own)
        ratio = statistics.median(times[1]) / statistics.median(times[0])
        figures = (f"{value:,.0f}" for value in (n, repair.cost, repair.lower_bound))
        rows.append([name, k, *figures, *(measure.spread(t, "s", 2) for t in times[::-1])])
        measure.target(f"the time of ten times the vertices, {name} at k={k}", ratio, most=20)
    measure.table(["Graph", "k", "Vertices", "Links", "Bound", "Time", "With a tenth"], rows)


def star(n: int) -> list:
    return [np.zeros(n - 1, np.int64), np.arange(1, n)]


def write(path: Path, **columns: np.ndarray) -> Path:
    pyarrow.csv.write_csv(pyarrow.table(columns), path)
    return path


def many_candidates(folder: Path) -> None:
    """The whole command, on all pairs at random costs, and on all pairs of positions."""
    u, v = np.triu_indices(1000, 1)
    costs = np.random.default_rng(0).random(len(u))
    listed = ["--candidates", write(folder / "all.csv", src=u, dst=v, cost=costs), "--cost", "cost"]
    lon, lat = 10 * np.random.default_rng(0).random((5000, 2)).T
    sites = write(folder / "sites.csv", id=np.arange(5000), lon=lon, lat=lat)
    placed = ["--vertices", sites, "--vertex-position", "lon", "lat"]
    backbone, rows = networks.backbone(5000, np.random.default_rng(0)), []
    for name, edges, flags in [
        ("star(1,000), k=2", star(1000), ["-k", 2, *listed]),
        ("cycle(1,000), k=3", networks.ring(1000), ["-k", 3, *listed]),
        (
            "star(1,000), k=2, vertex",
            star(1000),
            ["-k", 2, "--vertex", "--time-limit=15s", *listed],
        ),
        ("backbone(5,000), k=2", backbone, ["-k", 2, *placed]),
        ("backbone(5,000), k=3", backbone, ["-k", 3, *placed]),
        ("The same, limit 2 s", backbone, ["-k", 3, "--time-limit=2s", *placed]),
    ]:
        log = write(folder / "log.csv", src=edges[0], dst=edges[1])
        cost = measure.interleaved({name: [*measure.KCERT, "mend", log, *flags, "--json"]})[name]
        found = json.loads(cost.output)
        gap = 100 * (1 - found["lower_bound"] / found["cost"])
        rows.append([name, f"{found['cost']:,.5g}", f"{gap:.2f}%", *cost.row()])
        if "--candidates" in flags:
            measure.target(f"the gap in per cent on {name}", gap, most=1)
            measure.target(f"the seconds on {name}", cost.seconds, most=20)
            measure.target(f"the gigabytes on {name}", cost.peak_bytes / 1e9, most=1)
    measure.table(["Graph", "Cost", "Gap", "Time", "CPU", "Peak memory"], rows)


def time_limits() -> None:
    """How long `mend` takes where its limit ends the search."""
    rng, n = np.random.default_rng(0), 20_000
    later = np.arange(1, n)
    back = np.where(rng.random(n - 1) < 0.9, 1, rng.integers(1, 31, n - 1))
    feeder = later, np.maximum(later - back, 0)
    rows = []
    for name, edges, k, vertex, limit in [
        ("feeder(20,000), k=3", feeder, 3, False, 2),
        ("The same, vertex failures", feeder, 3, True, 2),
        ("The same, k=2", feeder, 2, True, 10),
    ]:
        sketch = kcert.GraphSketch(k, vertex=vertex)
        sketch.update(*edges)
        start = time.perf_counter()
        try:
            repair = sketch.mend(time_limit=limit)
            found = f"{repair.cost:,.5g}, bound {repair.lower_bound:,.5g}"
        except kcert.UndecidedError:
            found = "None yet"
        rows.append([name, f"{limit} s", f"{time.perf_counter() - start:.1f} s", found])
    measure.table(["Graph", "Limit", "Time", "Repair"], rows)


def run(options: Namespace) -> None:
    mended(networkx.path_graph(4), 2, [(0, 3, 1)])  # loads the kernels and HiGHS
    against_networkx(options.graphs)
    growth()
    growth_under_vertex_failures()
    with tempfile.TemporaryDirectory() as folder:
        many_candidates(Path(folder))
    time_limits()
