"""k-edge-connected components: the classes of vertices joined by k edge-disjoint paths.

This is the exact core with Gomory and Hu's contraction. A vertex that cannot send k units to the
sinks has found a minimum cut. The network is then split there into two pieces, each with one new
vertex that stands for the other side, which keeps every connectivity within a piece.

Searches stay short while a large class supplies sinks. A graph with no bridge and very many small
classes can take quadratic time.
"""

from typing import NamedTuple

import numpy as np

from kcert.arrays import Array
from kcert.graph.bridges import is_bridge
from kcert.graph.edges import Edges
from kcert.graph.flow import (
    ARCS,
    FIRST,
    HEAD,
    NEXT,
    REACHED,
    RESIDUAL,
    SEARCHES,
    SEEN,
    SINK,
    TWIN,
    Network,
    link,
    new_search,
    push,
)
from kcert.graph.maximum_adjacency import sparsify
from kcert.graph.union_find import connected_components
from kcert.jit import inner, int64, kernel

#: The entries of `_Work.counters`.
_VERTICES, _PIECES, _WAITING, _LEADER = range(4)


class _Work(NamedTuple):
    """`pieces` holds one vertex of each piece to come, `waiting` those left of the present one."""

    candidate: Array
    leader: Array
    pieces: Array
    waiting: Array
    in_piece: Array
    counters: Array


def edge_components(n: int, edges: Edges, k: int) -> Array:
    """Each vertex's class, numbered from 0."""
    if k > 1:
        edges = sparsify(n, edges, k)
        edges = edges.where(~is_bridge(n, edges))
    component = connected_components(n, edges)
    if k <= 2:
        return component
    candidate = edges.degrees(n) >= k
    room = n + 2 * int(candidate.sum())
    work = _Work(
        candidate=np.append(candidate, np.zeros(room - n, np.bool_)),
        leader=np.arange(n),
        pieces=np.empty(n, np.int64),
        waiting=np.empty(n, np.int64),
        in_piece=np.zeros(room, np.bool_),
        counters=np.array([n, component.max() + 1, 0, 0]),
    )
    work.pieces[component] = np.arange(n)
    network = Network.of(room, edges)
    while not _classify(network, k, np.random.default_rng(n).integers(2**62, size=n), work):
        network = network.with_room(2 * k)
    return np.unique(work.leader, return_inverse=True)[1].astype(np.int32)


@inner
def _open_piece(network: Network, start: int, random: Array, work: _Work) -> None:
    """Clear the piece's flow, and list its candidates in random order."""
    arcs, vertices, queue = network.arcs, network.vertices, network.queue
    mark, done, size, waiting = new_search(network), 0, 1, 0
    queue[0], vertices[start, SEEN] = start, mark
    while done < size:
        x = queue[done]
        done += 1
        if work.candidate[x]:
            place = random[(start + waiting) % len(random)] % (waiting + 1)
            work.waiting[waiting] = work.waiting[place]
            work.waiting[place], work.in_piece[x] = x, True
            waiting += 1
        arc = vertices[x, FIRST]
        while arc >= 0:
            y, twin = arcs[arc, HEAD], arcs[arc, TWIN]
            capacity = (arcs[arc, RESIDUAL] + arcs[twin, RESIDUAL]) // 2
            arcs[arc, RESIDUAL] = arcs[twin, RESIDUAL] = capacity
            if vertices[y, SEEN] != mark:
                vertices[y, SEEN], queue[size] = mark, y
                size += 1
            arc = arcs[arc, NEXT]
    work.counters[_WAITING], work.counters[_LEADER] = waiting, -1


@inner
def _split_off(network: Network, work: _Work) -> int:
    """Make the reached side a piece of its own, and return the vertex that stands for it."""
    arcs, vertices, mark = network.arcs, network.vertices, network.counters[SEARCHES]
    for_side, for_rest = work.counters[_VERTICES], work.counters[_VERTICES] + 1
    work.counters[_VERTICES] += 2
    for i in range(network.counters[REACHED]):
        x = int64(network.queue[i])
        work.in_piece[x] = False
        arc = int64(vertices[x, FIRST])
        while arc >= 0:
            y, twin = int64(arcs[arc, HEAD]), int64(arcs[arc, TWIN])
            if vertices[y, SEEN] != mark:
                new = network.counters[ARCS]
                network.counters[ARCS] += 2
                link(network, new, for_side, y, int64(arcs[arc, RESIDUAL]), twin)
                link(network, new + 1, for_rest, x, int64(arcs[twin, RESIDUAL]), arc)
                arcs[twin, HEAD], arcs[twin, TWIN] = for_side, new
                arcs[arc, HEAD], arcs[arc, TWIN] = for_rest, new + 1
            arc = int64(arcs[arc, NEXT])
    stand_in: int = for_side
    return stand_in


@kernel
def _classify(network: Network, k: int, random: Array, work: _Work) -> bool:
    """Give each candidate its class's leader. Returns False when it needs room for more arcs."""
    counters = work.counters
    while counters[_WAITING] or counters[_PIECES]:
        if not counters[_WAITING]:
            counters[_PIECES] -= 1
            _open_piece(network, work.pieces[counters[_PIECES]], random, work)
            continue
        if network.counters[ARCS] + 2 * k > len(network.arcs):
            return False
        counters[_WAITING] -= 1
        x = work.waiting[counters[_WAITING]]
        if not work.in_piece[x]:
            continue
        if counters[_LEADER] < 0:
            counters[_LEADER] = x
        sent = k if x == counters[_LEADER] else push(network, x, k, False)
        if sent == k:
            network.vertices[x, SEEN], work.leader[x] = SINK, counters[_LEADER]
        else:
            work.pieces[counters[_PIECES]] = x
            counters[_PIECES] += 1
            push(network, _split_off(network, work), sent, True)
    return True
