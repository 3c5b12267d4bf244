"""Sampling: the subgraph for vertex failures, from spanning forests of random vertex samples.

This is Algorithm 1 of Assadi and Shah. Each sample keeps a vertex with probability 1/k. With enough
of them, the union of the forests has the graph's every separator below k. A yes is proved by that
subgraph, and `kcert.sketch.witness` checks a separator of it against the whole stream. So too few
samples leave a run undecided, and never wrong.
"""

from collections.abc import Iterator

import numpy as np

from kcert.certifier.evidence import NO_EDGES
from kcert.core.arrays import Array
from kcert.graph.edges import Edges
from kcert.graph.maximum_adjacency import sparsify
from kcert.graph.sides import Sides
from kcert.graph.union_find import connected_components
from kcert.sketch import witness
from kcert.sketch.gathered import Gathered
from kcert.sketch.support import Support


class SampledSubgraph:
    """A `separators.Subgraph` that grows by reading more samples, and is checked by the witness."""

    finds_bypasses = False

    def __init__(self, sketch: Gathered, k: int) -> None:
        self._sketch, self._larger = sketch, _subgraphs(sketch, k)
        self.edges, self.hidden = next(self._larger), sketch.head.sketched
        lengths = sketch.head.length[sketch.segments.first_segment[:-1]]
        self.degree = np.where(self.hidden, 2**30, lengths)

    def seals(self, sides: Sides) -> Array:
        """Mark the sealed sides, up to the first that is not. Those after it stay unmarked."""
        is_sealed = np.zeros(len(sides.start), np.bool_)
        for i, separator in enumerate(sides.separators):
            is_sealed[i] = witness.is_sealed(self._sketch, sides.side(i), separator)
            if not is_sealed[i]:
                break
        return is_sealed

    def has_pending_edges(self) -> bool:
        return False

    def grow(self) -> bool:
        larger = next(self._larger, None)
        self.edges = self.edges if larger is None else larger
        return larger is not None


def _subgraphs(sketch: Gathered, k: int) -> Iterator[Edges]:
    """Sparse subgraphs: from the exact lists, then from ever more samples, and last from all."""
    subgraph = sparsify(sketch.n, sketch.plain_edges().capped(1), k)
    yield subgraph
    samples = range(sketch.parameters.samples)
    start, end = 0, 2 * sketch.parameters.k**2
    while start < len(samples):
        for sample in samples[start:end]:
            found = Edges.concat([subgraph, *_spanning_edges(sketch, sample)])
            subgraph = _thinned(sketch.n, found, k) if found.size > 4 * k * sketch.n else found
        subgraph = _thinned(sketch.n, subgraph, k)
        yield subgraph
        start, end = end, 2 * end


def _spanning_edges(sketch: Gathered, sample: int) -> Iterator[Edges]:
    """Edges that span the sample's components, found as `peeling` would for k = 1."""
    support = Support(sketch, sample)
    fresh = support.listed
    while True:
        levels = reversed(range(support.unread_levels().max()))
        fresh = Edges.concat([fresh, *map(support.peel, levels)])
        yield fresh
        if not (fresh.size and support.unread_levels().any()):
            return
        support.merge(connected_components(support.supernodes, fresh.renamed(support.supernode)))
        fresh = NO_EDGES


def _thinned(n: int, edges: Edges, k: int) -> Edges:
    return sparsify(n, edges.distinct().capped(1), k)
