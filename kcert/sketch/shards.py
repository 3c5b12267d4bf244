"""A whole graph's sketch in one process, kept as blocks that each fit the processor's cache."""

import heapq
import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from kcert.settings import DEFAULT_BLOCKS
from kcert.sketch.accumulator import Accumulator
from kcert.sketch.block import Block, Tally
from kcert.sketch.greedy import GreedyAccumulator, require_insertions
from kcert.sketch.parameters import Parameters, common_parameters
from kcert.sketch.routing import HalfEdges, block_of, declare, route
from kcert.updates import BATCH_ROWS, Updates

Keyed = tuple[int, HalfEdges | Block | Updates]

#: A sketch stays one block up to this many rows or list entries, to spare small graphs overhead.
_SMALL = 2**17


def accumulator_for(parameters: Parameters) -> Any:
    """An `Accumulator`, or the greedy method's, which takes the whole graph as one block."""
    return (GreedyAccumulator if parameters.method == "greedy" else Accumulator)(parameters)


def by_block(block: Block, blocks: int) -> Iterator[tuple[int, Block]]:
    """Any block, cut along the id ranges of this many blocks."""
    keys, bounds = np.unique(block_of(block.ids, blocks), return_index=True)
    if len(keys) <= 1:
        return iter([(int(keys.max(initial=0)), block)])
    return zip(keys.tolist(), block.split(np.append(bounds, len(block))), strict=True)


def keyed(item: Updates | Block | pa.Array, parameters: Parameters, blocks: int) -> Iterator[Keyed]:
    """What some updates, a sketch or declared labels add to each block."""
    blocks = 1 if parameters.method == "greedy" else blocks
    if isinstance(item, Block):
        yield from by_block(item, blocks)
    elif not isinstance(item, Updates):
        yield from declare(item, parameters.seed, blocks)
    elif parameters.method == "greedy":
        require_insertions(item)
        for batch in item.batches():  # a slice would be encoded with its whole parent
            yield 0, batch.copy() if len(item.delta) > BATCH_ROWS else batch
    else:
        for batch in item.batches():
            yield from route(batch, parameters.seed, blocks)


def sum_of(blocks: list[Block]) -> Block:
    """The sum of sketches of one range of ids, the smallest first. Empties the list."""
    heap = [(block.nbytes, i, block) for i, block in enumerate(blocks)]
    blocks.clear()
    heapq.heapify(heap)
    while len(heap) > 1:
        total = accumulator_for(heap[0][2].parameters)
        total.add(heapq.heappop(heap)[2])
        total.add(heap[0][2])
        block = total.total()
        heapq.heapreplace(heap, (block.nbytes, heap[0][1], block))
    return heap[0][2]


def in_order(blocks: list[Block]) -> list[Block]:
    """Blocks of ascending, disjoint ids with the same sum as these. Empties the list."""
    if blocks:
        names = itertools.chain(["one block"], itertools.repeat("another"))
        parameters = common_parameters(
            [
                (name, block.parameters, block.is_exact)
                for name, block in zip(names, blocks, strict=False)
            ]
        )
        blocks[:] = [block.under(parameters) for block in blocks]
    filled = sorted(filter(len, blocks), key=lambda block: int(block.ids[0]))
    ordered = filled + [block for block in blocks if not len(block)]
    blocks.clear()
    if all(a.ids[-1] < b.ids[0] for a, b in itertools.pairwise(filled)):
        return ordered
    shards = Shards(filled[0].parameters)
    filled.clear()
    while ordered:
        shards.add(ordered.pop())
    return shards.blocks()


class Shards:
    """Accumulators that together cover all ids."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self._accumulators = [accumulator_for(parameters)]
        self._size = 0

    def update(self, updates: Updates) -> None:
        for batch in updates.batches():
            if self.parameters.method == "greedy":
                self._accumulators[0].add(batch)
                continue
            self._make_room(len(batch.delta))
            self._add_keyed(route(batch, self.parameters.seed, len(self._accumulators)))

    def declare(self, labels: pa.Array) -> None:
        self._make_room(len(labels))
        self._add_keyed(declare(labels, self.parameters.seed, len(self._accumulators)))

    def add(self, block: Block) -> None:
        self._make_room(len(block.counts) + len(block.words))
        self._add_keyed(by_block(block, len(self._accumulators)))

    def blocks(self) -> list[Block]:
        """The sketch so far, in order of id."""
        return [accumulator.total() for accumulator in self._accumulators]

    def tally(self) -> Tally:
        return Tally.total([block.tally for block in self.blocks()])

    def _add_keyed(self, parts: Iterable[tuple[int, HalfEdges | Block]]) -> None:
        for key, part in parts:
            self._accumulators[key].add(part)

    def _make_room(self, size: int) -> None:
        self._size += size
        if (
            self._size > _SMALL
            and len(self._accumulators) == 1
            and self.parameters.method != "greedy"
        ):
            (block,) = self.blocks()
            self._accumulators = [Accumulator(self.parameters) for _ in range(DEFAULT_BLOCKS)]
            self.add(block)
