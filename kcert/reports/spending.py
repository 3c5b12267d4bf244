"""A plot of what a repair's links protect against what they cost, built in their order."""

import numpy as np
import pyarrow as pa

from kcert.reports import budget, sentences
from kcert.reports.markup import Markup, svg, tag
from kcert.reports.sentences import Summary, count

_WIDTH, _LEFT, _TOP, _BOTTOM = 340, 4, 24, 160
_MOST_PLOTS, _MOST_STEPS = 4, 400


def gains(summary: Summary, links: pa.Table) -> dict[int, str]:
    """The column of `links` for each number of paths that it counts."""
    names = {paths: f"protects_{paths}" for paths in range(1, summary["k"])}
    own = {paths: name for paths, name in names.items() if name in links.column_names}
    return own | {summary["k"]: "protects"}


def plots(summary: Summary, links: pa.Table) -> Markup:
    """A plot for each number of paths that more weight comes to have."""
    columns = gains(summary, links).items()
    useful = [(paths, name) for paths, name in columns if links[name].to_numpy().any()]
    return tag(
        "div", *(_plot(summary, links, *each) for each in useful[:_MOST_PLOTS]), class_="figures"
    )


def _plot(summary: Summary, links: pa.Table, paths: int, column: str) -> Markup:
    cost, gain = (np.cumsum(links[name].to_numpy()) for name in ("cost", column))
    rows = np.unique(np.linspace(0, len(links) - 1, _MOST_STEPS).round().astype(int))
    right, total = _WIDTH - _LEFT, sentences.amount(summary, gain[-1])
    x = _LEFT + (right - _LEFT) * cost[rows] / (cost[-1] or 1)
    y = _BOTTOM - (_BOTTOM - _TOP) * gain[rows] / gain[-1]
    steps = "".join(f"H{a:.1f}V{b:.1f}" for a, b in zip(x, y, strict=True))
    caption = f"What comes to have {count(paths, 'path')}, against what is spent"
    picture = svg(
        _WIDTH,
        _BOTTOM + 24,
        caption,
        *(tag("line", x1=_LEFT, x2=right, y1=at, y2=at, class_="rule") for at in (_TOP, _BOTTOM)),
        tag("text", total, x=_LEFT, y=_TOP - 7),
        tag("text", "0", x=_LEFT, y=_BOTTOM + 17),
        tag("text", budget.spent(summary, cost[-1]), x=right, y=_BOTTOM + 17, text_anchor="end"),
        tag("path", d=f"M{_LEFT} {_BOTTOM}{steps}", class_="step"),
    )
    return tag("figure", picture, tag("figcaption", caption))
