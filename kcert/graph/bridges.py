"""Bridges: the edges that are a cut by themselves. Tarjan's low points, without recursion."""

import numpy as np

from kcert.arrays import Array
from kcert.graph.edges import Adjacency, Edges
from kcert.jit import kernel


def is_bridge(n: int, edges: Edges) -> Array:
    """Marks the bridges. An edge with a count above 1 is none."""
    graph, bridge = Adjacency.of(n, edges), np.zeros(edges.size, np.bool_)
    _mark(graph, graph.first.copy(), np.zeros((4, n), np.int32), bridge)
    marks: Array = bridge & (edges.counts == 1)
    return marks


@kernel
def _mark(graph: Adjacency, cursor: Array, work: Array, bridge: Array) -> None:
    """A tree edge is a bridge when no other edge leads from below it to an earlier vertex."""
    visit, low, via, stack = work[0], work[1], work[2], work[3]
    clock = 0
    for root in range(len(visit)):
        if visit[root]:
            continue
        stack[0], via[root], height = root, -1, 1
        while height:
            x = stack[height - 1]
            if not visit[x]:
                clock += 1
                visit[x] = low[x] = clock
            if cursor[x] < graph.first[x + 1]:
                y, edge = graph.head[cursor[x]], graph.edge[cursor[x]]
                cursor[x] += 1
                if not visit[y]:
                    stack[height], via[y] = y, edge
                    height += 1
                elif edge != via[x]:
                    low[x] = min(low[x], visit[y])
            else:
                height -= 1
                if height:
                    bridge[via[x]] = low[x] == visit[x]
                    low[stack[height - 1]] = min(low[stack[height - 1]], low[x])
