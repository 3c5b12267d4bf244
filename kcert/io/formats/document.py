"""The base of the formats that list vertices, and edges with attributes. Each file is one split.

The attributes are the columns of a table, so the reader flags and the rules for ignored columns
hold for them too.
"""

import dataclasses
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa

from kcert.core.updates import TEXT, Declared
from kcert.io.changes.notes import Notes
from kcert.io.changes.options import ReadOptions
from kcert.io.changes.rows import SAMPLE_ROWS, Rows, Wanted
from kcert.io.formats.lines import Span
from kcert.io.formats.reader import Piece, Reader

#: An edge's two ends, and its attributes.
Edge = tuple[str, str, Mapping[str, str]]
#: A vertex's label, and its attributes.
Node = tuple[str, Mapping[str, str]]
#: A vertex's label, an edge, or something to tell the user.
Entry = str | Edge | Notes
BY_LABEL = "a vertex is named by its label if all differ, else by its id"

BATCH_ENTRIES = 2**16


@dataclasses.dataclass(frozen=True)
class Document(Reader):
    """The base class of the readers of graph documents. A format implements `entries`."""

    unit = "edge"
    options: ReadOptions
    #: The names of the columns that are known before it is read, and which of them are the ends.
    names: tuple[str, ...] = ("first end", "second end")
    ends: tuple[int, int] = (0, 1)

    def entries(self) -> Iterator[Entry]:
        """Yield the file's vertices, edges and notes. Each call reads it afresh."""
        raise NotImplementedError

    def nodes(self) -> Iterator[Node]:
        """Yield the vertices that have attributes, if the format has such."""
        return iter([])

    def edges(self) -> Iterator[Edge]:
        for entry in self.entries():
            self.file.meter.reset()
            if isinstance(entry, tuple):
                yield entry

    def splits(self) -> Sequence[Span]:
        return [Span()]

    def rows(self, split: Span, wanted: Wanted) -> Iterator[Piece]:
        entries, names, before = self.entries(), list(self.names), 0
        while some := list(itertools.islice(entries, BATCH_ENTRIES)):
            yield from (entry for entry in some if isinstance(entry, Counter))
            if vertices := [entry for entry in some if isinstance(entry, str)]:
                yield Declared(pa.array(vertices, TEXT))
            edges = [entry for entry in some if isinstance(entry, tuple)]
            known = set(names)
            if wanted.widen and (new := [key for key in attributes_of(edges) if key not in known]):
                names += new
                first = edges[:SAMPLE_ROWS]
                wanted = wanted.widen(
                    names, [self.column(first, names, i) for i in range(len(names))]
                )
            columns = {i: pa.array(self.column(edges, names, i), TEXT) for i in wanted.places}
            for i in wanted.sparse:
                columns[i] = pa.array([own.get(names[i]) for _, _, own in edges], TEXT)
            yield Rows(columns, before + 1 + np.arange(len(edges)))
            before += len(edges)

    def column(self, edges: Sequence[Edge], names: Sequence[str], place: int) -> list[str]:
        """The edges' values in one column: an end, or the attribute that `names` has there."""
        if place in self.ends:
            return [u if place == self.ends[0] else v for u, v, _ in edges]
        return [attributes.get(names[place], "") for _, _, attributes in edges]


def attributes_of(edges: Iterable[Edge]) -> list[str]:
    """The names of the edges' attributes, in order of first appearance."""
    return list(dict.fromkeys(key for edge in edges for key in edge[2]))


def groups_note(count: int) -> list[Notes]:
    """The note on nodes that only hold others, or nothing if `count` is 0."""
    text = "Nodes that hold others are groups, and are vertices only if an edge ends at them."
    return [Notes([text])] if count else []


def names_of(labels: Mapping[str, str]) -> Mapping[str, str]:
    """Map each id to its vertex's name: its label if all labels differ, and else the id."""
    all_differ = len(set(labels.values()) - {""}) == len(labels)
    return labels if all_differ else {key: key for key in labels}
