"""`WholeTable`: a small table with a header, read whole as text: CSV, a sheet or Parquet.

Scenarios and candidates come so. No row of theirs may be passed over, so any bad one stops the run.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from functools import cached_property

from kcert.core.errors import InputError
from kcert.io.readers import lines
from kcert.io.readers.formats import parquet, workbook
from kcert.io.readers.input_file import InputFile
from kcert.io.readers.options import ReadOptions
from kcert.io.readers.source import BadRow
from kcert.io.readers.tables.dialect import WHITESPACE, Dialect
from kcert.io.readers.tables.sample import Sample

_HEAD_LINES = 100


@dataclasses.dataclass(frozen=True)
class WholeTable:
    """A file's first row, its other rows, and the line or row number of each."""

    name: str
    titles: Sequence[str]
    rows: Sequence[Sequence[str]]
    numbers: Sequence[int]
    unit: str = "line"
    #: The first row's number, if it may be data. It is a header if a title stands above it.
    first_number: int | None = None

    @cached_property
    def sample(self) -> Sample:
        """Its columns, with all their values."""
        values = [[row[i] for row in self.rows] for i in range(len(self.titles))]
        return Sample(self.name, self.titles if any(self.titles) else None, values)

    def without_header(self) -> "WholeTable":
        """The table with its first row taken for data."""
        if self.first_number is None:
            raise InputError(f'{self.name}: it needs a header, with "src" and "dst".')
        rows, numbers = [self.titles, *self.rows], [self.first_number, *self.numbers]
        return WholeTable(self.name, [""] * len(self.titles), rows, numbers, self.unit)

    def place_of(self, row: int) -> str:
        """The file and the line of a row, for a message."""
        return f"{self.name}, {self.unit} {self.numbers[row]}"


def read(file: InputFile, encoding: str | None) -> WholeTable:
    if is_sheet := workbook.resembles(file):
        file = workbook.edge_sheet(file, ReadOptions())
    elif file.head(4) == parquet.MAGIC:
        return _of_parquet(file)
    else:
        file = lines.with_encoding(file, encoding)
    texts = lines.whole_text(file).decode().replace("\N{NO-BREAK SPACE}", " ").split("\n")
    records = list(_records(file.name, texts, Dialect(",", "") if is_sheet else _dialect(texts)))
    if not records:
        raise InputError(f"{file.name}: it is empty.")
    start = next((i for i, (_, row) in enumerate(records) if sum(map(bool, row)) > 1), 0)
    (first, titles), *rest = records[start:]
    for number, row in rest:
        if any(row[len(titles) :]):
            raise InputError(
                f"{file.name}, line {number}: it has {len(row)} fields, but the header has "
                f"{len(titles)}. A label that contains the delimiter needs quotes."
            )
    rows = [row + [""] * (len(titles) - len(row)) for _, row in rest]
    return WholeTable(
        file.name, titles, rows, [number for number, _ in rest], "line", None if start else first
    )


def _of_parquet(file: InputFile) -> WholeTable:
    with parquet.opened(file) as opened:
        table = opened.read()
    columns = (
        parquet.as_printable(column.combine_chunks()).to_pylist() for column in table.columns
    )
    rows = [[value or "" for value in row] for row in zip(*columns, strict=True)]
    return WholeTable(file.name, table.column_names, rows, range(1, len(rows) + 1), "row")


def _is_comment(line: str) -> bool:
    return not line.strip() or line.strip('"').startswith(("# ", "sep="))


def _dialect(texts: Sequence[str]) -> Dialect:
    """The delimiter that most of the first lines have."""
    head = [line for line in texts[:_HEAD_LINES] if not _is_comment(line)]
    uses = {mark: sum(mark in line for line in head) for mark in "\t;,|"}
    return Dialect(max(uses, key=uses.__getitem__) if any(uses.values()) else WHITESPACE, "")


def _records(name: str, texts: Sequence[str], dialect: Dialect) -> Iterator[tuple[int, list[str]]]:
    """Yield each record that has a value, after the number of its first line."""
    start, record = 0, ""
    for number, line in enumerate(texts, 1):
        if not record and _is_comment(line):
            continue
        start, record = (start, f"{record}\n{line}") if record else (number, line)
        if record.count(dialect.quote) % 2 and dialect.has_open_quote(record):
            continue
        try:
            fields = dialect.split(dialect.normalise(record.encode()).decode().rstrip(" "))
        except BadRow as bad:
            raise InputError(f"{name}, line {start}: {bad}") from None
        if any(fields):
            yield start, fields
        record = ""
    if record:
        raise InputError(f"{name}, line {start}: a quote opens here and is not closed.")
