"""The search for a minimum cut, by merging vertices that no better cut need separate.

The *bound* is the size of the best cut so far. Each step keeps a minimum cut, if one is below it.

Rounds of Nagamochi, Ono and Ibaraki's algorithm come first. A scan offers some cuts, and shows
which vertices may merge. That stalls where nearly all degrees equal the bound, as on a torus. Flows
then grow a set of sinks, as in `minimum_cut`, and the sinks absorb what needs no flow.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array
from kcert.core.jit import inner, kernel
from kcert.graph.edges import Edges
from kcert.graph.flow import SINK, STEPS, ResidualNetwork, push, undo
from kcert.graph.maximum_adjacency import Scan
from kcert.graph.sinks import sink_order
from kcert.graph.weighted import COUNT, HEAD, WeightedGraph

#: The rounds end with one that takes away less than this share of the edges. So together they cost
#: a fixed multiple of the first.
LEAST_GAIN = 1 / 8
#: A flow from next to the sinks earns this many steps of credit for each arc of the sinks that it
#: makes, and pays for its own steps. Any other flow earns one step for each.
PATIENCE = 32
#: The entries of `progress`: the lowest vertex and the first place in the random order that may be
#: no sink, and the credit that is left.
_LOWEST, _PLACE, _CREDIT = range(3)


def ever_smaller_cuts(n: int, edges: Edges, bound: int) -> Iterator[tuple[Array, int]]:
    """Yield cuts of a connected graph below `bound`, each as a mask of its side and its size.

    Each is smaller than the one before, and the last is a minimum cut.
    """
    graph, group, is_gaining = WeightedGraph.of(n, edges, bound), np.arange(n), True
    while graph.n > 1 and is_gaining:
        scan = Scan.of(graph, bound)
        side, size = scan.least_cut()
        if size < bound:
            bound = size
            yield _mask(graph.n, side)[group], size
        merged, arcs = scan.groups(bound), len(graph.arcs)
        graph, group = graph.contracted(scan.order, merged, bound), merged[group]
        is_gaining = len(graph.arcs) <= (1 - LEAST_GAIN) * arcs
    if graph.n > 1:
        for side, size in cuts_by_flows(graph, bound):
            yield side[group], size


def cuts_by_flows(graph: WeightedGraph, bound: int) -> Iterator[tuple[Array, int]]:
    """`ever_smaller_cuts`, with no rounds. It is fastest if the numbers follow a scan."""
    edges = graph.edges()
    network, degree = ResidualNetwork.of(graph.n, edges), edges.degrees(graph.n)
    del edges
    sinks = _Sinks(graph, degree, np.zeros(graph.n, np.int64), np.empty(graph.n, np.int32))
    order, progress = sink_order(degree), np.zeros(3, np.int64)
    while (size := _first_short(network, sinks, order, bound, progress)) < bound:
        bound = size
        yield _mask(graph.n, network.reached()), size


def _mask(n: int, vertices: Array) -> Array:
    mask = np.zeros(n, np.bool_)
    mask[vertices] = True
    return mask


class _Sinks(NamedTuple):
    """What it takes to see which vertices the sinks may absorb."""

    graph: WeightedGraph
    degree: Array
    #: Each vertex's edges to sinks.
    attachment: Array
    stack: Array


@kernel
def _first_short(
    network: ResidualNetwork, sinks: _Sinks, order: Array, bound: int, progress: Array
) -> int:
    """Make sinks until a vertex falls short, and return what it sent; or `bound` if none does.

    The lowest vertex that is left lies next to the sinks, so in a mesh its paths are short. In a
    thin ring they are not, so it is taken only while there is credit, and else the next in `order`.
    """
    region = network.region
    while max(progress[_LOWEST], progress[_PLACE]) < len(order):
        is_near = progress[_CREDIT] >= 0
        x = progress[_LOWEST] if is_near else order[progress[_PLACE]]
        if region[x] != SINK:
            steps = network.counters[STEPS]
            sent = push(network, x, bound) if x else bound  # vertex 0 is the first sink
            undo(network)
            if sent < bound:
                return sent
            arcs, steps = _absorb(region, sinks, x, bound), network.counters[STEPS] - steps
            progress[_CREDIT] += PATIENCE * arcs - steps if is_near else arcs
        progress[_LOWEST if is_near else _PLACE] += 1
    return bound


@inner
def _absorb(region: Array, sinks: _Sinks, start: int, bound: int) -> int:
    """Make sinks of `start`, and in turn of all with half their edges to sinks. Count their arcs.

    This is a test of Padberg and Rinaldi's: no cut grows if such a vertex moves to the sinks' side.
    Its degree must reach the bound, or it may be the whole of the other side.
    """
    graph, degree, attachment, stack = sinks
    region[start], stack[0], height, arcs = SINK, start, 1, 0
    while height:
        height -= 1
        x = stack[height]
        arcs += graph.first[x + 1] - graph.first[x]
        for arc in range(graph.first[x], graph.first[x + 1]):
            y = graph.arcs[arc, HEAD]
            attachment[y] += graph.arcs[arc, COUNT]
            if region[y] != SINK and bound <= degree[y] <= 2 * attachment[y]:
                region[y], stack[height] = SINK, y
                height += 1
    return arcs
