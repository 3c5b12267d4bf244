"""jobs under --memory: a log with a planted cut, and a sketch of 6 GB"""

import json
from argparse import Namespace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks import measure

ROWS = 10**6


def planted(path: Path, vertices: int, updates: int) -> Path:
    """Two random halves and three edges between them. A twelfth of the rows are deletions."""
    if path.exists():
        return path
    half, schema = vertices // 2, pa.schema(dict.fromkeys(("src", "dst", "delta"), pa.int64()))
    with pq.ParquetWriter(path, schema, use_dictionary=["delta"]) as writer:
        writer.write_table(
            pa.table([[0, 1, 2], [half, half + 1, half + 2], [1] * 3], schema=schema)
        )
        for number in range(updates // ROWS):
            is_undoing = number % 12 == 11
            rng = np.random.default_rng(number - 7 * is_undoing)
            ends = rng.integers(half, size=(2, ROWS)) + half * rng.integers(2, size=ROWS)
            writer.write_table(pa.table([*ends, np.full(ROWS, 1 - 2 * is_undoing)], schema=schema))
    return path


def run(options: Namespace) -> None:
    measure.warm_up(options.data)
    log = planted(options.data / "planted.parquet", 600_000, 180 * ROWS)
    if not (stored := options.data / "huge").exists():
        huge = planted(options.data / "huge.parquet", 1_850_000, 740 * ROWS)
        measure.process(*measure.KCERT, "sketch", huge, "-k", 4, "--output", stored)
        huge.unlink()
    job = (*measure.KCERT, "certify", "-k", 4, "--json", "--output", options.data / "out")
    commands = {
        "180 M updates, 1GB": (*job, log, "--memory", "1GB"),
        "the same, vertex failures, 1.5GB": (*job, log, "--memory", "1.5GB", "--vertex"),
        "the large sketch, 2GB": (*job, stored, "--memory", "2GB"),
        "the same, weak points": (*job, stored, "--memory", "2GB", "--weak-points"),
    }
    if options.earlier:
        commands["180 M updates, the earlier kcert"] = (
            options.earlier,
            *job[len(measure.KCERT) :],
            log,
        )
    costs = measure.interleaved(commands, rounds=1)
    results = {name: json.loads(cost.output) for name, cost in costs.items()}
    assert {result["connectivity"] for result in results.values()} == {3}
    rows = [(n, f"{results[n]['sketch_bytes'] / 1e9:.1f} GB", *c.row()) for n, c in costs.items()]
    measure.table(["", "sketch", "time", "CPU", "peak memory"], rows)
    for (name, cost), most in zip(costs.items(), (1.1, 1.65, 2, 2), strict=False):
        measure.target(f"{name}: the memory in GB", cost.peak_bytes / 1e9, most=most)
    measure.target(
        "the large sketch in GB", results["the large sketch, 2GB"]["sketch_bytes"] / 1e9, least=6
    )
    if options.earlier:
        first, *_, earlier = costs.values()
        measure.target("the time over the earlier kcert's", first.seconds / earlier.seconds, most=1)
