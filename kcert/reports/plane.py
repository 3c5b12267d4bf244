"""Where each vertex is drawn: by its position on the earth, or else by the graph's distances."""

import math
from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array
from kcert.graph.edges import Edges

_KM_A_DEGREE = 111.2
_MOST_GUESSING_ROUNDS = 64


class Plane(NamedTuple):
    """A point for each vertex, with y downwards. It is NaN for one that cannot be placed."""

    points: Array
    #: Whether a vertex has no position of its own, and lies between its neighbours.
    is_guessed: Array
    #: The length of one unit. None if the points are not places on the earth.
    km: float | None

    @classmethod
    def of_degrees(cls, degrees: Array, edges: Edges) -> "Plane":
        lon, lat = degrees.T
        ordered = np.sort(lon[~np.isnan(lon)])  # the map's edge goes into the widest gap
        west = ordered[np.diff(ordered, prepend=ordered[-1] - 360).argmax()]
        squeeze = max(math.cos(math.radians((np.nanmin(lat) + np.nanmax(lat)) / 2)), 0.2)
        points = np.column_stack([(lon - west) % 360 * squeeze, -lat])
        return cls(_between_neighbours(points, edges), np.isnan(lon), _KM_A_DEGREE)

    @classmethod
    def of_edges(cls, n: int, edges: Edges) -> "Plane":
        return cls(layout(n, edges, np.ones(edges.size)), np.zeros(n, np.bool_), None)


def layout(n: int, edges: Edges, length: Array) -> Array:
    """Stress majorisation: distances on the page follow distances in the graph."""
    if n == 1:
        return np.zeros((1, 2))
    hops = np.full((n, n), np.inf, np.float32)
    hops[edges.u, edges.v] = hops[edges.v, edges.u] = length
    np.fill_diagonal(hops, 0)
    for middle in range(n):
        np.minimum(hops, hops[:, middle, None] + hops[middle], out=hops)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 2
    centring = np.eye(n) - 1 / n
    values, vectors = np.linalg.eigh(-0.5 * centring @ hops**2 @ centring)
    spot: Array = vectors[:, :-3:-1] * np.sqrt(np.abs(values[:-3:-1]))
    spot += np.random.default_rng(0).normal(0, 0.05, spot.shape)
    weight = 1 / np.maximum(hops, 1, dtype=np.float64) ** 2 - np.eye(n)
    solver = np.linalg.inv(np.diag(weight.sum(axis=1)) - weight + 1 / n)
    for _ in range(80):
        x, y = (axis[:, None] - axis for axis in spot.T)
        pull = weight * hops / np.sqrt(x * x + y * y + 1e-18)
        spot = solver @ (pull.sum(axis=1)[:, None] * spot - pull @ spot)
    return spot


def _between_neighbours(points: Array, edges: Edges) -> Array:
    """Put each vertex that has no position at the mean of its neighbours that have one by then."""
    for _ in range(_MOST_GUESSING_ROUNDS):
        is_placed = ~np.isnan(points[:, 0])
        if not (border := edges.crossing(is_placed)).size:
            break
        known = np.where(is_placed[border.u], border.u, border.v)
        new, place = np.unique(border.u + border.v - known, return_inverse=True)
        for axis in range(2):
            points[new, axis] = np.bincount(place, points[known, axis]) / np.bincount(place)
    return points
