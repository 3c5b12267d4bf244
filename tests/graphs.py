"""Seeded dynamic graphs, and igraph's view of them."""

import itertools
from collections import Counter
from typing import NamedTuple

import igraph
import numpy as np

import kcert


class Stream(NamedTuple):
    src: np.ndarray
    dst: np.ndarray
    delta: np.ndarray

    def net(self):
        """Each present edge's multiplicity, by its sorted pair of ends."""
        counts = Counter()
        for u, v, delta in zip(*(column.tolist() for column in self), strict=True):
            if u != v:
                counts[min(u, v), max(u, v)] += delta
        return {pair: count for pair, count in counts.items() if count}

    def labels(self):
        return sorted({*self.src.tolist(), *self.dst.tolist()})

    def rows(self, chosen):
        return Stream(*(column[chosen] for column in self))

    def sketch(self, k, **settings):
        sketch = kcert.GraphSketch(k, **settings)
        sketch.update(*self)
        return sketch


def random_pairs(rng, vertices, density):
    return [pair for pair in itertools.combinations(vertices, 2) if rng.random() < density]


def disconnected(rng, k):
    bounds = np.cumsum([0, *rng.integers(2, 30, rng.integers(2, 5))])
    parts = [range(a, b) for a, b in itertools.pairwise(bounds)]
    return [pair for part in parts for pair in [*random_pairs(rng, part, 0.7), (part[0], part[1])]]


def planted(offset):
    def family(rng, k):
        a, b = rng.integers(2 * k + 6, 2 * k + 40, 2)
        across = [(i // b, a + i % b) for i in rng.choice(a * b, k + offset, replace=False)]
        return random_pairs(rng, range(a), 0.9) + random_pairs(rng, range(a, a + b), 0.9) + across

    return family


def ring_of_cliques(rng, k):
    cliques, size, links = rng.integers(3, 7), k + rng.integers(2, 14), rng.integers(1, k // 2 + 2)
    inside = [
        p for c in range(cliques) for p in random_pairs(rng, range(c * size, c * size + size), 1)
    ]
    ends = itertools.product(range(cliques), range(links))
    return inside + [(c * size + i, (c + 1) % cliques * size + size - 1 - i) for c, i in ends]


def gnp(rng, k):
    return [(0, 1), *random_pairs(rng, range(rng.integers(2, 70)), rng.choice([0.08, 0.2, 0.5, 1]))]


def multigraph(rng, k):
    pairs = [(0, 1), *random_pairs(rng, range(rng.integers(3, 40)), rng.choice([0.15, 0.3, 0.8]))]
    return [pair for pair in pairs for _ in range(rng.choice([1, 1, 2, 3, 7]))]


def power_law(rng, k):
    weight = 12 / np.arange(1, rng.integers(20, 90)) ** 0.8
    pairs = itertools.combinations(range(len(weight)), 2)
    return [(u, v) for u, v in pairs if u == 0 or rng.random() < weight[u] * weight[v]]


FAMILIES = {
    "disconnected": disconnected,
    "cut below k": planted(-1),
    "cut of k": planted(0),
    "cut above k": planted(1),
    "ring of cliques": ring_of_cliques,
    "random": gnp,
    "multigraph": multigraph,
    "power law": power_law,
}


def dynamic(family, seed, k):
    rng = np.random.default_rng([seed, k, *family.encode()])
    return with_churn(rng, FAMILIES[family](rng, k))


def with_churn(rng, pairs):
    """A shuffled log of a graph. A third are mostly churn, and some have self-loops."""
    edges = np.array(pairs)
    churn = rng.choice(np.unique(edges), (int(len(edges) * rng.choice([0, 0.3, 5])), 2))
    ends = np.concatenate([edges, churn, churn[:, ::-1]])
    delta = np.repeat([1, 1, -1], [len(edges), len(churn), len(churn)])
    return Stream(ends[:, 0], ends[:, 1], delta).rows(rng.permutation(len(delta)))


def as_igraph(labels, counts, multigraph=True):
    index = {label: i for i, label in enumerate(labels)}
    graph = igraph.Graph(len(labels), [(index[u], index[v]) for u, v in counts])
    graph.es["capacity"] = [count if multigraph else 1 for count in counts.values()]
    return graph


def connectivity(labels, counts, multigraph=True):
    graph = as_igraph(labels, counts, multigraph)
    return round(graph.mincut_value(capacity="capacity")) if graph.is_connected() else 0


def edge_classes(labels, counts, k, multigraph=True):
    """The k-edge-connected components, from igraph's Gomory-Hu tree."""
    tree = as_igraph(labels, counts, multigraph).gomory_hu_tree(capacity="capacity")
    tree.delete_edges(tree.es.select(flow_lt=k))
    return {frozenset(labels[i] for i in part) for part in tree.connected_components()}


def classes_of(certificate):
    rows = certificate.vertices.group_by("component").aggregate([("vertex", "list")])
    return set(map(frozenset, rows["vertex_list"].to_pylist()))


def check_certificate(certificate, labels, counts, multigraph=False):
    """Assert that the verdict is igraph's and that the evidence holds, using no code of kcert's."""
    k, truth = certificate.k, connectivity(labels, counts, multigraph)
    counts = counts if multigraph else dict.fromkeys(counts, 1)
    rows = certificate.edges.to_pylist()
    listed = {(row["src"], row["dst"]): row["multiplicity"] for row in rows}
    assert len(listed) == len(rows)
    assert certificate.vertices["vertex"].to_pylist() == labels
    assert certificate.k_connected == (truth >= k)
    assert certificate.connectivity in (min(k, truth), None)
    if certificate.k_connected:
        assert all(0 < count <= counts[pair] for pair, count in listed.items())
        assert sum(listed.values()) <= k * (len(labels) - 1)
        assert connectivity(labels, listed) >= k
        assert certificate.cut_size is None
    else:
        side = dict(zip(labels, certificate.vertices["side"].to_pylist(), strict=True))
        assert 0 < 2 * sum(side.values()) <= len(labels)
        assert listed == {(u, v): c for (u, v), c in counts.items() if side[u] != side[v]}
        assert certificate.cut_size == sum(listed.values()) < k
        assert certificate.connectivity in (certificate.cut_size, None)


def check_vertex_certificate(certificate, labels, counts):
    k, truth = certificate.k, as_igraph(labels, counts).vertex_connectivity()
    listed = {(row["src"], row["dst"]): 1 for row in certificate.edges.to_pylist()}
    assert certificate.vertices["vertex"].to_pylist() == labels
    assert certificate.k_connected == (truth >= k)
    assert certificate.connectivity in (min(k, truth), None)
    if certificate.k_connected:
        assert listed.keys() <= counts.keys()
        assert len(listed) <= k * (len(labels) - 1)
        assert as_igraph(labels, listed).vertex_connectivity() >= k
    elif certificate.cut_size is None:
        assert len(labels) <= k
    else:
        side = dict(zip(labels, certificate.vertices["side"].to_pylist(), strict=True))
        sizes = Counter(side.values())
        assert (sizes[2], listed) == (certificate.cut_size, {}) == (truth, {})
        assert 0 < sizes[1] <= sizes[0]
        assert all({side[u], side[v]} != {0, 1} for u, v in counts)
