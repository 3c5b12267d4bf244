"""What every page has: its title, source and date, its figures, its footnote, and its policy."""

import base64
import hashlib
from collections.abc import Iterable, Mapping
from importlib import resources
from typing import NamedTuple

from kcert.reports import sentences
from kcert.reports.markup import Markup, join, tag
from kcert.reports.sentences import Summary


class Heading(NamedTuple):
    """The user's title if there is one, and a sentence on where the result is from, and when."""

    title: str | None = None
    source: str = ""

    def titled(self, default: str) -> "Heading":
        return self._replace(title=self.title or default)


def document(heading: Heading, body: Iterable[Markup], has_script: bool) -> str:
    """A whole page. It may load nothing, and run nothing but `map.js`."""
    own = resources.files(__package__)
    policy, scripts = "default-src 'none'; style-src 'unsafe-inline'", []
    if has_script:
        script = own.joinpath("map.js").read_text()
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        policy += f"; script-src 'sha256-{digest}'"
        scripts.append(tag("script", Markup(script)))
    header = tag("header", tag("h1", heading.title), tag("p", heading.source, class_="note"))
    return (  # `provenance` knows a page by its start, up to "kcert. "
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        f"{tag('title', 'kcert. ', heading.title)}"
        f"<style>{own.joinpath('style.css').read_text()}</style></head>"
        f"{tag('body', header, *body, *scripts)}</html>\n"
    )


def facts(values: Mapping[str, object]) -> Markup:
    """A strip of named figures, without those that are None."""
    shown = {n: f"{v:,}" if isinstance(v, int) else v for n, v in values.items() if v is not None}
    return tag("dl", *(tag("div", tag("dt", name), tag("dd", v)) for name, v in shown.items()))


def footnote(paragraphs: Iterable[str]) -> Markup:
    return tag("footer", tag("h2", "How this was found"), *(tag("p", own) for own in paragraphs))


def loss(summary: Summary, number: int, weight: float, most: float) -> Markup:
    """A table's cell: the sites that are cut off, their weight if any, and a bar."""
    lines = [sentences.lost(summary, number)]
    if "weight_name" in summary:
        lines.insert(0, sentences.amount(summary, weight))
    return join([*(tag("span", line, " ", class_="figure") for line in lines), meter(weight, most)])


def meter(value: float, most: float) -> Markup:
    return tag("div", class_="meter", style=f"width:{100 * value / (most or 1):.1f}%")
