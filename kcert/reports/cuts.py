"""The page's sections on one cut: what it parts, and a close-up of its neighbourhood."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from kcert.core.arrays import Array
from kcert.reports import drawings, sentences
from kcert.reports.drawn_graph import CutOffPart, DrawnGraph
from kcert.reports.markup import Markup, join, tag

_MOST_NAMES = 100
#: A close-up shows this many vertices on each side of its cut.
_ON_A_SIDE, _BRANCHING = 32, 4


def legend(network: DrawnGraph) -> str:
    """What the colours of a close-up mean."""
    red = "vertex" if network.survey.by_vertex else "edge"
    return (
        f"A red {red} fails, orange is cut off and blue stays. Only vertices near the failure are "
        "drawn, and a well-connected part may have more edges than the certificate keeps."
    )


def minimum_cut(network: DrawnGraph, cut: CutOffPart) -> Iterator[Markup]:
    """The cut that proves the answer. It is drawn unless there are ranked ones to draw."""
    if not cut.failed.size:
        yield from _pieces(network, network.summary, cut.vertices)
        return
    yield tag("h2", "Weak vertices" if network.survey.by_vertex else "Weak links")
    yield tag("p", "A minimum cut: ", network.members(cut.failed, _MOST_NAMES), ".")
    if network.weak_points is None:
        yield tag("p", legend(network), class_="note")
        yield close_up(network, cut, "The cut", wide=True)
    lost = cut.vertices[network.survey.is_terminal[cut.vertices]]
    yield tag("p", f"It cuts off {cut.loss}: {_listing(network, lost)}.")


def _pieces(network: DrawnGraph, summary: Mapping[str, Any], lost: Array) -> Iterator[Markup]:
    if network.survey.roots is not None:
        lost = lost[network.survey.is_terminal[lost]]
        yield join([tag("h2", "Without a root"), tag("p", _listing(network, lost), ".")])
        return
    yield tag("h2", "Pieces")
    if sizes := summary.get("piece_sizes"):
        yield tag("p", f"The graph is in {summary['pieces']:,} pieces. The largest:")
        rows = [(f"piece {i + 1}", size) for i, size in enumerate(sizes)]
        yield drawings.bars(rows, "The sizes of the largest pieces")
    yield tag("p", f"The smallest has {network.lost(len(lost))}: {_listing(network, lost)}.")


def _listing(network: DrawnGraph, vertices: Array) -> str:
    return sentences.listing([*map(network.name, vertices[:_MOST_NAMES])], len(vertices))


def close_up(network: DrawnGraph, part: CutOffPart, title: str, wide: bool = False) -> Markup:
    """Draw the vertices and edges near a cut."""
    failed, kind = part.failed, np.zeros(network.survey.n, np.int8)
    kind[part.vertices], kind[failed.u[failed.u == failed.v]] = 1, 2
    ends = np.unique(np.r_[failed.u[:_ON_A_SIDE], failed.v[:_ON_A_SIDE]])
    chosen = [
        x for side in (2, 1, 0) for x in network.around(ends, kind == side, _ON_A_SIDE, _BRANCHING)
    ]
    named = np.isin(chosen, ends[:16]) | (len(chosen) <= 24)
    picture = drawings.graph(
        [*map(network.short_name, chosen)],
        network.edges_among(chosen),
        kind[chosen],
        named,
        (drawings.WIDTH, 440) if wide else (drawings.WIDTH // 2 - 10, 330),
    )
    size, shown = int(failed.counts.sum()), int((kind[chosen] == 1).sum())
    caption = f"Losing {network.failing(size)} cuts off {part.loss}"
    if shown < len(part.vertices):
        caption += f" ({shown:,} drawn)"
    return tag("figure", picture, tag("figcaption", tag("b", title), " ", caption, "."))
