"""the whole job on power-law(2,000,000), beside DuckDB netting the edges and SciPy's components"""

import json
import sys
from argparse import Namespace

from benchmarks import measure

PEERS = """
import sys, duckdb, numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
edges = duckdb.execute(f'''
    select least(src, dst) as u, greatest(src, dst) as v from '{sys.argv[1]}'
    group by u, v having sum(delta) > 0
''').fetchnumpy()
n = int(edges["v"].max()) + 1
graph = coo_matrix((np.ones(len(edges["u"]), np.int8), (edges["u"], edges["v"])), (n, n))
print(np.bincount(connected_components(graph, directed=False)[1]).max())
"""


def run(options: Namespace) -> None:
    measure.warm_up(options.data)
    log, text = (
        measure.stream_file(options.data, f"power-law.{form}", "power-law", "-n", 2_000_000)
        for form in ("parquet", "csv")
    )
    job = (*measure.KCERT, "certify", "--json", "--output", options.data / "out")
    costs = measure.interleaved(
        {
            "kcert, k=1 with components": (*job, log, "-k", 1, "--components"),
            "DuckDB and SciPy": (sys.executable, "-c", PEERS, log),
            "kcert, k=8 with weak points": (*job, log, "-k", 8, "--weak-points"),
            "kcert, k=1, from CSV": (*job, text, "-k", 1, "--components"),
            "DuckDB and SciPy, from CSV": (sys.executable, "-c", PEERS, text),
        }
    )
    measure.table(["", "time", "CPU", "peak memory"], [(n, *c.row()) for n, c in costs.items()])
    ours, theirs, weak, *_ = costs.values()
    assert json.loads(ours.output)["piece_sizes"][0] == int(theirs.output.split()[-1])
    measure.target("the time over the peers'", ours.seconds / theirs.seconds, most=1.5)
    measure.target("the memory over the peers'", ours.peak_bytes / theirs.peak_bytes, most=1)
    measure.target("weak points over k=1", weak.seconds / ours.seconds, most=3)
