"""The comparison of two certificates, against every failure of up to two by brute force."""

import itertools
import random
from collections import Counter
from fractions import Fraction
from typing import NamedTuple

import pytest

import kcert
from kcert.certifier.comparison import compare
from tests.brute_force import Losses


class Graph(NamedTuple):
    labels: list
    counts: Counter
    weights: dict | None


def backbone(rng, n, multigraph=False, weighted=False):
    """A ring with chords and spurs, and now and then a gap."""
    ring = rng.randint(3, n)
    pairs = [(x, (x + 1) % ring) for x in range(ring) if rng.random() < 0.95]
    pairs += [(x, rng.randrange(x)) for x in range(ring, n) if rng.random() < 0.9]
    pairs += [rng.sample(range(n), 2) for _ in range(rng.randint(0, 2 * n) // rng.randint(1, 3))]
    counts = Counter(
        {tuple(sorted(p)): rng.choice([1, 1, 2, 3]) if multigraph else 1 for p in pairs}
    )
    weights = {x: rng.choice([0.1, 0.2, 0.3, 1, 7.5]) for x in range(n)}
    return Graph([*range(n)], counts, weights if weighted else None)


def with_one_link_changed(rng, graph, multigraph):
    counts, change = graph.counts.copy(), rng.choice(["remove", "add", "move"])
    if change != "add" and counts:
        counts[rng.choice([*counts])] -= 1
    if change != "remove":
        pair = tuple(sorted(rng.sample(graph.labels, 2)))
        counts[pair] = counts[pair] + 1 if multigraph else 1
    return graph._replace(counts=+counts)


def with_anything_changed(rng, graph, multigraph):
    """Some links, perhaps a vertex that comes or goes, and perhaps some weights."""
    labels, counts, weights = graph
    if rng.random() < 0.3:
        counts = counts + Counter((x, 99) for x in rng.sample(labels, rng.randint(0, 3)))
        labels, weights = [*labels, 99], weights and weights | {99: 1}
    if rng.random() < 0.3:
        gone = rng.choice(labels[4:])
        labels = [x for x in labels if x != gone]
        counts = Counter({pair: count for pair, count in counts.items() if gone not in pair})
    if weights and rng.random() < 0.5:
        weights = {x: round(w * rng.choice([1, 1, 1, 0.5, 1.1, 2]), 2) for x, w in weights.items()}
    graph = Graph(labels, counts, weights)
    for _ in range(rng.randint(0, 3)):
        graph = with_one_link_changed(rng, graph, multigraph)
    return graph


def certify(graph, k, vertex, seed, force_sums=False, **question):
    sketch = kcert.GraphSketch(k, vertex=vertex, seed=seed, force_sums=force_sums)
    sketch.update([*graph.counts.elements(), *((x, x) for x in graph.labels)])
    return sketch.certify(weak_points=True, weights=graph.weights, **question)


class Truth:
    """Each failure of up to two in the new graph, and its losses in the old and the new."""

    def __init__(self, old, new, vertex, tolerance, roots=(), terminals=None):
        before, after = (
            Losses(g.labels, g.counts, vertex, roots, terminals, g.weights) for g in (old, new)
        )
        self.losses = {}
        for size in (1, 2):
            for failed in itertools.combinations(after.members, size):
                if vertex:
                    earlier = [x for x in failed if x in old.labels]
                elif sum(count for _, _, count in failed) <= 2:
                    earlier = [e for e in failed if 0 < old.counts[e[:2]] <= e[2]]
                else:
                    continue
                self.losses[frozenset(failed)] = before.of(earlier)[0], after.of(failed)[0]
        self.rises = {
            failed: has - had
            for failed, (had, has) in self.losses.items()
            if has > had * (1 + Fraction(tolerance, 100))
        }
        #: Those of size two that rose more than each member did alone.
        self.pairs = {
            failed: rise
            for failed, rise in self.rises.items()
            if (len(failed) == 1 and not vertex and next(iter(failed))[2] == 2)
            or (len(failed) == 2 and all(self.rises.get(frozenset([x]), 0) < rise for x in failed))
        }


def failure_of(difference):
    edges = [(e["src"], e["dst"], e["multiplicity"]) for e in difference["edges"]]
    return frozenset(difference["separator"] or edges)


def check(old, new, k, vertex, tolerance=0, force_sums=False, multigraph=False, **stakes):
    """Returns whether brute force finds a failure that loses more, and what fails the gate."""
    first, second = (
        certify(graph, k, vertex, seed, force_sums, multigraph=multigraph, **stakes)
        for seed, graph in enumerate([old, new])
    )
    result, truth = compare(first, second, tolerance), Truth(old, new, vertex, tolerance, **stakes)
    assert not result.uncompared
    alarms = result.found["new"] + result.found["worse"]
    named = {failure_of(own): own for own in alarms if own["what"] in ("failure", "pair")}
    for failed, own in named.items():
        assert (own["old"] or 0, own["new"]) == tuple(map(float, truth.losses[failed]))
    pairs = [failed for failed, own in named.items() if own["what"] == "pair"]
    assert [truth.pairs[failed] for failed in pairs] == sorted(truth.pairs.values())[-1:]
    assert named.keys() - {*pairs} == {f for f in truth.rises if len(f) == 1} - truth.pairs.keys()
    assert bool(named) == bool(truth.rises)
    return bool(truth.rises), {own["what"] for own in alarms}


def seeds(quick, thorough):
    return [range(quick), pytest.param(range(quick, thorough), marks=pytest.mark.thorough)]


@pytest.mark.parametrize("rooted", [False, True])
@pytest.mark.parametrize("vertex", [False, True])
@pytest.mark.parametrize("some", seeds(12, 120))
def test_the_gate_fails_just_when_one_changed_link_lets_a_failure_lose_more(some, vertex, rooted):
    outcomes = set()
    for rng in map(random.Random, some):
        old = backbone(rng, rng.randint(6, 16), weighted=rng.random() < 0.5)
        new = with_one_link_changed(rng, old, False)
        is_harmful, alarms = check(old, new, 3, vertex, roots=[0] * rooted)
        # A link that goes may split the graph, or cost a path, and leave no failure losing more.
        assert is_harmful or alarms <= {"connectivity", "pieces", "cut_off", "paths"}
        assert is_harmful or not alarms or old.counts - new.counts
        outcomes.add(is_harmful)
    assert outcomes == {False, True}


@pytest.mark.parametrize("kind", ["edge", "multigraph", "vertex"])
@pytest.mark.parametrize("some", seeds(20, 200))
def test_the_greatest_rise_after_any_change(some, kind):
    for rng in map(random.Random, some):
        is_multi = kind == "multigraph"
        old = backbone(rng, rng.randint(5, 12), is_multi, rng.random() < 0.6)
        new = with_anything_changed(rng, old, is_multi)
        stakes = rng.choice(
            [{}, {}, {"roots": [0]}, {"roots": [0, 2]}, {"roots": [1], "terminals": [0, 2, 3]}]
        )
        k, tolerance = rng.choice([3, 3, 4]), rng.choice([0, 0, 10, 60])
        check(old, new, k, kind == "vertex", tolerance, multigraph=is_multi, **stakes)


@pytest.mark.parametrize("roots", [[], [0]])
@pytest.mark.parametrize("vertex", [False, True])
def test_skeletons_of_a_dense_graph_that_differ_by_chance_are_no_difference(vertex, roots):
    pairs = [*itertools.combinations(range(30), 2), *itertools.combinations(range(30, 50), 2)]
    graph = Graph([*range(51)], Counter([*pairs, (1, 30), (2, 31), (40, 50)]), None)
    old, new = (certify(graph, 3, vertex, seed, True, roots=roots) for seed in range(2))
    assert {*map(str, old.skeleton.to_pylist())} != {*map(str, new.skeleton.to_pylist())}
    result = compare(old, new)
    assert not any(result.found.values()) and not result.uncompared
