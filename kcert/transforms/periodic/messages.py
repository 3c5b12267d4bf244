"""The elements that the stages of `CertifyEvery` send one another."""

import dataclasses
import zlib
from typing import Any, NamedTuple

from apache_beam import coders

from kcert.sketch.parameters import Parameters
from kcert.streaming.periods import Schedule

#: For state that holds these messages.
CODER = coders.PickleCoder()
#: The key that has the gate's state. Parcels pass it by under the keys above.
GATE_KEY = 0


class SavedState:
    """A stage's state, as a dataclass. A field that an earlier release lacked gets its default."""

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(vars(type(self)()) | saved)


@dataclasses.dataclass(frozen=True)
class Arrival:
    """An input: updates with their times, declared vertices, or a block."""

    content: Any


class Lot(NamedTuple):
    """What the gate needs to know of the parcels that share an id."""

    id: bytes
    #: The period of its updates, or None for declared vertices and for a block.
    period: int | None
    updates: int
    weight: int
    #: The blocks that get a parcel.
    blocks: list[int]


#: A `fingerprint`, and the fields of each `Lot` of one arrival. Beam encodes plain tuples in a few
#: bytes, where a class would be pickled with its name.
Receipt = tuple[int, list[tuple[Any, ...]]]


def fingerprint(parameters: Parameters, blocks: int, schedule: Schedule, by: str | None) -> int:
    """A checksum of the settings by which updates are cut into lots and parcels."""
    settings = f"{parameters.method} {parameters.seed} {blocks} {schedule.every}"
    return zlib.crc32((settings if by is None else f"{settings} {by}").encode())


@dataclasses.dataclass(frozen=True)
class LotParcel:
    """A parcel whose period the gate has still to decide."""

    lot: bytes
    block: int
    #: The parcel as `CODER` encodes it. The steps and the state on its way then only copy it.
    encoded: bytes


@dataclasses.dataclass(frozen=True)
class Decisions:
    """Tells a block the period of some lots, by their ids. A refused lot has None."""

    periods: dict[bytes, int | None]


@dataclasses.dataclass(frozen=True)
class PeriodParcel:
    """A parcel with the period that it belongs to."""

    period: int
    content: Any


@dataclasses.dataclass(frozen=True)
class ClosePeriod:
    """Tells a block that a period is closed, and how many parcels it has for that block."""

    period: int
    parcels: int
    #: Whether no period was closed before, and how many late updates entered this one.
    is_first: bool
    late: int


@dataclasses.dataclass(frozen=True)
class PiecesSent:
    """Tells the certifier how many pieces a block has sent for the period."""

    pieces: int
    late: int
