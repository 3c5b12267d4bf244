"""Timing, memory, streams, tables and targets."""

import copy
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

import kcert
from kcert.io import generators

KCERT = (sys.executable, "-m", "kcert")
MISSED: list[str] = []

#: A child inherits its parent's peak memory, so a small process in between does the measuring.
_METER = """
import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[2:]).pid, 0)
figures = time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024
print(*figures, file=open(sys.argv[1], "w"))
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Cost(NamedTuple):
    """What a process took, and what it printed."""

    seconds: float
    cpu_seconds: float
    peak_bytes: float
    output: str
    errors: str
    #: Each run's time, where `seconds` is their median.
    runs: Sequence[float] = ()

    def row(self) -> list[str]:
        return [
            spread(self.runs or [self.seconds], "s"),
            f"{self.cpu_seconds:.1f} s",
            f"{self.peak_bytes / 1e6:,.0f} MB",
        ]


def spread(values: Sequence[float], unit: str, digits: int = 1) -> str:
    """The median of some runs, with their range, as in "9.0 s (8.7 to 9.6)"."""
    low, middle, high = (f"{f(values):,.{digits}f}" for f in (min, statistics.median, max))
    return f"{middle} {unit} ({low} to {high})" if len(values) > 1 else f"{middle} {unit}"


def process(*command: Any, **options: Any) -> Cost:
    """What a whole process costs, start-up included."""
    with tempfile.NamedTemporaryFile("r") as figures:
        metered = [sys.executable, "-S", "-c", _METER, figures.name, *map(str, command)]
        done = subprocess.run(metered, capture_output=True, text=True, **options)
        if done.returncode:
            raise RuntimeError(f"{command} failed:\n{done.stderr}")
        return Cost(*map(float, figures.read().split()), done.stdout, done.stderr)


def interleaved(commands: dict[str, Sequence[Any]], rounds: int = 3) -> dict[str, Cost]:
    """Median costs. The commands take turns, so that a noisy spell falls on all of them."""
    runs = [{name: process(*command) for name, command in commands.items()} for _ in range(rounds)]
    costs = {}
    for name in commands:
        times, cpu, peaks, outputs, errors, _ = zip(*(run[name] for run in runs), strict=True)
        medians = map(statistics.median, (times, cpu, peaks))
        costs[name] = Cost(*medians, outputs[0], errors[0], times)
    return costs


def seconds(work: Callable[[], Any], clock: Callable[[], float] = time.perf_counter) -> float:
    start = clock()
    work()
    return clock() - start


def fresh_seconds(sketch: kcert.GraphSketch, **question: Any) -> float:
    """The time of a certificate that no earlier answer helps. The sketch must have none yet."""
    assert sketch.nbytes  # which adds up the updates that wait
    own, start = copy.deepcopy(sketch), time.perf_counter()
    assert own.certify(**question).connectivity is not None
    return time.perf_counter() - start


def warm_up(folder: Path) -> None:
    """Make sure that the kernels are compiled."""
    process(
        *KCERT, "certify", stream_file(folder, "warm.parquet", "planted"), "-k", 8, "--force-sums"
    )


def stream_file(folder: Path, name: str, *arguments: Any) -> Path:
    if not (folder / name).exists():
        process(*KCERT, "generate", *arguments, "--output", folder / name)
    return folder / name


def stream_columns(family: str, **settings: Any) -> list[Any]:
    table = pa.Table.from_batches(generators.stream(family, **settings))
    return [column.to_numpy() for column in table.columns]


def table(titles: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    print(f"| {' | '.join(titles)} |\n|{'---|' * len(titles)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def target(what: str, value: float, least: float | None = None, most: float | None = None) -> None:
    met = value >= least if least is not None else value <= most
    bound = f"at least {least:,}" if least is not None else f"at most {most:,}"
    print(f"{'met' if met else 'MISSED'}: {what} is {value:,.2f} ({bound})", flush=True)
    if not met:
        MISSED.append(what)
