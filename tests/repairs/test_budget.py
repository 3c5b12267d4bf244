"""Repairs within a budget, against brute force with igraph."""

import dataclasses
import itertools
import pickle
from pathlib import Path

import igraph
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import kcert
from kcert.core.updates import Updates
from kcert.io.stores.certificate_store import StoredCertificate
from kcert.repairs import budget
from kcert.verifier import verify
from kcert.verifier.claim import Rejected
from tests.conftest import ROOT, many_seeds
from tests.repairs.test_repair import holds, links_of, question_for, sketched

GOLDEN = ROOT / "tests" / "golden" / "v7"


def with_each_count(n, pairs, k, question, weights, anchors):
    """The weight that has each number of paths from 0 to k."""
    roots, vertex = question["roots"], question["vertex"]
    pairs = pairs if question["multigraph"] else [*{tuple(sorted(pair)) for pair in pairs}]
    ties = [(x, n) for x in anchors] * (1 if vertex else k)
    merged = [[n if x in roots else x for x in pair] for pair in pairs]
    graph = igraph.Graph(n + 1, [pair for pair in merged if pair[0] != pair[1]] + ties)
    totals = [0] * (k + 1)
    for x in {*(question["terminals"] or range(n))} - {*roots}:
        if not vertex:
            paths = graph.edge_connectivity(x, n)
        else:
            paths = k if graph.are_adjacent(x, n) else graph.vertex_connectivity(x, n)
        totals[min(paths, k)] += weights[x] if weights else 1
    return totals


def checked(n, pairs, k, question, weights, money, offered=None, **settings):
    """A repair whose figures igraph and `verify` accept, and a function that scores links."""
    sketch = sketched(n, pairs, k, vertex=question["vertex"], **settings)
    repair = sketch.mend(budget=money, candidates=offered, weights=weights, **question)
    links, table = links_of(repair), repair.certificate.anchors
    anchors = [] if table is None else table["vertex"].to_pylist()

    def score(links):
        return with_each_count(n, pairs + list(links), k, question, weights, anchors)

    assert repair.cost <= money and repair.mended == holds(n, pairs + links, k, **question)
    assert repair.protection.to_pydict() == {
        "paths": [*range(k + 1)],
        "before": score([]),
        "after": score(links),
    }
    steps = np.array([score(links[:i]) for i in range(len(links) + 1)])
    for paths in range(1, k + 1):
        name, gains = f"protects_{paths}".removesuffix(f"_{k}"), np.diff(steps[:, paths:].sum(1))
        found = repair.links.to_pydict().get(name, [0] * len(links))
        assert found == gains.tolist()
    if not repair.mended:
        assert all(score(links[:i] + links[i + 1 :]) != score(links) for i in range(len(links)))
    log = [Updates.of(*zip(*pairs, *((x, x) for x in range(n)), strict=True))]
    proof = verify(StoredCertificate.of(repair.certificate), lambda: log)
    assert ("partial" in proof.text) != repair.mended
    return repair, score


def drawn(seed, least, most):
    rng = np.random.default_rng(seed)
    n, k = int(rng.integers(least, most)), int(rng.integers(2, 4))
    pairs = [(int(rng.integers(max(x - 3, 0), x)), x) for x in range(1, n) if rng.random() < 0.9]
    pairs += [tuple(rng.choice(n, 2, replace=False).tolist()) for _ in range(rng.integers(1, n))]
    weights = {x: float(rng.choice([0, 1, 2.5, 40])) for x in range(n)} if seed % 2 else None
    return rng, n, pairs, k, question_for(rng, n), weights


def least_short(score, choices):
    return min(score(links)[:-1] for links in choices)


@many_seeds
def test_the_best_candidates_are_those_of_brute_force(seeds):
    for seed in seeds:
        rng, n, pairs, k, question, weights = drawn(seed, 5, 10)
        ends = [tuple(rng.choice(n, 2, replace=False).tolist()) for _ in range(8)]
        offered = [(*pair, int(rng.integers(1, 10))) for pair in ends]
        money = int(rng.integers(20))
        repair, score = checked(n, pairs, k, question, weights, money, offered)
        choices = (
            [link[:2] for link in own]
            for size in range(9)
            for own in itertools.combinations(offered, size)
            if sum(link[2] for link in own) <= money
        )
        assert repair.budget_proved, seed
        assert score(links_of(repair))[:-1] == least_short(score, choices), seed


@many_seeds
@pytest.mark.parametrize("all_pairs_up_to", [40, 2])
def test_any_links_are_those_of_brute_force(seeds, all_pairs_up_to, monkeypatch):
    monkeypatch.setattr(budget, "ALL_PAIRS_UP_TO", all_pairs_up_to)
    for seed in seeds:
        rng, n, pairs, k, question, weights = drawn(seed, 5, 8)
        money = int(rng.integers(1, 3))
        repair, score = checked(n, pairs, k, question, weights, money + 0.5)
        choices = itertools.combinations_with_replacement(
            itertools.combinations(range(n), 2), money
        )
        assert repair.budget_proved or all_pairs_up_to < n
        if repair.budget_proved:
            assert score(links_of(repair))[:-1] == least_short(score, choices), seed


@many_seeds
def test_dense_parts_behind_small_cuts(seeds):
    for seed in seeds:
        rng, k = np.random.default_rng(seed), 2 + seed % 2
        blobs = [itertools.combinations(range(first, first + 8), 2) for first in (0, 8, 16)]
        pairs = [*itertools.chain(*blobs), (0, 8), (9, 16), (23, 24), (1, 25)]
        offered = [(*rng.choice(26, 2, replace=False).tolist(), 1 + i % 3) for i in range(6)]
        question = question_for(rng, 26)
        repair, score = checked(
            26, pairs, k, question, None, 3, offered, force_sums=True, seed=seed
        )
        choices = itertools.chain(*(itertools.combinations(offered, size) for size in range(4)))
        affordable = ([x[:2] for x in own] for own in choices if sum(x[2] for x in own) <= 3)
        assert score(links_of(repair))[:-1] == least_short(score, affordable), seed


def test_some_of_many_candidates_prove_nothing(monkeypatch):
    monkeypatch.setattr(budget, "MOST_CANDIDATES", 10)
    rng, star = np.random.default_rng(0), [(0, x) for x in range(1, 30)]
    offered = [(*pair, rng.uniform(1, 2)) for pair in itertools.combinations(range(1, 30), 2)]
    repair = sketched(30, star, 2).mend(candidates=offered, budget=4)
    assert repair.links["protects"].to_pylist() == [2, 2, 2] and not repair.budget_proved


def test_two_paths_for_all_come_before_three_for_some():
    pairs = [*itertools.combinations("abcd", 2), ("a", "big"), ("b", "big"), ("c", "small")]
    keywords = {"k": 3, "roots": "a", "weights": {"big": 100, "small": 1}}
    (link,) = links_of(kcert.mend(pairs, budget=1, **keywords))
    assert link == ("big", "small")
    offered = [("big", "c", 1), ("small", "d", 1)]
    assert links_of(kcert.mend(pairs, budget=1, candidates=offered, **keywords)) == [("d", "small")]


def test_costs_that_add_up_to_the_budget_fit():
    star, offered = [(0, x) for x in range(1, 7)], [(1, 2, 0.1), (3, 4, 0.2), (5, 6, 0.4)]
    assert links_of(kcert.mend(star, k=2, candidates=offered, budget=0.3)) == [(1, 2), (3, 4)]


def test_a_whole_repair_comes_in_order_of_weight_for_cost():
    star, offered = [(0, x) for x in range(1, 5)], [(1, 2, 100), (3, 4, 1)]
    repair = kcert.mend(star, k=2, roots=[0], candidates=offered, weights={1: 50, 3: 5})
    assert links_of(repair) == [(3, 4), (1, 2)] and repair.mended and repair.budget is None


@pytest.fixture
def part(run):
    """The flags of a repair that is partial, whose log and candidates are the golden ones."""
    flags = ["--root", "hub", "--candidates", GOLDEN / "candidates.csv", "--cost", "km"]
    return "mend", GOLDEN / "log.csv", "-k", 2, *flags


def test_a_partial_repair_never_reads_as_a_whole_one(run, part):
    done = run(*part, "--budget", 30, "-o", "out")
    assert done.status == 0 and "partial repair: the answer is still no" in done.out
    assert "mend it" not in done.out
    assert run(*part, "--budget", 30, "--json").json["mended"] is False
    assert pq.read_table("out/summary.parquet")["format_version"].to_pylist() == [7]
    assert "still no" in run("verify", "out", GOLDEN / "log.csv").out
    assert run("report", "out").status == run("report", "out", "-o", "out.xlsx").status == 0
    page = Path("out/report.html").read_text()
    assert "only in part" in page and "against what is spent" in page
    for repair in (loaded := kcert.Repair.load("out"), pickle.loads(pickle.dumps(loaded))):
        assert (repair.mended, repair.budget, repair.budget_proved) == (False, 30, True)
    assert "whole repair" in run(*part, "--budget", 1e6).out


def test_a_budget_that_buys_nothing_is_an_answer(run, part):
    done = run(*part, "--budget", 0, "-o", "out")
    assert done.status == 0 and "buys no link from these candidates" in done.out
    assert run("verify", "out", GOLDEN / "log.csv").status == run("report", "out").status == 0


@pytest.mark.parametrize("money", ["-1", "nan", "inf", "300km"])
def test_a_budget_is_a_number(run, part, money):
    run(*part, f"--budget={money}").refused("--budget")
    with pytest.raises(kcert.InputError, match="budget"):
        sketched(3, [(0, 1)], 2).mend(budget=money if money == "300km" else float(money))


def test_the_golden_files_open_and_verify():
    repair = kcert.Repair.load(GOLDEN / "repair")
    assert (repair.cost, repair.budget, repair.mended) == (30, 30, False)
    assert repair.protection["after"].to_pylist() == [0, 2, 5]
    assert kcert.verify(GOLDEN / "repair", GOLDEN / "log.csv").valid


def test_verify_rejects_false_figures():
    true = kcert.Repair.load(GOLDEN / "repair").certificate

    def column(table, name, values):
        return table.set_column(table.column_names.index(name), name, pa.array(values))

    log = Updates.of(*np.loadtxt(GOLDEN / "log.csv", str, delimiter=",", skiprows=1).T)
    for changes, fault in (
        ({"budget": 29.0}, "more than its budget"),
        ({"mended": True}, "Even with its new links"),
        ({"mended": None}, "only a part"),
        ({"protection": column(true.protection, "after", [0.0, 1, 6])}, "1 paths after"),
        ({"protection": column(true.protection, "before", [1.0, 6, 0])}, "0 paths before"),
        ({"worst_after": column(true.worst_after, "lost", [1.0])}, "worst failure of 1"),
        ({"anchors": pa.table({"vertex": ["a"]})}, "anchor"),
    ):
        with pytest.raises(Rejected, match=fault):
            verify(StoredCertificate.of(dataclasses.replace(true, **changes)), lambda: [log])
