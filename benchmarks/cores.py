"""the whole job on 100 M dense updates, on one core and on two, less start-up"""

import os
from argparse import Namespace

from benchmarks import measure


def run(options: Namespace) -> None:
    measure.warm_up(options.data)
    logs = {
        "100 M": measure.stream_file(
            options.data, "dense.parquet", "dense", "-n", 32768, "-d", 5090
        ),
        "start-up": options.data / "warm.parquet",
    }
    cores = [str(core) for core in sorted(os.sched_getaffinity(0))]
    commands = {
        f"{name}, {count}": (
            "taskset",
            "-c",
            ",".join(cores[:count]),
            *measure.KCERT,
            "certify",
            log,
            "-k",
            8,
        )
        for count in (1, 2)
        for name, log in logs.items()
    }
    costs = measure.interleaved(commands, rounds=5)
    measure.table(
        ["cores", "time", "CPU", "peak memory"], [(n, *c.row()) for n, c in costs.items()]
    )
    one, two = (costs[f"100 M, {n}"].seconds - costs[f"start-up, {n}"].seconds for n in (1, 2))
    measure.target("two cores over one", one / two, least=1.7)
