"""Reading a text table whose layout is known.

Arrow parses each chunk. One that it cannot take exactly as the slow path would, because of a
comment, a ragged row or a bad value, is read row by row, which also finds the line to blame.
"""

import dataclasses
import re
from collections.abc import Generator, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from kcert.io.readers import lines
from kcert.io.readers.lines import Chunk, Span
from kcert.io.readers.notes import Notes
from kcert.io.readers.source import BadRow, Batch, Declared, FileSource, Parsed
from kcert.io.tables import conversion
from kcert.io.tables.columns import Columns
from kcert.io.tables.dialect import PADDING, WHITESPACE, Dialect, OpenQuote
from kcert.io.tables.rows import Rows
from kcert.io.tables.sample import NUMBER
from kcert.limits import MAX_LINE_BYTES
from kcert.updates import BadValue, Updates, as_text

_PIECE_BYTES = 2**16
_WIDE_NUMBER = re.compile(rb'(?m)(?:^|[\t ",;|])(?:\xef\xbc[\x90-\x99])+(?:$|[\t ",;|])')
_WIDE_REMARK = (
    "Some numbers are in full-width digits. As labels, they differ from those in ordinary digits."
)
_CODED = pa.dictionary(pa.int32(), pa.string())


@dataclasses.dataclass(frozen=True)
class TextTable(FileSource):
    dialect: Dialect
    columns: Columns
    #: The number of lines before the first row.
    skip: int = 0
    #: Rows equal to this are skipped, as when files are concatenated.
    header: tuple[str, ...] | None = None
    #: Whether a row may have more fields than the table has columns.
    ragged: bool = False
    #: Whether "7.0" is read as "7".
    drops_decimals: bool = False
    #: The id space of each end. Its name starts the labels.
    spaces: tuple[str, ...] = ()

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
                yield from self._joined([batch])
                continue
            parts: list[Batch] = []
            is_quoted = self.dialect.quote.encode() in chunk.data
            for piece in [chunk] if is_quoted else chunk.pieces(_PIECE_BYTES):
                if piece.data != chunk.data and (batch := self._parse_quickly(piece.data)):
                    parts.append(batch)
                else:
                    unfinished = yield from self._parse_slowly(piece, parts, final=False)
            yield from self._joined(parts)
        if unfinished:
            parts = []
            yield from self._parse_slowly(unfinished, parts, final=True)
            yield from self._joined(parts)

    def _prepare(self, data: bytes) -> bytes:
        """Lines that are ready to split. Their number stays the same."""
        return self.dialect.normalise(data)

    def _parse_quickly(self, data: bytes) -> Batch | None:
        columns = self.columns
        fields = self._arrow_columns(data, columns.wanted, max(columns.used))
        if fields is None:
            return None
        if self.header and all(_contains(fields[i], self.header[i]) for i in columns.used[:2]):
            return None
        if any(any(fields[i].dictionary.to_pylist()) for i in fields if i >= len(columns.titles)):
            return None
        try:
            values = {i: fields[i] for i in columns.wanted if i in fields}
            return conversion.convert(self.name, columns, values)
        except BadValue:
            return None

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
            marks = self.dialect.quote + self.dialect.comments * (
                name == "0" or self.dialect.delimiter == WHITESPACE
            )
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
        """False if a quote has swallowed a line end."""
        ends = np.frombuffer(data, np.uint8) == ord("\n")
        last = data.rstrip(b"\n").rpartition(b"\n")[2]
        is_closed = last.count(self.dialect.quote.encode()) % 2 == 0
        return is_closed and rows == np.count_nonzero(ends[1:] & ~ends[:-1])

    def _parse_slowly(
        self, chunk: Chunk, parts: list[Batch], final: bool
    ) -> Generator[Parsed, None, Chunk | None]:
        """Yield the bad rows and append the good. Returns the lines of a record that goes on."""
        rows, texts, start, rest = Rows(self.name, self.columns), chunk.lines(), 0, None
        if all(map(self._is_no_row, set(texts))):
            return None
        while start < len(texts) and rest is None:
            end = start + 1
            try:
                if not self.dialect.is_comment(texts[start]):
                    fields, end = self._record(texts, start)
                    self._add(rows, fields)
            except BadRow as bad:
                if isinstance(bad, OpenQuote) and not final:
                    data = "\n".join([*texts[start:], ""]).encode()
                    if len(data) <= MAX_LINE_BYTES:
                        rest = Chunk(data, chunk.line + start, chunk.origin)
                        continue
                yield chunk.reject(self.file, start, str(bad), "\n".join(texts[start:end]))
            start = end
        for parsed in rows.parsed():
            if isinstance(parsed, Declared):
                yield parsed
            else:
                parts.append(parsed)
        return rest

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

    def _add(self, rows: Rows, fields: list[str]) -> None:
        columns, width = self.columns, len(self.columns.titles)
        if not any(fields) or tuple(fields) == self.header:
            return
        if "\0" in "".join(fields):
            raise BadRow("it has a NUL byte, which is not text.")
        if self.dialect.delimiter == "\t" and len(fields) < width:
            # Edited files have spaces for some tabs. Between numbers that is unambiguous.
            spaced = " ".join(fields).split()
            if len(spaced) == width and all(map(NUMBER.fullmatch, spaced)) and all(fields):
                fields = spaced
        if len(fields) <= max(columns.required):
            lacking = columns.titles[min(i for i in columns.required if i >= len(fields))]
            count = f"{len(fields)} field{'s' * (len(fields) != 1)}"
            raise BadRow(f"it has {count}, so column {lacking} is missing.")
        if any(fields[width:]) and not self.ragged:
            raise BadRow(
                f"it has {len(fields)} fields, but the table has {width} columns. Quote a label "
                "that contains the delimiter, or give --src, --dst and --op (or --op none) to read "
                "only those columns."
            )
        rows.add(fields)

    def _joined(self, parts: list[Batch]) -> list[Batch]:
        return [Batch.concat(parts).relabelled(self._rewritten)] if parts else []

    def _rewritten(self, updates: Updates) -> Updates:
        if not (self.drops_decimals or self.spaces):
            return updates
        ends = []
        for labels, space in zip(updates[:2], self.spaces or ("", ""), strict=True):
            coded = labels.dictionary_encode()
            texts = as_text(coded.dictionary)
            if self.drops_decimals:
                texts = pc.replace_substring_regex(texts, r"^(-?\d+)\.0$", r"\1")
            ends.append(
                pa.DictionaryArray.from_arrays(coded.indices, in_space(texts, space), safe=False)
            )
        return updates._replace(src=ends[0], dst=ends[1])


def in_space(labels: pa.Array, space: str) -> pa.Array:
    return pc.utf8_replace_slice(as_text(labels), 0, 0, f"{space}:") if space else labels


def _contains(column: pa.Array, value: str) -> bool:
    return bool(pc.index(getattr(column, "dictionary", column), value).as_py() >= 0)
