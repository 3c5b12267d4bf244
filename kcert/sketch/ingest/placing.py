"""Putting a batch's vertices in the order of their blocks.

A block is a range of ids. Ids are hashes, so blocks hold about equally many vertices.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from kcert.core.arrays import Array, offsets
from kcert.core.updates import as_text
from kcert.sketch.hashing import label_ids


def block_of(ids: Array, blocks: int) -> Array:
    """Each id's block, out of this many."""
    return ((ids >> 31) * blocks) >> 30


class LabelsByBlock(NamedTuple):
    """Labels sorted by block, their ids, and where each block starts."""

    labels: pa.Array
    ids: Array
    first_of_block: list[int]


def sort_by_block(labels: pa.Array, seed: int, blocks: int) -> tuple[LabelsByBlock, Array]:
    """Sort labels by block. Also returns the place that each had before."""
    ids, order = _in_order(labels, seed, blocks)
    return _by_block(labels.take(order), ids, blocks), order


class LabelSpan(NamedTuple):
    """A range of integer labels, in which a label's *place* is its rank when sorted by block.

    Any process can work the places out from these four numbers. So all batches of a graph with few
    vertices can name a vertex by one short code, its place.
    """

    least: int
    size: int
    seed: int
    blocks: int

    @classmethod
    def around(cls, least: int, greatest: int, seed: int, blocks: int) -> "LabelSpan":
        """A span that covers these labels.

        Its ends are round, so that they stay put when a batch lacks the outermost labels.
        """
        step = 1 << max((greatest - least).bit_length() - 4, 0)
        first, end = least // step * step, (greatest // step + 1) * step
        return cls(first, end - first, seed, blocks)

    def in_order(self) -> tuple[Array, Array]:
        """The ids by place, and the labels by place, less `least`."""
        return _span_in_order(self)

    def by_block(self, is_used: Array) -> LabelsByBlock:
        """The labels at the places that `is_used` marks.

        Batches that use the same places get the same arrays, which then are compared once.
        """
        return _used_of_span(self, is_used.tobytes())


def _in_order(labels: pa.Array, seed: int, blocks: int) -> tuple[Array, Array]:
    ids = label_ids(labels, seed)
    order = np.argsort(block_of(ids, blocks).astype(np.uint16), kind="stable")
    return ids[order], order


def _by_block(labels: pa.Array, ids: Array, blocks: int) -> LabelsByBlock:
    first = offsets(np.bincount(block_of(ids, blocks), minlength=blocks))
    return LabelsByBlock(as_text(labels), ids, first.tolist())


@lru_cache(4)
def _span_in_order(span: LabelSpan) -> tuple[Array, Array]:
    return _in_order(pa.array(span.least + np.arange(span.size)), span.seed, span.blocks)


@lru_cache(2)
def _used_of_span(span: LabelSpan, marks: bytes) -> LabelsByBlock:
    (ids, order), is_used = span.in_order(), np.frombuffer(marks, np.bool_)
    return _by_block(pa.array(span.least + order[is_used]), ids[is_used], span.blocks)
