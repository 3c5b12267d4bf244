"""mend --budget, beside picking a whole repair's links by their weight for their cost"""

import time
from argparse import Namespace
from typing import Any

import igraph
import numpy as np
import pyarrow as pa

import kcert
from benchmarks import measure, networks


def picked(whole: kcert.Repair, budget: float) -> pa.Table:
    """Each link that still fits, in the repair's order, which is by weight for cost."""
    rows, left = [], budget
    for row, cost in enumerate(whole.links["cost"].to_pylist()):
        if cost <= left:
            rows.append(row)
            left -= cost
    return whole.links.take(pa.array(rows, pa.int64()))


def short(repair: kcert.Repair) -> list[int]:
    """The vertices with fewer than 2 paths, and so on up to k."""
    return np.cumsum(repair.protection["after"])[1:-1].astype(int).tolist()


def compare(name: str, graph: Any, k: int, shares: list[float], **offer: Any) -> list[list[Any]]:
    """Rows of the table, each with whether the budget did at least as well."""
    whole, rows = kcert.mend(graph, k=k, **offer), []
    for share in shares:
        budget, start = round(share * whole.cost), time.perf_counter()
        best = kcert.mend(graph, k=k, budget=budget, **offer)
        seconds = time.perf_counter() - start
        links = picked(whole, budget).select(["src", "dst"])
        other = kcert.mend(graph, k=k, budget=len(links), candidates=links)
        figures = (", ".join(f"{x:,}" for x in short(each)) for each in (other, best))
        proved = "yes" if best.budget_proved else "no"
        row = [name, k, f"{budget:,} of {whole.cost:,.0f}", *figures, proved, f"{seconds:.1f} s"]
        rows.append([*row, short(best) <= short(other)])
    return rows


def near_links(pairs: np.ndarray) -> pa.Table:
    """For each vertex, three others within four steps, at a random cost of about the distance."""
    graph, rng, rows = igraph.Graph(pairs), np.random.default_rng(0), []
    for steps in (2, 3, 4):
        for x, near in enumerate(graph.neighborhood(order=steps, mindist=steps)):
            rows += [(x, rng.choice(near), steps * rng.integers(5, 16))] if near else []
    return pa.table([*np.array(rows).T], ["src", "dst", "cost"])


def run(options: Namespace) -> None:
    if not options.graphs:
        print("It needs --graphs.")
        return
    measure.warm_up(options.data)
    ends = networks.power_grid(options.graphs)[:2]
    grid, rows = pa.table(ends, ["src", "dst"]), []
    places = {"vertex_position": ["Longitude", "Latitude"]}
    cogentco = f"{options.graphs}/Cogentco.gml"
    for k in (2, 3):
        rows += compare("Cogentco, any link", cogentco, k, [0.1, 0.5], cost="none")
        rows += compare("Cogentco, in km", cogentco, k, [0.1, 0.5], **places)
    offered = near_links(np.column_stack(ends))
    for k in (2, 3):
        rows += compare("The power grid, any link", grid, k, [0.01, 0.2])
    rows += compare("The power grid, near links", grid, 2, [0.01, 0.2], candidates=offered)
    titles = ["Graph", "k", "Budget", "Short if picked", "With `--budget`", "Proved", "Time"]
    measure.table(titles, (row[:-1] for row in rows))
    measure.target("budgets that protect less than picking", sum(not r[-1] for r in rows), most=0)
