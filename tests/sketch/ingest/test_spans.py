"""Integer labels that are few and close share one set of codes, in memory and in scratch files."""

import pickle
from collections import Counter

import numpy as np
import pytest

from kcert.core.memory import Budget
from kcert.core.updates import Updates
from kcert.io.fs import pickling
from kcert.sketch.ingest import parcels, run_index
from kcert.sketch.ingest.accumulator import Accumulator
from kcert.sketch.ingest.half_edges import HalfEdges, SpanCodedHalfEdges
from kcert.sketch.ingest.routing import route
from kcert.sketch.parameters import Parameters
from kcert.transforms.combining import SumBlock
from tests import twin

PARAMETERS = Parameters.choose(2, capacity=3)


def skewed_batch(rng, least, size, most_delta=3):
    """Hubs flap, most leaves are missing, and some labels never occur. Both extremes do."""
    u, v = (size * rng.random((2, 600)) ** 4).astype(np.int64) // 3 * 3
    u[0], v[0] = 0, size - 1
    return least + u, least + v, rng.integers(-most_delta, most_delta + 1, 600)


def expected(batches):
    labels, counts = set(), Counter()
    for u, v, delta in (row for batch in batches for row in np.array(batch).T.tolist()):
        labels |= {u, v}
        counts[min(u, v), max(u, v)] += delta if u != v else 0
    return twin.of_graph(PARAMETERS, labels, {edge: n for edge, n in counts.items() if n})


@pytest.mark.parametrize("size", [7, 700, 1023])
@pytest.mark.parametrize("least", [0, 1, -300, 10**12 + 7, -(2**63), 2**63 - 1023])
def test_skewed_batches_share_codes_and_match_the_twin(least, size):
    rng, total = np.random.default_rng(size), Accumulator(PARAMETERS)
    batches = [skewed_batch(rng, least, size) for _ in range(6)]
    parcels = [parcel for batch in batches for _, parcel in route(Updates.of(*batch), 0, 1)]
    assert run_index.shared_codes(parcels) >= size
    for some in (parcels[:1], parcels[1:4], parcels[4:]):
        total.add_all(some)
        block = total.total()
    assert twin.of_blocks([block]) == expected(batches)
    assert block.tally.self_loops == sum(np.count_nonzero(u == v) for u, v, _ in batches)
    assert block.counts.all()


def test_a_hub_whose_edges_cancel_against_its_list_stays_a_list():
    total, most = Accumulator(PARAMETERS), PARAMETERS.layout.longest_list
    for leaves, delta in ((most, 1), (2 * most, np.repeat([-1, 1], most))):
        updates = Updates.of(np.zeros(leaves, np.int64), 1 + np.arange(leaves), delta)
        ((_, parcel),) = route(updates, 0, 1)
        total.add(parcel)
        assert isinstance(parcel, SpanCodedHalfEdges)
        assert not total.total().sketched.any()
    assert total.total().length.max() == most


@pytest.mark.parametrize("odd_one", [{}, {"least": 5000}, {"most_delta": 50}, {"size": 10**6}])
def test_codes_cross_the_shuffle(monkeypatch, odd_one):
    monkeypatch.setattr(parcels, "LEAST_WAITING", 30_000)
    monkeypatch.setattr(parcels, "LEAST_PARCEL_BYTES", 0)
    rng, usual = np.random.default_rng(0), {"least": 1, "size": 700}
    batches = [skewed_batch(rng, **usual | (odd_one if i == 3 else {})) for i in range(8)]
    buffer, sent = parcels.ParcelBuffer(PARAMETERS, 3, Budget(), to_disk=True), []
    for batch in batches:
        for key, parcel in route(Updates.of(*batch), 0, 3):
            buffer.add(key, parcel)
        sent += buffer.overflow()
    sent = pickle.loads(pickling.dumps([*sent, *buffer.finish()]))
    assert any(part.packed.itemsize == 4 for _, part in sent if isinstance(part, HalfEdges))
    combine = SumBlock(PARAMETERS, Budget())
    blocks = [combine.apply([part for own, part in sent if own == key]) for key in range(3)]
    assert twin.of_blocks(blocks) == expected(batches)
