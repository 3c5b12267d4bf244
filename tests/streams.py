"""What the tests of streams share: a stream on the test's own clock, logs, and Beam's state."""

import csv
import dataclasses
import gzip
import itertools
import os
import random
import shutil
import time
from pathlib import Path

from kcert.api import runners
from kcert.api.stream_setup import stream_of
from kcert.cli import arguments
from kcert.core import times
from kcert.io.stores import checkpoint, timeline_store
from kcert.pipelines import local_stream


class Watcher:
    """A stream that watches the folder "in", in periods of 10 s, round by round in this process.

    Its clock is `now`. Each poll starts the stream afresh from its checkpoint.
    """

    def __init__(self, *flags, source="in", output="out", now=None):
        Path("in").mkdir(exist_ok=True)
        self.flags = ["stream", source, "--every", "10s", "--output", output, *map(str, flags)]
        self.output, self.now = output, now or time.time() // 10 * 10 + 101
        self.began, self.rows = self.now, []

    def stream(self):
        call = arguments.parse(self.flags)
        assert not runners.connect(call.options)  # which also passes the flags of object stores on
        stream, _ = stream_of(*call.arguments, call.options)
        return dataclasses.replace(stream, began=int(self.began * 1e6))

    def adopt_checkpoint(self):
        """Make a copied checkpoint the one of this watcher's source."""
        commit, state = checkpoint.begin(os.path.abspath(f"{self.output}/checkpoint"))
        settings = state.settings | {"SOURCE": os.path.realpath("in")}
        checkpoint.finish(commit, state.but(settings=settings))

    def look(self, seconds=1):
        """Move the clock on, and poll until the stream has nothing left to do."""
        self.now += seconds
        stream = self.stream()
        while local_stream.one_round(stream, int(self.now * 1e6), self.rows.append):
            pass

    def period(self):
        """Run until just after the period's end, and return its summary."""
        self.look()
        self.look(10 - self.now % 10 + 1)
        return self.rows[-1]

    def write(self, name, content, mode="w"):
        data = content if isinstance(content, bytes) else content.encode()
        with open(path := Path("in", name), mode + "b") as file:
            file.write(data)
        os.utime(path, (self.now, self.now))

    def append(self, name, content):
        self.write(name, content, "a")

    def folder(self, row=None):
        end = times.parse((row or self.rows[-1])["time"])
        return Path(timeline_store.period_folder(self.output, end))

    def rejected(self):
        with open(self.folder() / "rejects.csv") as file:
            return list(csv.DictReader(file))

    def counts(self):
        row = self.period()
        return row["updates"], row["rejects"]


def rows(first, count=3, header="src,dst\n"):
    """Edges of a path, which no other call with other numbers has."""
    return header + "".join(f"{i},{i + 1}\n" for i in range(first, first + count))


def history(seed, periods=(0, 1, 2, 5, 6, 7)):
    """Rows (time, u, v, delta) in order of time. Periods of 10 s; 3 and 4 are empty."""
    rng, present, rows = random.Random(seed), set(), []
    for period in periods:
        for moment in sorted(10 * period + rng.randrange(10) for _ in range(45)):
            absent = sorted({*itertools.combinations(range(13), 2)} - present)
            shrinking = present and rng.random() < (0.9 if period in (2, 6) else 0.1)
            edge = rng.choice(sorted(present) if shrinking or not absent else absent)
            rows.append((moment, *edge, -1 if edge in present else 1))
            present ^= {edge}
    return rows


def by_renaming(name):
    """Rotate in/log.csv to this name, as do the next two in their own ways."""
    os.rename("in/log.csv", f"in/{name}")


def by_copying(name):
    shutil.copy("in/log.csv", f"in/{name}")
    os.truncate("in/log.csv", 0)


def by_packing(name):
    Path(f"in/{name}.gz").write_bytes(gzip.compress(Path("in/log.csv").read_bytes()))
    os.remove("in/log.csv")


class BagState(list):
    """Stands in for a DoFn's bag state."""

    add = list.append

    def read(self):
        return list(self)


class ValueState(list):
    """Stands in for a DoFn's read-modify-write state, or for a timer."""

    write = set = list.append

    def read(self):
        return self[-1] if self else None
