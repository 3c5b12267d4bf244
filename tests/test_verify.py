"""`kcert verify` accepts true certificates and rejects forged ones."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from kcert.io import certificate_store
from tests import graphs
from tests.conftest import write_log

STREAM = graphs.dynamic("cut of k", 2, 3)
ABSENT = next((0, v) for v in STREAM.labels()[:0:-1] if (0, v) not in STREAM.net())


def store(certificate):
    parts = certificate.summary(), certificate.edges, certificate.vertices
    certificate_store.write("out", certificate_store.StoredCertificate(*parts))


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
        (4, "vertices", lambda rows: rows[:-1], "The input has the vertex"),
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
