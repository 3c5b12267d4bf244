"""Repairs against brute force on small graphs, and against igraph on larger ones."""

import itertools
import math
import re
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import igraph
import numpy as np
import pandas as pd
import pytest

import kcert
from kcert.certifier.question import Question
from kcert.core.updates import Updates
from kcert.io.stores.certificate_store import StoredCertificate
from kcert.repairs import candidates, solving
from kcert.repairs.offer import Offer
from kcert.repairs.repair import Mending
from kcert.verifier import verify
from tests import graphs
from tests.conftest import SHARED_GRAPHS, many_seeds, needs_shared_graphs


def safe(n, pairs, k, vertex=False, multigraph=False, roots=(), terminals=()):
    """The terminals that no k - 1 failures part from the roots, by igraph."""
    merged = [tuple(roots[0] if x in roots else x for x in pair) for pair in pairs]
    own = zip(pairs, merged, strict=True)
    merged = merged if multigraph else {frozenset(pair): new for pair, new in own}.values()
    graph = igraph.Graph(n, [pair for pair in merged if pair[0] != pair[1]])

    def paths(x):
        if not vertex:
            return graph.edge_connectivity(x, roots[0])
        return k if graph.are_adjacent(x, roots[0]) else graph.vertex_connectivity(x, roots[0])

    return {x for x in terminals or range(n) if x not in roots and paths(x) >= k}


def holds(n, pairs, k, vertex=False, multigraph=False, roots=(), terminals=()):
    if roots:
        wanted = {*(terminals or range(n))} - {*roots}
        return safe(n, pairs, k, vertex, multigraph, roots, terminals) == wanted
    graph = igraph.Graph(n, pairs).simplify(multiple=not multigraph)
    return (graph.vertex_connectivity() if vertex else graph.edge_connectivity()) >= k


def sketched(n, pairs, k, **settings):
    sketch = kcert.GraphSketch(k, **settings)
    sketch.add_vertices(range(n))
    sketch.update(pairs)
    return sketch


def links_of(repair):
    return [(row["src"], row["dst"]) for row in repair.links.to_pylist()]


def question_for(rng, n):
    kind, named = rng.integers(3), rng.permutation(n).tolist()
    roots = named[: rng.choice([0, 0, 1, 2])]
    terminals = named[2 : 2 + rng.choice([0, 1, 3])] if roots else []
    return {"vertex": kind == 0, "multigraph": kind == 1, "roots": roots, "terminals": terminals}


def checked(sketch, n, pairs, question, offer=None):
    """A repair that igraph and `verify` accept, with new links and true figures."""
    mending = Mending(sketch._blocks(), Question(**question, weak_points=True))
    repair = mending.repair(offer(mending.labels) if offer else Offer(), 30)
    links, k = links_of(repair), sketch.k
    assert holds(n, pairs + links, k, **question)
    if not question.get("multigraph"):
        assert len({*map(frozenset, pairs + links)}) == len({*map(frozenset, pairs)}) + len(links)
    if question.get("roots") and n < 40:
        sizes = [len(safe(n, pairs + links[:i], k, **question)) for i in range(len(links) + 1)]
        assert repair.links["protects"].to_pylist() == np.diff(sizes).tolist()
    stored = StoredCertificate.of(mending.certificate(repair, None))
    log = [Updates.of(*zip(*pairs, *((x, x) for x in range(n)), strict=True))]
    return repair, verify(stored, lambda: log)


@many_seeds
def test_the_fewest_links_are_those_of_brute_force(seeds):
    for seed in (3 * seed + turn for seed in seeds for turn in range(3)):
        rng = np.random.default_rng(seed)
        n, k = int(rng.integers(3, 7)), int(rng.integers(1, 4))
        every, question = [*itertools.combinations(range(n), 2)], question_for(rng, n)
        pairs = [pair for pair in every + every[:2] if rng.random() < 0.5]
        free = every if question["multigraph"] else [pair for pair in every if pair not in pairs]
        choose = (
            itertools.combinations_with_replacement
            if question["multigraph"]
            else itertools.combinations
        )
        sketch = sketched(n, pairs, k, vertex=question["vertex"])
        if not holds(n, pairs + free * k, k, **question):
            with pytest.raises(kcert.InputError, match="No repair exists"):
                sketch.mend(**question)
            continue
        repair, _ = checked(sketch, n, pairs, question)
        assert repair.cost == repair.lower_bound == len(repair.links), seed
        if 0 < repair.cost <= 5:
            fewer = choose(free, len(repair.links) - 1)
            assert not any(holds(n, [*pairs, *links], k, **question) for links in fewer), seed


@many_seeds
def test_the_cheapest_links_are_those_of_brute_force(seeds):
    for seed in (2 * seed + turn for seed in seeds for turn in range(2)):
        rng = np.random.default_rng(seed)
        n, k = int(rng.integers(4, 8)), int(rng.integers(1, 4))
        every, question = [*itertools.combinations(range(n), 2)], question_for(rng, n)
        pairs = [pair for pair in every if rng.random() < 0.2 * k + 0.1]
        rows = [
            (*every[i], int(rng.integers(9)) / (1 + seed % 2 * 7))
            for i in rng.choice(len(every), 9)
        ]
        choices = (own for size in range(10) for own in itertools.combinations(rows, size))
        costs = sorted((sum(row[2] for row in own), [row[:2] for row in own]) for own in choices)
        least = next((c for c, links in costs if holds(n, pairs + links, k, **question)), None)
        sketch = sketched(n, pairs, k, vertex=question["vertex"], force_sums=seed % 3 == 0)
        if least is None:
            with pytest.raises(kcert.InputError, match="No repair exists"):
                sketch.mend(candidates=rows, **question)
            continue
        repair = sketch.mend(
            candidates=pd.DataFrame(rows, columns=["src", "dst", "cost"]), **question
        )
        assert repair.cost == repair.lower_bound == least, seed
        assert Counter(tuple(r.values())[:3] for r in repair.links.to_pylist()) <= Counter(rows)
        assert holds(n, pairs + links_of(repair), k, **question)


@many_seeds
def test_franks_method_meets_a_bound_that_its_sets_prove(seeds, monkeypatch):
    monkeypatch.setattr(solving, "EXACT_UP_TO", 0)
    for seed in (2 * seed + turn for seed in seeds for turn in range(2)):
        rng = np.random.default_rng(seed)
        k = int(rng.integers(1, 7))
        family = [graphs.ring_of_cliques, graphs.gnp, graphs.power_law, graphs.disconnected][
            seed % 4
        ]
        pairs = [(int(u), int(v)) for u, v in family(rng, max(k - 2, 1))]
        n = 1 + max(map(max, pairs))
        question = question_for(rng, n) | {"vertex": False, "multigraph": True}
        sketch = sketched(n, pairs, k, force_sums=seed % 3 == 0)
        repair, proof = checked(sketch, n, pairs, question)
        assert repair.cost == repair.lower_bound and "its lower bound" in proof.checked, seed


@many_seeds
@pytest.mark.parametrize("vertex", [False, True])
def test_no_link_is_one_that_dense_vertices_hold_in_their_cells(seeds, vertex, monkeypatch):
    monkeypatch.setattr(solving, "EXACT_UP_TO", 0)
    for seed in seeds[::2]:
        rng = np.random.default_rng(seed)
        pairs = [(int(u), int(v)) for u, v in graphs.planted(-2)(rng, 4)]
        n = 1 + max(map(max, pairs))
        pairs += [(int(rng.integers(n + i)), n + i) for i in range(3)]
        sketch = sketched(n + 3, pairs, 4, vertex=vertex, force_sums=True, seed=seed)
        assert not sketch._is_exact()
        question = {"vertex": vertex, "roots": [0][: seed % 4]}
        repair, proof = checked(sketch, n + 3, pairs, question)
        assert "its lower bound" in proof.checked and repair.cost <= repair.lower_bound + 2
        free = [(u, v, 0) for u, v in pairs] + [(u, v, 1) for u, v in links_of(repair)]
        assert {*links_of(sketch.mend(candidates=free, **question))} <= {*links_of(repair)}


def test_a_hub_takes_a_tree_of_links():
    pairs = [(0, x) for x in range(1, 300)]
    repair, proof = checked(sketched(300, pairs, 2, vertex=True), 300, pairs, {"vertex": True})
    assert repair.cost == repair.lower_bound == 298 and "its lower bound" in proof.checked


def test_each_clique_of_a_ring_counts_toward_the_bound():
    pairs = [(7 * c + u, 7 * c + v) for c in range(40) for v in range(7) for u in range(v)]
    pairs += [(7 * c, (7 * c + 13) % 280) for c in range(40)]
    repair, proof = checked(sketched(280, pairs, 4, vertex=True), 280, pairs, {"vertex": True})
    assert repair.lower_bound == 40 <= repair.cost <= 42 and "its lower bound" in proof.checked


def test_parts_that_overlap_are_not_counted_twice():
    pairs = [(0, 1), (0, 4), (1, 2), (1, 3), (1, 4), (2, 3), (3, 4), (4, 5), (4, 6)]
    repair, _ = checked(sketched(7, pairs, 3, vertex=True), 7, pairs, {"vertex": True})
    assert repair.cost == repair.lower_bound == 3


def test_the_first_link_protects_most_in_the_owners_units():
    ring = [(0, 1), (1, 2), (2, 0)]
    sketch = sketched(7, [*ring, (0, 3), (3, 4), (1, 5), (2, 6)], 2)
    rows = [(4, 0), (5, 0), (6, 0)]
    repair = sketch.mend(candidates=rows, roots=[0], weights={3: 1, 4: 1.5, 5: 0.25, 6: 40})
    assert repair.links.select(["dst", "protects"]).to_pydict() == {
        "dst": [6, 4, 5],
        "protects": [40, 2.5, 0.25],
    }


@pytest.mark.parametrize("vertex", [False, True])
def test_near_candidates_reach_between_far_towns(monkeypatch, vertex):
    rng = np.random.default_rng(0)
    degrees = np.repeat([[0, 0], [3, 0], [0, 4]], 16, axis=0) + rng.random((48, 2)) / 10
    pairs = [(x, x + 1) for x in range(47) if x % 16 < 15]
    sketch = sketched(48, pairs, 2, vertex=vertex)

    def offer(labels):
        return Offer(degrees=degrees[labels.own.to_numpy()])

    best, _ = checked(sketch, 48, pairs, {"vertex": vertex}, offer)
    monkeypatch.setattr(candidates, "ALL_PAIRS_UP_TO", 10)
    near, _ = checked(sketch, 48, pairs, {"vertex": vertex}, offer)
    assert near.cost == near.lower_bound == pytest.approx(best.cost)
    for row in near.links.to_pylist():
        flat = 111.195 * math.dist(degrees[row["src"]], degrees[row["dst"]])
        assert row["cost"] == pytest.approx(flat, rel=0.003)


def test_a_search_that_is_cut_short_gives_a_repair_and_a_true_gap():
    rng, pairs = np.random.default_rng(0), [(x, x // 2) for x in range(1, 30)]
    rows = [(u, v, rng.random()) for u, v in itertools.combinations(range(30), 2)]
    sketch = sketched(30, pairs, 3)
    early, best = (sketch.mend(candidates=rows, time_limit=limit) for limit in (0, 60))
    assert holds(30, pairs + links_of(early), 3)
    assert best.cost / 2 < early.lower_bound < best.lower_bound == best.cost <= early.cost


def test_threads_mend_separate_sketches_at_once():
    def cost(seed):
        rows = [(u, v, 1 + (u * v + seed) % 17) for u, v in itertools.combinations(range(30), 2)]
        return sketched(30, [(x, (x + 1) % 30) for x in range(30)], 3).mend(candidates=rows).cost

    with ThreadPoolExecutor(4) as pool:
        assert [*pool.map(cost, range(8))] == [*map(cost, range(8))]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ([(0, 1, 1), (0, 9, 1)], r'candidates\[1\]: "9" is not a vertex'),
        ([(0, 2, -1)], r'candidates\[0\]: "-1" in column "cost" is negative'),
        ({"src": [0], "dst": [2], "cost": [math.nan]}, "is not a number"),
        ({"src": [0], "dst": [2], "cost": [None]}, "is not a number"),
        ({"a": [0]}, 'needs the columns "src" and "dst"'),
        ("links.csv", "Give a table"),
        ([], "No repair exists"),
    ],
)
def test_bad_candidates(table, cause):
    with pytest.raises(kcert.InputError, match=cause):
        sketched(3, [(0, 1), (1, 2)], 2).mend(candidates=table)


@needs_shared_graphs
@pytest.mark.parametrize(
    ("name", "k", "least"),
    [
        ("out.opsahl-powergrid", 2, 616),
        ("out.opsahl-powergrid", 3, 2055),
        ("out.opsahl-powergrid", 4, 4025),
        ("Cogentco.gml", 3, 70),
    ],
)
@pytest.mark.parametrize("multigraph", [False, True])
def test_real_networks(name, k, least, multigraph):
    text = (SHARED_GRAPHS / name).read_text()
    found = re.findall(r"source (\d+)\s+target (\d+)", text) or re.findall(
        r"(?m)^(\d+) (\d+)", text
    )
    ends = np.unique(np.array(found, int), return_inverse=True)[1].reshape(-1, 2).tolist()
    pairs, n = [*{(min(pair), max(pair)) for pair in ends}], 1 + max(map(max, ends))
    repair = sketched(n, pairs, k).mend(multigraph=multigraph)
    assert (repair.cost, repair.lower_bound) == (least, least)
    assert igraph.Graph(n, pairs + links_of(repair)).simplify(not multigraph).mincut_value() == k
