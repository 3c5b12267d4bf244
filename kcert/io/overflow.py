"""Keeping a process within its memory: giving back what is free, and arrays that lie in files."""

import contextlib
import ctypes
import mmap
import os
import sys
import tempfile
import threading
import time
import weakref
from pathlib import Path

import numpy as np
import pyarrow as pa

from kcert.arrays import Array
from kcert.io import files

_WATCH_SECONDS = 0.002
#: How much of a mapped array may be in memory before it is let go.
_WINDOW_BYTES = 2**25


def give_back() -> None:
    """The allocators keep what was freed, and the next step's arrays would come on top."""
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def zeros(room: int, size: int) -> Array:
    """An array of int64. One of more than `room` bytes is a mapped file, which has no name."""
    if 8 * size <= max(room, 1):
        return np.zeros(size, np.int64)
    with files.reporting(tempfile.gettempdir(), "write there"), tempfile.TemporaryFile() as file:
        file.truncate(8 * size)
        if hasattr(os, "posix_fallocate"):  # a full disk would else kill the process later
            os.posix_fallocate(file.fileno(), 0, 8 * size)
        mapped = mmap.mmap(file.fileno(), 0)
    if sys.platform == "linux":
        threading.Thread(target=_let_go, args=[weakref.ref(mapped)], daemon=True).start()
    return np.frombuffer(mapped, np.int64)


def _let_go(reference: "weakref.ref[mmap.mmap]") -> None:
    """The system drops a file's pages only when it is short, and till then they count as used."""
    least = _mapped_bytes()
    while (mapped := reference()) is not None:
        if _mapped_bytes() > least + _WINDOW_BYTES:
            mapped.madvise(mmap.MADV_DONTNEED)
            least = _mapped_bytes()
        del mapped
        time.sleep(_WATCH_SECONDS)


def _mapped_bytes() -> int:
    with contextlib.suppress(OSError):
        return int(Path("/proc/self/statm").read_text().split()[2]) * mmap.PAGESIZE
    return 0
