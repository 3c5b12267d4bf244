"""`verify` on the worst failures and on weights: true certificates, and forged ones."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import kcert
from kcert.core.updates import Updates
from kcert.graph import survey, worst
from kcert.io.stores.certificate_store import StoredCertificate
from kcert.verifier import Rejected, claim, verify
from tests.conftest import many_seeds
from tests.weak_point_checks import FAMILIES, dynamic

#: A ring of eight, with two spurs of two vertices.
PAIRS = [*((i, (i + 1) % 8) for i in range(8)), (0, 10), (10, 11), (4, 20), (20, 21)]


def certified(k=3, pairs=PAIRS, **question):
    sketch = kcert.GraphSketch(k)
    sketch.update(pairs)
    return StoredCertificate.of(sketch.certify(weak_points=True, **question))


def checked(certificate, pairs=PAIRS):
    return verify(certificate, lambda: [Updates.of(*zip(*pairs, strict=True), None)])


def with_last_row(certificate, **changes):
    table = certificate.tables["worst"]
    *rows, last = table.to_pylist()
    last |= changes
    summary = {**certificate.summary, "worst_lost": last["lost"], "worst_proved": last["proved"]}
    table = pa.Table.from_pylist([*rows, last], table.schema)
    return StoredCertificate(summary, {**certificate.tables, "worst": table})


def edges(*pairs):
    return [{"src": u, "dst": v, "multiplicity": 1} for u, v in pairs]


@many_seeds
@pytest.mark.parametrize("family", FAMILIES)
def test_true_certificates_are_accepted(family, seeds):
    for seed in seeds:
        (rng, stream), vertex = dynamic(family, seed, 18), seed % 2 == 0
        asked = {"roots": stream.labels()[:2]} if seed % 3 == 0 else {}
        if seed % 4 < 2:
            asked["weights"] = {x: rng.random() for x in stream.labels()}
        sketch = stream.sketch(3 + seed % 5 // 3, vertex=vertex, seed=seed, force_sums=True)
        certificate = sketch.certify(weak_points=True, multigraph=family == "multigraph", **asked)
        proof = verify(StoredCertificate.of(certificate), lambda log=stream: [Updates.of(*log)])
        assert "its worst failures" in proof.checked
        assert not any("worse" in topic for topic in proof.not_checked)


SPURS = {"edges": edges((0, 10), (4, 20)), "lost": 4, "cut_off": 4}


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"lost": 7}, "cuts off 6, not 6 of weight 7"),
        ({"cut_off": 5, "lost": 5}, "cuts off 6, not 5"),
        (SPURS, "is marked as proved, but .* would cut off 6"),
        ({"edges": edges((10, 11)), "lost": 1, "cut_off": 1}, "loses less than the last"),
        ({"edges": edges((0, 10), (4, 20), (1, 2))}, "exceeds its size"),
        ({"edges": edges((0, 2))}, "an edge that its skeleton lacks"),
        ({"size": 3}, "one row for each size"),
    ],
)
def test_a_false_row_is_rejected(changes, fault):
    with pytest.raises(Rejected, match=fault):
        checked(with_last_row(certified(), **changes))


def test_a_row_that_is_not_proved_need_only_be_true():
    assert (
        "its worst failures" in checked(with_last_row(certified(), **SPURS, proved=False)).checked
    )


def test_a_false_proof_of_two_vertices_is_rejected():
    forged = with_last_row(certified(vertex=True), separator=[10, 20], lost=2, cut_off=2)
    with pytest.raises(Rejected, match="is marked as proved"):
        checked(forged)


def test_a_proof_that_is_too_long_to_repeat_is_named(monkeypatch):
    certificate = certified(4)
    for name in ("PROVED_EDGES", "STEPS"):
        monkeypatch.setattr(worst, name, 0)
    assert checked(certificate).not_checked == [
        "that no failure of 3 is worse, as the search is too long"
    ]


def test_a_large_graphs_top_separator_is_taken_as_given(monkeypatch):
    certificate = certified(vertex=True)
    monkeypatch.setattr(claim, "PROVED_VERTICES", 0)
    monkeypatch.delattr(survey.WorstFinder, "separator")
    assert "its table of weak points" in checked(certificate).checked


def test_weights_are_compared_with_the_list(run):
    Path("log.txt").write_text("a b\nb c\n")
    Path("loads.csv").write_text("id,MW\na,2\nb,3\nc,1\n")
    weighed = ["--vertices", "loads.csv", "--vertex-weight", "MW"]
    assert run("certify", "log.txt", "-k", 2, *weighed, "-o", "out", "--json").json["lost"] == 2
    assert "Not checked: its weights" in run("verify", "out", "log.txt").out
    assert "Not checked: nothing" in run("verify", "out", "log.txt", *weighed).out
    Path("loads.csv").write_text("id,MW\na,2\nb,3\nc,4\n")
    assert 'gives "c" a weight of 1.0, and not 4.0' in run("verify", "out", "log.txt", *weighed).out
    table = pa.table({"vertex": ["a", "b", "c"], "weight": [2.0, 3.0, 4.0]})
    pq.write_table(table, "out/vertex_weights.parquet")
    assert "is not the worst of its size" in run("verify", "out", "log.txt", *weighed).out
    run("certify", "log.txt", "-k", 2, "-o", "plain")
    assert "not made with --vertex-weight" in run("verify", "plain", "log.txt", *weighed).out
