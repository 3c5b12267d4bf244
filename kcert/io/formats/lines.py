"""Text files as chunks of whole lines, in UTF-8 with line feeds, and their division into spans."""

import codecs
import itertools
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core.arrays import Array
from kcert.core.errors import InputError, shown
from kcert.core.limits import MAX_LINE_BYTES
from kcert.core.updates import TEXT
from kcert.io.changes.rows import Rows
from kcert.io.formats.input_file import InputFile

#: How many bytes are read and parsed at once.
CHUNK_BYTES = 4 * 2**20
#: The size of a span, which is one task's share of a text file. Huge files have larger ones.
SPAN_BYTES = 16 * 2**20
#: How many bytes are read at once while a file is inspected.
HEAD_BYTES = 2**18
_MOST_SPANS = 1024
#: How many bytes are searched for a line end at which a span can start.
WINDOW_BYTES = 2**16


class Span(NamedTuple):
    """A range of bytes that starts and ends between lines. An `end` of None is the file's end."""

    start: int = 0
    end: int | None = None


class Chunk(NamedTuple):
    """A run of whole lines. The first has the number `line`, counted from the byte `origin`."""

    data: bytes
    line: int
    origin: int

    def placed(self, rows: Rows) -> Rows:
        """Rows that are numbered by their place among these lines, numbered by line instead."""
        return rows._replace(
            numbers=self.line + rows.numbers,
            faults=rows.faults._replace(rows=self.line + rows.faults.rows),
            texts=lambda numbers: self.line_array().take(numbers - self.line),
            origin=self.origin,
        )

    def filled(self, rows: int) -> Array | None:
        """The places of the lines that are not empty, if there are `rows` of those."""
        is_end = np.frombuffer(self.data, np.uint8) == ord("\n")
        if np.count_nonzero(is_end) == rows:
            return np.arange(rows)
        places = np.flatnonzero(np.diff(np.flatnonzero(is_end), prepend=-1) > 1)
        return places if len(places) == rows else None

    def lines(self) -> list[str]:
        return self.data.decode().split("\n")[:-1]

    def line_array(self) -> pa.Array:
        """The lines as an Arrow array."""
        text = pa.array([self.data], pa.large_binary()).cast(TEXT)
        return pc.split_pattern(text, "\n").values[:-1]


def spans(file: InputFile, quote: str = "") -> list[Span]:
    """Divide a file into spans that can be read apart.

    With a `quote`, no span starts near a quoted field of several lines.
    """
    if not file.is_splittable:
        return [Span()]
    count = min(-(-file.size // SPAN_BYTES), _MOST_SPANS)
    bounds = [0]
    with file.open() as stream:
        for number in range(1, count):
            stream.seek(offset := file.size * number // count)
            window = stream.read(WINDOW_BYTES)
            first, *whole = window.split(b"\n" if b"\n" in window else b"\r")
            if len(whole) > 1 and not (
                quote and any(line.count(quote.encode()) % 2 for line in whole[:-1])
            ):
                bounds.append(offset + len(first) + 1)
    return list(itertools.starmap(Span, itertools.pairwise([*bounds, None])))


def chunks(file: InputFile, span: Span, skip: int = 0, size: int | None = None) -> Iterator[Chunk]:
    """Read a span in chunks, less the file's first `skip` lines. Each line ends in a line feed."""
    line, skip = 1, skip if span.start == 0 else 0
    for data in _whole_lines(file, span, size or CHUNK_BYTES):
        if data is None:
            raise InputError(
                f"{file.name}, line {lines_between(file, 0, span.start) + line}: it is "
                f"longer than the limit of {MAX_LINE_BYTES:,} bytes. Is this an edge list?"
            )
        data = _as_utf8(file, data)
        count = count_lines(data)
        skipped = min(max(skip + 1 - line, 0), count)
        if skipped < count:
            rest = data.split(b"\n", skipped)[-1] if skipped else data
            yield Chunk(rest, line + skipped, span.start)
        line += count


def first_lines(file: InputFile) -> tuple[list[str], bool]:
    """Lines from the start of a text file, past any long comment, and whether they are all."""
    head: list[str] = []
    size = rows = 0
    for chunk in chunks(file, Span(), size=HEAD_BYTES):
        if rows > 100 or size >= 16 * HEAD_BYTES:
            if rows:
                return head, False
            raise InputError(
                f"{file.name}: its first {size // 2**20} MiB are only comments and blank lines, "
                "which is past the limit. Remove them, or check --comments."
            )
        head += (texts := chunk.lines())
        size += len(chunk.data)
        # DIMACS has comments that start with c, and so may labels.
        filled = sum(line.lstrip()[:1] not in "#%" for line in texts)
        rows += min(filled, 1 + sum(line.lstrip()[:1] not in "#%c" for line in texts))
    return head, True


def joined(texts: pa.Array) -> bytes:
    """Join lines into bytes, with a line feed after each."""
    return "\n".join([*texts.to_pylist(), ""]).encode()


def first_text(file: InputFile) -> str:
    """The start of the file, well enough decoded to tell its format. It may end inside a line."""
    return next(_blocks(file, Span(), HEAD_BYTES)).decode(errors="ignore").lstrip("\ufeff")


def numbered(file: InputFile) -> Iterator[tuple[int, str]]:
    """Yield each line that is not empty, after its number."""
    for chunk in chunks(file, Span()):
        texts = chunk.lines()
        yield from itertools.compress(enumerate(texts, chunk.line), texts)


def whole_text(file: InputFile) -> bytes:
    """Read a whole document as UTF-8 with line feeds, however long its lines."""
    data = b"".join(_blocks(file, Span(), CHUNK_BYTES, whole=True))
    return _as_utf8(file, data)


def count_lines(data: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def lines_between(file: InputFile, start: int, end: int) -> int:
    """How many lines lie between the starts of two spans."""
    if start >= end:
        return 0
    count = 0
    for chunk in chunks(file, Span(start, end)):
        count += count_lines(chunk.data)
        file.meter.reset()
    return count


def _as_utf8(file: InputFile, data: bytes) -> bytes:
    """Convert text to UTF-8 with line feeds, and with no byte-order mark where files were joined.

    An accent is composed with its letter, so that two labels which look alike are alike.
    """
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if data.isascii():
        return data
    try:
        encoding = file.encoding if file.decodes_by_line else "utf-8"
        text = data.decode(encoding, "strict" if file.is_encoding_given else "backslashreplace")
    except UnicodeDecodeError as error:
        near = data[max(error.start - 20, 0) : error.end].decode("ascii", "backslashreplace")
        raise _not_text(file, f"at {shown(near)}") from None
    return unicodedata.normalize("NFC", text.replace("\ufeff", "")).encode()


def _whole_lines(file: InputFile, span: Span, size: int) -> Iterator[bytes | None]:
    """Yield runs of whole lines, or None for a line past the limit."""
    rest = b""
    for block in _blocks(file, span, size):
        # A last carriage return may be half of a line end.
        end = block.rfind(b"\n") + 1 or block.rfind(b"\r", 0, -1) + 1
        first = re.search(b"[\r\n]", block) if len(rest) + len(block) > MAX_LINE_BYTES else None
        if len(rest) + (first.start() if first else 0 if end else len(block)) > MAX_LINE_BYTES:
            yield None
        if end:
            yield b"".join([rest, memoryview(block)[:end]])
            rest = b""
        rest += block[end:]
    if rest := rest.removesuffix(b"\x1a"):  # DOS ends a file with Ctrl-Z
        yield rest + b"\n"


def _blocks(file: InputFile, span: Span, size: int, whole: bool = False) -> Iterator[bytes]:
    """Yield a span's bytes in blocks, recoded to UTF-8 unless the file `decodes_by_line`."""
    decoder = None if file.decodes_by_line else codecs.getincrementaldecoder(file.encoding)()
    position, end = span.start, file.end if span.end is None else span.end
    with file.open(whole) as stream:
        if position and not file.compression:
            stream.seek(position)
        for skipped in range(0, position if file.compression else 0, size):
            stream.read(min(size, position - skipped))
            file.meter.reset()
        while True:
            block = stream.read(size if end is None else min(size, end - position))
            try:
                yield decoder.decode(block, not block).encode() if decoder else block
            except UnicodeError as error:
                place = position + getattr(error, "start", 0)
                raise _not_text(file, f"near byte {place:,}") from None
            if not block:
                return
            position += len(block)


def _not_text(file: InputFile, place: str) -> InputError:
    return InputError(
        f"{file.name}, {place}: it is not {file.encoding} text there. It may be truncated; else "
        "name its encoding with --encoding."
    )
