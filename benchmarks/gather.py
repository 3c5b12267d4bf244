"""a sketch above 2 GB through the Beam job: its largest element, and the job's peak memory"""

import json
import sys
from argparse import Namespace
from pathlib import Path

import numpy as np

import kcert
from benchmarks import measure

VERTICES, DEGREE = 720_000, 400
#: The job, with a record of the largest thing that Beam pickles: an element, or an accumulator.
WATCHED_JOB = """
import atexit, pickle, sys
from kcert.cli import main as cli
largest, dumps = 0, pickle.dumps
def measured(value, *arguments, **options):
    global largest
    data = dumps(value, *arguments, **options)
    largest = max(largest, len(data))
    return data
pickle.dumps = measured
status = cli.main(sys.argv[1:])
print(largest, file=sys.stderr)
sys.exit(status)
"""


def build(folder: Path) -> None:
    """A union of random cycles through all vertices."""
    sketch, rng = kcert.GraphSketch(8), np.random.default_rng(0)
    for _ in range(DEGREE // 2):
        tour = rng.permutation(VERTICES)
        sketch.update(tour, np.roll(tour, 1))
    sketch.save(folder)


def run(options: Namespace) -> None:
    measure.warm_up(options.data)
    folder = options.data / "huge"
    if not (folder / "sketch.parquet").exists():
        build(folder)
    arguments = ("certify", folder, "--json", "--output", options.data / "out")
    cost = measure.process(sys.executable, "-c", WATCHED_JOB, *arguments)
    result, largest = json.loads(cost.output), int(cost.errors.split()[-1])
    assert result["k_connected"]
    row = (f"{result['sketch_bytes'] / 1e6:,.0f} MB", f"{largest / 1e6:.1f} MB", *cost.row())
    measure.table(["sketch", "largest element", "time", "CPU", "peak memory"], [row])
    measure.target("the sketch in GB", result["sketch_bytes"] / 1e9, least=2)
    measure.target("the largest element in MB", largest / 1e6, most=64)
    measure.target("peak memory over the sketch", cost.peak_bytes / result["sketch_bytes"], most=2)
