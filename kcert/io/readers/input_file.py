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
from collections.abc import Iterator
from typing import IO, Any

import pyarrow as pa

from kcert.errors import InputError
from kcert.io import files

_MAGIC = {
    "gzip": rb"\x1f\x8b\x08",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ\x00",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "lz4": rb"\x04\x22\x4d\x18",
    "zip": rb"PK\x03\x04",
}
_COMPRESSION_SUFFIX = re.compile(r"\.(gz|gzip|bz2|xz|zstd?|lz4|zip)$")


@dataclasses.dataclass(frozen=True)
class InputFile:
    """`name` is what messages call it. `encoding` is set for text that is not read as UTF-8."""

    name: str
    path: str
    size: int
    compression: str | None = None
    encoding: str | None = None

    @classmethod
    def at(cls, path: str, name: str) -> "InputFile":
        with files.reporting(name, "read it"), files.open_bytes(path) as stream:
            start, size = stream.read(16), files.size(path)
        compression = next((kind for kind, magic in _MAGIC.items() if re.match(magic, start)), None)
        return cls(name, files.absolute(path), size, compression)

    @property
    def suffix(self) -> str:
        """The extension under any compression's, in lower case and without its dot."""
        name = _COMPRESSION_SUFFIX.sub("", self.name.lower().rsplit("/", 1)[-1])
        return name.rpartition(".")[2] if "." in name else ""

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The decompressed bytes. Only a file with no compression can seek."""
        with files.reporting(self.name, "read it"), files.open_bytes(self.path) as raw:
            if self.compression is None:
                yield raw
                return
            try:
                with self._decompressed(raw) as stream:
                    yield stream
            except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
                raise InputError(
                    f"{self.name}: its {self.compression} data is truncated or damaged ({error})."
                ) from None

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def _decompressed(self, raw: IO[bytes]) -> Any:
        if self.compression in ("zstd", "lz4"):
            return io.BufferedReader(pa.CompressedInputStream(raw, self.compression))
        if self.compression != "zip":
            openers: dict[Any, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
            return openers[self.compression](raw)
        archive = zipfile.ZipFile(raw)
        members = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/", name)]
        if len(members) != 1:
            raise InputError(
                f"{self.name}: it is a zip archive or a spreadsheet, of {len(members)} files. "
                "Unpack the edge list, or save the sheet as CSV."
            )
        try:
            return archive.open(members[0])
        except (RuntimeError, NotImplementedError) as error:
            raise InputError(f"{self.name}: cannot unpack it ({error}).") from None
