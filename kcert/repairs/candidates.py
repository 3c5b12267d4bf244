"""`Candidates`: the links that a repair may choose from, and what each costs."""

from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array
from kcert.graph.edges import Edges
from kcert.repairs.problem import DeficientSet, NoRepair, Problem

#: The earth's mean radius.
_RADIUS_KM = 6371.0088
#: Up to this many vertices with positions, every pair is a candidate.
ALL_PAIRS_UP_TO = 300
#: Past that, each vertex has its k nearest, this many more, and its Delaunay neighbours.
_MORE_NEAREST = 10


class Candidates(NamedTuple):
    """Links between vertices. A link's count is how many copies of it may be built."""

    links: Edges
    cost: Array

    def where(self, chosen: Array) -> "Candidates":
        return Candidates(self.links.where(chosen), self.cost[chosen])

    def useful(self, problem: Problem) -> "Candidates":
        """Those that are allowed and join two nodes: of each two, the cheapest that could serve."""
        by_label = self.links.renamed(problem.survey.rank).pairs()
        own = self.where(np.lexsort((by_label, self.cost)))
        if not problem.multigraph:
            own = own.where(np.sort(np.unique(own.links.pairs(), return_index=True)[1]))
        nodes = own.links.renamed(problem.node)
        rows = np.flatnonzero((nodes.u != nodes.v) & ~np.isin(own.links.pairs(), problem.joined))
        pairs = nodes.pairs()[rows := rows[np.argsort(nodes.pairs()[rows], kind="stable")]]
        place = np.arange(len(rows)) - np.searchsorted(pairs, pairs)
        return own.where(rows[place < (1 if problem.by_vertex else problem.k)])


def on_sphere(problem: Problem, degrees: Array) -> tuple[Array, Array]:
    """Each vertex's point on the unit sphere, and the vertices that have one, in order of label."""
    lon, lat = np.radians(degrees).T
    points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    placed = np.flatnonzero(~np.isnan(lon))
    return points, placed[np.argsort(problem.survey.rank[placed])]


def km_of(chords: Array) -> Array:
    """The distance on the earth that each of these vectors spans."""
    km: Array = 2 * _RADIUS_KM * np.arcsin(np.minimum(np.linalg.norm(chords, axis=1) / 2, 1))
    return km


def by_distance(
    problem: Problem, degrees: Array, must_mend: bool = True
) -> tuple[Candidates, bool]:
    """Links between the vertices that have a position, at their length in km.

    Also says whether those are all pairs. If not, they are near ones, and with `must_mend`
    enough for a repair.
    """
    points, placed = on_sphere(problem, degrees)

    def priced(u: Array, v: Array) -> Candidates:
        pairs = np.unique(Edges.of(u, v, u).pairs())
        links = Edges.of_pairs(pairs, np.full(len(pairs), problem.k if problem.multigraph else 1))
        return Candidates(links, km_of(points[links.u] - points[links.v])).useful(problem)

    if len(placed) <= ALL_PAIRS_UP_TO:
        return priced(*(placed[ends] for ends in np.triu_indices(len(placed), 1))), True
    is_outside = problem.node[placed] != np.bincount(problem.node).argmax()
    near = _nearest(points, placed[is_outside], placed, problem.k + _MORE_NEAREST + 1)
    found = priced(*map(np.concatenate, zip(near, _delaunay(points, placed), strict=True)))
    while must_mend and (sets := problem.deficient_sets(found.links.renamed(problem.node))):
        more = [found.links[:2], *(_way_out(problem, points, placed, each) for each in sets)]
        before, found = found, priced(*map(np.concatenate, zip(*more, strict=True)))
        if np.array_equal(found.links.pairs(), before.links.pairs()):
            raise NoRepair(sets[0])
    return found, False


def _nearest(points: Array, starts: Array, ends: Array, count: int) -> tuple[Array, Array]:
    """Pair each start with its nearest few ends."""
    from scipy.spatial import KDTree

    if not (count := min(count, len(ends))):
        return starts[:0], ends
    _, places = KDTree(points[ends]).query(points[starts], range(1, count + 1))
    return np.repeat(starts, count), ends[places.ravel()]


def _delaunay(points: Array, vertices: Array) -> tuple[Array, Array]:
    """The edges of the triangulation, which reach from a town to its neighbours on every side."""
    from scipy.spatial import ConvexHull

    corners = vertices[ConvexHull(points[vertices], qhull_options="QJ").simplices]
    return corners.ravel(), np.roll(corners, 1, axis=1).ravel()


def _way_out(
    problem: Problem, points: Array, placed: Array, deficient: DeficientSet
) -> tuple[Array, Array]:
    """The shortest few links from a set, such as a town's, to vertices beyond it."""
    problem.deadline.check()
    is_inside, is_separator = (np.isin(problem.node[placed], nodes) for nodes in deficient)
    u, v = _nearest(points, placed[~is_inside & ~is_separator], placed[is_inside], 2 * problem.k)
    shortest = np.argsort(np.linalg.norm(points[u] - points[v], axis=1))[: 16 * problem.k**2]
    return u[shortest], v[shortest]
