"""Matrix Market and DIMACS: a line that declares the vertices 1 to n, then one edge a line."""

import dataclasses
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core.errors import InputError, shown
from kcert.core.updates import BATCH_ROWS, as_text
from kcert.io.readers import lines, room
from kcert.io.readers.conditions import NUMBER
from kcert.io.readers.formats.text_layout import BIPARTITE
from kcert.io.readers.formats.text_table import TextTable
from kcert.io.readers.input_file import InputFile
from kcert.io.readers.lines import Span
from kcert.io.readers.source import BadRow, Batch, Declared, Parsed
from kcert.io.readers.tables.columns import Columns
from kcert.io.readers.tables.conversion import in_space
from kcert.io.readers.tables.dialect import WHITESPACE, Dialect

PROBLEM_LINE = re.compile(r"\s*p\s+([A-Za-z]\w*)\s+([0-9]{1,18})\s+([0-9]{1,18})\s*")
_SIZE_LINE = re.compile(r"\s*([0-9]{1,18}\s+){2}[0-9]{1,18}\s*")
#: The split that declares the vertices and counts the lines.
_HEADER_SPLIT = Span(-1)
#: The columns of the rows that the parser makes: two ends, and whether the entry is an edge.
_COLUMNS = Columns(("1", "2", "3"), 0, 1, 2)


def declare(first: int, count: int, space: str = "") -> Iterator[Declared]:
    """Declare `count` vertices, numbered from `first`, in the id space `space`."""
    for start in range(first, first + count, BATCH_ROWS):
        labels = pa.array(np.arange(start, min(start + BATCH_ROWS, first + count)))
        yield Declared(in_space(labels, space))


@dataclasses.dataclass(frozen=True, kw_only=True)
class _NumberedTable(TextTable):
    """The source for a Matrix Market file, and the base of that for DIMACS."""

    #: The largest number at each end.
    shape: tuple[int, int]
    #: The number of edge lines that the file promises.
    entries: int
    #: The columns of an entry's value.
    values: tuple[int, ...] = ()

    def splits(self) -> Sequence[Span]:
        return [_HEADER_SPLIT, *lines.spans(self.file)]

    def parse(self, split: Span) -> Iterator[Parsed]:
        if split != _HEADER_SPLIT:
            for parsed in super().parse(split):  # a zero entry is no operation to remark on
                yield parsed.updates if isinstance(parsed, Batch) else parsed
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

    def _plain_values(self, data: bytes) -> dict[int, pa.Array] | None:
        fields = self._arrow_columns(data, (0, 1, *self.values))
        if fields is None:
            return None
        try:
            ends = [as_text(fields[end]).cast(pa.int64()) for end in (0, 1)]
            values = [fields[i].dictionary.cast(pa.float64()) for i in self.values]
        except (pa.ArrowInvalid, KeyError):
            return None
        for numbers, most in zip(ends, self.shape, strict=True):
            if pc.min(numbers).as_py() < 1 or pc.max(numbers).as_py() > most:
                return None
        delta = np.full(len(fields[0]), 0 if values else 1, np.int64)
        for column, numbers in zip(self.values, values, strict=True):
            delta |= (numbers.to_numpy() != 0)[fields[column].indices.to_numpy()]
        return dict(enumerate([*ends, pa.array(delta)]))

    def _checked(self, fields: list[str]) -> list[str]:
        needed = 2 + len(self.values)
        if len(fields) < needed:
            raise BadRow(f"an entry needs {needed} numbers, and this has {len(fields)}.")
        for field, most in zip(fields, self.shape, strict=False):
            if not (re.fullmatch("[0-9]{1,18}", field) and 1 <= int(field) <= most):
                raise BadRow(f"{shown(field)} is not a vertex: they run from 1 to {most:,}.")
        values = [fields[i].lower().replace("d", "e") for i in self.values]
        for value in values:
            if not (NUMBER.fullmatch(value) or value.lstrip("+-") in ("inf", "nan")):
                raise BadRow(f"{shown(value)} is not a number.")
        present = not values or any(float(value) != 0 for value in values)
        return [str(int(fields[0])), str(int(fields[1])), str(int(present))]


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Dimacs(_NumberedTable):
    """The source for a DIMACS file, whose edge lines start with e or a."""

    def _prepare(self, data: bytes) -> bytes:
        data = b"\n" + super()._prepare(data)
        return data.replace(b"\ne ", b"\n").replace(b"\na ", b"\n")[1:]

    def _matches_header(self, found: int) -> bool:
        """Whether the file has enough edges.

        Files differ on whether an edge that is listed both ways counts once.
        """
        return found >= self.entries or 2 * found == self.entries


def inspect_dimacs(file: InputFile, head: Sequence[str]) -> TextTable:
    """Read the problem line from a file's first lines."""
    for number, line in enumerate(head, 1):
        if problem := PROBLEM_LINE.fullmatch(line):
            n = room.check_limit(f"{file.name}, line {number}", int(problem[2]))
            return _Dimacs(
                file,
                f"DIMACS with the vertices 1 to {n:,}; edges from its e and a lines; ignored: any "
                "weights, and c, n, d, v and x lines",
                Dialect(WHITESPACE, "cndvx"),
                _COLUMNS,
                declares=n,
                skip=number,
                ragged=True,
                shape=(n, n),
                entries=int(problem[3]),
            )
        if line.strip()[:1] not in "c":
            break
    raise InputError(f'{file.name}: a DIMACS file starts with c lines and then "p edge N M".')


def inspect_matrix_market(file: InputFile, head: Sequence[str]) -> TextTable:
    """Read the banner and the size line from a file's first lines."""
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
    return _NumberedTable(
        file,
        f"Matrix Market, {height:,} by {width:,}{bipartite}; each entry is an edge{ignored}",
        dialect,
        dataclasses.replace(_COLUMNS, spaces=BIPARTITE if height != width else ()),
        values=values,
        declares=height if height == width else height + width,
        skip=number,
        ragged=True,
        shape=(height, width),
        entries=entries,
    )
