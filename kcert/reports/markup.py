"""HTML and SVG elements. A plain string is always text, so a label can never become markup."""

import html
from collections.abc import Iterable, Sequence


class Markup(str):
    """A string that is already HTML."""


def tag(name: str, *children: object, **attributes: object) -> Markup:
    """An element. `class_` gives the attribute "class", and `text_anchor` gives "text-anchor"."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(_plain(value))}"'
        for key, value in attributes.items()
    )
    return Markup(f"<{name}{pairs}>{join(children)}</{name}>")


def join(children: Iterable[object]) -> Markup:
    return Markup("".join(c if isinstance(c, Markup) else html.escape(_plain(c)) for c in children))


def table(titles: Sequence[str], rows: Iterable[Sequence[object]], total: int = 0) -> Markup:
    """A table of the first few of `total` rows."""
    body = [tag("tr", *(tag("td", value) for value in row)) for row in rows]
    more = []
    if total > len(body):
        more.append(tag("p", f"… and {total - len(body):,} more.", class_="note"))
    head = tag("thead", tag("tr", *(tag("th", title) for title in titles)))
    return join([tag("table", head, tag("tbody", *body)), *more])


def svg(width: float, height: float, description: str, *children: object) -> Markup:
    box = f"0 0 {width:.0f} {height:.0f}"
    return tag("svg", *children, viewBox=box, role="img", aria_label=description)


def clipped(label: object, most: int) -> str:
    text = str(label)
    return text if len(text) <= most else text[: most - 1] + "…"


def _plain(value: object) -> str:
    text = f"{value:.1f}" if isinstance(value, float) else str(value)
    return text if text.isprintable() else "".join(c if c.isprintable() else "\ufffd" for c in text)
