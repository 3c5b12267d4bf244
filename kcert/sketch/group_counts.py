"""`GroupCounts`: how many updates each group has had. They travel in the tallies of blocks."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from kcert.core import groups
from kcert.core.arrays import Array, split_into_runs, sums_by
from kcert.core.updates import Updates, as_text
from kcert.sketch.hashing import label_ids


class GroupCounts(NamedTuple):
    """Some groups, each with its number of updates and of self-loops among them."""

    groups: pa.Array
    updates: Array
    self_loops: Array

    @classmethod
    def of(cls, updates: Updates) -> "GroupCounts":
        """Count updates whose labels are qualified."""
        src, dst = (end.dictionary_encode() for end in updates[:2])
        u, v = np.asarray(src.indices), np.asarray(dst.indices)
        src, dst = as_text(src.dictionary), as_text(dst.dictionary)
        loops = u[label_ids(src, 0)[u] == label_ids(dst, 0)[v]]
        each = (np.bincount(rows, minlength=len(src)) for rows in (u, loops))
        return cls.total([cls(groups.split(src)[0], *each)])

    @classmethod
    def total(cls, parts: Sequence["GroupCounts"]) -> "GroupCounts":
        """Add counts up, so that each group comes once."""
        names, updates, self_loops = zip(*parts, strict=True)
        coded = pa.concat_arrays(names).dictionary_encode()
        codes, size = np.asarray(coded.indices), len(coded.dictionary)
        sums = (sums_by(codes, np.concatenate(own), size) for own in (updates, self_loops))
        return cls(coded.dictionary, *sums)

    @property
    def nbytes(self) -> int:
        return sum(int(column.nbytes) for column in self)

    def by_key(self, keys: int) -> Iterator[tuple[int, "GroupCounts"]]:
        """Share the groups out by `key_of`."""
        own = key_of(self.groups, keys)
        order = np.argsort(own)
        for rows in filter(len, split_into_runs(order, own[order])):
            yield int(own[rows[0]]), GroupCounts._make(column.take(rows) for column in self)


def key_of(names: pa.Array, keys: int) -> Array:
    """Each group's key, which is below `keys` and the same on every worker."""
    return label_ids(names, 0) % keys
