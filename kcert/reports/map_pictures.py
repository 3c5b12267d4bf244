"""Still pictures of a network on its plane. They are drawn with no map beneath them."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array
from kcert.graph.edges import Edges
from kcert.reports import drawings
from kcert.reports.drawings import CUT_OFF, FAILS, STAYS
from kcert.reports.markup import Markup, svg, tag
from kcert.reports.named_graph import CutOffPart, NamedGraph

_MARGIN, _LEAST_HEIGHT = 32, 240
#: Up to this many vertices in view have a tip each, and this many are tried for a name.
_MOST_TIPS, _MOST_NAMED = 1500, 200
#: A failed link of fewer pixels than this gets a ring, as its line would not show.
_SHORT = 12


class Layer(NamedTuple):
    """Lines over the network's own: their class in style.css, their ends, and their legend."""

    style: str
    edges: Edges
    meaning: str


class View(NamedTuple):
    """A picture's part of the plane: its middle, its pixels for each unit, and its size."""

    centre: Array
    scale: float
    size: Array

    @classmethod
    def holding(cls, points: Array, size: tuple[int, int]) -> "View":
        low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
        scale = ((np.array(size) - 2 * _MARGIN) / np.maximum(high - low, 1e-4)).min()
        return cls((low + high) / 2, float(scale), np.array(size, float))

    @classmethod
    def of_all(cls, points: Array, size: tuple[int, int]) -> "View":
        """The same, and no higher than it need be."""
        view = cls.holding(points, size)
        height = (np.nanmax(points[:, 1]) - np.nanmin(points[:, 1])) * view.scale + 2 * _MARGIN
        return view._replace(size=np.array([size[0], max(height, _LEAST_HEIGHT)]))

    def pixels(self, points: Array) -> Array:
        spots: Array = (points - self.centre) * self.scale + self.size / 2
        return spots

    def shows(self, points: Array) -> Array:
        spots = self.pixels(points)
        return np.asarray(((spots >= 0) & (spots <= self.size)).all(axis=1))


class MapPicture:
    """One view of a network, with some failures. It shows what the last of them cuts off."""

    def __init__(self, network: NamedGraph, view: View, parts: Sequence[CutOffPart]) -> None:
        assert network.plane is not None
        self._network, self._plane, self._view, self._parts = network, network.plane, view, parts
        self._spot, self._in_view = view.pixels(self._plane.points), view.shows(self._plane.points)
        self._failed = failed = Edges.concat(part.failed for part in parts).distinct()
        self._kind = np.full(network.n, STAYS, np.int8)
        self._kind[parts[-1].vertices if parts else []] = CUT_OFF
        self._kind[failed.u[failed.u == failed.v]] = FAILS
        self._is_root = np.isin(np.arange(network.n), network.roots)
        length = np.linalg.norm(self._spot[failed.u] - self._spot[failed.v], axis=1)
        self._short = failed.where((failed.u != failed.v) & (length < _SHORT))

    def draw(self, description: str, layers: Sequence[Layer] = (), numbers: bool = False) -> Markup:
        edges, (width, height) = self._network.edges, self._view.size.tolist()
        taken: list[drawings.Box] = [(130, height - 9, 130)] if self._plane.km else []
        return svg(
            width,
            height,
            description,
            self._lines(edges.where(self._in_view[edges.u] | self._in_view[edges.v]), "edge"),
            self._lines(self._failed, "weak"),
            *self._sites(),
            *(self._lines(layer.edges, layer.style) for layer in layers),
            *self._rings(),
            *(self._badges(taken) if numbers else ()),
            *self._captions(taken),
            *self._scale_bar(),
        )

    def _lines(self, edges: Edges, style: str) -> Markup:
        """One path for many edges. Those that cover the same pixels are drawn once."""
        ends = np.column_stack([self._spot[edges.u], self._spot[edges.v]])
        ends = ends[~np.isnan(ends).any(axis=1)].round(int(edges.size < _MOST_TIPS))
        lines = np.unique(ends, axis=0).tolist()
        steps = (f"M{a:g} {b:g}L{c:g} {d:g}" for a, b, c, d in lines if (a, b) != (c, d))
        return tag("path", d="".join(steps), class_=style)

    def _sites(self) -> Iterator[Markup]:
        sites, kind, is_root = np.flatnonzero(self._in_view), self._kind, self._is_root
        radius = 4.0 if len(sites) * 2000 < self._view.size.prod() else 2.2
        if len(sites) > _MOST_TIPS:  # a dot for each pixel that has any
            for own, style in ((STAYS, "dots"), (CUT_OFF, "dots lost")):
                dots = np.unique(self._spot[sites[kind[sites] == own]].round(), axis=0).tolist()
                yield tag("path", d="".join(f"M{x:.0f} {y:.0f}h0" for x, y in dots), class_=style)
            sites = sites[(kind[sites] == FAILS) | is_root[sites]][:_MOST_TIPS]
        for site in sites[np.lexsort((is_root[sites], kind[sites]))].tolist():
            style = drawings.STYLES[kind[site]] + " hollow" * bool(self._plane.is_guessed[site])
            size = {STAYS: radius, CUT_OFF: radius + 1, FAILS: 6.5}[kind[site]]
            name = self._network.name(site, 500)
            yield drawings.site(name, self._spot[site], size, style, is_root[site])

    def _rings(self) -> Iterator[Markup]:
        for x, y in self._middles(self._short).tolist():
            yield tag("circle", cx=x, cy=y, r=9, class_="ring")

    def _middles(self, edges: Edges) -> Array:
        middles: Array = (self._spot[edges.u] + self._spot[edges.v]) / 2
        return middles

    def _badges(self, taken: list[drawings.Box]) -> Iterator[Markup]:
        """Each part's number, on each link that fails for it, or beside a site or a ring."""
        for number, part in enumerate(self._parts, 1):
            failed = part.failed
            length = np.linalg.norm(self._spot[failed.u] - self._spot[failed.v], axis=1)
            places = self._middles(failed) + np.where(length[:, None] < 3 * _SHORT, [19, 0], 0)
            for x, y in places[~np.isnan(length)].tolist():
                while any(abs(x - a) < 15 and abs(y + 4 - b) < 15 for a, b, _ in taken):
                    x += 17
                taken.append((x, y + 4, 9))
                disc = tag("circle", cx=x, cy=y, r=8, class_="broken")
                figure = tag("text", number, x=x, y=y + 4, text_anchor="middle", class_="badge")
                yield tag("g", disc, figure)

    def _captions(self, taken: list[drawings.Box]) -> Iterator[Markup]:
        """Name the rings and the ends of what fails, and then others that would hide no site."""
        network, spot, size = self._network, self._spot, self._view.size
        rings = self._short.where(self._in_view[self._short.u])
        ids = [*map(network.link_id, rings.u.tolist(), rings.v.tolist())]
        yield from drawings.captions(ids, self._middles(rings), size, taken, spot[:0], "broken")
        is_end = np.isin(np.arange(network.n), np.r_[self._failed.u, self._failed.v])
        degree = network.edges.degrees(network.n)
        order = np.lexsort((-degree, ~self._is_root, -self._kind, ~is_end))
        named = order[(self._in_view & (is_end | ~self._plane.is_guessed))[order]][:_MOST_NAMED]
        # Sites with one name and one place, such as a station's buses, are named once.
        once = {(network.short_name(x), *spot[x].round(-1)): x for x in named[::-1].tolist()}
        named = named[np.isin(named, [*once.values()])]
        links = self._failed.where(self._failed.u != self._failed.v)
        red = np.linspace(spot[links.u], spot[links.v], 21).reshape(-1, 2)
        marks = np.concatenate([red, spot[self._in_view]])
        for sites, clear in ((is_end[named], red), (~is_end[named], marks)):
            labels = [*map(network.short_name, named[sites].tolist())]
            yield from drawings.captions(labels, spot[named[sites]], size, taken, clear)

    def _scale_bar(self) -> Iterator[Markup]:
        if self._plane.km is None:
            return
        pixels_a_km, height = self._view.scale / self._plane.km, float(self._view.size[1])
        km = 10.0 ** math.floor(math.log10(110 / pixels_a_km))
        km *= next(step for step in (5, 2, 1) if step * km * pixels_a_km <= 110)
        length = km * pixels_a_km
        yield tag("path", d=f"M12 {height - 14:.0f}v4h{length:.1f}v-4", class_="scale")
        yield tag("text", f"about {km:,g} km", x=18 + length, y=height - 9, class_="note halo")
