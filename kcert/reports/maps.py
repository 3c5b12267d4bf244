"""Maps of a network whose vertices have positions. They are drawn with no map beneath them."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from kcert.core.arrays import Array
from kcert.graph.edges import Edges
from kcert.reports import drawings, sentences
from kcert.reports.drawings import WIDTH
from kcert.reports.drawn_graph import CutOffPart, DrawnGraph
from kcert.reports.markup import Markup, svg, tag

_MARGIN, _LEAST_HEIGHT = 40, 240
#: The most height of the whole map, and of a close-up.
_HEIGHT, _CLOSE_HEIGHT = 640, 440
_KM_A_DEGREE = 111.2
#: Up to this many vertices in view have a tip each, and this many are tried for a name.
_MOST_TIPS, _MOST_NAMED = 1500, 200
_MOST_GUESSING_ROUNDS, _FIRST_LINKS = 64, 5


def overview(network: DrawnGraph, parts: Sequence[tuple[str, CutOffPart]]) -> Iterator[Markup]:
    """The whole network, with some failures marked by number, if its vertices have positions."""
    if network.positions is None:
        return
    keys = [
        tag("li", f"{title}: {network.members(part.failed, 4)}. It cuts off {part.loss}.")
        for title, part in parts
    ]
    note = "A part with many links may have more than are drawn."
    if parts:
        red = "vertex" if network.survey.by_vertex else "edge"
        note = f"A red {red} fails, and orange is what failure {len(parts)} cuts off. {note}"
    if network.new_links.size:
        note = f"Green links are the ones to build, with the first {_FIRST_LINKS} in bold. {note}"
    if guessed := int(np.isnan(network.positions[:, 0]).sum()):
        have = "has no position, and is" if guessed == 1 else "have no position, and are"
        note += f" {sentences.vertices(guessed)} {have} drawn hollow, between neighbours."
    picture = NetworkMap(network, network.positions).draw([part for _, part in parts])
    yield tag("figure", picture, tag("figcaption", tag("ol", *keys), tag("p", note, class_="note")))


def close_up(network: DrawnGraph, part: CutOffPart) -> Markup | None:
    """A map of a failure and its surroundings, if all that fails has a position."""
    ends = np.r_[part.failed.u, part.failed.v]
    if network.positions is None or np.isnan(network.positions[ends]).any():
        return None
    is_near = np.isin(np.arange(network.survey.n), focus := np.r_[ends, part.vertices])
    border = network.survey.edges.crossing(is_near)
    picture = NetworkMap(network, network.positions).draw([part], np.r_[focus, border.u, border.v])
    return tag("figure", picture)


class NetworkMap:
    """A network's vertices on a plane, in degrees of latitude."""

    def __init__(self, network: DrawnGraph, degrees: Array) -> None:
        self._network, self._is_known = network, ~np.isnan(degrees[:, 0])
        lon, lat = degrees.T
        ordered = np.sort(lon[self._is_known])  # the map's edge goes into the widest gap
        west = ordered[np.diff(ordered, prepend=ordered[-1] - 360).argmax()]
        squeeze = max(math.cos(math.radians((np.nanmin(lat) + np.nanmax(lat)) / 2)), 0.2)
        plane = np.column_stack([(lon - west) % 360 * squeeze, -lat])
        self._plane = _between_neighbours(plane, network.survey.edges)

    def draw(self, parts: Sequence[CutOffPart], focus: Array | None = None) -> Markup:
        """Draw the view that holds the vertices of `focus`, or else all, with numbers."""
        network, shown = self._network, self._plane if focus is None else self._plane[focus]
        low, high = np.nanmin(shown, axis=0), np.nanmax(shown, axis=0)
        extent = np.maximum(high - low, 1e-4)
        room = np.array([WIDTH, _HEIGHT if focus is None else _CLOSE_HEIGHT]) - 2 * _MARGIN
        scale = float((room / extent).min())
        size = np.array([WIDTH, max(extent[1] * scale + 2 * _MARGIN, _LEAST_HEIGHT)])
        spot = (self._plane - (low + high) / 2) * scale + size / 2
        in_view = ((spot >= 0) & (spot <= size)).all(axis=1)

        kind, failed = np.zeros(len(spot), np.int8), Edges.concat(part.failed for part in parts)
        kind[parts[-1].vertices if parts else []], kind[failed.u[failed.u == failed.v]] = 1, 2
        edges = network.survey.edges
        marks = [_lines(spot, edges.where(in_view[edges.u] | in_view[edges.v]), "edge")]
        marks.append(_lines(spot, failed, "weak"))
        marks += self._vertices(spot, np.flatnonzero(in_view), kind)
        if focus is None and (new := network.new_links).size:
            marks.append(_lines(spot, new.where(slice(_FIRST_LINKS, None)), "new"))
            marks.append(_lines(spot, new.where(slice(_FIRST_LINKS)), "new first"))
        taken: list[drawings.Box] = [(130, size[1] - 9, 130)]  # the scale
        if focus is None:
            marks += _badges(spot, parts, taken)
        marks += self._captions(spot, in_view, failed, kind, taken)
        marks += _scale_bar(scale / _KM_A_DEGREE, size[1])
        return svg(WIDTH, size[1], "A map of the network", *marks)

    def _captions(
        self, spot: Array, in_view: Array, failed: Edges, kind: Array, taken: list[drawings.Box]
    ) -> Iterator[Markup]:
        """Name the ends of what fails, and then others whose names would hide no vertex."""
        network, ends = self._network, np.unique(np.r_[failed.u, failed.v])
        order = np.lexsort((-network.survey.edges.degrees(len(spot)), -kind))
        others = order[(in_view & self._is_known)[order] & ~np.isin(order, ends)][:_MOST_NAMED]
        for named, clear in ((ends[in_view[ends]], spot[:0]), (others, spot[in_view])):
            labels = [*map(network.short_name, named.tolist())]
            yield from drawings.captions(labels, spot[named], WIDTH, taken, clear)

    def _vertices(self, spot: Array, vertices: Array, kind: Array) -> Iterator[Markup]:
        if len(vertices) > _MOST_TIPS:  # a dot for each pixel that has any
            for own, style in enumerate(("dots", "dots lost")):
                dots = np.unique(spot[vertices[kind[vertices] == own]].round(), axis=0).tolist()
                yield tag("path", d="".join(f"M{x:.0f} {y:.0f}h0" for x, y in dots), class_=style)
            vertices = vertices[kind[vertices] == 2]
        for vertex in vertices[np.argsort(kind[vertices], kind="stable")].tolist():
            (x, y), tip = spot[vertex], tag("title", self._network.name(vertex, 500))
            style = drawings.STYLES[kind[vertex]] + ("" if self._is_known[vertex] else " hollow")
            radius = 6.5 if kind[vertex] == 2 else 4.0 if len(vertices) < 100 else 2.6
            yield tag("circle", tip, cx=x, cy=y, r=radius, class_=style)


def _between_neighbours(plane: Array, edges: Edges) -> Array:
    """Put each vertex that has no position at the mean of its neighbours that have one by then."""
    for _ in range(_MOST_GUESSING_ROUNDS):
        is_placed = ~np.isnan(plane[:, 0])
        if not (border := edges.crossing(is_placed)).size:
            break
        known = np.where(is_placed[border.u], border.u, border.v)
        new, place = np.unique(border.u + border.v - known, return_inverse=True)
        for axis in range(2):
            plane[new, axis] = np.bincount(place, plane[known, axis]) / np.bincount(place)
    return plane


def _lines(spot: Array, edges: Edges, style: str) -> Markup:
    """One path for many edges. Those that cover the same pixels are drawn once."""
    ends = np.column_stack([spot[edges.u], spot[edges.v]])
    ends = np.unique(ends[~np.isnan(ends).any(axis=1)].round(int(edges.size < _MOST_TIPS)), axis=0)
    steps = (f"M{a:g} {b:g}L{c:g} {d:g}" for a, b, c, d in ends.tolist() if (a, b) != (c, d))
    return tag("path", d="".join(steps), class_=style)


def _badges(
    spot: Array, parts: Sequence[CutOffPart], taken: list[drawings.Box]
) -> Iterator[Markup]:
    """Each part's number, on each edge and beside each vertex that fails for it."""
    for number, part in enumerate(parts, 1):
        for u, v in zip(part.failed.u.tolist(), part.failed.v.tolist(), strict=True):
            place = spot[u] + 11 if u == v else (spot[u] + spot[v]) / 2
            if not np.isnan(place[0]):
                yield _badge(place, number, taken)


def _badge(place: Array, number: int, taken: list[drawings.Box]) -> Markup:
    """A failure's number in a disc, beside any that is there already."""
    x, y = place.tolist()
    while any(abs(x - a) < 15 and abs(y + 4 - b) < 15 for a, b, _ in taken):
        x += 16
    taken.append((x, y + 4, 9))
    disc = tag("circle", cx=x, cy=y, r=8, class_="broken")
    return tag("g", disc, tag("text", number, x=x, y=y + 4, text_anchor="middle", class_="badge"))


def _scale_bar(pixels_a_km: float, height: float) -> list[Markup]:
    km = 10.0 ** math.floor(math.log10(150 / pixels_a_km))
    km *= next(step for step in (5, 2, 1) if step * km * pixels_a_km <= 150)
    bar = tag("path", d=f"M12 {height - 14:.0f}v4h{km * pixels_a_km:.1f}v-4", class_="edge")
    text = tag("text", f"about {km:,g} km", x=18 + km * pixels_a_km, y=height - 9, class_="note")
    return [bar, text]
