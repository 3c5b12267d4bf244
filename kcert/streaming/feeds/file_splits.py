"""The splits of a watched file, which may be rotated between the poll and the read."""

import dataclasses
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from kcert.core.errors import InputError
from kcert.core.updates import Updates
from kcert.io.formats import rejects
from kcert.io.fs import files
from kcert.io.sniff.layout import Layout
from kcert.streaming.feeds import file_status, logs
from kcert.streaming.feeds.feed import EntryFields, StaleSplit
from kcert.streaming.feeds.logs import TrackedLog


@dataclasses.dataclass(frozen=True)
class _WatchedFileSplit:
    """A split that raises `StaleSplit` if, once it is read, its path names another file."""

    path: str
    #: The file's entry once its splits are read.
    after: TrackedLog

    def read(self) -> Iterator[Any]:
        try:
            yield from self._items()
        except InputError:
            self._require_same()
            raise
        self._require_same()

    def _items(self) -> Iterator[Any]:
        raise NotImplementedError

    def _require_same(self) -> None:
        log = self.after
        with files.reporting(self.path, "read it"):
            try:
                file = file_status.of(self.path)
                is_same = (
                    file.inode == log.stamp[2] and file_status.birth_time(self.path) == log.birth
                )
            except FileNotFoundError:
                raise StaleSplit from None
        is_same &= log.in_lines or file.size == log.offset
        if not (is_same and logs.tail_crc(self.path, log.offset) == log.edge):
            raise StaleSplit


@dataclasses.dataclass(frozen=True)
class ChecksumSplit(_WatchedFileSplit):
    """Extends the `crc` of a file's bytes before `start` over the new ones. It yields no rows."""

    start: int
    crc: int
    size: int = 0

    def _items(self) -> Iterator[Any]:
        yield EntryFields({"crc": logs.crc_of(self.path, self.start, self.after.offset, self.crc)})


@dataclasses.dataclass(frozen=True)
class RowsSplit(_WatchedFileSplit):
    """The rows in one of the splits of a file's reader."""

    source: Layout
    split: Any
    size: int
    #: If given, only the rows from this time on are wanted.
    since: int | None

    def _items(self) -> Iterator[Any]:
        bad = []
        for item in self.source.read(self.split):
            if self.since is None and isinstance(item, rejects.Rejects):
                bad.append(item)
            elif self.since is None or isinstance(item, Counter):
                yield item
            elif isinstance(item, Updates) and item.time is not None:
                yield item.take(np.flatnonzero(item.time >= self.since))
        yield from rejects.as_rows(bad)
