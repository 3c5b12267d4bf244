"""`History`: a timed log as the exact steps by which its graph changes.

Updates with one time apply together, as one step. Those with no time, and declared vertices, are
the starting state. A vertex is part of the graph from the first update that names it.
"""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from kcert.certifier.evidence import FailureModel
from kcert.certifier.labels import Labels
from kcert.certifier.question import Question
from kcert.core import times
from kcert.core.arrays import Array
from kcert.core.errors import NEGATIVE_EDGE, TRY_LATEST, InputError
from kcert.core.updates import NewLinks, Updates, as_text, concat_labels
from kcert.graph.edges import Edges
from kcert.graph.monitors import GraphChange
from kcert.io.changes.states import UNTIMED


class Levels(NamedTuple):
    """Counts that change over time: from `time` on, the count of `key` is `after`."""

    key: Array
    time: Array
    before: Array
    after: Array

    @classmethod
    def of(cls, key: Array, time: Array, delta: Array) -> "Levels":
        """Each key's running sum of deltas, from 0, with a row for each of its times."""
        order = np.lexsort((time, key))
        key, time, total = key[order], time[order], np.append(0, np.cumsum(delta[order]))
        starts = np.flatnonzero(np.diff(key, prepend=-1) | np.diff(time, prepend=0))
        key, time, total = key[starts], time[starts], np.append(total[starts], total[-1])
        earlier_keys = total[np.searchsorted(key, key)]
        return cls(key, time, total[:-1] - earlier_keys, total[1:] - earlier_keys)

    def changes(self, most: int) -> "Levels":
        """The rows that change a count that is capped at `most`, in order of time."""
        before, after = np.minimum(self.before, most), np.minimum(self.after, most)
        rows = np.flatnonzero(before != after)
        rows = rows[np.argsort(self.time[rows], kind="stable")]
        return Levels(self.key[rows], self.time[rows], before[rows], after[rows])


@dataclasses.dataclass(frozen=True)
class History:
    """Every vertex and edge that a graph ever has, and when each changes."""

    labels: Labels
    #: A slot for each edge, whose count means nothing.
    slots: Edges
    #: The changes to the slots' counts, and to whether each vertex is part of the graph.
    edges: Levels
    vertices: Levels
    #: The first and the last time of an update, if any has one.
    span: tuple[int, int] | None

    @classmethod
    def of(
        cls,
        parts: Sequence[Updates],
        declared: Sequence[pa.Array],
        question: Question,
        model: FailureModel,
    ) -> "History":
        """Sum a log, which may be in any order. An edge that is ever below zero is an error."""
        log = Updates.concat([*map(_timed, [Updates.of([], []), *parts])])
        assert log.time is not None
        coded = concat_labels([log.src, log.dst, *declared]).dictionary_encode()
        texts, codes, size = as_text(coded.dictionary), coded.indices.to_numpy(), len(log.delta)
        labels, seen = Labels(texts), np.full(len(texts), times.NEVER)
        seen[codes[2 * size :]] = UNTIMED
        sizes = [len(part.delta) for part in parts]
        is_new = np.repeat([isinstance(part, NewLinks) for part in parts], sizes).astype(np.bool_)
        ends_of = codes[: 2 * size].reshape(2, size)
        np.minimum.at(seen, ends_of[:, ~is_new].ravel(), np.tile(log.time[~is_new], 2))
        seen[seen == times.NEVER] = UNTIMED  # only a repair has these
        log.time[is_new] = seen[ends_of[:, is_new]].max(axis=0, initial=UNTIMED)

        rows = Edges.of(codes[:size], codes[size : 2 * size], log.delta)
        is_edge = rows.u != rows.v
        pairs, slot = np.unique(rows.pairs()[is_edge], return_inverse=True)
        slots = Edges.of_pairs(pairs, np.ones(len(pairs)))
        counts = Levels.of(slot, log.time[is_edge], log.delta[is_edge])
        _refuse_negative(counts, slots, texts)
        edges = counts.changes(model.k if model.multigraph else 1)

        # A vertex that must have an edge to count has its degree for a level, and any other has 1.
        stays = np.flatnonzero(question.names(texts) | (not question.ignore_isolated))
        ends = [np.stack([stays, seen[stays], np.ones_like(stays)])]
        if question.ignore_isolated:
            for end in (slots.u, slots.v):
                ends.append(np.stack([end[edges.key], edges.time, edges.after - edges.before]))
        vertices = Levels.of(*np.concatenate(ends, axis=1)).changes(1)
        timed = log.time[log.time != UNTIMED]
        span = (int(timed.min()), int(timed.max())) if len(timed) else None
        return cls(labels, slots, edges, vertices, span)

    def steps(self) -> Iterator[tuple[int, GraphChange]]:
        """Yield each time at which the graph changes, and how."""
        edges, vertices = self.edges, self.vertices
        moments = np.union1d(edges.time, vertices.time)
        joins = vertices.after > 0
        columns = (
            _by_moment(edges.key, edges.time, moments),
            _by_moment(edges.after, edges.time, moments),
            _by_moment(vertices.key[joins], vertices.time[joins], moments),
            _by_moment(vertices.key[~joins], vertices.time[~joins], moments),
        )
        return zip(map(int, moments), map(GraphChange, *columns), strict=True)

    def changed_at(self, moments: Array) -> tuple[Edges, Array]:
        """The edges that change at some ascending times, and how many do at each.

        An edge's count is by how much it changes. The starting state is no change.
        """
        edges = self.edges
        rows = np.flatnonzero(np.isin(edges.time, moments) & (edges.time != UNTIMED))
        changed = self.slots.where(edges.key[rows])._replace(
            counts=edges.after[rows] - edges.before[rows]
        )
        return changed, np.bincount(
            np.searchsorted(moments, edges.time[rows]), minlength=len(moments)
        )


def _timed(updates: Updates) -> Updates:
    if updates.time is not None:
        return updates
    return updates._replace(time=np.full(len(updates.delta), UNTIMED))


def _by_moment(values: Array, time: Array, moments: Array) -> Iterator[list[int]]:
    """Yield the values of each moment. Both `time` and `moments` ascend."""
    ends = itertools.chain([0], np.searchsorted(time, moments, "right"))
    return (values[first:end].tolist() for first, end in itertools.pairwise(ends))


def _refuse_negative(counts: Levels, slots: Edges, texts: pa.Array) -> None:
    if not len(rows := np.flatnonzero(counts.after < 0)):
        return
    row = rows[counts.time[rows].argmin()]
    u, v = sorted(texts[end[counts.key[row]]].as_py() for end in (slots.u, slots.v))
    time = int(counts.time[row])
    when = "In the starting state" if time == UNTIMED else f"At {times.iso(time)}"
    raise InputError(
        f'{when}: {NEGATIVE_EDGE}: "{u}" - "{v}" sums to {counts.after[row]}. {TRY_LATEST}'
    )
