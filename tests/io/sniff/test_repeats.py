"""--snapshot-by, --both-ways and --label-before, against a plain replay."""

import json
import random
import shutil
from collections import Counter
from pathlib import Path

import apache_beam as beam
import pytest
from apache_beam.testing.util import assert_that, equal_to

from kcert import InputError
from kcert.core import times
from kcert.io import ReadEdges
from kcert.io.changes import resolvers
from kcert.io.formats import lines
from kcert.io.stores import certificate_store
from kcert.transforms import Certify, SketchEdges
from tests import graphs
from tests.conftest import ROOT
from tests.reading import read, saved
from tests.streams import Watcher

MODES = {
    "snapshots": ["--snapshot-by", "time"],
    "both ways": ["--both-ways"],
    "both": ["--snapshot-by", "time", "--both-ways"],
}


def seeded_rows(seed, mode, start=0):
    """Rows (time, u, v, delta) of five periods of 10 s. Each end keeps its own account."""
    rng, rows, listed = random.Random(seed), [], Counter()
    for time in range(start + 3, start + 50, 10):
        for _ in range(rng.choice([4, 40])):
            arc = tuple(rng.sample(range(6), 2))
            delta = -1 if mode == "both ways" and listed[arc] and rng.random() < 0.6 else 1
            listed[arc] += delta
            rows.append((time, *arc, delta))
    rng.shuffle(rows)
    return rows


def replayed(rows, mode, moment=float("inf")):
    past, arcs, edges = [row for row in rows if row[0] < moment], Counter(), Counter()
    for time, u, v, delta in past:
        arcs[u, v] += delta if mode == "both ways" or time == max(past)[0] else 0
    for u, v in arcs:
        both = arcs[u, v], arcs.get((v, u), 0)
        edges[min(u, v), max(u, v)] = sum(both) if mode == "snapshots" else max(both)
    return {end for row in past for end in row[1:3]}, +edges


def as_csv(rows):
    return "time,src,dst,delta\n" + "".join(f"{t},{u}:e{t},{v}:e{u},{d}\n" for t, u, v, d in rows)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("seed", range(15))
def test_the_last_graph(tmp_path, monkeypatch, mode, seed):
    monkeypatch.setattr(lines, "SPAN_BYTES", 300)
    monkeypatch.setattr(resolvers, "LEAST_WAITING", 5)
    rows = seeded_rows(seed, mode)
    paths = [saved(tmp_path, as_csv(rows[i::2]), f"{i}.csv") for i in range(2)]
    options = {
        "snapshot_by": "none" if mode == "both ways" else "time",
        "both_ways": mode != "snapshots",
    }
    vertices, edges = replayed(rows, mode)
    assert read(paths, label_before=":", **options) == (
        set(map(str, vertices)),
        {f"{u}-{v}": count for (u, v), count in edges.items()},
    )


def check_period(folder, rows, mode):
    """At k=99 the skeleton is the whole graph."""
    certificate = certificate_store.read(str(folder))
    vertices, edges = replayed(rows, mode, times.parse(certificate.summary["time"]) // times.SECOND)
    skeleton = {
        (u, v): n for u, v, n in map(dict.values, certificate.tables["skeleton"].to_pylist())
    }
    assert (set(certificate.vertices["vertex"].to_pylist()), skeleton) == (vertices, edges)
    assert certificate.summary["connectivity"] == graphs.connectivity(sorted(vertices), edges)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(s, marks=pytest.mark.thorough) for s in (1, 2, 3))]
)
def test_a_replay(run, tmp_path, mode, seed):
    log = saved(tmp_path, as_csv(rows := seeded_rows(seed, mode)), "log.csv")
    flags = [log, "--label-before", ":", "--multigraph", *MODES[mode]]
    assert run("certify", *flags, "-k", 99, "--every", "10s", "-o", "out").status == 0
    periods = sorted(tmp_path.glob("out/periods/*"))
    assert len(periods) == 5
    for folder in periods:
        check_period(folder, rows, mode)
    for folder in ("out", *periods):
        assert run("verify", folder, *flags).status == 0


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("seed", range(2))
def test_a_stream(run, mode, seed):
    watcher = Watcher("-k", 99, "--label-before", ":", "--multigraph", "--blocks", 3, *MODES[mode])
    rows = seeded_rows(seed, mode, start := int(watcher.now) - 1)
    for period in range(5):
        own = [row for row in rows if (row[0] - start) // 10 == period]
        for half in range(2):
            watcher.write(f"{period}-{half}.csv", as_csv(own[half::2]))
            watcher.look()
        assert watcher.period()["rejects"] == 0
        check_period(watcher.folder(), rows, mode)
    watcher.flags.remove("--both-ways") if "--both-ways" in watcher.flags else watcher.flags.append(
        "--both-ways"
    )
    with pytest.raises(InputError, match="another --both-ways"):
        watcher.look()


@pytest.mark.parametrize("mode", MODES)
def test_the_cells_hold_the_same_graph(run, tmp_path, mode):
    log = saved(tmp_path, as_csv(rows := seeded_rows(4, mode)), "log.csv")
    flags = [log, "--label-before", ":", "--multigraph", *MODES[mode]]
    result = run("certify", *flags, "-k", 9, "--force-sums", "--json", "-o", "out")
    vertices, edges = replayed(rows, mode)
    assert result.json["connectivity"] == min(graphs.connectivity(sorted(vertices), edges), 9)
    assert run("verify", "out", *flags).status == 0


@pytest.mark.parametrize(
    "order",
    [
        ["9", "10"],
        ["2026-02-28", "2026-03-01T00:00:00Z"],
        ["week 9", "week 10"],
        ["2025-12", "2026-01"],
        ["v1.9", "v2.0"],
    ],
)
def test_times_and_numbers_say_which_snapshot_is_last(tmp_path, order):
    path = saved(tmp_path, "poll,src,dst\n{1},a,b\n{0},a,b\n{0},b,c\n".format(*order))
    assert read(path, snapshot_by="poll") == ({*"abc"}, {"a-b": 1})


def test_other_names_go_by_position_and_say_so(tmp_path):
    path = saved(tmp_path, "poll,src,dst,status\nbefore,b,c,up\nafter,a,b,up\nafter,b,c,down\n")
    assert read(path, None, said := [], snapshot_by="poll")[1] == {"a-b": 1}
    assert 'the last is "after", as it comes last' in " ".join(said)


def test_where_and_snapshots(tmp_path):
    path = saved(tmp_path, "day,src,dst,kv\n1,a,b,380\n2,b,c,380\n3,a,c,110\n")
    assert read(path, snapshot_by="day", where=["kv>200"])[1] == {}
    assert read(path, snapshot_by="day", where=["day<=2"])[1] == {"b-c": 1}
    with pytest.raises(InputError, match=r"line 2: .*--time-format"):
        read(saved(tmp_path, "day,src,dst\n01/03/2026,a,b\n"), snapshot_by="day")


@pytest.mark.parametrize("name", ["snapshot", "date"])
@pytest.mark.parametrize("files", [1, 2])
def test_snapshots_that_are_longer_than_the_sample_stop(tmp_path, name, files):
    days = ["".join(f"2026-01-0{day},{i},{i + 1}\n" for i in range(day, 5000)) for day in (1, 2)]
    texts = ["".join(days)] if files == 1 else days
    paths = [saved(tmp_path, f"{name},src,dst\n{text}", f"{i}.csv") for i, text in enumerate(texts)]
    with pytest.raises(InputError, match=f"--snapshot-by {name}"):
        read(paths)
    assert (len(read(paths, snapshot_by=name)[1]), len(read(paths, snapshot_by="none")[1])) == (
        4998,
        4999,
    )


@pytest.mark.parametrize("seed", range(60))
def test_no_new_stop_fires_on_an_ordinary_log(tmp_path, seed):
    """Messages between a few people or many, and changes whose ends come in either order."""
    rng, present, rows = random.Random(seed), set(), []
    size, form = (
        rng.choice([5, 12, 300, 10**6]),
        rng.choice(["{}", "user:{}", "10.0.0.{}:80", "2001:db8::{}"]),
    )
    for number in range(rng.choice([30, 400])):
        present ^= {edge := frozenset(ends := rng.sample(range(size), 2))}
        op = f",{'add' if edge in present else 'remove'}" if seed % 2 else ""
        rows.append(f"2026-01-{1 + number // 20:02},{','.join(map(form.format, ends))}{op}\n")
    path = saved(tmp_path, f"date,src,dst{',op' * (seed % 2)}\n" + "".join(rows))
    assert sum(read(path, multigraph=True)[1].values()) == (len(present) if seed % 2 else len(rows))


@pytest.mark.parametrize(
    "header",
    [
        "Switch,Local Port,Neighbor,Neighbor Port",
        "hostname,local_interface,remote_device,remote_interface",
        "Node,Node Interface,Peer Node,Peer Interface",
        "A Device,A Port,Z Device,Z Port",
        None,
    ],
)
@pytest.mark.parametrize("port", ["Gi0/{}", "swp{}", "{}"])
def test_ports_are_no_ends(tmp_path, header, port):
    links = [
        ("leaf1", 1, "spine1", 1),
        ("leaf1", 2, "spine2", 1),
        ("leaf2", 1, "spine1", 2),
        ("spine1", 3, "spine2", 2),
        ("spine2", 3, "spine3", 1),
        ("spine3", 2, "spine4", 1),
    ]
    rows = [f"{u},{port.format(p)},{v},{port.format(q)}" for u, p, v, q in links]
    path = saved(tmp_path, "\n".join([*filter(None, [header]), *rows]))
    if header is None and port == "{}":
        with pytest.raises(InputError, match="--src 1 --dst 3"):
            read(path)
    else:
        assert read(path)[1] == {f"{u}-{v}": 1 for u, _, v, _ in links}


def test_harbours_are_ends(tmp_path):
    text = "ship,from_port,to_port\nAda,1,2\nBo,2,3\nCy,3,1\n"
    assert read(saved(tmp_path, text))[0] == {*"123"}


def test_label_before_cuts_every_label(tmp_path):
    document = saved(tmp_path, 'graph { "a:1" -- "b:1"; "b:2" -- c; "d:1" }', "a.dot")
    listed = saved(tmp_path, "a:9\ne : 1\n")
    assert read(document, vertices=listed, label_before=":") == ({*"abcde"}, {"a-b": 1, "b-c": 1})
    with pytest.raises(InputError, match=r"line 3: column \"src\", up to ':', is empty"):
        read(saved(tmp_path, "src,dst\na:1,b:1\n:2,b:2\n"), label_before=":")


@pytest.mark.parametrize("flags", ["--both-ways", "--snapshot-by time"])
def test_a_stored_sketch_takes_no_more_such_rows(run, tmp_path, flags):
    log = saved(tmp_path, "time,src,dst\n1,a,b\n")
    assert run("sketch", log, "-k", 2, "-o", "out", *flags.split()).status == 0
    run("sketch", "out", log, "-o", "out", *flags.split()).refused(
        "keeps no states", flags.split()[0]
    )


def test_the_keywords_of_read_edges(tmp_path):
    log = saved(tmp_path, as_csv(rows := seeded_rows(1, "both")))
    listed = saved(tmp_path, "row,site\n7,0\n8,5\n", "sites.csv")
    keywords = {"snapshot_by": 1, "both_ways": True, "label_before": ":", "vertex_id": "site"}
    vertices, edges = replayed(rows, "both")
    with beam.Pipeline("FnApiRunner") as pipeline:
        blocks = pipeline | ReadEdges(log, vertices=listed, **keywords) | SketchEdges(30)
        answers = blocks | Certify(multigraph=True) | beam.Map(lambda c: c.connectivity)
        assert_that(answers, equal_to([graphs.connectivity(sorted(vertices), edges)]))


@pytest.mark.parametrize("mode", ["snapshots", "both ways"])
def test_golden_checkpoints_of_version_2(run, mode):
    """Each has read four periods of its log, and holds the last of them until its time."""
    shutil.copytree(ROOT / "tests/golden/v2" / f"stream-{mode.replace(' ', '-')}", "out")
    assert json.loads(Path("out/checkpoint/checkpoint.json").read_text())["format_version"] == 2
    start = 4_102_444_800
    flags = ["-k", 99, "--label-before", ":", "--multigraph", "--blocks", 2, *MODES[mode]]
    watcher = Watcher(*flags, now=start + 31)
    watcher.adopt_checkpoint()
    rows = seeded_rows(0, mode, start)
    watcher.write("last.csv", as_csv([row for row in rows if row[0] > start + 40]))
    for _ in range(2):
        watcher.period()
        check_period(watcher.folder(), rows, mode)
