"""A whole graph's sketch in one process, kept as blocks that each fit the processor's cache."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from kcert.core.settings import DEFAULT_BLOCKS
from kcert.core.updates import BATCH_ROWS, Updates
from kcert.sketch.block import Block, Piece, Tally, drained
from kcert.sketch.ingest.accumulator import Accumulator
from kcert.sketch.ingest.admission import check_deletions
from kcert.sketch.ingest.greedy import GreedyAccumulator
from kcert.sketch.ingest.half_edges import HalfEdges
from kcert.sketch.ingest.placing import block_of
from kcert.sketch.ingest.routing import declare, route
from kcert.sketch.parameters import Parameters, common_parameters

#: A block's number, and something to add to that block.
Keyed = tuple[int, HalfEdges | Block | Updates]

#: A sketch stays one block up to this many rows or list entries, to spare small graphs overhead.
SMALL = 2**17


def accumulator_for(parameters: Parameters, least_waiting: int | None = None) -> Any:
    """A new accumulator of the kind that the method needs.

    Either kind has `add`, `parts` and `total`. `least_waiting` is as for `Accumulator`; a
    `GreedyAccumulator` stays small without it.
    """
    if parameters.sketch_method.drops_edges:
        return GreedyAccumulator(parameters)
    return Accumulator(parameters, least_waiting)


def thinned(block: Block) -> Block:
    """A sum of blocks, less the edges that its method drops."""
    if not block.parameters.sketch_method.drops_edges:
        return block
    (accumulator := accumulator_for(block.parameters)).add(block)
    total: Block = accumulator.total()
    return total


def split_by_block(block: Block, blocks: int) -> Iterator[tuple[int, Block]]:
    """Cut any block along the id ranges of this many blocks, and key each part by its range."""
    if block.tally.groups is not None and not (len(block) or any(block.tally.counts)):
        parts = block.tally.groups.by_key(blocks)
        return ((key, Block.empty(block.parameters, Tally(groups=own))) for key, own in parts)
    keys, bounds = np.unique(block_of(block.ids, blocks), return_index=True)
    if len(keys) <= 1:
        return iter([(int(keys.max(initial=0)), block)])
    return zip(keys.tolist(), block.split(np.append(bounds, len(block))), strict=True)


def keyed(item: Updates | Block | pa.Array, parameters: Parameters, blocks: int) -> Iterator[Keyed]:
    """Yield what some updates, a sketch or declared labels add to each block, by its number."""
    splits = parameters.sketch_method.splits_into_blocks
    blocks = blocks if splits else 1
    if isinstance(item, Block):
        yield from split_by_block(item, blocks)
    elif not isinstance(item, Updates):
        yield from declare(item, parameters.seed, blocks)
    else:
        check_deletions(item, parameters)
        for batch in item.batches():
            if splits:
                yield from route(batch, parameters.seed, blocks)
            else:  # a slice would be encoded with its whole parent
                yield 0, batch.copy() if len(item.delta) > BATCH_ROWS else batch


def are_in_order(pieces: list[Piece]) -> bool:
    """Sort the pieces by id, and say whether their ids are disjoint and their parameters equal."""
    pieces.sort(key=lambda piece: piece.id_range or (2**62, 0))
    ranges = filter(None, (piece.id_range for piece in pieces))
    is_disjoint = all(a[1] < b[0] for a, b in itertools.pairwise(ranges))
    return is_disjoint and all(piece.parameters == pieces[0].parameters for piece in pieces)


def in_order(blocks: Iterable[Block]) -> list[Block]:
    """Blocks of ascending, disjoint ids with the same sum as these."""
    blocks = list(blocks)
    if not blocks:
        return []
    names = ["one block"] + ["another"] * (len(blocks) - 1)
    parameters = common_parameters(
        [(name, each.parameters, each.is_exact) for name, each in zip(names, blocks, strict=True)]
    )
    ordered: list[Any] = [block.under(parameters) for block in drained(blocks)]
    if are_in_order(ordered):
        return ordered
    shards = Shards(ordered[0].parameters)
    while ordered:
        shards.add(ordered.pop())
    return shards.blocks()


class Shards:
    """The running sum of a whole graph: accumulators that together cover all ids.

    There is one at first. Past `SMALL`, there is one for each block, if the method allows.
    """

    def __init__(self, parameters: Parameters) -> None:
        self.parameters, self._accumulators = parameters, [accumulator_for(parameters)]
        self._size, self._may_split = 0, parameters.sketch_method.splits_into_blocks

    def update(self, updates: Updates) -> None:
        """Add updates, which must be ones that the method takes."""
        for batch in updates.batches():
            if not self.parameters.sketch_method.splits_into_blocks:
                self._accumulators[0].add(batch)
                continue
            self._make_room(len(batch.delta))
            self._add_keyed(route(batch, self.parameters.seed, len(self._accumulators)))

    def declare(self, labels: pa.Array) -> None:
        """Make these labels vertices."""
        self._make_room(len(labels))
        self._add_keyed(declare(labels, self.parameters.seed, len(self._accumulators)))

    def add(self, block: Block) -> None:
        """Add a block with the same parameters and any ids."""
        self._make_room(len(block.counts) + len(block.words))
        self._add_keyed(split_by_block(block, len(self._accumulators)))

    def blocks(self) -> list[Block]:
        """The sketch so far, in order of id."""
        return [accumulator.total() for accumulator in self._accumulators]

    def tally(self) -> Tally:
        return Tally.total([block.tally for block in self.blocks()])

    def _add_keyed(self, parts: Iterable[tuple[int, HalfEdges | Block]]) -> None:
        if not self.parameters.sketch_method.splits_into_blocks:
            for _, part in parts:
                self._accumulators[0].add(part)
            return
        for key, part in parts:
            self._accumulators[key].add_all([part])
        # All add up together, because any waiting parcel keeps its whole batch alive.
        if sum(accumulator.excess for accumulator in self._accumulators) >= 0:
            self.blocks()

    def _make_room(self, size: int) -> None:
        """Count an addition, and split into blocks once the sketch is past `SMALL`."""
        self._size += size
        if self._may_split and self._size > SMALL:
            (block,), self._may_split = self.blocks(), False
            self._accumulators = [accumulator_for(self.parameters) for _ in range(DEFAULT_BLOCKS)]
            self.add(block)
