"""`LookUpIds`: sum a second read of the input by link, for the ids of an answer's edges."""

from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
import pyarrow as pa

from kcert.certifier import link_ids
from kcert.certifier.link_ids import LinkIds
from kcert.io.fs import spill
from kcert.io.readers.tables import typed_table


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


def _sum(batch: Any, scratch: str, pairs: Any = None) -> Iterator[Any]:
    if isinstance(batch, pa.RecordBatch) and "id" in batch.column_names:
        updates = typed_table.read(batch.column_names, batch.columns, timed=True)
        sums = link_ids.sums_of(updates._replace(ids=batch["id"]), spill.loaded(pairs))
        if len(sums):
            yield spill.if_large(sums, scratch)
