"""Searches that start on a link or two a vertex, against a programme that lists every cut."""

import itertools
import math

import igraph
import numpy as np
import pytest
from scipy import optimize

import kcert
from kcert.certifier.question import Question
from kcert.repairs import all_pairs, candidates, covering, highs, pools, problem
from kcert.repairs.offer import Offer
from kcert.repairs.repair import Mending
from tests.conftest import many_seeds
from tests.repairs.test_repair import holds, links_of, question_for, sketched


@pytest.fixture
def few_at_first(monkeypatch):
    monkeypatch.setattr(pools, "few", lambda _: 1)
    monkeypatch.setattr(candidates, "ALL_PAIRS_UP_TO", 4)
    monkeypatch.setattr(problem, "_ENTRIES_AT_ONCE", 16)
    monkeypatch.setattr(all_pairs, "_PAIRS_AT_ONCE", 8)


def least_cost(n, pairs, rows, k, vertex, multigraph, roots, terminals):
    """The optimum with a constraint for every set and every failure, or None if there is none."""
    free = [row for row in rows if multigraph or row[:2] not in pairs]
    u, v = np.array([row[:2] for row in [*pairs, *free]]).T
    sides = (np.arange(1, 2**n)[:, None] >> np.arange(n) & 1).astype(bool)
    if roots:
        sides = sides[~sides[:, roots].any(axis=1) & sides[:, terminals or range(n)].any(axis=1)]
    others, matrix, needs = [x for x in range(n) if x not in roots], [], []
    for size in range(k if vertex else 1):
        for failed in itertools.combinations(others, size):
            own = sides[~sides[:, failed].any(axis=1) & (sides.sum(axis=1) + size < n)]
            leaves = (own[:, u] != own[:, v]) & ~np.isin(u, failed) & ~np.isin(v, failed)
            lacking = (1 if vertex else k) - leaves[:, : len(pairs)].sum(axis=1)
            matrix.append(leaves[lacking > 0, len(pairs) :])
            needs.append(lacking[lacking > 0])
    found = optimize.milp(
        [row[2] for row in free],
        integrality=1,
        bounds=(0, [row[3] for row in free]),
        constraints=(np.vstack(matrix), np.concatenate(needs), np.inf),
        options={"mip_rel_gap": 0},
    )
    return found.fun


def case(seed):
    rng = np.random.default_rng(seed)
    n, k = int(rng.integers(6, 10)), int(rng.integers(1, 4))
    every, question = [*itertools.combinations(range(n), 2)], question_for(rng, n)
    pairs = [pair for pair in every if rng.random() < 0.4 * k / n]
    return rng, n, k, every, pairs, question


def with_half_the_duals(*arguments, solve=highs.Relaxation.solve):
    choice, duals = solve(*arguments)
    return highs.Fractional(choice, duals / 2)


def check(monkeypatch, mend, n, pairs, rows, k, question):
    """The cheapest repair is found and proved. With less time or room, the bound stays true."""
    if (least := least_cost(n, pairs, rows, k, **question)) is None:
        with pytest.raises(kcert.InputError, match="No repair exists"):
            mend(60)
        return
    repair, early = mend(60), mend(0)
    assert repair.cost == repair.lower_bound == pytest.approx(least)
    assert early.lower_bound > 0 or least == 0 or min(row[2] for row in rows) == 0
    with monkeypatch.context() as patch:  # poor duals leave a gap that the other links must close
        patch.setattr(highs.Relaxation, "solve", with_half_the_duals)
        closed = mend(60)
        assert closed.cost == closed.lower_bound == pytest.approx(least)
        patch.setattr(covering.Covering, "_close", lambda *_, **__: False)
        unclosed = mend(60)
    for each in (repair, early, unclosed):
        assert holds(n, pairs + links_of(each), k, **question)
        assert each.lower_bound <= least + 1e-6 and least - 1e-6 <= each.cost


@many_seeds
def test_the_bound_holds_over_all_candidates(seeds, monkeypatch, few_at_first):
    for seed in seeds:
        rng, n, k, every, pairs, question = case(seed)
        costs = [rng.random(len(every)), rng.integers(4, size=len(every)), rng.pareto(0.7, 99)]
        rows = [(*pair, float(cost), 1) for pair, cost in zip(every, costs[seed % 3], strict=False)]
        sketch = sketched(n, pairs, k, vertex=question["vertex"])

        def mend(seconds, sketch=sketch, rows=rows, question=question):
            return sketch.mend(candidates=[row[:3] for row in rows], time_limit=seconds, **question)

        check(monkeypatch, mend, n, pairs, rows, k, question)


def km(a, b):
    """By the haversine formula."""
    (x, y), (z, w) = np.radians(a), np.radians(b)
    inner = math.sin((w - y) / 2) ** 2 + math.cos(y) * math.cos(w) * math.sin((z - x) / 2) ** 2
    return 2 * 6371.0088 * math.asin(math.sqrt(inner))


def by_position(sketch, degrees, question, seconds=60):
    mending = Mending(sketch._blocks(), Question(**question))
    return mending.repair(Offer(degrees=degrees[mending.labels.own.to_numpy()]), seconds)


@many_seeds
def test_the_bound_holds_over_all_pairs_of_positions(seeds, monkeypatch, few_at_first):
    for seed in seeds:
        rng, n, k, every, pairs, question = case(seed)
        degrees = rng.random((n, 2)) + 20 * rng.integers(1 + seed % 2, size=(n, 2))
        degrees[: seed % 5 == 0] = np.nan
        copies = k if question["multigraph"] else 1
        rows = [(u, v, km(degrees[u], degrees[v]), copies) for u, v in every if degrees[u, 0] >= 0]
        sketch = sketched(n, pairs, k, vertex=question["vertex"])

        def mend(seconds, sketch=sketch, degrees=degrees, question=question):
            return by_position(sketch, degrees, question, seconds)

        check(monkeypatch, mend, n, pairs, rows, k, question)


def test_the_best_link_need_not_be_near(monkeypatch):
    """A chain along an arc. The link between its ends, which mends it, passes a row of sites."""
    monkeypatch.setattr(candidates, "ALL_PAIRS_UP_TO", 10)
    turns = np.linspace(0.5, 2 * np.pi - 0.5, 200)
    arc = np.column_stack([np.cos(turns), np.sin(turns)])
    town = arc[[0, -1]].mean(axis=0) + np.outer(np.linspace(-0.1, 0.1, 40), [1, 0])
    pairs = [(x, x + 1) for x in range(199)] + [
        (x, 100 + y) for x in range(200, 240) for y in (0, 1)
    ]
    repair = by_position(sketched(240, pairs, 2), np.r_[arc, town], {})
    assert links_of(repair) == [(0, 199)]
    assert repair.cost == repair.lower_bound == pytest.approx(km(arc[0], arc[-1]))


def test_the_pairs_within_a_remote_town_are_not_listed(monkeypatch):
    listed, columns = [], all_pairs.AllPairs._columns
    monkeypatch.setattr(
        all_pairs.AllPairs, "_columns", lambda *own: listed.append(len(own[1])) or columns(*own)
    )
    degrees = np.random.default_rng(0).random((2000, 2)) + np.repeat([[0, 0], [40, 0]], 1000, 0)
    pairs = [(x, x // 1000 * 1000 + (x + 1) % 1000) for x in range(2000)]
    repair = by_position(sketched(2000, pairs, 2, vertex=True), degrees, {"vertex": True})
    assert repair.cost == repair.lower_bound and len(repair.links) == 2
    assert 0 < sum(listed) < 20_000


@pytest.mark.parametrize("vertex", [False, True])
def test_a_hubs_leaves_are_joined_by_their_least_spanning_tree(vertex):
    """The same holds for no edges at k=1."""
    n, rng = 25, np.random.default_rng(0)
    rows = [(u, v, rng.random()) for u, v in itertools.combinations(range(n), 2)]
    sketch = sketched(n, [(n, x) for x in range(n * vertex)], 1 + vertex, vertex=vertex)
    tree = igraph.Graph.TupleList(rows, weights=True).spanning_tree("weight")
    repair = sketch.mend(candidates=rows, vertex=vertex)
    assert repair.cost == repair.lower_bound == pytest.approx(sum(tree.es["weight"]))


def test_a_first_bound_outlasts_cheap_links_that_are_not_among_the_first(few_at_first):
    """Two pieces. The only link between them that is a vertex's cheapest is a dear one."""
    pairs = [
        (u, v) for u, v in itertools.combinations(range(20), 2) if v - u > 1 and u // 10 == v // 10
    ]
    rows = [(x, x + 1, 1) for x in range(19) if x != 9] + [(10, 20, 50)]
    rows += [(u, v, 2) for u in range(10) for v in range(10, 20)]
    sketch = sketched(21, [*pairs, (20, 1)], 1, vertex=True)
    repair = sketch.mend(candidates=rows, vertex=True, time_limit=0)
    assert repair.cost == repair.lower_bound == 2
