"""Weak points, roots and terminals through the commands and the transforms."""

import io
import json
from pathlib import Path

import apache_beam as beam
import igraph
import pyarrow.parquet as pq
import pytest
from apache_beam.testing.util import assert_that, equal_to

from kcert.io import ReadEdges, WriteCertificate
from kcert.transforms import Certify, CertifyEvery, SketchEdges
from tests.conftest import EXAMPLE, SHARED_GRAPHS, contents, needs_shared_graphs, write_log
from tests.reading import shared_graphs
from tests.weak_point_checks import network


def table_in(folder):
    return pq.read_table(f"{folder}/weak_points.parquet")


@pytest.mark.parametrize("vertex", [False, True])
def test_logs_and_stored_sketches_give_the_librarys_table(run, vertex):
    stream = network()
    write_log("log.csv", stream)
    Path("roots.txt").write_text("# supplies\n1\n")
    Path("sites.csv").write_text("id,name\n" + "".join(f"{x},site\n" for x in stream.labels()[5:]))
    named = ["--root", 0, "--roots", "roots.txt", "--terminals", "sites.csv", "--terminal", 3]
    expected = stream.sketch(4, vertex=vertex).certify(
        weak_points=True, roots=[0, 1], terminals=[3, *stream.labels()[5:]], vertex=vertex
    )
    assert len(expected.weak_points) > 5
    kind = ["--vertex"] if vertex else ["--force-sums"]
    run("sketch", "log.csv", "-k", 4, *kind, "-o", "stored")
    for source in (["log.csv", "-k", 4, *kind], ["stored"]):
        printed = run("certify", *source, "--weak-points", *named, "--json", "-o", "out").json
        assert table_in("out").to_pylist() == expected.weak_points.to_pylist()
        assert pq.read_table("out/vertices.parquet") == expected.vertices
        assert pq.read_table("out/summary.parquet").to_pylist() == [printed | {"format_version": 3}]
        assert run("verify", "out", "log.csv", "--weak-points", *named).status == 0
        assert run("report", "out").status == 0
    assert 'Read sites.csv: terminals, from column "id"' in run("certify", "stored", *named).out
    assert "not made for exactly these roots" in run("verify", "out", "log.csv", "--root", 0).out
    run("certify", EXAMPLE, "-k", 2, "-o", "out")
    assert sorted(contents("out")) == ["edges.parquet", "summary.parquet", "vertices.parquet"]


def test_what_the_terminal_says(run):
    Path("log.txt").write_text("1 2\n2 3\n3 1\n3 4\n4 5\n5 6\n1 7\n2 8\n2 9\n2 10\n")
    plain = run("certify", "log.txt", "-k", 2).out
    assert "Cut: 3 - 4\n  It cuts off 3 vertices: 4, 5, 6\nAdd --weak-points" in plain
    ranked = run("certify", "log.txt", "-k", 2, "--weak-points").out
    assert "7 weak points, ranked by what each cuts off" in ranked
    assert "  2 vertices  1 edge       4 - 5\n" in ranked
    assert "and 2 more: 2 of 1 edge\n" in ranked
    Path("more.txt").write_text("20 21\n30 30\n")
    pieces = run("certify", "log.txt", "more.txt", "-k", 2).out
    assert "in 3 pieces.\n  Their sizes: 10, 2, 1\n" in pieces
    rooted = run("certify", "log.txt", "more.txt", "-k", 2, "--root", 1, "--check")
    assert (rooted.status, "3 of 12 terminals cannot reach a root" in rooted.out) == (1, True)
    two_sites = run(
        "certify", "log.txt", "more.txt", "-k", 2, "--root", 1, "--terminal", 3, "-o", "out"
    )
    assert "YES, 2-edge-connected to the root." in two_sites.out
    assert run("verify", "out", "log.txt", "more.txt").status == run("report", "out").status == 0


def test_a_hub_cuts_off_more_than_it_leaves_together(run):
    Path("log.txt").write_text("0 1\n0 2\n0 3\n0 4\n0 5\n4 5\n")
    said = run("certify", "log.txt", "-k", 2, "--vertex", "-o", "out").out
    assert "It cuts off 3 vertices: 1, 2, 3\n" in said
    assert run("verify", "out", "log.txt").status == 0


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (
            ["--root", "paris"],
            "The root 'paris' is not a vertex of this graph. Did you mean 'Paris'",
        ),
        (["--root", "Oslo", "--every", "1h"], "The root 'Oslo' is not a vertex"),
        (["--root", "Paris", "--terminal", "Oslo"], "The terminal 'Oslo' is not a vertex"),
        (["--terminal", "Paris"], "Name one with --root"),
        (["--root", ""], "--root needs a label"),
        (["--roots", "empty.txt"], "empty.txt: it names no root"),
        (["--root", "Paris", "--terminals", "row.txt"], "row.txt: its lines have several fields"),
        (["--roots", "roots.txt", "--rejects", "roots.txt"], "would be overwritten"),
        (["--roots", "-", "--terminals", "-"], "standard input: it is given twice"),
        (["--roots", "absent.txt"], "absent.txt"),
    ],
)
def test_bad_names_are_refused(run, flags, cause, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"Paris\n")))
    Path("roots.txt").write_text("Paris\n")
    Path("row.txt").write_text("Lyon,Porto\n")
    Path("empty.txt").write_text("# none\n")
    run("certify", EXAMPLE, "-k", 2, *flags, "-o", "out").refused(cause)
    assert not Path("out").exists()


def test_a_replay_in_which_the_root_comes_late(run):
    Path("log.csv").write_text("src,dst,time\na,b,0\nb,r,60\na,r,120\nc,a,180\n")
    flags = ["-k", 2, "--root", "r", "--weak-points", "--every", "1m", "-o", "out"]
    result = run("certify", "log.csv", *flags, "--json")
    rows = [json.loads(line) for line in result.out.splitlines()]
    assert result.status == 0
    assert [(row["k_connected"], row.get("weak_points")) for row in rows] == [
        (None, None),
        (False, 2),
        (True, 0),
        (False, 1),
    ]
    assert table_in("out/periods/19700101T000200Z")["cut_off"].to_pylist() == [2, 1]
    for folder in ["out", *sorted(Path("out/periods").iterdir())[1:]]:
        assert run("verify", folder, "log.csv").status == 0
    assert run("report", "out").status == 0
    assert "connected to the root in 1 of 4" in Path("out/report.html").read_text()


def test_the_deterministic_method_takes_roots(run):
    Path("log.txt").write_text("1 2\n3 4\n5 6\n")
    flags = ["-k", 1, "--method", "deterministic", "--root", 1, "--root", 3, "-o", "out"]
    assert run("certify", "log.txt", *flags, "--json").json["cut_off"] == 2
    assert run("verify", "out", "log.txt").status == 0


def test_the_transforms(run):
    question = {"weak_points": True, "roots": ["Paris"], "terminals": ["Porto", "Lyon"]}
    with beam.Pipeline("FnApiRunner") as pipeline:
        edges = pipeline | ReadEdges(EXAMPLE)
        whole = edges | SketchEdges(k=3) | Certify(**question) | WriteCertificate("out")
        rows = pipeline | beam.Create([("Paris", "Lyon"), ("Lyon", "Porto")])
        timed = rows | beam.Map(lambda row: beam.window.TimestampedValue(row, 1))
        periods = timed | CertifyEvery(2, "1h", **question)
        for name, certificates, expected in (("whole", whole, [1]), ("periods", periods, [2, 1])):
            cut_off = certificates | name >> beam.Map(
                lambda c: c.weak_points["cut_off"].to_pylist()
            )
            assert_that(cut_off, equal_to([expected]), label=f"check {name}")
    assert run("verify", "out", EXAMPLE, "--weak-points", "--root", "Paris").status == 0


@needs_shared_graphs
@pytest.mark.parametrize("graph", shared_graphs(), ids=lambda graph: graph["file"])
def test_bridges_and_cut_vertices_of_public_graphs(run, graph):
    arguments = [SHARED_GRAPHS / graph["file"], *graph["flags"]]
    found = {}
    for name, flags in (("edges", []), ("separator", ["--vertex"])):
        assert run("certify", *arguments, "-k", 4, "--weak-points", *flags, "-o", "out").status == 0
        rows = table_in("out").to_pylist()
        found[name] = [row[name][0] for row in rows if row["size"] == 1]
        checked = run("verify", "out", *arguments, "--json").json
        assert (checked["valid"], checked["checked"][-1]) == (True, "its table of weak points")
        assert run("report", "out").status == 0

    # No vertex has this many edges, so the subgraph is the whole graph.
    run("certify", *arguments, "-k", 2000, "-o", "out")
    edges = pq.read_table("out/skeleton.parquet").to_pydict()
    peer = igraph.Graph.TupleList(zip(edges["src"], edges["dst"], strict=True))
    assert peer.ecount() == graph["edges"]
    names = peer.vs["name"] if peer.vcount() else []
    bridges = [sorted(names[x] for x in peer.es[edge].tuple) for edge in peer.bridges()]
    assert sorted([edge["src"], edge["dst"]] for edge in found["edges"]) == sorted(bridges)
    assert sorted(found["separator"]) == sorted(names[x] for x in peer.articulation_points())


@needs_shared_graphs
def test_the_power_grid_and_facebook(run):
    grid = SHARED_GRAPHS / "out.opsahl-powergrid"
    said = run("certify", grid, "-k", 3, "--weak-points", "-o", "out").out
    assert "164 vertices  2 edges" in said
    assert table_in("out")["size"].to_pylist().count(1) == 1611
    verified = run(
        "verify", "out", grid
    )  # its 22 M pairs of lines are past the budget for trying each
    assert verified.status == 0 and "its worst failures; its table of weak points." in verified.out
    assert "Not checked: that no failure of 2 is worse, which rests on" in verified.out
    assert run("report", "out").status == 0
    assert run("certify", grid, "-k", 2, "--vertex", "--json").json["cut_off"] == 105
    said = run("certify", SHARED_GRAPHS / "facebook_combined.txt", "-k", 2, "--vertex").out
    assert "Separator: 698\n  It cuts off 196 vertices" in said
