"""Workbooks, graph tools' formats and Neo4j's files."""

import datetime as dt
import json
from collections import Counter

import igraph
import networkx as nx
import openpyxl
import pytest

from kcert import InputError
from kcert.io import inputs
from kcert.io.changes.options import ReadOptions
from tests.reading import inspected, read, saved, triangle

WITH_ISOLATED = {*"abcd"}, triangle(*"abc")[1]


def dumped(data):
    return lambda graph, path: path.write_text(
        json.dumps(data(graph), indent=len(graph) % 2 or None)
    )


WRITERS = {
    "gexf": nx.write_gexf,
    "net": nx.write_pajek,
    "paj": lambda graph, path: igraph.Graph.from_networkx(graph, "name").write_pajek(str(path)),
    "adjlist": nx.write_adjlist,
    "gv": nx.nx_agraph.write_dot,
    "json": dumped(nx.node_link_data),
    "cyjs": dumped(nx.cytoscape_data),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize("seed", range(2))
def test_files_from_other_libraries(tmp_path, suffix, seed):
    graph = nx.MultiGraph(nx.gnm_random_graph(30 + seed, 35, seed))
    graph.add_edge(*next(iter(graph.edges())))
    graph = nx.relabel_nodes(graph, lambda node: f"Zoë{node}")
    WRITERS[suffix](graph, path := tmp_path / f"a.{suffix}")
    assert read(path) == (set(graph), Counter("-".join(sorted(edge)) for edge in graph.edges()))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "a",
            '% x\n*Vertices 4\n1 "a" 0 0\n2 b\n3 "c"\n4 d\n*Arcs :1 "x"\n1 2 1\n*Edges\n2 3\n3 1\n',
        ),
        ("a", "*network n\n*vertices 4\n1 a\n2 b\n3 c\n4 d\n*arcslist\n1 2 3\n*edgeslist\n2 3\n"),
        (
            "a",
            "*Vertices 4\n1 a\n2 b\n3 c\n4 d\n*Matrix\n0 1 1 0\n1 0 1 0\n1 1 0 0\n0 0 0 0\n"
            "*Partition p\n*Vertices 4\n1\n2\n",
        ),
        (
            "a",
            "/* x */\n// y\nstrict graph {\n"
            " a:n -- {b c}; subgraph s { b -- c [w=1] }\n a -- b; d }",
        ),
        ("a", 'digraph "x y" { "a" -> b -> c -> a; d [label="{"] }'),
        ("a.sif", "a pp b c\nb pd c\nd\n"),
        ("a.sif", "a\tbinds to\tb\tc\nb\t-1\tc\nd\n"),
        ("a", "a: b c\nb: a c\nc: a b\nd:\n"),
        ("a.adjlist", "# x\na,b,c\nb,c\nd\n"),
        (
            "a",
            '{"nodes": [{"name": "a"}, {"name": "b"}, {"name": "c"}, {"name": "d"}],\n'
            '"links": [{"source": 0, "target": 1}, '
            '{"source": 1, "target": 2}, {"source": 2, "target": 0}]}',
        ),
        (
            "a",
            '{"graph": {"nodes": {"a": {}, "b": {}, "c": {}, "d": {}}, '
            '"edges": [["a", "b"], ["b", "c"], ["c", "a"]]}}',
        ),
        ("a", "_id,_labels,_start,_end,_type\na,:X,,,\nd,:X,,,\n,,a,b,R\n,,b,c,R\n,,c,a,R\n"),
        (
            "a",
            '{"type": "node", "id": "d", "labels": []}\n'
            + "".join(
                json.dumps({"type": "relationship", "id": 1, "start": {"id": u}, "end": {"id": v}})
                + "\n"
                for u, v in ["ab", "bc", "ca"]
            ),
        ),
    ],
)
def test_forms(tmp_path, name, text):
    assert read(saved(tmp_path, text, name)) == WITH_ISOLATED


def test_a_long_document_on_one_line(tmp_path, monkeypatch):
    monkeypatch.setattr("kcert.io.formats.lines.MAX_LINE_BYTES", 10**5)
    text = json.dumps([{"from": i, "to": i + 1, "op": "add"} for i in range(20_000)])
    assert len(read(saved(tmp_path, text))[1]) == 20_000


def test_the_spells_of_a_dynamic_gexf(run, tmp_path):
    graph = nx.cycle_graph(3)
    nx.set_edge_attributes(graph, {(0, 1): [(0, 10), (20, 30)]}, "spells")
    nx.set_edge_attributes(graph, {(1, 2): 0, (0, 2): 0}, "start")
    nx.write_gexf(graph, tmp_path / "a.gexf")
    result = run("certify", "a.gexf", "-k", 2, "--until", "end", "--every", "10s", "--json")
    assert [json.loads(row)["k_connected"] for row in result.out.splitlines()] == [True, False] * 2
    run("certify", "a.gexf", "-k", 2, "--until", "end", "--where", "kv=1").refused(
        "--where kv names no column"
    )


def test_id_spaces(tmp_path):
    saved(tmp_path, ":START_ID(A),:END_ID(A)\n1,2\n", "knows.csv")
    assert read(tmp_path) == ({"1", "2"}, {"1-2": 1})
    saved(tmp_path, "x:END_ID(B)|:TYPE|y:START_ID(A)\n1|R|2\n", "likes.csv")
    saved(tmp_path, "name,id:ID(B),:LABEL\nx,1,L\ny,7,L\n", "nodes.csv")
    assert read(tmp_path) == ({"A:1", "A:2", "B:1", "B:7"}, {"A:1-A:2": 1, "A:2-B:1": 1})


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook(tmp_path):
    day = dt.date(2026, 3, 2)
    links = [["Links of March"], [], [None, "Node A", "Node Z", "in_service", "date"]]
    links += [
        [None, *row, day] for row in [(1, "2", True), (2.0, 3, True), (3, 1, True), (1, 4, False)]
    ]
    path = workbook(
        tmp_path / "a.xlsx", Notes=[["by", "us"]], Nodes=[["id", "name"], [9, "x"]], Links=links
    )
    with pytest.raises(InputError, match="--where"):
        read(path)
    assert read(path, where=["in_service=true"], timed=True) == (set("1234"), triangle()[1])
    vertices = inputs.Opener(ReadOptions()).vertices(str(path))
    assert [item.labels.to_pylist() for item in vertices.read(vertices.splits()[0])] == [["9"]]
    (source,) = inspected([path], op="none")
    assert 'sheet "Links" (and not "Notes", "Nodes")' in source.description


def test_a_workbook_with_several_tables(run, tmp_path):
    rows = [["from_bus", "to_bus"], [1, 2], [], [2, None]]
    workbook(tmp_path / "a.xlsx", line=rows, trafo=[["hv_bus", "lv_bus"], [2, 3]])
    run("certify", "a.xlsx", "-k", 1).refused('"line", "trafo"', "--sheet")
    run("certify", "a.xlsx", "-k", 1, "--sheet", "x").refused('no sheet "x"')
    run("certify", "a.xlsx", "-k", 1, "--sheet", "Line").refused('line 4: column "to_bus" is empty')


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.dot", "graph {\na -- ;\n}", "syntax error in line 2"),
        ("a.dot", "graph { a -- b } graph { c -- d }", "line 1: more follows"),
        ("a.dot", "graph { a -- b } c -- d", "more follows"),
        ("a.net", "*Vertices 2\n*Edges\n1 2 1 [3-4]\n", "a lifetime that ends"),
        ("a.net", "*Vertices 2\n*Matrix\n0 1\n", "do not fit"),
        ("a.net", "*Vertices 2\n*Edges\n1 2\n*Vertices 3\n", "line 4: a second network"),
        ("a.sif", "a b\n", "no second vertex"),
        ("a.adjlist", "a b {'weight': 1}\n", "attributes"),
        ("a.txt", "a b c\nb c d\nc d a\nd a b\n", "--format adjlist"),
        (
            "a.json",
            '{"nodes": [{"id": "a"}], "links": [{"source": "x", "target": "y"}]}',
            "no node",
        ),
        ("a.json", '{\n"a": ["b"]}', "no list of links"),
        (
            "a.gexf",
            '<gexf><graph><nodes><node id="1" label="a"/></nodes>'
            '<edges><edge source="1" target="a"/></edges></graph></gexf>',
            "not the id of a node",
        ),
        ("a.csv", ":START_ID(A),:END_ID(B)\n", "a header with no rows"),
        ("a.xlsx", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1 broken", "as a workbook"),
        ("a.m", "function mpc = x\nmpc.branch = [\n1 2 0;\n];\n", "MATPOWER.*branch table"),
        ("a.inp", "[TITLE]\nx\n[JUNCTIONS]\nJ1 1\n", "EPANET.*branch table"),
        ("a.raw", "0, 100.00, 33, 0, 1, 60.00 / x\n\n1,'A',230\n", "PSS/E.*branch table"),
    ],
)
def test_faults(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read(saved(tmp_path, text, name))
