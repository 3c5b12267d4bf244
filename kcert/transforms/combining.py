"""The CombineFn that adds up a block. Addition in the field is associative and commutative."""

from collections.abc import Iterable
from typing import Any

import apache_beam as beam

from kcert.io import spill
from kcert.io.shuffling import add_runs
from kcert.io.spill import SpilledBlock, SpilledHalves
from kcert.memory import Budget
from kcert.sketch.block import Block
from kcert.sketch.parameters import Parameters
from kcert.sketch.shards import accumulator_for, thinned

#: The size at which a block is cut or parked, well under the 64 MB that every runner takes.
PIECE_BYTES = 32 * 10**6


class PartialSum:
    """A running sum, and what is parked in files until the end."""

    def __init__(self, parameters: Parameters) -> None:
        self.running = accumulator_for(parameters)
        self.parked: list[SpilledBlock | SpilledHalves] = []


class SumBlock(beam.CombineFn):
    """With a `scratch` folder, what crosses the shuffle is a list of places in it."""

    def __init__(
        self, parameters: Parameters, scratch: str | None = None, budget: Budget | None = None
    ) -> None:
        self._parameters, self._scratch, self._budget = parameters, scratch, budget or Budget()

    def create_accumulator(self) -> PartialSum:
        return PartialSum(self._parameters)

    def add_input(self, accumulator: PartialSum, element: Any) -> PartialSum:
        if isinstance(element, SpilledBlock | SpilledHalves):
            accumulator.parked.append(element)
        else:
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
        if isinstance(parked, SpilledBlock):
            accumulator.running = accumulator_for(self._parameters)
            accumulator.parked.append(parked)
        return accumulator

    def extract_output(self, accumulator: PartialSum) -> Block | SpilledBlock:
        block = self.total(accumulator)
        return block if block.nbytes <= PIECE_BYTES else spill.park(block, self._scratch)

    def total(self, accumulator: PartialSum) -> Block:
        runs = [accumulator.running.total(), *accumulator.parked]
        return thinned(add_runs(self._parameters, runs, self._budget.share))
