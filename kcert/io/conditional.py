"""Changing a file only if it is still the version that was seen. Absent is the version None.

An object store checks that itself, and a local folder has a lock.
"""

import contextlib
import os

from kcert.io import files, locks, object_stores
from kcert.io.object_stores import Seen


def read(path: str) -> Seen | None:
    with files.reporting(path, "read it"):
        if files.is_remote(path):
            return object_stores.of(path).read(path)
        with contextlib.suppress(FileNotFoundError, NotADirectoryError), open(path, "rb") as stream:
            return Seen.by_content(stream.read())
        return None


def version(path: str) -> str | None:
    if files.is_remote(path):
        with files.reporting(path, "read it"):
            return object_stores.of(path).version(path)
    return seen.version if (seen := read(path)) else None


def replace(path: str, data: bytes | None, expected: str | None) -> bool:
    """Write the file, or with no data remove it. False if it was not the expected version."""
    with files.reporting(path, "write it"):
        if files.is_remote(path):
            return object_stores.of(path).replace(path, data, expected)
        folder, name = os.path.split(os.path.abspath(path))
        with locks.locked(folder):
            if version(path) != expected:
                return False
            for left in os.listdir(folder):
                if left.startswith(f".{name}.") and left.endswith(".partial"):
                    files.remove(os.path.join(folder, left))
            files.sync_folder(folder)  # what the file names must be there before it is
            if data is None:
                files.remove(path)
            else:
                files.write_bytes(path, data)
            files.sync_folder(folder)
        return True
