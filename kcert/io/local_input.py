"""`LocalInput`: the driver that reads inspected logs in this process, without Beam."""

import dataclasses
import logging
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence

import numpy as np
import pyarrow as pa

from kcert.core.arrays import Array
from kcert.core.updates import Declared, Updates
from kcert.io.changes.batch import Batch
from kcert.io.changes.links import Links
from kcert.io.changes.notes import Notes
from kcert.io.changes.options import ReadOptions
from kcert.io.changes.resolvers import Reduced
from kcert.io.changes.snapshots import Calendar
from kcert.io.changes.states import States
from kcert.io.formats import rejects
from kcert.io.formats.rejects import Rejects
from kcert.io.sniff.layout import Item, Layout


class LocalInput:
    """Some logs, less the updates that are timed `until` or later. Each `read` starts afresh.

    Bad rows go to the file `set_aside`, or without one, stop the reading. With `is_ongoing`, links
    go on expiring after the log's last time, as in a stream.
    """

    def __init__(
        self,
        logs: Sequence[Layout],
        options: ReadOptions,
        set_aside: str | None = None,
        scratch: str | None = None,
        until: int | None = None,
        is_ongoing: bool = False,
    ) -> None:
        if options.snapshots or (options.expire and not is_ongoing):
            splits = ((log, split) for log in logs for split in log.splits())
            calendar = Calendar.of(
                seen for log, split in splits for seen in log.snapshots_in(split)
            )
            logs = [log.but(calendar=calendar) for log in logs]
        self.logs, self.options = logs, options
        self.set_aside, self._scratch, self.until = set_aside, scratch, until
        #: How many rows were set aside.
        self.bad = 0
        self.notes = Notes()
        #: How many updates came too late to count, once the whole input has been read.
        self.later: int | None = None

    def read(self, tagged: bool = False) -> Iterator[Updates | Declared]:
        """Yield the updates and declared vertices. `tagged` asks for their ids and shared risks."""
        later = 0
        for item in self._resolved(tagged):
            logging.getLogger("kcert.progress").debug(
                "Reading", extra={"updates": len(getattr(item, "delta", ()))}
            )
            if isinstance(item, Updates) and item.time is not None and self.until is not None:
                later += int((item.time >= self.until).sum())
                item = item.take(np.flatnonzero(item.time < self.until))
            yield item
        self.later = later

    def links(self, numbers: Callable[[pa.Array], Array], ids: Collection[str] | None) -> Links:
        """Read the logs again for their links, or for those of the pairs that have these ids."""

        def listed() -> Iterator[tuple[str, Updates]]:
            for log in self.logs:
                own = dataclasses.replace(log.options, latest=False, both_ways=False, tagged=True)
                batches = (batch for split in log.splits() for batch in log.batches(split))
                for batch in (batch for batch in batches if isinstance(batch, Batch)):
                    changes = batch._replace(absent=None).changes(own, log.calendar)
                    yield from ((log.name, rows) for rows in changes if isinstance(rows, Updates))

        def resolved() -> Iterator[tuple[str, Updates]]:
            return (("", rows) for rows in self.read(tagged=True) if isinstance(rows, Updates))

        return Links(listed, resolved, self.options, numbers, ids)

    def _resolved(self, tagged: bool) -> Iterator[Updates | Declared]:
        until, parked = self.until, []
        periods = None if until is None else lambda times: (times >= until).astype(np.int64)
        states = Reduced(self.options.resolver(), periods)
        self.bad, self.notes = 0, Notes()
        for item in self._items(tagged):
            if isinstance(item, Rejects):
                parked.append(rejects.set_aside(item, self.set_aside is not None, self._scratch))
                self.bad += item.size
            elif isinstance(item, Counter):
                self.notes.update(item)
            elif isinstance(item, States):
                states.add(item)
            else:
                yield item
        yield from states.updates()
        if self.set_aside is not None:
            rejects.write(self.set_aside, parked)

    def _items(self, tagged: bool) -> Iterator[Item]:
        for log in self.logs:
            for split in log.splits():
                yield from log.reading(tagged=tagged).read(split)
