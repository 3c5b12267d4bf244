"""The page's sections on the weak points: their ranking, their structure, and close-ups."""

from collections.abc import Iterator

import numpy as np

from kcert.core import outputs
from kcert.core.limits import MOST_ON_PAGE
from kcert.reports import cuts, document, maps, structure
from kcert.reports.drawn_graph import DrawnGraph
from kcert.reports.markup import Markup, join, ranking, tag
from kcert.reports.sentences import Summary

_IN_STRUCTURE, _CLOSE_UPS = 32, 4


def caveat(summary: Summary) -> str:
    """What the table of weak points is not, and where to get that."""
    kind = " --of vertices" if summary["kind"] == "vertex" else ""
    return (
        "The weak points are not a true ranking of all pairs: a pair that is not listed may lose "
        f"more than one that is. For that ranking, run kcert what-if --any 2{kind}."
    )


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
    is_explorable = maps.is_explorable(network)
    drawn = min(total, MOST_ON_PAGE if is_explorable else _IN_STRUCTURE)
    parts, lines = [network.part(rows, row) for row in range(drawn)], []
    for row, lost in enumerate(rows.lost[:MOST_ON_PAGE].tolist()):
        first, *others = network.members(rows.failures.row(row), 12)
        names = [first, *(f" and {name}" for name in others)]
        cell = join(tag("span", name, class_="member") for name in names)
        loss = document.loss(network.summary, int(rows.cut_off[row]), lost, rows.lost.max())
        lines.append((maps.pointer(network, parts[row], cell) if is_explorable else cell, loss))
    yield ranking(["If it loses", "Cut off"], lines, total, outputs.WEAK_POINTS.file)
    if network.survey.k > 2:
        yield tag("p", caveat(network.summary), class_="note")

    yield tag("h2", "The top rows, close up")
    figures = []
    for row, part in enumerate(parts[:_CLOSE_UPS], 1):
        figures += cuts.close_ups(network, part, f"#{row}")
    yield tag("div", *figures, class_="figures")
    yield cuts.legend(network)

    yield tag("h2", "Structure")
    link = "circle for each site" if network.survey.by_vertex else "line for each link"
    yield tag(
        "p",
        f"What hangs on the top rows, with a red {link} that must fail. A disc's area is the "
        "number of sites that its row cuts off, down to a least size. A row that mostly "
        "repeats a higher one is left out."
        + (" Only the largest piece is drawn." if _is_in_pieces(network) else ""),
        class_="note",
    )
    yield structure.draw(network, parts[:_IN_STRUCTURE])


def _is_in_pieces(network: DrawnGraph) -> bool:
    return network.survey.roots is None and bool(network.survey.piece.any())
