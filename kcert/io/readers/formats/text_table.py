"""Reading a text table whose layout is known.

Arrow parses each chunk. In one that has comments, ragged rows or bad values, Arrow still parses
the plain lines, and only the others are split one by one.
"""

import dataclasses
import re
from collections.abc import Generator, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from kcert.core.arrays import Array
from kcert.core.limits import MAX_LINE_BYTES
from kcert.core.updates import BadValue
from kcert.io.readers import lines
from kcert.io.readers.conditions import NUMBER
from kcert.io.readers.lines import Chunk, Span
from kcert.io.readers.notes import Notes
from kcert.io.readers.rejects import Rejects
from kcert.io.readers.source import BadRow, Batch, FileSource, Parsed
from kcert.io.readers.tables import conversion
from kcert.io.readers.tables.columns import Columns
from kcert.io.readers.tables.dialect import PADDING, WHITESPACE, Dialect, OpenQuote
from kcert.io.readers.tables.rows import RowCollector, good_rows

#: The most repetitions that one of Arrow's patterns allows.
_MOST_PLAIN_FIELDS = 1000
_WIDE_NUMBER = re.compile(rb'(?m)(?:^|[\t ",;|])(?:\xef\xbc[\x90-\x99])+(?:$|[\t ",;|])')
_WIDE_REMARK = (
    "Some numbers are in full-width digits. As labels, they differ from those in ordinary digits."
)
_CODED = pa.dictionary(pa.int32(), pa.string())


@dataclasses.dataclass(frozen=True)
class TextTable(FileSource):
    """The source for delimited text, which `text_layout.inspect` makes."""

    dialect: Dialect
    columns: Columns
    #: The number of lines before the first row.
    skip: int = 0
    #: The header. Rows equal to it are skipped, as when files are concatenated.
    header: tuple[str, ...] | None = None
    #: Whether a row may have more fields than the table has columns.
    ragged: bool = False

    @property
    def spaces(self) -> tuple[str, ...]:
        return self.columns.spaces

    def without_spaces(self) -> "TextTable":
        return dataclasses.replace(self, columns=dataclasses.replace(self.columns, spaces=()))

    def splits(self) -> Sequence[Span]:
        return lines.spans(self.file, self.dialect.quote)

    def parse(self, split: Span) -> Iterator[Parsed]:
        unfinished: Chunk | None = None
        for chunk in lines.chunks(self.file, split, self.skip):
            data = self._prepare(chunk.data)
            chunk = chunk._replace(data=data)
            if not data.isascii() and _WIDE_NUMBER.search(data):
                yield Notes([_WIDE_REMARK])
            if unfinished:
                chunk, unfinished = unfinished._replace(data=unfinished.data + data), None
            if (batch := self._parse_quickly(chunk.data)) is not None:
                yield batch
            else:
                unfinished = yield from self._parse_slowly(chunk, final=False)
        if unfinished:
            yield from self._parse_slowly(unfinished, final=True)

    def _prepare(self, data: bytes) -> bytes:
        """Make lines ready to split. Their number stays the same."""
        return self.dialect.normalise(data)

    def _parse_quickly(self, data: bytes) -> Batch | None:
        values = self._plain_values(data)
        try:
            return None if values is None else conversion.convert(self.name, self.columns, values)
        except BadValue:
            return None

    def _plain_values(self, data: bytes) -> dict[int, pa.Array] | None:
        """The wanted columns, if every line is a plain row of the table."""
        columns = self.columns
        fields = self._arrow_columns(data, columns.wanted, max(columns.used))
        if fields is None:
            return None
        if self.header and all(_contains(fields[i], self.header[i]) for i in columns.used[:2]):
            return None
        if any(any(fields[i].dictionary.to_pylist()) for i in fields if i >= len(columns.titles)):
            return None
        return {i: fields[i] for i in columns.wanted if i in fields}

    def _arrow_columns(
        self, data: bytes, places: Sequence[int], last_needed: int = 1
    ) -> dict[int, pa.Array] | None:
        """The trimmed columns that matter, if every line is one plain row of equal length."""
        first = re.search(b"[^\n]+", data)
        width = len(example := self.dialect.split_line(first[0].decode()) if first else [])
        if width <= last_needed or b"\0" in data:
            return None
        surplus = () if self.ragged else range(len(self.columns.titles), width)
        wanted = {*surplus, *(i for i in places if i < width)}
        names = [str(i) for i in range(width)]
        types = {"0": pa.string()} | {str(i): _CODED for i in wanted}
        # Ends that are numbers are quicker to parse later than to look up in a dictionary now.
        ends = {self.columns.src, self.columns.dst} & wanted
        if all(example[i].isdigit() for i in ends):
            types |= {str(i): pa.string() for i in ends}
        try:
            table = csv.read_csv(
                pa.BufferReader(data),
                csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
                csv.ParseOptions(delimiter=self.dialect.delimiter, quote_char=self.dialect.quote),
                csv.ConvertOptions(check_utf8=False, column_types=types, include_columns=[*types]),
            )
        except pa.ArrowInvalid:
            return None
        if self.dialect.quote.encode() in data and not self._is_a_row_a_line(data, len(table)):
            return None
        fields = {}
        for name in types:
            column = table[name].combine_chunks()
            texts = getattr(column, "dictionary", column)
            texts = (
                texts
                if pc.all(pc.ascii_is_decimal(texts)).as_py()
                else pc.utf8_trim(texts, PADDING)
            )
            marks = self.dialect.quote
            if name == "0" or self.dialect.delimiter == WHITESPACE:
                marks += self.dialect.comments
            if any(
                pc.starts_with(texts, mark).true_count for mark in marks if mark.encode() in data
            ):
                return None
            if name == "0" and self._has_loose_comment(texts, data):
                return None
            if int(name) in wanted and types[name] == _CODED:
                texts = pa.DictionaryArray.from_arrays(column.indices, texts, safe=False)
            if int(name) in wanted:
                fields[int(name)] = texts
        return fields

    def _has_loose_comment(self, firsts: pa.Array, data: bytes) -> bool:
        marks = self.dialect.loose_comments
        present = any(mark.encode() in data for mark in marks)
        return present and bool(pc.match_substring_regex(firsts, f"^[{marks}]+( |$)").true_count)

    def _is_a_row_a_line(self, data: bytes, rows: int) -> bool:
        """Whether Arrow found one row on each line, so that no quote swallowed a line end."""
        ends = np.frombuffer(data, np.uint8) == ord("\n")
        last = data.rstrip(b"\n").rpartition(b"\n")[2]
        is_closed = last.count(self.dialect.quote.encode()) % 2 == 0
        return is_closed and rows == np.count_nonzero(ends[1:] & ~ends[:-1])

    def _parse_slowly(self, chunk: Chunk, final: bool) -> Generator[Parsed, None, Chunk | None]:
        """Yield the good rows and the bad. Returns the lines of a record that goes on."""
        texts, array = chunk.lines(), chunk.line_array()
        if all(map(self._is_no_row, set(texts))):
            return None
        is_plain = self._plain_lines(array)
        rows, rest = self._split(chunk, texts, is_plain, final)
        if is_plain.any():
            values = self._plain_values(lines.joined(array.filter(is_plain)))
            if values is None:
                rows, rest = self._split(chunk, texts, np.zeros_like(is_plain), final)
            else:
                rows.add_bulk(np.flatnonzero(is_plain), values)
        batch, faults = rows.converted()
        yield from Rejects.in_lines(self.file, chunk, faults, good_rows(batch), self.columns.titles)
        if batch:
            yield batch
        return rest

    def _plain_lines(self, texts: pa.Array) -> Array:
        """Which lines have the usual number of fields, and nothing that Arrow would read amiss."""
        dialect = self.dialect
        counts = np.bincount(pc.count_substring(texts, dialect.delimiter), minlength=2)
        usual = min(int(counts[1:].argmax()) + 1, _MOST_PLAIN_FIELDS)
        mark, quote, comment = map(_escaped, (dialect.delimiter, dialect.quote, dialect.comments))
        field = rf"(?:[^{mark}{quote}\x00]*|{quote}[^{quote}\x00]*{quote})"
        marks = pc.match_substring_regex(texts, f"^{field}(?:{mark}{field}){{{usual}}}$")
        odd = f"^{quote}?[{_escaped(PADDING + dialect.loose_comments)}{mark}{comment}]|^{quote * 2}"
        odd += f"|{mark}[{comment}]" if dialect.delimiter == WHITESPACE and comment else ""
        marks = pc.and_not(marks, pc.match_substring_regex(texts, odd))
        if self.header:
            has_names = (pc.match_substring(texts, self.header[i]) for i in self.columns.used[:2])
            marks = pc.and_not(marks, pc.and_(*has_names))
        return np.array(marks)

    def _split(
        self, chunk: Chunk, texts: list[str], is_plain: Array, final: bool
    ) -> tuple[RowCollector, Chunk | None]:
        """Split the records that start on lines which are not plain.

        Their further lines are cleared in `is_plain`. Also returns the lines of a record that goes
        on in the next chunk.
        """
        rows, end = RowCollector(self.name, self.columns), 0
        for start in np.flatnonzero(~is_plain).tolist():
            if start < end or self.dialect.is_comment(texts[start]):
                continue
            try:
                fields, end = self._record(texts, start)
                if end > start + 1:
                    is_plain[start:end] = False
                if any(fields) and tuple(fields) != self.header:
                    rows.add(start, self._checked(fields))
            except BadRow as bad:
                if isinstance(bad, OpenQuote) and not final:
                    data = "\n".join([*texts[start:], ""]).encode()
                    if len(data) <= MAX_LINE_BYTES:
                        is_plain[start:] = False
                        return rows, Chunk(data, chunk.line + start, chunk.origin)
                rows.reject(start, str(bad))
        return rows, None

    def _is_no_row(self, line: str) -> bool:
        if self.dialect.is_comment(line):
            return True
        fields = self.dialect.split_line(line)
        return self.dialect.quote not in line and (not any(fields) or tuple(fields) == self.header)

    def _record(self, texts: list[str], start: int) -> tuple[list[str], int]:
        """The fields of the record that starts at this line, and the line after it."""
        quote = self.dialect.quote
        for end in range(start + 1, len(texts) + 1):
            if end == start + 1 or quote in texts[end - 1].replace(2 * quote, ""):
                try:
                    return self.dialect.split("\n".join(texts[start:end])), end
                except OpenQuote:
                    pass
        raise OpenQuote(quote)

    def _checked(self, fields: list[str]) -> list[str]:
        """A record's fields as a row of the table. Raises `BadRow` if they are not that many."""
        columns, width = self.columns, len(self.columns.titles)
        if "\0" in "".join(fields):
            raise BadRow("it has a NUL byte, which is not text.")
        if self.dialect.delimiter == "\t" and len(fields) < width:
            # Edited files have spaces for some tabs. Between numbers that is unambiguous.
            spaced = " ".join(fields).split()
            if len(spaced) == width and all(map(NUMBER.fullmatch, spaced)) and all(fields):
                fields = spaced
        # A row that ends where its second end should be may delete a vertex, which is judged later.
        is_short_deletion = columns.op is not None and columns.op < len(fields) == columns.dst
        if len(fields) <= max(columns.required) and not is_short_deletion:
            lacking = columns.titles[min(i for i in columns.required if i >= len(fields))]
            count = "1 field" if len(fields) == 1 else f"{len(fields)} fields"
            raise BadRow(f"it has {count}, so column {lacking} is missing.")
        if any(fields[width:]) and not self.ragged:
            raise BadRow(
                f"it has {len(fields)} fields, but the table has {width} columns. A label that "
                "contains the delimiter needs quotes."
            )
        return fields


def _contains(column: pa.Array, value: str) -> bool:
    return bool(pc.index(getattr(column, "dictionary", column), value).as_py() >= 0)


def _escaped(characters: str) -> str:
    """Escape characters for one of Arrow's patterns."""
    return "".join(rf"\x{{{ord(character):x}}}" for character in characters)
