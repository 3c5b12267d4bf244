"""The interface between a stream and its source.

A stream polls its feed with a *position*: plain data that the checkpoint keeps, with an entry for
each file or partition. The feed answers with splits of what is new, which workers then read. A feed
holds no other state that matters, so the same position gives the same rows after any restart.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol

from kcert.io.formats.rejects import Row
from kcert.io.stores.row_store import Entry, Position

#: A poll takes no more files once it has this many groups of splits.
MOST_GROUPS = 256


class EntryFields(NamedTuple):
    """Fields of a position's entry that only reading can give, such as a checksum."""

    fields: Entry


class StaleSplit(Exception):
    """A split's file or topic was replaced after the poll. The next poll sees what became of it."""


class FeedSplit(Protocol):
    """A range of a source's rows, which any worker can read."""

    @property
    def size(self) -> int:
        """About how many bytes the rows take."""

    def read(self) -> Iterator[Any]:
        """Yield the readers' items, a `Row` for each bad row, and perhaps `EntryFields`."""


@dataclasses.dataclass(frozen=True)
class SplitGroup:
    """The new splits of one file or partition. They are committed together or not at all."""

    #: The key of the file or partition in the position, and its name in messages.
    key: str
    name: str
    splits: Sequence[FeedSplit]
    #: The position's entry once the splits are read. None for rows that are not from the feed.
    entry: Entry | None
    #: The entry if their content is unusable. Without one, that stops the stream.
    entry_if_refused: Entry | None = None
    #: What to tell the user once they are read.
    notice: str | None = None


@dataclasses.dataclass
class Poll:
    """What one poll of a feed has found."""

    #: Entries of the position that change whether or not the groups are read. None removes one.
    changes: dict[str, Entry | None] = dataclasses.field(default_factory=dict)
    groups: list[SplitGroup] = dataclasses.field(default_factory=list)
    #: What will never be read, and what could not be read this time.
    rejected: list[Row] = dataclasses.field(default_factory=list)
    unread: list[Row] = dataclasses.field(default_factory=list)
    #: Whether the groups hold all that has arrived. Only then may a period close.
    is_caught_up: bool = True

    def stop_if_full(self, budget: int) -> bool:
        """Say whether the poll has no room for another group. If so, it is not caught up."""
        size = sum(split.size for group in self.groups for split in group.splits)
        is_full = len(self.groups) >= MOST_GROUPS or size >= budget
        self.is_caught_up &= not is_full
        return is_full


class Feed(Protocol):
    """An unbounded source of rows."""

    def poll(self, position: Position, budget: int, now: float) -> Poll:
        """Find up to about `budget` bytes past a committed position. `now` is in seconds."""
