"""`kcert verify` accepts true certificates and rejects forged ones."""

import itertools
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from kcert.io.stores import certificate_store
from kcert.verifier import audit
from tests import graphs
from tests.conftest import EXAMPLE, write_log
from tests.weak_point_checks import FAMILIES, dynamic, network

STREAM = graphs.dynamic("cut of k", 2, 3)
ABSENT = next((0, v) for v in STREAM.labels()[:0:-1] if (0, v) not in STREAM.net())


def store(certificate):
    certificate_store.write("out", certificate_store.StoredCertificate.of(certificate))


def tamper(name, change):
    path = f"out/{name}.parquet"
    table = pq.read_table(path)
    pq.write_table(pa.Table.from_pylist(change(table.to_pylist()), table.schema), path)


def edge(u, v, multiplicity=1):
    return {"src": u, "dst": v, "multiplicity": multiplicity}


@pytest.mark.parametrize("family", graphs.FAMILIES)
def test_true_certificates_are_accepted(run, family):
    for seed in range(8):
        stream = graphs.dynamic(family, seed, 3)
        settings = {"multigraph": seed % 2 == 1, "ignore_isolated": seed % 4 > 1}
        store(stream.sketch(3).certify(**settings))
        result = run("verify", "out", write_log("log.csv", stream), "--json")
        assert (result.status, result.json["valid"]) == (0, True)


@pytest.mark.parametrize(
    ("k", "name", "change", "cause"),
    [
        (3, "edges", lambda rows: [*rows[1:], edge(*ABSENT)], "is not in the graph"),
        (3, "edges", lambda rows: [*rows, rows[0]], "an edge twice"),
        (3, "edges", lambda rows: [rows[0] | {"multiplicity": 2}, *rows[1:]], "--multigraph"),
        (3, "edges", lambda rows: [r for r in rows if r["src"] != 0], "connectivity 0"),
        (3, "summary", lambda rows: [rows[0] | {"k": 4, "connectivity": 4}], "connectivity 3"),
        (3, "summary", lambda rows: [rows[0] | {"k_connected": False}], "no sides"),
        (3, "summary", lambda rows: [rows[0] | {"vertices": 5}], "miscounts"),
        (3, "vertices", lambda rows: rows[1:], "missing from its vertices"),
        (
            3,
            "vertices",
            lambda rows: [*rows, {"vertex": -1}],
            'vertex "-1", and the input does not',
        ),
        (4, "edges", lambda rows: rows[1:], "crosses its cut, and is not listed"),
        (4, "edges", lambda rows: [*rows, edge(*ABSENT)], "is not in the graph"),
        (4, "edges", lambda rows: [*rows, edge(0, 1)], "inside a side"),
        (4, "vertices", lambda rows: [r | {"side": 0} for r in rows], "neither empty"),
        (4, "vertices", lambda rows: rows[:-1], "missing from its vertices"),
        (4, "summary", lambda rows: [rows[0] | {"k": 3}], "not below k=3"),
        (4, "summary", lambda rows: [rows[0] | {"cut_size": 2}], "does not agree"),
    ],
)
def test_forgeries_are_rejected(run, k, name, change, cause):
    store(STREAM.sketch(k).certify())
    tamper(name, change)
    result = run("verify", "out", write_log("log.csv", STREAM))
    assert result.status == 1
    assert cause in result.out


@pytest.mark.parametrize("flags", [{}, {"ignore_isolated": True}])
@pytest.mark.parametrize("extra", ["0,x,1\n", "x,y,1\n"])
def test_a_vertex_that_is_missing_altogether(run, flags, extra):
    store(STREAM.sketch(3).certify(**flags))
    log = Path(write_log("log.csv", STREAM))
    log.write_text(log.read_text() + extra)
    result = run("verify", "out", log)
    assert result.status == 1
    assert '"x"' in result.out


def test_a_negative_edge_does_not_hide_a_crossing_one(run):
    triangles = graphs.Stream([1, 2, 3, 4, 5, 6], [2, 3, 1, 5, 6, 4], [1] * 6)
    store(triangles.sketch(1).certify())
    log = Path(write_log("log.csv", triangles))
    log.write_text(log.read_text() + "1,6,1\n2,6,-1\n")
    assert '"1" - "6" crosses' in run("verify", "out", log).out


def test_what_is_no_certificate(run):
    log = write_log("log.csv", STREAM)
    run("verify", "out", log).refused("holds no whole certificate")
    store(STREAM.sketch(3).certify())
    Path("out/edges.parquet").write_bytes(Path("out/edges.parquet").read_bytes()[:-30])
    run("verify", "out", log).refused("edges.parquet: it is damaged")
    tamper("summary", lambda rows: [rows[0] | {"format_version": 99}])
    run("verify", "out", log).refused("format version 99", "Upgrade")


def ranked(vertex=False, **question):
    """Stores a certificate with every kind of claim, and returns its log."""
    stream = network()
    sketch = stream.sketch(4, vertex=vertex)
    store(sketch.certify(weak_points=True, components=not vertex, **question))
    return write_log("log.csv", stream)


def changed(key, change, row=0):
    return lambda rows: [r | {key: change(r[key])} if i == row else r for i, r in enumerate(rows)]


def weakest():
    return next(r["vertex"] for r in pq.read_table("out/vertices.parquet").to_pylist() if r["side"])


def with_other_members(rows):
    """The last row fails an edge or a vertex of the skeleton that is no weak point."""
    edges = pq.read_table("out/skeleton.parquet").to_pylist()
    key = "edges" if rows[0]["edges"] else "separator"
    other = next(
        m for m in (edges if key == "edges" else range(99)) if [m] not in (r[key] for r in rows)
    )
    return [*rows, rows[-1] | {key: [other], "size": 1}]


@pytest.mark.parametrize(
    "question", [{}, {"roots": [0, 1]}, {"vertex": True}, {"vertex": True, "roots": [0]}], ids=str
)
@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("weak_points", lambda rows: rows[1:], "Its table lacks"),
        ("weak_points", lambda rows: rows[:-1], "Its table lacks"),
        ("weak_points", lambda rows: [], "Its table lacks"),
        ("weak_points", with_other_members, "not one of the graph's weak points"),
        ("weak_points", lambda rows: [*rows, rows[-1]], "a row twice"),
        ("weak_points", lambda rows: rows[::-1], "not ranked"),
        ("weak_points", changed("cut_off", lambda count: count + 1), "Its table says that"),
        ("weak_points", changed("size", lambda size: size + 1, 2), "Row 3 of its table"),
        ("weak_points", changed("cut_off", lambda count: None), "malformed"),
        ("summary", changed("weak_points", lambda count: count + 1), "miscounts its weak points"),
        ("summary", changed("cut_off", lambda count: count + 1), "Its cut parts"),
        ("skeleton", lambda rows: [*rows, edge(0, 10**6)], "missing from its vertices"),
    ],
)
def test_forged_tables_are_rejected(run, question, name, change, cause):
    log = ranked(**question)
    assert run("verify", "out", log).status == 0
    tamper(name, change)
    result = run("verify", "out", log)
    assert (result.status, cause in result.out) == (1, True), result.out


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("vertices", changed("paths", lambda paths: paths - 1, 5), "paths, and not"),
        ("vertices", changed("component", lambda component: 99, 0), "in different components"),
        ("vertices", lambda rows: [row | {"component": 0} for row in rows], "in one component"),
        ("roles", lambda rows: rows[1:], "miscounts its roots"),
        ("roles", changed("vertex", lambda vertex: weakest()), "does not part a terminal"),
    ],
)
def test_forged_paths_and_components_are_rejected(run, name, change, cause):
    log = ranked(roots=[0, 1])
    tamper(name, change)
    result = run("verify", "out", log)
    assert (result.status, cause in result.out) == (1, True), result.out


@pytest.mark.parametrize("has_skeleton", [True, False])
@pytest.mark.parametrize("vertex", [False, True])
def test_a_true_cut_that_is_no_minimum_is_rejected(run, vertex, has_skeleton):
    """Vertex 1 has two edges, and 5 only one."""
    stream = graphs.Stream([1, 1, 2, 2, 3, 4], [2, 3, 3, 4, 4, 5], [1] * 6)
    store(stream.sketch(3, vertex=vertex).certify())
    sides = [1, 2, 2, 0, 0] if vertex else [1, 0, 0, 0, 0]
    tamper("vertices", lambda rows: [row | {"side": sides[row["vertex"] - 1]} for row in rows])
    tamper("edges", lambda rows: [edge(1, 2), edge(1, 3)] * (not vertex))
    claims = {"cut_size": 2, "connectivity": 2, "edges": 2 * (not vertex)}
    tamper("summary", lambda rows: [rows[0] | claims])
    if not has_skeleton:
        Path("out/skeleton.parquet").unlink()
    assert (
        "REJECTED. Its cut of 2 is not a minimum"
        in run("verify", "out", write_log("log.csv", stream)).out
    )


@pytest.mark.parametrize("room", [2**22, 0])
@pytest.mark.parametrize("vertex", [False, True])
def test_an_edge_that_the_certificate_never_saw(run, vertex, room, monkeypatch):
    """It mends a weak point other than the cut. With no room, strays cannot be told apart."""
    clique = list(itertools.combinations(range(12), 2))
    pairs = [*clique, (0, 20), (20, 21), (21, 22), *((1, x) for x in range(30, 90))]
    stream = graphs.Stream(*zip(*pairs, strict=True), [1] * len(pairs))
    store(stream.sketch(2, vertex=vertex).certify(weak_points=True, roots=[5], terminals=[22, 30]))
    monkeypatch.setattr(audit, "ROOM", room)
    log = Path(write_log("log.csv", stream))
    ring = [f"{u},{v},{{}}\n" for u, v in itertools.combinations([2, *range(30, 90)], 2)]
    churn = [Path(f"by{d}.csv") for d in (1, -1)]
    for path in churn:
        path.write_text("src,dst,delta\n" + "".join(ring).replace("{}", path.stem[2:]))
    assert run("verify", "out", log, *churn, "--json").json["not_checked"] == []
    result = run("verify", "out", log, churn[0], "--json").json
    if vertex and not room:
        assert "too many to hold" in result["not_checked"][0]
    else:
        assert not result["valid"]


def test_it_says_what_it_left_out_and_did_not_check(run, monkeypatch):
    Path("log.csv").write_text(EXAMPLE.read_text() + "2026-03-02T08:00:00Z,Oslo,Paris,upp\n")
    flags = ["log.csv", "--rejects", "bad.csv"]
    run("certify", *flags, "-k", 3, "--every", "1h", "--ignore-isolated", "-o", "out")
    period = "out/periods/20260302T100000Z"
    result = run("verify", period, *flags, "--json").json
    assert (result["valid"], result["time"], result["rejects"]) == (True, "2026-03-02T10:00:00Z", 1)
    assert result["left_out"] == [
        "4 updates timed 2026-03-02T10:00:00Z or later, when its period ended",
        "1 bad row set aside in bad.csv (--rejects)",
        "vertices with no edge (--ignore-isolated)",
    ]
    assert f"Left out: {'; '.join(result['left_out'])}." in run("verify", period, *flags).out
    assert "Not checked: the timeline" in run("verify", "out", *flags).out
    Path(period, "skeleton.parquet").unlink()
    assert "Not checked: nothing" in run("verify", period, *flags).out
    monkeypatch.setattr(audit, "ROOM", 3)
    assert "Not checked: that no cut is smaller" in run("verify", period, *flags).out


@pytest.mark.parametrize("family", FAMILIES)
def test_true_tables_are_accepted(run, family):
    for seed in range(12):
        (rng, stream), vertex = dynamic(family, seed, 40), seed % 2 == 1
        named = {
            "roots": rng.choice(stream.labels(), 2),
            "terminals": stream.labels()[seed % 4 :: 3],
        }
        settings = {
            "multigraph": seed % 4 == 0,
            "ignore_isolated": seed > 5,
            "components": not vertex,
        }
        sketch = stream.sketch(2 + seed % 5, vertex=vertex)
        store(sketch.certify(weak_points=True, **settings, **named if seed % 3 else {}))
        result = run("verify", "out", write_log("log.csv", stream), "--json").json
        assert (result["valid"], result["checked"][-1:]) == (True, ["its table of weak points"])
        assert run("report", "out").status == 0
