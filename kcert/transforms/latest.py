"""`--latest` and `--both-ways` in a bounded job: workers share the edges out, and resolve them."""

import random
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.transforms.window import GlobalWindows
from apache_beam.utils.windowed_value import WindowedValue

from kcert.core.updates import as_text
from kcert.io.changes.resolvers import Reduced, Resolver
from kcert.io.changes.states import States, by_edge
from kcert.io.fs import spill
from kcert.sketch.ingest.integers import as_integers
from kcert.streaming.periods import Schedule
from kcert.transforms import grouping
from kcert.transforms.bulk import Bulk

#: A bundle sends the rows that it has kept on once they are this many.
LEAST_ROWS = 2**18
#: It also waits for this many rows for each key.
ROWS_A_KEY = 2**10


class ResolveStates(beam.PTransform):
    """Resolves `States` into updates, which are timed if there are periods of `every`.

    Other elements pass through. A job of kcert's own has a `scratch` folder, and there labels that
    spell numbers may come out as integers.
    """

    def __init__(
        self, resolver: Resolver, keys: int, every: int | None, scratch: str | None
    ) -> None:
        super().__init__()
        self._keys, self._scratch = keys, scratch
        self._reduced = partial(
            Reduced, resolver, None if every is None else Schedule(every).period_of
        )

    def expand(self, items: beam.PCollection[Any]) -> beam.PCollection[Any]:
        keying = beam.ParDo(_KeyByEdge(self._keys, self._reduced, self._scratch is not None))
        return (
            items
            | "KeyByEdge" >> keying.with_output_types(tuple[int, Bulk])
            | "Group" >> grouping.by_key(items.pipeline, self._scratch)
            | "KeepLast" >> beam.FlatMap(_keep_last, self._reduced).with_output_types(Bulk)
        )


class _KeyByEdge(beam.DoFn):
    """Reduces a bundle's rows, and keys them so that all rows of an edge meet."""

    def __init__(self, keys: int, reduced: Callable[[], Reduced], as_numbers: bool) -> None:
        self._keys, self._reduced, self._as_numbers = keys, reduced, as_numbers

    def start_bundle(self) -> None:
        self._latest = self._reduced()

    def process(self, item: Any) -> Iterator[tuple[int, Any]]:
        if not isinstance(item, States):
            yield random.randrange(self._keys), item
            return
        self._latest.add(item._replace(labels=self._labels_of(item)) if item.size else item)
        if self._latest.kept >= max(LEAST_ROWS, ROWS_A_KEY * self._keys):
            yield from self._send()

    def _labels_of(self, item: States) -> pa.Array:
        """The labels to send on: as integers in kcert's own jobs, where that is faster.

        For a user's `ReadEdges`, integers that are spread over a wide range become text.
        """
        if self._as_numbers:
            return item.labels if (n := as_integers(item.labels)) is None else pa.array(n)
        if item.labels.type == pa.int64():
            numbers = item.labels.to_numpy()
            if int(numbers.max()) - int(numbers.min()) >= 2 * item.size:
                return as_text(item.labels)
        return item.labels

    def finish_bundle(self) -> Iterator[WindowedValue]:
        yield from map(GlobalWindows.windowed_value, self._send())

    def _send(self) -> Iterable[tuple[int, Any]]:
        rows, self._latest = self._latest.total(), self._reduced()
        return () if rows is None else by_edge(rows, self._keys)


def _keep_last(keyed: Any, reduced: Any) -> Iterator[Any]:
    """Resolve one key's rows into updates, and pass its other elements through."""
    latest = reduced()
    for item in map(spill.loaded, keyed[1]):
        if isinstance(item, States):
            latest.add(item)
        else:
            yield item
    yield from latest.updates()
