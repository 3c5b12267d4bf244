"""The CombineFn that adds up a block. Addition in the field is associative and commutative."""

from collections.abc import Iterable

import apache_beam as beam

from kcert.io import spill
from kcert.sketch.block import Block
from kcert.sketch.parameters import Parameters
from kcert.sketch.routing import HalfEdges
from kcert.sketch.shards import accumulator_for
from kcert.updates import Updates

#: The size at which a block is cut or parked, well under the 64 MB that every runner takes.
PIECE_BYTES = 32 * 10**6


class PartialSum:
    """A running sum, and sums that are parked in files until the end."""

    def __init__(self, parameters: Parameters) -> None:
        self.running = accumulator_for(parameters)
        self.parked: list[spill.Spilled] = []


class SumBlock(beam.CombineFn):
    """With a `scratch` folder, what crosses the shuffle is a list of paths."""

    def __init__(self, parameters: Parameters, scratch: str | None = None) -> None:
        self._parameters, self._scratch = parameters, scratch

    def create_accumulator(self) -> PartialSum:
        return PartialSum(self._parameters)

    def add_input(
        self, accumulator: PartialSum, element: HalfEdges | Block | Updates
    ) -> PartialSum:
        accumulator.running.add(element)
        return accumulator

    def merge_accumulators(self, accumulators: Iterable[PartialSum]) -> PartialSum:
        merged = self.create_accumulator()
        for accumulator in accumulators:
            merged.running.add(accumulator.running.total())
            merged.parked += accumulator.parked
        return merged

    def compact(self, accumulator: PartialSum) -> PartialSum:
        parked = spill.park(accumulator.running.total(), self._scratch)
        if isinstance(parked, spill.Spilled):
            accumulator.running = accumulator_for(self._parameters)
            accumulator.parked.append(parked)
        return accumulator

    def extract_output(self, accumulator: PartialSum) -> Block | spill.Spilled:
        total = accumulator_for(self._parameters)
        total.add(accumulator.running.total())
        for parked in accumulator.parked:
            total.add(spill.fetch(parked))
        block: Block = total.total()
        return block if block.nbytes <= PIECE_BYTES else spill.park(block, self._scratch)
