"""`LookUpIds`: sum a second read of the input by link, for the ids of an answer's edges."""

from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam

from kcert.core.updates import Updates
from kcert.io.changes import link_ids
from kcert.io.changes.link_ids import LinkIds
from kcert.io.fs import spill


class LookUpIds(beam.PTransform):
    """Outputs partial sums, which `gathered` takes, for the output of a `ReadSources` with ids.

    `pairs` is a side input with the edges to look up. Without it, all are.
    """

    def __init__(self, scratch: str, *pairs: Any) -> None:
        super().__init__()
        self._settings = scratch, *pairs

    def expand(self, batches: beam.PCollection[Any]) -> beam.PCollection[Any]:
        return batches | "Sum" >> beam.FlatMap(_sum, *self._settings).with_output_types(Any)


def gathered(sums: Iterable[Any] | None) -> LinkIds | None:
    """The ids in the output of `LookUpIds`, if the job has that step."""
    return None if sums is None else LinkIds(map(spill.loaded, sums))


def _sum(item: Any, scratch: str, pairs: Any = None) -> Iterator[Any]:
    if isinstance(item, Updates) and item.ids is not None:
        sums = link_ids.sums_of(item, spill.loaded(pairs))
        if len(sums):
            yield spill.if_large(sums, scratch)
