"""The gate: which period each update belongs to, and when a period is closed."""

import dataclasses
import logging
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.metrics import Metrics
from apache_beam.transforms import userstate
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.utils.timestamp import Timestamp

from kcert.core.errors import InputError
from kcert.core.updates import Updates
from kcert.io.stores.sketch_store import StoredSketch
from kcert.sketch.block import Block, Tally
from kcert.sketch.ingest import admission
from kcert.sketch.parameters import Parameters
from kcert.streaming.periods import Schedule
from kcert.transforms.keying import parcels_of
from kcert.transforms.periodic.messages import CODER, Arrival, ClosePeriod, PeriodParcel

#: The period of the parcels that come before all others, such as a stored sketch's.
BEFORE_FIRST = -(2**62)


@dataclasses.dataclass
class _GateState:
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


class Gate(beam.DoFn):
    """Assigns updates to periods and blocks, and closes the periods from the first to the latest.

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
    ) -> None:
        self._parameters, self._blocks = parameters, blocks
        self._schedule, self._start, self._by_clock = schedule, start, by_clock

    def process(
        self,
        element: tuple[int, Arrival],
        stored: Any = beam.DoFn.StateParam(STATE),
        timer: Any = beam.DoFn.TimerParam(DUE),
    ) -> Iterator[Any]:
        state, content = self._checked(stored.read()), element[1].content
        if state is None:
            state = _GateState(settings=self._settings)
            for sketch in self._start:
                for split in sketch.splits():
                    yield from self._send(
                        state, BEFORE_FIRST, sketch.block(split).under(self._parameters)
                    )
        if isinstance(content, Updates) and content.time is not None:
            yield from self._admit(state, content)
        else:
            yield from self._send(state, state.open if state.any_closed else BEFORE_FIRST, content)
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
        if state is not None and state.settings not in (None, self._settings):
            raise InputError(
                "CertifyEvery's restored state was made with other `blocks`, `every` or sketch "
                "settings. Restore it with the same ones, or start a new job."
            )
        return state

    def _admit(self, state: _GateState, updates: Updates) -> Iterator[Any]:
        """Send updates to their periods, or to the open one if they are late."""
        assert updates.time is not None
        periods = self._schedule.period_of(updates.time)
        if state.open is not None and state.any_closed:
            late = self._schedule.count_late(updates.time, state.open)
            Metrics.counter("kcert", "late").inc(late)
            state.late, periods = state.late + late, np.maximum(periods, state.open)
        for period, some in updates.by_key(periods):
            state.open = period if state.open is None else min(state.open, period)
            room = admission.MOST_WEIGHT - state.weight
            some, weight, refused = admission.admit(some, self._parameters, room)
            state.weight += weight
            yield from self._send(state, period, some)
            if refused:
                logging.getLogger("kcert").warning("Rejected %s: %s", *refused[0][::-1])
                Metrics.counter("kcert", "rejects").inc(len(refused))
                counting = Block.empty(self._parameters, Tally(rejects=len(refused)))
                yield from self._send(state, period, counting)

    def _send(self, state: _GateState, period: int, content: Any) -> Iterator[Any]:
        state.latest = max(state.latest, period)
        state.weight += content.tally.weight if isinstance(content, Block) else 0
        for block, part in parcels_of(content, self._parameters, self._blocks):
            state.parcels[period, block] += 1
            yield block, PeriodParcel(period, part)

    def _close(self, state: _GateState, period: int) -> Iterator[Any]:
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
