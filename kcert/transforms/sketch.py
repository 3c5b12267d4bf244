"""`SketchEdges`: from edge updates to the blocks of a sketch."""

import os
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.metrics import Metrics

from kcert.errors import InputError
from kcert.io import files, panes, sharing
from kcert.io.bulk import Bulk
from kcert.io.scratch import discard
from kcert.limits import MAX_BLOCKS
from kcert.memory import Budget
from kcert.settings import DEFAULT_BLOCKS, DEFAULT_METHOD
from kcert.sketch.block import Block
from kcert.sketch.parameters import Parameters, check_integer
from kcert.transforms.combining import PIECE_BYTES, PartialSum, SumBlock
from kcert.transforms.keying import KeyByBlock


@beam.typehints.with_output_types(Block)
class SketchWith(beam.PTransform):
    """Sketches with parameters that are already chosen. Internal: use `SketchEdges`."""

    def __init__(
        self, parameters: Parameters, blocks: int, scratch: str | None, budget: Budget
    ) -> None:
        super().__init__()
        self._budget = budget
        self._parameters, self._scratch = parameters, scratch and files.absolute(scratch)
        self._blocks = check_integer("The number of blocks", blocks, 1, MAX_BLOCKS)

    def expand(self, updates: beam.PCollection[Any]) -> beam.PCollection[Block]:
        if not updates.is_bounded and updates.windowing.is_default():
            raise InputError("SketchEdges would wait for ever on an unbounded, unwindowed input.")
        panes.require_disjoint(updates, "SketchEdges")
        is_local = self._scratch is not None and not files.is_remote(self._scratch)
        tidies = is_local and sharing.runs_once(updates.pipeline.options)
        keying = beam.ParDo(
            KeyByBlock(self._parameters, self._blocks, self._scratch, self._budget, tidies)
        )
        settings = self._parameters, self._scratch, self._budget
        sums = (
            updates
            | "KeyByBlock" >> keying.with_output_types(tuple[int, Any])
            | "Sum" >> beam.CombinePerKey(_Merge(*settings)).with_output_types(tuple[int, Bulk])
        )
        return sharing.shared_out(sums) | "Cut" >> beam.FlatMap(_cut, SumBlock(*settings), tidies)


class SketchEdges(SketchWith):
    """Combines the updates of each window into the blocks of one linear sketch.

    An element is an Arrow batch or table with `src`, `dst` and optionally `delta`; a row, as
    `(src, dst)`, `(src, dst, delta)`, a dict or a `beam.Row`; or anything from `ReadEdges`.
    Batches are some hundred times faster than rows. The output is opaque, and is meant for
    `Certify` and `WriteSketch`. Flattened outputs with equal settings are the sum of the sketches.

    Metrics, in the namespace "kcert": `updates`, `self_loops`, `vertices` and `sketch_bytes`.

    Args:
        k, method, seed, vertex, samples, failure_probability, capacity, force_sums: As for
            `kcert.GraphSketch`.
        blocks: The number of keys, which bounds how many workers can add up at once.
        scratch: A folder that every worker can reach. Half-edges and large blocks then cross the
            shuffle as files, which is faster and bounds memory. Without one, keep `blocks` above
            the sketch's size divided by 50 MB. Deleting the folder afterwards is up to the caller.
    """

    def __init__(
        self,
        k: int,
        method: str = DEFAULT_METHOD,
        seed: int = 0,
        *,
        vertex: bool = False,
        samples: int | str | None = None,
        failure_probability: float | None = None,
        capacity: int | None = None,
        force_sums: bool = False,
        blocks: int = DEFAULT_BLOCKS,
        scratch: str | os.PathLike[str] | None = None,
    ) -> None:
        parameters = Parameters.choose(
            k, method, seed, capacity, failure_probability, force_sums, vertex, samples
        )
        super().__init__(
            parameters, blocks, None if scratch is None else os.fspath(scratch), Budget()
        )


class _Merge(SumBlock):
    """Leaves the last and longest step to `_cut`, so that another thread can take it over."""

    def extract_output(self, accumulator: PartialSum) -> Any:
        return self.compact(accumulator)


def _cut(keyed: tuple[int, Any], summing: SumBlock, tidies: bool) -> Iterator[Block]:
    """With `tidies`, the files that the block is summed from are its own, and can then go."""
    block = summing.total(keyed[1])
    if tidies:
        discard({run.path for run in keyed[1].parked})
    Metrics.counter("kcert", "vertices").inc(len(block))
    Metrics.counter("kcert", "sketch_bytes").inc(block.nbytes)
    yield from block.pieces(PIECE_BYTES)
