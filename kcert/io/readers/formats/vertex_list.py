"""A list of vertices, roots or terminals: one label a line, or a table's column of labels.

The labels that the edges have are evidence of which column holds them, and of whether the first
row is a header.
"""

import dataclasses
import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import pyarrow as pa

from kcert.core.errors import InputError, shown
from kcert.core.updates import BATCH_ROWS, TEXT, BadValue, as_labels, as_text
from kcert.io.readers import lines
from kcert.io.readers.conditions import NUMBER
from kcert.io.readers.doubt import Doubt, Proposal, flag_and_value
from kcert.io.readers.formats import neo4j, parquet, workbook
from kcert.io.readers.input_file import InputFile
from kcert.io.readers.lines import Span
from kcert.io.readers.options import NO_COLUMN, ReadOptions, is_none, position
from kcert.io.readers.rejects import Faults, Rejects
from kcert.io.readers.source import Declared, FileSource, Parsed
from kcert.io.readers.tables import conversion, headers, names, typed_table
from kcert.io.readers.tables.conversion import in_space, without_decimals
from kcert.io.readers.tables.dialect import WHITESPACE, Dialect
from kcert.io.readers.tables.sample import SAMPLE_ROWS, Column, Sample

_TITLES = ("vertex", "id", "node", "nodeid", "vertexid", "name", "label", "vertices", "nodes")
#: A blank line, a comment, or the frame that a program printed around a table. "#tag" is a label.
_COMMENT = re.compile(r"\s*([#%]+(\s|$)|$)|\"?sep=.\"?[,;\t]*$|```\w*\s*$|\(\d+ rows?\)\s*$")
_TOTALS = re.compile(r"(grand |sub-?)?(totals?|sum):?", re.IGNORECASE)
#: With this delimiter, a line is one field.
_WHOLE = "\0"
_MOST_TITLES = 20


class Cell(NamedTuple):
    """A vertex's value in some column."""

    label: str
    text: str
    #: The number of its row; or of its line, counted from the byte `origin`.
    number: int
    origin: int = 0


@dataclasses.dataclass(frozen=True)
class VertexList(FileSource):
    """The base class of sources that declare vertices and have no edges."""

    #: The position of the labels' column, and each column's name, which may be empty.
    column: int
    titles: tuple[str, ...]
    #: Whether the list has the column that --vertex-id names.
    has_id: bool = dataclasses.field(default=False, kw_only=True)

    @property
    def has_edges(self) -> bool:
        return False

    def other_column(self, flag: str, given: str) -> Column:
        """The column that a flag names, which must not be the labels'."""
        column = Sample(self.name, self.titles, [[] for _ in self.titles]).find(flag, given)
        if column is None or column.place == self.column:
            raise InputError(f"{self.name}: {flag} {given} must name a column beside the labels.")
        return column

    def cells(self, column: int) -> Iterator[Cell]:
        """Yield each vertex's cell in a column, by its position. Bad rows are passed over."""
        raise NotImplementedError

    def place_of(self, cell: Cell) -> str:
        """The file and the row of a cell, for a message."""
        return f"{self.name}, row {cell.number}"

    def _declared(self, labels: pa.Array) -> Declared:
        try:
            labels = conversion.cut_labels(as_labels(labels, "A label"), self.options.separator)
            return Declared(as_labels(labels, "A label"))
        except BadValue as bad:
            raise InputError(f"{self.name}: a label {bad.cause}") from None


@dataclasses.dataclass(frozen=True)
class TextVertexList(VertexList):
    """The source for a list of vertices in a text file or a sheet."""

    dialect: Dialect
    skip: int
    #: The list's id space, if it has one.
    spaces: tuple[str, ...] = ()
    #: The header. Rows equal to it are skipped, as when files are concatenated.
    header: tuple[str, ...] | None = None
    #: Whether "7.0" is read as "7".
    drops_decimals: bool = False
    #: Whether a label such as "Total" marks a row of sums, and is not a vertex.
    may_have_totals: bool = False

    def without_spaces(self) -> "TextVertexList":
        return dataclasses.replace(self, spaces=())

    def splits(self) -> Sequence[Span]:
        return lines.spans(self.file, self.dialect.quote)

    def parse(self, split: Span) -> Iterator[Parsed]:
        for chunk in lines.chunks(self.file, split, self.skip):
            rows, faults = self._good_rows(chunk)
            yield from Rejects.in_lines(self.file, chunk, faults, len(rows))
            if rows:
                yield Declared(self._labels(rows))

    def cells(self, column: int) -> Iterator[Cell]:
        for split in self.splits():
            for chunk in lines.chunks(self.file, split, self.skip):
                rows, _ = self._good_rows(chunk)
                labels = as_text(self._labels(rows)).to_pylist()
                for label, (index, fields) in zip(labels, rows.items(), strict=True):
                    cell = Cell(
                        label,
                        "".join(fields[column : column + 1]),
                        chunk.line + index,
                        chunk.origin,
                    )
                    if any(fields[len(self.titles) :]):
                        raise InputError(
                            f"{self.place_of(cell)}: it has more fields than the table has columns."
                        )
                    yield cell

    def place_of(self, cell: Cell) -> str:
        return f"{self.name}, line {lines.lines_between(self.file, 0, cell.origin) + cell.number}"

    def _good_rows(self, chunk: lines.Chunk) -> tuple[dict[int, list[str]], Faults]:
        """The fields of each row that has a vertex, by its line in the chunk, and the bad rows."""
        good, bad = {}, {}
        for index, fields in _rows(chunk.lines(), self.dialect):
            if not (label := "".join(fields[self.column : self.column + 1])):
                bad[index] = "it has no label."
            elif self.may_have_totals and _TOTALS.fullmatch(label):
                bad[index] = f"{shown(label)} looks like a row of totals, and no edge has it."
            elif tuple(fields) != self.header:
                good[index] = fields
        return good, Faults.of([*bad], [*bad.values()])

    def _labels(self, rows: dict[int, list[str]]) -> pa.Array:
        texts = pa.array([fields[self.column] for fields in rows.values()], TEXT)
        own = self._declared(without_decimals(texts) if self.drops_decimals else texts)
        return in_space(own.labels, "".join(self.spaces))


@dataclasses.dataclass(frozen=True)
class _ParquetVertexList(VertexList):
    """The source for a list of vertices in a column of a Parquet file."""

    def splits(self) -> Sequence[Span]:
        return [Span()]

    def parse(self, split: Span) -> Iterator[Parsed]:
        return (self._declared(batch[0]) for batch in self._batches(self.column))

    def cells(self, column: int) -> Iterator[Cell]:
        numbers = itertools.count(1)
        for batch in self._batches(self.column, column):
            labels = as_text(self._declared(batch[0]).labels).to_pylist()
            texts = ("" if value is None else str(value).strip() for value in batch[1].to_pylist())
            yield from map(Cell, labels, texts, numbers)

    def _batches(self, *columns: int) -> Iterator[pa.RecordBatch]:
        wanted = [self.titles[column] for column in columns]
        with parquet.opened(self.file) as table:
            yield from table.iter_batches(BATCH_ROWS, columns=wanted, use_threads=False)


def inspect(file: InputFile, options: ReadOptions, known: Collection[str] = ()) -> VertexList:
    """Find a list's header and its column of labels. `known` holds labels that the edges have."""
    options = ReadOptions(
        encoding=options.encoding, label_before=options.label_before, vertex_id=options.vertex_id
    )
    if is_sheet := workbook.resembles(file):
        file = workbook.vertex_sheet(file)
    if file.head(4) == parquet.MAGIC:
        with parquet.opened(file) as table:
            titles, head = table.schema_arrow.names, next(table.iter_batches(SAMPLE_ROWS), None)
        heads = [[] for _ in titles] if head is None else map(parquet.as_printable, head.columns)
        column, has_id = _choose(typed_table.sample(file.name, titles, [*heads]), options, known)
        description = f"vertices from column {column.title}"
        return _ParquetVertexList(
            file, description, column.place, tuple(titles), options=options, has_id=has_id
        )
    file = file if is_sheet else lines.with_encoding(file, options.encoding)
    head_lines = lines.first_lines(file)[0][:SAMPLE_ROWS]
    if re.match(r'\s*([\[{]\s*["{\[]|<[?a-z])', "".join(head_lines[:3])):
        raise InputError(f"{file.name}: it is JSON or XML. A list of vertices has a row for each.")
    dialect = Dialect(",", "") if is_sheet else _dialect(head_lines, options, known)
    numbered = list(_rows(head_lines, dialect))
    rows = [fields for _, fields in numbered]
    if rows and neo4j.parse_header(rows[0]):
        raise InputError(f"{file.name}: it is one of Neo4j's files. Give it among the inputs.")
    at = _find_header(file.name, rows, options, known)
    header, first = (None, 0) if at is None else (rows[at], at + 1)
    while header and first < len(rows) and headers.is_units(rows[first], rows[first + 1 :], [0]):
        first += 1
    width = len(header) if header else headers.usual_width(rows)
    values = [
        ["".join(row[i : i + 1]) for row in rows[first:] if row != header] for i in range(width)
    ]
    column, has_id = _choose(Sample(file.name, header, values), options, known)
    place = "one a line" if width == 1 else f"from column {column.title}"
    where = "no header" if at is None else f"header on line {numbered[at][0] + 1}"
    are_floats = all(re.fullmatch(r"-?[0-9]+\.0", value) for value in column.filled)
    return TextVertexList(
        file,
        f"vertices, {place}, {where}",
        column.place,
        tuple(header or [""] * width),
        dialect,
        numbered[first - 1][0] + 1 if first else 0,
        header=header and tuple(header),  # type: ignore[arg-type]
        drops_decimals=are_floats and any(label in known for label in column.labels),
        may_have_totals=not is_none(options.vertex_id) and _may_have_totals(column, known),
        options=options,
        has_id=has_id,
    )


def leaves_out_fields(source: FileSource) -> bool:
    """Whether a list's lines have several fields, of which one is taken for want of a header."""
    return (
        isinstance(source, TextVertexList)
        and source.dialect.delimiter != _WHOLE
        and not source.skip
    )


def require_id(lists: Sequence[FileSource], options: ReadOptions) -> None:
    """Require that some list has the column of --vertex-id, which applies to those that do."""
    given = options.vertex_id
    if (
        given
        and not is_none(given)
        and not any(isinstance(s, VertexList) and s.has_id for s in lists)
    ):
        where = ", ".join(source.name for source in lists) or "--vertices, --roots or --terminals"
        raise InputError(f"--vertex-id {given} names no column of {where}.")


def _rows(texts: Sequence[str], dialect: Dialect) -> Iterator[tuple[int, list[str]]]:
    """Each record's first line, and its fields."""
    start, record = 0, ""
    for index, line in enumerate(texts):
        if not record and _COMMENT.match(line):
            continue
        start, record = (start, f"{record}\n{line}") if record else (index, line)
        if dialect.delimiter != _WHOLE and record.count('"') % 2 and dialect.has_open_quote(record):
            continue
        if any(fields := dialect.split_line(record.replace("\N{NO-BREAK SPACE}", " "))):
            yield start, fields
        record = ""
    if record:
        yield start, []


def _dialect(texts: Sequence[str], options: ReadOptions, known: Collection[str]) -> Dialect:
    """The first delimiter that most lines have, unless the edges' labels speak for another."""
    filled = [line for line in texts if not _COMMENT.match(line)][:200]
    marks = [mark for mark in "\t;,|" if 2 * sum(mark in line for line in filled) > len(filled)]
    dialects = [Dialect(mark, "") for mark in (*marks, _WHOLE, WHITESPACE)]

    def evidence(dialect: Dialect) -> int:
        rows = [dialect.split_line(line) for line in filled]
        return sum(any(_cut(cell, options) in known for cell in row) for row in rows)

    scores = [evidence(dialect) for dialect in dialects]
    return (
        dialects[0]
        if scores[0] or 2 * max(scores) < min(len(filled), len(known))
        else dialects[scores.index(max(scores))]
    )


def _cut(cell: str, options: ReadOptions) -> str:
    label = cell.partition(options.separator)[0].strip() if options.separator else cell
    return label.removesuffix(".0")


def _find_header(
    where: str, rows: Sequence[list[str]], options: ReadOptions, known: Collection[str]
) -> int | None:
    """Find the index of the header, if there is one. Any rows above it are titles."""
    if is_none(given := options.vertex_id):
        return None
    width = headers.usual_width(rows[1:] or rows) if any(len(r) > 1 for r in rows) else 1
    found = None
    for i, row in enumerate(rows[:_MOST_TITLES]):
        plain, later = [names.normal(cell) for cell in row], rows[i + 1 :]
        if given and position(given) is None and names.normal(given) in plain:
            return i
        is_known = any(_cut(cell, options) in known for cell in row)
        if i == 0 and any(title in plain for title in _TITLES):
            return i
        if is_known or any(map(NUMBER.fullmatch, row)):
            break
        is_full = 2 * sum(map(bool, row)) > width or (len(row) == width and not row[0])
        if len(later) > 1 and not _has_a_title(row) and _is_surely_header(later, options, known):
            continue  # it names groups of the columns below
        if is_full and (_has_a_title(row) or (width > 1 and headers.types_differ(row, later))):
            found = i
            break
        if is_full and len(row[0].split()) < 3:  # a title is a sentence
            break
    if found is None and len(rows) > 2 and (unlike := _unlike_the_rest(rows, options, known)):
        raise Doubt(
            f"{where}: its first row, {shown(unlike)}, is unlike the others, and no edge has it.",
            Proposal(flag_and_value("--vertex-id", unlike), "if it is a header"),
            Proposal(("--vertex-id", NO_COLUMN), "if it is a vertex"),
        )
    return found


def _has_a_title(row: Sequence[str]) -> bool:
    return any(names.names_a_vertex(cell) or names.normal(cell) in _TITLES for cell in row)


def _is_surely_header(
    rows: Sequence[list[str]], options: ReadOptions, known: Collection[str]
) -> bool:
    """Whether the first row titles a column of vertices, and has words above numbers."""
    first, *later = rows
    is_data = any(_cut(cell, options) in known or NUMBER.fullmatch(cell) for cell in first)
    return not is_data and _has_a_title(first) and headers.types_differ(first, later)


def _may_have_totals(column: Column, known: Collection[str]) -> bool:
    """Whether "Total" would be out of place: it ends the list, or all other labels have digits."""
    labels = column.filled
    if not labels or any(map(_TOTALS.fullmatch, known)):
        return False
    others = (label for label in labels if not _TOTALS.fullmatch(label))
    return bool(_TOTALS.fullmatch(labels[-1])) or all(re.search("[0-9]", text) for text in others)


def _unlike_the_rest(
    rows: Sequence[list[str]], options: ReadOptions, known: Collection[str]
) -> str:
    """The first label, if no edge has it, and it alone has no digit or is a sentence."""
    first, *later = (row[0] if row else "" for row in rows)
    lacks_digit = not re.search("[0-9]", first) and all(re.search("[0-9]", cell) for cell in later)
    is_sentence = len(first.split()) > 1 + max(len(cell.split()) for cell in later)
    is_new = known and not any(_cut(cell, options) in known for cell in rows[0])
    return first if is_new and (lacks_digit or is_sentence) else ""


def _choose(sample: Sample, options: ReadOptions, known: Collection[str]) -> tuple[Column, bool]:
    """The column of labels, and whether --vertex-id named it."""
    given, columns = options.vertex_id, sample.columns
    if is_none(given):
        return columns[0], False
    if given and sample.matching(given) and (column := sample.find("--vertex-id", given)):
        return column, True
    titled = (c for title in _TITLES for c in columns if names.normal(c.name) == title)
    likely = (column for column in columns if names.names_a_vertex(column.name))
    named = [*titled, *likely] or [next((c for c in columns if c.name), columns[0])]

    def met(column: Column) -> int:
        return sum(_cut(label, options) in known for label in column.labels)

    usual = next((c for c in named if c.is_unique and met(c)), named[0])
    usual = named[0] if met(named[0]) else usual
    # A column that repeats its values is an attribute, such as a site's parent.
    distinct = [c for c in columns if c is not usual and 10 * len(c.labels) >= 9 * len(c.filled)]
    best = max(distinct, key=met, default=usual)
    most_possible = min(len(best.labels), len(known))
    is_far_better = met(best) > 2 * met(usual) and 2 * met(best) >= most_possible
    if is_far_better or met(usual) < met(best) == len(known):
        raise Doubt(
            f"{sample.where}: the edges' labels are in column {best.title}, not {usual.title}.",
            Proposal(("--vertex-id", best.flag), "if that names the vertices"),
            Proposal(("--vertex-id", usual.flag), "if the other does"),
        )
    return usual, False
