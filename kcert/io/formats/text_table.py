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

from kcert import times
from kcert.io.readers import lines
from kcert.io.readers.lines import Chunk, Span
from kcert.io.readers.source import BadRow, FileSource, Item
from kcert.io.tables import operations
from kcert.io.tables.columns import NUMBER, Columns
from kcert.io.tables.dialect import PADDING, WHITESPACE, Dialect, OpenQuote
from kcert.io.tables.rows import Rows
from kcert.limits import MAX_LINE_BYTES
from kcert.updates import BadValue, Updates

_PIECE_BYTES = 2**16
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
    #: For each end, a pattern and its replacement to apply to the labels.
    rewrites: tuple[tuple[str, str], ...] = ()

    def splits(self) -> Sequence[Span]:
        return lines.spans(self.file, quoted=True)

    def read(self, split: Span) -> Iterator[Item]:
        unfinished: Chunk | None = None
        for chunk in lines.chunks(self.file, split, self.skip):
            data = self._prepare(chunk.data)
            chunk = chunk._replace(data=data)
            if unfinished:
                chunk, unfinished = unfinished._replace(data=unfinished.data + data), None
            if (updates := self._parse_quickly(chunk.data)) is not None:
                yield self._rewritten(updates)
                continue
            parts: list[Updates] = []
            for piece in [chunk] if b'"' in chunk.data else chunk.pieces(_PIECE_BYTES):
                if piece.data != chunk.data and (updates := self._parse_quickly(piece.data)):
                    parts.append(updates)
                else:
                    unfinished = yield from self._parse_slowly(piece, parts, final=False)
            yield from [self._rewritten(Updates.concat(parts))] if parts else []
        if unfinished:
            parts = []
            yield from self._parse_slowly(unfinished, parts, final=True)
            yield from map(self._rewritten, parts)

    def _prepare(self, data: bytes) -> bytes:
        """Lines that are ready to split. Their number stays the same."""
        return self.dialect.normalise(data)

    def _parse_quickly(self, data: bytes) -> Updates | None:
        columns = self.columns
        fields = self._arrow_columns(data)
        if fields is None:
            return None
        if self.header and all(_contains(fields[i], self.header[i]) for i in columns.used[:2]):
            return None
        if any(any(fields[i].dictionary.to_pylist()) for i in fields if i >= len(columns.titles)):
            return None
        delta = None if columns.op is None else operations.deltas_of(fields[columns.op])
        if delta is None and columns.op is not None:
            return None
        for column in fields.keys() & columns.watched:
            columns.watch(self.name, column, fields[column].dictionary.to_pylist())
        time = None if columns.time is None else times.parse_all(fields[columns.time])
        if time is None and columns.time is not None:
            return None
        try:
            return Updates.of(fields[columns.src], fields[columns.dst], delta)._replace(time=time)
        except BadValue:
            return None

    def _arrow_columns(self, data: bytes) -> dict[int, pa.DictionaryArray] | None:
        """The trimmed columns that matter, if every line is one plain row of equal length."""
        first = re.search(b"[^\n]+", data)
        width = len(self.dialect.split_line(first[0].decode())) if first else 0
        if width <= max(self.columns.used) or b"\0" in data:
            return None
        surplus = () if self.ragged else range(len(self.columns.titles), width)
        wanted = {*self.columns.used, *surplus, *(i for i in self.columns.watched if i < width)}
        names = [str(i) for i in range(width)]
        types = {"0": pa.string()} | {str(i): _CODED for i in wanted}
        try:
            table = csv.read_csv(
                pa.BufferReader(data),
                csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
                csv.ParseOptions(delimiter=self.dialect.delimiter),
                csv.ConvertOptions(check_utf8=False, column_types=types, include_columns=[*types]),
            )
        except pa.ArrowInvalid:
            return None
        if b'"' in data and not self._is_a_row_a_line(data, len(table)):
            return None
        fields = {}
        for name in types:
            column = table[name].combine_chunks()
            texts = pc.utf8_trim(getattr(column, "dictionary", column), PADDING)
            marks = '"' + self.dialect.comments * (
                name == "0" or self.dialect.delimiter == WHITESPACE
            )
            if any(
                pc.starts_with(texts, mark).true_count for mark in marks if mark.encode() in data
            ):
                return None
            if name == "0" and self._has_loose_comment(texts, data):
                return None
            if int(name) in wanted:
                fields[int(name)] = pa.DictionaryArray.from_arrays(
                    column.indices, texts, safe=False
                )
        return fields

    def _has_loose_comment(self, firsts: pa.Array, data: bytes) -> bool:
        marks = self.dialect.loose_comments
        present = any(mark.encode() in data for mark in marks)
        return present and bool(pc.match_substring_regex(firsts, f"^[{marks}]+( |$)").true_count)

    def _is_a_row_a_line(self, data: bytes, rows: int) -> bool:
        """False if a quote has swallowed a line end."""
        ends = np.frombuffer(data, np.uint8) == ord("\n")
        last = data.rstrip(b"\n").rpartition(b"\n")[2]
        return rows == np.count_nonzero(ends[1:] & ~ends[:-1]) and last.count(b'"') % 2 == 0

    def _parse_slowly(
        self, chunk: Chunk, parts: list[Updates], final: bool
    ) -> Generator[Item, None, Chunk | None]:
        """Yield the bad rows and append the good. Returns the lines of a record that goes on."""
        rows, texts, start, rest = Rows(self.columns), chunk.lines(), 0, None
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
        parts += rows.updates()
        return rest

    def _record(self, texts: list[str], start: int) -> tuple[list[str], int]:
        """The fields of the record that starts at this line, and the line after it."""
        for end in range(start + 1, len(texts) + 1):
            if end == start + 1 or '"' in texts[end - 1].replace('""', ""):
                try:
                    return self.dialect.split("\n".join(texts[start:end])), end
                except OpenQuote:
                    pass
        raise OpenQuote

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
        if len(fields) <= max(columns.used):
            lacking = columns.titles[min(i for i in columns.used if i >= len(fields))]
            count = f"{len(fields)} field{'s' * (len(fields) != 1)}"
            raise BadRow(f"it has {count}, so column {lacking} is missing.")
        if any(fields[width:]) and not self.ragged:
            raise BadRow(
                f"it has {len(fields)} fields, but the table has {width} columns. Quote a label "
                "that contains the delimiter, or give --src, --dst and --op (or --op none) to read "
                "only those columns."
            )
        for column in columns.watched:
            columns.watch(self.name, column, fields[column : column + 1])
        rows.add(**{role: fields[column] for role, column in columns.roles.items()})

    def _rewritten(self, updates: Updates) -> Updates:
        if not self.rewrites:
            return updates
        ends = []
        for labels, rewrite in zip(updates[:2], self.rewrites, strict=True):
            coded = labels.dictionary_encode()
            texts = pc.replace_substring_regex(coded.dictionary, *rewrite, max_replacements=1)
            ends.append(pa.DictionaryArray.from_arrays(coded.indices, texts, safe=False))
        return updates._replace(src=ends[0], dst=ends[1])


def _contains(column: pa.DictionaryArray, value: str) -> bool:
    return bool(pc.index(column.dictionary, value).as_py() >= 0)
