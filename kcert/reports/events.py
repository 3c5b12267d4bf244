"""The longest events, and each terminal's time below k: for the terminal, and for the page.

A stretch that began before the log, or outlasts it, is counted only as far as the log goes.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core import outputs, times
from kcert.core.arrays import Array
from kcert.reports import sentences, text
from kcert.reports.drawings import WIDTH
from kcert.reports.drawn_graph import DrawnGraph
from kcert.reports.markup import Markup, chart, table, tag
from kcert.reports.sentences import Summary, count

if TYPE_CHECKING:
    from kcert.certifier.certificate import Certificate

_ON_TERMINAL, _ON_PAGE, _MOST_CAUSES = 5, 100, 3
_EVENT_TITLES = ("from", "for", "connectivity", "after", "cut")
_LEFT, _ROW, _MOST_LANES = 120, 22, 12


def event_lines(certificate: "Certificate") -> list[str]:
    summary, events = certificate.summary(), certificate.events
    assert events is not None
    if not len(events):
        return [_headline(summary, events)]
    rows = [_EVENT_TITLES, *_longest(summary, events, _ON_TERMINAL)]
    return [f"{_headline(summary, events)} The longest:", *text.columns(rows)]


def exposure_lines(certificate: "Certificate") -> list[str]:
    summary, exposure = certificate.summary(), certificate.exposure
    assert exposure is not None
    titles, rows, total = _totals(summary, exposure, _ON_TERMINAL)
    more = [f"  and {total - len(rows):,} more"] if total > len(rows) else []
    return [f"{_exposed(summary, total)}:", *text.columns([titles, *rows]), *more] if total else []


def event_sections(network: DrawnGraph) -> Iterator[Markup]:
    summary, events = network.summary, network.tables[outputs.EVENTS.name]
    yield tag("h2", "Events")
    yield tag("p", _headline(summary, events))
    if len(events):
        yield _lanes(summary, events)
        titles = [title.capitalize() for title in _EVENT_TITLES]
        yield tag(
            "div", table(titles, _longest(summary, events, _ON_PAGE), len(events)), class_="timed"
        )


def exposure_sections(network: DrawnGraph) -> Iterator[Markup]:
    summary, exposure = network.summary, network.tables[outputs.EXPOSURE.name]
    titles, rows, total = _totals(summary, exposure, _ON_PAGE)
    if total:
        yield tag("h2", "Exposure")
        yield tag("p", f"{_exposed(summary, total)}.")
        yield table([title.capitalize() for title in titles], rows, total)


def _span(summary: Summary) -> tuple[int, int]:
    first, last = (times.parse(summary.get(f"{key}_update", "0")) or 0 for key in ("first", "last"))
    return first, last


def _stretches(summary: Summary, rows: pa.Table) -> tuple[Array, Array]:
    """Each row's start and its length, within the log's span."""
    start, end = (
        rows[name].cast(pa.int64()).fill_null(bound).to_numpy()
        for name, bound in zip(("start", "end"), _span(summary), strict=True)
    )
    return start, end - start


def _headline(summary: Summary, events: pa.Table) -> str:
    (first, last), held = _span(summary), sentences.property_of(summary)
    graph = sentences.word(summary, "graph")
    during = "of the log"
    if "first_update" in summary:
        during = f"from {times.iso(first)} to {times.iso(last)}"
    if not len(events):
        return f"No event: the {graph} was {held} at every moment {during}."
    total = sentences.duration(int(_stretches(summary, events)[1].sum()))
    still = ", and is not now" if not events["end"][-1].is_valid else ""
    return (
        f"{count(len(events), 'event')}: the {graph} was not {held} for {total} of the "
        f"{sentences.duration(last - first)} {during}{still}."
    )


def _longest(summary: Summary, events: pa.Table, most: int) -> list[tuple[str, ...]]:
    """A row of texts for each of the longest events. One that has not ended is always shown."""
    start, length = _stretches(summary, events)
    chosen = np.argsort(-length, kind="stable")[:most]
    if not events["end"][-1].is_valid and len(events) - 1 not in chosen:
        chosen[-1] = len(events) - 1
    causes = pc.list_value_length(events["cause"]).to_numpy()
    shown = events.take(chosen)
    first_causes = pc.list_slice(shown["cause"], 0, _MOST_CAUSES).to_pylist()
    return [
        (
            times.iso(int(start[i])) if row["start"] else "the start",
            sentences.duration(int(length[i])) + ("" if row["end"] else " so far"),
            str(row["connectivity"]),
            sentences.listing([*map(text.change_name, cause)], int(causes[i])),
            text.members(row),
        )
        for i, row, cause in zip(chosen, _plain(shown), first_causes, strict=True)
    ]


def _plain(events: pa.Table) -> list[dict[str, Any]]:
    """The rows without their causes, which may be long, and with only whether they have times."""
    columns = {name: events[name] for name in events.column_names if name != "cause"}
    return list(pa.table(columns | {n: events[n].is_valid() for n in ("start", "end")}).to_pylist())


def _exposed(summary: Summary, terminals: int) -> str:
    exposed = sentences.counted(summary, terminals, "terminal")
    return f"{exposed} had fewer than {count(summary['k'], 'path')} at times"


def _totals(
    summary: Summary, exposure: pa.Table, most: int
) -> tuple[tuple[str, ...], list[tuple[str, ...]], int]:
    """The titles and rows for the terminals that were longest exposed, and how many were at all."""
    length, paths = _stretches(summary, exposure)[1], exposure["paths"].to_numpy()
    sums = {
        "all": length,
        "one": np.where(paths == 1, length, 0),
        "none": np.where(paths, 0, length),
    }
    keys = {title: exposure[title] for title in {"vertex", "name"} & {*exposure.column_names}}
    totals = pa.table(keys | sums).group_by(list(keys))
    totals = totals.aggregate([(name, "sum") for name in sums])
    order = [
        *((f"{name}_sum", "descending") for name in ("all", "none", "one")),
        ("vertex", "ascending"),
    ]
    rows = [
        (
            text.listing([sentences.named(row["vertex"], row.get("name"))], 1),
            *(sentences.duration(row[f"{n}_sum"]) for n in sums),
        )
        for row in totals.sort_by(order)[:most].to_pylist()
    ]
    return (
        (sentences.word(summary, "terminal"), "in all", "on 1 path", "cut off"),
        rows,
        len(totals),
    )


def _lanes(summary: Summary, events: pa.Table) -> Markup:
    """A lane for each of the lowest connectivities, marked where the graph had it."""
    (first, last), (start, length) = _span(summary), _stretches(summary, events)
    connectivity, width = events["connectivity"].to_numpy(), WIDTH - _LEFT
    begins, ends = (
        (t - first) / max(last - first, 1) * (width - 2) for t in (start, start + length)
    )
    parts, y = [], 0
    for value in np.unique(connectivity)[:_MOST_LANES][::-1].tolist():
        marks = np.zeros(width + 1, np.int64)  # by the pixel, so that the page's size is bounded
        np.add.at(marks, begins[connectivity == value].astype(np.int64), 1)
        np.add.at(marks, ends[connectivity == value].astype(np.int64) + 2, -1)
        edges = np.flatnonzero(np.diff(np.cumsum(marks) > 0, prepend=False)).tolist()
        parts.append(tag("text", f"connectivity {value}", x=0, y=y + 13))
        parts.append(tag("line", x1=_LEFT, x2=WIDTH, y1=y + 8, y2=y + 8, class_="rule"))
        for a, b in zip(edges[::2], edges[1::2], strict=True):
            parts.append(tag("rect", x=_LEFT + a, y=y, width=b - a, height=16, class_="broken"))
        y += _ROW
    for time, x, anchor in ((first, _LEFT, "start"), (last, WIDTH, "end")):
        parts.append(tag("text", times.iso(time), x=x, y=y + 14, text_anchor=anchor))
    return chart(WIDTH, y + _ROW, "When the network had each connectivity below k", *parts)
