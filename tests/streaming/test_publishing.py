"""A stream's periods: kept answers, `changed`, the status files, and the stream as an input."""

import itertools
import json
import math
import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

import kcert
from kcert.io.fs import files
from kcert.io.stores import checkpoint, sketch_store, stream_sketch
from kcert.streaming import status
from kcert.streaming.tasks.layers import read_blocks
from tests import graphs, twin
from tests.conftest import counting_fresh_answers, write_log
from tests.streams import Watcher

CLIQUE = " ".join(map("".join, itertools.combinations("abcde", 2)))
NAMES = itertools.count()


def period(watcher, added="", removed=""):
    rows = [f"{u},{v},1\n" for u, v in added.split()] + [
        f"{u},{v},-1\n" for u, v in removed.split()
    ]
    watcher.write(f"{next(NAMES)}.csv", "src,dst,delta\n" + "".join(rows))
    return watcher.period()


def lose_the_cache(watcher):
    path = Path(watcher.output, "checkpoint/checkpoint.json")
    path.write_text(json.dumps({**json.loads(path.read_text()), "cache": None}))


def damage_the_cache(watcher):
    path = Path(watcher.output, "checkpoint/checkpoint.json")
    record = json.loads(path.read_text())
    record.get("cache", {})["recent"] = [[], []]
    path.write_text(json.dumps(record))


def lose_the_last_period(watcher):
    shutil.rmtree(watcher.folder())


def batches(seed, dense):
    """A graph of two blobs, and then a few updates a period, some of which matter."""
    rng, size = np.random.default_rng(seed), 70 if dense else 16
    blobs = [
        graphs.random_pairs(rng, range(b, b + size), 0.97 if dense else 0.6) for b in (0, size)
    ]
    across = {(i, size + i) for i in range(3)}
    present = {*blobs[0], *blobs[1], *across}
    yield [(*pair, 1) for pair in sorted(present)]
    for number in range(9):
        pairs = {tuple(sorted(rng.choice(size, 2, replace=False).tolist())) for _ in range(4)}
        pairs |= {(number % 2, size + number % 2)} if number % 3 == 2 else set()
        yield [(*pair, -1 if pair in present else 1) for pair in sorted(pairs)]
        present ^= pairs


@pytest.mark.parametrize(
    ("flags", "is_dense"),
    [([], False), (["--vertex", "--weak-points"], False), (["--capacity", 5, "--blocks", 2], True)],
)
def test_the_answers_do_not_depend_on_the_cache(run, monkeypatch, flags, is_dense):
    """Every poll starts from the checkpoint, as after a kill."""
    monkeypatch.setattr(sketch_store, "PART_BYTES", 4000)
    fresh, log = counting_fresh_answers(monkeypatch), []
    kept = Watcher("-k", 3, *flags)
    losing = Watcher("-k", 3, *flags, output="other", now=kept.now)
    losses, own = itertools.cycle([lose_the_cache, damage_the_cache, lose_the_last_period]), 0
    for number, rows in enumerate(batches(len(flags), is_dense)):
        stream = graphs.Stream(*np.array(log := log + rows).T)
        kept.write(f"{number}.csv", Path(write_log("part.csv", np.array(rows).T)).read_text())
        before = len(fresh)
        row = kept.period()
        own += len(fresh) - before
        graph = graphs.as_igraph(stream.labels(), stream.net())
        true = graph.vertex_connectivity() if "--vertex" in flags else graph.edge_connectivity()
        assert (row["connectivity"], row["updates"]) == (min(true, 3), len(log))
        assert run("verify", kept.folder(), write_log("log.csv", stream)).status == 0
        losing.look()
        if number:
            next(losses)(losing)
        losing.look(kept.now - losing.now)
        keys = ("time", "connectivity", "updates", "changed", "worst_lost")
        assert [*map(losing.rows[-1].get, keys)] == [*map(row.get, keys)]
    assert (own, len(fresh) - own) == (4, 10)
    assert kcert.GraphSketch.load("out")._is_exact() != is_dense


def test_a_replay_keeps_its_answers_too(run, monkeypatch):
    fresh, periods = counting_fresh_answers(monkeypatch), list(batches(0, False))
    rows = [f"{u},{v},{d},{10 * i}\n" for i, own in enumerate(periods) for u, v, d in own]
    Path("log.csv").write_text("src,dst,delta,time\n" + "".join(rows))
    run("certify", "log.csv", "-k", 3, "--every", "10s", "--components", "-o", "out")
    timeline = pq.read_table("out/timeline.parquet").to_pylist()
    for row, log in zip(timeline, itertools.accumulate(periods), strict=True):
        stream = graphs.Stream(*np.array(log).T)
        true = min(graphs.connectivity(stream.labels(), stream.net()), 3)
        assert (row["connectivity"], row["updates"]) == (true, len(log))
    assert len(fresh) == 4
    assert all(run("verify", own, "log.csv").status == 0 for own in Path("out/periods").iterdir())


def test_a_harmless_period_reads_no_cells(run, monkeypatch):
    watcher = Watcher("-k", 2, "--force-sums")
    period(watcher, CLIQUE, "de ab")
    fresh = counting_fresh_answers(monkeypatch)
    assert (period(watcher, "de ab cd")["updates"], fresh) == (15, [])
    state = checkpoint.begin("out/checkpoint")[1]
    blocks = [b for own in state.sums for b in read_blocks("out/checkpoint", state.parameters, own)]
    assert all(block.sketched.all() for block in blocks)


def test_single_updates_do_not_pile_up_as_layers(run):
    watcher = Watcher("-k", 1, "--blocks", 1)
    for other in "bcdefgh":
        period(watcher, f"a{other}")
    assert len([*Path("out/checkpoint").glob("sketch-*")]) == 1


def test_an_edge_below_zero_is_seen_in_a_quiet_stream(run):
    watcher = Watcher("-k", 2)
    assert period(watcher, CLIQUE, "de")["k_connected"]
    assert '"d" - "e" sums to -1' in period(watcher, "", "de")["reason"]
    assert period(watcher, "de")["k_connected"]


@pytest.mark.parametrize("flags", [[], ["--vertex"], ["--weak-points"], ["--root", "e"]])
def test_changed_follows_the_failures_and_who_they_cut_off(run, flags):
    watcher = Watcher("-k", 2, *flags)
    period(watcher, f"{CLIQUE} ap pq qr rp pu uq bx cy dy cs ds")
    steps = [
        ("ax", "dy", True),  # one bridge heals and another appears, neither of them the worst
        ("ps qs cu du", "cs ds pu uq", True),  # as many lie behind a bridge, but not the same
        ("az bz", "", False),  # a new vertex that nothing cuts off
        ("", "ab", False),
        ("mn", "", True),
        ("ma", "", True),
    ]
    for added, removed, is_changed in steps:
        assert period(watcher, added, removed)["changed"] == is_changed, added


def test_a_ring_in_another_order_has_changed(run):
    watcher = Watcher("-k", 3)
    period(watcher, "ab bc cd de ef fg ga")
    assert period(watcher, "ce df", "cd ef")["changed"]


def metrics():
    text = Path("out/metrics.prom").read_text()
    lines = [line for line in text.splitlines() if not line.startswith("#")]
    samples = dict(line.split(f'{{output="{Path("out").absolute()}"}} ') for line in lines)
    assert all(f"# TYPE {name} " in text for name in samples) and text.endswith("\n")
    return {name.removeprefix("kcert_"): float(value) for name, value in samples.items()}


def test_the_status_files(run):
    Path("sites.txt").write_text("a\nb\nc\n")
    watcher = Watcher(
        "-k", 2, "--weak-points", "--vertices", "sites.txt", "--only-vertices", now=1001
    )
    row = period(watcher, "ab bc cx")
    latest = json.loads(Path("out/latest.json").read_text())
    assert latest == row | {"folder": str(watcher.folder().absolute()), "written_by": "kcert"}
    assert [(r["line"], '"x" is not in' in r["cause"]) for r in watcher.rejected()] == [("4", True)]
    wanted = {"connectivity": 1, "worst_lost": 1, "updates_total": 2, "rejects": 1, "late_rows": 0}
    assert metrics().items() >= (wanted | {"period_end_timestamp_seconds": 1010}).items()
    assert metrics()["lag_seconds"] > 10**9
    period(watcher, "", "ac")
    assert math.isnan(metrics()["connectivity"])


@pytest.mark.parametrize(
    ("name", "label"),
    [("Köln", "Köln"), ('a"} 1\nup{b="\\n', r"a\"} 1\nup{b=\"\\n"), ("\udcff", r"\\udcff")],
)
def test_any_output_is_one_label_of_each_series(run, name, label):
    status.write(name, "folder", {"time": "2026-03-02T09:00:00Z", "k": 3})
    lines = Path(name, "metrics.prom").read_text().splitlines()
    assert f'kcert_k{{output="{label}"}} 3' in lines
    assert all(line.startswith("# ") or f'{{output="{label}"}} ' in line for line in lines)


def test_a_stream_is_an_input(run):
    watcher = Watcher("-k", 3, "--blocks", 2)
    period(watcher, CLIQUE)
    watcher.write("more.csv", "src,dst\na,x\n")
    watcher.look()
    for folder in ("out", "out/checkpoint"):
        summary = run("certify", folder, "--weak-points", "--json").json
        assert (summary["updates"], summary["worst_lost"]) == (11, 1)
    assert run("merge", "out", "-o", "copy").status == 0
    assert kcert.GraphSketch.load("copy").bridges()["dst"].to_pylist() == ["x"]
    run("certify", "out", "copy").refused("contain the same stored sketch")
    run("certify", "out", "-o", "out").refused("a stream's periods")
    assert period(watcher, "bx cx")["k_connected"]


def test_a_reader_with_no_scratch_is_told_that_it_lost_the_race(run):
    """`ReadEdges` reads a stream's parts where they lie."""
    watcher = Watcher("-k", 3, "--blocks", 1)
    period(watcher, "ab")
    opened = stream_sketch.open_sketch("out")
    period(watcher, "ax")
    with pytest.raises(kcert.InputError, match="replaced it while it was read"):
        opened.block(0)


def test_a_stream_is_read_whole_while_it_replaces_its_files(run, monkeypatch):
    watcher, duplicate, races = Watcher("-k", 3, "--blocks", 1), files.duplicate, ["ay", "ax"]
    period(watcher, "ab")

    def racing(path, target):
        if races and "checkpoint" in path:
            period(watcher, races.pop())
        duplicate(path, target)

    monkeypatch.setattr(files, "duplicate", racing)
    loaded, expected = kcert.GraphSketch.load("out"), kcert.GraphSketch(3)
    expected.update([("a", "b"), ("a", "x"), ("a", "y")])
    assert twin.of_blocks(loaded._blocks()) == twin.of_blocks(expected._blocks())
