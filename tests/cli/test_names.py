"""Ids, names and positions: how they are read, and where they appear."""

import json
import random
import shutil
from collections import Counter
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import kcert
from kcert.api.node_attributes import NodeAttributes
from kcert.io import messages
from kcert.io.changes.options import ReadOptions
from kcert.io.changes.states import States
from kcert.io.formats.input_file import InputFile
from kcert.io.local_input import LocalInput
from kcert.io.sniff import detection
from tests.conftest import ROOT
from tests.streams import Watcher

LOG = """time,circuit,src,dst,op
1,c1,a,b,add
1,c2,b,a,add
1,c3,b,c,add
1,007,c,d,add
1,c5,d,b,add
12,c1,a,b,remove
25,c9,a,b,add
25,c5,d,b,remove
"""
SITES = "site,town,x,y\na,Aachen,6.1,50.8\nb,Bonn,7.1,50.7\nc,Celle,,\nd,,13.7,51\n"
NAMED = ["--edge-id", "circuit", "--vertices", "sites.csv", "--vertex-name", "town"]


def ids(table):
    return {row["src"] + row["dst"]: row["ids"] for row in table.to_pylist()}


@pytest.fixture
def files(run):
    Path("log.csv").write_text(LOG)
    Path("sites.csv").write_text(SITES)


def test_ids_and_names_are_in_the_tables_and_on_the_terminal(run, files):
    Path("log.csv").write_text(LOG + "bad row\n")
    flags = [*NAMED, "--vertex-position", "x", "y", "--rejects", "bad.csv", "--multigraph"]
    question = ["-k", 3, "--weak-points", "--root", "Aachen", "--terminal", "d"]
    result = run("certify", "log.csv", *flags, *question, "-o", "out")
    assert "1 bad row" in result.out and len(Path("bad.csv").read_text().splitlines()) == 2
    assert "  Aachen (a) -[c2, c9]- Bonn (b) -[c3]- Celle (c) -[007]- d\n" in result.out
    assert "Cut: Celle (c) - d [007]" in result.out or "Celle (c) [c3]" in result.out
    certificate = kcert.Certificate.load("out")
    assert ids(certificate.skeleton) == {"ab": ["c2", "c9"], "bc": ["c3"], "cd": ["007"]}
    edges = [edge for row in certificate.weak_points["edges"].to_pylist() for edge in row]
    assert {"src": "c", "dst": "d", "multiplicity": 1, "ids": ["007"]} | {
        "src_name": "Celle",
        "dst_name": None,
    } in edges
    assert certificate.vertices.select(["name", "lon", "lat"]).to_pydict() == {
        "name": ["Aachen", "Bonn", "Celle", None],
        "lon": [6.1, 7.1, None, 13.7],
        "lat": [50.8, 50.7, None, 51],
    }
    assert run("verify", "out", "log.csv", *flags, "--root", "Aachen").status == 0


@pytest.mark.parametrize("states", [[], ["--latest"]])
def test_periods_and_events_have_the_ids_of_their_own_time(run, files, states):
    flags = ["-k", 2, "--every", "10s", "--events", "--multigraph", "-o", "out", *NAMED, *states]
    assert "Aachen (a) - Bonn (b) [c1] down" in run("certify", "log.csv", *flags).out
    periods = [kcert.Certificate.load(path) for path in sorted(Path("out/periods").iterdir())]
    assert [ids(own.skeleton or own.edges)["ab"] for own in periods] == [
        ["c1", "c2"],
        ["c2"],
        ["c2", "c9"],
    ]
    events = pq.read_table("out/events.parquet", columns=["edges", "cause"]).to_pylist()
    assert [events[-1][name][0]["ids"] for name in ("edges", "cause")] == [["c2"], ["c1"]]


def states_log(seed):
    rng = random.Random(seed)
    ends = {own: rng.sample("abcd", 2) for own in range(8)}
    rows = []
    for _ in range(60):
        own = rng.randrange(8)
        ends[own] = rng.sample("abcd", 2) if rng.random() < 0.1 else ends[own][::-1]
        time = rng.randrange(20)
        until = time + rng.randrange(1, 9) if rng.random() < 0.2 else ""
        rows.append((time, own, *ends[own], rng.choice(["up", "up", "down"]), until))
    return rows


@pytest.mark.parametrize("seed", range(12))
def test_latest_keeps_a_state_for_each_id_as_a_plain_replay_does(tmp_path, seed):
    rows, path = states_log(seed), str(tmp_path / "log.csv")
    text = "".join(",".join(map(str, row)) + "\n" for row in rows)
    Path(path).write_text("time,id,src,dst,state,end\n" + text)
    for moment in (5, 10, 15, None):
        options = ReadOptions(latest=True, edge_id="id", until="end", timed=moment is not None)
        source = detection.inspect(InputFile.at(path, path), options)
        log = LocalInput([source], options, None, str(tmp_path), moment and moment * 10**6)
        found = Counter()
        for updates in log.read():
            columns = updates.ids, updates.src, updates.dst
            for own, u, v, delta in zip(
                *(c.to_pylist() for c in columns), updates.delta, strict=True
            ):
                found[int(own), frozenset((u, v))] += delta
        due = sorted((row for row in rows if row[0] < (moment or 99)), key=lambda row: row[0])
        last = {row[1]: row for row in due}.values()
        up = [r for r in last if r[4] == "up" and (r[5] == "" or r[5] >= (moment or 99))]
        assert found == Counter((own, frozenset((u, v))) for _, own, u, v, *_ in up)


def test_a_stream_keeps_a_state_for_each_id(run, files):
    watcher = Watcher("-k", 1, "--latest", "--time", "none", "--root", "y", *NAMED)
    watcher.write("0.csv", "circuit,src,dst,state\nc0,a,z,up\n")
    assert watcher.period()["k_connected"] is None  # its root is still to come
    watcher.write(
        "1.csv", "circuit,src,dst,state\nc1,a,b,up\nc2,a,b,up\nc3,b,c,up\nc4,c,d,up\nc5,y,z,up\n"
    )
    assert watcher.period()["k_connected"]
    watcher.write("2.csv", "circuit,src,dst,state\nc1,a,b,down\nc4,d,a,up\n")
    assert watcher.period()["k_connected"]
    edges = kcert.Certificate.load("out").edges
    assert ids(edges) == {"ab": ["c2"], "bc": ["c3"], "ad": ["c4"], "az": ["c0"], "yz": ["c5"]}
    assert edges["src_name"][0].as_py() == "Aachen"
    with pytest.raises(kcert.InputError, match="only with --latest"):
        Watcher("-k", 1, *NAMED, output="other").period()


def test_a_checkpoint_of_version_3_resumes(run):
    shutil.copytree(ROOT / "tests/golden/v3/stream", "out")
    assert json.loads(Path("out/checkpoint/checkpoint.json").read_text())["format_version"] == 3
    watcher = Watcher("-k", 1, "--latest", "--edge-id", "id", now=1_800_000_101)
    watcher.adopt_checkpoint()
    watcher.write("2.csv", "id,src,dst,state\nc1,a,b,down\n")
    assert watcher.period()["k_connected"]
    assert ids(kcert.Certificate.load("out").edges) == {"ab": ["c2"], "bc": ["c3"]}


@pytest.mark.parametrize("shapes", [0, 8])
def test_messages_have_ids(monkeypatch, shapes):
    monkeypatch.setattr(messages, "MOST_SHAPES", shapes)
    lines = [b'{"src": "a", "dst": "b", "id": 7}', b'{"id": "c2", "src": "a", "dst": "b"}']
    options = ReadOptions(latest=True, edge_id="id")
    assert messages.parse(lines, str, options)[0][0].ids.to_pylist() == ["7", "c2"]
    items, rejected = messages.parse([*lines, b'{"src": "a", "dst": "b"}'], str, options)
    assert isinstance(items[0], States) and "no field for --edge-id" in rejected[0].cause


DOCUMENTS = {
    "g.gml": 'graph [ node [ id 1 label "A" Longitude 6.5 Latitude 50 ] node [ id 2 label "A" ] '
    "edge [ source 1 target 2 ] ]",
    "g.json": '{"nodes": [{"id": 1, "name": "A", "pos": [6.5, 50]}, {"id": 2, "name": "A"}], '
    '"links": [{"source": 1, "target": 2}]}',
    "g.graphml": '<graphml><key id="n" for="node" attr.name="label"/><key id="x" attr.name="lon"/>'
    '<key id="y" for="node" attr.name="lat"/><graph><node id="1"><data key="n">A</data>'
    '<data key="x">6.5</data><data key="y">50</data></node><node id="2"><data key="n">A</data>'
    '</node><edge source="1" target="2"/></graph></graphml>',
    "g.gexf": '<gexf><graph><attributes class="node"><attribute id="0" title="lng"/>'
    '<attribute id="1" title="lat"/></attributes><nodes><node id="1" label="A"><attvalues>'
    '<attvalue for="0" value="6.5"/><attvalue for="1" value="50"/></attvalues></node>'
    '<node id="2" label="A"/></nodes><edges><edge source="1" target="2"/></edges></graph></gexf>',
}


@pytest.mark.parametrize("name", DOCUMENTS)
def test_documents_give_names_and_positions(run, name):
    def nodes(text):
        Path(name).write_text(text)
        return NodeAttributes(
            [detection.inspect(InputFile.at(name, name), ReadOptions())], None, None
        )

    assert nodes(DOCUMENTS[name]).names() == {"1": "A", "2": "A"}
    assert nodes(DOCUMENTS[name]).positions() == {"1": (6.5, 50)}
    assert nodes(DOCUMENTS[name].replace("50", "500")).positions() == {}
    assert nodes(DOCUMENTS[name].replace("50", "1").replace("6.5", "0.5")).positions() == {}
    run("what-if", name, "--fail-vertex", "A").refused('"A" is the name of 2 vertices')
    run("certify", name, "-k", 1, "--vertex-name", "town").refused("town names no attribute")


@pytest.mark.parametrize(
    ("name", "text", "flags", "cause"),
    [
        ("sites.csv", SITES + "a,Aken,,\n", NAMED, 'line 6: "a" has another name'),
        ("sites.csv", SITES + "e,,181,0\n", [], 'line 6: "181" in column "x" is no longitude'),
        ("sites.csv", SITES + "e,,1,north\n", [], 'line 6: "north" in column "y" is not a number'),
        ("sites.csv", SITES + "e,,1,\n", [], 'line 6: "e" has only a longitude'),
        ("log.csv", LOG, ["--edge-id", "line"], "--edge-id line names no column"),
        ("log.csv", LOG, ["--edge-id", "src", "--src", "src"], "a column of its own"),
        ("log.csv", LOG + "30,,a,b,add\n", [*NAMED, "--latest"], "line 10: column"),
        (
            "more.csv",
            "time,src,dst\n9,a,d\n",
            ["more.csv", *NAMED, "--latest"],
            "more.csv: it has no",
        ),
        (
            "log.csv",
            "ckt,src,dst\n1,a,b\n1,b,c\n1,c,d\n",
            ["--edge-id", "ckt", "--latest"],
            "3 pairs of ends share the ids in column",
        ),
    ],
)
def test_refusals(run, files, name, text, flags, cause):
    Path(name).write_text(text)
    places = ["--vertices", "sites.csv", "--vertex-position", "x", "y"]
    run("what-if", "log.csv", "--fail-vertex", "a", *places, *flags).refused(cause)
