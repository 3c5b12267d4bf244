"""From a sketch of qualified labels to a sketch for each group.

A block has a random share of every group's vertices. `shares_of` sorts them into *buckets* of
groups, and `sketches_in` makes each group's sketch from all the shares of a bucket. A vertex keeps
its id, as its neighbours know it by that.
"""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core import groups
from kcert.core.groups import RowsByGroup
from kcert.sketch.block import Block, Piece, Tally
from kcert.sketch.group_counts import key_of
from kcert.sketch.ingest.shards import in_order

#: A group that has this many bytes in a block gets a share to itself, which may wait in a file.
LEAST_OWN_BYTES = 2**18


class Share(NamedTuple):
    """Some vertices on their way to a bucket."""

    piece: Piece
    #: The group, if they are all of one and their labels are without it. Else they are qualified.
    group: str | None = None

    @property
    def nbytes(self) -> int:
        return self.piece.nbytes


def shares_of(block: Block, buckets: int) -> Iterator[tuple[int, Share]]:
    """Cut a block into shares, each with its bucket."""
    names, labels = groups.split(block.labels)
    coded = names.dictionary_encode()
    group, bucket = np.asarray(coded.indices), key_of(coded.dictionary, buckets)
    is_large = np.bincount(group, np.diff(block.bytes_before())) >= LEAST_OWN_BYTES
    is_common = np.asarray(pc.equal(coded.dictionary, groups.EVERY))
    is_large &= ~is_common

    bare = dataclasses.replace(block, labels=labels)
    for own in np.flatnonzero(is_large):
        name = coded.dictionary[own].as_py()
        yield int(bucket[own]), Share(bare.take(np.flatnonzero(group == own)), name)

    small = np.flatnonzero(~(is_large | is_common)[group])
    small = small[np.argsort(bucket[group[small]], kind="stable")]
    keys, starts = np.unique(bucket[group[small]], return_index=True)
    parts = block.take(small).split(np.append(starts, len(small)))
    yield from ((key, Share(part)) for key, part in zip(keys.tolist(), parts, strict=True))

    if block.tally.groups is not None:
        for key, counts in block.tally.groups.by_key(buckets):
            yield key, Share(Block.empty(block.parameters, Tally(groups=counts)))
    # Nobody can tell whose a bad row was, or which label a collision has hidden.
    tally = Tally(collisions=block.tally.collisions, rejects=block.tally.rejects)
    if is_common.any() or any(tally.counts):
        for_all = dataclasses.replace(block.take(np.flatnonzero(is_common[group])), tally=tally)
        yield from ((key, Share(for_all)) for key in range(buckets))


def sketches_in(shares: Iterable[Share]) -> Iterator[tuple[str, list[Piece]]]:
    """Each group of a bucket, with the pieces whose sum is its sketch."""
    mixed, large = list[Block](), dict[str, list[Piece]]()
    for piece, name in shares:
        if name is None:
            mixed.append(piece.load())
        else:
            large.setdefault(name, []).append(piece)
    if not mixed:
        yield from large.items()
        return
    whole = Block.concat(in_order(mixed))
    del mixed
    names, labels = groups.split(whole.labels)
    rows, tally = RowsByGroup(names), whole.tally
    whole = dataclasses.replace(whole, labels=labels).take(rows.order)
    small = dict(zip(rows.groups, whole.split(rows.bounds), strict=True))
    common = small.pop(groups.EVERY, None)
    counts = {}
    if tally.groups is not None:
        counts = {name: own for name, *own in zip(*(c.tolist() for c in tally.groups), strict=True)}

    for name in small | large:
        updates, self_loops = counts.get(name, (0, 0))
        own = Tally(updates, self_loops, collisions=tally.collisions, rejects=tally.rejects)
        first = dataclasses.replace(small.get(name, Block.empty(whole.parameters)), tally=own)
        pieces = [first, *large.get(name, [])]
        yield name, pieces if common is None else [*pieces, _lacked(common, pieces)]


def _lacked(common: Block, pieces: Iterable[Piece]) -> Block:
    """Those of the common vertices that a group has no edge at, and so lacks."""
    labels = pa.concat_arrays([piece.load(lists=False, cells=False).labels for piece in pieces])
    return common.take(np.flatnonzero(pc.invert(pc.is_in(common.labels, labels))))
