"""`kcert stream` on a watched folder."""

import csv
import json
import subprocess
import sys
import time
from pathlib import Path

import pytest

from kcert import times
from kcert.io import timeline_store
from tests.conftest import eventually, in_background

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
        ("kafka://127.0.0.1:1/links", "out", "need a streaming runner"),
    ],
)
def test_refusals(run, source, output, cause):
    run("stream", source, "-k", 2, "--every", "1s", "--output", output).refused(cause)
