"""Adjacency lists: on each line a vertex, perhaps a colon, and its neighbours.

Some files list an edge at one end and some at both, so it counts as often as either end lists it.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from kcert.core.errors import InputError
from kcert.io.changes.rows import BadRow
from kcert.io.formats import lines
from kcert.io.formats.dialect import WHITESPACE, Dialect, parse_delimiter
from kcert.io.formats.document import Document, Entry

DESCRIPTION = "adjacency lists; an edge that both ends list counts once"
_HEAD = re.compile(r"([^{\[]*?[^\s:])\s*(?::|\s->)(?:\s+|$)(.*)", re.ASCII)
_COMMENT = re.compile(r"[#%]|$")


class AdjacencyLists(Document):
    """The reader of a file of adjacency lists."""

    def entries(self) -> Iterator[Entry]:
        #: How often each arc was listed, and each edge counted.
        listed: Counter[tuple[str, str]] = Counter()
        delimiter = self.options.delimiter and parse_delimiter(self.options.delimiter)
        marks = {
            mark for _, line in zip(range(200), self._lines(), strict=False) for mark in line[1]
        }
        delimiter = delimiter or next((mark for mark in ",;" if mark in marks), WHITESPACE)
        for number, line in self._lines():
            try:
                vertex, *neighbours = _fields(
                    line, Dialect(delimiter, "#", padding=self.file.padding)
                )
            except BadRow as bad:
                raise InputError(f"{self.name}, line {number}: {bad}") from None
            yield vertex
            for neighbour in filter(None, neighbours):
                listed[vertex, neighbour] += 1
                if vertex == neighbour or listed[vertex, neighbour] > listed[neighbour, vertex]:
                    yield vertex, neighbour, {}

    def _lines(self) -> Iterator[tuple[int, str]]:
        for number, line in lines.numbered(self.file):
            if not _COMMENT.match(line := line.strip(self.file.padding)) and line.strip(",;"):
                yield number, line


def resembles(head: Sequence[str]) -> bool:
    """Whether every line starts with one word and a colon."""
    filled = [line.strip() for line in head[:200] if not _COMMENT.match(line.strip())]
    return bool(filled) and all(re.match(r"[^\s,;|]*[^\s,;|:] ?:(\s|$)", line) for line in filled)


def _fields(line: str, dialect: Dialect) -> list[str]:
    head, rest = found.groups() if (found := _HEAD.fullmatch(line)) else (None, line)
    if rest[:1] + rest[-1:] in ("[]", "{}", "()"):
        rest = rest[1:-1].replace("'", '"').strip(dialect.padding)
    if re.search(r"[\[{(]", rest) and (dialect.delimiter in ",;" or "{" in rest):
        raise BadRow("its neighbours come with weights or attributes. Write one edge a row.")
    spaced = re.sub("[ \t]+", " ", rest) if dialect.delimiter == WHITESPACE else rest
    fields, _ = dialect.record([spaced])
    if "\t" in rest and dialect.delimiter != "\t" and any("\t" in field for field in fields):
        raise BadRow("it has both tabs and another delimiter. Give --delimiter.")
    return fields if head is None else [head.strip("\"'"), *fields]
