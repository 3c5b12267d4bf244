"""Which vertices have a given number of disjoint paths to the sinks, and their nearest cuts.

A vertex that can send `target` units becomes a sink. One that falls short has found a cut, and no
vertex behind that cut has more paths than it has. In random order sinks are soon everywhere, so
searches are short, unless far more vertices fall short than succeed.

In that case, those that fall short become *provisional* sinks for the rest of the pass. A vertex
that falls short of the larger set falls short of the true sinks too, and one that succeeds is tried
again in the next pass. Each such pass finds all of the smallest cuts that are left, so there are at
most `target` passes.
"""

from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array, plain
from kcert.core.jit import kernel
from kcert.graph.flow import ARCS, REACHED, SINK, STEPS, ResidualNetwork, push, undo, widen

#: How many steps, for each arc, a pass may spend on vertices that fall short before it makes
#: provisional sinks of them. That is about what a pass costs. It may also spend as many steps as
#: the successful vertices took.
PATIENCE = 16


class PathBounds(NamedTuple):
    """What is known so far of each vertex's paths to the sinks."""

    #: An upper bound on its paths, which is exact once it is a sink.
    limit: Array
    #: The vertex whose nearest cut is also its own; or ~x, if the last cut to bound it was x's.
    cut_of: Array
    #: What the vertex adds to the weight of a cut's side.
    weight: Array

    @classmethod
    def of(cls, limit: Array, weight: Array) -> "PathBounds":
        return cls(plain(limit, np.int32), ~np.arange(len(limit), dtype=np.int32), plain(weight))


class NearestCuts(NamedTuple):
    """Nearest cuts: the vertex that found each, its side's weight, and its run of `arcs`."""

    vertex: Array
    weight: Array
    length: Array
    arcs: Array


def sink_order(degree: Array) -> Array:
    """The order in which to make sinks of all vertices: a random one that the degrees alone fix.

    It goes in rounds that each double the sinks. Hubs come early, since all searches meet them.
    Within a round the order is that of the numbers, which keeps searches in the cache.
    """
    draw = np.random.default_rng(len(degree)).geometric(0.5, len(degree))
    rounds = draw + 2 * np.log2(np.maximum(degree, 1))
    return np.argsort(~rounds.astype(np.uint8), kind="stable")


def add_sinks(
    network: ResidualNetwork, order: Array, target: int, bounds: PathBounds, exact: bool
) -> list[NearestCuts]:
    """Make sinks of the vertices of `order` that have `target` paths, and bound the others.

    With `exact`, the caller promises that none has more paths, and gets the new sinks' nearest
    cuts.
    """
    found, arcs = [], int(network.counters[ARCS])
    while len(order := plain(order[bounds.limit[order] >= target])):
        # The sides of three nearest cuts of one size have no vertex in common.
        room = target + min(target * len(order), 2 * arcs) if exact else target
        vertex, weight, length = np.empty((3, len(order) if exact else 0), np.int64)
        out = NearestCuts(vertex, weight, length, np.empty(room, np.int32))
        sure, cuts, used = _try_each(network, order, target, bounds, PATIENCE * arcs, out)
        found.append(
            NearestCuts(out.vertex[:cuts], out.weight[:cuts], out.length[:cuts], out.arcs[:used])
        )
        order = order[sure:]
        network.region[order] = 0
    return found


@kernel
def _try_each(
    network: ResidualNetwork,
    order: Array,
    target: int,
    bounds: PathBounds,
    patience: int,
    out: NearestCuts,
) -> tuple[int, int, int]:
    """Make one pass over `order`. It finds nearest cuts only if `out` has rows for them.

    Returns how many vertices came before the first provisional sink, and how many cuts and arcs
    were written.
    """
    sure, cuts, used = len(order), 0, 0
    for i in range(len(order)):
        x, steps = order[i], network.counters[STEPS]
        if bounds.limit[x] < target:
            continue
        # Asking for one unit too many makes the push fall short, which shows the nearest cut.
        wanted = target + (len(out.vertex) > 0 and i < sure and bounds.cut_of[x] < 0)
        sent = push(network, x, wanted)
        length = widen(network, out.arcs[used:]) if sent < wanted else 0
        side = network.queue[: network.counters[REACHED]]
        if sent < target:
            for y in side:
                bounds.limit[y], bounds.cut_of[y] = min(bounds.limit[y], sent), ~x
        elif sent < wanted:
            out.vertex[cuts], out.weight[cuts], out.length[cuts] = x, 0, length
            for y in side:
                out.weight[cuts] += bounds.weight[y]
                if bounds.limit[y] == target:
                    bounds.cut_of[y] = x
            cuts, used = cuts + 1, used + length
        undo(network)
        patience += (network.counters[STEPS] - steps) * (1 if sent == target else -1)
        if patience < 0:
            sure = min(sure, i)
        if sent == target or i >= sure:
            network.region[x] = SINK
    return sure, cuts, used
