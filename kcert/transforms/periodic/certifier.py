"""Gathering each period's sketch from its blocks, and certifying it."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms import userstate

from kcert.certifier.certificate import Certificate
from kcert.certifier.groups import certify_each
from kcert.certifier.question import Question
from kcert.core import times
from kcert.core.memory import Budget
from kcert.sketch.block import Block, drained
from kcert.sketch.ingest.shards import in_order
from kcert.sketch.parameters import Parameters
from kcert.sketch.regrouping import Share, shares_of
from kcert.streaming import periods
from kcert.transforms.certify import counted
from kcert.transforms.periodic.messages import CODER, PiecesSent

#: A period's groups are shared out among this many keys. Saved state depends on it.
BUCKETS = 16


class CertifyPeriod(beam.DoFn):
    """Collects a period's pieces. With the last, it clears its state and yields the certificate."""

    #: How many blocks have reported, how many reported pieces are still to come, and how many
    #: updates were late.
    STATE = userstate.ReadModifyWriteStateSpec("ledger", CODER)
    PIECES = userstate.BagStateSpec("pieces", CODER)

    def __init__(
        self, parameters: Parameters, blocks: int, schedule: periods.Schedule, question: Question
    ) -> None:
        self._parameters, self._blocks = parameters, blocks
        self._schedule, self._question = schedule, question

    def process(
        self,
        element: tuple[int, Any],
        stored: Any = beam.DoFn.StateParam(STATE),
        pieces: Any = beam.DoFn.StateParam(PIECES),
    ) -> Iterator[Any]:
        (key, message), (reported, awaited, late) = element, stored.read() or (0, 0, 0)
        if isinstance(message, PiecesSent):
            reported, awaited, late = reported + 1, awaited + message.pieces, message.late
        else:
            pieces.add(message)
            awaited -= 1
        if reported < self._blocks or awaited:
            stored.write((reported, awaited, late))
            return
        received = list(pieces.read())
        stored.clear()
        pieces.clear()
        yield from map(counted, self._certificates(key, received, late))

    def _certificates(self, key: int, received: list[Any], late: int) -> Iterator[Certificate]:
        received.append(Block.empty(self._parameters))
        end = self._schedule.end_of(key)
        yield periods.certify(in_order(drained(received)), self._question, end, late)


class Regroup(beam.DoFn):
    """Sends each of a period's messages on to every bucket of groups, and a piece as its shares."""

    def process(self, element: tuple[int, Any]) -> Iterator[tuple[int, Any]]:
        period, message = element
        shares: list[list[Share]] = [[] for _ in range(BUCKETS)]
        if isinstance(message, Block):
            for bucket, share in shares_of(message, BUCKETS):
                shares[bucket].append(share)
        for bucket, own in enumerate(shares):
            yield period * BUCKETS + bucket, own if isinstance(message, Block) else message


class CertifyPeriodsGroups(CertifyPeriod):
    """The same for one bucket of a period's groups, as `Regroup` keys it."""

    def _certificates(self, key: int, received: list[Any], late: int) -> Iterator[Certificate]:
        time = times.to_datetime(self._schedule.end_of(key // BUCKETS))
        shares = itertools.chain.from_iterable(drained(received))
        for certificate in certify_each(shares, self._question, Budget()):
            yield dataclasses.replace(certificate, time=time, late=late)
