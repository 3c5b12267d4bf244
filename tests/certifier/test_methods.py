"""Every method against igraph, with the power sums forced."""

import itertools

import numpy as np
import pytest

import kcert
from kcert.core.settings import LINEAR_METHODS
from kcert.sketch import support, table
from kcert.sketch.ingest import placing
from tests import graphs
from tests.conftest import many_seeds

KS = (1, 2, 3, 4, 5, 7, 8, 11)


def cases(family, seeds):
    for seed in seeds:
        k = KS[seed % len(KS)]
        multigraph = family == "multigraph" or seed % 5 == 0
        yield seed, k, multigraph, graphs.dynamic(family, seed, k)


@many_seeds
@pytest.mark.parametrize("family", graphs.FAMILIES)
def test_a_thousand_graphs_match_igraph(family, seeds):
    for seed, k, multigraph, stream in cases(family, seeds):
        labels, counts = stream.labels(), stream.net()
        for method in LINEAR_METHODS if seed < 24 else ("peeling", "doubling"):
            sketch = stream.sketch(k, method=method, seed=seed, force_sums=True)
            certificate = sketch.certify(multigraph=multigraph)
            graphs.check_certificate(certificate, labels, counts, multigraph)
            assert certificate.connectivity is not None


@pytest.mark.parametrize("method", LINEAR_METHODS)
def test_a_capacity_far_too_small_is_undecided_and_never_wrong(method):
    undecided = 0
    for family in graphs.FAMILIES:
        for seed, k, multigraph, stream in cases(family, range(24)):
            sketch = stream.sketch(k, method=method, seed=seed, capacity=1, force_sums=True)
            certificate = sketch.certify(multigraph=multigraph)
            if certificate.k_connected is None:
                undecided += 1
                assert "--capacity" in certificate.reason
                assert (certificate.connectivity, certificate.cut_size) == (None, None)
                assert len(certificate.edges) == 0
            else:
                graphs.check_certificate(certificate, stream.labels(), stream.net(), multigraph)
    assert undecided >= 20


@pytest.mark.parametrize("method", LINEAR_METHODS)
@pytest.mark.parametrize("family", graphs.FAMILIES)
def test_components_match_the_gomory_hu_tree(family, method):
    for seed, k, multigraph, stream in cases(family, range(8)):
        sketch = stream.sketch(k + 2, method=method, seed=seed, force_sums=True)
        for asked in (1, k, k + 2):
            certificate = sketch.certify(asked, multigraph=multigraph, components=True)
            expected = graphs.edge_classes(stream.labels(), stream.net(), asked, multigraph)
            assert graphs.classes_of(certificate) == expected
            sizes = np.bincount(certificate.vertices["component"])
            assert list(sizes) == sorted(sizes, reverse=True)


@pytest.mark.parametrize("method", LINEAR_METHODS)
def test_one_sketch_answers_every_smaller_k(method):
    stream = graphs.dynamic("cut of k", 0, 5)
    sketch = stream.sketch(9, method=method, force_sums=True)
    for k in range(1, 10):
        graphs.check_certificate(sketch.certify(k), stream.labels(), stream.net())
    with pytest.raises(kcert.InputError, match="made for k=9"):
        sketch.certify(10)


@pytest.mark.parametrize("method", ["peeling", "doubling"])
@pytest.mark.parametrize("links", [2, 3])
def test_lists_and_cells_together(method, links):
    """Dense halves and sparse satellites, with a small capacity and nothing forced."""
    half = np.array(list(itertools.combinations(range(480), 2)))
    satellites = [(960 + i, 7 * i + j) for i in range(50) for j in range(4)]
    ends = np.concatenate([half, half + 480, satellites, [(i, 500 + i) for i in range(links)]])
    stream = graphs.Stream(*ends.T, np.ones(len(ends), int))
    sketch = stream.sketch(3, method=method, capacity=3)
    sketched = np.concatenate([block.sketched for block in sketch._blocks()])
    assert sketched.sum() == 960
    certificate = sketch.certify()
    assert (certificate.k_connected, certificate.connectivity) == (links == 3, links)
    listed = {(row["src"], row["dst"]): 1 for row in certificate.edges.to_pylist()}
    assert listed.keys() <= stream.net().keys()
    if links == 3:
        assert graphs.connectivity(stream.labels(), listed) == 3
    else:
        assert list(listed) == [(0, 500), (1, 501)]


@pytest.mark.parametrize("family", graphs.FAMILIES)
def test_long_lists_are_thinned_as_they_are_read(family, monkeypatch):
    monkeypatch.setattr(support, "PART_ENTRIES", 40)
    for seed, k, multigraph, stream in cases(family, range(16)):
        sketch = stream.sketch(k, seed=seed, capacity=3 if seed % 2 else None)
        certificate = sketch.certify(multigraph=multigraph, components=True)
        graphs.check_certificate(certificate, stream.labels(), stream.net(), multigraph)
        expected = graphs.edge_classes(stream.labels(), stream.net(), k, multigraph)
        assert graphs.classes_of(certificate) == expected


@pytest.mark.parametrize(("method", "kernel"), [("peeling", "peel"), ("doubling", "find")])
def test_forcing_the_sums_reaches_the_decoder(method, kernel, monkeypatch):
    results, real = [], getattr(table, kernel)
    monkeypatch.setattr(table, kernel, lambda *args: results.append(real(*args)) or results[-1])
    sketch = graphs.dynamic("cut of k", 0, 4).sketch(4, method=method, force_sums=True)
    assert not any(len(block.neighbours) for block in sketch._blocks())
    assert sketch.certify().k_connected
    assert np.sum(results) > 20


@pytest.mark.parametrize("method", LINEAR_METHODS)
@pytest.mark.parametrize("force_sums", [False, True])
def test_a_negative_edge_is_named(method, force_sums):
    sketch = kcert.GraphSketch(2, method, force_sums=force_sums)
    sketch.update(["a", "b", "c", "d"], ["b", "c", "a", "a"], [1, 1, 1, -3])
    with pytest.raises(kcert.InputError, match='"a" - "d" sums to -3'):
        sketch.certify()


@pytest.mark.parametrize("method", LINEAR_METHODS)
def test_huge_multiplicities_are_recovered(method):
    sketch = kcert.GraphSketch(9, method, force_sums=True)
    sketch.update([1, 2, 3, 3], [2, 3, 4, 4], [10**15, 10**14 + 7, 10**15, 8 - 10**15])
    certificate = sketch.certify(multigraph=True)
    assert certificate.edges.to_pylist() == [{"src": 3, "dst": 4, "multiplicity": 8}]


def test_two_labels_with_one_id_leave_the_run_undecided(monkeypatch):
    real = placing.label_ids
    monkeypatch.setattr(placing, "label_ids", lambda labels, seed: real(labels, seed) >> 58 << 58)
    unshared = 2**31 - 19  # ids are cached by seed, so no other test may use this one
    certificate = graphs.dynamic("cut of k", 0, 2).sketch(2, seed=unshared).certify()
    assert certificate.k_connected is None
    assert "--seed" in certificate.reason


def test_the_papers_failure_probability_is_within_reach():
    stream = graphs.dynamic("cut of k", 1, 3)
    strict = stream.sketch(3, method="doubling", failure_probability=1e-30, force_sums=True)
    assert strict.nbytes > 2 * stream.sketch(3, method="doubling", force_sums=True).nbytes
    graphs.check_certificate(strict.certify(), stream.labels(), stream.net())
