"""The network's structure: its core, and the parts that hang on the top weak points, to scale."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from kcert.reports.drawn_graph import DrawnGraph
from kcert.reports.markup import Markup, svg, tag
from kcert.reports.named_graph import CutOffPart

#: The radius of a disc that holds every vertex, and the least of any disc.
_WHOLE, _LEAST = 135.0, 3.5
_LINK, _MOST_LINES, _DEEPEST = 48.0, 8, 3
#: The radius of a vertex that fails.
_FAILED = 6.5
#: The room for counts on each side.
_BESIDE = 30


def draw(network: DrawnGraph, parts: Sequence[CutOffPart]) -> Markup:
    """Draw the core and these parts, in the table's order. A part inside another hangs on it."""
    survey = network.survey
    is_home = survey.paths > 0
    if survey.roots is None:
        is_home = survey.piece == np.bincount(survey.piece).argmax()
    weight = survey.is_terminal & is_home
    tree = _RadialTree(network, parts, _WHOLE / math.sqrt(max(weight.sum(), 1)))
    for row, part in enumerate(parts):
        if is_home[part.vertices].all() and tree.admit(row):
            weight[part.vertices] = False
    rest, core = int(weight.sum()), int((weight & (survey.paths == survey.k)).sum())
    centre = survey.core if survey.by_vertex else np.flatnonzero(survey.paths == survey.k)
    if survey.roots is None and is_home[centre].sum() < 2:  # a lone vertex stands in for a core
        core = 0
    radius = max(tree.radius(rest), 70.0)
    marks = list(tree.hang(radius))

    tip = tag("title", f"{network.lost(rest - core)} behind other weak points")
    marks.append(tag("circle", tip, cx=0, cy=0, r=radius, class_="rest"))
    if core:
        tip = tag("title", f"{network.lost(core)} with {survey.k} separate paths to the centre")
        marks.append(tag("circle", tip, cx=0, cy=0, r=tree.radius(core), class_="core"))
    title = "core" if core else "the rest"
    title = title.capitalize() if survey.roots is None else f"Roots and {title}"
    captions = [(title, "title"), *([(network.lost(core or rest), "")] if rest else [])]
    if rest > core > 0:
        captions.append((f"+ {rest - core:,} on other cuts", ""))
    for line, (text, kind) in enumerate(captions):
        y = f"{1.3 * line - 0.6 * len(captions) + 0.9:.1f}em"
        marks.append(tag("text", text, x=0, y=0, dy=y, text_anchor="middle", class_=f"halo {kind}"))
    low, high = (
        np.min([*tree.extent, [-radius] * 2], 0),
        np.max([*tree.extent, [radius] * 2], 0),
    )
    width, height = high[0] - low[0] + 2 * _BESIDE, high[1] - low[1] + 20
    shift = f"translate({(width - low[0] - high[0]) / 2:.0f} {10 - low[1]:.0f})"
    picture = svg(width, height, "The core and what hangs on it", tag("g", *marks, transform=shift))
    return tag("div", picture, class_="structure", style=f"--width:{width:.0f}")


class _RadialTree:
    """A radial tree, in which each part takes an angle to suit its size and its descendants."""

    def __init__(self, network: DrawnGraph, parts: Sequence[CutOffPart], scale: float) -> None:
        self._network, self._parts, self._scale = network, parts, scale
        self._children: dict[int, list[int]] = {}
        self.extent: list[Sequence[float]] = []

    def radius(self, count: int) -> float:
        return max(self._scale * math.sqrt(count), _LEAST)

    def admit(self, row: int) -> bool:
        """Hang a part on the least that holds it, unless it would mislead or make a long chain."""
        held, parent, depth = self._parts[row].vertices, -1, 0
        while True:
            siblings = self._children.get(parent, [])
            shared = [np.isin(held, self._parts[other].vertices).mean() for other in siblings]
            if 1 not in shared:
                break
            parent, depth = siblings[shared.index(1)], depth + 1
        if depth >= _DEEPEST or max(shared, default=0) > 0.25:
            return False
        self._children.setdefault(parent, []).append(row)
        return True

    def hang(self, radius: float) -> Iterator[Markup]:
        return self._fan(-1, np.zeros(2), radius, radius, -math.pi / 2, 2 * math.pi)

    def _room(self, row: int) -> float:
        own = 2 * self.radius(self._parts[row].cut_off) + 26
        return max(own, 0.7 * sum(map(self._room, self._children.get(row, []))))

    def _fan(
        self, parent: int, origin: np.ndarray, rim: float, out: float, start: float, span: float
    ) -> Iterator[Markup]:
        """The children of a disc of radius `rim`, which reaches as far as `out` from the centre."""
        rows = self._children.get(parent, [])
        total = sum(map(self._room, rows))
        for row in rows:
            part, share = self._parts[row], span * self._room(row) / total
            radius = self.radius(part.cut_off)
            distance = max(out + _LINK + radius, 0.85 * self._room(row) / share)
            way = np.array([math.cos(start + share / 2), math.sin(start + share / 2)])
            spot = way * distance
            yield from self._link(row, origin, rim, spot, radius)
            narrower = min(share, self._room(row) / distance * 1.3)
            first = start + (share - narrower) / 2
            yield from self._fan(row, spot, radius, distance + radius, first, narrower)
            yield from self._disc(row, spot, radius, way)
            start += share

    def _link(
        self, row: int, start: np.ndarray, rim: float, end: np.ndarray, radius: float
    ) -> Iterator[Markup]:
        """A red line for each edge that must fail, or a red vertex between the discs for each."""
        failed, way = self._parts[row].failed, (end - start) / np.linalg.norm(end - start)
        size, across = min(int(failed.counts.sum()), _MOST_LINES), way[::-1] * [-1, 1]
        middle = (start + way * rim + end - way * radius) / 2
        for line, side in enumerate(np.arange(size) - (size - 1) / 2):
            if not self._network.survey.by_vertex:
                yield _path("weak thin", start + 3.5 * side * across, end + 3.5 * side * across)
                continue
            spot, name = (
                middle + 2.5 * _FAILED * side * across,
                self._network.name(failed.u[line]),
            )
            yield _path("edge", start, spot, end)
            yield tag(
                "circle", tag("title", name), cx=spot[0], cy=spot[1], r=_FAILED, class_="broken"
            )

    def _disc(self, row: int, spot: np.ndarray, radius: float, way: np.ndarray) -> Iterator[Markup]:
        part, network = self._parts[row], self._network
        tip = f"#{row + 1}: losing {network.listed(part.failed, 8)} cuts off {part.loss}"
        yield tag("circle", tag("title", tip), cx=spot[0], cy=spot[1], r=radius, class_="lost")
        text = f"{part.cut_off:,}"
        if radius < 3 + 3.8 * len(text):  # no room inside
            beside = way[::-1] * [-1, 1] if row in self._children else way
            spot = spot + beside * (radius + np.array([4 + 4 * len(text), 10]))
        yield tag("text", text, x=spot[0], y=spot[1] + 4, text_anchor="middle", class_="count")
        self.extent += [list(spot - radius - 16), list(spot + radius + 16)]


def _path(style: str, *points: np.ndarray) -> Markup:
    return tag("path", d="M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in points), class_=style)
