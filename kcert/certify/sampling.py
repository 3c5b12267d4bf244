"""Algorithm 1 of Assadi and Shah: spanning forests of random vertex samples.

Each sample keeps a vertex with probability 1/k. With enough of them, the union of the forests has
the graph's every separator below k. A yes is proved by that subgraph, and a separator of it is
checked against the whole stream. So too few samples leave a run undecided, and never wrong.
"""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np

from kcert.arrays import Array
from kcert.certify.evidence import NO_EDGES, UNDECIDED, Question, Surveyor, Verdict
from kcert.graph.edges import Edges
from kcert.graph.failures import parts_after, vertices_as_members
from kcert.graph.maximum_adjacency import sparsify
from kcert.graph.survey import Survey
from kcert.graph.union_find import connected_components
from kcert.graph.vertex_cut import minimum_separator
from kcert.sketch import witness
from kcert.sketch.support import Gathered


def verdict(sketch: Gathered, question: Question) -> Verdict:
    """Read samples until the subgraph so far settles the question."""
    n, k = sketch.n, question.k
    settled = UNDECIDED if n > k else Verdict(False, None, NO_EDGES)
    for subgraph in subgraphs(sketch, k):
        separator = minimum_separator(n, subgraph, k)
        if separator is None:
            return Verdict(True, k, subgraph) if n > k else Verdict(False, n - 1, subgraph)
        if _has_true_parts(sketch, subgraph, vertices_as_members(separator.vertices)):
            return Verdict(False, separator.size, subgraph, separator)
        if is_sealed(sketch, *separator):
            settled = Verdict(False, separator.size, subgraph, separator, has_true_parts=False)
    return settled


def survey(sketch: Gathered, question: Question, surveyor: Surveyor) -> Survey | None:
    """Read samples until no unknown edge can change the subgraph's survey.

    The subgraph's paths are the graph's too, and no more exist if each of its cuts is a true one.
    """
    hidden = sketch.block.sketched  # an unknown edge has both ends here
    for subgraph in subgraphs(sketch, question.k):
        found = surveyor(subgraph, sketch.degrees())
        if hidden.sum() < 2 or np.ptp(found.groups()[hidden]) == 0:
            return found
        cuts = dataclasses.replace(found, terminals=None).weak_points
        failures = itertools.chain([NO_EDGES], map(cuts.row, range(len(cuts.length))))
        if all(_has_true_parts(sketch, subgraph, failed) for failed in failures):
            return found
    return None


def _has_true_parts(sketch: Gathered, subgraph: Edges, failed: Edges) -> bool:
    """Whether these vertices leave the graph in the same parts as they leave the subgraph."""
    hidden = sketch.block.sketched
    if hidden.sum() < 2:
        return True
    part, _ = parts_after(sketch.n, subgraph, failed)
    doubtful = np.setdiff1d(part[hidden], [-1])[1:].tolist()
    return all(is_sealed(sketch, np.flatnonzero(part == each), failed.u) for each in doubtful)


def is_sealed(sketch: Gathered, side: Array, separator: Array) -> bool:
    """Whether a separator of one of `subgraphs` is one of the graph."""
    return sketch.is_exact or witness.is_sealed(sketch.block, sketch.segments, side, separator)


def subgraphs(sketch: Gathered, k: int) -> Iterator[Edges]:
    """Sparse subgraphs: from the exact lists, then from ever more samples, and last from all."""
    subgraph = sparsify(sketch.n, sketch.plain_edges().capped(1), k)
    yield subgraph
    samples = range(0 if sketch.is_exact else sketch.parameters.samples)
    start, end = 0, 2 * sketch.parameters.k**2
    while start < len(samples):
        for sample in samples[start:end]:
            found = Edges.concat([subgraph, *_spanning_edges(sketch, sample)])
            subgraph = _thinned(sketch.n, found, k) if found.size > 4 * k * sketch.n else found
        subgraph = _thinned(sketch.n, subgraph, k)
        yield subgraph
        start, end = end, 2 * end


def _spanning_edges(sketch: Gathered, sample: int) -> Iterator[Edges]:
    """Edges that span the sample's components: peeling, for k = 1."""
    support = sketch.support(sample)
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
    return sparsify(n, edges.where(np.unique(edges.pairs(), return_index=True)[1]).capped(1), k)
