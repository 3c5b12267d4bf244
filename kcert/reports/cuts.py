"""The page's sections on one cut: what it parts, and a close-up of its neighbourhood."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from kcert.core.arrays import Array
from kcert.reports import drawings, maps, sentences
from kcert.reports.drawn_graph import DrawnGraph
from kcert.reports.markup import Markup, join, tag
from kcert.reports.named_graph import CutOffPart

_MOST_NAMES = 100
#: A close-up shows this many vertices on each side of its cut.
_ON_A_SIDE, _BRANCHING = 32, 4


def legend(network: DrawnGraph) -> Markup:
    """What the colours of a close-up mean."""
    red = "site" if network.survey.by_vertex else "link or ring"
    roots = " A square is a root." if len(network.roots) else ""
    return tag("p", f"A red {red} fails, orange is cut off and blue stays.{roots}", class_="note")


def minimum_cut(network: DrawnGraph, cut: CutOffPart) -> Iterator[Markup]:
    """The cut that proves the answer, unless it is among the worst failures."""
    if not cut.failed.size:
        yield from _pieces(network, network.summary, cut.vertices)
    elif network.worst is None:
        yield tag("h2", "The smallest failure")
        yield from failure(network, cut, cut.vertices[network.survey.is_terminal[cut.vertices]])
        yield legend(network)


def failure(network: DrawnGraph, part: CutOffPart, lost: Array) -> Iterator[Markup]:
    """What fails, who is cut off, and its close-ups."""
    names = maps.pointer(network, part, tag("b", network.listed(part.failed, _MOST_NAMES)))
    who = f": {_listing(network, lost)}."
    yield tag("p", "Losing ", names, " cuts off ", tag("b", part.loss), who)
    yield tag("div", *close_ups(network, part), class_="figures")


def close_ups(network: DrawnGraph, part: CutOffPart, title: str = "") -> list[Markup]:
    """Maps of a failure's surroundings, or without positions a diagram."""
    return maps.close_ups(network, part, title) or [_diagram(network, part, title)]


def _pieces(network: DrawnGraph, summary: Mapping[str, Any], lost: Array) -> Iterator[Markup]:
    if network.survey.roots is not None:
        lost = lost[network.survey.is_terminal[lost]]
        yield join([tag("h2", "Without a root"), tag("p", _listing(network, lost), ".")])
        return
    yield tag("h2", "Pieces")
    if sizes := summary.get("piece_sizes"):
        yield tag("p", f"The network is in {summary['pieces']:,} pieces. The largest:")
        rows = [(f"piece {i + 1}", size) for i, size in enumerate(sizes)]
        yield drawings.bars(rows, "The sizes of the largest pieces")
    yield tag("p", f"The smallest has {network.lost(len(lost))}: {_listing(network, lost)}.")


def _listing(network: DrawnGraph, vertices: Array) -> str:
    return sentences.listing([*map(network.own_name, vertices[:_MOST_NAMES])], len(vertices))


def _diagram(network: DrawnGraph, part: CutOffPart, title: str) -> Markup:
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
        np.isin(chosen, network.roots),
        named,
        (drawings.NARROW, 320),
    )
    size, shown = int(failed.counts.sum()), int((kind[chosen] == 1).sum())
    caption = f"Losing {network.failing(size)} cuts off {part.loss}"
    if shown < len(part.vertices):
        caption += f" ({shown:,} drawn)"
    return tag("figure", picture, tag("figcaption", tag("b", title), " ", caption, "."))
