"""`SmallTable`: a table with a header that is read whole, as text: scenarios or candidates.

No row of theirs may be passed over, so any bad one stops the run.
"""

import dataclasses
import itertools
from collections.abc import Callable, Sequence
from typing import Any

from kcert.core.errors import InputError
from kcert.io.changes import names
from kcert.io.changes.cells import texts_of
from kcert.io.changes.figures import Notation
from kcert.io.changes.options import ReadOptions
from kcert.io.changes.rows import Rows, Wanted
from kcert.io.formats import lines, rejects, workbook
from kcert.io.formats.dialect import Dialect
from kcert.io.formats.input_file import InputFile
from kcert.io.formats.reader import Reader
from kcert.io.formats.text_table import TextTable
from kcert.io.sniff import columnar, dialects, encodings, headers, text
from kcert.io.sniff.sample import Sample, titles_of

#: A test of a row's cells.
RowTest = Callable[[Sequence[str]], bool]


@dataclasses.dataclass(frozen=True)
class SmallTable:
    """A file's columns with all their values, and the line or row number of each row."""

    reader: Reader
    #: How it is written, for the "Read" line.
    description: str
    sample: Sample
    numbers: Sequence[int]
    notation: Notation
    #: The first row of a text table, which may have been taken for a title or a header.
    first_row: Sequence[str]

    @property
    def name(self) -> str:
        return self.reader.name

    def place_of(self, row: int) -> str:
        """The file and the line of a row, for a message."""
        return f"{self.name}, {self.reader.unit} {self.numbers[row]}"


def read(
    file: InputFile, options: ReadOptions, is_header: RowTest, has_header: bool = True
) -> SmallTable:
    """Inspect and read a table.

    Its header is the first row that `is_header`, or else the first that has two values.
    """
    reader: Reader
    notation, first_row = options.notation(), list[str]()
    if is_sheet := workbook.resembles(file):
        file = workbook.edge_sheet(file, ReadOptions())
    if kind := columnar.format_of(file):
        reader = columnar.reader_of(file, kind)
        sample, description = columnar.sample_of(reader), reader.title
        titles, width = sample.names, len(sample.columns)
    else:
        file = file if is_sheet else encodings.decided(file, encodings.of_side_files(options))
        reader, description, first_row = _text_table(file, is_header, has_header)
        titles, width = reader.header, len(reader.titles)
        notation = options.notation(reader.dialect.delimiter)
    values: list[list[str]] = [[] for _ in range(width)]
    numbers: list[int] = []
    splits: Sequence[Any] = [lines.Span()] if isinstance(reader, TextTable) else reader.splits()
    for split in splits:
        for rows in reader.rows(split, Wanted(range(width))):
            if isinstance(rows, Rows):
                if len(rows.faults.rows):
                    raise rejects.as_error(rejects.Rejects.of(reader, rows, rows), False)
                file.meter.reset()
                numbers += rows.numbers.tolist()
                for place, column in rows.columns.items():
                    values[place] += texts_of(column).to_pylist()
    return SmallTable(
        reader, description, Sample(file.name, titles, values), numbers, notation, first_row
    )


def _text_table(
    file: InputFile, is_header: RowTest, has_header: bool
) -> tuple[TextTable, str, list[str]]:
    """The reader of a table, its description, and its first row."""
    head = lines.first_lines(file)[0]
    dialect = Dialect(",", "", is_list=True, padding=file.padding)
    filled = [line for line in head if not dialect.is_comment(line)]
    if not isinstance(file, workbook.Sheet):
        delimiter = dialects.guess_delimiter(filled[:200], file.name, "csv")
        dialect = dataclasses.replace(dialect, delimiter=delimiter)
    first = list(itertools.islice(dialect.first_records(head), 200))
    if not first:
        raise InputError(f"{file.name}: it is empty.")
    rows = [fields for _, fields in first]
    if not has_header:
        reader = TextTable(file, dialect, titles_of(None, len(rows[0])))
        return reader, text.describe(reader, head, ["no header"]), rows[0]
    named = (i for i, row in enumerate(rows[: headers.MOST_TITLES]) if is_header(row))
    wide = (i for i, row in enumerate(rows) if sum(map(bool, row)) > 1)
    at = next(itertools.chain(named, wide), 0)
    header, last = tuple(rows[at]), at
    for ends in names.end_pairs(header)[:1]:
        while last + 1 < len(rows) and headers.is_units(rows[last + 1], rows[last + 2 :], ends):
            last += 1
    skip = first[last][0].stop
    reader = TextTable(file, dialect, titles_of(header, len(header)), skip, header)
    return (
        reader,
        text.describe(reader, head, [f"header on line {first[at][0].start + 1}"]),
        rows[0],
    )
