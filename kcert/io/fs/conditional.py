"""Changing a file only if it is still the version that was seen. Absent is the version None.

An object store checks that itself, and a local folder has a lock.
"""

import contextlib
import os

from kcert.io.fs import files, locks, object_stores, ownership
from kcert.io.fs.backend import Versioned


def read(path: str) -> Versioned | None:
    with files.reporting(path, "read it"):
        if files.is_remote(path):
            return object_stores.of(path).read(path)
        with contextlib.suppress(FileNotFoundError, NotADirectoryError), open(path, "rb") as stream:
            return Versioned.by_content(stream.read())
        return None


def version(path: str) -> str | None:
    if files.is_remote(path):
        with files.reporting(path, "read it"):
            return object_stores.of(path).version(path)
    return seen.version if (seen := read(path)) else None


def replace(path: str, data: bytes, expected: str | None) -> bool:
    """Write the file. False if it was not the expected version."""
    with files.reporting(path, "write it"):
        if files.is_remote(path):
            return object_stores.of(path).replace(path, data, expected)
        folder, name = os.path.split(os.path.abspath(path))
        with locks.locked(folder):
            if version(path) != expected:
                return False
            left = (other for other in os.listdir(folder) if other.startswith(f".{name}."))
            ownership.remove(folder, (other for other in left if other.endswith(".partial")))
            files.sync_folder(folder)  # what the file names must be there before it is
            files.write_bytes(path, data)
            files.sync_folder(folder)
        return True


def remove(path: str, expected: str) -> bool:
    """Remove an object, if it is kcert's. False if it was not the expected version."""
    folder, name = files.split(path)
    with files.reporting(path, "remove it"):
        if not ownership.owned(folder, [name], summary_is_gone=True):
            return True
        return object_stores.of(path).replace(path, None, expected)
