"""HTML and SVG elements. A plain string is always text, so a label can never become markup."""

import html
from collections.abc import Iterable, Sequence

_LEADING = 10


class Markup(str):
    """A string that is already HTML."""


def tag(name: str, *children: object, **attributes: object) -> Markup:
    """An element. `class_` gives the attribute "class", and `text_anchor` gives "text-anchor"."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(plain(value))}"'
        for key, value in attributes.items()
    )
    return Markup(f"<{name}{pairs}>{join(children)}</{name}>")


def join(children: Iterable[object]) -> Markup:
    return Markup("".join(c if isinstance(c, Markup) else html.escape(plain(c)) for c in children))


def table(titles: Sequence[str], rows: Iterable[Sequence[object]], total: int = 0) -> Markup:
    """A table of the first few of `total` rows."""
    body = [tag("tr", *(tag("td", value) for value in row)) for row in rows]
    more = []
    if total > len(body):
        more.append(tag("p", f"… and {total - len(body):,} more.", class_="note"))
    head = tag("thead", tag("tr", *(tag("th", title) for title in titles)))
    return join([tag("div", tag("table", head, tag("tbody", *body)), class_="table"), *more])


def ranking(
    titles: Sequence[str], rows: Sequence[Sequence[object]], total: int, file: str
) -> Markup:
    """A numbered table of the first few of `total` rows. Those after the tenth are folded away."""
    titles, numbered = ["#", *titles], [(rank, *row) for rank, row in enumerate(rows, 1)]
    parts = [table(titles, numbered[:_LEADING])]
    if more := numbered[_LEADING:]:
        heading = tag("summary", f"The next {len(more):,}. {file} has all.")
        parts.append(tag("details", heading, table(titles, more, total - _LEADING)))
    return tag("div", *parts, class_="ranked")


def svg(width: float, height: float, description: str, *children: object) -> Markup:
    box = f"0 0 {width:.0f} {height:.0f}"
    return tag("svg", *children, viewBox=box, role="img", aria_label=description)


def chart(width: float, height: float, description: str, *children: object) -> Markup:
    """A picture that scrolls sideways on a narrow screen, as its text must not shrink."""
    limits = f"min-width:{0.8 * width:.0f}px;max-width:{width:.0f}px"
    return tag(
        "div", tag("div", svg(width, height, description, *children), style=limits), class_="chart"
    )


def clipped(label: object, most: int) -> str:
    text = str(label)
    return text if len(text) <= most else text[: most - 1] + "…"


def plain(value: object) -> str:
    """A value as text, with a mark for each character that cannot be shown."""
    text = f"{value:.1f}" if isinstance(value, float) else str(value)
    return text if text.isprintable() else "".join(c if c.isprintable() else "\ufffd" for c in text)
