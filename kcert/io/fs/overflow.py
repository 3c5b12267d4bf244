"""Arrays that lie in files when memory is short."""

import contextlib
import mmap
import os
import sys
import tempfile
import threading
import time
import weakref

import numpy as np

from kcert.core.arrays import Array
from kcert.io.fs import files

_WATCH_SECONDS = 0.0005
#: How much of a mapped array may be in memory before it is let go.
WINDOW_BYTES = 2**25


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
    """Keep releasing a mapped file's pages, which count as used until the system is short."""
    with contextlib.suppress(OSError), open("/proc/self/statm", "rb", buffering=0) as status:

        def mapped_bytes() -> int:
            return int(os.pread(status.fileno(), 256, 0).split()[2]) * mmap.PAGESIZE

        least = mapped_bytes()
        while (mapped := reference()) is not None:
            if mapped_bytes() > least + WINDOW_BYTES:
                mapped.madvise(mmap.MADV_DONTNEED)
                least = min(least, mapped_bytes())
            del mapped
            time.sleep(_WATCH_SECONDS)
