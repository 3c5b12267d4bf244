"""the first run with no compiled code, later runs, `--help`, and a small job beside --earlier"""

import os
import tempfile
from argparse import Namespace

from benchmarks import measure
from benchmarks.measure import KCERT


def run(options: Namespace) -> None:
    path = measure.stream_file(options.data, "warm.parquet", "planted")
    command = (*KCERT, "certify", path, "-k", 8, "--force-sums", "--components")
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        first, later = (measure.process(*command, env=environment) for _ in range(2))
    assert "compiling" in first.errors
    assert not later.errors
    costs = {"first run": first, "later run": later, "--help": measure.process(*KCERT, "--help")}
    measure.table(
        ["", "time", "CPU", "peak memory"], [(n, *cost.row()) for n, cost in costs.items()]
    )
    measure.target("the first run's compiling, in seconds", first.seconds - later.seconds, most=45)
    if options.earlier:
        programs = {"this": KCERT, "earlier": (options.earlier,)}
        jobs = {name: (*program, "certify", path, "-k", 2) for name, program in programs.items()}
        measure.interleaved(jobs, rounds=1)  # it may compile
        this, earlier = (cost.cpu_seconds for cost in measure.interleaved(jobs, rounds=15).values())
        print(f"A small job takes {this:.2f} CPU seconds, and with --earlier {earlier:.2f}.")
        measure.target("a small job's CPU over the earlier one's", this / earlier, most=1)
