"""The steps that take a sketch of many groups apart, so that workers certify them in parallel."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import apache_beam as beam

from kcert.core.errors import InputError
from kcert.io.fs import spill
from kcert.sketch import regrouping
from kcert.sketch.block import Block
from kcert.sketch.regrouping import Share
from kcert.transforms import grouping, parking
from kcert.transforms.bulk import Bulk, as_bulk

#: `Certify` cannot know a sketch's size, so it shares the groups out among this many keys.
BUCKETS = 256


@as_bulk
@dataclasses.dataclass(frozen=True)
class GroupedBlock:
    """A block whose labels are qualified: what `SketchEdges` outputs with `by`."""

    block: Block

    @property
    def nbytes(self) -> int:
        return self.block.nbytes


def column_of(by: object) -> str | None:
    """Check a transform's `by`, and spell it as a flag would."""
    if by is not None and (by == "" or isinstance(by, bool) or not isinstance(by, str | int)):
        raise InputError(f"by must be a column's name or position, and is {by!r:.60}.")
    return None if by is None else str(by)


def keyed_shares(blocks: Any, buckets: int, scratch: str | None) -> Any:
    """The shares of `GroupedBlock`s, each keyed by its bucket."""
    return blocks | "Regroup" >> beam.FlatMap(_shares, buckets, scratch).with_output_types(
        tuple[int, Bulk]
    )


def in_buckets(keyed: Any, scratch: str | None) -> Any:
    """For each bucket, its values, which `loaded` reads."""
    return keyed | "Buckets" >> grouping.by_key(keyed.pipeline, scratch)


def loaded(bucket: Any) -> Iterator[Any]:
    return map(spill.loaded, bucket[1])


def _shares(grouped: Any, buckets: int, scratch: str | None) -> Iterator[tuple[int, Any]]:
    for key, share in regrouping.shares_of(grouped.block, buckets):
        if share.group is not None:
            share = Share(parking.park(share.piece.load(), scratch), share.group)
        yield key, share
