"""A few updates as a `NetChange`, and what a sketch's exact lists say of single vertices.

Both are in plain Python values, by id. They let an earlier answer be kept without a pass over the
sketch: see `kcert.certifier.incremental`.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from kcert.core.updates import TEXT
from kcert.sketch.block import Block
from kcert.sketch.hashing import label_ids

#: A change is worth following only if it names at most this many vertices, and this many edges.
MOST_CHANGED = 2**10

#: Yields blocks that hold all of one id's sketch between them. Some may lack that id.
BlocksAt = Callable[[int], Iterable[Block]]


class NetChange(NamedTuple):
    """What some updates add up to."""

    #: The label of each id that they name, even where its deltas cancel.
    labels: dict[int, str]
    #: The sum of each edge's deltas, by its two ids in ascending order.
    deltas: dict[tuple[int, int], int]

    @classmethod
    def of_rows(cls, rows: Sequence[tuple[str, str, int]], seed: int) -> "NetChange | None":
        """The sum of (src, dst, delta) rows, or None if two of their labels have one id."""
        texts = list({label for u, v, _ in rows for label in (u, v)})
        id_of = dict(zip(texts, label_ids(pa.array(texts, TEXT), seed).tolist(), strict=True))
        deltas = Counter[tuple[int, int]]()
        for u, v, delta in rows:
            if u != v:
                deltas[min(id_of[u], id_of[v]), max(id_of[u], id_of[v])] += delta
        labels = {own: text for text, own in id_of.items()}
        return cls(labels, deltas) if len(labels) == len(texts) else None

    @classmethod
    def of_block(cls, block: Block) -> "NetChange | None":
        """A block's share of a change, which is whole only with the shares of the other blocks.

        It is None if the block is too large, or is not all exact lists.
        """
        is_small = len(block) <= MOST_CHANGED and len(block.neighbours) <= 2 * MOST_CHANGED
        if not (is_small and block.is_exact()) or block.tally.collisions:
            return None
        ends = np.repeat(block.ids, block.length).tolist(), block.neighbours.tolist()
        entries = zip(*ends, block.counts.tolist(), strict=True)
        labels = dict(zip(block.ids.tolist(), block.labels.to_pylist(), strict=True))
        return cls(labels, {(a, b): count for a, b, count in entries if a < b})

    @classmethod
    def total(cls, changes: Iterable["NetChange | None"]) -> "NetChange | None":
        """The sum of some changes. It is None if one of them is, or if it is too large."""
        labels, deltas = dict[int, str](), Counter[tuple[int, int]]()
        for change in changes:
            if change is None or any(labels.setdefault(*x) != x[1] for x in change.labels.items()):
                return None
            deltas.update(change.deltas)
            if max(len(labels), len(deltas)) > MOST_CHANGED:
                return None
        return cls(labels, deltas)


class Neighbours(NamedTuple):
    """The edges of one vertex whose multiplicities are known."""

    #: Each one's multiplicity, by the id of its other end.
    counts: dict[int, int]
    #: Whether the vertex has no other edge.
    is_whole: bool

    def count_to(self, other: int) -> int | None:
        """The multiplicity of the edge to an id, if it is known."""
        return self.counts.get(other, 0 if self.is_whole else None)


class ExactLists:
    """Looks vertices up in a sketch that is a sum of blocks, and of changes that they lack."""

    def __init__(self, blocks_at: BlocksAt) -> None:
        self._blocks_at = blocks_at
        self._added = defaultdict[int, Counter[int]](Counter)

    @classmethod
    def in_memory(cls, blocks: Sequence[Block]) -> "ExactLists":
        return cls(partial(_held_at, blocks))

    def add(self, change: NetChange) -> None:
        for (a, b), delta in change.deltas.items():
            self._added[a][b] += delta
            self._added[b][a] += delta

    def of(self, vertex_id: int) -> Neighbours:
        """An edge is known unless some block may hold it in a cell."""
        total, in_part = Counter(self._added.get(vertex_id)), list[dict[int, int]]()
        for block in self._blocks_at(vertex_id):
            counts, is_sketched = block.listed(vertex_id)
            total.update(counts)
            if is_sketched:
                in_part.append(counts)
        known = {x: count for x, count in total.items() if all(x in each for each in in_part)}
        return Neighbours(known, not in_part)


def _held_at(blocks: Sequence[Block], vertex_id: int) -> Iterable[Block]:
    return (b for b in blocks if len(b.ids) and b.ids[0] <= vertex_id <= b.ids[-1])
