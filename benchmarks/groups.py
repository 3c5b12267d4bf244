"""many small graphs in one job, beside a loop over GraphSketch"""

import statistics
import sys
from argparse import Namespace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmarks import measure

GROUPS, VERTICES, ROWS = 2000, 30, 90

#: It prints the time of the loop alone, whose input is in memory and split by group already.
LOOP = """
import sys, time, kcert, pyarrow.parquet as pq
table = pq.read_table(sys.argv[1]).sort_by("tenant")
src, dst = (table[end].to_numpy().reshape(-1, int(sys.argv[2])) for end in ("src", "dst"))
def certify(u, v):
    sketch = kcert.GraphSketch(k=3)
    sketch.update(u, v)
    return sketch.certify().k_connected
[*map(certify, src[:50], dst[:50])]
start = time.perf_counter()
yes = sum(map(certify, src, dst))
print(time.perf_counter() - start, yes)
"""


def log_of(folder: Path, groups: int) -> Path:
    """Random graphs, whose rows are all shuffled."""
    if not (path := folder / f"groups-{groups}.parquet").exists():
        rng = np.random.default_rng(0)
        tenant = pa.array(rng.permutation(np.repeat(np.arange(groups), ROWS))).cast(pa.string())
        ends = rng.integers(0, VERTICES, (2, groups * ROWS))
        columns = [pc.utf8_replace_slice(tenant, 0, 0, "t"), *ends]
        pq.write_table(pa.table(columns, ["tenant", "src", "dst"]), path)
    return path


def run(options: Namespace) -> None:
    data = options.data
    python = Path(options.earlier).with_name("python") if options.earlier else sys.executable

    def job(groups: int) -> measure.Cost:
        flags = ("-k", 3, "--by", "tenant", "--memory", "1GB", "--output", data / "groups")
        return measure.process(*measure.KCERT, "certify", log_of(data, groups), *flags)

    job(GROUPS)
    own, loops, starts = [], [], []
    for _ in range(7):
        starts.append(job(10).seconds)
        own.append((cost := job(GROUPS)).seconds - starts[-1])
        loop = measure.process(python, "-P", "-c", LOOP, log_of(data, GROUPS), ROWS)
        loops.append(float(loop.output.split()[0]))
        assert f"YES for {int(loop.output.split()[1]):,}," in cost.output
    large = job(100 * GROUPS)
    longer = large.seconds - statistics.median(starts)
    measure.table(
        ["", "time, less start-up", "memory"],
        [
            (f"a loop over {GROUPS:,} graphs", measure.spread(loops, "s", 2), ""),
            (f"{GROUPS:,} groups", measure.spread(own, "s", 2), cost.row()[2]),
            (f"{100 * GROUPS:,} groups", f"{longer:.0f} s", large.row()[2]),
        ],
    )
    small = statistics.median(own)
    measure.target("the job's time over the loop's", small / statistics.median(loops), most=0.5)
    measure.target("the growth for a hundred times the groups", longer / small, most=200)
    measure.target("the peak memory in MB", large.peak_bytes / 1e6, most=1000)
