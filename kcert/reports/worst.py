"""The worst failure of each size, and who it cuts off: for the terminal, and for the page."""

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import pyarrow as pa

from kcert.core import outputs
from kcert.reports import cuts, sentences, text
from kcert.reports.drawn_graph import DrawnGraph
from kcert.reports.markup import Markup, tag
from kcert.reports.named_graph import CutOffPart
from kcert.reports.sentences import Summary

if TYPE_CHECKING:
    from kcert.certifier.certificate import Certificate

_MOST_SHOWN = 4


class _Shown(NamedTuple):
    """A row of the table that is shown, and the heading for it and for the equal rows after it."""

    row: int
    heading: str


def lines(certificate: "Certificate") -> list[str]:
    """Each size's worst failure, and the first few vertices that it cuts off."""
    table, summary = certificate.worst, certificate.summary()
    assert table is not None
    shown, left_out = _shown(table, summary)
    result = []
    for row, heading in shown:
        failure = table[row : row + 1].to_pylist()[0]
        lost = text.named(certificate, certificate._worst_cut_off[row])
        result += [f"{heading}:", *text.failure(summary, failure, lost)]
    return [*result, *left_out]


def parts(network: DrawnGraph) -> list[tuple[str, CutOffPart]]:
    """The failures that the page shows, each under a short title."""
    assert network.worst is not None
    shown, _ = _shown(network.tables[outputs.WORST.name], network.summary)
    found = (
        (heading.partition(". ")[0], network.part(network.worst, row)) for row, heading in shown
    )
    return [(title, part) for title, part in found if part.failed.size]


def sections(network: DrawnGraph) -> Iterator[Markup]:
    shown, left_out = _shown(network.tables[outputs.WORST.name], network.summary)
    assert network.worst is not None
    for number, (row, heading) in enumerate(shown):
        part = network.part(network.worst, row)
        yield tag("h2", heading)
        if not part.failed.size:
            yield tag("p", "None was found that cuts anything off.")
            continue
        yield from cuts.failure(network, part, network.survey.heaviest_first(part.vertices))
        if number == 0:
            yield cuts.legend(network)
    yield from (tag("p", line, class_="note") for line in left_out)


def _shown(table: pa.Table, summary: Summary) -> tuple[list[_Shown], list[str]]:
    """The rows to show, and a line on the others. Sizes that surely lose nothing are not shown."""
    figures = zip(*(table[name].to_pylist() for name in ("lost", "cut_off", "proved")), strict=True)
    shown, row = [], 0
    for (lost, cut_off, is_proved), equal in itertools.groupby(figures):
        count = len(list(equal))
        failing = sentences.counted(summary, row + count, summary["kind"])
        heading = f"Worst failure of {f'{row + 1} to ' if count > 1 else ''}{failing}"
        if not is_proved:
            heading += f" is not proved. It cuts off at least {sentences.amount(summary, lost)}"
        if cut_off or not is_proved:
            shown.append(_Shown(row, heading))
        row += count
    if len(shown) <= _MOST_SHOWN:
        return shown, []
    first, last = shown[_MOST_SHOWN - 1].row + 1, shown[-1].row
    sizes = f"size {last}" if first == last else f"sizes {first} to {last}"
    return [*shown[: _MOST_SHOWN - 1], shown[-1]], [f"{outputs.WORST.file} has {sizes} too."]
