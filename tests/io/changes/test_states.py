"""--latest, --until, --where and --time-format, against a plain replay."""

import datetime as dt
import json
import random
from collections import Counter

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.testing.util import assert_that, equal_to

from kcert.core import times
from kcert.core.updates import Updates
from kcert.io import ReadEdges, inputs, messages
from kcert.io.changes import resolvers, states
from kcert.io.changes.options import ReadOptions
from kcert.io.changes.resolvers import Latest, Reduced
from kcert.io.changes.states import States, by_edge
from kcert.io.formats import lines
from kcert.io.fs import spill
from kcert.transforms import latest
from kcert.transforms import read as reading
from tests import graphs
from tests.reading import read, saved

EVERY, PERIODS = 10, 8
MODES = {
    "latest": {"latest": True},
    "until": {"until": "end"},
    "both": {"latest": True, "until": "end"},
}


def seeded_log(seed, mode):
    """Rows (time, u, v, is_up, end, kind), shuffled, with ties, repeats and lone downs."""
    rng, rows = random.Random(seed), []
    for _ in range(rng.choice([30, 200])):
        time, (u, v) = rng.randrange(EVERY * PERIODS), rng.sample(range(7), 2)
        end = (
            time + rng.choice([0, 1, 9, 10, 35])
            if mode != "latest" and rng.random() < 0.7
            else None
        )
        rows.append((time, u, v, mode == "until" or rng.random() < 0.7, end, rng.choice("aaab")))
    return rows


def replayed(rows, mode, moment):
    """The vertices and the edges, just before this moment."""
    edges, past = Counter(), sorted((row for row in rows if row[0] < moment), key=lambda r: r[0])
    for _, u, v, is_up, end, kind in past:
        if kind == "a":
            edge = min(u, v), max(u, v)
            edges[edge] = edges[edge] * (mode == "until") + (
                is_up and (end is None or end >= moment)
            )
    return {end for row in past for end in row[1:3]}, +edges


def as_csv(rows):
    lines = (
        f"{t},{u},{v},{'up' if up else 'down'},{'' if e is None else e},{k}\n"
        for t, u, v, up, e, k in rows
    )
    return "time,src,dst,status,end,kind\n" + "".join(lines)


def summed(batches, moment=None):
    vertices, edges = set(), Counter()
    for batch in batches:
        if moment is not None:
            batch = batch.take(np.flatnonzero(batch.time < moment * times.SECOND))
        for u, v, delta in zip(
            *(map(int, end.to_pylist()) for end in batch[:2]), batch.delta.tolist(), strict=True
        ):
            vertices |= {u, v}
            edges[min(u, v), max(u, v)] += delta
    assert min(edges.values(), default=0) >= 0
    return vertices, +edges


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("seed", range(25))
def test_any_split_among_workers_matches_a_replay(tmp_path, monkeypatch, mode, seed):
    rng, rows = random.Random(seed), seeded_log(seed, mode)
    monkeypatch.setattr(lines, "SPAN_BYTES", rng.choice([300, 10**6]))
    monkeypatch.setattr(lines, "CHUNK_BYTES", rng.choice([100, 10**6]))
    monkeypatch.setattr(resolvers, "LEAST_WAITING", rng.choice([3, 1000]))
    cut = rng.randrange(1, len(rows))
    paths = [str(saved(tmp_path, as_csv(rows[:cut]), "b.csv")), str(tmp_path / "a.parquet")]
    columns = dict(
        zip(
            ["time", "src", "dst", "status", "end", "kind"],
            zip(*rows[cut:], strict=True),
            strict=True,
        )
    )
    columns["status"] = ["up" if up else "down" for up in columns["status"]]
    pq.write_table(pa.table(columns), paths[1], row_group_size=7)
    for timed in (True, False):
        options = ReadOptions(where=["kind=a"], timed=timed, **MODES[mode])
        items = [
            i
            for s in inputs.Opener(options).graph(paths).sources
            for split in s.splits()
            for i in s.read(split)
        ]
        rng.shuffle(items)
        periods, keys = (
            (lambda t: t // (EVERY * times.SECOND)) if timed else None,
            rng.choice([1, 5]),
        )
        workers = [[Reduced(Latest(), periods) for _ in range(3)] for _ in range(keys)]
        for key, some in (
            part for i in items if isinstance(i, States) for part in by_edge(i, keys)
        ):
            rng.choice(workers[key]).add(some)
        batches = [item for item in items if isinstance(item, Updates)]
        for first, *others in workers:
            for total in (other.total() for other in others if other.total() is not None):
                first.add(total)
            batches += first.updates()
        for moment in range(EVERY, EVERY * (PERIODS + 5), EVERY) if timed else [None]:
            assert summed(batches, moment) == replayed(rows, mode, moment or 10**6)


@pytest.mark.parametrize("mode", ["latest", "both"])
@pytest.mark.parametrize("seed", range(10))
def test_a_stream_of_states_matches_a_replay(tmp_path, mode, seed):
    rows, kept, batches = seeded_log(seed, mode), [], []
    options = ReadOptions(where=["kind=a"], timed=True, **MODES[mode])
    keys = ("time", "src", "dst", "status", "end", "kind")
    texts = [
        json.dumps(
            dict(zip(keys, (*r[:3], "up" if r[3] else "down", *r[4:]), strict=True))
        ).encode()
        for r in rows
    ]
    for end in range(EVERY, EVERY * (PERIODS + 5), EVERY):
        due = [text for text, row in zip(texts, rows, strict=True) if end - EVERY <= row[0] < end]
        items, rejected = messages.parse(due, str, options)
        new = [i._replace(order=i.order + 1000 * end) for i in items if isinstance(i, States)]
        batches += [item for item in items if isinstance(item, Updates)]
        if kept or new:
            last, updates = resolvers.advance(
                Latest(), kept, new, (end - EVERY) * times.SECOND, end * times.SECOND
            )
            kept, batches = list(last.pieces(600)), [*batches, updates]
        assert (summed(batches), rejected) == (replayed(rows, mode, end), [])


@pytest.mark.parametrize("mode", MODES)
def test_the_jobs(run, tmp_path, monkeypatch, mode):
    if mode == "latest":  # in many small files
        monkeypatch.setattr(spill, "LEAST_BYTES", 0)
        monkeypatch.setattr(resolvers, "LEAST_WAITING", 3)
        monkeypatch.setattr(latest, "LEAST_ROWS", 5)
        monkeypatch.setattr(latest, "ROWS_A_KEY", 0)
    monkeypatch.setattr(reading, "BYTES_A_KEY", 500)
    monkeypatch.setattr(lines, "SPAN_BYTES", 700)
    rows = seeded_log(5, mode)
    flags = [
        "--where",
        "kind=a",
        *["--latest"] * (mode != "until"),
        *["--until", "end"] * (mode != "latest"),
    ]
    log = saved(tmp_path, as_csv(rows), "log.csv")
    result = run(
        "certify", log, "-k", 9, "--multigraph", "--every", "10s", "--json", "-o", "out", *flags
    )
    assert "failed --where" in result.err
    for summary in map(json.loads, result.out.splitlines()):
        vertices, edges = replayed(rows, mode, times.parse(summary["time"]) // times.SECOND)
        truth = graphs.connectivity(sorted(vertices), edges)
        assert (summary["vertices"], summary["connectivity"]) == (len(vertices), min(truth, 9))
    for folder in ["out", *sorted((tmp_path / "out" / "periods").iterdir())]:
        assert run("verify", folder, log, *flags).status == 0
    assert (
        run("certify", log, "-k", 9, "--multigraph", "--json", *flags).json["connectivity"]
        == summary["connectivity"]
    )


@pytest.mark.parametrize("spell", [int, "0{}".format, lambda u: u * 10**12, lambda u: -u])
def test_numbered_states_through_scratch_files_match_a_replay(tmp_path, spell):
    rng = random.Random(0)
    rows = [
        (spell(rng.randrange(40)), spell(rng.randrange(40)), rng.randrange(2)) for _ in range(1500)
    ]
    if spell is int:  # one part's labels are text
        rows[700] = ("x", *rows[700][1:])
    workers = [Reduced(Latest()) for _ in range(30)]
    for first in range(0, len(rows), 300):
        updates = Updates.of(*zip(*rows[first : first + 300], strict=True))
        part = States.of(updates, order=first + np.arange(300))
        keys, parts = zip(*by_edge(part, len(workers)), strict=True)
        with spill.Writer.in_folder(str(tmp_path)) as writer:
            places = writer.write(*parts)
        for key, place in zip(keys, places, strict=True):
            workers[key].add(place.load())
    found = [
        (frozenset((str(u), str(v))), count)
        for worker in workers
        for some in worker.updates()
        for u, v, count in zip(some.src.to_pylist(), some.dst.to_pylist(), some.delta, strict=True)
    ]
    expected = {frozenset((str(u), str(v))): count for u, v, count in rows}
    assert (dict(found), len(found)) == (expected, len(expected))


@pytest.mark.parametrize("least, spread", [(0, 50), (-25, 50), (0, 2**62), (2**63 - 51, 50)])
def test_keys_and_labels_of_any_range_are_numbered(least, spread):
    rng = np.random.default_rng(spread)
    keys = least + rng.choice(rng.integers(spread + 1, size=30), 100)
    assert states.dense_ranks(keys).tolist() == np.unique(keys, return_inverse=True)[1].tolist()
    labels, places = states.distinct_labels(pa.array(keys))
    assert len(labels) == len(labels.unique())
    assert labels.take(places).to_pylist() == keys.tolist()


def test_order_decides_without_times(run, tmp_path):
    first = saved(tmp_path, "src,dst,status\na,b,up\nb,c,up\nc,a,up\nc,a,up\nd,a,down\n", "2.csv")
    second = saved(tmp_path, "src,dst,status\na,c,down\n", "1.csv")
    for logs, connectivity in (([first, second], 1), ([second, first], 2)):
        result = run("certify", *logs, "-k", 2, "--latest", "--ignore-isolated", "--json")
        assert result.json["connectivity"] == connectivity


@pytest.mark.parametrize(("dst", "expected"), [(2, 2), (200, "200")])
def test_read_edges_keeps_the_type_of_its_labels(tmp_path, dst, expected):
    pq.write_table(pa.table({"src": [1], "dst": [dst]}), tmp_path / "log.parquet")
    with beam.Pipeline("FnApiRunner") as pipeline:
        edges = pipeline | ReadEdges(tmp_path / "log.parquet", latest=True)
        assert_that(edges | beam.FlatMap(lambda b: b["dst"].to_pylist()), equal_to([expected]))


def test_the_keywords_of_read_edges(tmp_path):
    text = (
        "src,dst,is,kv,day\n1,2,on,380,02/01/2026\n1,2,off,380,01/01/2026\n2,3,on,110,01/01/2026\n"
    )
    keywords = {"op": "is", "insert": "on", "delete": ["off"], "where": {"kv": [380, 220]}}
    with beam.Pipeline("FnApiRunner") as pipeline:
        edges = pipeline | ReadEdges(
            saved(tmp_path, text), latest=True, time="day", time_format="%d/%m/%Y", **keywords
        )
        _ = (
            edges
            | beam.FlatMap(pa.RecordBatch.to_pylist)
            | beam.Map(json.dumps)
            | beam.io.WriteToText(str(tmp_path / "rows"), shard_name_template="")
        )
    rows = sorted(
        tuple(json.loads(line).values()) for line in (tmp_path / "rows").read_text().splitlines()
    )
    assert rows == [("1", "2", 1), ("2", "3", 0)]


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("src,dst,status,seen\n1,2,up,2026-01-01\n", "--latest", "--time seen"),
        ("src,dst,active\n1,2,yes\n", "--latest --where active=yes", 'rows of "active"'),
        ("src,dst,time,end\n1,2,9,3\n", "--until end", "line 2: it ends before it starts"),
        ("src,dst,op\n1,2,on\n1,3,add\n", "--insert on", 'line 3: "add" in column "op" is none'),
        ("src,dst,w\n1,2,7\n", "--insert on", "--op COL"),
        ("src,dst\n1,2\n", "--insert a --delete A", "both"),
        ("src,dst\n1,2\n", "--where src", "COL=VALUE"),
        ("src,dst\n1,2\n", "--where kv=1", "--where kv names no column"),
        ("src,dst\n1,2\n", "--time-format %Q", "not a form"),
        ("src,dst,time\n1,2,31/02/2026\n", "--every 1d --time-format %d/%m/%Y", "line 2"),
        ("p edge 2 1\ne 1 2\n", "--where 3=1", "--where 3 names no column"),
    ],
)
def test_refusals(run, tmp_path, text, flags, cause):
    run("certify", saved(tmp_path, text), "-k", 1, *flags.split()).refused(cause)


def test_a_stored_sketch_keeps_no_states(run, tmp_path):
    log = saved(tmp_path, "src,dst,status\n1,2,up\n1,2,up\n")
    assert run("sketch", log, "-k", 2, "--latest", "-o", "stored").status == 0
    assert run("certify", "stored", "--multigraph", "--json").json["connectivity"] == 1
    run("sketch", "stored", log, "--latest", "-o", "stored").refused("keeps no states")
    run("stream", ".", "--every", "1s", "-o", "/", "--from", "stored", "--latest").refused(
        "no states"
    )


@pytest.mark.parametrize(
    "form", ["%d/%m/%Y %H:%M:%S", "%Y%m%d", "%b %d %Y %I%p", "%Y", "%d.%m.%y %z"]
)
def test_time_formats_match_strptime(form):
    rng, start = random.Random(form), dt.datetime(1975, 1, 1, tzinfo=dt.UTC)
    texts = [
        (start + dt.timedelta(seconds=rng.randrange(2**31))).strftime(form) for _ in range(200)
    ]
    texts += [text.lstrip("0") for text in texts[:50] if not text.startswith("00")]
    moments = (dt.datetime.strptime(text, form).replace(tzinfo=dt.UTC) for text in texts)
    assert times.parse_all(pa.array(texts), form).tolist() == [
        times.from_datetime(m) for m in moments
    ]


@pytest.mark.parametrize("never", ["", "NULL", "9999-12-31", "infinity"])
def test_an_interval_that_never_ends(tmp_path, never):
    path = saved(tmp_path, f"src,dst,end\n1,2,{never}\n2,3,2026-01-01\n")
    assert read(path, until="end")[1] == {"1-2": 1}


@pytest.mark.parametrize("flags", [[], ["--force-sums"], ["--weak-points"]])
def test_a_double_circuit_in_the_cut(run, tmp_path, flags):
    log = saved(tmp_path, "1,2\n2,3\n3,1\n3,4\n4,3\n")
    assert "3 - 4 is listed twice" in run("certify", log, "-k", 2, *flags).out
    assert "Note" not in run("certify", log, "-k", 3, "--multigraph", *flags).out
