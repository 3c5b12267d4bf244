"""The CombineFn that adds up a block. Addition in the field is associative and commutative."""

from collections.abc import Iterable
from typing import Any

import apache_beam as beam

from kcert.core.memory import Budget
from kcert.io.fs import spill
from kcert.sketch.block import Block
from kcert.sketch.ingest.parcels import PartialSum
from kcert.sketch.parameters import Parameters


class SumBlock(beam.CombineFn):
    """Adds one block's half-edges and partial sums into its sketch, in any order or grouping."""

    def __init__(self, parameters: Parameters, budget: Budget) -> None:
        self._parameters, self._budget = parameters, budget

    def create_accumulator(self) -> PartialSum:
        return PartialSum(self._parameters, self._budget)

    def add_input(self, accumulator: PartialSum, element: Any) -> PartialSum:
        accumulator.add(spill.loaded(element))
        return accumulator

    def merge_accumulators(self, accumulators: Iterable[PartialSum]) -> PartialSum:
        merged = self.create_accumulator()
        for accumulator in accumulators:
            for part in accumulator.parts():
                merged.add(part)
        return merged

    def compact(self, accumulator: PartialSum) -> PartialSum:
        accumulator.total()
        return accumulator

    def extract_output(self, accumulator: PartialSum) -> Block:
        return accumulator.total()
