"""DOT, as Graphviz parses it."""

import contextlib
import re
import tempfile
from collections.abc import Callable, Iterator
from typing import Any

from kcert.core.errors import InputError
from kcert.io.formats import isolated, lines, nesting
from kcert.io.formats.document import Document, Entry

DESCRIPTION = "DOT; a vertex is named by its id"
#: A graph's first words, after any comments.
START = re.compile(
    r'(?is)(\s|//[^\n]*\n|/\*.*?\*/)*+(strict\s+)?(di)?graph\b\s*("[^"]*"|[^\s{"]*)\s*\{'
)
_LITERAL = re.compile(rb'(?s)"(?:[^"\\]|\\.)*+"|//[^\n]*|/\*.*?\*/|(?m:^#[^\n]*)|=\s*<.*?>\s*>')


class Dot(Document):
    """The reader of a DOT file."""

    def entries(self) -> Iterator[Entry]:
        data = lines.whole_text(self.file)
        nesting.check(self.name, data, _LITERAL)
        if line := nesting.line_past_the_end(data, _LITERAL):
            raise InputError(
                f"{self.name}, line {line}: more follows the graph's closing brace. Give each "
                "graph a file of its own."
            )
        yield from isolated.call(self.name, "DOT", _parse, data)


def _parse(data: bytes) -> list[Entry]:
    """Parse DOT with pygraphviz's raw bindings.

    Its wrapper classes would take five times as long as its parser.
    """
    from pygraphviz import graphviz as gv

    with tempfile.TemporaryFile() as stream:
        stream.write(data)
        stream.seek(0)
        graph = gv.agread(stream, None)
    keys = {
        _text(gv.agattrname(key)): key
        for key in _chain(lambda key: gv.agnxtattr(graph, gv.AGEDGE, key))
    }
    nodes = list(_chain(lambda n: gv.agnxtnode(graph, n) if n else gv.agfstnode(graph)))
    entries: list[Entry] = [_text(gv.agnameof(node)) for node in nodes]
    for node in nodes:
        for edge in _chain(lambda e, n=node: gv.agnxtout(graph, e) if e else gv.agfstout(graph, n)):
            u, v = (_text(gv.agnameof(end)) for end in (node, gv.aghead(edge)))
            entries.append(
                (u, v, {name: _text(gv.agxget(edge, key)) for name, key in keys.items()})
            )
    return entries


def _chain(following: Callable[..., Any], item: Any = None) -> Iterator[Any]:
    """Iterate over one of Graphviz's lists. `following(None)` gives the first item."""
    with contextlib.suppress(StopIteration):
        while (item := following(item)) is not None:
            yield item


def _text(value: bytes | str | None) -> str:
    return value.decode() if isinstance(value, bytes) else value or ""
