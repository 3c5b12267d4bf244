"""Delimited text: CSV, TSV and edge lists.

Arrow parses each chunk. In one that has comments, ragged rows or quoted line breaks, Arrow still
parses the plain lines, and the `csv` module only the others.
"""

import dataclasses
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from kcert.core.arrays import Array
from kcert.core.limits import MAX_LINE_BYTES
from kcert.core.updates import or_empty
from kcert.io.changes.figures import NUMBER
from kcert.io.changes.notes import Notes
from kcert.io.changes.rows import BadRow, RowCollector, Rows, Wanted
from kcert.io.formats import lines
from kcert.io.formats.dialect import LIST_COMMENT, WHITESPACE, Dialect, OpenQuote
from kcert.io.formats.lines import Chunk, Span
from kcert.io.formats.reader import Piece, Reader

#: The most repetitions that one of Arrow's patterns allows.
_MOST_PLAIN_FIELDS = 1000
_WIDE_NUMBER = re.compile(rb'(?m)(?:^|[\t ",;|])(?:\xef\xbc[\x90-\x99])+(?:$|[\t ",;|])')
_WIDE_REMARK = (
    "Some numbers are in full-width digits. As labels, they differ from those in ordinary digits."
)
_ESCAPE = re.compile(rb"\\x[89a-f][0-9a-f]")
_ESCAPE_REMARK = (
    r"Bytes that fit no usual encoding are kept as escapes, such as \xfc. Give --encoding, so that "
    "those labels match the same labels elsewhere."
)
_NO_BREAK = "\N{NO-BREAK SPACE}"
_NO_BREAK_REMARK = (
    "Byte A0 is kept in labels, as it is a letter in some code pages. If it is a no-break space, "
    "give --encoding cp1252."
)
_CODED = pa.dictionary(pa.int32(), pa.string())


@dataclasses.dataclass(frozen=True)
class TextTable(Reader):
    """The reader of delimited text."""

    is_table = True
    dialect: Dialect
    #: The columns, as messages name them.
    titles: tuple[str, ...]
    #: The number of lines before the first row.
    skip: int = 0
    #: The header. Rows equal to it are skipped, as when files are concatenated.
    header: tuple[str, ...] | None = None
    #: Whether a row may have more fields than the table has columns.
    ragged: bool = False

    def splits(self) -> Sequence[Span]:
        return lines.spans(self.file, self.dialect.quote)

    def rows(self, split: Span, wanted: Wanted) -> Iterator[Piece]:
        unfinished: Chunk | None = None
        for chunk in lines.chunks(self.file, split, self.skip):
            data = self._prepare(chunk.data)
            if not data.isascii() and _WIDE_NUMBER.search(data):
                yield Notes([_WIDE_REMARK])
            if _NO_BREAK not in self.dialect.padding and _NO_BREAK.encode() in data:
                yield Notes([_NO_BREAK_REMARK])
            if b"\\" in data and not self.file.is_encoding_given and _ESCAPE.search(data):
                yield Notes([_ESCAPE_REMARK])
            chunk = chunk._replace(data=data)
            if unfinished:
                chunk, unfinished = unfinished._replace(data=unfinished.data + data), None
            if self.dialect.is_list or (rows := self._plain_rows(chunk, wanted)) is None:
                rows, unfinished = self._mixed_rows(chunk, wanted, is_last=False)
            yield chunk.placed(rows)
        if unfinished:
            yield unfinished.placed(self._mixed_rows(unfinished, wanted, is_last=True)[0])

    def _prepare(self, data: bytes) -> bytes:
        """Make lines ready to split. Their number stays the same."""
        return self.dialect.normalise(data)

    def _plain_rows(self, chunk: Chunk, wanted: Wanted) -> Rows | None:
        """Parse lines with Arrow, if each is blank or is one plain row, of equal length."""
        data, dialect, quote = chunk.data, self.dialect, self.dialect.quote.encode()
        first = re.search(b"[^\n]+", data)
        width = len(example := dialect.split_line(first[0].decode()) if first else [])
        last = data.rstrip(b"\n").rpartition(b"\n")[2] if quote in data else b""
        if width <= max(wanted.required, default=0) or b"\0" in data or last.count(quote) % 2:
            return None
        surplus = [] if self.ragged else list(range(len(self.titles), width))
        places = [*(place for place in wanted.places if place < width), *surplus]
        types = {0: pa.string()} | dict.fromkeys(places, _CODED)
        # Labels that are numbers are quicker to parse later than to look up in a dictionary now.
        if all(place < width and example[place].isdigit() for place in wanted.labels):
            types |= dict.fromkeys(wanted.labels, pa.string())
        names, named = [*map(str, range(width))], {str(i): kind for i, kind in types.items()}
        try:
            table = csv.read_csv(
                pa.BufferReader(data),
                csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
                csv.ParseOptions(delimiter=dialect.delimiter, quote_char=dialect.quote),
                csv.ConvertOptions(check_utf8=False, column_types=named, include_columns=[*named]),
            )
        except pa.ArrowInvalid:
            return None
        fields = {place: self._trimmed(table[str(place)].combine_chunks()) for place in types}
        numbers = chunk.filled(len(table))  # None if a quote has swallowed a line end
        if numbers is None or self._has_other_lines(data, fields):
            return None
        if any(any(fields[place].dictionary.to_pylist()) for place in surplus):
            return None
        return Rows({i: or_empty(fields.get(i), len(table)) for i in wanted.places}, numbers)

    def _trimmed(self, column: pa.Array) -> pa.Array:
        texts = _texts(column)
        if pc.all(pc.ascii_is_decimal(texts)).as_py():
            return column
        trimmed = pc.utf8_trim(texts, self.dialect.padding)
        if texts is column:
            return trimmed
        return pa.DictionaryArray.from_arrays(column.indices, trimmed, safe=False)

    def _has_other_lines(self, data: bytes, fields: dict[int, pa.Array]) -> bool:
        """Whether Arrow may have taken a comment, a header or a line of no values for a row."""
        dialect, firsts = self.dialect, _texts(fields[0])
        for place, column in fields.items():
            may_start_comment = place == 0 or dialect.delimiter == WHITESPACE
            marks = dialect.quote + (dialect.comments if may_start_comment else "")
            present = [mark for mark in marks if mark.encode() in data]
            if any(pc.starts_with(_texts(column), mark).true_count for mark in present):
                return True
        loose = dialect.loose_comments
        has_marks = any(mark.encode() in data for mark in loose)
        if has_marks and pc.match_substring_regex(firsts, f"^[{_escaped(loose)}]+( |$)").true_count:
            return True
        for row in filter(None, [self.header, [""] * len(self.titles)]):
            if all(i >= len(row) or _contains(fields[i], row[i]) for i in reversed(fields)):
                return True
        return False

    def _mixed_rows(self, chunk: Chunk, wanted: Wanted, is_last: bool) -> tuple[Rows, Chunk | None]:
        """Parse any lines. Also returns those of a record that goes on in the next chunk."""
        texts, array = chunk.lines(), chunk.line_array()
        if all(map(self._is_no_row, set(texts))):
            return RowCollector(wanted.places).rows(), None
        is_plain = self._plain_lines(array, wanted)
        rows, rest = self._split(chunk, texts, is_plain, wanted, is_last)
        if is_plain.any():
            plain = self._plain_rows(
                chunk._replace(data=lines.joined(array.filter(is_plain))), wanted
            )
            if plain is None:
                rows, rest = self._split(chunk, texts, np.zeros_like(is_plain), wanted, is_last)
            else:
                rows.add_bulk(np.flatnonzero(is_plain), plain.columns)
        return rows.rows(), rest

    def _plain_lines(self, texts: pa.Array, wanted: Wanted) -> Array:
        """Which lines have the usual number of fields, and nothing that Arrow would read amiss."""
        dialect = self.dialect
        counts = np.bincount(pc.count_substring(texts, dialect.delimiter), minlength=2)
        least = int(len(self.titles) > 1)
        usual = min(int(counts[least:].argmax()) + least, _MOST_PLAIN_FIELDS)
        mark, quote, comment = map(_escaped, (dialect.delimiter, dialect.quote, dialect.comments))
        field = rf"(?:[^{mark}{quote}\x00]*|{quote}[^{quote}\x00]*{quote})"
        marks = pc.match_substring_regex(texts, f"^{field}(?:{mark}{field}){{{usual}}}$")
        starts = _escaped(dialect.padding + dialect.loose_comments) + mark + comment
        odd = f"^{quote}?[{starts}]|^{quote * 2}"
        if dialect.delimiter == WHITESPACE and comment:
            odd += f"|{mark}[{comment}]"
        if dialect.is_list:
            odd += f"|^({LIST_COMMENT})"
        marks = pc.and_not(marks, pc.match_substring_regex(texts, odd))
        if self.header:
            has_names = [pc.match_substring(texts, self.header[i]) for i in wanted.places[:2]]
            marks = pc.and_not(marks, pc.and_(has_names[0], has_names[-1]))
        return np.array(marks)

    def _split(
        self, chunk: Chunk, texts: list[str], is_plain: Array, wanted: Wanted, is_last: bool
    ) -> tuple[RowCollector, Chunk | None]:
        """Split the records that start on lines which are not plain.

        Their further lines are cleared in `is_plain`. Also returns the lines of a record that goes
        on in the next chunk.
        """
        rows, end = RowCollector(wanted.places), 0
        for start in np.flatnonzero(~is_plain).tolist():
            if start < end or self.dialect.is_comment(texts[start]):
                continue
            try:
                fields, end = self.dialect.record(texts, start)
                if end > start + 1:
                    is_plain[start:end] = False
                if any(fields) and tuple(fields) != self.header:
                    rows.add(start, self._checked(fields, wanted))
            except BadRow as bad:
                if isinstance(bad, OpenQuote) and not is_last:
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

    def _checked(self, fields: list[str], wanted: Wanted) -> list[str]:
        """A record's fields as a row of the table. Raises `BadRow` if they are not that many."""
        width = len(self.titles)
        if "\0" in "".join(fields):
            raise BadRow("it has a NUL byte, which is not text.")
        if self.dialect.delimiter == "\t" and len(fields) < width:
            # Edited files have spaces for some tabs. Between numbers that is unambiguous.
            spaced = " ".join(fields).split()
            if len(spaced) == width and all(map(NUMBER.fullmatch, spaced)) and all(fields):
                fields = spaced
        if len(fields) <= max(wanted.required, default=0) and len(fields) != wanted.short_width:
            lacking = self.titles[min(i for i in wanted.required if i >= len(fields))]
            count = "1 field" if len(fields) == 1 else f"{len(fields)} fields"
            raise BadRow(f"it has {count}, so column {lacking} is missing.")
        if any(fields[width:]) and not self.ragged:
            raise BadRow(
                f"it has {len(fields)} fields, but the table has {width} columns. A label that "
                "contains the delimiter needs quotes."
            )
        return fields


def _texts(column: pa.Array) -> pa.Array:
    """A column's texts, which are only the distinct ones if it is coded."""
    return getattr(column, "dictionary", column)


def _contains(column: pa.Array, value: str) -> bool:
    texts = _texts(column)
    is_as_long = pc.equal(pc.binary_length(texts), len(value.encode()))  # this is much quicker
    return bool(is_as_long.true_count) and pc.index(texts, value).as_py() >= 0


def _escaped(characters: str) -> str:
    """Escape characters for one of Arrow's patterns."""
    return "".join(rf"\x{{{ord(character):x}}}" for character in characters)
