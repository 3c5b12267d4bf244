"""Watching the columns that have no role, in the sample and as more turn up in the file."""

import dataclasses
from collections.abc import Sequence

from kcert.io.changes import meanings
from kcert.io.changes.options import ReadOptions, is_none
from kcert.io.changes.roles import ColumnGuard, Roles
from kcert.io.sniff import envelopes, pinned_columns, presence
from kcert.io.sniff.presence import SnapshotGuard
from kcert.io.sniff.sample import Sample, named


def watched(
    roles: Roles,
    sample: Sample,
    options: ReadOptions,
    is_log: bool,
    ignored: Sequence[int],
    timelike: Sequence[int],
) -> Roles:
    """Stop at what the sample shows of ignored columns, and add guards for the rest of the file.

    The columns at `timelike` might tell snapshots apart.
    """
    passing, where = sample.passing(roles.filters).columns, sample.where
    unused = [passing[place] for place in ignored if place != roles.time]
    # The attributes of a finished graph, unlike a log's columns, are seldom operations.
    suspects = [column for column in unused if is_log or meanings.is_of_presence(column.name)]
    evidence = presence.Evidence(
        [] if is_none(options.op) else suspects,
        (passing[roles.src], passing[roles.dst]),
        None if roles.op is None else passing[roles.op],
        roles.is_by_position,
    )
    guards: list[ColumnGuard] = [*evidence.guards(where)]
    remarks = evidence.remarks(where) if roles.op is None and roles.until is None else {}
    are_settled = options.snapshot_by is not None or roles.until is not None or options.expire
    if are_settled or not evidence.could_be_snapshots(options.latest):
        timelike = []
    for column in (passing[place] for place in timelike):
        if meanings.is_snapshot(column.name):
            guards.append(
                guard := SnapshotGuard(column.place, column.name, frozenset(column.filled))
            )
            guard.check(where, ())
            remarks[column.place] = guard.remark
    if roles.snapshot is None:
        remarks = evidence.remarks_on_pairs() | remarks
    candidates = [place for place in timelike if presence.could_name_snapshots(passing[place])]
    return dataclasses.replace(
        roles,
        guards=(*roles.guards, *guards),
        remarks=(*roles.remarks, *remarks.values()),
        snapshot_candidates=(*roles.snapshot_candidates, *candidates),
    )


def with_new(roles: Roles, sample: Sample, options: ReadOptions, is_log: bool) -> Roles:
    """Extend roles to the last columns of a sample, which the file's first rows did not have.

    They are watched as ignored columns are. Only a `delta` gets a role, as it may be left out.
    """
    if (events := roles.events) is not None:
        own = envelopes.among(sample, events.dialect, events.marks).own
        roles = dataclasses.replace(roles, events=(events := dataclasses.replace(events, own=own)))
        sample = envelopes.as_table(sample, events)
    pinned_columns.require_same(sample, options, events)
    new = sample.columns[len(roles.titles) :]
    counts = named(["delta"], new) if is_log and roles.op is None and options.op is None else []
    roles = dataclasses.replace(
        roles,
        titles=(*roles.titles, *(column.title for column in new)),
        flags=(*roles.flags, *(column.flag for column in new)),
        op=counts[0].place if counts else roles.op,
    )
    places = [column.place for column in new if column.place != roles.op]
    ignored = [place for place in places if events is None or place in events.own]
    sample = sample.passing(roles.selections)
    return watched(roles, sample, options, is_log, ignored, [] if events else places)
