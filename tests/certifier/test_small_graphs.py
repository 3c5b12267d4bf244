"""Every graph of up to seven vertices, and each with its edges subdivided, against brute force.

Random graphs rarely have the shape that breaks a search. The quick tests take every graph of up to
five vertices, and the thorough ones the rest.
"""

import itertools
from typing import NamedTuple

import networkx
import numpy as np
import pytest

import kcert
from kcert.core.updates import Updates
from kcert.io.stores.certificate_store import StoredCertificate
from kcert.verifier import verify
from tests import graphs
from tests.brute_force import EveryFailure, Losses, Truth, has_repair
from tests.weak_point_checks import check_table, column, cut_of

#: The places in networkx's atlas of the first graphs of two and of six vertices, and its length.
FIRST, SIX, END = 2, 53, 1253
SHARE = 100

every_share = pytest.mark.parametrize(
    "places",
    [
        range(FIRST, SIX),
        *(
            pytest.param(range(start, start + SHARE), marks=pytest.mark.thorough)
            for start in range(SIX, END, SHARE)
        ),
    ],
    ids=str,
)


class Case(NamedTuple):
    """A graph of the atlas. Its place there seeds all that is drawn for it."""

    place: int
    n: int
    counts: dict

    def subdivided(self):
        counts = {}
        for middle, (u, v) in enumerate(self.counts, self.n):
            counts[u, middle] = counts[v, middle] = 1
        return Case(self.place, self.n + len(self.counts), counts)

    def roots(self):
        """One vertex or two."""
        rng = np.random.default_rng(self.place)
        return rng.permutation(self.n)[: min(rng.integers(1, 3), self.n - 1)].tolist()

    def sketch(self, k, vertex):
        """Power sums are forced in every fifth graph."""
        sketch = kcert.GraphSketch(
            k, seed=self.place, vertex=vertex, force_sums=self.place % 5 == 0
        )
        sketch.update(*self.log())
        return sketch

    def log(self):
        """The edges, after a self-loop that declares each vertex."""
        ends = np.array([*((x, x) for x in range(self.n)), *self.counts])
        return ends[:, 0], ends[:, 1], np.array([1] * self.n + list(self.counts.values()))

    def read(self):
        return [Updates.of(*self.log())]

    def free_pairs(self):
        return [e for e in itertools.combinations(range(self.n), 2) if e not in self.counts]


@pytest.fixture(scope="module")
def atlas():
    return [
        Case(place, len(graph), {tuple(sorted(edge)): 1 for edge in graph.edges})
        for place, graph in enumerate(networkx.graph_atlas_g())
    ]


def check_answers(case, k, vertex):
    """Check the answers without roots and with, and return their certificates."""
    sketch, every = case.sketch(k, vertex), EveryFailure(case.n, case.counts, k, vertex)
    whole = sketch.certify(weak_points=True, components=not vertex)
    assert whole.connectivity == every.connectivity(), case
    assert vertex or graphs.classes_of(whole) == every.components(), case
    roots = case.roots()
    rooted = sketch.certify(weak_points=True, roots=roots)
    assert list(column(rooted, "paths").values()) == every.paths(roots), case
    for certificate, own_roots in ((whole, ()), (rooted, roots)):
        rows = certificate.worst.to_pydict()
        assert (rows["lost"], rows["proved"]) == (every.worst(own_roots), [True] * (k - 1)), case
    check_tables(case, whole, rooted)
    return whole, rooted


def check_tables(case, whole, rooted):
    vertex, labels = whole.kind == "vertex", range(case.n)
    truth = Truth(labels, case.counts, whole.k, vertex)
    core = whole.roles["vertex"].to_pylist() if vertex and whole.k > 2 else None
    expected = truth.without_roots(core)
    if vertex and whole.cut_size and whole.cut_size not in map(len, expected):
        expected[cut_of(whole)] = truth.outside_the_largest(cut_of(whole))
    check_table(whole, expected, Losses(labels, case.counts, vertex))
    losses = Losses(labels, case.counts, vertex, case.roots())
    check_table(rooted, truth.with_roots(case.roots())[1], losses)


@every_share
@pytest.mark.parametrize("vertex", [False, True])
def test_every_graph(atlas, places, vertex):
    for place in places:
        for k in (3, 4, 5):
            check_answers(atlas[place], k, vertex)


@every_share
@pytest.mark.parametrize("vertex", [False, True])
def test_every_graph_subdivided(atlas, places, vertex):
    for place in places:
        case = atlas[place].subdivided()
        for certificate in check_answers(case, 4, vertex):
            proof = verify(StoredCertificate.of(certificate), case.read)
            assert "its worst failures" in proof.checked
            assert not any("worse" in topic for topic in proof.not_checked)


def holds(case, links, k, vertex, roots):
    """Whether no failure below k cuts anything off, once the links are built."""
    every = EveryFailure(case.n, case.counts | dict.fromkeys(links, 1), k, vertex)
    return min(every.paths(roots)) == k if roots else every.connectivity() == k


def checked_repair(case, k, vertex, roots=()):
    """The number of links in a repair that is new and enough, or None if there can be none."""
    sketch, free = case.sketch(k, vertex), case.free_pairs()
    if case.n <= k + 1 and not holds(case, free, k, vertex, roots):
        with pytest.raises(kcert.InputError, match="No repair exists"):
            sketch.mend(roots=roots)
        return None
    repair = sketch.mend(roots=roots)
    links = [tuple(sorted((row["src"], row["dst"]))) for row in repair.links.to_pylist()]
    assert set(links) <= set(free) and holds(case, links, k, vertex, roots), case
    assert repair.cost == repair.lower_bound == len(set(links)), case
    return len(links)


@every_share
@pytest.mark.parametrize("vertex", [False, True])
def test_the_repair_of_every_graph(atlas, places, vertex):
    """The graphs take k = 2 or 3 in turn, and every third has roots."""
    for place in places:
        case, k = atlas[place], 2 + place % 2
        roots = case.roots() if place % 3 == 0 else []
        if links := checked_repair(case, k, vertex, roots):
            assert has_repair(case.n, case.counts, k, vertex, roots, links), case
            assert not has_repair(case.n, case.counts, k, vertex, roots, links - 1), case


@every_share
def test_the_repair_of_every_graph_subdivided(atlas, places):
    """These have too many sets of links to try, so networkx gives the fewest for edges at k=2."""
    for place in places:
        case = atlas[place].subdivided()
        if case.n > 2:
            graph = networkx.empty_graph(case.n)
            graph.add_edges_from(case.counts)
            fewest = len(list(networkx.k_edge_augmentation(graph, 2)))
            assert checked_repair(case, 2, vertex=False) == fewest, case
            assert checked_repair(case, 2, vertex=True) >= fewest, case
            checked_repair(case, 3, vertex=False, roots=case.roots() if place % 2 else [])
