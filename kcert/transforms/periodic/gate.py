"""The gate: which period each update belongs to, and when a period is closed."""

import dataclasses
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

from kcert.io.latest import by_edge
from kcert.io.readers import rejects
from kcert.io.readers.source import Reject, Source
from kcert.sketch.block import Block, Tally
from kcert.sketch.parameters import Parameters
from kcert.states import UNTIMED, States
from kcert.transforms.keying import parts_of
from kcert.transforms.periodic.messages import CODER, Arrival, Close, Parcel, Tick
from kcert.updates import Updates

#: The parcels that come before every period bear this number.
START = -(2**62)


@dataclasses.dataclass(frozen=True)
class Schedule:
    """Times are in microseconds.

    A `live` stream starts with the period in which something first arrives, and goes on through
    quiet ones. Any other runs from the period of its earliest update to that of its latest.
    """

    every: int
    delay: int = 0
    live: bool = False
    #: Whether the watermark closes periods. If not, the source sends ticks.
    by_watermark: bool = True

    def due(self, period: int) -> int:
        return (period + 1) * self.every + self.delay


@dataclasses.dataclass
class _Ledger:
    #: The earliest period that is not closed, once there is one.
    open: int | None = None
    any_closed: bool = False
    latest: int = START
    parcels: Counter[tuple[int, int]] = dataclasses.field(default_factory=Counter)
    late: int = 0


class Gate(beam.DoFn):
    """`start` is what the sketch holds at first: stored sketches and declared vertices."""

    LEDGER = userstate.ReadModifyWriteStateSpec("ledger", CODER)
    DUE = userstate.TimerSpec("due", TimeDomain.WATERMARK)

    def __init__(
        self, parameters: Parameters, blocks: int, schedule: Schedule, start: Sequence[Source]
    ) -> None:
        self._parameters, self._blocks = parameters, blocks
        self._schedule, self._start = schedule, start

    def process(
        self,
        element: tuple[int, Arrival],
        state: Any = beam.DoFn.StateParam(LEDGER),
        timer: Any = beam.DoFn.TimerParam(DUE),
    ) -> Iterator[Any]:
        ledger, content = state.read(), element[1].content
        if ledger is None:
            if isinstance(content, Tick) and not self._start:
                return  # there is nothing to certify yet
            ledger = _Ledger()
            yield from self._begin(ledger)
        if isinstance(content, Tick):
            while ledger.open is not None and self._schedule.due(ledger.open) <= content.time:
                yield from self._close(ledger, ledger.open)
        elif isinstance(content, Updates | States) and content.time is not None:
            yield from self._admit(ledger, content)
        else:
            fixed = ledger.any_closed or self._schedule.live
            yield from self._send(ledger, ledger.open if fixed else START, content)
        state.write(ledger)
        self._set(timer, ledger)

    @userstate.on_timer(DUE)
    def on_due(
        self,
        state: Any = beam.DoFn.StateParam(LEDGER),
        timer: Any = beam.DoFn.TimerParam(DUE),
        fired: Any = beam.DoFn.TimestampParam,
    ) -> Iterator[Any]:
        ledger = state.read()
        if self._schedule.due(ledger.open) <= fired.micros:
            yield from self._close(ledger, ledger.open)
        state.write(ledger)
        self._set(timer, ledger)

    def _begin(self, ledger: _Ledger) -> Iterator[Any]:
        if self._schedule.live:
            ledger.open = (_now() - self._schedule.delay) // self._schedule.every
        for source in self._start:
            for item in (item for split in source.splits() for item in source.read(split)):
                content = rejects.as_rows([item]) if isinstance(item, Reject) else item
                yield from self._send(ledger, START, content)

    def _admit(self, ledger: _Ledger, updates: Updates | States) -> Iterator[Any]:
        every = self._schedule.every
        if isinstance(updates, States) and ledger.open is not None:
            # A state with no time is newer than those of earlier periods.
            time = np.where(updates.time == UNTIMED, ledger.open * every, updates.time)
            updates = updates._replace(time=time)
        assert updates.time is not None
        periods = updates.time // every
        if ledger.open is not None and (ledger.any_closed or self._schedule.live):
            late = int(np.count_nonzero(periods < ledger.open))
            Metrics.counter("kcert", "late").inc(late)
            ledger.late, periods = ledger.late + late, np.maximum(periods, ledger.open)
        for period, some in updates.by_key(periods):
            ledger.open = period if ledger.open is None else min(ledger.open, period)
            yield from self._send(ledger, period, some)

    def _send(self, ledger: _Ledger, period: int, content: Any) -> Iterator[Any]:
        parts: list[tuple[int, Any]]
        if isinstance(content, list):
            parts = [(0, content), (0, Block.empty(self._parameters, Tally(rejects=len(content))))]
        elif isinstance(content, States):
            parts = list(by_edge(content, self._blocks))
        else:
            parts = list(parts_of(content, self._parameters, self._blocks))
        ledger.latest = max(ledger.latest, period)
        for block, part in parts:
            ledger.parcels[period, block] += 1
            yield block, Parcel(period, part)

    def _close(self, ledger: _Ledger, period: int) -> Iterator[Any]:
        for block in range(self._blocks):
            parcels = ledger.parcels.pop((period, block), 0) + ledger.parcels.pop((START, block), 0)
            yield block, Close(period, parcels, not ledger.any_closed, ledger.late)
        ledger.open, ledger.any_closed, ledger.late = period + 1, True, 0

    def _set(self, timer: Any, ledger: _Ledger) -> None:
        """Timers stop at the last period, or a watermark at infinity would fire them for ever."""
        schedule = self._schedule
        last = _now() // schedule.every + 1 if schedule.live else ledger.latest
        if schedule.by_watermark and ledger.open is not None and ledger.open <= last:
            timer.set(Timestamp(micros=schedule.due(ledger.open)))


def _now() -> int:
    return time.time_ns() // 1000
