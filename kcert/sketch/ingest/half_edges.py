"""Parcels of half-edges: what some updates add to one block.

A half-edge is an update as seen from one of its ends, which is its *own* vertex. Routing chooses
the form that is cheapest for a batch:

    form                own label for   other end                     chosen for labels that are
    LooseHalfEdges      each half-edge  its id                        integers that seldom repeat
    GroupedHalfEdges    each run        its id                        many
    CodedHalfEdges      each run        its place in the batch's ids  few
    SpanCodedHalfEdges  each run        its place in a `LabelSpan`    few, and close integers
"""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
import pyarrow as pa

from kcert.core.arrays import Array
from kcert.core.jit import int64, kernel
from kcert.sketch.block import Tally, label_bytes
from kcert.sketch.ingest.placing import LabelSpan

#: An id has 61 bits, which leaves three for a signed count.
COUNT_BITS = 3
COUNT_MASK = 2**COUNT_BITS - 1


@dataclasses.dataclass(frozen=True, eq=False)
class HalfEdges:
    """What every form of parcel has. Only its subclasses are made."""

    #: The own vertices.
    labels: pa.Array
    #: A word for each half-edge: the other end, above `COUNT_BITS` bits of its signed count.
    packed: Array
    #: Every half-edge's count if some count is *wide*, that is, too large for `packed`. Else empty.
    counts: Array
    tally: Tally

    @property
    def runs(self) -> int:
        """The number of runs, each of which is consecutive half-edges of one vertex."""
        return 0

    @property
    def has_wide_counts(self) -> bool:
        return len(self.counts) > 0

    @property
    def nbytes(self) -> int:
        """The parcel's size when it is decoded."""
        return label_bytes(self.labels) + 8 * len(self.packed) + self.counts.nbytes

    def decoded(self) -> "HalfEdges":
        """The same half-edges, with the other ends' ids in `packed`."""
        return self

    @classmethod
    def concat(cls, parcels: Sequence[Self]) -> Self:
        """A copy of parcels of this form, end to end. Use `joined` unless they are alike."""
        return dataclasses.replace(parcels[0], **cls._concat_fields(parcels))

    @classmethod
    def _concat_fields(cls, parcels: Sequence[Self]) -> dict[str, Any]:
        return {
            "labels": pa.concat_arrays([parcel.labels for parcel in parcels]),
            "packed": np.concatenate([parcel.packed for parcel in parcels]),
            "counts": np.concatenate([parcel.counts for parcel in parcels]),
            "tally": Tally.total([parcel.tally for parcel in parcels]),
        }


@dataclasses.dataclass(frozen=True, eq=False)
class LooseHalfEdges(HalfEdges):
    """Half-edges in any order, each with its own integer label.

    Where labels seldom repeat in a batch, grouping it by vertex would cost more than it saves.
    """


@dataclasses.dataclass(frozen=True, eq=False)
class GroupedHalfEdges(HalfEdges):
    """Half-edges in runs: `degrees[i]` of them for the vertex with `labels[i]` and `ids[i]`.

    The labels are text. A vertex may have several runs.
    """

    ids: Array
    degrees: Array

    @property
    def runs(self) -> int:
        return len(self.ids)

    @property
    def nbytes(self) -> int:
        return super().nbytes + self.ids.nbytes + self.degrees.nbytes

    def sliced(self, runs: slice, half_edges: slice, tally: Tally) -> Self:
        """A view of some runs, whose half-edges the second slice must give."""
        return dataclasses.replace(
            self,
            labels=self.labels[runs],
            ids=self.ids[runs],
            degrees=self.degrees[runs],
            packed=self.packed[half_edges],
            counts=self.counts[half_edges],
            tally=tally,
        )

    @classmethod
    def _concat_fields(cls, parcels: Sequence[Self]) -> dict[str, Any]:
        return super()._concat_fields(parcels) | {
            "ids": np.concatenate([parcel.ids for parcel in parcels]),
            "degrees": np.concatenate([parcel.degrees for parcel in parcels]),
        }


@dataclasses.dataclass(frozen=True, eq=False)
class CodedHalfEdges(GroupedHalfEdges):
    """Runs at half the size. `packed` has 32-bit *codes*: the other end is a place in `others`."""

    #: The ids of the other ends. The parcels of one batch share this array.
    others: Array

    def decoded(self) -> GroupedHalfEdges:
        packed = np.empty(len(self.packed), np.int64)
        _decode(self.packed, self.others, packed)
        return GroupedHalfEdges(
            self.labels, packed, self.counts, self.tally, self.ids, self.degrees
        )


@dataclasses.dataclass(frozen=True, eq=False)
class SpanCodedHalfEdges(CodedHalfEdges):
    """Coded runs whose `others` are the ids of a span of integer labels.

    Batches with the same span share their codes. Any process can work `others` out from the span,
    so a pickle leaves it out.
    """

    span: LabelSpan

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "others"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, others=state["span"].in_order()[0])


def joined(parcels: Sequence[HalfEdges]) -> Iterator[HalfEdges]:
    """Copy the parcels into as few as their forms allow.

    They stay coded only if all share one span.
    """
    keeps_codes = shared_span(parcels) is not None
    alike: dict[tuple[pa.DataType, bool], list[HalfEdges]] = {}
    for parcel in parcels:  # only loose labels are integers, so their type tells the form too
        alike.setdefault((parcel.labels.type, parcel.has_wide_counts), []).append(parcel)
    for some in alike.values():
        some = some if keeps_codes else [parcel.decoded() for parcel in some]
        yield type(some[0]).concat(some)


def shared_span(parcels: Sequence[HalfEdges]) -> LabelSpan | None:
    """The span by which all the parcels are coded, if there is one."""
    spans = {parcel.span if isinstance(parcel, SpanCodedHalfEdges) else None for parcel in parcels}
    return spans.pop() if len(spans) == 1 else None


@kernel
def _decode(codes: Array, others: Array, packed: Array) -> None:
    for i in range(len(codes)):
        code = int64(codes[i])
        packed[i] = others[np.uint64(code >> COUNT_BITS)] << COUNT_BITS | code & COUNT_MASK
