"""Subtracting sketches, and windows that slide."""

import copy
import functools
import itertools
import operator
import shutil
from pathlib import Path

import numpy as np
import pytest

import kcert
from kcert import GraphSketch, InputError
from kcert.io.stores import sketch_store
from tests import graphs, twin
from tests.conftest import ROOT, contents, write_log
from tests.streams import Watcher, rows

GOLDEN = ROOT / "tests" / "golden"
K, VERTICES, WINDOW = 3, 14, 3
SETTINGS = {
    "lists": {},
    "peeling": {"force_sums": True},
    "doubling": {"force_sums": True, "method": "doubling"},
    "forests": {"force_sums": True, "method": "forests"},
    "filter": {"force_sums": True, "vertex": True},
    "samples": {"force_sums": True, "vertex": True, "samples": "auto"},
}


def day(number, vertices=VERTICES, edges=18):
    rng = np.random.default_rng(number)
    return graphs.with_churn(rng, rng.integers(vertices, size=(edges, 2)))


def joined(days):
    return graphs.Stream(*map(np.concatenate, zip(*days, strict=True)))


def sketch_of(log, **settings):
    sketch = log.sketch(K, **settings)
    sketch.add_vertices(range(VERTICES))
    return sketch


def check(sketch, log, labels=range(VERTICES)):
    """Assert that the sketch has the log's counts, and gives igraph's answer."""
    certificate = sketch.certify()
    checker = graphs.check_vertex_certificate if sketch.vertex else graphs.check_certificate
    checker(certificate, list(labels), log.net())
    assert certificate.updates == len(log.src)
    assert certificate.self_loops == (log.src == log.dst).sum()
    assert sketch._tally().weight == abs(log.delta).sum()
    return certificate.k_connected


def cells(sketch):
    return twin.of_blocks(sketch._blocks())


def store_days(count, **settings):
    days = [day(number) for number in range(count)]
    for number, log in enumerate(days):
        sketch_of(log, **settings).save(f"day{number}")
    return days


@pytest.mark.parametrize("name", SETTINGS)
def test_a_window_slides_in_memory(name):
    days = [day(number) for number in range(12)]
    sketches = [sketch_of(log, **SETTINGS[name]) for log in days]
    week, answers = functools.reduce(operator.add, sketches[:WINDOW]), set()
    for today in range(WINDOW, len(days)):
        earlier, answer = week, week.certify()
        week = week + sketches[today] - sketches[today - WINDOW]
        window = joined(days[today - WINDOW + 1 : today + 1])
        answers.add(check(week, window))
        assert earlier.certify() == answer
    assert answers == {True, False}
    assert any(len(block.words) for block in week._blocks()) == (name != "lists")
    if name in ("lists", "peeling", "filter"):  # the twin is slow with many tables
        assert cells(week) == twin.of_graph(week._shards.parameters, range(VERTICES), window.net())


def test_sparse_days_leave_a_dense_week_whose_size_is_steady(tmp_path):
    """Each day is all exact lists, and the week has cells by its own degrees."""
    days = [day(number, 90, 1200) for number in range(40)]
    sketches = [log.sketch(K, capacity=6) for log in days]
    assert all(sketch._is_exact() for sketch in sketches)
    week = functools.reduce(operator.add, sketches[:7])
    for today in range(7, len(days)):
        week = week + sketches[today] - sketches[today - 7]
    fresh = joined(days[-7:]).sketch(K, capacity=6)
    assert not week._is_exact()
    assert cells(week) == cells(fresh)
    assert week.nbytes < 1.2 * fresh.nbytes
    check(week, joined(days[-7:]), range(90))
    week.save(tmp_path)
    assert len(sketch_store.origins_in(str(tmp_path))) == 7 + 1
    assert functools.reduce(operator.sub, sketches[-7:], week)._is_exact()


@pytest.mark.parametrize("reloads", [False, True])
def test_a_window_is_saved_in_place(run, reloads):
    days = store_days(12)
    functools.reduce(operator.add, (GraphSketch.load(f"day{i}") for i in range(WINDOW))).save("w")
    week = GraphSketch.load("w")
    for today in range(WINDOW, len(days)):
        week = week + GraphSketch.load(f"day{today}") - GraphSketch.load(f"day{today - WINDOW}")
        week.save("w")
        week = GraphSketch.load("w") if reloads else week
        check(week, joined(days[today - WINDOW + 1 : today + 1]))
        assert len(sketch_store.origins_in("w")) == WINDOW + 1
        assert len(week._lineage.seen) <= WINDOW + 1


@pytest.mark.parametrize(
    "name",
    [
        name if name == "peeling" else pytest.param(name, marks=pytest.mark.thorough)
        for name in SETTINGS
    ],
)
def test_merge_slides_a_window_in_place(run, name):
    days = store_days(5, **SETTINGS[name])
    kcert.merge([f"day{i}" for i in range(WINDOW)], "week")
    for today in range(WINDOW, len(days)):
        minus = f"day{today - WINDOW}"
        result = run("merge", "week", f"day{today}", "--minus", minus, "-o", "week", "--memory=1GB")
        assert (result.status, "which is subtracted" in result.out) == (0, True), result
        check(GraphSketch.load("week"), joined(days[today - WINDOW + 1 : today + 1]))
        assert len(sketch_store.origins_in("week")) == WINDOW + 1


def test_only_a_part_is_subtracted_and_only_once(run):
    days = store_days(4)
    day0, day1, day2, _ = (GraphSketch.load(f"day{i}") for i in range(4))
    (day0 + day1).save("pair")
    (day0 + day1 + day2).save("week")
    shutil.copytree("day0", "copy")
    sketch_of(days[0]).save("again")
    sketch_of(days[0], seed=1).save("seeded")
    sketch_of(days[0].rows(days[0].delta > 0), method="greedy").save("greedy")
    before = contents("week")
    for minus in (["day3"], ["again"], ["day0", "day0"], ["day0", "copy"], ["day1", "pair"]):
        flags = [f"--minus={name}" for name in minus]
        run("merge", "week", *flags, "-o", "week").refused(f"{minus[-1]}: it is not part")
        with pytest.raises(InputError, match="not part of the sum"):
            functools.reduce(operator.sub, map(GraphSketch.load, ["week", *minus]))
    run("merge", "week", "--minus", "seeded", "-o", "x").refused("seeded has seed=1")
    run("merge", "greedy", "--minus", "greedy", "-o", "x").refused("greedy sketch drops edges")
    log = write_log("log.csv", days[0])
    run("merge", "week", "--minus", log, "-o", "x").refused("log.csv: it is not the folder")
    with pytest.raises(InputError, match="seed=1"):
        day0 - GraphSketch.load("seeded")
    with pytest.raises(InputError, match="drops edges"):
        GraphSketch.load("greedy") - GraphSketch.load("greedy")
    with pytest.raises(InputError, match="sketch 1 of minus=: it is not part"):
        kcert.merge(day0, "x", minus=day1)
    assert contents("week") == before
    assert not Path("x").exists()


def test_sums_of_sums_come_apart_and_go_back(run):
    days = store_days(3)
    kcert.merge(["day0", "day1"], "pair")
    kcert.merge(["pair", "day2"], "week")
    summary = kcert.merge("week", "rest", minus=["day0", GraphSketch.load("day1")])
    assert summary.updates == len(days[2].src)
    rest, pair = GraphSketch.load("rest"), GraphSketch.load("pair")
    check(rest + pair, joined(days))
    check(rest + pair - GraphSketch.load("day1"), joined([days[0], days[2]]))
    check(GraphSketch.load("week") - rest, joined(days[:2]))
    with pytest.raises(InputError, match="same stored sketch"):
        rest + GraphSketch.load("day2")


def test_the_vertices_stay_and_the_rejects_go(run):
    Path("a.csv").write_text("src,dst,delta\na,b,128\nb,c,1\nc,c,1\na,c,what\n")
    kcert.GraphSketch.read("a.csv", k=2, rejects="bad.csv").save("a")
    assert GraphSketch.load("a").certify().rejects == 1
    summary = kcert.merge("a", "a", minus="a")
    assert (summary.vertices, summary.updates, summary.self_loops, summary.rejects) == (3, 0, 0, 0)
    assert run("certify", "a", "--json").json["pieces"] == 3


@pytest.mark.parametrize("count", [127, 128, -128, 2**40])
def test_counts_at_the_ends_of_their_types(count):
    part, other = GraphSketch(2), GraphSketch(2)
    part.update([1], [2], count)
    other.insert(1, 2)
    assert (part + other - part).certify(multigraph=True).connectivity == 1


def test_a_sketch_in_memory_is_taken_on_trust_within_the_counts():
    days = [day(0), day(1)]
    whole, part = sketch_of(joined(days)), sketch_of(days[0])
    check(whole - part, days[1])
    check(part + part - part, days[0])
    with pytest.raises(InputError, match="it has more updates"):
        part - whole


def test_a_sketch_that_has_changed_is_not_the_one_that_was_added(run):
    days, running = store_days(1), sketch_of(day(1))
    running.save("early")
    total, twin_sketch = running + GraphSketch.load("day0"), copy.deepcopy(running)
    running.update(*day(2).rows(day(2).delta > 0))
    running.save("late")
    twin_sketch.insert(0, 1)
    for changed in (running, GraphSketch.load("late"), twin_sketch):
        with pytest.raises(InputError, match="has changed since"):
            total - changed
    check(total - GraphSketch.load("early"), days[0])
    check(GraphSketch.read("late") - GraphSketch.read("early"), day(2).rows(day(2).delta > 0))


def test_a_save_undoes_no_other_writers_change(run):
    store_days(3)
    days = [GraphSketch.load(f"day{i}") for i in range(3)]
    changes = [
        lambda week: week - days[0],
        lambda week: week - days[0] - days[1],
        lambda week: week + days[2],
    ]
    for theirs, mine in itertools.permutations(changes, 2):
        (days[0] + days[1]).save("week")
        week = GraphSketch.load("week")
        theirs(GraphSketch.load("week")).save("week")
        before = contents("week")
        with pytest.raises(InputError, match="another run changed it"):
            mine(week).save("week")
        assert contents("week").items() >= before.items()


def test_a_snapshot_less_an_earlier_one(run):
    watcher, snapshots = Watcher("-k", 1, "--snapshots", 1), []
    for number in range(3):
        watcher.write(f"{number}.csv", rows(3 * number))
        watcher.period()
        snapshots.append(watcher.folder() / "sketch")
    first, second, third = map(GraphSketch.load, snapshots)
    assert kcert.merge(snapshots[2], "since", minus=snapshots[0]).updates == 6
    for since in (GraphSketch.load("since"), third - first):
        assert [since.connectivity(u, u + 1) for u in (0, 2, 3, 8)] == [0, 0, 1, 1]
        for other in (first, second):
            with pytest.raises(InputError, match="not part of the sum"):
                since - other
            with pytest.raises(InputError, match="same stored sketch"):
                since + other
    for later in (third, GraphSketch.load("out")):
        with pytest.raises(InputError, match="not part of the sum"):
            second - later
    run("stream", "in", "--every", "1s", "--from", "since", "-o", "x").refused("would count twice")
    kcert.merge("out", "kept")
    assert kcert.merge("out", "none", minus="kept").updates == 0
    watcher.write("more.csv", rows(9))
    watcher.period()
    run("merge", "out", "--minus", "kept", "-o", "x").refused("kept: it is not part")


@pytest.mark.parametrize(
    "name", ["v1/peeling", "v1/doubling", "v1/forests", "v1/vertex", "v1/snapshot", "v2/filtered"]
)
def test_a_golden_sketch_is_subtracted(name):
    golden = GraphSketch.load(GOLDEN / name)
    own = GraphSketch._empty(golden._shards.parameters)
    own.update(["x", "y", "z"], ["y", "z", "x"])
    rest = own + golden - golden
    assert rest._is_exact()
    assert sum(len(block.neighbours) for block in rest._blocks()) == 6
    back, stored = (rest + golden - own).certify(ignore_isolated=True), golden.certify()
    assert (back.connectivity, back.updates) == (stored.connectivity, stored.updates)
