"""A feed of pushed messages, such as Pub/Sub's, which wait in files until they are committed."""

import dataclasses
import re
from collections.abc import Iterator, Sequence
from typing import Any

from kcert.io import messages
from kcert.io.changes.options import ReadOptions
from kcert.io.fs import files, ownership
from kcert.io.stores.row_store import Position
from kcert.streaming.feeds.feed import Poll, SplitGroup

_NAME = re.compile(r"\d{20}-[0-9a-f]{32}\.txt")
#: A runner that retries may write a file again after it was read. Its name is kept this long.
_REMEMBERED_SECONDS = 3600


@dataclasses.dataclass(frozen=True)
class Inbox:
    """A folder of files of messages, as a feed. `source` names them in errors."""

    folder: str
    source: str
    options: ReadOptions

    def put(self, time: int, unique: str, payloads: Sequence[bytes]) -> None:
        """Write messages to a file. A second call with the same arguments adds nothing."""
        data = b"".join(line + b"\n" for payload in payloads for line in payload.splitlines())
        files.write_bytes(files.join(self.folder, f"{time:020}-{unique}.txt"), data)

    def poll(self, position: Position, budget: int, now: float) -> Poll:
        """Find the files that are not in the position, and remove those that are."""
        poll = Poll()
        with files.reporting(self.folder, "list it"):
            listed = files.listing(self.folder)
        for name in filter(_NAME.fullmatch, listed):
            path = files.join(self.folder, name)
            if name in position:
                with files.tidying():
                    ownership.remove(self.folder, [name])
            elif poll.is_caught_up and not poll.stop_if_full(budget):
                split = _InboxSplit(path, listed[name].size, self.source, self.options)
                poll.groups.append(SplitGroup(name, self.source, [split], {"read": now}))
        for name, entry in position.items():
            if name not in listed and entry["read"] < now - _REMEMBERED_SECONDS:
                poll.changes[name] = None
        return poll


@dataclasses.dataclass(frozen=True)
class _InboxSplit:
    """One file of an inbox."""

    path: str
    size: int
    source: str
    options: ReadOptions

    def read(self) -> Iterator[Any]:
        lines = files.read_bytes(self.path).splitlines()
        items, rejected = messages.parse(lines, lambda _: self.source, self.options)
        yield from (*items, *rejected)
