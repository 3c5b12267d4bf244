"""The page's sections on the weak points: their ranking, their structure, and close-ups."""

from collections.abc import Iterator

import numpy as np

from kcert.reports import cuts, structure
from kcert.reports.drawn_graph import DrawnGraph
from kcert.reports.markup import Markup, table, tag

_LEADING, _MOST_ROWS, _IN_STRUCTURE, _CLOSE_UPS = 10, 100, 32, 4


def sections(network: DrawnGraph) -> Iterator[Markup]:
    rows = network.weak_points
    assert rows is not None
    yield tag("h2", "Weak points")
    total, sizes = len(rows.size), rows.size
    if not total:
        yield tag("p", f"None: no failure of fewer than {network.survey.k} cuts off anything more.")
        return
    by_size = zip(*np.unique(sizes, return_counts=True), strict=True)
    counts = ", ".join(f"{count:,} of {network.failing(size)}" for size, count in by_size)
    yield tag("p", f"{total:,} in all, ranked by what each cuts off: {counts}.")
    titles = ["#", "Cuts off", "", "If it loses", "Which"]
    lines = [
        (
            row + 1,
            network.lost(rows.cut_off[row], lost),
            tag("div", class_="meter", style=f"width:{100 * lost / (rows.lost.max() or 1):.1f}%"),
            network.failing(sizes[row]),
            network.members(rows.failures.row(row), 12),
        )
        for row, lost in enumerate(rows.lost[:_MOST_ROWS].tolist())
    ]
    yield tag("div", table(titles, lines[:_LEADING]), class_="ranked")
    if more := lines[_LEADING:]:
        heading = tag("summary", f"The next {len(more):,}. weak_points.parquet has all.")
        yield tag("details", heading, table(titles, more, total - _LEADING), class_="ranked")

    parts = [network.part(rows, row) for row in range(min(total, _IN_STRUCTURE))]
    yield tag("h2", "Structure")
    link = "circle for each vertex" if network.survey.by_vertex else "line for each edge"
    yield tag(
        "p",
        f"What hangs on the top rows, with a red {link} that must fail. A disc's area is the "
        "number of vertices that its row cuts off, down to a least size. A row that mostly "
        "repeats a higher one is left out."
        + (" Only the largest piece is drawn." if _is_in_pieces(network) else ""),
        class_="note",
    )
    yield structure.draw(network, parts)
    yield tag("h2", "The top rows, close up")
    yield tag("p", cuts.legend(network), class_="note")
    figures = [
        cuts.close_up(network, part, f"#{row + 1}") for row, part in enumerate(parts[:_CLOSE_UPS])
    ]
    yield tag("div", *figures, class_="figures")


def _is_in_pieces(network: DrawnGraph) -> bool:
    return network.survey.roots is None and bool(network.survey.piece.any())
