"""`kcert stream` on a watched folder."""

import contextlib
import csv
import json
import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import kcert
from kcert import InputError
from kcert.cli.main import main
from kcert.core import times
from kcert.io.stores import certificate_store, checkpoint, row_store, timeline_store
from tests import twin
from tests.conftest import eventually, in_background, write_log
from tests.streams import Watcher, by_copying, by_packing, by_renaming, rows

STREAM = [sys.executable, "-m", "kcert", "stream", "in", "--every", "500ms", "--json"]


def drop(name, text):
    Path("in", name + ".tmp").write_text(text)
    Path("in", name + ".tmp").rename(Path("in", name))


def first_period(folder, **wanted):
    def matching():
        return [row for row in timeline_store.read(folder) if wanted.items() <= row.items()]

    row = eventually(matching)[0]
    return row, Path(timeline_store.period_folder(folder, times.parse(row["time"])))


def test_weak_points_from_a_root_that_comes_late(run):
    Path("in").mkdir()
    drop("a.csv", "src,dst\n1,2\n2,3\n")
    flags = ["-k", 2, "--vertex", "--force-sums", "--weak-points", "--root", 4, "--output", "out"]
    with in_background(*STREAM, *flags, stdout=subprocess.DEVNULL):
        assert "The root '4' is not a vertex" in first_period("out", updates=2)[0]["reason"]
        drop("b.csv", "src,dst\n3,4\n")
        row, folder = first_period("out", updates=3)
    assert (row["kind"], row["weak_points"], row["cut_off"]) == ("vertex", 2, 2)
    assert run("verify", folder, "in", "--weak-points", "--root", 4).status == 0


@pytest.mark.thorough
def test_dropped_files_yield_certificates_and_a_snapshot_resumes(run):
    Path("in").mkdir()
    drop("a.csv", "src,dst\n1,2\n2,3\n3,1\n")
    flags = ["-k", 2, "--snapshots", 1, "--force-sums", "--output", "out"]
    with in_background(*STREAM, *flags, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as job:
        assert first_period("out", updates=3)[0]["k_connected"]
        drop("b.csv", "time,src,dst,op\n2020-01-01,1,2,down\n2020-01-01,1,3,remvoe\n")
        row, folder = first_period("out", updates=4)
        assert (row["connectivity"], row["late"], row["rejects"]) == (1, 1, 1)
        with open(folder / "rejects.csv") as rejects:
            assert [(r["line"], r["row"]) for r in csv.DictReader(rejects)] == [
                ("3", "2020-01-01,1,3,remvoe")
            ]
        drop("c.txt", "1 2 1\n2 3 -1\n")  # its third column needs a flag, so none of it counts
        drop("d.csv", f"time,src,dst\n{time.time()},1,4\n{time.time() + 4},4,2\n")
        snapshot = first_period("out", updates=5, rejects=2)[1] / "sketch"
        assert job.poll() is None
    out, err = job.communicate()
    assert b"Traceback" not in err
    ends = [times.parse(json.loads(line)["time"]) for line in out.splitlines()]
    assert ends == list(range(ends[0], ends[-1] + 1, 500_000))
    assert run("report", "out").status == 0

    Path("in/c.txt").unlink()
    drop("e.csv", "src,dst\n1,2\n")
    with in_background(*STREAM, "--from", snapshot, "--output", "again"):
        row, _ = first_period("again", updates=7)
        assert (row["k_connected"], row["vertices"], row["rejects"]) == (True, 4, 2)
        eventually(lambda: timeline_store.read("again")[-1]["time"] > row["time"])
        assert timeline_store.read("again")[-1]["updates"] == 7


@pytest.mark.parametrize(
    ("source", "output", "cause"),
    [
        ("absent", "out", "no such folder"),
        (".", "out", "inside the watched folder"),
        ("kafka://links", "out", "write it as kafka://HOST:PORT/TOPIC"),
        ("pubsub://project/links", "out", "only on Dataflow"),
    ],
)
def test_refusals(run, source, output, cause):
    run("stream", source, "-k", 2, "--every", "1s", "--output", output).refused(cause)


class Writer:
    """Writes a seeded log as files that arrive, grow by any bytes, rotate and are removed."""

    def __init__(self, seed):
        self.rng, self.all, self.unwritten, self.turn = (
            random.Random(seed),
            [],
            "src,dst,delta\n",
            0,
        )
        self.present = set()

    def text(self):
        before = len(self.all)
        for _ in range(self.rng.randint(1, 8)):
            edge = tuple(sorted(self.rng.sample(range(40), 2)))
            self.all.append((*edge, -1 if edge in self.present else 1))
            self.present ^= {edge}
        return "".join(f"{u},{v},{delta}\n" for u, v, delta in self.all[before:])

    def grow(self, is_whole=False):
        self.unwritten += self.text()
        size = len(self.unwritten) - (0 if is_whole else self.rng.randrange(6))
        with open("in/log.csv", "a") as log:
            log.write(self.unwritten[:size])
        self.unwritten = self.unwritten[size:]

    def rotate(self):
        self.grow(is_whole=True)
        self.turn, self.unwritten = self.turn + 1, "src,dst,delta\n"
        rotation = self.rng.choice([by_renaming, by_copying, by_packing])
        rotation(f"log.csv.{self.turn}")

    def arrive(self):
        drop(f"{len(self.all)}.csv", "src,dst,delta\n" + self.text())

    def remove(self):
        with contextlib.suppress(InputError):  # the stream may be replacing the files
            _, state = checkpoint.begin("out/checkpoint")
            for entry in row_store.read_position(
                "out/checkpoint", state and state.position
            ).values():
                path = Path("in", entry["name"])
                is_read = path.exists() and entry["offset"] == path.stat().st_size
                is_read &= entry["is_done"]  # a packed log may by chance be that long
                if is_read and path.name != "log.csv" and self.rng.random() < 0.5:
                    path.unlink()

    def work(self, seconds):
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            self.rng.choices([self.grow, self.arrive, self.rotate, self.remove], [12, 3, 1, 1])[0]()
            time.sleep(0.02)


@contextlib.contextmanager
def killed_afterwards(*arguments):
    """The command in a fork of this process, which has its kernels loaded."""
    if not (child := os.fork()):
        os._exit(main(list(map(str, arguments))))
    try:
        yield
    finally:
        os.kill(child, signal.SIGKILL)
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("kills", [8, pytest.param(100, marks=pytest.mark.thorough)])
def test_a_stream_that_is_killed_again_and_again_ends_as_the_batch_job(run, kills):
    question = ["-k", 6, "--force-sums", "--weak-points"]
    (warming := Watcher(*question, output="warm")).write("log.csv", rows(0, 9))
    warming.period()
    os.remove("in/log.csv")
    writer = Writer(kills)
    command = ["stream", "in", "--every", "100ms", "--keep", 5, "--output", "out", *question]
    for _ in range(kills):
        with killed_afterwards(*command):
            writer.work(writer.rng.uniform(0, 0.6))
        writer.work(writer.rng.choice([0, 0, 0.1]))
    writer.grow(is_whole=True)
    with killed_afterwards(*command):
        eventually(
            lambda: sum(r["updates"] >= len(writer.all) for r in timeline_store.read("out")) >= 5
        )
        time.sleep(1)  # anything that would count twice has settled by then
    log = write_log("all.csv", zip(*writer.all, strict=True))
    assert run("certify", log, *question, "--output", "batch").status == 0
    folder = timeline_store.period_folder("out", timeline_store.written_periods("out")[-1])
    last, batch = (certificate_store.read(own) for own in (folder, "batch"))
    own = ("edges", "skeleton", "sketch_bytes")  # an answer that was kept has other evidence
    for ours, theirs in zip(last, batch, strict=True):
        assert all(ours[key] == theirs[key] for key in theirs.keys() - own), last.summary
    assert run("verify", folder, log).status == 0
    run("sketch", log, "-k", 6, "--force-sums", "--output", "whole")
    sums = [twin.of_blocks(kcert.GraphSketch.load(own)._blocks()) for own in ("out", "whole")]
    assert sums[0] == sums[1]
    assert writer.turn > kills // 10
