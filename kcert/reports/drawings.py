"""The pictures: a graph, and bars."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from kcert.core.arrays import Array
from kcert.graph.edges import Edges
from kcert.reports import document, plane
from kcert.reports.markup import Markup, clipped, svg, tag

#: The widths of a picture that fills a wide page, and of one whose text a phone can show.
WIDTH, NARROW = 860, 380
#: The kinds of vertex, and the style of each.
STAYS, CUT_OFF, FAILS = range(3)
STYLES = ("", "lost", "broken")
#: The room that a text takes: its middle, its baseline, and half of its width.
Box = tuple[float, float, float]


def graph(
    labels: Sequence[Any],
    edges: Edges,
    kind: Array,
    is_root: Array,
    named: Array,
    size: tuple[int, int],
) -> Markup:
    """A graph on numbered vertices, each of a `kind` that indexes the styles."""
    (width, height), n = size, len(labels)
    unit = plane.layout(n, edges, np.where(kind[edges.u] == kind[edges.v], 1.0, 2.5))
    unit = (unit - unit.min(axis=0)) / np.maximum(np.ptp(unit, axis=0), 1e-9)
    margin = np.array([width / 10, 28])
    spot = unit * ([width, height] - 2 * margin) + margin
    is_cut = kind[edges.u] + kind[edges.v] == CUT_OFF
    parts = [
        _line(spot[edges.u[i]], spot[edges.v[i]], "weak" if is_cut[i] else "edge")
        for i in np.argsort(is_cut, kind="stable")
    ]
    for i in np.argsort(kind, kind="stable").tolist():
        parts.append(site(labels[i], spot[i], 6 if named[i] else 3.5, STYLES[kind[i]], is_root[i]))
    shown = np.flatnonzero(named).tolist()
    parts += captions([labels[i] for i in shown], spot[shown], np.array(size), [], unit[:0])
    return svg(width, height, "Sites and their links", *parts)


def site(name: str, spot: Array, radius: float, style: str, is_root: bool) -> Markup:
    """A disc with its name as a tip, or a square for a root."""
    (x, y), tip = spot.tolist(), tag("title", clipped(name, 500))
    if is_root:
        return tag("rect", tip, x=x - 5, y=y - 5, width=10, height=10, class_=f"root {style}")
    return tag("circle", tip, cx=x, cy=y, r=radius, class_=style)


def captions(
    labels: Sequence[Any], spot: Array, size: Array, taken: list[Box], clear: Array, style: str = ""
) -> Iterator[Markup]:
    """Write each label above or below its spot, where it hides no text and no spot of `clear`."""
    width, height = size.tolist()
    for label, (x, y) in zip(labels, spot.tolist(), strict=True):
        half = 4.0 * len(text := clipped(label, 28)) + 4
        x = min(max(x, half), width - half)
        for place in (y - 12, y + 22):
            is_free = all(abs(x - a) > half + own or abs(place - b) > 14 for a, b, own in taken)
            hides = (np.abs(clear - [x, place - 4]) < [half, 9]).all(axis=1).any()
            if text and 12 < place < height - 3 and is_free and not hides:
                taken.append((x, place, half))
                yield tag("text", text, x=x, y=place, text_anchor="middle", class_=f"halo {style}")
                break


def bars(rows: Sequence[tuple[str, int]], description: str) -> Markup:
    most = max(value for _, value in rows)
    cells = ((name, f"{value:,}", document.meter(value, most)) for name, value in rows)
    lines = (tag("div", *(tag("div", cell) for cell in row)) for row in cells)
    return tag("div", *lines, class_="bars", role="figure", aria_label=description)


def _line(start: Array, end: Array, kind: str) -> Markup:
    return tag("line", x1=start[0], y1=start[1], x2=end[0], y2=end[1], class_=kind)
