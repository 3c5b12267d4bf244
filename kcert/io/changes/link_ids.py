"""`LinkIds`: the ids of an answer's edges, which no sketch keeps, as a second read finds them."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core import groups
from kcert.core.arrays import Array, offsets
from kcert.core.times import NEVER
from kcert.core.updates import TEXT, Updates, as_text, or_empty
from kcert.io.changes.states import UNTIMED

_KEYS = ["pair", "id", "time"]
#: Sums wait until they have this many rows, and as many as the total so far.
_LEAST_WAITING = 2**18


def pair_keys(src: pa.Array, dst: pa.Array) -> pa.Array:
    """One text for each edge's unordered pair of labels."""
    ends = as_text(src), as_text(dst)
    first, second = pc.min_element_wise(*ends), pc.max_element_wise(*ends)
    length = pc.binary_length(first).cast(TEXT)
    return pc.binary_join_element_wise(length, first, second, pa.scalar(" ", TEXT))


def sums_of(updates: Updates, pairs: pa.Array | None = None) -> pa.Table:
    """The sums of the deltas by `pair`, `id` and `time`, for these pairs or else for all."""
    size = len(updates.delta)
    rows = pa.table(
        {
            "pair": pair_keys(updates.src, updates.dst),
            "id": as_text(or_empty(updates.ids, size)),
            "time": np.full(size, UNTIMED) if updates.time is None else updates.time,
            "delta": updates.delta,
        }
    )
    return summed(rows if pairs is None else rows.filter(pc.is_in(rows["pair"], pairs)), _KEYS)


def summed(rows: pa.Table, keys: list[str]) -> pa.Table:
    """The sum of `delta` for each value of the keys, unless it is 0."""
    sums = rows.group_by(keys, use_threads=False).aggregate([("delta", "sum")])
    return sums.rename_columns({"delta_sum": "delta"}).filter(pc.field("delta") != 0)


def total(sums: Iterable[pa.Table], empty: pa.Table) -> pa.Table:
    """Add up tables like `empty`, in memory that follows the result."""
    parts, waiting, keys = [empty], 0, empty.column_names[:-1]
    for part in sums:
        parts.append(part)
        if (waiting := waiting + len(part)) > max(len(parts[0]), _LEAST_WAITING):
            parts, waiting = [summed(pa.concat_tables(parts), keys)], 0
    return summed(pa.concat_tables(parts), keys)


class LinkIds:
    """The links of some pairs over time. A *link* is one id of one pair."""

    def __init__(self, sums: Iterable[pa.Table]) -> None:
        """Add up tables from `sums_of`."""
        rows = total(sums, sums_of(Updates.of([], []))).filter(pc.field("id") != "")
        rows = rows.sort_by([(key, "ascending") for key in _KEYS])
        pair, ids = (rows[key].combine_chunks().dictionary_encode() for key in _KEYS[:2])
        codes = np.column_stack([pair.indices, ids.indices])
        is_first = np.diff(codes, axis=0, prepend=-1).any(axis=1)
        #: For each link, its id and its first row; and for each pair, its first link.
        self._ids, self._first_row = (
            ids.filter(is_first).cast(pa.string()),
            np.flatnonzero(is_first),
        )
        self._pairs, self._first_link = pair.dictionary, offsets(np.bincount(codes[is_first, 0]))
        self._times, ranks = np.unique(rows["time"].to_numpy(), return_inverse=True)
        self._keys = (np.cumsum(is_first) - 1) << 32 | ranks
        self._sums = offsets(rows["delta"].to_numpy())

    def present(self, pairs: pa.Array, before: Array | int = NEVER) -> pa.ListArray:
        """Each pair's ids, as the updates before a time, or one for each pair, leave them."""
        row, link = self._links_of(pairs)
        times = np.broadcast_to(before, len(pairs))[row]
        return self._lists(len(pairs), row, link, self._counts(link, times) > 0)

    def changed(self, pairs: pa.Array, at: Array) -> pa.ListArray:
        """Each pair's ids that come or go at its time."""
        row, link = self._links_of(pairs)
        differs = self._counts(link, at[row]) != self._counts(link, at[row] + 1)
        return self._lists(len(pairs), row, link, differs)

    def _links_of(self, pairs: pa.Array) -> tuple[Array, Array]:
        """For all links of these pairs, the pair's place and the link."""
        found = pc.index_in(pairs, self._pairs).fill_null(len(self._pairs)).to_numpy()
        sizes = np.append(np.diff(self._first_link), 0)[found]
        row = np.repeat(np.arange(len(found)), sizes)
        return row, (self._first_link[found] - offsets(sizes)[:-1])[row] + np.arange(len(row))

    def _counts(self, link: Array, before: Array) -> Array:
        end = np.searchsorted(self._keys, link << 32 | np.searchsorted(self._times, before))
        counts: Array = self._sums[end] - self._sums[self._first_row[link]]
        return counts

    def _lists(self, size: int, row: Array, link: Array, is_listed: Array) -> pa.ListArray:
        first = offsets(np.bincount(row[is_listed], minlength=size)).astype(np.int32)
        return pa.ListArray.from_arrays(first, self._ids.take(link[is_listed]))


class GroupIds:
    """The links of many groups, from updates whose labels are qualified."""

    def __init__(self) -> None:
        self._sums: dict[str, list[pa.Table]] = {}

    def add(self, updates: Updates) -> None:
        (names, src), (_, dst) = groups.split(updates.src), groups.split(updates.dst)
        updates = updates._replace(src=src, dst=dst)
        for group, rows in groups.RowsByGroup(names).items():
            self._sums.setdefault(group, []).append(sums_of(updates.take(rows)))

    def of(self, group: str) -> LinkIds:
        return LinkIds(self._sums.get(group, []))
