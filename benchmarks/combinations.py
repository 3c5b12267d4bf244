"""what-if --any 2, beside the same pairs as scenarios, and beside --weak-points"""

import itertools
import statistics
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks import measure, networks
from benchmarks.what_if import command

RISKS, LINKS = 1000, 1000


def pairs_of_risks(folder: Path) -> tuple[list[str], float]:
    """A row for a grid whose links are each in two or three risks, and the ratio of its times."""
    rng = np.random.default_rng(0)
    u, v = (end[:LINKS] for end in networks.roads(700)[:2])
    members = [sorted({link, *rng.choice(LINKS, rng.integers(1, 3))}) for link in range(RISKS)]
    risks = [[f"r{r}" for r in range(RISKS) if link in members[r]] for link in range(LINKS)]
    links = {"src": u, "dst": v, "id": [f"c{i}" for i in range(LINKS)]}
    log, file = folder / "risks.parquet", folder / "pairs.parquet"
    pq.write_table(pa.table(links | {"risk": [*map(";".join, risks)]}), log)
    pairs = itertools.combinations_with_replacement(range(RISKS), 2)
    rows = [(f"{a},{b}", f"c{link}") for a, b in pairs for link in {*members[a], *members[b]}]
    pq.write_table(pa.table([*map(list, zip(*rows, strict=True))], ["scenario", "id"]), file)

    asked = ("what-if", log, "--edge-id", "id", "--root", u[0])
    search = partial(command, *asked, "--shared-risk", "risk", "--any", 2, "-o", folder / "any")
    script = partial(command, *asked, "--scenarios", file, "-o", folder / "all")
    search()
    own, other = [measure.seconds(search) for _ in range(5)], measure.seconds(script)
    worst = (pq.read_table(folder / f"{name}/scenarios.parquet") for name in ("any", "all"))
    assert len({table["lost"][0].as_py() for table in worst}) == 1
    row = ["1,000 risks", "1,000", measure.spread(own, "s", 2), f"`--scenarios`: {other:.0f} s"]
    return row, statistics.median(own) / other


def pairs_of_links(folder: Path, name: str, ends: list, rounds: int) -> tuple[list[str], float]:
    """A row for a graph, and the search's time over that of its weak points at k=3."""
    pq.write_table(pa.table(ends[:2], ["src", "dst"]), log := folder / "links.parquet")
    runs: list[Callable[[], None]] = [
        partial(command, "what-if", log, "--any", 2, "-o", folder / "any"),
        partial(command, "certify", log, "-k", 3, "--weak-points"),
    ]
    times = [[*map(measure.seconds, runs)] for _ in range(1 + rounds)][1:]
    assert all(pq.read_table(folder / "any/scenarios.parquet")["proved"].to_pylist())
    own, other = zip(*times, strict=True)
    beside = f"`--weak-points`: {measure.spread(other, 's', 2)}"
    row = [name, f"{len(ends[0]):,}", measure.spread(own, "s", 2), beside]
    return row, statistics.median(own) / statistics.median(other)


def run(options: Namespace) -> None:
    measure.warm_up(options.data)
    row, risks = pairs_of_risks(options.data)
    rows, links = [row], None
    if options.graphs:
        grid = networks.power_grid(options.graphs)
        row, links = pairs_of_links(options.data, "the power grid", grid, 5)
        rows.append(row)
    families = {"roads": networks.roads, "tree": networks.tree, "R-MAT": networks.r_mat}
    for (name, family), n in itertools.product(families.items(), (2_000, 20_000)):
        rows.append(pairs_of_links(options.data, f"{name}({n:,})", family(n), 1)[0])
    measure.table(["Graph", "Links", "`--any 2`", "Beside"], rows)
    measure.target("all pairs of risks, --any over --scenarios", risks, most=0.05)
    if links is not None:
        measure.target("all pairs of links on the power grid, over --weak-points", links, most=20)
