"""Gathering each period's snapshot, and certifying it."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms import userstate

from kcert import times
from kcert.certify import certifier
from kcert.certify.request import Request
from kcert.errors import InputError
from kcert.sketch.block import Block
from kcert.sketch.parameters import Parameters
from kcert.sketch.shards import in_order
from kcert.transforms.certify import counted
from kcert.transforms.periodic.messages import CODER, Sent


class CertifyPeriod(beam.DoFn):
    """Keyed by period. Its state is cleared once the last piece is in."""

    #: How many blocks have reported, and how many reported pieces are still to come.
    LEDGER = userstate.ReadModifyWriteStateSpec("ledger", CODER)
    PIECES = userstate.BagStateSpec("pieces", CODER)

    def __init__(self, parameters: Parameters, blocks: int, every: int, request: Request) -> None:
        self._parameters, self._blocks = parameters, blocks
        self._every, self._request = every, request

    def process(
        self,
        element: tuple[int, Any],
        state: Any = beam.DoFn.StateParam(LEDGER),
        pieces: Any = beam.DoFn.StateParam(PIECES),
    ) -> Iterator[Any]:
        (period, message), (reported, awaited, late) = element, state.read() or (0, 0, 0)
        if isinstance(message, Sent):
            reported, awaited, late = reported + 1, awaited + message.pieces, message.late
        else:
            pieces.add(message)
            awaited -= 1
        if reported < self._blocks or awaited:
            state.write((reported, awaited, late))
            return
        received = [Block.empty(self._parameters), *pieces.read()]
        state.clear()
        pieces.clear()
        # A deletion may have overtaken its insertion, which a later period will put right.
        certificate = certifier.certify(in_order(received), self._request, tolerate=(InputError,))
        end = times.to_datetime((period + 1) * self._every)
        yield counted(dataclasses.replace(certificate, time=end, late=late))
