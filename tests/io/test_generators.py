"""The generated streams have the graphs that they promise."""

import igraph
import numpy as np
import pyarrow as pa
import pytest

from kcert.core.settings import FAMILIES
from kcert.io import generators
from tests import graphs


def test_a_power_law_stream():
    rows = pa.Table.from_batches(generators.stream("power-law", vertices=5000)).to_pydict()
    final = graphs.Stream(*map(np.array, rows.values())).net()
    assert (len(rows["src"]), len(final), set(final.values())) == (60_000, 50_000, {1})
    degrees = np.sort(np.bincount(np.ravel(list(final))))[::-1]
    weights = (np.arange(5000) + 50) ** -0.7
    assert degrees[:100].sum() == pytest.approx(10**5 * weights[:100].sum() / weights.sum(), 0.05)


@pytest.mark.parametrize(
    ("family", "settings", "connectivity"),
    [
        ("cycle", {}, 2),
        ("path", {}, 1),
        ("torus", {}, 4),
        ("regular", {"degree": 8}, 8),
        ("ring-of-cliques", {"cut": 2}, 4),
        ("planted", {"cut": 5}, 5),
    ],
)
def test_generated_streams(family, settings, connectivity):
    assert set(FAMILIES) == set(generators.FAMILIES)
    finals = []
    for passes in (1, 3):
        graph = set()
        for batch in generators.stream(family, vertices=120, passes=passes, churn=0.5, **settings):
            for u, v, delta in zip(*batch.to_pydict().values(), strict=True):
                assert ((min(u, v), max(u, v)) in graph) == (delta < 0)
                graph ^= {(min(u, v), max(u, v))}
        finals.append(graph)
    assert finals[0] == finals[1]
    assert igraph.Graph(list(finals[0])).edge_connectivity() == connectivity
