"""The pictures: a cut, a subgraph, and bars."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kcert.arrays import Array
from kcert.io.report.markup import Markup, clipped, svg, tag

WIDTH = 860
#: A side of a cut shows this many vertices, those with crossing edges first.
MOST_ON_A_SIDE = 14
#: Labels are written beside at most this many vertices of a subgraph.
_MOST_LABELLED = 60
_ROW = 26


def cut(
    sides: Sequence[Sequence[Any]],
    sizes: Sequence[int],
    edges: Sequence[tuple[Any, Any, int]],
    separator: Sequence[Any],
) -> Markup:
    """Two boxes with some vertices of each side, and between them the edges or the separator."""
    rows = max(len(side) + (size > len(side)) for side, size in zip(sides, sizes, strict=True))
    rows = max(rows, min(len(separator), MOST_ON_A_SIDE))
    height, parts, spot = 64 + _ROW * rows, [], {}
    for number, (side, size) in enumerate(zip(sides, sizes, strict=True)):
        left, x, inward = (10, 310, -1) if number == 0 else (WIDTH - 310, WIDTH - 310, 1)
        anchor = "end" if number == 0 else "start"
        parts.append(tag("rect", x=left, y=4, width=300, height=height - 8, rx=12, class_="side"))
        title = f"Side {number}: {size:,} {'vertex' if size == 1 else 'vertices'}"
        parts.append(tag("text", title, x=left + 150, y=30, text_anchor="middle", class_="title"))
        for row, label in enumerate(side):
            y = 60 + _ROW * row
            spot[label] = x, y
            text = clipped(label, 34), tag("title", clipped(label, 500))
            parts.append(tag("text", *text, x=x + 14 * inward, y=y + 4, text_anchor=anchor))
        if size > len(side):
            more, y = f"… and {size - len(side):,} more", 64 + _ROW * len(side)
            parts.append(
                tag("text", more, x=x + 14 * inward, y=y, text_anchor=anchor, class_="note")
            )
    drawn = [(u, v, count) for u, v, count in edges if u in spot and v in spot]
    parts += [_line(spot[u], spot[v], "weak", f"{u} - {v}") for u, v, _ in drawn]
    parts += [tag("circle", cx=x, cy=y, r=5) for x, y in spot.values()]
    for row, label in enumerate(separator[:MOST_ON_A_SIDE]):
        parts.append(tag("circle", cx=345, cy=60 + _ROW * row, r=6, class_="broken"))
        parts.append(tag("text", clipped(label, 22), x=360, y=64 + _ROW * row))
    if len(drawn) < len(edges) or not edges:
        note = f"{len(drawn):,} of {len(edges):,} edges drawn" if edges else "no edge"
        note = f"Separator: {len(separator):,}" if separator else note
        parts.append(tag("text", note, x=WIDTH / 2, y=30, text_anchor="middle", class_="note"))
    return svg(WIDTH, height, "The two sides of the cut, and the edges between them", *parts)


def subgraph(labels: Sequence[Any], u: Array, v: Array) -> Markup:
    """A connected graph on numbered vertices."""
    height, n = 560, len(labels)
    unit = _layout(n, u, v)
    unit = (unit - unit.min(axis=0)) / np.maximum(np.ptp(unit, axis=0), 1e-9)
    spot = (unit * [WIDTH - 180, height - 70] + [90, 40]).tolist()
    parts = [_line(spot[a], spot[b], "edge") for a, b in zip(u.tolist(), v.tolist(), strict=True)]
    for label, (x, y) in zip(labels, spot, strict=True):
        radius = 6 if n <= _MOST_LABELLED else 3.5
        parts.append(tag("circle", tag("title", clipped(label, 500)), cx=x, cy=y, r=radius))
        if n <= _MOST_LABELLED:
            text = clipped(label, 22)
            parts.append(tag("text", text, x=x, y=y - 11, text_anchor="middle", class_="halo"))
    return svg(WIDTH, height, "The subgraph", *parts)


def bars(rows: Sequence[tuple[str, int]], description: str) -> Markup:
    most, parts = max(value for _, value in rows), []
    for row, (name, value) in enumerate(rows):
        y, length = 4 + _ROW * row, max(2.0, (WIDTH - 320) * value / most)
        parts.append(tag("text", name, x=190, y=y + 14, text_anchor="end"))
        parts.append(tag("rect", x=200, y=y, width=length, height=18, rx=3, class_="bar"))
        parts.append(tag("text", f"{value:,}", x=208 + length, y=y + 14))
    return svg(WIDTH, 4 + _ROW * len(rows), description, *parts)


def _line(start: Sequence[float], end: Sequence[float], kind: str, title: str = "") -> Markup:
    tip = [tag("title", clipped(title, 500))] * bool(title)
    return tag("line", *tip, x1=start[0], y1=start[1], x2=end[0], y2=end[1], class_=kind)


def _layout(n: int, u: Array, v: Array) -> Array:
    """Stress majorisation: distances on the page follow distances in the graph."""
    hops = np.full((n, n), float(n))
    hops[u, v] = hops[v, u] = 1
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
