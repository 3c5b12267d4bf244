"""Matrix Market and DIMACS: a line that declares the vertices 1 to n, then one edge a line."""

import dataclasses
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core.arrays import Array
from kcert.core.errors import InputError, shown
from kcert.core.updates import TEXT, as_text
from kcert.io.changes.figures import NUMBER
from kcert.io.changes.rows import Faults, Rows, Wanted
from kcert.io.formats import lines, room
from kcert.io.formats.dialect import WHITESPACE, Dialect
from kcert.io.formats.input_file import InputFile
from kcert.io.formats.lines import Span
from kcert.io.formats.reader import Piece, declare
from kcert.io.formats.text_table import TextTable

#: The id spaces of a bipartite graph's two sides, which are numbered separately.
BIPARTITE = ("left", "right")
PROBLEM_LINE = re.compile(r"\s*p\s+([A-Za-z]\w*)\s+([0-9]{1,18})\s+([0-9]{1,18})\s*")
_SIZE_LINE = re.compile(r"\s*([0-9]{1,18}\s+){2}[0-9]{1,18}\s*")
#: The split that declares the vertices and counts the lines.
_HEADER_SPLIT = Span(-1)
_VALUE = f"^({NUMBER.pattern}|[+-]?(inf|nan))$"


@dataclasses.dataclass(frozen=True, kw_only=True)
class NumberedTable(TextTable):
    """The reader of a Matrix Market file, and the base of that for DIMACS."""

    is_table = False
    #: The largest number at each end.
    shape: tuple[int, int]
    #: The number of edge lines that the file promises.
    entries: int
    #: The columns of an entry's value.
    values: tuple[int, ...] = ()

    def splits(self) -> Sequence[Span]:
        return [_HEADER_SPLIT, *lines.spans(self.file)]

    @property
    def spaces(self) -> tuple[str, ...]:
        return () if self.shape[0] == self.shape[1] else BIPARTITE

    def rows(self, split: Span, wanted: Wanted) -> Iterator[Piece]:
        if split != _HEADER_SPLIT:
            places = (0, 1, *self.values)
            for piece in super().rows(split, Wanted(places, labels=(0, 1), required=places)):
                yield self._entries(piece) if isinstance(piece, Rows) else piece
            return
        found = 0
        for chunk in lines.chunks(self.file, Span(), self.skip):
            if rows := self._count_rows(self._prepare(chunk.data)):
                found += rows
                self.file.meter.reset()
        if not self._matches_header(found):
            raise InputError(
                f"{self.name}, line {self.skip}: it promises {self.entries:,} entries, but the "
                f"file has {found:,}. It may be truncated; else correct that line."
            )
        for count, space in zip(self.shape, self.spaces or [""], strict=False):
            yield from declare(1, count, space)

    def _count_rows(self, data: bytes) -> int:
        text = np.frombuffer(b"\n" + data, np.uint8)
        starts = text[1:][text[:-1] == ord("\n")]
        return int(np.count_nonzero(~np.isin(starts, list(b"\n" + self.dialect.comments.encode()))))

    def _matches_header(self, found: int) -> bool:
        return found == self.entries

    def _entries(self, rows: Rows) -> Rows:
        """Turn fields into two numbered ends, and 1 or 0 for whether the entry is an edge."""
        faults, columns = [], {}

        def refuse(texts: pa.Array, is_bad: Array, cause: str) -> None:
            bad = np.flatnonzero(is_bad)
            causes = [f"{shown(text)} {cause}" for text in texts.take(bad).to_pylist()]
            faults.append(Faults.of(rows.numbers[bad], causes))

        for end, most in enumerate(self.shape):
            texts = as_text(rows.columns[end])
            fits = pc.and_(pc.ascii_is_decimal(texts), pc.less(pc.binary_length(texts), 19))
            digits = pc.if_else(fits, texts, pa.scalar("0", TEXT)) if fits.false_count else texts
            columns[end] = digits.cast(pa.int64())
            numbers = columns[end].to_numpy()
            cause = f"is not a vertex: they run from 1 to {most:,}."
            refuse(texts, (numbers < 1) | (numbers > most), cause)
        is_edge = np.full(len(rows.numbers), not self.values)
        for place in self.values:
            coded = rows.columns[place].dictionary_encode()
            texts = pc.replace_substring(pc.ascii_lower(as_text(coded.dictionary)), "d", "e")
            fits = pc.match_substring_regex(texts, _VALUE)
            values = pc.if_else(fits, texts, pa.scalar("0", TEXT)).cast(pa.float64())
            refuse(coded, ~np.asarray(fits.take(coded.indices)), "is not a number.")
            is_edge |= values.take(coded.indices).to_numpy() != 0
        columns[2] = pa.array(is_edge.astype(np.int64))
        return rows._replace(columns=columns).without(Faults.merged(faults))


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Dimacs(NumberedTable):
    """The reader of a DIMACS file, whose edge lines start with e or a."""

    def _prepare(self, data: bytes) -> bytes:
        data = b"\n" + super()._prepare(data)
        return data.replace(b"\ne ", b"\n").replace(b"\na ", b"\n")[1:]

    def _matches_header(self, found: int) -> bool:
        """Whether the file has enough edges.

        Files differ on whether an edge that is listed both ways counts once.
        """
        return found >= self.entries or 2 * found == self.entries


def of_problem_line(file: InputFile, head: Sequence[str]) -> tuple[NumberedTable, str]:
    """The reader of a DIMACS file and its description, from its first lines."""
    for number, line in enumerate(head, 1):
        if problem := PROBLEM_LINE.fullmatch(line):
            n = room.check_limit(f"{file.name}, line {number}", int(problem[2]))
            reader = _Dimacs(
                file,
                Dialect(WHITESPACE, "cndvx"),
                ("1", "2"),
                skip=number,
                ragged=True,
                declares=n,
                shape=(n, n),
                entries=int(problem[3]),
            )
            return reader, (
                f"DIMACS with the vertices 1 to {n:,}; edges from its e and a lines; ignored: any "
                "weights, and c, n, d, v and x lines"
            )
        if line.strip()[:1] not in "c":
            break
    raise InputError(f'{file.name}: a DIMACS file starts with c lines and then "p edge N M".')


def of_banner(file: InputFile, head: Sequence[str]) -> tuple[NumberedTable, str]:
    """The reader of a Matrix Market file and its description, from its first lines."""
    banner = next(filter(str.strip, head)).lower().split()
    if not banner[0].endswith("matrixmarket"):
        banner = ["", "matrix", "coordinate", "pattern"]
    if banner[1:3] != ["matrix", "coordinate"]:
        raise InputError(
            f"{file.name}: only Matrix Market's coordinate form is read. Write it as sparse."
        )
    dialect = Dialect(WHITESPACE)
    rows = ((number, line) for number, line in enumerate(head, 1) if not dialect.is_comment(line))
    number, line = next(rows, (len(head), ""))
    above = head[number - 2].lstrip("% ") if number > 1 else ""
    if not _SIZE_LINE.fullmatch(line) and _SIZE_LINE.fullmatch(above):
        number, line = number - 1, above  # commented out, for readers of plain edge lists
    if not _SIZE_LINE.fullmatch(line):
        raise InputError(
            f'{file.name}, line {number}: {shown(line)} is not "ROWS COLUMNS ENTRIES". For a plain '
            "edge list, give --format edgelist."
        )
    height, width, entries = map(int, line.split())
    room.check_limit(f"{file.name}, line {number}", max(height, width))
    values = {"pattern": (), "complex": (2, 3)}.get("".join(banner[3:4]), (2,))
    bipartite = ", bipartite" if height != width else ""
    ignored = "; ignored: values, and zeros" if values else ""
    reader = NumberedTable(
        file,
        dialect,
        ("1", "2", "3", "4")[: 2 + len(values)],
        skip=number,
        ragged=True,
        declares=height if height == width else height + width,
        shape=(height, width),
        entries=entries,
        values=values,
    )
    return (
        reader,
        f"Matrix Market, {height:,} by {width:,}{bipartite}; each entry is an edge{ignored}",
    )
