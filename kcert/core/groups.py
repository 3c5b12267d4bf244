"""Groups: many graphs in one input, as `--by` makes them.

A reader *qualifies* each label with its row's group, so that all groups are one graph with no edge
between any two. All that follows works as without groups, until the finished vertices are sorted by
group. A label that is not qualified is *common*: it stands for that label in every group.
"""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core.arrays import Array, offsets
from kcert.core.errors import shown
from kcert.core.updates import TEXT, as_text

#: A group as results give it.
Group = int | str

#: It follows the group in a qualified label. No group has it, and none is empty.
SEPARATOR = "\0"
#: The group of a common label.
EVERY = ""
_NO_ROWS = np.empty(0, np.int64)


def qualified(groups: pa.Array, labels: pa.Array) -> pa.Array:
    """Each label in its group, as dictionary-encoded text."""
    groups, labels = groups.dictionary_encode(), labels.dictionary_encode()
    both = np.asarray(groups.indices).astype(np.int64) << 32 | np.asarray(labels.indices)
    coded = pa.array(both).dictionary_encode()
    distinct = coded.dictionary.to_numpy()
    texts = pc.binary_join_element_wise(
        as_text(groups.dictionary).take(distinct >> 32),
        as_text(labels.dictionary).take(distinct & 2**32 - 1),
        pa.scalar(SEPARATOR, TEXT),
    )
    return pa.DictionaryArray.from_arrays(coded.indices, texts, safe=False)


def split(labels: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Each label's group, which is `EVERY` for a common one, and the label without it."""
    parts = pc.split_pattern(as_text(labels), SEPARATOR, max_splits=1)
    bounds = parts.offsets.to_numpy()
    first = pa.array(bounds[:-1], mask=np.diff(bounds) == 1)
    return parts.values.take(first).fill_null(EVERY), parts.values.take(bounds[1:] - 1)


def as_users_own(group: str) -> Group:
    """A group as an integer, if it is the plain spelling of one."""
    return int(group) if re.fullmatch("0|-?[1-9][0-9]{0,17}", group) else group


def shown_label(label: object) -> str:
    """A label for a message, with its group if it has one."""
    group, is_qualified, own = str(label).partition(SEPARATOR)
    return f"{shown(own)} in the group {shown(group)}" if is_qualified else shown(group)


def shown_edge(u: object, v: object) -> str:
    """An edge for a message, with its group if it has one."""
    return f"{shown(str(u).split(SEPARATOR, 1)[-1])} - {shown_label(v)}"


class RowsByGroup:
    """An index of a column of groups: the rows that have each, in ascending order."""

    def __init__(self, column: pa.Array) -> None:
        coded = column.dictionary_encode()
        codes = np.asarray(coded.indices)
        #: The distinct groups as text, in the order in which they first come.
        self.groups: list[str] = as_text(coded.dictionary).to_pylist()
        #: All rows by group, and where each group's start among those.
        self.order = np.argsort(codes, kind="stable")
        self.bounds = offsets(np.bincount(codes, minlength=len(self.groups)))
        self._places = {group: place for place, group in enumerate(self.groups)}

    def __getitem__(self, group: str) -> Array:
        if (place := self._places.get(group)) is None:
            return _NO_ROWS
        return self.order[self.bounds[place] : self.bounds[place + 1]]

    def items(self) -> Iterator[tuple[str, Array]]:
        return ((group, self[group]) for group in self.groups)


class LabelsByGroup:
    """An index of some labels, each of which may be qualified or common."""

    def __init__(self, labels: pa.Array) -> None:
        groups, self._labels = split(labels)
        self._rows = RowsByGroup(groups)

    def __getitem__(self, group: str) -> tuple[pa.Array, Array]:
        """The labels that apply to a group, without it, and their positions."""
        rows = np.concatenate([self._rows[group], self._rows[EVERY]])
        return self._labels.take(rows), rows
