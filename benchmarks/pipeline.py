"""whole processes on Parquet at k=8: the Beam job, the library, and DuckDB netting the edges"""

import json
import sys
from argparse import Namespace

from benchmarks import measure
from benchmarks.measure import KCERT

LIBRARY = """
import sys, kcert, pyarrow.parquet as pq
sketch = kcert.GraphSketch(8)
for batch in pq.ParquetFile(sys.argv[1], pre_buffer=False).iter_batches(2**20):
    sketch.update(*batch.columns)
assert sketch.certify().k_connected
"""
DUCKDB = """
import sys, duckdb
duckdb.execute('''
    select count(*) from (
        select 1 from read_parquet(?)
        group by least(src, dst), greatest(src, dst) having sum(delta) > 0)
''', [sys.argv[1]]).fetchall()
"""


def run(options: Namespace) -> None:
    data = options.data
    measure.warm_up(data)

    def job(name: str, *stream: object) -> tuple[object, ...]:
        path = measure.stream_file(data, name, *stream)
        return (*KCERT, "certify", path, "-k", 8, "--json", "--output", data / "out")

    commands = {"Beam job, 100 M": job("dense.parquet", "dense", "-n", 32768, "--degree", 5090)}
    commands["library, 100 M"] = (sys.executable, "-c", LIBRARY, data / "dense.parquet")
    commands["DuckDB, 100 M"] = (sys.executable, "-c", DUCKDB, data / "dense.parquet")
    commands["Beam job, dense13"] = job("dense13.parquet", "dense13")
    commands["Beam job, dense13 ten times"] = job("tenfold.parquet", "dense13", "--passes", 10)
    commands["Beam job, sparse"] = job("sparse.parquet", "regular", "-n", 10**6)
    costs = measure.interleaved(commands)

    def stream(output: str) -> str:
        return "{updates:,}, {vertices:,}".format(**json.loads(output)) if output[:1] == "{" else ""

    rows = [(name, stream(cost.output), *cost.row()) for name, cost in costs.items()]
    measure.table(["", "updates, vertices", "time", "CPU", "peak memory"], rows)
    beam, library, duckdb, once, tenfold, _ = costs.values()
    measure.target("the job's time over the library's", beam.seconds / library.seconds, most=2)
    measure.target("the job's memory in GB", beam.peak_bytes / 1e9, most=2)
    measure.target("the job's time over DuckDB's", beam.seconds / duckdb.seconds, most=1)
    measure.target("the job's memory over DuckDB's", beam.peak_bytes / duckdb.peak_bytes, most=1)
    measure.target(
        "memory's growth with ten times the updates", tenfold.peak_bytes / once.peak_bytes, most=1.5
    )
