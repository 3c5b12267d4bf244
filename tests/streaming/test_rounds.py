"""`kcert stream`: its periods, its checkpoint, and starting it again."""

import contextlib
import copy
import dataclasses
import itertools
import json
import os
import random
import shutil
import threading
import time
from pathlib import Path

import apache_beam as beam
import numpy as np
import pytest

import kcert
from kcert.core import times
from kcert.core.errors import Conflict
from kcert.io.stores import checkpoint, timeline_store
from kcert.pipelines import local_stream
from kcert.streaming import rounds
from kcert.streaming.periods import Schedule
from kcert.streaming.tasks.layers import read_blocks
from kcert.transforms import pubsub
from kcert.transforms.rounds import Rounds
from tests import faults, graphs, twin
from tests.conftest import EXAMPLE, ROOT, contents, counting_fresh_answers
from tests.io.changes import test_states
from tests.streams import Watcher, history, rows

GOLDEN = ROOT / "tests" / "golden"


def timed(watcher, some):
    return "time,src,dst,delta\n" + "".join(
        f"{watcher.began - 1 + t:.0f},{u},{v},{delta}\n" for t, u, v, delta in some
    )


@pytest.mark.parametrize("seed", range(4))
def test_every_period_is_exactly_its_updates(run, monkeypatch, seed):
    monkeypatch.setattr(rounds, "MOST_SMALL_FILES", 3)
    rng, log = random.Random(seed), history(seed)
    watcher = Watcher("-k", 4, "--force-sums", "--snapshots", 1, "--blocks", 3)
    due = [
        max(0, row[0] // 10 + rng.choices([0, -1, -5, 1], [20, 3, 3, seed % 2])[0]) for row in log
    ]
    for period in range(9):
        some = [row for row, d in zip(log, due, strict=True) if d == period]
        for half in (0, 1):
            watcher.write(f"{period}-{half}.csv", timed(watcher, some[half::2]))
            watcher.look()
        row = watcher.period()
        entered = [r[1:] for r, d in zip(log, due, strict=True) if max(d, r[0] // 10) <= period]
        prefix = graphs.Stream(*np.array(entered).T)
        stored = kcert.GraphSketch.load(watcher.folder() / "sketch")
        assert twin.of_blocks(stored._blocks()) == twin.of_blocks(
            prefix.sketch(4, force_sums=True)._blocks()
        )
        assert row["late"] == sum(r[0] // 10 < period for r in some)
        if min(prefix.net().values()) > 0:
            assert row["connectivity"] == min(4, graphs.connectivity(prefix.labels(), prefix.net()))
    assert watcher.rows == timeline_store.read("out")
    assert run("verify", watcher.folder(), "in").status == 0


@pytest.mark.parametrize(
    "mode", ["both", *(pytest.param(m, marks=pytest.mark.thorough) for m in ("latest", "until"))]
)
@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.thorough)])
def test_states_and_intervals_match_a_replay(run, mode, seed):
    latest, until = ["--latest"], ["--until", "end"]
    flags = {"latest": latest, "until": until, "both": latest + until}[mode]
    watcher = Watcher("-k", 40, "--components", "--where", "kind=a", "--blocks", 3, *flags)
    log, base, scale = test_states.seeded_log(seed, mode), watcher.began - 1, 10 / test_states.EVERY
    for period in range(test_states.PERIODS + 3):
        some = [row for row in log if max(row[0] // test_states.EVERY - 1, 0) == period]
        for t, u, v, is_up, end, kind in some:
            ending = None if end in (None, "") else base + end * scale
            record = [base + t * scale, u, v, "up" if is_up else "down", ending, kind]
            keys = ("time", "src", "dst", "status", "end", "kind")
            watcher.append("log", json.dumps(dict(zip(keys, record, strict=True))) + "\n")
            watcher.look(0.01 if period else 0)
        watcher.period()
        _, state = checkpoint.begin("out/checkpoint")
        sketch = kcert.GraphSketch(40)
        for layers in state.sums:
            for block in read_blocks("out/checkpoint", state.parameters, layers):
                sketch._shards.add(block)
        certificate = sketch.certify(multigraph=True)
        edges = certificate.edges if certificate.skeleton is None else certificate.skeleton
        found = {frozenset([str(u), str(v)]): n for u, v, n in map(dict.values, edges.to_pylist())}
        _, expected = test_states.replayed(log, mode, (period + 1) * test_states.EVERY)
        assert found == {frozenset(map(str, edge)): n for edge, n in expected.items()}


def test_quiet_periods_reuse_the_certificate_and_changes_are_marked(run, monkeypatch):
    watcher, calls = Watcher("-k", 2, "--keep", 3), counting_fresh_answers(monkeypatch)
    for text in [rows(0), None, None, "src,dst\n3,0\n", "src,dst\n0,2\n", None]:
        if text:
            watcher.write(f"{len(watcher.rows)}.csv", text)
        watcher.period()
        assert run("verify", watcher.folder(), "in").status == 0
    assert [row["changed"] for row in watcher.rows] == [True, False, False, True, False, False]
    assert (len(calls), timeline_store.read("out")) == (2, watcher.rows[-3:])
    assert len(os.listdir("out/periods")) == 3


def test_a_restart_dates_rows_by_their_times_and_skips_quiet_periods(run):
    watcher = Watcher("-k", 1)
    watcher.write("a.csv", timed(watcher, [(1, 0, 1, 1), (500, 1, 2, 1)]))
    watcher.period()
    os.remove("in/a.csv")
    watcher.write("b.csv", timed(watcher, [(200, 2, 3, 1)]))
    watcher.write("c.csv", rows(10, 1))
    watcher.began += 1000
    watcher.look(1000)
    ends = [
        (times.parse(row["time"]) / 1e6 - watcher.began + 1001, row["updates"])
        for row in watcher.rows
    ]
    assert ends == [(10, 1), (20, 1), (210, 2), (510, 3), (1010, 4)]


@pytest.mark.parametrize(
    "flags",
    [
        ["--every", "5s"],
        ["--blocks", 3],
        ["-k", 3],
        ["--seed", 1],
        ["--delay", "1s"],
        ["--root", 1],
        ["--vertex"],
        ["--latest"],
        ["--src", "dst"],
    ],
)
def test_changed_settings_are_refused(run, flags):
    (watcher := Watcher("-k", 2)).write("a.csv", rows(0))
    watcher.period()
    run(*watcher.flags, *flags).refused("was started with another", flags[0])


def test_an_output_with_periods_and_no_checkpoint_is_refused(run):
    (watcher := Watcher("-k", 2)).write("a.csv", rows(0))
    watcher.period()
    Path("out/checkpoint/checkpoint.json").write_text("{")
    run(*watcher.flags).refused("truncated or damaged")
    shutil.rmtree("out/checkpoint")
    run(*watcher.flags).refused("empty graph")


def test_a_snapshot_knows_its_files_and_its_waiting_rows(run):
    watcher = Watcher("-k", 1, "--snapshots", 1)
    watcher.write("log.csv", rows(0))
    watcher.write("future.csv", timed(watcher, [(25, 3, 4, 1)]))
    assert watcher.counts() == (3, 0)
    os.remove("in/future.csv")
    watcher.append("log.csv", "4,5\n")
    snapshot = watcher.folder() / "sketch"
    for output in ("again", "out"):
        again = Watcher("--from", snapshot, output=output, now=watcher.now)
        assert [again.counts() for _ in range(2)] == [(4, 0), (5, 0)]
    assert run("merge", snapshot, "--output", "copy").status == 0
    run("stream", "in", "--every", "1s", "--from", "copy", "-o", "x").refused("would count twice")
    shutil.rmtree(snapshot)
    assert Watcher("--from", snapshot, output="again", now=again.now).counts() == (5, 0)


def test_a_golden_snapshot_of_file_digests(run):
    """It holds two rows of log.csv, and lacks one that is dated after it."""
    watcher = Watcher("--from", GOLDEN / "v1" / "snapshot", now=4_102_444_801)
    watcher.write("log.csv", (GOLDEN / "v1" / "snapshot.csv").read_bytes() + b"4102444802,4,1\n")
    row = watcher.period()
    assert (row["updates"], row["k_connected"]) == (4, True)


def test_a_golden_checkpoint(run):
    """Its rows are states, and one of them waits for the year 2100."""
    shutil.copytree(GOLDEN / "v1" / "stream", "out")
    watcher = Watcher("-k", 2, "--latest", "--force-sums", "--blocks", 2, now=4_102_444_801)
    watcher.adopt_checkpoint()
    watcher.write("log.csv", (GOLDEN / "v1" / "stream.csv").read_bytes() + b"4102444802,1,3,down\n")
    row = watcher.period()
    assert (row["updates"], row["rejects"], row["vertices"], row["edges"]) == (6, 1, 4, 4)


@pytest.mark.parametrize(
    ("flags", "delta", "cause"), [(["--method", "greedy"], -1, "greedy"), ([], 10**15, "limit")]
)
def test_updates_that_the_sketch_cannot_take_are_rejected(run, flags, delta, cause):
    watcher = Watcher("-k", 1, *flags)
    watcher.write("a.csv", "src,dst,delta\n1,2,1\n" + f"1,2,{delta}\n" * 1500)
    assert sum(watcher.counts()) == 1501
    assert cause in watcher.rejected()[0]["cause"]
    watcher.write("b.csv", rows(2))
    assert (watcher.period()["vertices"], watcher.rows[-1]["k_connected"]) == (5, True)


def test_a_stored_sketch_and_vertices_are_added_once(run):
    assert run("sketch", EXAMPLE, "-k", 3, "--capacity", 30, "-o", "s").status == 0
    before = run("certify", "s", "--json").json
    Path("v.txt").write_text("Oslo2\n")
    watcher = Watcher("--from", "s", "--vertices", "v.txt", "-k", 2)
    for _ in range(2):
        row = watcher.period()
        assert (row["updates"], row["vertices"], row["k"]) == (
            before["updates"],
            before["vertices"] + 1,
            2,
        )


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("fault", [faults.kill, faults.fill_the_disk, "race"])
@pytest.mark.thorough
def test_a_round_that_is_disturbed_at_any_step_loses_nothing(run, monkeypatch, fault):
    watcher = Watcher("-k", 1, "--blocks", 1, "--keep", 2)
    watcher.write("log.csv", rows(0, 1))
    watcher.period()
    for step in itertools.count():
        watcher.append("log.csv", rows(step + 1, 1, ""))
        if fault == "race":
            was_disturbed = raced(watcher, step, monkeypatch)
        else:
            was_disturbed, _ = faults.in_a_child(lambda: watcher.look(10), step, fault)
        watcher.look(10)
        row = timeline_store.read("out")[-1]
        assert (row["updates"], row["vertices"], row["k_connected"]) == (step + 2, step + 3, True)
        if not was_disturbed:
            break
    _, state = checkpoint.begin("out/checkpoint")
    assert {*os.listdir("out/checkpoint")} == {"checkpoint.json", *(p.name for p in state.parts())}


def raced(watcher, step, monkeypatch):
    def look(one):
        with contextlib.suppress(Conflict):
            one.look(10)

    second = threading.Thread(target=look, args=[copy.copy(watcher)])
    with monkeypatch.context() as patch:
        steps = faults.disturb(patch.setattr, step, lambda: second.start() or second.join(0.15))
        look(copy.copy(watcher))
    if was_disturbed := next(steps) > step:
        second.join()
    return was_disturbed


@pytest.mark.thorough
def test_pushed_messages_go_through_beam_once(run):
    """The pipeline of a cluster, a tick at a time, from an inbox that Beam has filled."""
    watcher = Watcher("-k", 2, "--latest", "--blocks", 2, source="pubsub://project/links")
    stream = dataclasses.replace(watcher.stream(), schedule=Schedule(10**6))
    with beam.Pipeline("FnApiRunner") as p:
        payloads = [b"1,2,up,1", b"1,2,up,2\n2,3,up,2", b"3,1,up,3", b"1,2,down,4", b"{"]
        _ = p | beam.Create(payloads) | pubsub.FillInbox(stream.feed)
    written = contents("out/checkpoint/inbox")
    for _ in range(100):  # until a period of the real clock has ended
        with beam.Pipeline("FnApiRunner") as p:
            _ = p | beam.Create([0]) | Rounds(stream)
        if len(periods := timeline_store.read("out")) and not contents("out/checkpoint/inbox"):
            break
    for name, data in written.items():  # as a retry would
        Path("out/checkpoint/inbox", name).write_bytes(data)
    while local_stream.one_round(stream, time.time_ns() // 1000, periods.append):
        pass
    assert not contents("out/checkpoint/inbox")
    assert (periods[-1]["connectivity"], periods[-1]["vertices"], periods[-1]["rejects"]) == (
        1,
        3,
        1,
    )
