"""Runs the benchmarks, and exits with 1 if a target is missed."""

import argparse
import importlib
import os
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks import measure

NAMES = (
    "ingest",
    "size",
    "pipeline",
    "sparse",
    "earlier",
    "cluster",
    "bounded",
    "readers",
    "change_events",
    "bad_rows",
    "certify",
    "minimum_cut",
    "groups",
    "weak_points",
    "worst",
    "incremental",
    "live",
    "events",
    "what_if",
    "combinations",
    "mend",
    "budget",
    "undecided",
    "startup",
    "streaming",
    "kafka",
    "large_stream",
    "quiet_stream",
    "vertex",
    "filter",
    "queries",
)


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", metavar="NAME", nargs="*", help=f"{', '.join(NAMES)} (all)")
    parser.add_argument("--graphzeppelin", metavar="PATH", help="its process_stream program")
    parser.add_argument("--viecut", metavar="PATH", help="its mincut program")
    parser.add_argument("--earlier", metavar="PATH", help="the kcert program of another release")
    parser.add_argument(
        "--graphs", metavar="DIR", help="has the public graphs: see docs/performance.md"
    )
    parser.add_argument("--data", metavar="DIR", type=Path, help="keep generated streams here")
    parser.add_argument("--plot", metavar="SVG", type=Path, help="draw size against k here")
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"no benchmark is called {', '.join(unknown)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as scratch:
        options.data = options.data or Path(scratch)
        options.data.mkdir(parents=True, exist_ok=True)
        for name in options.names or NAMES:
            module = importlib.import_module(f"benchmarks.{name}")
            print(f"\n## {name}: {module.__doc__}\n", flush=True)
            module.run(options)
    print("\nMissed: " + "; ".join(measure.MISSED) if measure.MISSED else "\nNo target is missed.")
    return int(bool(measure.MISSED))


sys.exit(main())
