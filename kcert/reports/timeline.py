"""Connectivity over time: a plot, and the periods at which the graph broke and healed."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from kcert.reports.drawings import WIDTH
from kcert.reports.markup import Markup, chart, table, tag

Periods = Sequence[Mapping[str, Any]]
_MOST_ROWS = 100
_LEFT, _RIGHT, _TOP, _BOTTOM = 44, WIDTH - 10, 14, 184
_STATES = {True: "held", False: "broken", None: "unknown"}


def sections(periods: Periods, question: str) -> Iterator[Markup]:
    """A timeline's sections. `question` is what was asked, such as "3-edge-connected"."""
    last, held = periods[-1], sum(bool(period["k_connected"]) for period in periods)
    yield tag("h2", f"{question} in {held:,} of {len(periods):,} periods")
    yield tag("p", f"Connectivity, counted up to {last['k']}, at the end of each period.")
    yield _plot(periods)
    changes = [next(run) for _, run in itertools.groupby(periods, lambda p: p["k_connected"])]
    names = {True: "healed", False: "broke", None: "undecided"}
    first = {True: "holds", False: "is broken", None: "undecided"}
    rows = [
        (
            period["time"],
            (names if i else first)[period["k_connected"]],
            "" if period["cut_size"] is None else period["cut_size"],
            f"{period['vertices']:,}",
            f"{period['updates']:,}",
        )
        for i, period in enumerate(changes[:_MOST_ROWS])
    ]
    yield table(["By", "The network", "Cut size", "Sites", "Updates so far"], rows, len(changes))


def _plot(periods: Periods) -> Markup:
    """Steps of connectivity above a band of verdicts. Equal neighbours are drawn as one."""
    k = max(period["k"] for period in periods)

    def x(index: int) -> float:
        return _LEFT + (_RIGHT - _LEFT) * index / len(periods)

    def y(connectivity: int) -> float:
        return float(_BOTTOM - (_BOTTOM - _TOP) * connectivity / k)

    parts = []
    for level in sorted({*range(0, k, -(-k // 5)), k}):
        parts.append(tag("line", x1=_LEFT, x2=_RIGHT, y1=y(level), y2=y(level), class_="rule"))
        parts.append(tag("text", level, x=_LEFT - 8, y=y(level) + 4, text_anchor="end"))
    path, pen, start = "", "M", 0
    for (verdict, value), run in itertools.groupby(
        periods, lambda p: (p["k_connected"], p["connectivity"])
    ):
        end = start + len(list(run))
        tip = tag(
            "title", f"{periods[start]['time']} to {periods[end - 1]['time']}: {_STATES[verdict]}"
        )
        size = {"width": max(x(end) - x(start), 1.0), "height": 10}
        parts.append(tag("rect", tip, x=x(start), y=_BOTTOM + 10, class_=_STATES[verdict], **size))
        path += "" if value is None else f"{pen}{x(start):.1f} {y(value):.1f}H{x(end):.1f}"
        pen, start = "M" if value is None else "L", end
    parts.append(tag("path", d=path, class_="step"))
    for index, anchor, place in ((0, "start", _LEFT), (-1, "end", _RIGHT)):
        parts.append(
            tag("text", periods[index]["time"], x=place, y=_BOTTOM + 40, text_anchor=anchor)
        )
    return chart(WIDTH, _BOTTOM + 50, "Connectivity over time", *parts)
