"""Each block's running sketch, in Beam state. No value there is larger than a block's piece."""

import dataclasses
from collections import Counter
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms import userstate

from kcert.sketch.parameters import Parameters
from kcert.sketch.shards import accumulator_for
from kcert.transforms.combining import PIECE_BYTES
from kcert.transforms.periodic.gate import START
from kcert.transforms.periodic.messages import CODER, Close, Parcel, Sent

#: The inbox is added up when it has grown by this much, and has at least doubled.
_INBOX_BYTES = 4 * 2**20
_PARCEL_BYTES = 4096


@dataclasses.dataclass
class _Ledger:
    #: The next period to pass on, once the first is known.
    open: int = START
    received: Counter[int] = dataclasses.field(default_factory=Counter)
    closes: dict[int, list[Close]] = dataclasses.field(default_factory=dict)
    #: The size of the inbox now, and when it was last added up.
    inbox_bytes: int = 0
    settled_bytes: int = 0


class PeriodByPeriod(beam.DoFn):
    """Holds parcels back until their period is whole, in whatever order they are delivered.

    A period is whole when each of the `senders` has closed it, and its parcels have all come.
    """

    LEDGER = userstate.ReadModifyWriteStateSpec("ledger", CODER)
    #: What the closed periods have left, in pieces.
    KEPT = userstate.BagStateSpec("sketch", CODER)
    #: The parcels of the other periods.
    INBOX = userstate.BagStateSpec("inbox", CODER)

    def __init__(self, senders: int) -> None:
        self._senders = senders

    def close(self, key: int, close: Close, contents: list[Any], kept: Any) -> Iterator[Any]:
        """Add a period's contents to the bag `kept`, and give the period's output."""
        raise NotImplementedError

    def merged(self, contents: list[Any]) -> Iterator[Any]:
        """Some contents of one period, in less room."""
        raise NotImplementedError

    def process(
        self,
        element: tuple[int, Parcel | Close],
        state: Any = beam.DoFn.StateParam(LEDGER),
        kept: Any = beam.DoFn.StateParam(KEPT),
        inbox: Any = beam.DoFn.StateParam(INBOX),
    ) -> Iterator[Any]:
        ledger, (key, message) = state.read() or _Ledger(), element
        if isinstance(message, Close):
            ledger.closes.setdefault(message.period, []).append(message)
            ledger.open = message.period if message.is_first else ledger.open
        else:
            ledger.received[message.period] += 1
            _put(inbox, ledger, message)
        while len(closes := ledger.closes.get(period := ledger.open, [])) == self._senders:
            count = ledger.received[period] + ledger.received[START]
            if count != sum(close.parcels for close in closes):
                break
            contents = []
            for parcel in _take_all(inbox, ledger) if count else ():
                if parcel.period > period:
                    _put(inbox, ledger, parcel)
                else:
                    contents.append(parcel.content)
            ledger.settled_bytes = ledger.inbox_bytes
            yield from self.close(key, closes[0], contents, kept)
            del ledger.closes[period], ledger.received[period], ledger.received[START]
            ledger.open = period + 1
        if ledger.inbox_bytes > 2 * ledger.settled_bytes + _INBOX_BYTES:
            self._settle(ledger, inbox)
        state.write(ledger)

    def _settle(self, ledger: _Ledger, inbox: Any) -> None:
        by_period: dict[int, list[Any]] = {}
        for parcel in _take_all(inbox, ledger):
            by_period.setdefault(parcel.period, []).append(parcel.content)
        for period, contents in by_period.items():
            for content in self.merged(contents):
                _put(inbox, ledger, Parcel(period, content))
        ledger.settled_bytes = ledger.inbox_bytes


class RunningSketch(PeriodByPeriod):
    """For each closed period: the block's pieces, any rejected rows, and then a `Sent`."""

    def __init__(self, parameters: Parameters, senders: int = 1) -> None:
        super().__init__(senders)
        self._parameters = parameters

    def close(self, key: int, close: Close, contents: list[Any], kept: Any) -> Iterator[Any]:
        pieces = list(self.merged([*kept.read(), *contents]) if contents else kept.read())
        if contents:
            kept.clear()
            for piece in pieces:
                if not isinstance(piece, list):
                    kept.add(piece)
        yield from ((close.period, piece) for piece in [*pieces, Sent(len(pieces), close.late)])

    def merged(self, contents: list[Any]) -> Iterator[Any]:
        total = accumulator_for(self._parameters)
        for content in contents:
            if isinstance(content, list):
                yield content
            else:
                total.add(content)
        yield from total.total().pieces(PIECE_BYTES)


def _put(inbox: Any, ledger: _Ledger, parcel: Parcel) -> None:
    inbox.add(parcel)
    ledger.inbox_bytes += _PARCEL_BYTES + getattr(parcel.content, "nbytes", 0)


def _take_all(inbox: Any, ledger: _Ledger) -> list[Parcel]:
    parcels = list(inbox.read())
    inbox.clear()
    ledger.inbox_bytes = 0
    return parcels
