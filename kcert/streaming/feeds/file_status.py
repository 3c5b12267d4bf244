"""Listing a watched folder, with the metadata that tells one file from another."""

import contextlib
import ctypes
import functools
import os
import struct
import sys
from collections.abc import Iterable
from typing import NamedTuple

from kcert.core.errors import InputError
from kcert.io.fs import files, lakes

_UNFINISHED = (".tmp", ".part", ".partial", ".crdownload", "~")


class FileStatus(NamedTuple):
    """The metadata of a local file, or of an object in a bucket."""

    size: int
    modified: float
    #: The same for as long as the file is, under any name. An object has none.
    inode: int | None = None
    #: Whether it came under this name whole, by an upload or a rename.
    is_delivered: bool = True

    @property
    def stamp(self) -> list[float | None]:
        """The values that differ once the file is written to or replaced."""
        return [self.size, self.modified, self.inode]


def files_in(folder: str) -> dict[str, FileStatus]:
    """List the data files below a folder by relative name, but for temporary ones.

    A folder that holds a Delta, Iceberg or Hudi table is refused.
    """
    with files.reporting(folder, "list it"):
        if files.is_remote(folder):
            found = {name: FileStatus(*file) for name, file in files.listing(folder).items()}
            _refuse_tables(folder, lakes.among(folder, found))
        else:
            os.stat(folder)  # an unmounted disk is not an empty folder
            found = {}
            for path in files.files_below(folder):
                with contextlib.suppress(FileNotFoundError):
                    found[files.relative(path, folder)] = of(path)
            parents = {files.split(files.join(folder, name))[0] for name in found}
            _refuse_tables(folder, map(lakes.finder(), sorted({folder, *parents})))
    return {
        name: file
        for name, file in found.items()
        if files.is_data(name) and not name.endswith(_UNFINISHED)
    }


def require_outside_tables(folder: str) -> None:
    """Stop if a folder to watch is a table's, or lies in one, which its listing does not show."""
    with files.reporting(folder, "list it"):
        _refuse_tables(folder, [lakes.finder()(folder)])


def _refuse_tables(folder: str, tables: Iterable[lakes.Lake | None]) -> None:
    """Stop at the first of the tables that a watched folder reaches."""
    for table in filter(None, tables):
        raise InputError(
            f"{folder}: a stream cannot follow {table.title}, whose files keep the rows that it "
            "deletes. Write the table's change feed to another folder, and watch that."
        )


def of(path: str) -> FileStatus:
    """The status of one file."""
    if files.is_remote(path):
        return FileStatus(*files.status(path))
    status = os.stat(path)
    was_renamed = status.st_ctime_ns > status.st_mtime_ns
    return FileStatus(status.st_size, status.st_mtime, status.st_ino, was_renamed)


def birth_time(path: str) -> float | None:
    """When a local file was created, if the system says. It tells a reused inode from the old."""
    if files.is_remote(path):
        return None
    if sys.platform != "linux" or (statx := getattr(_libc(), "statx", None)) is None:
        return getattr(os.stat(path), "st_birthtime", None)
    working_directory, birth_mask, offset = -100, 0x800, 80  # AT_FDCWD, STATX_BTIME and stx_btime
    result = ctypes.create_string_buffer(256)
    if statx(working_directory, os.fsencode(path), 0, birth_mask, result):
        return None
    seconds, nanoseconds = struct.unpack_from("qI", result, offset)
    return seconds + nanoseconds / 1e9 if struct.unpack_from("I", result)[0] & birth_mask else None


@functools.cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL(None)
