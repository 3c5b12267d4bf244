"""What a stream has read of each watched file, and the tests that recognise that file again.

A log is known by its bytes. Its name and its inode only say which files to compare with them, since
rotation changes the name, and the same rows may rightly come again in another file.
"""

import dataclasses
import functools
import re
import zlib
from typing import IO, Any

from kcert.io.formats.input_file import COMPRESSION_SUFFIX, InputFile
from kcert.io.fs import files
from kcert.streaming.feeds import file_status
from kcert.streaming.feeds.file_status import FileStatus

#: A spot check reads at most this much at a file's start, and before the offset.
_SPOT_BYTES = 4096
_BLOCK_BYTES = 2**20
_SERIAL = r"[._-]\d[\d._T-]*"


@dataclasses.dataclass(frozen=True)
class TrackedLog:
    """A watched file, followed through its rotations: one entry of a folder's position.

    The fields' names are stored in checkpoints.
    """

    name: str
    #: The name that it had first.
    first_name: str
    #: When it was first seen, and its file's `FileStatus.stamp` and birth time at the last poll.
    seen: float
    stamp: list[Any]
    birth: float | None = None
    #: How many bytes were read, and their CRC-32.
    offset: int = 0
    crc: int = 0
    #: Whether it is read line by line. If so, a compressed copy is compared once decompressed.
    in_lines: bool = False
    #: The size and CRC of its first two lines, and the CRC of the last bytes that were read.
    head: list[int] = dataclasses.field(default_factory=list)
    edge: int = 0
    #: Its delimiter and columns. Detection must find the same ones as it grows.
    layout: list[Any] | None = None
    #: Whether it, or the last file of its name, was seen to grow or to be rotated.
    is_growing: bool = False
    #: Whether nothing more is to be done while its stamp stays.
    is_done: bool = False
    #: Why it, or the rest of it, is not read.
    refused: str | None = None
    #: When its file was found to be gone.
    gone: float | None = None

    def but(self, **changes: Any) -> "TrackedLog":
        return dataclasses.replace(self, **changes)

    @property
    def is_rotated(self) -> bool:
        """Whether its name is one that rotation gives, so that it has stopped growing."""
        return bool(_rotations(self.first_name).fullmatch(self.name))

    def is_rotated_as(self, name: str) -> bool:
        """Whether rotation gives such a name: log.1, log.2.gz or log-20260301.csv."""
        return name != self.name and bool(_rotations(self.first_name).fullmatch(name))

    def is_file(self, path: str, file: FileStatus) -> bool:
        """Whether this is the same local file, under any name, and not a reuse of its inode."""
        if file.inode is None or file.inode != self.stamp[2]:
            return False
        born = file_status.birth_time(path)
        if born is None or self.birth is None:
            return bool(file.size > self.stamp[0] or file.modified == self.stamp[1])
        return born == self.birth

    def is_prefix_of(self, path: str, file: FileStatus) -> bool:
        """Whether the file starts with all that was read. One that only grew is spot-checked."""
        is_same = self.is_file(path, file) and not self.refused
        if is_same and file.stamp == self.stamp:
            return True
        if not self.in_lines and file.size == self.offset:
            return crc_of(path, 0, self.offset) == self.crc
        if self.in_lines and is_same and file.size > self.stamp[0] >= self.offset:
            return self.has_head_of(path) and tail_crc(path, self.offset) == self.edge
        with InputFile.at(path, path).open(whole=True) as stream:
            starts_so = _digest(stream, self.offset, 0) == (self.offset, self.crc)
            return starts_so and (self.in_lines or not stream.read(1))

    def has_head_of(self, path: str) -> bool:
        """Whether the file starts with the same two lines."""
        size, crc = self.head or (0, None)
        return zlib.crc32(InputFile.at(path, path).head(size)) == crc

    def is_longer_than(self, path: str) -> bool:
        """Whether the file is a copy that was taken before the last lines were written."""
        with InputFile.at(path, path).open(whole=True) as stream:
            is_shorter = _digest(stream, self.offset, 0)[0] < self.offset
        return self.in_lines and is_shorter and self.has_head_of(path)


@functools.lru_cache(2**14)
def _rotations(name: str) -> re.Pattern[str]:
    """A pattern for the names that rotation may give a file."""
    base = re.sub(r"\.\d{1,3}$", "", COMPRESSION_SUFFIX.sub("", name))
    stem, extension = re.fullmatch(r"(.+?)(\.\w+)?", base, re.DOTALL).groups("")  # type: ignore[union-attr]
    stem, extension, packed = re.escape(stem), re.escape(extension), COMPRESSION_SUFFIX.pattern
    numbered = f"{stem}({extension}{_SERIAL}|{_SERIAL}{extension})"
    return re.compile(f"{numbered}({packed})?|{stem}{extension}{packed}")


def head_crc(path: str, end: int) -> list[int]:
    """The size and CRC of a file's first two lines, as far as they lie before `end`."""
    head = b"".join(read_range(path, 0, min(end, _SPOT_BYTES)).splitlines(keepends=True)[:2])
    return [len(head), zlib.crc32(head)]


def tail_crc(path: str, end: int) -> int:
    """The CRC of the last few bytes before `end`."""
    return zlib.crc32(read_range(path, max(0, end - _SPOT_BYTES), end))


def crc_of(path: str, start: int, end: int, crc: int = 0) -> int:
    """Extend a CRC over a range of a file's bytes."""
    with files.reporting(path, "read it"), files.open_bytes(path) as stream:
        stream.seek(start)
        return _digest(stream, end - start, crc)[1]


def read_range(path: str, start: int, end: int) -> bytes:
    with files.reporting(path, "read it"), files.open_bytes(path) as stream:
        stream.seek(start)
        return stream.read(end - start)


def last_line_end(path: str, start: int, end: int) -> int:
    """The end of the last whole line in a range, or the range's start if it has none."""
    for first in range(end - _SPOT_BYTES, start - _SPOT_BYTES, -_SPOT_BYTES):
        data = read_range(path, max(first, start), first + _SPOT_BYTES)
        if last := max(data.rfind(b"\n"), data.rfind(b"\r")) + 1:
            return max(first, start) + last
    return start


def is_copy(path: str, original: str, may_grow: bool) -> bool:
    """Whether a file, decompressed, equals the original, or starts one that `may_grow`."""
    with (
        InputFile.at(path, path).open(whole=True) as copy,
        InputFile.at(original, original).open(whole=True) as stream,
    ):
        blocks = iter(functools.partial(copy.read, _BLOCK_BYTES), b"")
        is_prefix = all(stream.read(len(block)) == block for block in blocks)
        return is_prefix and (may_grow or not stream.read(1))


def _digest(stream: IO[bytes], size: int, crc: int) -> tuple[int, int]:
    """Read up to `size` bytes. Returns how many there were, and the CRC extended over them."""
    done = 0
    while done < size and (block := stream.read(min(_BLOCK_BYTES, size - done))):
        done, crc = done + len(block), zlib.crc32(block, crc)
    return done, crc
