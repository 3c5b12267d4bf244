"""`python -m kcert.precompile` compiles the kernels that jobs use, so that no job has to."""

from kcert import GraphSketch, generators, queries
from kcert.graph.edges import Edges
from kcert.graph.minimum_cut import CutFinder
from kcert.settings import LINEAR_METHODS
from kcert.sketch.routing import route
from kcert.updates import Updates

if __name__ == "__main__":
    for method in LINEAR_METHODS:
        sketch = GraphSketch(8, method, force_sums=True)
        for batch in generators.stream("ring-of-cliques", vertices=90):
            sketch.update(batch)
        sketch.certify()
        sketch.certify(components=True, weak_points=True)

    for method, vertex in (("peeling", True), ("greedy", False)):
        sketch = GraphSketch(3, method, vertex=vertex, force_sums=True)
        for batch in generators.stream("ring-of-cliques", vertices=12, degree=3, cut=1, churn=0):
            for _ in range(2):
                sketch.update(batch)
                sketch.certify()
                sketch.certify(weak_points=True)
        sketch.connectivity(0, 6)
    sketch = GraphSketch(4, vertex=True, force_sums=True, capacity=2)
    for batch in generators.stream("ring-of-cliques", vertices=300, degree=59, cut=1, churn=0):
        sketch.update(batch)
    sketch.certify(weak_points=True)
    sketch = GraphSketch(1)
    for batch in generators.stream("cycle", vertices=2**16, churn=0):  # its half-edges are loose
        sketch.update(batch)
        sketch.update(*(end.cast("string") for end in batch.columns[:2]))
    sketch.certify()
    for batch in generators.stream("dense", vertices=600, degree=300):  # its parcels are coded
        for _, parcel in route(Updates.of(*batch.columns), 0, 1):
            parcel.decoded()
    queries.deterministic_forest(queries.EdgeOracle(2, [0], [1]), 1)
    CutFinder(2, Edges.with_room(0), 1).add(Edges.of([0], [1], [1]))  # small graphs rarely need it
