"""the whole job on 100 M dense updates, on one core and on two, less start-up"""

import os
import shlex
from argparse import Namespace
from pathlib import Path

from benchmarks import measure


def job(log: Path, *cores: int) -> list[str]:
    pinned = ["taskset", "-c", ",".join(map(str, cores))]
    return [*pinned, *map(str, measure.KCERT), "certify", str(log), "-k", "8"]


def run(options: Namespace) -> None:
    """Two jobs at once, a core each, show how much the machine's second core adds at best."""
    measure.warm_up(options.data)
    logs = {
        "100 M": measure.stream_file(
            options.data, "dense.parquet", "dense", "-n", 32768, "-d", 5090
        ),
        "start-up": options.data / "warm.parquet",
    }
    a, b, *_ = sorted(os.sched_getaffinity(0))
    commands = {}
    for name, log in logs.items():
        both = f"{shlex.join(job(log, a))} & {shlex.join(job(log, b))} && wait $!"
        commands[f"{name}, one core"] = job(log, a)
        commands[f"{name}, two cores"] = job(log, a, b)
        commands[f"{name}, two jobs"] = ["sh", "-c", both]
    costs = measure.interleaved(commands, rounds=7)
    measure.table(["", "time", "CPU", "peak memory"], [(n, *c.row()) for n, c in costs.items()])
    one, two, twice = (
        costs[f"100 M, {way}"].seconds - costs[f"start-up, {way}"].seconds
        for way in ("one core", "two cores", "two jobs")
    )
    print(f"Two jobs at once do {2 * one / twice:.2f} times the work of one.")
    measure.target("two cores over one", one / two, least=1.7)
