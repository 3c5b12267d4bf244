"""The elements that pass from the read transform to the sketch transform.

In kcert's own jobs they are `Updates`, which need no second check. A user's steps get Arrow
batches.
Updates have the columns `src`, `dst`, `delta` and perhaps `time` and `id`. A batch whose one
column is `vertex` declares vertices. An empty batch may count rejected rows in its metadata.
"""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from kcert.core.updates import Declared, Updates, as_labels
from kcert.io import objects
from kcert.sketch.block import Block, Tally
from kcert.sketch.parameters import Parameters

Item = Updates | Declared | Block

_REJECTS = b"kcert.rejects"
_TIME = pa.timestamp("us", "UTC")


def to_batch(item: Updates | Declared) -> pa.RecordBatch:
    """Updates or declared vertices as a batch."""
    if isinstance(item, Declared):
        return pa.record_batch({"vertex": item.labels})
    time = {} if item.time is None else {"time": pa.array(item.time, _TIME)}
    ids = {} if item.ids is None else {"id": item.ids}
    return pa.record_batch({"src": item.src, "dst": item.dst, "delta": item.delta, **time, **ids})


def for_users(element: Any) -> Any:
    """An element of `ReadSources` as `ReadEdges` outputs it."""
    return to_batch(element) if isinstance(element, Updates | Declared) else element


def counting_rejects(count: int) -> pa.RecordBatch:
    """An empty batch that counts this many rejected rows."""
    return to_batch(Updates.of([], [])).replace_schema_metadata({_REJECTS: str(count)})


def rejects_of(batch: pa.RecordBatch | pa.Table) -> int:
    """The number of rejected rows that a batch counts."""
    return int((batch.schema.metadata or {}).get(_REJECTS, 0))


def is_bulk(element: Any) -> bool:
    """Whether an element is more than one row."""
    return isinstance(element, Item) or objects.is_table(element)


def items_of(element: Any, parameters: Parameters, timed: bool = False) -> Iterator[Item]:
    """Yield what a table, a data frame or a stored block adds to a sketch with these parameters."""
    if isinstance(element, Block):
        yield element.under(parameters)
    elif isinstance(element, Declared):
        yield element
    elif isinstance(element, Updates):  # kcert's own reader has checked them
        yield element._replace(time=element.time if timed else None, ids=None, risks=None)
    elif not isinstance(element, pa.RecordBatch | pa.Table):
        yield from objects.read_table(element, timed)
    elif element.column_names == ["vertex"]:
        yield Declared(as_labels(element[0], "vertex"))
    elif rejects := rejects_of(element):
        yield Block.empty(parameters, Tally(rejects=rejects))
    else:
        yield from objects.read_table(element, timed)
