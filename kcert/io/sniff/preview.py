"""The first rows of all the inputs together, as evidence of what only several rows can show."""

import contextlib
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from kcert.core import groups
from kcert.core.arrays import Array
from kcert.core.errors import InputError
from kcert.core.updates import TEXT, Updates, as_text, or_empty
from kcert.io.changes.batch import Batch
from kcert.io.fs import files
from kcert.io.sniff.layout import Layout

_MOST_ROWS, _MOST_FILES, _LEAST_SHARE = 2**16, 256, 2**12
#: The submitter reads little of remote files, so only small ones are read again.
_REMOTE_BYTES, _REMOTE_FILES = 2**18, 16


class FirstRows(NamedTuple):
    """The inputs' first rows, without self-loops. `u` and `v` are positions among `labels`."""

    labels: pa.Array
    u: Array
    v: Array
    delta: Array
    #: Each row's snapshot if the sources have them, and else its file, numbered in order.
    group: Array
    #: Each row's --edge-id, as a number. It is -1 for a row that has none.
    ids: Array
    #: Whether these are all the rows of the input.
    is_whole: bool

    @property
    def pairs(self) -> Array:
        """A number for each row's edge, which is the same for both directions."""
        pairs: Array = np.minimum(self.u, self.v) * len(self.labels) + np.maximum(self.u, self.v)
        return pairs

    def where(self, marks: Array) -> "FirstRows":
        """The rows that a boolean mask selects."""
        columns = (self.u, self.v, self.delta, self.group, self.ids)
        u, v, delta, group, ids = (column[marks] for column in columns)
        return FirstRows(self.labels, u, v, delta, group, ids, self.is_whole)


class Preview:
    """The first rows of some sources, which are read when first needed.

    As a collection, it holds the labels in those rows, without their groups.
    """

    def __init__(self, sources: Sequence[object], most_rows: int = _MOST_ROWS) -> None:
        self._most_rows = most_rows
        self.sources = [s for s in sources if not isinstance(s, Layout) or s.has_edges]

    def __contains__(self, label: object) -> bool:
        return label in self._labels

    def __iter__(self) -> Iterator[str]:
        return iter(self._labels)

    def __len__(self) -> int:
        return len(self._labels)

    @cached_property
    def _labels(self) -> frozenset[str]:
        return frozenset(groups.split(self.head.labels)[1].to_pylist())

    @cached_property
    def head(self) -> FirstRows:
        """The first rows, shared among the files."""
        logs = [source for source in self.sources if isinstance(source, Layout)]
        remote = [log for log in logs if files.is_remote(log.file.path)]
        logs = [log for log in logs if not files.is_remote(log.file.path)][:_MOST_FILES]
        logs += [log for log in remote if log.file.size <= _REMOTE_BYTES][:_REMOTE_FILES]
        share, left = max(self._most_rows // max(len(logs), 1), _LEAST_SHARE), self._most_rows
        parts, pictures = [Updates.of([], [])], [pa.array([], TEXT)]
        is_whole = len(logs) == len(self.sources)
        for number, log in enumerate(logs):
            quota = min(share, left)
            for batch in _batches(log) if quota else ():
                parts.append(rows := batch.updates._replace(time=None).rows(slice(quota)))
                size = len(rows.delta)
                own = (
                    batch.snapshots.of_updates[:size] if batch.snapshots else np.full(size, number)
                )
                pictures.append(pa.array(own).cast(TEXT))
                quota, left = quota - size, left - size
                if not quota:
                    break
            is_whole &= quota > 0
        rows = Updates.concat(parts)
        ends = pa.concat_arrays([as_text(rows.src), as_text(rows.dst)]).dictionary_encode()
        u, v = np.split(ends.indices.to_numpy().astype(np.int64), 2)
        group = pa.concat_arrays(pictures).dictionary_encode().indices.to_numpy()
        texts = [pa.array([""], TEXT), *(or_empty(part.ids, len(part.delta)) for part in parts)]
        ids = pa.concat_arrays(texts).dictionary_encode().indices.to_numpy()[1:] - 1
        if any(log.options.by for log in logs):  # each group has ids of its own
            graph = np.asarray(groups.split(ends.dictionary)[0].dictionary_encode().indices)[u]
            ids = np.where(ids < 0, -1, graph.astype(np.int64) << 32 | ids)
        return FirstRows(ends.dictionary, u, v, rows.delta, group, ids, is_whole).where(u != v)


def _batches(log: Layout) -> Iterator[Batch]:
    """Yield a file's good rows. Its faults are left for the job to report."""
    with contextlib.suppress(InputError):
        for split in log.splits():
            if getattr(split, "start", 0) >= 0:  # and not one that only counts the lines
                yield from (item for item in log.batches(split) if isinstance(item, Batch))
