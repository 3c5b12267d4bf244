"""The pictures: a graph, and bars."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from kcert.core.arrays import Array
from kcert.graph.edges import Edges
from kcert.reports.markup import Markup, clipped, svg, tag

WIDTH = 860
_ROW = 26
#: The style of a vertex that stays, that is cut off and that fails.
STYLES = ("", "lost", "broken")
#: The room that a text takes: its middle, its baseline, and half of its width.
Box = tuple[float, float, float]


def graph(
    labels: Sequence[Any], edges: Edges, kind: Array, named: Array, size: tuple[int, int]
) -> Markup:
    """A graph on numbered vertices, each of a `kind` that indexes the styles."""
    (width, height), n = size, len(labels)
    unit = _layout(n, edges.u, edges.v, np.where(kind[edges.u] == kind[edges.v], 1.0, 2.5))
    unit = (unit - unit.min(axis=0)) / np.maximum(np.ptp(unit, axis=0), 1e-9)
    margin = np.array([width / 10, 28])
    spot = (unit * ([width, height] - 2 * margin) + margin).tolist()
    is_cut = kind[edges.u] + kind[edges.v] == 1
    parts = [
        _line(spot[edges.u[i]], spot[edges.v[i]], "weak" if is_cut[i] else "edge")
        for i in np.argsort(is_cut, kind="stable")
    ]
    for i in np.argsort(kind, kind="stable").tolist():
        tip, (x, y) = tag("title", clipped(labels[i], 500)), spot[i]
        radius = 6 if named[i] else 3.5
        parts.append(tag("circle", tip, cx=x, cy=y, r=radius, class_=STYLES[kind[i]]))
    shown = np.flatnonzero(named).tolist()
    parts += captions([labels[i] for i in shown], np.array(spot)[shown], width, [], unit[:0])
    return svg(width, height, "Vertices and their edges", *parts)


def captions(
    labels: Sequence[Any], spot: Array, width: int, taken: list[Box], clear: Array
) -> Iterator[Markup]:
    """Write each label above or below its spot, where it hides no text and no spot of `clear`."""
    for label, (x, y) in zip(labels, spot.tolist(), strict=True):
        half = 4.0 * len(text := clipped(label, 22)) + 2
        x = min(max(x, half), width - half)
        for place in (y - 11, y + 20):
            is_free = all(abs(x - a) > half + own or abs(place - b) > 13 for a, b, own in taken)
            if is_free and not (np.abs(clear - [x, place - 4]) < [half, 9]).all(axis=1).any():
                taken.append((x, place, half))
                yield tag("text", text, x=x, y=place, text_anchor="middle", class_="halo")
                break


def bars(rows: Sequence[tuple[str, int]], description: str) -> Markup:
    most, parts = max(value for _, value in rows), []
    for row, (name, value) in enumerate(rows):
        y, length = 4 + _ROW * row, max(2.0, (WIDTH - 320) * value / most)
        parts.append(tag("text", name, x=190, y=y + 14, text_anchor="end"))
        parts.append(tag("rect", x=200, y=y, width=length, height=18, rx=3, class_="bar"))
        parts.append(tag("text", f"{value:,}", x=208 + length, y=y + 14))
    return svg(WIDTH, 4 + _ROW * len(rows), description, *parts)


def _line(start: Sequence[float], end: Sequence[float], kind: str) -> Markup:
    return tag("line", x1=start[0], y1=start[1], x2=end[0], y2=end[1], class_=kind)


def _layout(n: int, u: Array, v: Array, length: Array) -> Array:
    """Stress majorisation: distances on the page follow distances in the graph."""
    if n == 1:
        return np.zeros((1, 2))
    hops = np.full((n, n), 2.5 * n)
    hops[u, v] = hops[v, u] = length
    np.fill_diagonal(hops, 0)
    for middle in range(n):
        np.minimum(hops, hops[:, middle, None] + hops[middle], out=hops)
    centring = np.eye(n) - 1 / n
    values, vectors = np.linalg.eigh(-0.5 * centring @ hops**2 @ centring)
    spot: Array = vectors[:, :-3:-1] * np.sqrt(np.abs(values[:-3:-1]))
    spot += np.random.default_rng(0).normal(0, 0.05, spot.shape)
    weight = 1 / np.maximum(hops, 1) ** 2 - np.eye(n)
    solver = np.linalg.pinv(np.diag(weight.sum(axis=1)) - weight)
    for _ in range(80):
        pull = weight * hops / np.maximum(np.linalg.norm(spot[:, None] - spot, axis=2), 1e-9)
        spot = solver @ ((np.diag(pull.sum(axis=1)) - pull) @ spot)
    return spot
