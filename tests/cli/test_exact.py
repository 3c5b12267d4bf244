"""`kcert certify` with no -k."""

import itertools
import json
import subprocess
import sys
from pathlib import Path

import igraph
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import kcert
from kcert.certifier import exact
from kcert.core import memory
from tests import graphs, groups
from tests.conftest import ROOT, SHARED_GRAPHS, contents, needs_shared_graphs

NETWORK = ROOT / "examples" / "network.csv"


def cliques(size, cut):
    """Two cliques, and a matching of `cut` edges between them."""
    half = np.column_stack(np.triu_indices(size, 1))
    return np.concatenate([half, half + size, [(i, size + i) for i in range(cut)]])


def write(ends, path="log.csv", header="src,dst"):
    Path(path).write_text(header + "\n" + "".join(f"{','.join(map(str, e))}\n" for e in ends))
    return path


@pytest.fixture
def small_first_k(monkeypatch):
    """With --force-sums, a graph of connectivity 2 or more then takes several passes."""
    monkeypatch.setattr(exact, "FIRST_K", 2)


@pytest.mark.parametrize(
    ("flags", "verdict"),
    [
        ([], "The edge connectivity is 3. Losing 3 edges splits the graph"),
        (["--vertex", "--weak-points"], "The vertex connectivity is 3. Losing 3 vertices"),
        (["--root", 7, "--components"], "The edge connectivity to the root is 3. Losing 3 edges"),
        (["--method", "greedy"], "The edge connectivity is 3."),
        (["--method", "forests"], "The edge connectivity is 3."),
    ],
)
def test_the_certificate_is_that_of_the_next_k(run, flags, verdict):
    log = write(cliques(8, 3))
    done = run("certify", log, *flags, "-o", "found")
    assert (done.status, done.err) == (0, "")
    assert verdict in done.out
    assert "NO" not in done.out
    assert run("verify", "found", log).status == 0
    assert run("report", "found").status == 0
    assert "should survive" not in Path("found/report.html").read_text()
    own, given = (run("certify", log, *flags, *k, "--json").json for k in ([], ["-k", 4]))
    sizes = {"sketch_bytes": 0, "skeleton": 0}
    assert own | sizes == given | sizes


def test_a_graph_in_pieces_has_connectivity_0(run):
    log = write([*cliques(4, 1), (9, 9)])
    assert "connectivity is 0. The graph is already disconnected" in run("certify", log).out
    assert kcert.certify(log, ignore_isolated=True).connectivity == 1


def test_a_complete_graph_has_no_separator(run):
    log = write(itertools.combinations(range(5), 2))
    done = run("certify", log, "--vertex", "-o", "out")
    assert "The vertex connectivity is 4. The graph is complete" in done.out
    assert kcert.verify("out", log).valid


@pytest.mark.parametrize("flags", [["--root", "b", "--root", "c"], ["--vertex"]])
def test_terminals_that_nothing_can_cut_off(run, flags):
    log = write(["ab", "ac"])
    done = run("certify", log, "--root", "a", *flags, "-o", "out")
    assert done.status == 0
    assert exact.UNBOUNDED in done.out
    assert kcert.verify("out", log).valid


@pytest.mark.parametrize(
    ("copies", "figure"), [(65_535, "is 65,535."), (10**15, "at least 65,536.")]
)
def test_parallel_edges_count_up_to_the_limit_on_k(run, copies, figure):
    log = write([("a", "b", copies), ("b", "c", 10**15)], header="src,dst,delta")
    done = run("certify", log, "--multigraph", "-o", "out")
    assert (done.status, done.err) == (0, "")
    assert figure in done.out
    assert kcert.verify("out", log).valid


@pytest.mark.thorough
def test_a_dense_log_is_read_again(run):
    ends = cliques(600, 100)
    pq.write_table(pa.table({"src": ends[:, 0], "dst": ends[:, 1]}), "log.parquet")
    done = run("certify", "log.parquet", "-o", "out")
    assert "The edge connectivity is 100." in done.out
    assert [line[:7] for line in done.err.splitlines()] == ["Pass 1:", "Pass 2:"]
    assert kcert.verify("out", "log.parquet").valid


def test_passes_leave_no_trace_in_rejects_notes_or_ids(run, small_first_k):
    rows = [(f"c{i}", u, v) for i, (u, v) in enumerate([*cliques(8, 3), (0, 8)])]
    log = write([*rows, ("junk", "", "")], header="id,src,dst")
    flags = ["--edge-id", "id", "--force-sums", "--rejects", "bad.csv"]
    done = run("certify", log, *flags, "-o", "found")
    assert "Pass 2:" in done.err
    rejects = Path("bad.csv").read_text()
    once = run("certify", log, *flags, "-k", 4, "-o", "given")
    assert rejects == Path("bad.csv").read_text()
    assert done.out.count("Note:") == once.out.count("Note:") == 1
    found, given = map(kcert.Certificate.load, ["found", "given"])
    assert (found.edges, found.rejects, found.updates) == (given.edges, 1, given.updates)
    assert "ids" in found.edges.column_names


def test_memory_stops_the_search(run, small_first_k, monkeypatch):
    monkeypatch.setitem(memory._EDGE_BYTES, (False, False), 10**6)
    log = write(cliques(12, 9))  # 130 MB hold 5 of these edges for each of 24 vertices
    done = run("certify", log, "--force-sums", "--memory", "500MB", "-o", "out")
    assert done.status == 0
    assert f"The edge connectivity is at least 5. {exact.OUT_OF_MEMORY}" in done.out
    assert kcert.verify("out", log).valid
    assert kcert.certify(log, memory="1GB").connectivity == 9


def test_an_undecided_search_keeps_the_last_certificate(run):
    log = write(cliques(40, 30))
    run("certify", NETWORK, "-o", "out")
    before = contents("out")
    done = run("certify", log, "--force-sums", "--capacity", 1, "-o", "out")
    assert done.status == 3
    assert "UNDECIDED" in done.out
    assert contents("out") == before


@pytest.mark.thorough
def test_standard_input_can_be_read_again(run):
    text = Path(write([("a", "b", 100)], header="src,dst,delta")).read_text()
    command = [sys.executable, "-m", "kcert", "certify", "-", "--multigraph", "--json"]
    done = subprocess.run(
        [*command, "--method", "doubling", "--force-sums"],
        input=text,
        capture_output=True,
        text=True,
    )
    assert "Pass 2:" in done.stderr
    assert json.loads(done.stdout)["connectivity"] == 100


@pytest.mark.parametrize(
    "flags", [["--check"], ["--events"], ["--every", "1h"], ["--samples", 9, "--vertex"]], ids=str
)
def test_flags_that_need_a_k_say_so(run, flags):
    run("certify", NETWORK, *flags).refused(f"{flags[0]} needs -k")


def test_a_stored_sketch_supplies_its_k(run):
    run("sketch", write(cliques(20, 9)), "-k", 2, "-o", "sketch")
    done = run("certify", "sketch", "--check")
    assert done.status == 0
    assert "YES, 2-edge-connected" in done.out
    assert "Leave -k out" not in done.out + run("certify", "sketch", "-k", 1).out


def test_a_yes_far_below_the_degrees_points_to_the_search(run):
    log = write(cliques(20, 9))
    assert "Leave -k out" in run("certify", log, "-k", 2).out
    assert "Leave -k out" not in run("certify", log, "-k", 8).out
    assert "Leave -k out" not in run("certify", log, "-k", 2, "--check").out


@pytest.mark.parametrize(
    "question",
    [
        {},
        {"force_sums": True},
        pytest.param({"vertex": True, "force_sums": True}, marks=pytest.mark.thorough),
    ],
    ids=str,
)
def test_each_group_gets_its_own_connectivity(run, small_first_k, question):
    streams = groups.tenants(1, 4)
    lone = graphs.Stream(*np.array([[1], [1], [1]]))
    pq.write_table(groups.table_of(streams | {"lone": lone}), "log.parquet")
    flags = [f"--{name}".replace("_", "-") for name in question]
    done = run("certify", "log.parquet", "--by", "tenant", *flags, "-o", "out")
    assert done.status == 3
    assert "connectivity of each" in done.out
    assert ("Pass 2:" in done.err) == bool(question)
    found = dict(kcert.Groups.load("out"))
    assert "one vertex" in found.pop("lone").reason
    assert all(each.k == each.connectivity + 1 for each in found.values())
    groups.check(found.values(), streams, **question)
    assert "INVALID" not in run("verify", "out", "log.parquet", "--by", "tenant").out


@needs_shared_graphs
@pytest.mark.parametrize("force_sums", [False, True])
@pytest.mark.parametrize(
    ("name", "core", "cut"), [("facebook_combined.txt", 70, 19), ("CA-GrQc.txt", 20, 2)]
)
def test_real_cores(run, name, core, cut, force_sums):
    graph = igraph.Graph(np.loadtxt(SHARED_GRAPHS / name, np.int64).tolist()).simplify()
    graph = graph.induced_subgraph(np.flatnonzero(np.array(graph.coreness()) >= core).tolist())
    graph = graph.connected_components().giant()
    log = write(graph.get_edgelist())
    assert graph.mincut_value() == cut
    for vertex in (False, True):
        found = kcert.certify(log, vertex=vertex, force_sums=force_sums)
        assert found.k == found.connectivity + 1
        assert kcert.verify(found, log).valid
        if vertex:
            separator = np.flatnonzero(found.vertices["side"].to_numpy() == 2).tolist()
            assert found.connectivity == len(separator) <= cut
            assert graph.is_minimal_separator(separator)
        else:
            assert found.connectivity == cut
