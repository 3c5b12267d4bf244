"""`kcert stream` on a watched folder: its rate, its delay, and its memory over 100 periods"""

import contextlib
import json
import os
import statistics
import subprocess
import tempfile
import time
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks import measure
from kcert.core import times
from kcert.io import generators

EVERY, PERIODS, VERTICES, DEGREE, CHURN = 1, 100, 2048, 512, 100_000


@contextlib.contextmanager
def watching(options: Namespace) -> Iterator[tuple[Path, subprocess.Popen]]:
    with tempfile.TemporaryDirectory(dir=options.data) as folder:
        (inbox := Path(folder, "in")).mkdir()
        flags = ["-k", "8", "--every", f"{EVERY}s", "--json", "--output", f"{folder}/out"]
        command = [*measure.KCERT, "stream", inbox, *flags]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as job:
            try:
                yield inbox, job
            finally:
                job.terminate()


def drop(table: pa.Table, path: Path) -> None:
    pq.write_table(table, f"{path}.tmp")
    os.rename(f"{path}.tmp", path)


def resident_bytes(job: subprocess.Popen) -> int:
    return int(Path(f"/proc/{job.pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def run(options: Namespace) -> None:
    measure.warm_up(options.data)
    graph = pa.Table.from_batches(generators.stream("dense", vertices=VERTICES, degree=DEGREE))
    delays, memory = [], []
    with watching(options) as (inbox, job):
        drop(graph, inbox / "graph.parquet")
        for period in range(-10, PERIODS):  # ten to warm up
            row = json.loads(job.stdout.readline())
            assert row["k_connected"]
            delays.append(time.time() - times.parse(row["time"]) / times.SECOND)
            memory.append(resident_bytes(job))
            # Each file adds some edges, and the next one takes them away.
            ends = np.random.default_rng(period // 2 + 5).integers(VERTICES, size=(2, CHURN))
            signs = np.full(CHURN, -1 if period % 2 else 1)
            drop(pa.table([*ends, signs], graph.column_names), inbox / f"{period}.parquet")
    delays, memory = sorted(delays[10:]), memory[10:]

    with watching(options) as (inbox, job):
        drop(graph, inbox / "graph.parquet")
        for _ in range(5):
            job.stdout.readline()
        burst = measure.stream_file(options.data, "dense13.parquet", "dense13")
        updates, start = pq.ParquetFile(burst).metadata.num_rows, time.time()
        os.link(burst, inbox / "burst.parquet")
        while json.loads(job.stdout.readline())["updates"] < len(graph) + updates:
            pass
        rate = updates / (time.time() - start)

    early, late = (statistics.median(part) / 1e6 for part in (memory[:20], memory[-20:]))
    rows = [
        ("dense13 dropped at once, until its certificate", f"{rate / 1e6:.1f} M updates a second"),
        ("from a period's end to its certificate: median", f"{statistics.median(delays):.2f} s"),
        ("the same: slowest of 100", f"{delays[-1]:.2f} s"),
        ("memory in periods 1 to 20, and 81 to 100", f"{early:,.0f} MB, {late:,.0f} MB"),
    ]
    measure.table(["", "measured"], rows)
    measure.target("memory's growth over 100 periods", late / early, most=1.1)
