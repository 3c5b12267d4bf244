"""`LocalInput`: reading inspected logs in this process, for the commands that need no Beam."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from kcert.core.updates import Updates
from kcert.io import inputs
from kcert.io.changes.resolvers import Latest, Reduced
from kcert.io.changes.states import States
from kcert.io.fs import spill
from kcert.io.readers import rejects
from kcert.io.readers.notes import Notes
from kcert.io.readers.options import ReadOptions
from kcert.io.readers.rejects import Rejects
from kcert.io.readers.source import Declared, FileSource


class LocalInput:
    """Some logs, less the updates that are timed `until` or later. Each `read` starts afresh.

    Bad rows go to the file `set_aside`, or without one, stop the reading.
    """

    def __init__(
        self,
        logs: Sequence[FileSource],
        reading: ReadOptions,
        set_aside: str | None,
        scratch: str,
        until: int | None = None,
    ) -> None:
        self._logs, self._reading = inputs.with_calendar(logs, reading), reading
        self.set_aside, self._scratch, self.until = set_aside, scratch, until
        #: How many rows were set aside.
        self.bad = 0
        self.notes = Notes()
        #: How many updates came too late to count, once the whole input has been read.
        self.later: int | None = None

    def read(self, **options: bool) -> Iterator[Updates | Declared]:
        """Yield the updates and declared vertices. `options` are as for `FileSource.reading`."""
        self.bad, self.notes, later, spilled = 0, Notes(), 0, []
        for item in self._items([log.reading(**options) for log in self._logs]):
            if isinstance(item, Rejects):
                if self.set_aside is None or item.is_fatal:
                    raise rejects.as_error(item)
                self.bad += item.size
                spilled.append(spill.if_large(item, self._scratch))
                continue
            logging.getLogger("kcert.progress").debug(
                "Reading", extra={"updates": len(getattr(item, "delta", ()))}
            )
            if isinstance(item, Updates) and item.time is not None and self.until is not None:
                later += int((item.time >= self.until).sum())
                item = item.take(np.flatnonzero(item.time < self.until))
            yield item
        self.later = later
        if self.set_aside is not None:
            spilled.sort(key=lambda batch: batch.position)
            rejects.write(self.set_aside, map(spill.loaded, spilled))

    def _items(self, logs: Sequence[FileSource]) -> Iterator[Updates | Declared | Rejects]:
        until = self.until
        periods = None if until is None else lambda times: (times >= until).astype(np.int64)
        latest = Reduced(self._reading.resolver() or Latest(), periods)
        for item in (item for log in logs for split in log.splits() for item in log.read(split)):
            if isinstance(item, Counter):
                self.notes.update(item)
            elif isinstance(item, States):
                latest.add(item)
            else:
                yield item
        yield from latest.updates()
