"""The sides that a repair for vertex failures starts from, against igraph."""

import igraph
import numpy as np

from kcert.graph.edges import Adjacency, Edges
from kcert.graph.survey import Survey
from kcert.repairs import separations
from tests.conftest import many_seeds
from tests.repairs.test_repair import holds


@many_seeds
def test_sides_are_cut_off_and_there_are_some_unless_the_answer_is_yes(seeds):
    for seed in (4 * seed + turn for seed in seeds for turn in range(4)):
        rng = np.random.default_rng(seed)
        n, k, roots = int(rng.integers(6, 16)), int(rng.integers(2, 5)), [0][: seed % 2]
        pairs = [(int(rng.integers(x)), x) for x in range(1, n)]
        pairs += rng.integers(n, size=(rng.integers(k * n), 2)).tolist()
        pairs += [(1, x) for x in range(n) if seed % 3 == 0]
        graph = igraph.Graph(n, pairs).simplify()
        edges = Edges.of(*np.array(graph.get_edgelist()).T, np.ones(graph.ecount()))
        survey = Survey(edges, k, True, np.arange(n), np.array(roots) if roots else None)
        found = [*separations.of(survey, Adjacency.of(n, edges))]
        assert (not found) == holds(n, graph.get_edgelist(), k, vertex=True, roots=roots), seed
        for side, separator in found:
            near = {*side.tolist(), *separator.tolist()}
            assert len(separator) < k and len(near) == len(side) + len(separator) < n, seed
            assert near >= {y for x in side.tolist() for y in graph.neighbors(x)}, seed
            assert not near & {*roots}, seed
