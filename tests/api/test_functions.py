"""The public functions give what their commands give, and take graphs and tables in memory."""

import dataclasses
import doctest
import inspect
import json
import logging
import pickle
import subprocess
import sys
import threading
from pathlib import Path

import duckdb
import igraph
import networkx
import numpy as np
import pandas
import polars
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse

import kcert
from kcert import InputError
from tests.conftest import ROOT

NETWORK = ROOT / "examples" / "network.csv"
FUNCTIONS = [getattr(kcert, name) for name in kcert.__all__ if name.islower()]
CHAIN = [("a", "b"), ("b", "c"), ("c", "d")]
#: By each id's last state, the ring a-b-c with two circuits from a to b. d has only a low voltage.
STATES = {
    "id": ["1", "2", "3", "4", "5", "5", "6"],
    "here": ["a", "a", "b", "c", "d", "d", "d"],
    "there": ["b", "b", "c", "a", "a", "a", "c"],
    "state": ["up", "up", "up", "up", "up", "down", "up"],
    "kv": [400, 400, 400, 400, 400, 400, 110],
}

pytestmark = pytest.mark.usefixtures("run")  # for its empty folder


def pairs(table):
    return {frozenset((row["src"], row["dst"])) for row in table.to_pylist()}


@pytest.mark.parametrize(
    "public", [*FUNCTIONS, kcert.GraphSketch, kcert.GraphSketch.read], ids=lambda f: f.__name__
)
def test_each_docstring_has_the_parameters_and_an_example_that_runs(public):
    names = {"GraphSketch": kcert.GraphSketch}
    example = doctest.DocTestParser().get_doctest(public.__doc__, names, "example", None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed
    for name in inspect.signature(public).parameters:
        assert any(f" {name}{mark}" in public.__doc__ for mark in (":", ",", " (")), name


def test_the_functions_give_what_the_commands_print(run):
    asked = {"k": 3, "roots": ["Paris"], "weak_points": True}
    flags = ["-k", 3, "--root", "Paris", "--weak-points", "--json"]
    certificate = kcert.certify(NETWORK, **asked)
    assert certificate.summary() == run("certify", NETWORK, *flags, "-o", "out").json
    assert certificate == kcert.Certificate.load("out")
    assert vars(kcert.verify("out", NETWORK)) == run("verify", "out", NETWORK, "--json").json
    repair = kcert.mend(NETWORK, **asked)
    assert repair.certificate.summary() == run("mend", NETWORK, *flags, "-o", "repair").json
    assert repair == kcert.Repair.load("repair")
    kcert.certify([NETWORK, repair.links], output=Path("new"), **asked)
    assert vars(kcert.diff("out", "new")) == run("diff", "out", "new", "--json").json
    run("what-if", NETWORK, "--fail-edge", "Hamburg", "Copenhagen", "-o", "what")
    table = kcert.what_if(NETWORK, fail_edge=("Hamburg", "Copenhagen"))
    assert table.to_pylist() == pq.read_table("what/scenarios.parquet").to_pylist()
    stored = kcert.write_sketch(NETWORK, "one", k=3)
    assert vars(stored) == run("sketch", NETWORK, "-k", 3, "-o", "two", "--json").json
    plan = kcert.plan(vertices=1e4, degree=50, k=4)
    assert dataclasses.asdict(plan) == run("plan", "-n", 10000, "-d", 50, "-k", 4, "--json").json


def test_the_functions_print_nothing_and_leave_logging_alone():
    code = """
import logging, kcert
rows = [{"src": 1, "dst": 2, "kv": 1}, {"src": 2, "dst": 3, "kv": 9}]
assert kcert.verify(kcert.certify(rows, k=1, where="kv>5"), rows, where="kv>5")
assert not logging.getLogger().handlers
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_what_was_read_and_the_notes_are_logged(caplog):
    with caplog.at_level(logging.INFO, "kcert"):
        kcert.GraphSketch.read([{"src": 1, "dst": 2, "kv": 1}], k=1, where={"kv": 9})
    read, *notes = [record for record in caplog.records if "compiling" not in record.message]
    assert read.message.startswith('Read the input: in memory; ends in columns "src" and "dst"')
    assert (notes[0].levelname, notes[0].message[:21]) == ("WARNING", "No row passed --where")


@pytest.mark.parametrize(
    "make",
    [
        pa.table,
        pandas.DataFrame,
        polars.DataFrame,
        lambda columns: duckdb.from_arrow(pa.table(columns)),
        lambda columns: pa.table(columns).to_reader(2),
        lambda columns: pa.table(columns).to_pylist(),
    ],
)
def test_reader_keywords_work_on_a_table_in_memory(make):
    reading = {"src": 2, "dst": "there", "op": "state", "latest": True, "edge_id": "id"}
    sketch = kcert.GraphSketch.read(make(STATES), k=4, where=["kv>=220"], **reading)
    found = [sketch.connectivity("a", other, multigraph=True) for other in "bcd"]
    assert found == [3, 2, 0]


@pytest.mark.parametrize(
    "make",
    [
        lambda graph: graph,
        igraph.Graph.from_networkx,
        networkx.to_scipy_sparse_array,
        lambda graph: [*graph.edges, (9, 9)],
        lambda graph: iter([*graph.edges, (9, 9)]),
        lambda graph: np.array([*graph.edges, (9, 9)]),
        lambda graph: pandas.DataFrame([*graph.edges, ("9", 9)]),
        lambda graph: [pandas.DataFrame([*graph.edges]), scipy.sparse.csr_array((10, 10))],
        lambda graph: kcert.GraphSketch.read(graph, k=3),
    ],
)
def test_a_graph_in_memory_keeps_its_edges_and_its_isolated_vertex(make):
    graph = networkx.lollipop_graph(4, 5)
    graph.add_node(9)
    sketch = kcert.GraphSketch.read(make(graph), k=3)
    assert sketch.certify().vertices["vertex"].to_pylist() == [*range(10)]
    assert pairs(sketch.bridges()) == {*map(frozenset, networkx.bridges(graph))}


def test_a_job_takes_a_graph_and_weights_in_memory():
    graph = networkx.barbell_graph(4, 1)
    asked = {"roots": np.array([0]), "weights": {7: 2.5, 1: 10}}
    certificate = kcert.certify(graph, k=2, weak_points=True, **asked)
    assert certificate.connectivity == networkx.edge_connectivity(graph)
    assert certificate.worst["lost"].to_pylist() == [2.5]
    assert kcert.verify(certificate, graph, **asked).not_checked == []
    assert not kcert.verify(certificate, graph, weights={7: 3, 1: 10})


def test_vertices_scenarios_and_roots_may_be_tables_or_files():
    sites = pandas.DataFrame({"id": [*"abcde"], "town": [*"ABCDE"], "mw": [1, 2, 4, 8, 16]})
    Path("roots.txt").write_text("A\n")
    table = kcert.what_if(
        CHAIN,
        vertices=sites,
        vertex_name="town",
        vertex_weight="mw",
        roots=Path("roots.txt"),
        scenarios=[{"scenario": "x", "vertex": "C"}, {"scenario": "y", "src": "a", "dst": "b"}],
    )
    assert table.select(["scenario", "lost", "names"]).to_pylist() == [
        {"scenario": "y", "lost": 14, "names": ["D", "C", "B"]},
        {"scenario": "x", "lost": 8, "names": ["D"]},
    ]
    for more in (["y", "z"], {"id": ["y", "z"]}, networkx.Graph([("y", "z")]).nodes):
        assert kcert.GraphSketch.read(CHAIN, k=1, vertices=more).certify().pieces == 3


def test_a_bad_row_in_memory_is_placed_or_set_aside():
    rows = pandas.DataFrame({"src": ["a", None, "b"], "dst": ["b", "c", "c"]})
    with pytest.raises(InputError, match=r"^the input, row 2: "):
        kcert.certify(rows, k=1)
    assert kcert.GraphSketch.read(rows, k=1, rejects="bad.csv").certify().rejects == 1
    assert Path("bad.csv").read_text().splitlines()[1].startswith("the input,2,")


@pytest.mark.parametrize(
    ("given", "keywords", "message"),
    [
        (CHAIN, {"delimiter": ";"}, "delimiter= says how a file is read"),
        (CHAIN, {"encoding": "latin-1"}, "encoding= says how a file is read"),
        (networkx.path_graph(3), {"where": {"kv": 1}}, "^the input: .*kv"),
        (pa.table(STATES), {"src": "from", "dst": "to"}, "^the input: .*from"),
        (networkx.path_graph(3), {"vertices": [0, 1], "only_vertices": True}, '"2"'),
        (CHAIN, {"beam_options": ["--runner=FlinkRunner"]}, "cannot reach a value in this process"),
        (CHAIN, {"beam_options": ["--runer=FlinkRunner"]}, "Did you mean --runner"),
        (CHAIN, {"weights": {"a": 1}, "vertex_weight": "mw"}, "not both"),
        (CHAIN, {"method": "peelign"}, "method must be one of peeling"),
        (CHAIN, {"latest": "yes"}, "latest must be true or false"),
        (CHAIN, {"weak_point": True}, "no keyword 'weak_point'. Did you mean weak_points"),
        (CHAIN, {"check": True}, "The result has the answer"),
        ([], {}, "empty"),
        (7, {}, "not a graph"),
        (["none.csv", ("a", "b")], {}, "is not a row"),
    ],
)
def test_refusals(given, keywords, message):
    with pytest.raises(InputError, match=message):
        kcert.certify(given, k=2, **keywords)


def test_a_replay_and_its_events():
    log = {"src": [*"abca", "a"], "dst": [*"bcab", "b"], "delta": [1, 1, 1, -1, 1]}
    log["time"] = pandas.to_datetime([f"2026-01-01T{hour:02}:30" for hour in (0, 0, 0, 1, 3)])
    timeline = kcert.certify(pandas.DataFrame(log), k=2, every="1h", events=True)
    assert timeline.periods["k_connected"].to_pylist() == [True, False, False, True]
    (event,) = timeline.certificate.events.to_pylist()
    assert (event["start"].hour, event["end"].hour) == (1, 3)
    assert kcert.certify(pandas.DataFrame(log), k=2, events=True) == timeline.certificate


def test_an_undecided_certificate_comes_back_and_is_not_written():
    dense = kcert.generate("dense", vertices=200, degree=120)
    certificate = kcert.certify(dense, k=16, capacity=1, force_sums=True, output="out")
    assert (certificate.k_connected, Path("out/summary.parquet").exists()) == (None, False)
    assert certificate.reason


@pytest.mark.parametrize(
    "mend", [kcert.mend, lambda rows, k, **more: sketched(rows, k).mend(**more)]
)
@pytest.mark.parametrize(
    "offer", [{}, {"candidates": [("a", "d", 9), ("a", "c", 2), ("b", "d", 3)]}]
)
def test_a_repair_is_saved_verified_and_reported(mend, offer):
    repair = mend(CHAIN, k=2, **offer)
    assert repair.cost == (5 if offer else 1)
    assert (
        networkx.edge_connectivity(networkx.Graph([*CHAIN, *map(tuple, pairs(repair.links))])) == 2
    )
    repair.save("repair")
    assert kcert.Repair.load("repair") == repair == pickle.loads(pickle.dumps(repair))
    assert kcert.verify("repair", CHAIN).valid
    assert "What to build" in Path(kcert.report(repair, "repair.html")).read_text()
    with pytest.raises(InputError, match="No repair exists"):
        mend(CHAIN, k=2, candidates=[("a", "c")])


def sketched(rows, k):
    sketch = kcert.GraphSketch(k)
    sketch.update(rows)
    return sketch


def test_a_repair_is_saved_for_the_graph_as_it_was():
    sketch = sketched(CHAIN, 2)
    repair = sketch.mend()
    sketch.update(repair.links.select(["src", "dst"]))
    assert sketch.certify().k_connected
    assert kcert.verify(repair, CHAIN).valid


def test_a_stream_resumes_only_with_the_same_weights():
    Path("in").mkdir()
    Path("in/a.csv").write_text("src,dst\na,b\nb,c\n")
    stop, options = threading.Event(), {"k": 2, "every": "100ms", "output": "out", "roots": "a"}

    def on_period(summary):
        if summary["updates"]:
            stop.set()

    last = kcert.stream("in", weights={"b": 4, "c": 2}, on_period=on_period, stop=stop, **options)
    assert (last.k_connected, last.lost) == (False, 6)
    assert json.loads(Path("out/latest.json").read_text())["updates"] == 2
    assert kcert.stream("in", weights={"c": 2, "b": 4}, stop=stop, **options) == last
    with pytest.raises(InputError, match="started with another weights="):
        kcert.stream("in", weights={"b": 4, "c": 3}, stop=stop, **options)


def test_an_error_after_the_sketch_is_stored_says_so(monkeypatch):
    monkeypatch.setattr("kcert.pipelines.results.read_result", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError, match="The sketch was stored in total"):
        kcert.write_sketch(CHAIN, output="total", k=2)


def test_the_version(run):
    assert run("--version").out == f"kcert {kcert.__version__}\n"


@pytest.mark.thorough
def test_a_type_checker_sees_the_keywords(tmp_path):
    api = pytest.importorskip("mypy.api")
    right = [
        'kcert.certify("a.csv", k=2, method="deterministic", src=1, where={"kv": 1}).k_connected',
        'kcert.certify("a.csv", every="1h").periods',
        'kcert.report("out", output="a.html")',
    ]
    wrong = [
        'kcert.certify("a.csv", method="peelign")',
        'kcert.mend("a.csv", method="deterministic")',
        'kcert.GraphSketch(2, method="peelign")',
        'kcert.GraphSketch.read("a.csv", lastest=True)',
        'kcert.what_if("a.csv", k="3")',
        'kcert.verify("out", "a.csv").is_valid',
    ]
    (program := tmp_path / "program.py").write_text("\n".join(["import kcert", *right, *wrong]))
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(ROOT)
        said, _, _ = api.run([str(program)])
    lines = {int(line.split(":")[1]) for line in said.splitlines() if ": error:" in line}
    assert lines == {2 + len(right) + i for i in range(len(wrong))}, said
