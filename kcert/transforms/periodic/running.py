"""Each block's running sketch, in Beam state. No value there is larger than a block's piece."""

import dataclasses
from collections import Counter
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms import userstate

from kcert.sketch.ingest.parcels import PIECE_BYTES
from kcert.sketch.ingest.shards import accumulator_for
from kcert.sketch.parameters import Parameters
from kcert.transforms.periodic.gate import BEFORE_FIRST
from kcert.transforms.periodic.messages import (
    CODER,
    ClosePeriod,
    Decisions,
    LotParcel,
    PeriodParcel,
    PiecesSent,
    SavedState,
)

#: A block's buffer is compacted once it exceeds twice its last compacted size by this much.
BUFFER_BYTES = 4 * 2**20
#: What a parcel is taken to cost in state, beside its arrays.
_PARCEL_BYTES = 4096


@dataclasses.dataclass
class _BlockState(SavedState):
    """What `RunningSketch` keeps in Beam state for a block, beside its sum and its buffer."""

    #: The next period to pass on, once the first is known.
    open: int = BEFORE_FIRST
    #: By period: how many decided parcels have come, and the gate's word that it is closed.
    received: Counter[int] = dataclasses.field(default_factory=Counter)
    closes: dict[int, ClosePeriod] = dataclasses.field(default_factory=dict)
    #: The size of the buffer now, and when it was last compacted.
    buffer_bytes: int = 0
    compacted_bytes: int = 0
    #: The lots of which only the parcel has come, and those of which only the decision has.
    undecided: set[bytes] = dataclasses.field(default_factory=set)
    awaited: dict[bytes, int | None] = dataclasses.field(default_factory=dict)


class RunningSketch(beam.DoFn):
    """Keeps a block's running sum of the parcels that it is sent.

    For each closed period in turn, once all its parcels have come, it yields the sum's pieces and
    then a `PiecesSent`.
    """

    STATE = userstate.ReadModifyWriteStateSpec("ledger", CODER)
    #: The sum of all closed periods, in pieces.
    SKETCH = userstate.BagStateSpec("sketch", CODER)
    #: All other parcels, and the decisions on their lots.
    BUFFER = userstate.BagStateSpec("inbox", CODER)

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters

    def process(
        self,
        element: tuple[int, LotParcel | Decisions | PeriodParcel | ClosePeriod],
        stored: Any = beam.DoFn.StateParam(STATE),
        sketch: Any = beam.DoFn.StateParam(SKETCH),
        buffer: Any = beam.DoFn.StateParam(BUFFER),
    ) -> Iterator[Any]:
        state, message = stored.read() or _BlockState(), element[1]
        if isinstance(message, ClosePeriod):
            state.closes[message.period] = message
            state.open = message.period if message.is_first else state.open
        elif isinstance(message, Decisions):
            _receive_decisions(buffer, state, message)
        else:
            _receive_parcel(buffer, state, message)
        while (close := state.closes.get(state.open)) and (
            state.received[close.period] + state.received[BEFORE_FIRST] == close.parcels
        ):
            pieces = self._pieces_at(close, state, sketch, buffer)
            yield from (
                (close.period, piece) for piece in [*pieces, PiecesSent(len(pieces), close.late)]
            )
            del (
                state.closes[close.period],
                state.received[close.period],
                state.received[BEFORE_FIRST],
            )
            state.open = close.period + 1
        if state.buffer_bytes > 2 * state.compacted_bytes + BUFFER_BYTES:
            self._compact(state, buffer)
        stored.write(state)

    def _pieces_at(
        self, close: ClosePeriod, state: _BlockState, sketch: Any, buffer: Any
    ) -> list[Any]:
        """Move the period's parcels into the sketch. Returns its pieces."""
        if close.parcels == 0:
            return list(sketch.read())
        total = accumulator_for(self._parameters)
        for piece in sketch.read():
            total.add(piece)
        for parcel in _take_decided(buffer, state):
            if parcel.period > close.period:
                _put(buffer, state, parcel)
            else:
                total.add(parcel.content)
        state.compacted_bytes = state.buffer_bytes
        pieces = list(total.total().pieces(PIECE_BYTES))
        sketch.clear()
        for piece in pieces:
            sketch.add(piece)
        return pieces

    def _compact(self, state: _BlockState, buffer: Any) -> None:
        """Replace each open period's parcels by their sum."""
        totals: dict[int, Any] = {}
        for parcel in _take_decided(buffer, state):
            totals.setdefault(parcel.period, accumulator_for(self._parameters)).add(parcel.content)
        for period, total in totals.items():
            for piece in total.total().pieces(PIECE_BYTES):
                _put(buffer, state, PeriodParcel(period, piece))
        state.compacted_bytes = state.buffer_bytes


def _receive_parcel(buffer: Any, state: _BlockState, parcel: LotParcel | PeriodParcel) -> None:
    """Keep a parcel, and count it if its period is known."""
    _put(buffer, state, parcel)
    if isinstance(parcel, PeriodParcel):
        state.received[parcel.period] += 1
        return
    state.undecided.add(parcel.lot)
    if parcel.lot in state.awaited:
        _receive_decisions(buffer, state, Decisions({parcel.lot: state.awaited.pop(parcel.lot)}))


def _receive_decisions(buffer: Any, state: _BlockState, decisions: Decisions) -> None:
    """Count the parcels that waited for these decisions, and await the others.

    The buffer is not read for this. A decision lies there beside its parcel until it next is.
    """
    matched = {}
    for lot, period in decisions.periods.items():
        if lot not in state.undecided:
            state.awaited[lot] = period
            continue
        state.undecided.remove(lot)
        matched[lot] = period
        if period is not None:
            state.received[period] += 1
    if matched:
        buffer.add(Decisions(matched))


def _put(buffer: Any, state: _BlockState, parcel: LotParcel | PeriodParcel) -> None:
    buffer.add(parcel)
    if isinstance(parcel, LotParcel):
        state.buffer_bytes += _PARCEL_BYTES + len(parcel.encoded)
    else:
        state.buffer_bytes += _PARCEL_BYTES + getattr(parcel.content, "nbytes", 0)


def _take_decided(buffer: Any, state: _BlockState) -> list[PeriodParcel]:
    """Leave only the undecided parcels in the buffer, and return those that have a period."""
    held = list(buffer.read())
    buffer.clear()
    state.buffer_bytes = 0
    periods: dict[bytes, int | None] = {}
    for item in held:
        if isinstance(item, Decisions):
            periods |= item.periods
    parcels = [item for item in held if isinstance(item, PeriodParcel)]
    for item in held:
        if not isinstance(item, LotParcel):
            continue
        if item.lot in state.undecided:
            _put(buffer, state, item)
        elif (period := periods[item.lot]) is not None:
            parcels.append(PeriodParcel(period, CODER.decode(item.encoded)))
    return parcels
