"""`SketchEdges`: from edge updates to the blocks of a sketch."""

import os
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.metrics import Metrics

from kcert.core.errors import InputError
from kcert.core.limits import MAX_BLOCKS
from kcert.core.memory import Budget
from kcert.core.settings import DEFAULT_BLOCKS, DEFAULT_METHOD
from kcert.io.fs import files
from kcert.sketch.block import Block
from kcert.sketch.ingest.parcels import PIECE_BYTES
from kcert.sketch.parameters import Parameters, check_integer
from kcert.transforms import grouping, panes
from kcert.transforms.bulk import Bulk
from kcert.transforms.collecting import Collect, collected
from kcert.transforms.combining import SumBlock
from kcert.transforms.dead_letters import SetsAside
from kcert.transforms.groups import GroupedBlock, column_of
from kcert.transforms.keying import KeyByBlock


class SketchWith(SetsAside):
    """Sketches with parameters that are already chosen. Internal: use `SketchEdges`.

    `Group` and `Sum` are the two halves of `CombinePerKey`. A runner would lift that into the
    bundles, whose partial sums Beam limits by their number and never by their size. `KeyByBlock`
    adds up early in its place, where that pays and fits the budget.
    """

    def __init__(
        self,
        parameters: Parameters,
        blocks: int,
        scratch: str | None,
        budget: Budget,
        by: str | None = None,
    ) -> None:
        super().__init__()
        self._budget, self._by = budget, by
        self._parameters, self._scratch = parameters, scratch and files.absolute(scratch)
        self._blocks = check_integer("The number of blocks", blocks, 1, MAX_BLOCKS)

    def _outputs(self, updates: Any, sets_aside: bool) -> tuple[Any, Any]:
        if not updates.is_bounded and updates.windowing.is_default():
            raise InputError("SketchEdges would wait for ever on an unbounded, unwindowed input.")
        panes.require_disjoint(updates, "SketchEdges")
        parameters, scratch, budget = self._parameters, self._scratch, self._budget
        is_on_disk = scratch is not None and not files.is_remote(scratch)
        to_disk = is_on_disk and grouping.is_local(updates.pipeline)
        keying = beam.ParDo(KeyByBlock(parameters, self._blocks, budget, to_disk, self._by))
        summing = beam.CombineValues(SumBlock(parameters, budget))
        items, bad = collected(updates, Collect(parameters, self._by, sets_aside))
        blocks = (
            items
            | "KeyByBlock" >> keying.with_output_types(tuple[int, Bulk])
            | "Group" >> grouping.by_key(updates.pipeline, scratch)
            | "Sum" >> summing.with_output_types(tuple[int, Bulk])
            | "Cut" >> beam.FlatMap(_cut).with_output_types(Block)
        )
        if self._by is not None:
            blocks |= "Mark" >> beam.Map(lambda block: GroupedBlock(block)).with_output_types(
                GroupedBlock
            )
        return blocks, bad


class SketchEdges(SketchWith):
    """Combines the updates of each window into the blocks of one linear sketch.

    An element is an Arrow batch, a table or a data frame with `src`, `dst` and optionally `delta`;
    a row, as `(src, dst)`, `(src, dst, delta)`, a dict or a `beam.Row`; or from `ReadEdges`.
    Batches are some hundred times faster than rows. The output is opaque, and is meant for
    `Certify` and `WriteSketch`. Flattened outputs with equal settings are the sum of the sketches.
    A bad row raises `InputError`, unless you use `with_exception_handling`.

    Metrics, in the namespace "kcert": `updates`, `self_loops`, `rejects`, `vertices` and
    `sketch_bytes`.

    Args:
        k, method, seed, vertex, samples, failure_probability, capacity, force_sums: As for
            `kcert.GraphSketch`.
        by: A column or field, each of whose values is a graph of its own; in a tuple, a position
            from 1. `Certify` then gives a certificate for each. Such a sketch cannot be stored.
        blocks: The number of keys, which bounds how many workers can add up at once. Flink holds
            a key's parcels in memory, so give one block for each ten million updates or fewer.
        scratch: A folder that every worker can reach. A local runner, whose shuffle lies in memory,
            then shuffles through files there, which is faster and bounds memory. A cluster's
            runner uses its own shuffle. Deleting the folder afterwards is up to the caller.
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
        by: str | int | None = None,
        blocks: int = DEFAULT_BLOCKS,
        scratch: str | os.PathLike[str] | None = None,
    ) -> None:
        parameters = Parameters.choose(
            k, method, seed, capacity, failure_probability, force_sums, vertex, samples
        )
        folder = None if scratch is None else os.fspath(scratch)
        super().__init__(parameters, blocks, folder, Budget(), column_of(by))


def _cut(keyed: Any) -> Iterator[Block]:
    """Count a finished block in the metrics, and cut it into pieces that fit in an element."""
    _, block = keyed
    Metrics.counter("kcert", "vertices").inc(len(block))
    Metrics.counter("kcert", "sketch_bytes").inc(block.nbytes)
    yield from block.pieces(PIECE_BYTES)
