"""Quick answers to a covering programme, with no solver: a cover, and prices that bound it."""

import heapq

import numpy as np

from kcert.core.arrays import Array
from kcert.repairs.constraints import Constraints
from kcert.repairs.deadline import Deadline

_ROUNDS_OF_ASCENT = 8


def covered(constraints: Constraints, cost: Array, copies: Array, deadline: Deadline) -> Array:
    """Add the links that do most for their cost, until the constraints hold."""
    most = constraints.links.counts
    copies, lacking = copies.copy(), constraints.needs - constraints.matrix @ copies
    columns, lacking = constraints.matrix[lacking > 0].tocsc(), lacking[lacking > 0]
    gains = columns.sum(axis=0) * (copies < most)
    useful = np.flatnonzero(gains)
    price = cost[useful] / gains[useful]
    heap = list(zip(price.tolist(), (-gains[useful]).tolist(), useful.tolist(), strict=True))
    heapq.heapify(heap)
    total = int(lacking.sum())
    while total:
        deadline.check()
        _, expected, j = heapq.heappop(heap)
        own = slice(columns.indptr[j], columns.indptr[j + 1])
        served = np.minimum(columns.data[own], lacking[columns.indices[own]])
        if (gain := int(served.sum())) == -expected:
            lacking[columns.indices[own]] -= served
            copies[j], total = copies[j] + 1, total - gain
        if gain and copies[j] < most[j]:
            heapq.heappush(heap, (cost[j] / gain, -gain, j))
    return copies


def without_spares(constraints: Constraints, cost: Array, copies: Array) -> Array:
    """Drop, dearest first, the links that no constraint needs."""
    chosen, copies = np.flatnonzero(copies), copies.copy()
    matrix = constraints.matrix[:, chosen]
    columns, slack = matrix.tocsc(), matrix @ copies[chosen] - constraints.needs
    places = np.flatnonzero((slack == 0) @ columns == 0)
    for place in places[np.argsort(-cost[chosen[places]], kind="stable")].tolist():
        own = slice(columns.indptr[place], columns.indptr[place + 1])
        rows, adds = columns.indices[own], columns.data[own]
        spare = (slack[rows] // adds).min(initial=copies[chosen[place]])
        copies[chosen[place]] -= spare
        slack[rows] -= spare * adds
    return copies


def prices(constraints: Constraints, cost: Array) -> Array:
    """A price for each row, at which no link earns more than it costs.

    In each round, a link shares what is left of its cost among those of its rows that can still
    rise, and a row rises by the least share that it is offered.
    """
    matrix, found = constraints.matrix, np.zeros(len(constraints.needs))
    for _ in range(_ROUNDS_OF_ASCENT):
        left = np.maximum(cost - found @ matrix, 0)
        can_rise = matrix @ (left <= 1e-9 * cost) == 0
        share = left / np.maximum(can_rise @ matrix, 1)
        found += can_rise * np.minimum.reduceat(share[matrix.indices], matrix.indptr[:-1])
    return found
