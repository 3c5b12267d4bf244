"""The formats that are no text table."""

import json
import math
import struct

import igraph
import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from kcert import InputError
from kcert.io.formats import graphzeppelin, lines, parquet
from tests.conftest import SHARED_GRAPHS, needs_shared_graphs
from tests.reading import inspected, read, saved, shared_graphs, triangle

MTX = "%%MatrixMarket matrix coordinate real general\n% note\n4 4 4\n1 2 .5\n2 3 -1\n3 1 2\n1 4 0\n"
WITH_ISOLATED = {"1", "2", "3", "4"}, triangle()[1]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.mtx", MTX),
        ("a.txt", MTX.replace("\n2 3", "\n\n% note\n 2  3")),
        ("a.mtx", MTX.replace("\n4 4 4", "\n%4 4 4")),
        ("a.edges", "%%MatrixMarket matrix coordinate pattern symmetric\n% 4 4 3\n2 1\n3 2\n3 1\n"),
        ("a.graph", "% note\n4 3\n2 3\n1 3\n% note\n1 2\n\n"),
        ("a.txt", "4 3\n2 3\n1 3\n1 2\n\n"),
        ("a.graph", "4 3 011 2\n9 9 2 7 3 7\n9 9 1 7 3 7\n9 9 1 7 2 7\n9 9\n"),
        ("a.clq", "c note\np col 4 3\nn 1 9\ne 1 2\nc note\ne 2 3\ne 3 1"),
        ("a.gr", "p sp 4 3\na 1 2 70\na 2 3 80\na 3 1 90\n"),
    ],
)
def test_headers_declare_vertices(tmp_path, name, text):
    assert read(saved(tmp_path, text, name)) == WITH_ISOLATED


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.mtx", MTX.removesuffix("1 4 0\n"), "promises 4 entries, but the file has 3"),
        ("a.mtx", MTX.replace("2 3 -1", "2 5 -1"), 'line 5: "5" is not a vertex'),
        ("a.mtx", MTX.replace("coordinate", "array"), "coordinate form"),
        ("a.mtx", "1 2\n2 3\n", "--format edgelist"),
        ("a.graph", "4 3\n2 3\n1 x\n1 2\n", 'line 3: "x" is not a vertex'),
        ("a.graph", "3 3\n2 3\n1 3\n", "only one of its ends"),
        ("a.graph", "3 9\n2 3\n1 3\n1 2\n", "promises 9 edges"),
        ("a.clq", "p edge 4 3\ne 1 2\ne 0 3\ne 1 3\n", 'line 3: "0" is not a vertex'),
        ("a.clq", "p edge 99999999999 1\ne 1 2\n", "past the limit"),
        ("a.gml", "graph [ node [ id 1 ] edge [ source 1 target 2 ] ]", "undefined target"),
        ("a.graphml", '<graphml><graph>\n<edge source="a"/></graph></graphml>', "line 2: .*target"),
        ("a.graphml", '<graphml><graph><node id="a"/>', "not well-formed"),
        ("a.json", '[\n{"src": 1, "dst": 2}\n', "line 3: it is not JSON"),
        ("a.jsonl", '{"src": 1, "dst": 2}\n{"src": 1, "dst": \n', "line 2: it is not JSON"),
        ("a.jsonl", '{"src": 1, "dst": 2}\n{"src": 1}\n', 'line 2: column "dst" is missing'),
        ("a.jsonl", '{"src": 1, "dst": 2}\n{"src": 1, "dst": true}\n', "line 2: .*not an integer"),
        ("a.net", "*Vertices 3\n*Edges\n1 4\n", 'line 3: "4" is not a vertex'),
        ("a.parquet", "src,dst\n1,2\n", "not Parquet"),
        ("a.bin", "\0\1\2\3binary", "not text"),
    ],
)
def test_faults(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read(saved(tmp_path, text, name))


@pytest.mark.parametrize(
    "rows",
    [
        [{"src": 1, "dst": 2}, {"dst": 3, "src": 2, "w": [0.5]}, {"src": 3, "dst": 1}],
        [{"From": "1", "To": 2}, {"From": 2, "To": "3"}, {"From": 3.0, "To": " 1"}],
        [{"u": u, "v": v, "op": op} for u, v, op in ["12+", "23+", "31+", "12+", "21-"]],
        [
            *({"src": u, "dst": v} for u, v in ["12", "23", "31", "12"]),
            {"src": "1", "dst": "2", "delta": -1},
        ],
        [[1, 2], [2, 3], [3, 1]],
    ],
)
def test_json_lines(tmp_path, rows):
    assert read(saved(tmp_path, "\n\n".join(map(json.dumps, rows)))) == triangle()


def test_json_lines_with_a_huge_label_and_a_late_delta(tmp_path, monkeypatch):
    monkeypatch.setattr(lines, "CHUNK_BYTES", 10_000)
    rows = [{"src": 1, "dst": 2}] * 3000 + [{"src": 1, "dst": 2, "delta": -2999}]
    rows += [{"src": 2, "dst": 2**70}, {"src": 2**70, "dst": 1}]
    assert read(saved(tmp_path, "\n".join(map(json.dumps, rows)))) == triangle(c=str(2**70))


@pytest.mark.parametrize(
    "kind", [pa.int8(), pa.uint64(), pa.float64(), pa.string(), pa.large_string()]
)
def test_parquet_types_and_row_groups(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(parquet, "SPLIT_ROWS", 2)
    ends = pa.array([1, 2, 3, 1, 1]).cast(kind), pa.array([2, 3, 1, 2, 2], pa.int32())
    op = pa.array(["up", "up", "up", "up", "down"]).dictionary_encode()
    time = pa.array(range(5), pa.timestamp("ns", "UTC"))
    table = pa.table({"time": time, "Source": ends[0], "Target": ends[1], "op": op})
    pq.write_table(table, tmp_path / "log", row_group_size=1)
    assert len(inspected([tmp_path / "log"])[0].splits()) == 3
    assert read(tmp_path / "log") == triangle()


def test_bad_rows_in_parquet(tmp_path):
    table = pa.table(
        {"src": [1, 2, None, 3, 1], "dst": [2, 3, 1, 1, 2], "delta": [1, 1, 1, 1, 0.5]}
    )
    pq.write_table(table, path := tmp_path / "a.parquet")
    with pytest.raises(InputError, match=r'a\.parquet, row 3: column "src" is missing'):
        read(path)
    bad = []
    assert read(path, bad) == triangle()
    assert [reject.line for reject in bad] == [3, 5]
    with pytest.raises(InputError, match="truncated"):
        read(saved(tmp_path, path.read_bytes()[:-20], "cut.parquet"))


def test_graphzeppelin_streams(tmp_path, monkeypatch):
    monkeypatch.setattr(graphzeppelin, "SPLIT_RECORDS", 2)
    records = [(0, 1, 2), (0, 2, 3), (0, 0, 3), (0, 3, 1), (1, 0, 3)]
    data = struct.pack("<IQ", 5, 5) + b"".join(struct.pack("<BII", *record) for record in records)
    assert read(saved(tmp_path, data, "stream")) == (set("01234"), triangle()[1])
    with pytest.raises(InputError, match="promises 5 updates"):
        read(saved(tmp_path, data[:-1]), format="graphzeppelin")
    with pytest.raises(InputError, match="record 5"):
        read(saved(tmp_path, data[:-1] + b"\1"))


@pytest.mark.filterwarnings("ignore:Infinite value")
def test_documents_from_other_libraries(tmp_path):
    graph = nx.MultiGraph([("Zoë", "b"), ("b", "c"), ("b", "c")])
    graph.add_node("d")
    for write, name in ((nx.write_gml, "a.gml"), (nx.write_graphml, "a.graphml")):
        write(graph, tmp_path / name)
        assert read(tmp_path / name) == ({"Zoë", "b", "c", "d"}, {"Zoë-b": 1, "b-c": 2})
    ring = igraph.Graph.Ring(3)
    ring.es["weight"] = [math.inf, -math.inf, math.nan]
    ring.write_gml(str(tmp_path / "ring"))
    assert read(tmp_path / "ring") == triangle(*"012")
    ring.vs["label"] = ["to inf", "a nan b", "c"]
    ring.write_gml(str(tmp_path / "ring"))
    assert read(tmp_path / "ring") == triangle(*ring.vs["label"])


@needs_shared_graphs
@pytest.mark.parametrize("graph", shared_graphs(), ids=lambda graph: graph["file"])
def test_public_graphs(run, graph):
    path, connectivity = SHARED_GRAPHS / graph["file"], graph["edge_connectivity"]
    arguments = [path, *graph["flags"]]
    result = run("certify", *arguments, "-k", connectivity + 1, "--json", "-o", "out").json
    assert (result["vertices"], result["connectivity"]) == (graph["vertices"], connectivity)
    assert run("verify", "out", *arguments).status == 0
    result = run("certify", *arguments, "-k", 1, "--json", "--components", "--force-sums").json
    assert result["components"] == graph["components"]


@needs_shared_graphs
@pytest.mark.parametrize("name", ["out.sociopatterns-infectious", "polblogs.graph", "Cogentco.gml"])
def test_components_of_public_graphs(run, name):
    from tests import graphs

    vertices, edges = read(SHARED_GRAPHS / name)
    counts = {tuple(edge.split("-")): 1 for edge in edges}
    for k in (2, 3, 8):
        assert (
            run("certify", SHARED_GRAPHS / name, "-k", k, "--components", "-o", "out").status == 0
        )
        rows = (
            pq.read_table("out/vertices.parquet")
            .group_by("component")
            .aggregate([("vertex", "list")])
        )
        found = {frozenset(map(str, members)) for members in rows["vertex_list"].to_pylist()}
        assert found == graphs.edge_classes(sorted(vertices), counts, k)
