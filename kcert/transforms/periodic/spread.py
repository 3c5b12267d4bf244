"""Spreading each batch over the blocks, so that the gate gets only its receipt."""

import os
from collections.abc import Iterator
from typing import Any

import apache_beam as beam

from kcert.core.updates import BATCH_ROWS, Declared, Updates
from kcert.sketch.block import Block
from kcert.sketch.ingest import admission
from kcert.sketch.parameters import Parameters
from kcert.streaming.periods import Schedule
from kcert.transforms.keying import parcels_of, with_counts
from kcert.transforms.periodic.messages import CODER, GATE_KEY, Arrival, Lot, LotParcel, fingerprint

#: A heavier batch goes to the gate whole. The sketch has room for only 4,096 such batches.
_HEAVY = admission.MOST_WEIGHT // 4096


class Spread(beam.DoFn):
    """Cuts each arrival into lots by period, and yields their parcels and one receipt for them all.

    A batch with updates that the gate may have to refuse one by one goes there whole instead.

    A lot's id is random. A runner keeps the output of only one attempt at a bundle, so a receipt
    and its parcels are kept together. Equal batches get different ids, and so count twice.
    """

    def __init__(
        self, parameters: Parameters, blocks: int, schedule: Schedule, by: str | None = None
    ) -> None:
        self._parameters, self._blocks, self._schedule = parameters, blocks, schedule
        self._fingerprint = fingerprint(parameters, blocks, schedule, by)
        self._by = by

    def process(self, content: Any) -> Iterator[tuple[int, Any]]:
        if isinstance(content, Updates) and self._admitted(content).refused:
            yield GATE_KEY, Arrival(content)
            return
        lots = []
        for lot, some in self._lots_of(content):
            for block, part in parcels_of(some, self._parameters, self._blocks):
                lot.blocks.append(block)
                yield GATE_KEY + 1 + block, LotParcel(lot.id, block, CODER.encode(part))
            lots.append(tuple(lot))
        yield GATE_KEY, (self._fingerprint, lots)

    def _lots_of(self, content: Any) -> Iterator[tuple[Lot, Any]]:
        """Yield each lot, with no blocks yet, and what it holds: one parcel a block at most."""
        if isinstance(content, Block):
            yield _new_lot(weight=content.tally.weight), content
        elif isinstance(content, Declared):
            for first in range(0, len(content.labels), BATCH_ROWS):
                yield _new_lot(), Declared(content.labels[first : first + BATCH_ROWS])
        else:
            for period, updates in content.by_key(self._schedule.period_of(content.time)):
                for batch in updates.batches():
                    yield _new_lot(period, len(batch.delta), self._admitted(batch).weight), batch
                    for counts in with_counts(batch, self._parameters, self._by)[1:]:
                        yield _new_lot(period), counts

    def _admitted(self, updates: Updates) -> admission.Admitted:
        return admission.admit(updates, self._parameters, _HEAVY)


def _new_lot(period: int | None = None, updates: int = 0, weight: int = 0) -> Lot:
    return Lot(os.urandom(16), period, updates, weight, blocks=[])
