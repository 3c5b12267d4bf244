"""Converting change events: the old image of a row is taken away, and the new one is added.

With a state for each id, an old image only says that its id is absent, so it needs nothing else.
"""

import dataclasses
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core.arrays import Array
from kcert.core.errors import Halt, shown
from kcert.io.changes import notes
from kcert.io.changes.batch import Batch
from kcert.io.changes.cells import (
    BadRows,
    decoded,
    distinct,
    faults_at,
    is_empty,
    map_distinct,
    texts_of,
)
from kcert.io.changes.conditions import folded
from kcert.io.changes.conversion import Converter, Table
from kcert.io.changes.doubt import Proposal
from kcert.io.changes.events import NO_ENDS, Kind
from kcert.io.changes.notes import Notes
from kcert.io.changes.options import ReadOptions
from kcert.io.changes.roles import Roles
from kcert.io.changes.rows import Faults, Rows, Severity

_GIVE_IDS = "Give --edge-id COL with the table's key, and each id's last event decides."
_NO_OLD_IMAGE = (
    f"it changes a row, and does not say which link that was. {_GIVE_IDS} Or have the database "
    "log whole rows."
)
_NAMES_NO_ENDS = (
    'its row names no ends, such as "src" and "dst". Give --src and --dst. If it is of another '
    "table, give --select."
)
_TRUNCATION = (
    "it empties the table, and a sketch cannot tell which links that removes. Start again from "
    "the events that follow it."
)
#: Events that are ordered by their commits come after any other row.
_FIRST_COMMIT = 2**61


def converter(where: str, roles: Roles, options: ReadOptions) -> Converter:
    """The converter for a table with these roles."""
    return (Converter if roles.events is None else EventConverter)(where, roles, options)


class _Images(NamedTuple):
    """The images of some events, as the rows of a table."""

    table: Table
    #: The position of each one's event.
    event: Array
    is_old: Array

    def take(self, rows: Array) -> "_Images":
        table = {place: column.take(rows) for place, column in self.table.items()}
        return _Images(table, self.event[rows], self.is_old[rows])


class EventConverter(Converter):
    """Converts change events. An event is good or bad as a whole.

    An image has twice the number of its event, and 1 more if it is the new one.
    """

    def __init__(self, where: str, roles: Roles, options: ReadOptions) -> None:
        assert roles.events is not None
        self._events, self._places = roles.events, roles.needed
        # The images get a further column, of their deltas.
        self._delta, titles = len(roles.titles), (*roles.titles, roles.titles[roles.events.marks])
        roles = dataclasses.replace(roles, titles=titles, op=self._delta)
        super().__init__(where, roles, dataclasses.replace(options, insert=(), delete=()))

    def all_rows(self, rows: Rows) -> Batch:
        table, noted = self._with_constants(rows), Notes(self._roles.remarks)
        selections, events = self._roles.selections, self._events
        of_events = {i: test for i, test in selections.items() if i not in events.own}
        is_selected = self._all_of(of_events, table, len(rows.numbers))
        noted[notes.LEFT_OUT] = int((~is_selected).sum())
        kinds = self._kinds(table, is_selected)
        self._require_one_table(table, kinds != Kind.NOTHING)
        _halt(kinds == Kind.TRUNCATE, _TRUNCATION)
        if not self._options.has_state_for_each_id:
            _halt((kinds == Kind.UPDATE) & ~self._has_old_image(table), _NO_OLD_IMAGE)
        images = self._images(table, kinds)
        with faults_at(images.event):
            kept = np.flatnonzero(self._is_selected(images, noted))
        images = images if len(kept) == len(images.event) else images.take(kept)
        numbers = self._numbers(images, rows.numbers)
        if self._options.latest:
            order = np.argsort(numbers, kind="stable")
            images, numbers = images.take(order), numbers[order]
        with faults_at(images.event):
            batch = self._batch(images, numbers, noted)
        if not self._options.sums_rows:
            return batch
        return batch._replace(
            halves=int((kinds == Kind.BEFORE).sum() - (kinds == Kind.AFTER).sum())
        )

    def _kinds(self, table: Table, is_selected: Array) -> Array:
        """What each event does. A record with no mark and no row, as a heartbeat, does nothing."""
        dialect, marks = self._events.dialect, table[self._events.marks]
        title, known = self._roles.titles[self._events.marks], ", ".join(dialect.kinds)
        is_event = is_selected
        if (is_unmarked := is_empty(marks)).any():
            own = [place for place in self._places if place in self._events.own]
            cells = [table[i] for i in (*own, *map(self._events.own.get, own)) if i is not None]
            is_event = is_event & ~np.logical_and.reduce([is_unmarked, *map(is_empty, cells)])

        def fault(mark: str) -> tuple[str, Severity]:
            cause = f"{shown(mark)} in column {title} is none of {dialect.name}'s marks: {known}."
            return cause, Severity.MEANINGFUL

        kinds = np.full(len(marks), Kind.NOTHING, np.int8)
        with faults_at(np.flatnonzero(is_event)):
            kinds[is_event] = map_distinct(marks.filter(is_event), title, dialect.kind_of, fault)[1]
        return kinds

    def _require_one_table(self, table: Table, is_event: Array) -> None:
        """Stop at the events of several tables, unless --select or --by tells them apart."""
        place = self._events.table
        if place is None or place in (*self._roles.selections, self._roles.tags.get("--by")):
            return
        names = sorted({*self._events.tables, *distinct(table[place].filter(is_event))[0]} - {""})
        if len(names) > 1:
            raise several_tables(self._where, self._roles.flags[place], names)

    def _has_old_image(self, table: Table) -> Array:
        """Mark the events that have a place for the old image of an update."""
        dialect, size = self._events.dialect, len(table[self._events.marks])
        has_image = np.full(size, bool(dialect.old) and not dialect.is_sparse)
        for place in self._events.sparse:
            has_image |= np.asarray(table[place].is_valid())
        return has_image

    @property
    def _is_tested(self) -> bool:
        """Whether --select tests a column of the table itself."""
        return not self._roles.selections.keys().isdisjoint(self._events.own)

    @property
    def _is_grouped(self) -> bool:
        """Whether --by names a column of the table itself."""
        return self._roles.tags.get("--by") in self._events.own

    def _needs_old_image(self, table: Table) -> Array | bool:
        """Mark the updates whose old image says more than the new one, which replaces its id's."""
        events, ids = self._events, self._roles.tags.get("--edge-id")
        may_leave = self._is_tested or self._is_grouped
        if not self._options.has_state_for_each_id or may_leave or ids is None:
            return bool(events.dialect.old)
        if (twin := events.own.get(ids)) is None:
            return False
        return np.asarray(pc.not_equal(*_alike(table[twin], table[ids])).fill_null(False))

    def _images(self, table: Table, kinds: Array) -> _Images:
        """The old images, and then the new ones."""
        events, is_update = self._events, kinds == Kind.UPDATE
        is_removal = (kinds == Kind.DELETE) | (kinds == Kind.BEFORE)
        old = np.flatnonzero(is_removal | (is_update & self._needs_old_image(table)))
        new = np.flatnonzero(is_update | (kinds == Kind.INSERT) | (kinds == Kind.AFTER))
        event, images = np.concatenate([old, new]), {}
        for place in (*self._places, *([] if events.version is None else [events.version])):
            if place not in events.own or not events.dialect.old:
                images[place] = table[place].take(event)
                continue
            twin, after = events.own[place], table[place]
            before = pa.nulls(len(after), after.type) if twin is None else table[twin]
            before, after = _alike(before, after)
            is_id = place == self._roles.tags.get("--edge-id")
            if events.dialect.is_sparse or (is_id and self._is_grouped and not self._is_tested):
                before = pc.coalesce(before, after)
            before = before.take(old)
            if place == self._roles.time:  # an update happens at the time of its new image
                before = pc.if_else(is_update[old], after.take(old), before)
            images[place] = pa.concat_arrays([before, after.take(new)])
        return _Images(images, event, np.arange(len(event)) < len(old))

    def _is_selected(self, images: _Images, noted: Notes) -> Array:
        """Apply --select to the images. An old one that lacks the value may be of this graph."""
        is_selected = np.ones(len(images.event), np.bool_)
        is_unknown = ~is_selected
        for place, test in self._roles.selections.items():
            if place in self._events.own:
                passes = self._all_of({place: test}, images.table, len(is_selected))
                lacks = ~passes & images.is_old & is_empty(images.table[place])
                is_selected, is_unknown = is_selected & (passes | lacks), is_unknown | lacks
        if not self._options.has_state_for_each_id:
            _halt(is_selected & is_unknown, _NO_OLD_IMAGE)
        noted[notes.LEFT_OUT] += int((~is_selected).sum())
        return is_selected

    def _numbers(self, images: _Images, numbers: Array) -> Array:
        """Each image's place in the input, or in the table's history where events have that."""
        if (place := self._events.version) is not None and self._options.latest:
            with faults_at(images.event):
                versions = _integers(images.table[place], self._roles.titles[place])
            return _FIRST_COMMIT + 2 * versions + ~images.is_old  # type: ignore[no-any-return]
        return 2 * numbers[images.event] + ~images.is_old  # type: ignore[no-any-return]

    def _batch(self, images: _Images, numbers: Array, noted: Notes) -> Batch:
        roles, is_old = self._roles, images.is_old
        table = images.table | {self._delta: pa.array(np.where(is_old, -1, 1))}
        src, dst = table[roles.src], table[roles.dst]
        if roles.flags[roles.src] in NO_ENDS:
            _halt(~is_old, _NAMES_NO_ENDS)
        if roles.time is not None:
            cause = f"it removes a link, and has no time in column {roles.titles[roles.time]}."
            _halt(is_old & is_empty(table[roles.time]), cause)
        is_void = is_empty(src) | is_empty(dst)
        is_filled = _is_zero(src) & _is_zero(dst) & self._events.dialect.has_fillers
        noted[notes.NO_END] = int((is_void & ~is_old).sum())
        if self._options.has_state_for_each_id:
            if (place := roles.tags.get("--edge-id")) is not None:
                is_alone = np.bincount(images.event, minlength=1)[images.event] == 1
                cause = f"it changes a row, and has no id in column {roles.titles[place]}."
                _halt(is_empty(table[place]) & (is_alone | ~is_old), cause)
            if self._is_grouped:
                place, is_bare = roles.tags["--by"], is_old & (is_void | is_filled)
                is_unknown = is_bare & _may_be_filler(table[place])
                table[place] = table[place].take(pa.array(np.arange(len(is_old)), mask=is_unknown))
            for end in (roles.src, roles.dst):
                table[end] = table[end].take(pa.array(np.arange(len(is_old)), mask=is_old))
            return self._tested(table, numbers, noted, is_void | is_old)
        _halt(is_old & (is_void | is_filled), _NO_OLD_IMAGE)
        if self._is_grouped:
            _halt(is_old & is_empty(table[roles.tags["--by"]]), _NO_OLD_IMAGE)
        is_doubtful = np.zeros(len(is_old), np.bool_)
        for place in roles.filters.keys() & self._events.own.keys():
            is_doubtful |= _may_be_filler(table[place])
        return self._tested(table, numbers, noted, is_void, is_doubtful)


def several_tables(where: str, flag: str, names: Iterable[str]) -> Halt:
    """The error for the events of several tables."""
    names = list(names)
    return Halt(
        f"{where}: it has the events of several tables: {', '.join(map(shown, names[:12]))}. "
        f"Choose the links, as with {Proposal(('--select', f'{flag}={names[0]}'))}."
    )


def _halt(marks: Array, cause: str) -> None:
    if len(rows := np.flatnonzero(marks)):
        raise BadRows("of the events", Faults.of(rows, cause, Severity.HALTING))


def _is_zero(column: pa.Array) -> Array:
    if pa.types.is_integer(column.type):
        return np.asarray(pc.equal(column, 0).fill_null(False))
    return np.asarray(pc.equal(texts_of(column), "0"))


def _may_be_filler(column: pa.Array) -> Array:
    """Mark the values that a database writes for a column that it does not log."""
    texts, places = distinct(column)
    marks: Array = np.array([folded(text) in ("", "0", "false") for text in texts], bool)[places]
    return marks


def _alike(before: pa.Array, after: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Two columns in one type that is not a dictionary. Nulls stay."""
    before, after = decoded(before), decoded(after)
    if before.type == after.type:
        return before, after
    if before.null_count == len(before):
        return pa.nulls(len(before), after.type), after
    before, after = (pc.if_else(c.is_valid(), texts_of(c), None) for c in (before, after))
    return before, after


def _integers(column: pa.Array, title: str) -> Array:
    if pa.types.is_integer(column.type) and not column.null_count:
        return column.to_numpy().astype(np.int64)  # type: ignore[no-any-return]

    def fault(text: str) -> tuple[str, Severity]:
        return f"{shown(text)} in column {title} is no commit's number.", Severity.MEANINGFUL

    def number(text: str) -> int | None:
        return int(text) if text.isascii() and text.isdigit() and len(text) < 18 else None

    return map_distinct(column, title, number, fault)[1].astype(np.int64)
