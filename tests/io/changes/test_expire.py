"""`--expire`, against a list of the sightings that are recent enough."""

import datetime as dt
import random
from collections import Counter
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import kcert
from kcert.core.times import SECOND
from kcert.io import messages
from kcert.io.changes.options import ReadOptions
from tests import change_events as ce
from tests.change_events import connectivity
from tests.reading import read, saved
from tests.streams import Watcher

START = 1_780_000_000


def sightings(seed, start=START):
    rng = random.Random(seed)
    return [(start + rng.randrange(100), *rng.sample("abcde", 2)) for _ in range(90)]


def text(rows, header="time,src,dst"):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows), ""])


def graph_at(rows, moment, length):
    vertices = {end for time, *ends in rows if time <= moment for end in ends}
    recent = ("-".join(sorted(ends)) for time, *ends in rows if time <= moment < time + length)
    return vertices, dict(Counter(recent))


@pytest.mark.parametrize("seed", range(4))
def test_the_last_graph_is_that_of_the_last_time(tmp_path, seed):
    rows = sightings(seed)
    paths = [saved(tmp_path, text(rows[i::2]), f"{i}.csv") for i in range(2)]
    vertices, edges = graph_at(rows, max(rows)[0], 12)
    assert read(paths, expire=12 * SECOND) == (vertices, edges)
    assert read(paths, expire=12 * SECOND, latest=True) == (vertices, dict.fromkeys(edges, 1))
    earlier = [row for row in rows if row[0] <= START + 50]
    as_of = read(paths, expire=12 * SECOND, where=[f"time<={START + 50}"])
    assert as_of[1] == graph_at(rows, max(earlier)[0], 12)[1]


def test_a_row_that_fails_where_still_tells_the_time(tmp_path):
    path = saved(tmp_path, "time,src,dst,band\n1780000000,a,b,x\n1780000100,b,c,y\n")
    assert read(path, expire=60 * SECOND, where=["band=x"]) == ({"a", "b", "c"}, {})


def test_a_log_that_deletes_is_refused_unless_its_rows_are_states(run):
    path = saved(Path(), "time,src,dst,op\n1,a,b,up\n70,b,c,up\n80,c,d,up\n90,c,d,down\n")
    run("certify", path, "-k", 1, "--expire", "1m", "--rejects", "x.csv").refused(
        "line 5", "--latest"
    )
    assert read(path, expire=60 * SECOND, latest=True)[1] == {"b-c": 1}
    events = ce.history(0)
    path = ce.saved(Path("feed.jsonl"), ce.records(ce.debezium, events))
    recent = [event for event in events if event.second > events[-1].second - 20]
    own = read(path, expire=20 * SECOND, edge_id="id", where=["status=live"])
    assert own[1] == ce.graph_after(recent)[1]


def test_refusals(run):
    path = saved(Path(), "src,dst\na,b\n")
    run("certify", path, "-k", 1, "--expire", "1h").refused("--expire needs", "--time")
    run("certify", path, "-k", 1, "--expire", "soon").refused("--expire soon is not a duration")
    run("certify", path, "-k", 1, "--expire", "1h", "--snapshot-by", "x").refused("--snapshot-by")
    timed = saved(Path(), text(sightings(0)), "timed.csv")
    kcert.GraphSketch.read(path, k=1).save("sketch")
    run("certify", timed, "sketch", "-k", 1, "--expire", "1h").refused("stored sketch", "--expire")
    _, rejected = messages.parse([b"a,b"], str, ReadOptions(expire=SECOND, timed=True))
    assert [row.cause for row in rejected] == ["it has no time, which --expire needs."]


def test_replays_events_and_verify(run):
    rows, flags = sightings(1), ["--expire", "15s"]
    path, last = saved(Path(), text(rows)), max(rows)[0]
    assert (
        run("certify", path, "-k", 2, "--every", "40s", "--events", "-o", "out", *flags).status == 0
    )
    periods = sorted(Path("out/periods").iterdir())
    assert len(periods) == 3
    for number, folder in enumerate(periods, 1):
        truth = connectivity(graph_at(rows, min(START + 40 * number - 1, last), 15))
        answer = kcert.Certificate.load(folder)
        assert (2 if answer.k_connected else answer.connectivity) == min(truth, 2)
        assert run("verify", folder, path, *flags).status == 0
    config = kcert.inspect(path, expire=dt.timedelta(seconds=15))
    Path("config.toml").write_text(str(config))
    answer = kcert.certify(path, k=4, config="config.toml", method="greedy")
    assert answer.connectivity == connectivity(graph_at(rows, last, 15))


def test_an_event_starts_when_the_last_sighting_runs_out(run):
    rows = [(START, "a", "b"), (START, "b", "c"), (START + 40, "a", "b"), (START + 90, "b", "c")]
    path = saved(Path(), text(rows))
    assert run("certify", path, "-k", 1, "--expire", "1m", "--events", "-o", "out").status == 0
    (event,) = pq.read_table("out/events.parquet").to_pylist()
    assert (event["start"].timestamp(), event["end"].timestamp()) == (START + 60, START + 90)


@pytest.mark.parametrize("flags", [[], ["--latest"]])
def test_in_a_stream_links_run_out_by_the_clock(run, flags):
    flags = ["--expire", "25s", *flags]
    watcher = Watcher("-k", 2, *flags)
    now = int(watcher.now)
    watcher.write("1.csv", text([(now, "a", "b"), (now, "b", "c"), (now - 10, "c", "a")]))
    watcher.write("2.csv", "src,dst\nx,y\n")
    for expected in (2, 1, 0):
        row = watcher.period()
        assert (2 if row["k_connected"] else row["connectivity"], row["rejects"]) == (expected, 1)
        assert run("verify", watcher.folder(), "in/1.csv", *flags).status == 0


def test_daily_sightings_are_not_taken_for_snapshots(tmp_path):
    rows = [(f"2026-05-0{day}", *ends) for day in (1, 2, 3) for ends in ("ab", "bc", "cd", "da")]
    path = saved(tmp_path, text(rows[:-1], "snapshot_date,src,dst"))
    assert len(read(path, time="snapshot_date", expire=3600 * SECOND)[1]) == 3
