"""METIS: a line "n m [format [weights]]", then line i lists the neighbours of vertex i."""

import dataclasses
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core.arrays import Array
from kcert.core.errors import InputError, shown
from kcert.core.updates import TEXT
from kcert.io.changes.rows import Rows, Wanted
from kcert.io.formats import lines, room
from kcert.io.formats.dialect import WHITESPACE, Dialect
from kcert.io.formats.input_file import InputFile
from kcert.io.formats.lines import Chunk, Span
from kcert.io.formats.reader import Piece, Reader, declare

HEADER = re.compile(r"\s*([0-9]{1,18})\s+([0-9]{1,18})(?:\s+([01]{1,3})(?:\s+([0-9]{1,4}))?)?\s*")


class _ListedArcs(NamedTuple):
    """The neighbours `v` that a chunk lists, each with the vertex `u` whose line it is on."""

    u: Array
    v: Array
    #: How many vertices' lines the chunk has.
    vertices: int


@dataclasses.dataclass(frozen=True)
class Metis(Reader):
    """The reader of a METIS file.

    A vertex is known by its line, so the file is one split and no line can be set aside.
    """

    unit = "edge"
    skip: int
    vertices: int
    edges: int
    #: How many numbers precede a line's neighbours, and how many each neighbour takes.
    leading: int
    step: int

    def splits(self) -> Sequence[Span]:
        return [Span()]

    def rows(self, split: Span, wanted: Wanted) -> Iterator[Piece]:
        yield from declare(1, self.vertices)
        vertex, edges, loops, imbalance = 1, 0, 0, 0
        for chunk in lines.chunks(self.file, split, self.skip):
            u, v, count = self._arcs(chunk, vertex)
            # Each edge is listed at both ends, so its hash cancels if direction gives the sign.
            spread = np.minimum(u, v) * 0x1E3779B97F4A7C15 + np.maximum(u, v)
            imbalance += int(((spread ^ spread >> 29) * spread * np.sign(v - u)).sum())
            vertex += count
            u, v = u[u <= v], v[u <= v]
            yield Rows({0: pa.array(u), 1: pa.array(v)}, edges + loops + 1 + np.arange(len(u)))
            edges += int((u < v).sum())
            loops += int((u == v).sum())
        if not edges <= self.edges <= edges + loops and self.edges != 2 * edges + loops:
            raise InputError(
                f"{self.name}, line {self.skip}: it promises {self.edges:,} edges, but the file "
                f"has {edges:,}. It may be truncated, or an edge list (--format edgelist)."
            )
        if imbalance % 2**64:
            raise InputError(
                f"{self.name}: some edge is listed at only one of its ends. It may be truncated, "
                "or have lost the blank line of a vertex with no neighbours."
            )

    def _arcs(self, chunk: Chunk, first_vertex: int) -> _ListedArcs:
        texts = pa.array(
            chunk._replace(data=Dialect(WHITESPACE).normalise(chunk.data)).lines(), TEXT
        )
        places = np.flatnonzero(pc.invert(pc.starts_with(texts, "%")))
        fields = pc.split_pattern(texts.take(places), " ")
        words, row = fields.flatten(), pc.list_parent_indices(fields).to_numpy()
        position = np.arange(len(words)) - fields.offsets.to_numpy()[row] - self.leading
        listed = (position >= 0) & (position % self.step == 0) & np.asarray(pc.not_equal(words, ""))
        words, row = words.filter(listed), row[listed]
        is_number = pc.match_substring_regex(words, "^[0-9]{1,18}$")
        v = pc.if_else(is_number, words, pa.scalar("0", TEXT)).cast(pa.int64()).to_numpy()
        u = first_vertex + row.astype(np.int64)
        if (bad := (v < 1) | (np.maximum(u, v) > self.vertices)).any():
            i = int(bad.argmax())
            subject = shown(words[i].as_py()) if u[i] <= self.vertices else f"This line, {u[i]:,},"
            raise InputError(
                f"{self.name}, line {chunk.line + places[row[i]]}: {subject} is not a vertex: in "
                f"this METIS file they run from 1 to {self.vertices:,}. If it is an edge list, "
                "give --format edgelist."
            )
        return _ListedArcs(u, v, len(places))


def of_header(file: InputFile, head: Sequence[str]) -> tuple[Metis, str]:
    """The reader and its description, from a file's first lines."""
    rows = ((number, line) for number, line in enumerate(head, 1) if line.strip()[:1] not in "%")
    number, line = next(rows, (len(head), ""))
    if not (header := HEADER.fullmatch(line)):
        raise InputError(f'{file.name}, line {number}: {shown(line)} is not a METIS header, "N M".')
    sizes, vertex_weights, edge_weights = map(int, (header[3] or "").zfill(3))
    leading = sizes + ((int(header[4] or 0) or 1) if vertex_weights else 0)
    n = room.check_limit(f"{file.name}, line {number}", int(header[1]))
    ignored = "; ignored: weights" if leading or edge_weights else ""
    description = f"METIS with the vertices 1 to {n:,}{ignored}"
    step = 1 + edge_weights
    return Metis(file, number, n, int(header[2]), leading, step, declares=n), description


def resembles(head: Sequence[str], complete: bool) -> bool:
    """Whether these first lines are METIS beyond reasonable doubt: lists agree with one another."""
    header = HEADER.fullmatch(next((line for line in head if not line.startswith("%")), ""))
    if not header or int(header[3] or 0):
        return False
    rows = [line.split() for line in head if not line.startswith("%")]
    if any(map(any, rows[1 + int(header[1]) :])):
        return False
    arcs = {(str(u), v) for u, row in enumerate(rows[1:], 1) for v in row}
    inside = [(u, v) for u, v in arcs if not v.isdecimal() or len(v) > 18 or int(v) < len(rows)]
    counted = len(arcs) == 2 * int(header[2]) if complete else len(inside) > 20
    return counted and bool(inside) and all(u != v and (v, u) in arcs for u, v in inside)
