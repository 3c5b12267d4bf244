"""An object as a file that fetches ranges of it.

All ranges come from one version. `obstore.open_reader` would go on reading an object that has been
replaced, and give a mixture of the two.
"""

import contextlib
import io
import itertools
import threading
from collections.abc import Callable, Iterator
from typing import IO, Any

LEAST_FETCH, _MOST_FETCH = 2**14, 2**24
#: An object's size, and what fetches a range of that version of it.
RangeSource = tuple[int, Callable[[int, int], bytes]]


class SampleSpent(BaseException):
    """More of a file was asked for than `sampling` allows. No reader takes it for a fault."""


class _PageCache(threading.local):
    """What this thread has fetched of the file that it is sampling."""

    path: str | None = None
    found: RangeSource | None = None
    pages: dict[int, bytes]
    most_pages = 0


SAMPLE = _PageCache()


@contextlib.contextmanager
def sampling(path: str, most_bytes: int) -> Iterator[None]:
    """Let this thread fetch only so much of a file, and nothing of it twice."""
    SAMPLE.path, SAMPLE.pages, SAMPLE.most_pages = path, {}, most_bytes // LEAST_FETCH
    try:
        yield
    finally:
        SAMPLE.path, SAMPLE.found, SAMPLE.pages = None, None, {}


def opened(path: str, find: Callable[[], RangeSource]) -> IO[bytes]:
    """Open an object for reading and seeking."""
    if path != SAMPLE.path:
        return io.BufferedReader(_Ranges(*find()))
    size, fetch = SAMPLE.found = SAMPLE.found or find()
    pages, most = SAMPLE.pages, SAMPLE.most_pages

    def from_pages(start: int, end: int) -> bytes:
        wanted = range(start // LEAST_FETCH, -(-end // LEAST_FETCH))
        if len(pages.keys() | wanted[: most + 1]) > most:
            raise SampleSpent
        for is_held, group in itertools.groupby(wanted, pages.__contains__):
            if not is_held:
                run = list(group)
                data = fetch(run[0] * LEAST_FETCH, min((run[-1] + 1) * LEAST_FETCH, size))
                for i, page in enumerate(run):
                    pages[page] = data[i * LEAST_FETCH : (i + 1) * LEAST_FETCH]
        return b"".join(pages[page] for page in wanted)[start % LEAST_FETCH :][: end - start]

    return io.BufferedReader(_Ranges(size, from_pages))


class _Ranges(io.RawIOBase):
    """An object that is fetched as it is read, further ahead the longer it is read in order."""

    def __init__(self, size: int, fetch: Callable[[int, int], bytes]) -> None:
        self._size, self._fetch = size, fetch
        self._position = self._start = self._run = 0
        self._held = b""

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readall(self) -> bytes:
        start, self._position = self._position, max(self._position, self._size)
        return self._fetch(start, self._size) if start < self._size else b""

    def readinto(self, buffer: Any) -> int:
        position, end = self._position, self._start + len(self._held)
        if not self._start <= position < end and position < self._size:
            self._run = self._run + len(self._held) if position == end else 0
            ahead = min(max(self._run // 4, LEAST_FETCH), _MOST_FETCH)
            self._held = self._fetch(position, min(position + max(len(buffer), ahead), self._size))
            self._start = position
        data = memoryview(self._held)[position - self._start :][: len(buffer)]
        count = len(data) if position < self._size else 0
        buffer[:count] = data[:count]
        self._position += count
        return count
