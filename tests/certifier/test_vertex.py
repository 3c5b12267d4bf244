"""Vertex failures, against igraph."""

import itertools
import json
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import kcert
from tests import graphs
from tests.conftest import EXAMPLE, SHARED_GRAPHS, many_seeds, needs_shared_graphs, write_log
from tests.reading import shared_graphs


def blobs(rng, shared):
    a, b = rng.integers(2, 6, 2)
    ranges = range(a + shared), range(a, a + shared + b)
    return [pair for blob in ranges for pair in graphs.random_pairs(rng, blob, 1)]


def matched(rng, links):
    cliques = graphs.random_pairs(rng, range(6), 1) + graphs.random_pairs(rng, range(6, 12), 1)
    return cliques + [(i, 6 + i) for i in range(links)]


FAMILIES = {
    "complete": lambda rng: graphs.random_pairs(rng, range(rng.integers(2, 5)), 1),
    "blobs": lambda rng: blobs(rng, rng.integers(0, 4)),
    "matched": lambda rng: matched(rng, rng.integers(0, 4)),
    "random": lambda rng: [(0, 1), *graphs.random_pairs(rng, range(rng.integers(3, 14)), 0.45)],
}


def dynamic(family, seed):
    rng = np.random.default_rng([seed, *family.encode()])
    return graphs.with_churn(rng, FAMILIES[family](rng))


@many_seeds
@pytest.mark.parametrize("family", FAMILIES)
def test_five_hundred_graphs_match_igraph_at_every_k(family, seeds):
    for seed in seeds:
        stream = dynamic(family, seed)
        labels, counts = stream.labels(), stream.net()
        most = graphs.as_igraph(labels, counts).vertex_connectivity() + 1
        sketch = stream.sketch(
            most, vertex=True, seed=seed, force_sums=True, samples=30 * most**2, capacity=5
        )
        assert not any(len(block.neighbours) for block in sketch._blocks())
        for k in range(1, most + 1):
            certificate = sketch.certify(k)
            graphs.check_vertex_certificate(certificate, labels, counts)
            assert certificate.connectivity is not None


@pytest.mark.parametrize("family", ["blobs", "matched", "random"])
def test_too_few_samples_are_undecided_and_never_wrong(family):
    undecided = 0
    for seed in range(40):
        stream = dynamic(family, seed)
        certificate = stream.sketch(
            3, vertex=True, seed=seed, force_sums=True, samples=1 + seed
        ).certify()
        if certificate.k_connected is None:
            undecided += 1
            assert "--samples" in certificate.reason
        else:
            graphs.check_vertex_certificate(certificate, stream.labels(), stream.net())
    assert undecided >= 10


@pytest.mark.parametrize("samples", ["auto", "paper"])
def test_the_automatic_and_the_papers_number_of_samples(samples):
    stream = dynamic("matched", 1)
    sketch = stream.sketch(2, vertex=True, force_sums=True, samples=samples)
    assert sketch._shards.parameters.samples == (11_053 if samples == "paper" else 195)
    graphs.check_vertex_certificate(sketch.certify(), stream.labels(), stream.net())


@pytest.mark.parametrize("links", [1, 2])
def test_lists_and_samples_together(links):
    clique = np.array(list(itertools.combinations(range(500), 2)))
    satellites = [(1000 + i, 20 * i + j) for i in range(9) for j in range(3)]
    ends = np.concatenate([clique, clique + 500, satellites, [(i, 600 + i) for i in range(links)]])
    sketch = kcert.GraphSketch(2, vertex=True, samples=16, capacity=1, seed=1)
    sketch.update(*ends.T)
    sketched = np.concatenate([block.sketched for block in sketch._blocks()])
    assert (sketched.sum(), sketch.certify().connectivity) == (1000, links)


@pytest.mark.parametrize(
    "settings",
    [{"force_sums": True}, {"force_sums": True, "samples": "auto"}, {}, {"method": "greedy"}],
)
@pytest.mark.parametrize("family", ["blobs", "matched", "random"])
def test_paths_and_separators_of_particular_vertices(family, settings):
    for seed in range(2):
        stream = dynamic(family, seed)
        labels, counts = stream.labels(), stream.net()
        sketch, graph = (
            kcert.GraphSketch(3, vertex=True, **settings),
            graphs.as_igraph(labels, counts),
        )
        sketch.update(list(counts))
        sketch.add_vertices(labels)
        for i, j in itertools.combinations(range(len(labels)), 2):
            rest = graph.copy()
            rest.delete_edges([(i, j)] * (direct := graph.are_adjacent(i, j)))
            expected = min(3, rest.vertex_connectivity(i, j) + direct)
            assert sketch.connectivity(labels[i], labels[j]) == expected
            assert (sketch.path(labels[i], labels[j]) is None) == (expected == 0)
            rest = graph - [i, j]
            assert sketch.is_separator([labels[i], labels[j]]) == (len(rest.components()) > 1)
    with pytest.raises(kcert.InputError, match="fewer vertices"):
        sketch.is_separator(labels[:3])


def test_through_beam_storage_verify_and_report(run):
    stream = graphs.with_churn(np.random.default_rng(0), blobs(np.random.default_rng(0), 2))
    for part in range(2):
        log = write_log(f"{part}.csv", stream.rows(slice(part, None, 2)))
        assert (
            run(
                "sketch", log, "-k", 3, "--vertex", "--force-sums", "--blocks", 3, "-o", f"s{part}"
            ).status
            == 0
        )
    for k in (2, 3):
        result = run("certify", "s0", "s1", "-k", k, "--json", "-o", "out").json
        assert (result["kind"], result["k_connected"], result["connectivity"]) == (
            "vertex",
            k == 2,
            2,
        )
        assert run("verify", "out", "?.csv", "--vertex").status == run("report", "out").status == 0
    assert "The smallest failure" in Path("out/report.html").read_text()
    assert "Separator: " in run("certify", "s0", "s1").out

    rows = pq.read_table("out/vertices.parquet").to_pylist()
    next(row for row in rows if row["side"] == 2)["side"] = 0
    pq.write_table(pa.Table.from_pylist(rows), "out/vertices.parquet")
    assert "bypasses its separator" in run("verify", "out", "?.csv").out


def test_an_edge_certificate_does_not_pass_for_a_vertex_one(run):
    Path("bowtie.txt").write_text("1 2\n2 3\n3 1\n3 4\n4 5\n5 3\n")
    run("certify", "bowtie.txt", "-k", 2, "-o", "out")
    summary = pq.read_table("out/summary.parquet")
    pq.write_table(summary.set_column(2, "kind", pa.array(["vertex"])), "out/summary.parquet")
    assert "connectivity 1" in run("verify", "out", "bowtie.txt").out


def test_a_complete_graph_has_no_separator(run):
    Path("log.txt").write_text("1 2\n2 3\n3 1\n")
    result = run("certify", "log.txt", "-k", 3, "--vertex", "--json", "-o", "out").json
    assert (result["k_connected"], result["connectivity"], result["cut_size"]) == (False, 2, None)
    assert run("verify", "out", "log.txt").status == run("report", "out").status == 0
    assert "the graph has 3" in run("certify", "log.txt", "-k", 3, "--vertex").out


def test_a_replay_plan_and_refusals(run):
    lines = run(
        "certify", EXAMPLE, "-k", 3, "--vertex", "--every", "1h", "--force-sums", "--json"
    ).out
    assert [json.loads(line)["connectivity"] for line in lines.splitlines()] == [3, 2, 3, 3, 3, 2]
    plan = run("plan", "-n", "1e6", "-d", 5000, "-k", 4, "--vertex", "--json").json
    assert plan["methods"]["peeling"]["pays_above_degree"] < 400
    run("certify", EXAMPLE, "-k", 2, "--vertex", "--components").refused("--components")
    run("certify", EXAMPLE, "-k", 2, "--vertex", "--method", "doubling").refused(
        "use peeling or greedy"
    )


@needs_shared_graphs
@pytest.mark.parametrize("graph", shared_graphs(), ids=lambda graph: graph["file"])
def test_public_graphs(run, graph):
    arguments = [SHARED_GRAPHS / graph["file"], *graph["flags"]]
    result = run(
        "certify", *arguments, "-k", graph["min_degree"] + 1, "--vertex", "--json", "-o", "out"
    ).json
    assert graph["vertex_connectivity"] in (result["connectivity"], None)
    assert run("verify", "out", *arguments).status == 0
