"""The elements that pass from the read transform to the sketch transform.

In kcert's own jobs they are `Updates`, which need no second check. A user's steps get Arrow
batches. Updates have the columns `src`, `dst`, `delta` and perhaps `time` and `id`. A batch whose
one column is `vertex` declares vertices. Either may have a column of groups besides. An empty batch
may count rejected rows in its metadata.
"""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from kcert.core import groups
from kcert.core.errors import InputError
from kcert.core.updates import Declared, Updates, as_arrow, as_labels
from kcert.io import objects
from kcert.io.changes import labels
from kcert.sketch.block import Block, Tally
from kcert.sketch.parameters import Parameters

Item = Updates | Declared | Block

_REJECTS = b"kcert.rejects"
_TIME = pa.timestamp("us", "UTC")


def to_batch(item: Updates | Declared, by: str | None = None) -> pa.RecordBatch:
    """Updates or declared vertices as a batch. With `by`, that column takes the labels' groups."""
    columns = {"vertex": item.labels} if isinstance(item, Declared) else {}
    if isinstance(item, Updates):
        time = {} if item.time is None else {"time": pa.array(item.time, _TIME)}
        ids = {} if item.ids is None else {"id": item.ids}
        columns = {"src": item.src, "dst": item.dst, "delta": item.delta, **time, **ids}
    if by is not None:
        for name in columns.keys() & {"vertex", "src", "dst"}:
            names, columns[name] = groups.split(columns[name])
        if not pc.any(pc.equal(names, groups.EVERY)).as_py():
            columns[by] = names
    return pa.record_batch(columns)


def for_users(element: Any, by: str | None) -> Any:
    """An element of `ReadSources` as `ReadEdges` outputs it."""
    return to_batch(element, by) if isinstance(element, Updates | Declared) else element


def counting_rejects(count: int) -> pa.RecordBatch:
    """An empty batch that counts this many rejected rows."""
    return to_batch(Updates.of([], [])).replace_schema_metadata({_REJECTS: str(count)})


def rejects_of(batch: pa.RecordBatch | pa.Table) -> int:
    """The number of rejected rows that a batch counts."""
    return int((batch.schema.metadata or {}).get(_REJECTS, 0))


def is_bulk(element: Any) -> bool:
    """Whether an element is more than one row."""
    return isinstance(element, Item) or objects.is_table(element)


def items_of(
    element: Any,
    parameters: Parameters,
    timed: bool = False,
    by: str | None = None,
    sets_aside: bool = False,
) -> Iterator[Item | objects.UnusableRow]:
    """Yield what a table, a data frame or a stored block adds to a sketch with these parameters.

    A bad row raises, unless it `sets_aside`.
    """
    is_arrow = isinstance(element, pa.RecordBatch | pa.Table)
    if isinstance(element, Block):
        if by is not None:
            raise InputError("A stored sketch keeps no groups, so it cannot go with by=.")
        yield element.under(parameters)
    elif isinstance(element, Declared):
        yield element
    elif isinstance(element, Updates):  # kcert's own reader has checked them
        yield element._replace(time=element.time if timed else None, ids=None, risks=None)
    elif is_arrow and element.column_names == ["vertex"]:
        yield Declared(as_labels(element[0], "vertex"))
    elif is_arrow and by and sorted(element.column_names) == sorted(["vertex", by]):
        within = labels.read_groups(as_arrow(element[by], by), by)
        yield Declared(groups.qualified(within, as_labels(element["vertex"], "vertex")))
    elif is_arrow and (rejects := rejects_of(element)):
        yield Block.empty(parameters, Tally(rejects=rejects))
    else:
        yield from (objects.sift_table if sets_aside else objects.read_table)(element, timed, by)
