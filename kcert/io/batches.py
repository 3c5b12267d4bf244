"""The Arrow batches that pass from the read transform to the sketch transform.

Updates have the columns `src`, `dst` and `delta`. A batch whose one column is `vertex` declares
vertices. An empty batch may count rejected rows in its metadata.
"""

import pyarrow as pa

from kcert.io.readers import typed_table
from kcert.io.readers.source import Declared
from kcert.updates import Updates, as_labels

_REJECTS = b"kcert.rejects"


def to_batch(item: Updates | Declared) -> pa.RecordBatch:
    return pa.record_batch(
        {"vertex": item.labels} if isinstance(item, Declared) else item._asdict()
    )


def counting_rejects(count: int) -> pa.RecordBatch:
    return to_batch(Updates.of([], [])).replace_schema_metadata({_REJECTS: str(count)})


def rejects_of(batch: pa.RecordBatch | pa.Table) -> int:
    return int((batch.schema.metadata or {}).get(_REJECTS, 0))


def from_batch(batch: pa.RecordBatch | pa.Table) -> Updates | Declared:
    if batch.column_names == ["vertex"]:
        return Declared(as_labels(batch[0], "vertex"))
    return typed_table.read(batch.column_names, batch.columns)
