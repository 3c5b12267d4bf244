"""A file's bytes, whatever compression it has."""

import bz2
import contextlib
import dataclasses
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Any

import pyarrow as pa

from kcert.core.errors import InputError
from kcert.io.changes.cells import PADDING
from kcert.io.fs import files
from kcert.io.fs.partitions import Partition


def _only_member(raw: IO[bytes]) -> IO[bytes]:
    archive = zipfile.ZipFile(raw)
    members = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/", name)]
    if len(members) != 1:
        raise RuntimeError(f"it is a zip archive of {len(members)} files")
    return archive.open(members[0])


#: Each kind of compression: a pattern for its first bytes, and the library call that unpacks it.
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[IO[bytes]], Any]]] = {
    "gzip": (rb"\x1f\x8b\x08", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
    "zstd": (rb"\x28\xb5\x2f\xfd", partial(pa.CompressedInputStream, compression="zstd")),
    "lz4": (rb"\x04\x22\x4d\x18", partial(pa.CompressedInputStream, compression="lz4")),
    "zip": (rb"PK\x03\x04", _only_member),
}
COMPRESSION_SUFFIX = re.compile(r"\.(gz|gzip|bz2|xz|zstd?|lz4|zip)$")


#: The most bytes that may be unpacked without yielding a row. This stops decompression bombs.
MOST_BYTES_WITHOUT_ROW = 2**28
#: The lower limit for data that unpacks to more than `_REPEATING_RATIO` times its size.
MOST_REPEATING_BYTES = 2**25
_REPEATING_RATIO = 100


class UnpackMeter:
    """Counts of the bytes unpacked since the last row, and of the bytes that were read for them.

    Whoever reads a file calls `reset` on making progress, or the limits above end the read.
    """

    unpacked = packed = 0

    def reset(self) -> None:
        self.unpacked = self.packed = 0


class _Metered(io.RawIOBase):
    """A stream of unpacked bytes, which raises an error when too many pass without a row."""

    def __init__(
        self, file: "InputFile", packed: IO[bytes], stream: IO[bytes], whole: bool
    ) -> None:
        self._file, self._packed, self._stream, self._whole = file, packed, stream, whole
        self._position = 0
        file.meter.reset()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        meter, data = self._file.meter, self._stream.read(min(len(buffer), 2**20))
        buffer[: len(data)] = data
        meter.unpacked += len(data)
        meter.packed += abs(self._packed.tell() - self._position)
        self._position = self._packed.tell()
        repeats = meter.unpacked > max(MOST_REPEATING_BYTES, _REPEATING_RATIO * meter.packed)
        if repeats or (meter.unpacked > MOST_BYTES_WITHOUT_ROW and not self._whole):
            raise InputError(
                f"{self._file.name}: {meter.unpacked // 2**20} MiB of it were unpacked without a "
                "row, which is past the limit. If it does hold a graph, unpack it first."
            )
        return len(data)


@dataclasses.dataclass(frozen=True)
class InputFile:
    """A file to be read, with its size, compression and encoding.

    `name` is what messages call it.
    """

    name: str
    path: str
    size: int
    compression: str | None = None
    encoding: str = "utf-8"
    #: Whether --encoding named that. If not, a byte that it lacks is kept as an escape.
    is_encoding_given: bool = False
    meter: UnpackMeter = dataclasses.field(default_factory=UnpackMeter, compare=False, repr=False)
    #: The columns that its path gives all its rows, each with its value, as in op=delete/.
    partition: Partition = dataclasses.field(default=(), kw_only=True)
    #: Where its text is taken to end, if it may be growing.
    end: int | None = dataclasses.field(default=None, kw_only=True)

    @classmethod
    def at(cls, path: str, name: str, partition: Partition = ()) -> "InputFile":
        """Describe the file at a path. Its first bytes tell its compression."""
        with files.reporting(name, "read it"), files.open_bytes(path) as stream:
            start, size = stream.read(16), files.size(path)
        kinds = (kind for kind, (magic, _) in _COMPRESSIONS.items() if re.match(magic, start))
        return cls(name, files.absolute(path), size, next(kinds, None), partition=partition)

    def cut_at(self, end: int) -> "InputFile":
        """The same file, taken to end at this offset."""
        return dataclasses.replace(self, size=end, end=end)

    @property
    def is_splittable(self) -> bool:
        """Whether workers can each read a part of it."""
        return self.decodes_by_line and not self.compression

    @property
    def decodes_by_line(self) -> bool:
        """Whether its encoding extends ASCII, and needs no earlier line to read a later one."""
        return self.encoding in ("utf-8", "cp1252")

    @property
    def padding(self) -> str:
        """What is trimmed from a field. Byte A0 is a letter in code pages that pass for cp1252."""
        is_unsure = self.encoding == "cp1252" and not self.is_encoding_given
        return PADDING.replace("\N{NO-BREAK SPACE}", "") if is_unsure else PADDING

    @property
    def suffix(self) -> str:
        """The extension under any compression's, in lower case and without its dot."""
        name = COMPRESSION_SUFFIX.sub("", files.split(self.name.lower())[1])
        return name.rpartition(".")[2] if "." in name else ""

    @contextlib.contextmanager
    def open(self, whole: bool = False) -> Iterator[IO[bytes]]:
        """Open the decompressed bytes. Only a file with no compression can seek.

        `whole` says that no row comes before the last byte is read.
        """
        with files.reporting(self.name, "read it"), files.open_bytes(self.path) as raw:
            if self.compression is None:
                yield raw
                return
            try:
                with self._unpacked(raw) as stream:
                    yield io.BufferedReader(_Metered(self, raw, stream, whole))
            except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
                if files.is_fault_of_storage(error):
                    raise
                raise InputError(
                    f"{self.name}: its {self.compression} data is truncated or damaged ({error})."
                ) from None

    def head(self, size: int) -> bytes:
        """The first `size` decompressed bytes."""
        with self.open() as stream:
            return stream.read(size)

    def _unpacked(self, raw: IO[bytes]) -> Any:
        try:
            return _COMPRESSIONS[self.compression or ""][1](raw)
        except RuntimeError as error:  # a zip archive's
            raise InputError(f"{self.name}: {error}. Unpack the edge list.") from None
