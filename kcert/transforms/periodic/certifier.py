"""Gathering each period's sketch from its blocks, and certifying it."""

from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms import userstate

from kcert.certifier.question import Question
from kcert.sketch.block import Block, drained
from kcert.sketch.ingest.shards import in_order
from kcert.sketch.parameters import Parameters
from kcert.streaming import periods
from kcert.transforms.certify import counted
from kcert.transforms.periodic.messages import CODER, PiecesSent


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
        (period, message), (reported, awaited, late) = element, stored.read() or (0, 0, 0)
        if isinstance(message, PiecesSent):
            reported, awaited, late = reported + 1, awaited + message.pieces, message.late
        else:
            pieces.add(message)
            awaited -= 1
        if reported < self._blocks or awaited:
            stored.write((reported, awaited, late))
            return
        received = [Block.empty(self._parameters), *pieces.read()]
        stored.clear()
        pieces.clear()
        end = self._schedule.end_of(period)
        yield counted(periods.certify(in_order(drained(received)), self._question, end, late))
