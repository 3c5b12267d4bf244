"""The sections on where a graph breaks: the ranking, the structure, and the cuts close up."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from kcert.arrays import Array
from kcert.graph.edges import Edges
from kcert.io.report import drawings, structure
from kcert.io.report.markup import Markup, join, table, tag
from kcert.io.report.network import Network, Part

_LEADING, _MOST_ROWS, _IN_STRUCTURE, _CLOSE_UPS = 10, 100, 32, 4
#: A close-up shows this many vertices on each side of its cut.
_ON_A_SIDE, _BRANCHING = 32, 4
_LEGEND = (
    "Red fails, orange is cut off and blue stays. Only vertices near the cut are drawn, and a "
    "well-connected part may have more edges than the certificate keeps."
)


def ranked(network: Network) -> Iterator[Markup]:
    rows = network.weak_points
    assert rows is not None
    yield tag("h2", "Weak points")
    total, sizes = len(rows.length), rows.sizes()
    if not total:
        yield tag("p", f"None: no failure of fewer than {network.survey.k} cuts off anything more.")
        return
    by_size = zip(*np.unique(sizes, return_counts=True), strict=True)
    counts = ", ".join(f"{count:,} of {network.failing(size)}" for size, count in by_size)
    yield tag("p", f"{total:,} in all, worst first: {counts}.")
    titles = ["#", "Cuts off", "", "If it loses", "Which"]
    lines = [
        (
            row + 1,
            network.lost(cut_off),
            tag("div", class_="meter", style=f"width:{100 * cut_off / rows.cut_off.max():.1f}%"),
            network.failing(sizes[row]),
            network.members(rows.row(row), 12),
        )
        for row, cut_off in enumerate(rows.cut_off[:_MOST_ROWS].tolist())
    ]
    yield tag("div", table(titles, lines[:_LEADING]), class_="ranked")
    if more := lines[_LEADING:]:
        heading = tag("summary", f"The next {len(more):,}. weak_points.parquet has all.")
        yield tag("details", heading, table(titles, more, total - _LEADING), class_="ranked")

    parts = network.worst(_IN_STRUCTURE)
    yield tag("h2", "Structure")
    centre = "its best-connected part" if network.survey.roots is None else "the roots"
    link = "dot for each vertex" if network.survey.by_vertex else "line for each edge"
    yield tag(
        "p",
        f"What hangs on the worst cuts, with a red {link} that must fail. A disc's area is what "
        "its cut parts from the rest, down to a least size. A cut that repeats a worse one is "
        f"left out. Each vertex of the core has {network.survey.k} disjoint paths to {centre}."
        + " Only the largest piece is drawn."
        * _is_in_pieces(network),
        class_="note",
    )
    yield structure.draw(network, parts)
    yield tag("h2", "The worst cuts, close up")
    yield tag("p", _LEGEND, class_="note")
    figures = [_figure(network, part, f"#{row + 1}") for row, part in enumerate(parts[:_CLOSE_UPS])]
    yield tag("div", *figures, class_="figures")


def minimum_cut(network: Network, summary: Mapping[str, Any], failed: Edges) -> Iterator[Markup]:
    """The cut that proves the answer. It is drawn unless there are ranked ones to draw."""
    side, rooted = network.side, network.survey.roots is not None
    assert side is not None
    lost = np.flatnonzero(side == 1)
    if not rooted and summary.get("cut_off", len(lost)) != len(lost):
        lost = np.flatnonzero(side == 0)  # many parts, which outnumber the largest
    if not failed.size:
        yield from _pieces(network, summary, lost)
        return
    yield tag("h2", "Weak vertices" if network.survey.by_vertex else "Weak links")
    yield tag("p", "A minimum cut: ", network.members(failed, _MOST_ROWS), ".")
    cut_off = summary.get("cut_off", len(lost))
    if network.weak_points is None:
        yield tag("p", _LEGEND, class_="note")
        yield _figure(network, Part(failed, lost, cut_off), "The cut", wide=True)
    lost = lost[network.survey.is_terminal[lost]]
    yield tag("p", f"It cuts off {network.lost(cut_off)}: {_listing(network, lost)}.")


def _pieces(network: Network, summary: Mapping[str, Any], lost: Array) -> Iterator[Markup]:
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


def _is_in_pieces(network: Network) -> bool:
    return network.survey.roots is None and bool(network.survey.piece.any())


def _listing(network: Network, vertices: Array) -> str:
    more = f", and {len(vertices) - _MOST_ROWS:,} more" * (len(vertices) > _MOST_ROWS)
    return ", ".join(map(network.name, vertices[:_MOST_ROWS])) + more


def _figure(network: Network, part: Part, title: str, wide: bool = False) -> Markup:
    """The real neighbourhood of a cut."""
    failed, kind = part.failed, np.zeros(network.survey.n, np.int8)
    kind[part.vertices], kind[failed.u[failed.u == failed.v]] = 1, 2
    ends = np.unique(np.r_[failed.u[:_ON_A_SIDE], failed.v[:_ON_A_SIDE]])
    chosen = [
        x for side in (2, 1, 0) for x in network.around(ends, kind == side, _ON_A_SIDE, _BRANCHING)
    ]
    named = np.isin(chosen, ends[:16]) | (len(chosen) <= 24)
    picture = drawings.graph(
        [network.labels[x].as_py() for x in chosen],
        network.edges_among(chosen),
        kind[chosen],
        named,
        (drawings.WIDTH, 440) if wide else (drawings.WIDTH // 2 - 10, 330),
    )
    size, shown = int(failed.counts.sum()), int((kind[chosen] == 1).sum())
    caption = f"Losing {network.failing(size)} cuts off {network.lost(part.cut_off)}"
    caption += f" ({shown:,} drawn)" * (shown < len(part.vertices))
    return tag("figure", picture, tag("figcaption", tag("b", title), " ", caption, "."))
