"""`Batch`: a table's good rows, and the updates or states that the reader flags make of them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from kcert.core import times
from kcert.core.arrays import Array
from kcert.core.updates import Declared, Updates, as_text
from kcert.io.changes.notes import Notes
from kcert.io.changes.options import ReadOptions
from kcert.io.changes.snapshots import Calendar, Snapshots
from kcert.io.changes.states import HALVES, States

Change = Updates | States | Declared | Notes


class Batch(NamedTuple):
    """Good rows of a table, in their order."""

    #: The rows that pass --where, and the number of each.
    updates: Updates
    numbers: Array
    #: With --until, when each of those ends.
    until: Array | None
    notes: Notes
    #: The rows that fail --where or only declare a vertex. One that has a single end is a loop. The
    #: delta is what a row of changes would have added, and else 0.
    edgeless: Updates | None = None
    #: With a state for each id: rows that only say that their link is absent, and their numbers.
    absent: tuple[Updates, Array] | None = None
    snapshots: Snapshots | None = None
    #: With --expire, the rows' last time.
    last: int | None = None
    #: For updates that come in halves: how many more first halves there are than second.
    halves: int = 0
    #: A row's place in the whole input is this plus its number.
    first: int = 0

    def changes(self, options: ReadOptions, calendar: Calendar | None = None) -> Iterator[Change]:
        """Yield the rows as updates, or as states if the flags call for a resolver."""
        updates, until, noted = self.updates, self.until, self.notes
        if not options.tagged:
            updates = updates._replace(ids=updates.ids if options.latest else None, risks=None)
        if self.snapshots is not None:  # a snapshot says what is there, and takes nothing away
            updates = updates._replace(delta=np.maximum(updates.delta, 0))
        if self.snapshots is not None and calendar is not None:
            updates, until = calendar.lifetimes(updates, self.snapshots, options.timed)
            if len(calendar.keys) > 1 and not options.timed:
                noted = noted + Notes([calendar.describe()])
        if options.expire is not None and updates.time is not None:
            updates, until = _expiring(updates, until, options, calendar)
        parts = [(updates, self.numbers, until if options.latest else None)]
        if until is not None and not options.latest:
            ends = updates.take(ended := np.flatnonzero(until != times.NEVER))
            ends = ends._replace(delta=-ends.delta, time=until[ended])
            parts.append((ends, self.numbers[ended], None))
        if self.absent is not None:
            parts.append((*self.absent, None))
        parts = [part for part in parts if len(part[1])]
        if not options.keeps_states(is_unbounded=calendar is None):
            yield from (_timed_if_asked(rows, options) for rows, _, _ in parts)
        elif parts:
            yield States.in_order([States.of(rows, end, self.first + n) for rows, n, end in parts])
        if self.edgeless is not None:
            yield from self._without_edges(self.edgeless, options, calendar)
        if self.halves:
            yield States.of(Updates.of([HALVES], [HALVES], [self.halves])).hidden()
        if noted:
            yield noted

    def _without_edges(
        self, rows: Updates, options: ReadOptions, calendar: Calendar | None
    ) -> Iterator[Change]:
        if self.snapshots is not None and calendar is None:
            # A stream learns of a snapshot from its states, though all its rows fail --where.
            counted = np.flatnonzero(np.isin(np.asarray(rows.time), self.snapshots.seen))
            if len(counted):
                yield States.of(rows.take(counted))
        is_lone = np.asarray(pc.equal(as_text(rows.src), as_text(rows.dst)))
        if is_lone.any():
            yield Declared(rows.src.filter(is_lone))
            rows = rows.take(np.flatnonzero(~is_lone))
        if len(rows.delta):
            yield _timed_if_asked(rows._replace(delta=np.zeros_like(rows.delta)), options)
        if len(changing := np.flatnonzero(rows.delta)):
            yield States.of(rows.take(changing)._replace(time=None)).hidden()


def _expiring(
    updates: Updates, until: Array | None, options: ReadOptions, calendar: Calendar | None
) -> tuple[Updates, Array | None]:
    """The updates, and when each ends under --expire. Time stops at the end of a `calendar`."""
    assert updates.time is not None and options.expire is not None
    ends = updates.time + options.expire
    if calendar is not None and calendar.keys:
        ends[ends > calendar.keys[-1]] = times.NEVER
    ends = ends if until is None else np.minimum(ends, until)
    if options.timed or options.latest:
        return updates, ends
    return updates._replace(delta=np.where(ends == times.NEVER, updates.delta, 0)), None


def _timed_if_asked(updates: Updates, options: ReadOptions) -> Updates:
    return updates if options.timed else updates._replace(time=None)
