"""The policy for periods: when one closes, what is late, and what leaves it undecided.

Replays, streams and `CertifyEvery` differ only in their *watermark*, the time before which all
updates should have come. A replay has its whole log, so its watermark is at infinity. A stream's is
the clock, once it has read all that has arrived. Pub/Sub and `CertifyEvery` have Beam's.
"""

import dataclasses
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from kcert.certifier import certifier
from kcert.certifier.certificate import Certificate
from kcert.certifier.question import Question
from kcert.core import times
from kcert.core.arrays import Array
from kcert.core.errors import InputError, TooFewVertices, UnknownLabel
from kcert.sketch.block import Piece

Times = TypeVar("Times", int, Array)

#: How far a source's clock may be ahead of a worker's, in microseconds.
_SKEW = 10**6
_TOO_EARLY = (TooFewVertices, UnknownLabel)


@dataclasses.dataclass(frozen=True)
class Schedule:
    """Periods of one length, numbered from 1970. All times are in microseconds."""

    every: int
    #: How long a period stays open after its end.
    delay: int = 0

    def period_of(self, time: Times) -> Times:
        """The period that holds a time, or each of an array of times."""
        return time // self.every

    def end_of(self, period: int) -> int:
        """The first time after a period."""
        return (period + 1) * self.every

    def due(self, period: int) -> int:
        """The watermark at which a period closes."""
        return self.end_of(period) + self.delay

    def first_open(self, watermark: int, clock: int | None = None) -> int:
        """The first period that may not close yet.

        A drain moves the watermark to infinity. With a `clock`, the future stays open even then.
        """
        period = self.period_of(watermark - self.delay)
        return period if clock is None else min(period, self.period_of(clock + _SKEW))

    def count_late(self, update_times: Array, first_open: int) -> int:
        """How many of these updates belong to closed periods. They enter the first open one."""
        return int(np.count_nonzero(update_times < self.end_of(first_open - 1)))


def certify(pieces: Sequence[Piece], question: Question, end: int, late: int) -> Certificate:
    """Certify a stream's period. It is undecided for any fault that a later period may put right.

    Vertices may be still to come, and a deletion may have overtaken its insertion.
    """
    certificate = certifier.certify(pieces, question, tolerate=(InputError,))
    return dataclasses.replace(certificate, time=times.to_datetime(end), late=late)


def certify_complete(pieces: Sequence[Piece], question: Question) -> tuple[Certificate, bool]:
    """Certify all the updates before some time, and say whether that is too early.

    It is too early, and undecided, if vertices that the question needs are still to come.
    """
    try:
        return certifier.certify(pieces, question), False
    except _TOO_EARLY:
        return certifier.certify(pieces, question, tolerate=_TOO_EARLY), True
