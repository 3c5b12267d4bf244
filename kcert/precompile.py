"""`python -m kcert.precompile` compiles the kernels that jobs use, so that no job has to.

It runs small graphs that between them reach every kernel, and a test checks that they do.
"""

from typing import Any

import numpy as np

from kcert import GraphSketch, queries
from kcert.core.settings import LINEAR_METHODS
from kcert.core.updates import Updates
from kcert.graph import combinations
from kcert.graph.dynamic import DynamicGraph
from kcert.graph.edges import Edges
from kcert.graph.elements import Elements, NodeGraph
from kcert.graph.minimum_cut import CutFinder
from kcert.graph.scenarios import Stakes
from kcert.io import generators, messages
from kcert.io.changes.options import ReadOptions
from kcert.sketch.ingest.routing import route
from kcert.verifier.enumeration import Enumeration


def _filled(sketch: GraphSketch, family: str, **shape: Any) -> GraphSketch:
    """Feed a generated stream to the sketch, and return the sketch."""
    for batch in generators.stream(family, **shape):
        sketch.update(batch)
    return sketch


def _ingest() -> None:
    sketch = GraphSketch(1)
    sketch.insert("a", "b")
    for batch in generators.stream("cycle", vertices=2**16, churn=0):  # gives loose half-edges
        sketch.update(batch)
        sketch.update(*(end.cast("string") for end in batch.columns[:2]))
    sketch.certify()
    for batch in generators.stream("dense", vertices=600, degree=300):  # gives coded half-edges
        for _, parcel in route(Updates.of(*batch.columns), 0, 1):
            parcel.decoded()
    messages.parse([b"a,b"], str, ReadOptions())


def _edge_failures() -> None:
    for method in LINEAR_METHODS:
        sketch = _filled(GraphSketch(8, method, force_sums=True), "ring-of-cliques", vertices=90)
        sketch.certify()
        sketch.certify(components=True, weak_points=True)
    sketch = _filled(GraphSketch(2), "planted", vertices=900, degree=400, cut=1)
    sketch.update(range(900), range(900, 1800))  # a leaf lists an edge that is in a cell
    sketch.certify(weak_points=True)
    queries.deterministic_forest(queries.EdgeOracle(2, [0], [1]), 1)
    CutFinder(2, Edges.with_room(0), 1).add(Edges.of([0], [1], [1]))  # small graphs rarely need it


def _vertex_failures_and_greedy() -> None:
    for vertex in (True, False):
        sketch = GraphSketch(3, "peeling" if vertex else "greedy", vertex=vertex, force_sums=True)
        for _ in range(2):
            _filled(sketch, "ring-of-cliques", vertices=12, degree=3, cut=1, churn=0)
            sketch.certify()
            sketch.certify(weak_points=True)
        sketch.connectivity(0, 6)
    for capacity, samples in ((2, None), (None, 8)):
        sketch = GraphSketch(4, vertex=True, force_sums=True, capacity=capacity, samples=samples)
        _filled(sketch, "ring-of-cliques", vertices=300, degree=59, cut=1, churn=0)
        sketch.certify(weak_points=True)


def _changing_graphs() -> None:
    graph = DynamicGraph(2, Edges.of([0], [1], [1]), 2, by_vertex=False)
    graph.slot_of(0, 1), graph.paths(0, 1), graph.cut()
    graph.reaching(np.array([0]), 1, np.array([0]))


def _combinations() -> None:
    links, stakes = (
        Edges.of([0, 0], [1, 1], [1, 1]),
        Stakes(None, np.ones(2, np.int64), np.arange(2)),
    )
    group = Elements(np.array([2, 3]), np.array([2]), np.array([1]))
    combinations.worst(NodeGraph.of(links, stakes, group, group.cost[:0], 1), 1, 1, print)


def _verifying() -> None:
    edge = Edges.of([0], [1], [1])
    Enumeration(2, edge, by_vertex=False, roots=None, value=np.ones(2, np.int64)).loss_of(edge)


if __name__ == "__main__":
    _changing_graphs()
    _ingest()
    _edge_failures()
    _vertex_failures_and_greedy()
    _combinations()
    _verifying()
