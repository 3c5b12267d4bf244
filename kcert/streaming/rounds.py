"""The steps of one round, from the poll to the new checkpoint.

A driver calls `plan`, `after_reading`, `after_resolving` and `commit` in turn. Each but the last
returns the round and some tasks. The driver runs those, and passes their results to the next.
"""

import dataclasses
import functools
import itertools
import logging
from collections.abc import Callable, Sequence
from typing import Any

from kcert.core.errors import InputError, StorageError
from kcert.core.times import NEVER
from kcert.io.changes import notes
from kcert.io.formats.rejects import Row
from kcert.io.fs.commit import Commit
from kcert.io.stores import checkpoint, row_store
from kcert.io.stores.checkpoint import Checkpoint
from kcert.io.stores.row_store import Entry, Position
from kcert.io.stores.sketch_store import Part
from kcert.sketch.block import Tally
from kcert.sketch.changes import NetChange
from kcert.sketch.ingest.admission import MOST_WEIGHT
from kcert.streaming import retrying
from kcert.streaming.feeds.feed import Poll, SplitGroup, StaleSplit
from kcert.streaming.job import Stream
from kcert.streaming.tasks.context import ParcelRef, RoundContext
from kcert.streaming.tasks.reading import ReadResult, Waiting, read_split
from kcert.streaming.tasks.resolving import ResolveResult, apply_states, buffer_states
from kcert.streaming.tasks.summing import SumResult, add_parcels

#: Work that any thread or worker can run. It can be pickled, and so can its result.
Task = Callable[[], Any]

#: A round takes in about this many bytes, or as many as the checkpoint has if that is more.
_LEAST_BUDGET = 2**28
#: Files of waiting rows below `_SMALL_BYTES` are rewritten together once they are more than this.
MOST_SMALL_FILES = 64
_SMALL_BYTES = 2**18
#: About how many bytes of waiting rows make one split.
_WAITING_BYTES = 2**24
#: No input packs more rows than this into a byte, so each split can have its own range of orders.
_ROWS_A_BYTE = 2**12
#: Of a run of periods with no update, only the last so many are written.
_MOST_QUIET_PERIODS = 1000
_LOG = logging.getLogger("kcert")

_read_position = functools.lru_cache(1)(row_store.read_position)


@dataclasses.dataclass(frozen=True)
class Round:
    """A round under way, as one step passes it to the next."""

    commit: Commit
    #: The next checkpoint, as far as it is made.
    state: Checkpoint
    #: None for a round that only publishes the closed periods, to which nothing below applies.
    context: RoundContext | None = None
    watermark: int = 0
    #: Whether it closes the open period.
    closes: bool = False
    #: Whether the feed had more.
    is_behind: bool = False
    #: The entries of the position that it changes. None removes one.
    changes: dict[str, Entry | None] = dataclasses.field(default_factory=dict)
    #: The groups being read, each with its number of splits. Only the tasks carry the splits.
    groups: Sequence[tuple[SplitGroup, int]] = ()
    #: The results that it has accepted so far.
    reads: Sequence[ReadResult] = ()
    #: The key or block of each task that is under way.
    keys: Sequence[int] = ()
    #: What it could not read, and a later round tries again.
    unread: Sequence[Row] = ()
    #: What to tell the user once it is committed.
    notices: Sequence[str] = ()

    def but(self, **changes: Any) -> "Round":
        return dataclasses.replace(self, **changes)


#: A round, and the tasks to run next.
Step = tuple[Round, list[Task]]


def plan(stream: Stream, time: int, is_local: bool, watermark: int | None = None) -> Step | None:
    """Poll the feed, and start a round with its read tasks. Returns None if there is nothing to do.

    `time` is the clock in microseconds. A feed that cannot tell whether all has arrived needs a
    `watermark` too, which then decides when periods close.
    """
    schedule, watermark = stream.schedule, time if watermark is None else min(watermark, time)
    commit, stored = checkpoint.begin(stream.folder)
    state = stored or stream.initial
    if state.settings != stream.initial.settings:
        raise InputError(f"{stream.output}: a stream with other settings writes there.")
    if state.closed:
        return Round(commit, state), []
    position: Position = stream.initial_position
    if stored:
        with retrying.detecting_overtake(commit):
            position = _read_position(stream.folder, state.position)
    budget = max(_LEAST_BUDGET, sum(part.size for part in state.parts()))
    try:
        poll = stream.feed.poll(position, budget, time / 1e6)
    except StorageError as error:
        if state.open is None:
            raise
        # Its rows may have arrived, so no period closes until the source answers.
        unread = Row(state.settings["SOURCE"], None, str(error), "")
        poll = Poll(unread=[unread], is_caught_up=False)
    if stored is None:
        poll.changes = {**position, **poll.changes}
        if stream.initial_splits:
            poll.groups.append(SplitGroup("", "--from", stream.initial_splits, None))

    current = schedule.first_open(watermark)
    period = schedule.first_open(time) if state.open is None else state.open
    # Periods begin with the one in which something first arrives.
    first = period if poll.groups or poll.rejected else state.open
    end = schedule.end_of(period)
    closes = first is not None and first < current and poll.is_caught_up
    waiting, due = _due_files(state.waiting, end)
    for parts in due:
        poll.groups.append(SplitGroup("", stream.folder, [Waiting(stream.folder, parts)], None))
    if not (poll.groups or poll.changes or poll.rejected or closes or poll.unread != state.unread):
        return None

    splits = [(group, split) for group in poll.groups for split in group.splits]
    most_weight = max(MOST_WEIGHT - state.tally.weight, 0) // (len(splits) + len(state.shown) or 1)
    # A row with no time enters the open period, unless the stream is many periods behind.
    default_time = schedule.end_of(max(period, current - 1) - 1)
    context = RoundContext(
        commit,
        state.parameters,
        len(state.sums),
        schedule,
        period,
        default_time,
        most_weight,
        is_local,
        stream.resolver,
    )
    sizes = (_ROWS_A_BYTE * (split.size + 1) for _, split in splits)
    orders = list(itertools.accumulate(sizes, initial=state.order))
    tasks: list[Task] = [
        functools.partial(read_split, context, group.name, split, order, group.entry is None)
        for (group, split), order in zip(splits, orders, strict=False)
    ]
    state = state.but(open=first, waiting=waiting, order=orders[-1])
    groups = [(dataclasses.replace(group, splits=()), len(group.splits)) for group in poll.groups]
    is_behind = not poll.is_caught_up
    round_ = Round(commit, state, context, watermark, closes, is_behind, poll.changes, groups)
    return _with_faults(round_, poll.rejected, poll.unread, []), tasks


def _due_files(
    waiting: Sequence[tuple[int, Part]], end: int
) -> tuple[list[tuple[int, Part]], list[list[Part]]]:
    """Split the files of waiting rows into those that go on waiting, and lists to read together."""
    is_crowded = sum(part.size < _SMALL_BYTES for _, part in waiting) > MOST_SMALL_FILES
    kept, lists, size = [], list[list[Part]](), _WAITING_BYTES
    for time, part in waiting:
        if time >= end and not (is_crowded and part.size < _SMALL_BYTES):
            kept.append((time, part))
            continue
        if size >= _WAITING_BYTES:
            lists.append([])
            size = 0
        lists[-1].append(part)
        size += part.size
    return kept, lists


def after_reading(round_: Round, results: Sequence[ReadResult]) -> Step:
    """Accept the groups that were read whole, and plan a task for each key whose states change."""
    if (context := round_.context) is None:
        return round_, []
    round_ = _with_reads(round_, results)
    state, tasks = round_.state, dict[int, Task]()
    if state.snapshot is not None:
        state = state.but(snapshot=max([state.snapshot, *(read.newest for read in round_.reads)]))
    # One that began with --where and no keys has not counted what failed, so it cannot start now.
    may_start = not (state.shown or state.settings.get("--where"))
    if may_start and any(read.states for read in round_.reads):
        state = state.but(shown=[[]] * context.blocks, states=[[]] * context.blocks)
    moment = _moment(state, context)
    has_moved_on = state.expiry != NEVER or state.snapshot not in (None, state.shown_at)
    for key, (applied, pending) in enumerate(zip(state.shown, state.states, strict=True)):
        new = [part for read in round_.reads for part in read.states.get(key, ())]
        if round_.closes and (new or pending or (applied and has_moved_on)):
            new = [*itertools.chain(*pending), *new]
            tasks[key] = functools.partial(
                apply_states, context, applied, state.shown_at, new, moment
            )
        elif new:
            tasks[key] = functools.partial(buffer_states, context, applied, pending, new)
    return round_.but(state=state, keys=list(tasks)), list(tasks.values())


def _with_reads(round_: Round, results: Sequence[ReadResult]) -> Round:
    """The round with each group's results, or with the first fault among them."""
    changes, reads, left = dict(round_.changes), list(round_.reads), iter(results)
    rejected, unread, notices = [], [], []
    for group, count in round_.groups:
        own = list(itertools.islice(left, count))
        fault = next((read.fault for read in own if read.fault is not None), None)
        if fault is None:
            reads += own
            if group.notice:
                sentences = notes.sentences(notes.total(read.notes for read in own))
                notices.append(" ".join([group.notice, *sentences]))
            if group.entry is not None:
                fields = {k: v for read in own for k, v in read.entry_fields.items()}
                changes[group.key] = group.entry | fields
        elif isinstance(fault, StaleSplit):
            round_ = round_.but(closes=False, is_behind=True)
        elif isinstance(fault, StorageError) and group.entry is not None:
            unread.append(Row(group.name, None, str(fault), ""))
        elif group.entry_if_refused is not None and not fault.halts:
            if group.entry_if_refused["refused"] != str(fault):
                rejected.append(Row(group.name, None, str(fault), ""))
            changes[group.key] = group.entry_if_refused | {"refused": str(fault)}
        else:
            raise fault
    round_ = round_.but(changes=changes, groups=(), reads=reads)
    return _with_faults(round_, rejected, unread, notices)


def _moment(state: Checkpoint, context: RoundContext) -> int:
    """The time as of which states are applied: --snapshot-by's newest, or else the period's end."""
    return context.end if state.snapshot is None else state.snapshot


def _with_faults(
    round_: Round, rejected: list[Row], unread: list[Row], notices: list[str]
) -> Round:
    """The round with whole files that are refused, and with those that it could not read."""
    notices += [f"Rejected {r.file}: {r.cause.removeprefix(f'{r.file}: ')}" for r in rejected]
    if rejected:
        part = row_store.write_rejected(round_.commit, rejected)
        round_ = round_.but(reads=[*round_.reads, ReadResult(rejected=[part])])
    return round_.but(unread=[*round_.unread, *unread], notices=[*round_.notices, *notices])


def after_resolving(round_: Round, results: Sequence[ResolveResult]) -> Step:
    """Record all the results so far, and plan a task for each block that has new parcels."""
    if (context := round_.context) is None:
        return round_, []
    state, reads = round_.state, [*round_.reads, *(result.routed for result in results)]
    applied, pending = list(state.shown), list(state.states)
    for key, result in zip(round_.keys, results, strict=True):
        applied[key], pending[key] = result.applied, result.pending
    if round_.closes:
        expiry = min((result.expiry for result in results), default=NEVER)
        state = state.but(shown_at=_moment(state, context), expiry=expiry)
    bad = [part for read in reads for part in read.rejected]
    rejects = sum(part.rows for part in bad)
    state = state.but(
        shown=applied,
        states=pending,
        waiting=[*state.waiting, *(file for read in reads for file in read.waiting)],
        rejected=[*state.rejected, *bad],
        late=state.late + sum(read.late for read in reads),
        tally=Tally.total([state.tally, Tally(rejects=rejects)]),
    )
    by_block: dict[int, list[ParcelRef]] = {}
    for block, parcel in (pair for read in reads for pair in read.parcels):
        by_block.setdefault(block, []).append(parcel)
    tasks: list[Task] = [
        functools.partial(add_parcels, context, state.sums[block], parcels)
        for block, parcels in by_block.items()
    ]
    return round_.but(state=state, reads=(), keys=list(by_block)), tasks


def commit(stream: Stream, round_: Round, results: Sequence[SumResult]) -> Checkpoint:
    """Store and return the round's checkpoint. Raises `Conflict` if another round came first."""
    state, sums = round_.state, list(round_.state.sums)
    for block, result in zip(round_.keys, results, strict=True):
        sums[block] = result.layers
    tally = Tally.total([state.tally, *(result.tally for result in results)])
    is_changed = state.is_changed or bool(results)
    notices = [
        f"{row.cause} It is tried again." for row in round_.unread if row not in state.unread
    ]
    state = state.but(sums=sums, tally=tally, is_changed=is_changed, unread=list(round_.unread))
    state = state.but(recent=NetChange.total([state.recent, *(each.change for each in results)]))
    if round_.changes:
        position = {**_read_position(stream.folder, state.position), **round_.changes}
        kept = {key: entry for key, entry in position.items() if entry is not None}
        state = state.but(position=row_store.write_position(round_.commit, kept))
    if round_.closes:
        state = _closed(stream, state, round_.watermark)
    checkpoint.finish(round_.commit, state)
    for notice in (*round_.notices, *notices):
        _LOG.warning("%s", notice)
    return state


def _closed(stream: Stream, state: Checkpoint, watermark: int) -> Checkpoint:
    """Close the open period and the quiet ones after it, but skip quiet ones before this run."""
    assert state.open is not None
    schedule = stream.schedule
    event = min([state.expiry, *(time for time, _ in state.waiting)])
    after = max(state.open + 1, min(schedule.first_open(watermark), schedule.period_of(event)))
    most = min(stream.keep or _MOST_QUIET_PERIODS, _MOST_QUIET_PERIODS)
    quiet = range(max(state.open + 1, schedule.first_open(stream.began), after - most), after)
    return state.but(closed=[state.open, *quiet], open=after)
