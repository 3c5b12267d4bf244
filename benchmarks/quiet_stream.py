"""a period with a few harmless updates on a sketch of 2 GB, beside that of --earlier"""

import json
import os
import statistics
import subprocess
import tempfile
import time
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from benchmarks import incremental, measure
from kcert.core import times

VERTICES, PERIODS, EACH_KIND = 400_000, 3, 3


def run(options: Namespace) -> None:
    log = measure.stream_file(options.data, "two-gb.parquet", "regular", "-n", VERTICES, "-d", 16)
    rng, columns = np.random.default_rng(0), [c.to_numpy() for c in pq.read_table(log).columns]
    doomed = rng.choice(incremental.present_edges(*columns), (PERIODS, EACH_KIND), replace=False)
    changes = [
        "src,dst,delta\n"
        + "".join(f"{pair >> 32},{pair % 2**32},-1\n" for pair in own)
        + "".join(f"{u},{v},1\n" for u, v in rng.integers(VERTICES, size=(EACH_KIND, 2)))
        for own in doomed
    ]
    programs = {"this release": measure.KCERT}
    programs |= {"earlier": (options.earlier,)} if options.earlier else {}
    delays = {name: delays_of(program, log, changes) for name, program in programs.items()}
    rows = [(name, measure.spread(own, "s")) for name, own in delays.items()]
    measure.table(["", "from the period's end to its certificate"], rows)
    if options.earlier:
        this, earlier = map(statistics.median, delays.values())
        measure.target("the time over the earlier release's", this / earlier, most=0.2)


def delays_of(program: Sequence[str], log: Path, changes: list[str]) -> list[float]:
    """Each change is added once the stream has caught up with the clock."""
    with tempfile.TemporaryDirectory(dir=log.parent) as folder:
        (inbox := Path(folder, "in")).mkdir()
        os.link(log, inbox / "log.parquet")
        flags = ["-k", "8", "--force-sums", "--every", "2s", "--keep", "2", "--json"]
        command = [*program, "stream", inbox, *flags, "--output", f"{folder}/out"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as job:
            delays, waiting, updates = [], list(changes), 0
            for row in map(json.loads, job.stdout):
                delay = time.time() - times.parse(row["time"]) / times.SECOND
                if row["updates"] > updates > 0:
                    assert row["k_connected"] and row["sketch_bytes"] > 2e9
                    delays.append(delay)
                if len(delays) == len(changes):
                    break
                if delay < 1 and len(waiting) + len(delays) == len(changes):
                    (inbox / f"{len(waiting)}.csv").write_text(waiting.pop())
                updates = row["updates"]
            job.terminate()
    return delays
