"""`verify` on the worst failures and on weights: true certificates, and forged ones."""

import itertools
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import kcert
from kcert.core.updates import Updates
from kcert.graph import survey, worst
from kcert.graph.edges import Edges
from kcert.graph.reduction import Reduction
from kcert.io.stores.certificate_store import StoredCertificate
from kcert.verifier import Rejected, claim, enumeration, verify
from tests.brute_force import Losses
from tests.conftest import ROOT, many_seeds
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


def three_routes(length):
    """Two sites, joined by three routes with this many vertices on each."""
    routes = ([0, *range(2 + i * length, 2 + (i + 1) * length), 1] for i in range(3))
    return [pair for route in routes for pair in itertools.pairwise(route)]


def break_the_search(monkeypatch):
    """Search three edges in the graph that was reduced for two, where the two sites are one."""
    at = Reduction.at
    monkeypatch.setattr(Reduction, "at", lambda self, size: at(self, min(size, 2)))


def test_a_fault_in_the_search_does_not_confirm_itself(monkeypatch):
    break_the_search(monkeypatch)
    pairs = three_routes(12)
    with pytest.raises(Rejected, match="would cut off 19, which is more than its 12"):
        checked(certified(4, pairs), pairs)


def test_a_stored_false_proof_is_rejected(run):
    """An earlier release wrote it."""
    folder = ROOT / "tests" / "golden" / "false-proof"
    done = run("verify", folder / "certificate", folder / "log.csv")
    assert done.status == 1
    assert "Its worst failure of 3 is marked as proved, but" in done.out
    assert "would cut off 2, which is more than its 1" in done.out


def test_a_false_proof_past_the_budget_is_found_by_the_search(monkeypatch):
    pairs = three_routes(200)
    with monkeypatch.context() as patch:
        break_the_search(patch)
        certificate = certified(4, pairs)
        (topic,) = checked(certificate, pairs).not_checked
        assert "no failure of 3 is worse, which rests on kcert's own search" in topic
    with pytest.raises(Rejected, match="would cut off 301, which is more than its 200"):
        checked(certificate, pairs)


def test_the_budget_is_counted_in_steps(monkeypatch):
    """There are 12 + 66 + 220 failures, and each takes a step for 12 vertices and 12 edges."""
    certificate = certified(4)
    monkeypatch.setattr(enumeration, "STEPS", 298 * 24)
    assert checked(certificate).not_checked == []
    monkeypatch.setattr(enumeration, "STEPS", 298 * 24 - 1)
    assert checked(certificate).not_checked == [
        "that no failure of 3 is worse, which rests on kcert's own search, as there are too many "
        "to try each"
    ]


def test_a_proof_that_is_too_long_to_repeat_is_named(monkeypatch):
    certificate = certified(4)
    monkeypatch.setattr(enumeration, "STEPS", 78 * 24)
    for name in ("PROVED_EDGES", "STEPS"):
        monkeypatch.setattr(worst, name, 0)
    assert checked(certificate).not_checked == [
        "that no failure of 3 is worse, which rests on kcert's own search, and that is too long "
        "to repeat"
    ]


def test_rows_below_the_connectivity_need_no_search(monkeypatch):
    monkeypatch.setattr(enumeration, "STEPS", 0)
    clique = list(itertools.combinations(range(5), 2))
    assert checked(certified(4, clique), clique).not_checked == []


@pytest.mark.parametrize("vertex", [False, True])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_enumeration_against_brute_force(family, vertex):
    for seed in range(6):
        rng, stream = dynamic(family, seed, 10)
        number = {label: x for x, label in enumerate(stream.labels())}
        counts = {(number[u], number[v]): count for (u, v), count in stream.net().items()}
        n, roots = len(number), list(range(seed % 3))
        value = rng.integers(0, 9, n) * (np.arange(n) >= len(roots))
        true = Losses(range(n), counts, vertex, roots, weights=dict(enumerate(value.tolist())))
        graph = Edges.of(*zip(*counts, strict=True), list(counts.values()))
        own = enumeration.Enumeration(n, graph, vertex, np.array(roots) if roots else None, value)
        found = list(own.worst_of_each_size(3))
        assert [loss for loss, _ in found] == [lost for lost, _ in true.worst(4)]
        assert all(own.loss_of(failed) == loss for loss, failed in found)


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
