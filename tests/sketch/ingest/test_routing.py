"""Every form of half-edges adds up to the sketch of the slow twin."""

from collections import Counter

import numpy as np
import pytest

import kcert
from kcert.core.updates import Updates
from kcert.sketch.ingest import routing, shards
from kcert.sketch.ingest.half_edges import LooseHalfEdges
from kcert.sketch.parameters import Parameters
from tests import graphs, twin


@pytest.mark.parametrize("spell", [int, str, "0{}".format, lambda u: u * 10**12 - 10**14])
@pytest.mark.parametrize("scale", [1, 9])
def test_loose_half_edges_give_the_same_sketch(monkeypatch, spell, scale):
    monkeypatch.setattr(routing, "SAMPLE", 1)
    monkeypatch.setattr(routing, "LEAST_DISTINCT", 0)
    monkeypatch.setattr(shards, "SMALL", 100)
    stream = graphs.dynamic("multigraph", 1, 2)
    src, dst = ([spell(u) for u in [*end.tolist(), 1]] for end in stream[:2])
    ((_, parcel),) = routing.route(Updates.of(src, dst), 0, 1)
    assert isinstance(parcel, LooseHalfEdges) == (spell(1) != "01")  # which spells no integer
    (sketch := kcert.GraphSketch(2, capacity=2)).update(
        src, dst, np.append(stream.delta, 1) * scale
    )
    counts = {(spell(u), spell(v)): scale * count for (u, v), count in stream.net().items()}
    expected = twin.of_graph(sketch._shards.parameters, {*src, *dst}, counts)
    assert twin.of_blocks(sketch._blocks()) == expected
    assert sketch._shards.tally().self_loops == 1 + sum(stream.src == stream.dst)


@pytest.mark.parametrize("most_coded", [0, 300, 600])
@pytest.mark.parametrize("spell", [int, "v{}".format])
@pytest.mark.parametrize("seed", range(3))
def test_hubs_with_churn_in_parcels_of_every_form_match_the_twin(
    monkeypatch, most_coded, spell, seed
):
    """Hubs have many more half-edges than neighbours, and some have no neighbour left."""
    monkeypatch.setattr(routing, "MOST_CODED", most_coded)
    monkeypatch.setattr(routing, "BIN_BITS", 3)
    monkeypatch.setattr(shards, "SMALL", 100)
    rng = np.random.default_rng(seed)
    sketch = shards.Shards(Parameters.choose(2, seed=seed, capacity=3))
    u, v = rng.integers(12, size=4000), rng.integers(600, size=4000)
    delta = np.where(np.arange(4000) < 1000, rng.integers(1, 9, size=4000), 1)
    is_undone = rng.random(4000) < u / 10
    labels, counts = set(), Counter()
    for rows, sign in [*((some, 1) for some in np.split(np.arange(4000), 4)), (is_undone, -1)]:
        ends = [[spell(end) for end in ends[rows].tolist()] for ends in (u, v)]
        sketch.update(Updates.of(*ends, sign * delta[rows]))
        if seed == 0:
            sketch.blocks()
        for a, b, count in zip(*ends, (sign * delta[rows]).tolist(), strict=True):
            labels |= {a, b}
            counts[min(a, b), max(a, b)] += count if a != b else 0
    counts = {edge: count for edge, count in counts.items() if count}
    assert twin.of_blocks(sketch.blocks()) == twin.of_graph(sketch.parameters, labels, counts)
    assert sketch.tally().self_loops == sum(1 + is_undone[u == v])
    assert sum(block.sketched.sum() for block in sketch.blocks()) >= 8
    assert all(block.counts.all() for block in sketch.blocks())


@pytest.mark.parametrize("settings", [{"capacity": 1}, {"capacity": 5, "force_sums": True}])
def test_flapping_links_in_batches_with_the_same_labels_match_the_twin(monkeypatch, settings):
    monkeypatch.setattr(routing, "MOST_CODED", 64)
    rng, counts = np.random.default_rng(0), Counter()
    sketch = shards.Shards(Parameters.choose(2, **settings))
    for number in range(9):
        u, v, delta = *rng.integers(60, size=(2, 2000)), rng.integers(-3, 4, size=2000)
        sketch.update(Updates.of(u, v, delta))
        if number % 4 == 0:
            sketch.blocks()
        for a, b, count in zip(u.tolist(), v.tolist(), delta.tolist(), strict=True):
            counts[min(a, b), max(a, b)] += count if a != b else 0
    counts = {edge: count for edge, count in counts.items() if count}
    expected = twin.of_graph(sketch.parameters, range(60), counts)
    assert twin.of_blocks(sketch.blocks()) == expected
