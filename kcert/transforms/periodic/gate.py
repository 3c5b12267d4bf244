"""The gate: which period each update belongs to, and when a period is closed."""

import dataclasses
import logging
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import apache_beam as beam
from apache_beam.metrics import Metrics
from apache_beam.transforms import userstate
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.utils.timestamp import Timestamp

from kcert.core.errors import TOO_HEAVY, InputError
from kcert.core.updates import Updates
from kcert.io.stores.sketch_store import StoredSketch
from kcert.sketch.block import Block, Tally
from kcert.sketch.ingest import admission
from kcert.sketch.parameters import Parameters
from kcert.streaming.periods import Schedule
from kcert.transforms.keying import parcels_of, with_counts
from kcert.transforms.periodic.messages import (
    CODER,
    Arrival,
    ClosePeriod,
    Decisions,
    Lot,
    LotParcel,
    PeriodParcel,
    Receipt,
    SavedState,
    fingerprint,
)

#: The period of the parcels that come before all others, such as a stored sketch's.
BEFORE_FIRST = -(2**62)
#: Decisions wait until a period closes, or until they are for this many updates.
LEAST_UPDATES = 2**16
#: A lot that waits counts as this many updates more than it has.
_LOT_COST = 2**10

_OTHER_SETTINGS = (
    "CertifyEvery's restored state was made with other `blocks`, `every` or sketch settings, or "
    "another `by`. Restore it with the same ones, or start a new job."
)


@dataclasses.dataclass
class _GateState(SavedState):
    """What `Gate` keeps in Beam state."""

    #: The earliest period that is not closed, once there is one.
    open: int | None = None
    any_closed: bool = False
    #: The latest period that has had an update.
    latest: int = BEFORE_FIRST
    #: How many parcels were sent, by open period and block.
    parcels: Counter[tuple[int, int]] = dataclasses.field(default_factory=Counter)
    #: The late updates since a period last closed.
    late: int = 0
    #: The weight of all that the sketch has taken, which has a limit.
    weight: int = 0
    #: What the state in all stages was made with.
    settings: tuple[Parameters, int, int] | None = None
    by: str | None = None
    #: The decisions that wait to be sent: a lot's id, its period or None, and its blocks.
    unsent: list[tuple[bytes, int | None, list[int]]] = dataclasses.field(default_factory=list)
    unsent_updates: int = 0


class Gate(beam.DoFn):
    """Assigns lots and whole arrivals to periods, and closes those from the first to the latest.

    `start` is what the sketch holds at first. With `by_clock`, no period of the future closes.
    """

    STATE = userstate.ReadModifyWriteStateSpec("ledger", CODER)
    DUE = userstate.TimerSpec("due", TimeDomain.WATERMARK)

    def __init__(
        self,
        parameters: Parameters,
        blocks: int,
        schedule: Schedule,
        start: Sequence[StoredSketch],
        by_clock: bool = False,
        by: str | None = None,
    ) -> None:
        self._parameters, self._blocks = parameters, blocks
        self._schedule, self._start, self._by_clock = schedule, start, by_clock
        self._fingerprint = fingerprint(parameters, blocks, schedule, by)
        self._by = by

    def process(
        self,
        element: tuple[int, LotParcel | Receipt | Arrival],
        stored: Any = beam.DoFn.StateParam(STATE),
        timer: Any = beam.DoFn.TimerParam(DUE),
    ) -> Iterator[Any]:
        message = element[1]
        if isinstance(message, LotParcel):
            yield message.block, message
            return
        state = self._checked(stored.read())
        if state is None:
            state = _GateState(settings=self._settings, by=self._by)
            for sketch in self._start:
                for split in sketch.splits():
                    yield from self._send(
                        state, BEFORE_FIRST, sketch.block(split).under(self._parameters)
                    )
        if not isinstance(message, Arrival):
            yield from self._decide(state, message)
        elif isinstance(message.content, Updates):
            yield from self._admit(state, message.content)
        else:  # sent by an earlier release
            yield from self._send(state, _enter(state, None, 0), message.content)
        stored.write(state)
        self._set_timer(timer, state)

    @userstate.on_timer(DUE)
    def on_due(
        self,
        stored: Any = beam.DoFn.StateParam(STATE),
        timer: Any = beam.DoFn.TimerParam(DUE),
        fired: Any = beam.DoFn.TimestampParam,
    ) -> Iterator[Any]:
        """Close the open period, now that the watermark has passed it."""
        state, schedule = self._checked(stored.read()), self._schedule
        clock = time.time_ns() // 1000 if self._by_clock else None
        if state.open < schedule.first_open(fired.micros, clock):
            yield from self._close(state, state.open)
        elif state.open < schedule.first_open(fired.micros):
            return  # a drain, or else the next update sets the timer again
        stored.write(state)
        self._set_timer(timer, state)

    @property
    def _settings(self) -> tuple[Parameters, int, int]:
        return self._parameters, self._blocks, self._schedule.every

    def _checked(self, state: Any) -> Any:
        if state is not None and (
            state.settings not in (None, self._settings) or state.by != self._by
        ):
            raise InputError(_OTHER_SETTINGS)
        return state

    def _decide(self, state: _GateState, receipt: Receipt) -> Iterator[Any]:
        """Give each lot its period. One that the sketch has no room for is refused whole."""
        made_with, lots = receipt
        if made_with != self._fingerprint:
            raise InputError(_OTHER_SETTINGS)
        for lot in map(Lot._make, lots):
            period = _enter(state, lot.period, lot.updates)
            if lot.updates and state.weight + lot.weight > admission.MOST_WEIGHT:
                state.unsent.append((lot.id, None, lot.blocks))
                refused = [(TOO_HEAVY, f"a batch of {lot.updates:,} updates")] * lot.updates
                yield from self._refuse(state, period, refused)
            else:
                state.unsent.append((lot.id, period, lot.blocks))
                state.weight += lot.weight
                state.parcels.update((period, block) for block in lot.blocks)
            state.unsent_updates += lot.updates + _LOT_COST
        if state.unsent_updates >= LEAST_UPDATES:
            yield from _decisions(state)

    def _admit(self, state: _GateState, updates: Updates) -> Iterator[Any]:
        """Send the updates that the sketch can take to their blocks, and refuse the others."""
        assert updates.time is not None
        for own_period, some in updates.by_key(self._schedule.period_of(updates.time)):
            period = _enter(state, own_period, len(some.delta))
            room = admission.MOST_WEIGHT - state.weight
            some, weight, refused = admission.admit(some, self._parameters, room)
            state.weight += weight
            for item in with_counts(some, self._parameters, self._by):
                yield from self._send(state, period, item)
            if refused:
                yield from self._refuse(state, period, refused)

    def _refuse(
        self, state: _GateState, period: int, refused: list[tuple[str, str]]
    ) -> Iterator[Any]:
        """Log and count updates that the sketch cannot take. Each is a cause and a text."""
        cause, text = refused[0]
        logging.getLogger("kcert").warning("Rejected %s: %s", text, cause)
        Metrics.counter("kcert", "rejects").inc(len(refused))
        counting = Block.empty(self._parameters, Tally(rejects=len(refused)))
        yield from self._send(state, period, counting)

    def _send(self, state: _GateState, period: int, content: Any) -> Iterator[Any]:
        state.weight += content.tally.weight if isinstance(content, Block) else 0
        for block, part in parcels_of(content, self._parameters, self._blocks):
            state.parcels[period, block] += 1
            yield block, PeriodParcel(period, part)

    def _close(self, state: _GateState, period: int) -> Iterator[Any]:
        yield from _decisions(state)
        for block in range(self._blocks):
            parcels = state.parcels.pop((period, block), 0) + state.parcels.pop(
                (BEFORE_FIRST, block), 0
            )
            yield block, ClosePeriod(period, parcels, not state.any_closed, state.late)
        state.open, state.any_closed, state.late = period + 1, True, 0

    def _set_timer(self, timer: Any, state: _GateState) -> None:
        """Set the timer for the open period, unless that is past the latest update.

        Otherwise a watermark at infinity would fire it for ever.
        """
        if state.open is not None and state.open <= state.latest:
            timer.set(Timestamp(micros=self._schedule.due(state.open)))


def _enter(state: _GateState, period: int | None, updates: int) -> int:
    """Note updates of a period, and return the one that they enter: the open one if they are late.

    What has no period enters the next certificate.
    """
    if not state.any_closed:
        if period is None:
            return BEFORE_FIRST
        state.open = period if state.open is None else min(state.open, period)
    assert state.open is not None
    if period is None or period < state.open:
        Metrics.counter("kcert", "late").inc(updates)
        state.late, period = state.late + updates, state.open
    state.latest = max(state.latest, period)
    return period


def _decisions(state: _GateState) -> Iterator[Any]:
    """Yield the decisions that wait, in one message for each block that they concern."""
    by_block: defaultdict[int, dict[bytes, int | None]] = defaultdict(dict)
    for lot, period, blocks in state.unsent:
        for block in blocks:
            by_block[block][lot] = period
    state.unsent, state.unsent_updates = [], 0
    for block, periods in by_block.items():
        yield block, Decisions(periods)
