"""`--latest` in a bounded job: workers share the edges out, and each keeps their last rows."""

from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam

from kcert.arrays import Array
from kcert.io import batches
from kcert.states import Latest, States, by_edge


class ResolveStates(beam.PTransform):
    """From `States` to batches of updates: timed ones, for periods of length `every`."""

    def __init__(self, keys: int, every: int | None) -> None:
        super().__init__()
        self._keys, self._every = keys, every

    def expand(self, states: beam.PCollection[Any]) -> beam.PCollection[Any]:
        return (
            states
            | "KeyByEdge" >> beam.FlatMap(by_edge, self._keys).with_output_types(tuple[int, Any])
            | "KeepLast" >> beam.CombinePerKey(_KeepLast(self._every))
            | "AsUpdates" >> beam.FlatMap(_as_batches).with_output_types(Any)
        )


class _KeepLast(beam.CombineFn):
    def __init__(self, every: int | None) -> None:
        self._periods = None if every is None else _Periods(every)

    def create_accumulator(self) -> Latest:
        return Latest(self._periods)

    def add_input(self, latest: Latest, states: States) -> Latest:
        latest.add(states)
        return latest

    def merge_accumulators(self, accumulators: Iterable[Latest]) -> Latest:
        merged = self.create_accumulator()
        for latest in accumulators:
            if (states := latest.total()) is not None:
                merged.add(states)
        return merged

    def compact(self, latest: Latest) -> Latest:
        latest.total()
        return latest

    def extract_output(self, latest: Latest) -> Latest:
        return latest


class _Periods:
    def __init__(self, every: int) -> None:
        self._every = every

    def __call__(self, times: Array) -> Array:
        return times // self._every


def _as_batches(keyed: tuple[int, Latest]) -> Iterator[Any]:
    return map(batches.to_batch, keyed[1].updates())
