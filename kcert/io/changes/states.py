"""`States`: rows that are not updates by themselves, and that `resolvers` turns into such.

Ordinary rows are summed. Under `--latest` only an edge's last row counts, and under `--both-ways`
only the end that lists the edge more often. Such rows are called states. If they have ids, each id
of a pair of ends is an edge of its own here.

A state between *hidden* labels takes part in the resolving, and gives no update. So are kept a row
that only says that some id is absent, the changes that --where passes over, and the count by which
the halves of updates must balance.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core.arrays import Array, split_into_runs
from kcert.core.errors import TOO_HEAVY, InputError
from kcert.core.limits import MAX_TOTAL_WEIGHT
from kcert.core.times import NEVER
from kcert.core.updates import Updates, as_text, concat_labels, number_labels, or_empty, spanning

#: The time of a row that has none.
UNTIMED = -(2**62)
#: The start of a hidden label.
HIDDEN = "\0hidden\0"
#: Hidden, this is both ends of the row that counts the halves of updates.
HALVES = "\0halves"
#: Both ends of a row that ends all the earlier rows of its id, whatever their times.
TOMBSTONE = HIDDEN + "\0tombstone"


class States(NamedTuple):
    """Rows for a `Resolver`: each gives its edge `count` copies from `time` to `until`."""

    #: The labels, which may repeat. `u` and `v` are positions among them.
    labels: pa.Array
    u: Array
    v: Array
    count: Array  # type: ignore[assignment]
    time: Array
    #: Each row's place in the input, which breaks ties between rows of one time.
    order: Array
    until: Array
    ids: pa.Array | None = None

    @classmethod
    def of(cls, rows: Updates, until: Array | None = None, order: Array | None = None) -> "States":
        """Make states of updates."""
        size = len(rows.delta)
        if not pa.types.is_dictionary(rows.src.type):
            labels, (u, v) = concat_labels(rows[:2]), _in_turn(size)
        else:
            labels, (u, v, _, _) = number_labels(rows)
        return cls(
            labels,
            u.astype(np.int32),
            v.astype(np.int32),
            rows.delta,
            np.broadcast_to(UNTIMED, size) if rows.time is None else rows.time,
            np.arange(size) if order is None else order,
            np.broadcast_to(NEVER, size) if until is None else until,
            rows.ids,
        )

    @classmethod
    def concat(cls, parts: Sequence["States"]) -> "States":
        """Join the parts' rows. The result's labels are distinct."""
        labels, codes = distinct_labels(concat_labels([part.labels for part in parts]))
        own = np.split(codes, np.cumsum([len(part.labels) for part in parts]))
        u = np.concatenate([code[part.u] for code, part in zip(own, parts, strict=False)])
        v = np.concatenate([code[part.v] for code, part in zip(own, parts, strict=False)])
        numbers = map(_joined, zip(*(part._numbers for part in parts), strict=True))
        rows = cls(labels, u, v, *numbers)
        if all(part.ids is None for part in parts):
            return rows
        return rows._replace(ids=pa.concat_arrays([or_empty(p.ids, p.size) for p in parts]))

    @classmethod
    def in_order(cls, parts: Sequence["States"]) -> "States":
        """Merge parts, each of which is in the input's order, so that the whole is."""
        if len(parts) == 1:
            return parts[0]
        rows = cls.concat(parts)
        return rows.take(np.argsort(rows.order, kind="stable"))

    def hidden(self) -> "States":
        """The same rows between hidden labels."""
        return self._replace(labels=pc.utf8_replace_slice(as_text(self.labels), 0, 0, HIDDEN))

    def is_hidden(self, rows: Array, start: str = HIDDEN) -> Array:
        """Mark which of these rows are between hidden labels, or those with a longer `start`."""
        if self.labels.type == pa.int64():
            return np.zeros(len(rows), np.bool_)
        marks: Array = np.asarray(pc.starts_with(self.labels, start))[self.u[rows]]
        return marks

    @property
    def _numbers(self) -> tuple[Array, ...]:
        return self.count, self.time, self.order, self.until

    @property
    def size(self) -> int:
        return len(self.u)

    @property
    def nbytes(self) -> int:
        return sum(int(column.nbytes) for column in self if column is not None)

    def take(self, rows: Array) -> "States":
        """Copy the rows at these positions, with only the labels that they use."""
        u, v = self.u[rows], self.v[rows]
        rest: list[Any] = [
            np.broadcast_to(c[0], len(u)) if _is_constant(c) else c[rows] for c in self._numbers
        ]
        rest.append(self._ids_of(rows))
        if 8 * len(u) < len(self.labels):
            return States(self.labels.take(np.concatenate([u, v])), *_in_turn(len(u)), *rest)
        is_used = np.zeros(len(self.labels), np.bool_)
        is_used[u] = is_used[v] = True
        place = np.cumsum(is_used, dtype=np.int32) - 1
        return States(self.labels.filter(is_used), place[u], place[v], *rest)

    def pieces(self, most_bytes: int) -> Iterator["States"]:
        """Split the rows into pieces of at most `most_bytes`, or of a single row."""
        if self.nbytes <= most_bytes or self.size == 1:
            yield self
            return
        for half in np.array_split(np.arange(self.size), 2):
            yield from self.take(half).pieces(most_bytes)

    def by_key(self, keys: Array) -> Iterator[tuple[int, "States"]]:
        """Group the rows by key, in ascending order of key. `keys` has one for each row."""
        if keys.min() == keys.max() and 2 * self.size >= len(self.labels):
            yield int(keys[0]), self
            return
        order = np.argsort(keys, kind="stable")
        for rows in split_into_runs(order, keys[order]):
            yield int(keys[rows[0]]), self.take(rows)

    def updates(self, rows: Array, delta: Array, time: Array | None = None) -> Updates:
        """Make updates of these rows' edges, with the given deltas and times, unless hidden."""
        if not (is_shown := ~self.is_hidden(rows)).all():
            rows, delta = rows[is_shown], delta[is_shown]
            time = None if time is None else time[is_shown]
        src, dst = (self.labels.take(end[rows]) for end in (self.u, self.v))
        return Updates(src, dst, delta, time, self._ids_of(rows))

    def edges(self) -> Array:
        """Number the distinct edges from 0, and give each row's. The labels must be distinct."""
        least = np.minimum(self.u, self.v).astype(np.int64)
        return self._apart_by_id(least * len(self.labels) + np.maximum(self.u, self.v))

    def arcs(self) -> Array:
        """Number the rows as `edges` does, but keep the two directions of an edge apart."""
        return self._apart_by_id(self.u.astype(np.int64) * len(self.labels) + self.v)

    def links(self) -> Array | None:
        """Number the distinct ids from 0, and give each row's. None if the rows have no ids."""
        return None if self.ids is None else np.asarray(self.ids.dictionary_encode().indices)

    def _ids_of(self, rows: Array) -> pa.Array | None:
        return None if self.ids is None else self.ids.take(rows)

    def _apart_by_id(self, keys: Array) -> Array:
        return within(dense_ranks(keys), self.links())

    def summed(self, group: Array) -> "States":
        """The last row of each group, with the sum of the group's counts."""
        if np.abs(self.count).sum(dtype=np.float64) > 2 * MAX_TOTAL_WEIGHT:  # it might wrap
            raise InputError(TOO_HEAVY)
        np.add.at(sums := np.zeros(group.max() + 1, np.int64), group, self.count)
        return self.take(self.last_of(group))._replace(count=sums)

    def last_of(self, group: Array) -> Array:
        """The position of each group's last row, by time and then by order.

        `group` gives each row's group, numbered from 0.
        """
        rows, last = np.arange(self.size), np.empty(group.max() + 1, np.int64)
        last[group] = rows
        is_contested = np.zeros(len(last), np.bool_)
        is_contested[group[last[group] != rows]] = True
        rows = np.flatnonzero(is_contested[group])
        group, latest = group[rows], np.empty_like(last)
        for key in (self.time, self.order):
            latest.fill(UNTIMED)
            np.maximum.at(latest, group, key[rows])
            keep = np.flatnonzero(key[rows] == latest[group])
            rows, group = rows[keep], group[keep]
        last[group] = rows
        return last


def by_edge(states: States, keys: int) -> Iterator[tuple[int, States]]:
    """Partition rows among `keys` keys, so that an edge has one key whichever end comes first.

    Rows with ids go by those.
    """
    from kcert.sketch.hashing import label_ids  # the readers load no compiled code

    if states.ids is not None:
        return states.by_key(((label_ids(states.ids, 0) >> 31) % keys).astype(np.uint16))
    ids = (label_ids(states.labels, 0) >> 31).astype(np.uint32)
    return states.by_key(((ids[states.u] + ids[states.v]) % keys).astype(np.uint16))


def within(group: Array, by: Array | None) -> Array:
    """Split the groups by period or by id, and number them again."""
    return group if by is None else dense_ranks(dense_ranks(by.astype(np.int64)) << 32 | group)


def _in_turn(size: int) -> tuple[Array, Array]:
    """Positions `u` and `v` in labels that are all the first ends and then all the second."""
    return np.arange(size, dtype=np.int32), np.arange(size, 2 * size, dtype=np.int32)


def distinct_labels(labels: pa.Array) -> tuple[pa.Array, Array]:
    """An array of distinct labels that includes these, and the position of each of these in it."""
    if (span := spanning([labels], min(4 * len(labels), 2**31))) is not None:
        return span, (labels.to_numpy() - span[0].as_py()).astype(np.int32)
    coded = labels.dictionary_encode()
    return coded.dictionary, coded.indices.to_numpy()


def _is_constant(column: Array) -> bool:
    """Whether a column is one value broadcast, as one that the log lacks is."""
    return len(column) > 0 and column.strides == (0,)


def _joined(columns: Sequence[Array]) -> Array:
    if all(_is_constant(column) and column[0] == columns[0][0] for column in columns):
        return np.broadcast_to(columns[0][0], sum(map(len, columns)))
    return np.concatenate(columns)


def dense_ranks(keys: Array) -> Array:
    """Each key's rank among the distinct keys, counted from 0."""
    bits = len(keys).bit_length()
    if 0 <= keys.min() <= keys.max() < 2 ** (63 - bits):  # much faster than `argsort`
        packed = np.sort(keys << bits | np.arange(len(keys)))
        order, keys = packed & 2**bits - 1, packed >> bits
    else:
        keys = keys[order := np.argsort(keys)]
    ranks = np.empty(len(keys), np.int64)
    ranks[order] = np.cumsum(np.append(False, keys[1:] != keys[:-1]))
    return ranks
