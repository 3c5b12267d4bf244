"""Bad rows, in batches: they stop the run, or are set aside in a CSV file."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core.errors import Halt, InputError, printable
from kcert.core.updates import TEXT
from kcert.io.changes.cells import texts_of
from kcert.io.changes.doubt import NEEDED_SHAPE, Doubt, Proposal
from kcert.io.changes.roles import Roles
from kcert.io.changes.rows import Faults, Rows, Severity
from kcert.io.formats import lines
from kcert.io.formats.input_file import InputFile
from kcert.io.formats.reader import Reader
from kcert.io.fs import files, ownership, spill, stored_names

#: A line that opens or closes a section, as "[PIPES]", "*Arcs", "EDGES" and "links:" do.
_HEADING = (
    r"^\s*([\[<*@{}]|[A-Z_ ]{4,}[,;\s]*$|[^,;\t]*:[,;\s]*$|-{3,}|={3,}"
    r"|(?i:nodes|vertices|edges|links|arcs|lines|branches|buses|end)\b[^,;\t]*[,;\s]*$)"
)
_WRITTEN_ROWS = 2**14


class Rejects(NamedTuple):
    """The bad rows of a stretch of a file. Lines are counted from the byte `origin`."""

    file: InputFile
    #: What the numbers count, such as "line".
    unit: str
    faults: Faults
    texts: pa.Array
    #: How many good rows the stretch has.
    good: int
    #: The file's columns, as messages name them.
    titles: Sequence[str] = ()
    origin: int = 0

    @classmethod
    def of(cls, reader: Reader, read: Rows, good: Rows, roles: Roles | None = None) -> "Rejects":
        """The rejects among rows as they were `read`, given the `good` ones with all the faults."""
        numbers = good.faults.rows
        if read.texts is not None:
            texts = read.texts(numbers)
        else:
            places = np.searchsorted(read.numbers, numbers)
            cells = [texts_of(column.take(places)) for column in read.columns.values()]
            texts = pc.binary_join_element_wise(*cells, pa.scalar(",", TEXT))
        size = len(good.numbers)
        faults = good.faults
        if roles is not None and roles.events is not None:  # any of them may delete
            faults = faults._replace(severity=np.maximum(faults.severity, Severity.MEANINGFUL))
        return cls(
            reader.file,
            reader.unit,
            faults,
            texts,
            size,
            roles.listed_titles if roles else (),
            read.origin,
        )

    @property
    def nbytes(self) -> int:
        return int(self.texts.nbytes + self.faults.causes.nbytes)

    @property
    def size(self) -> int:
        return len(self.texts)

    @property
    def is_fatal(self) -> bool:
        return bool(self.faults.severity.max() >= Severity.FATAL)

    @property
    def position(self) -> tuple[str, int, int]:
        """A key that sorts batches by file, and then by their place in the file."""
        return self.file.path, self.origin, int(self.faults.rows[0])


class Row(NamedTuple):
    """A row of the rejects file. `line` counts rows in Parquet, and is empty for a whole file."""

    file: str
    line: int | None
    cause: str
    row: str


#: A batch of bad rows that waits to be written: its `position`, and itself or its place on disk.
Parked = tuple[tuple[str, int, int], Any]


def set_aside(rejects: Rejects, is_allowed: bool, scratch: str | None) -> Parked:
    """Keep bad rows for `write`. Raises their error unless that is allowed, and safe."""
    if rejects.is_fatal or not is_allowed:
        raise as_error(rejects)
    return rejects.position, spill.if_large(rejects, scratch)


def as_error(rejects: Rejects, can_set_aside: bool = True) -> InputError:
    """Make the error that reports a batch's first bad row, or its first fatal one.

    It advises --rejects only for a few damaged rows of a sound table.
    """
    (rows, causes, severity), file = rejects.faults, rejects.file
    first = int(severity.argmax()) if rejects.is_fatal else 0
    number = lines.lines_between(file, 0, rejects.origin) + rows[first]
    seen = f"{file.name}, {rejects.unit} {number}: {causes[first]}"
    if severity[first] == Severity.HALTING:
        return Halt(seen)
    if rejects.is_fatal or not can_set_aside:
        return Doubt(seen)
    columns = f" The columns are {', '.join(rejects.titles[:30])}." if rejects.titles else ""
    if rejects.size > max(rejects.good, 1):
        share = f"Of the {rejects.size + rejects.good:,} rows here, {rejects.size:,} are bad."
        return Doubt(seen, otherwise=f"{share}{columns} {NEEDED_SHAPE}")
    if _is_another_section(rejects):
        section = "The file seems to have several sections."
        return Doubt(seen, otherwise=f"{section}{columns} {NEEDED_SHAPE}")
    is_named = any(title.startswith('"') for title in rejects.titles)
    is_sound = is_named or rejects.size == 1 or 20 * rejects.size < rejects.good
    is_harmless = rejects.good and is_sound and not severity.any()
    return Doubt(
        seen,
        Proposal(("--rejects", "rejects.csv"), "to set such rows aside") if is_harmless else None,
    )


def _is_another_section(rejects: Rejects) -> bool:
    """Whether the bad rows have a heading among them, or are one long run."""
    rows = rejects.faults.rows
    longest = np.diff(np.flatnonzero(np.diff(rows, prepend=-9, append=-9) != 1)).max()
    is_run = longest >= 3 and 2 * longest > rejects.size and 10 * longest > rejects.good
    is_table = rejects.unit == "line" and not re.match(r'\s*[{\[]\s*["\d]', str(rejects.texts[0]))
    return bool(
        is_run or (is_table and pc.any(pc.match_substring_regex(rejects.texts, _HEADING)).as_py())
    )


def as_rows(batches: Sequence[Rejects]) -> list[Row]:
    """Convert batches to rows of the rejects file, in order of `position`, unless one halts."""
    for batch in batches:
        if batch.faults.severity.max() == Severity.HALTING:
            raise as_error(batch)
    return list(rows_in((batch.position, batch) for batch in batches))


def rows_in(batches: Iterable[Parked]) -> Iterator[Row]:
    """The rows of the rejects file. Only one batch is held at a time."""
    for table in _tables(_in_order(batches)):
        yield from map(Row._make, zip(*(column.to_pylist() for column in table), strict=True))


def write(path: str, batches: Iterable[Parked]) -> None:
    """Replace the rejects file by these batches. Only one is held at a time."""
    _write(path, _tables(_in_order(batches)))


def _in_order(batches: Iterable[Parked]) -> Iterator[Rejects]:
    return (spill.loaded(each) for _, each in sorted(batches, key=lambda parked: parked[0]))


def write_rows(path: str, rows: Sequence[Row]) -> None:
    """Replace the rejects file by these rows."""
    cells = [["" if cell is None else printable(str(cell)) for cell in row] for row in rows]
    _write(path, [[pa.array(column, TEXT) for column in zip(*cells, strict=True)]] if rows else [])


def _tables(batches: Iterable[Rejects]) -> Iterator[list[pa.Array]]:
    """The columns of the rejects file, with lines counted from the start of each file."""
    for file, of_file in itertools.groupby(batches, lambda batch: batch.file):
        origin = before = 0
        for batch in of_file:
            before, origin = before + lines.lines_between(file, origin, batch.origin), batch.origin
            name = pa.repeat(pa.scalar(printable(file.name), TEXT), batch.size)
            yield [name, pa.array(batch.faults.rows + before), batch.faults.causes, batch.texts]


def _write(path: str, tables: Iterable[list[pa.Array]]) -> None:
    ownership.require_output_file(path, stored_names.REJECTS)
    with files.reporting(path, "write it"), files.create(path) as stream:
        stream.write(f"{','.join(Row._fields)}\r\n".encode())
        for table in tables:
            for first in range(0, len(table[0]), _WRITTEN_ROWS):
                cells = [
                    _cells(column[first : first + _WRITTEN_ROWS].cast(TEXT)) for column in table
                ]
                rows = pc.binary_join_element_wise(*cells, pa.scalar(",", TEXT))
                stream.write("\r\n".join([*rows.to_pylist(), ""]).encode())


def _cells(texts: pa.Array) -> pa.Array:
    """Escape texts as cells of CSV that neither a terminal nor a spreadsheet acts on."""
    coded = texts.dictionary_encode()
    texts = coded.dictionary
    is_odd = pc.invert(pc.utf8_is_printable(texts))
    escaped = pa.array(map(printable, texts.filter(is_odd).to_pylist()), TEXT)
    texts = pc.replace_with_mask(texts, is_odd, escaped)
    is_formula = pc.match_substring_regex(texts, r"^ *[=+\-@]")
    texts = pc.if_else(is_formula, pc.utf8_replace_slice(texts, 0, 0, "'"), texts)
    quote = pa.scalar('"', TEXT)
    quoted = pc.binary_join_element_wise(
        quote, pc.replace_substring(texts, '"', '""'), quote, pa.scalar("", TEXT)
    )
    return pc.if_else(pc.match_substring_regex(texts, '[",]'), quoted, texts).take(coded.indices)
