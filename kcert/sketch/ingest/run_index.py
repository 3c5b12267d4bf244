"""An index by vertex over waiting parcels, so that their half-edges are read where they lie."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array, frozen, offsets, plain
from kcert.core.jit import inner, int64, kernel, pointer_to, prefetch_address
from kcert.sketch.field import P
from kcert.sketch.ingest.half_edges import (
    COUNT_BITS,
    CodedHalfEdges,
    GroupedHalfEdges,
    HalfEdges,
    LooseHalfEdges,
    joined,
    shared_span,
)
from kcert.sketch.ingest.loose import group_by_vertex
from kcert.sketch.vector.lanes import LANES
from kcert.sketch.vector.sweeping import CAN_SWEEP, sweep


class RunIndex(NamedTuple):
    """Where each vertex's runs of half-edges lie in some parcels.

    The runs of vertex v are the rows of `runs` from `first[v]` on. A row is the run's start in its
    parcel, and its size above the parcel's number. A parcel's row of `addresses` locates its
    `packed`, `counts` and `others`, and has 0 for what it lacks.
    """

    first: Array
    runs: Array
    addresses: Array
    #: Each vertex's number of half-edges.
    degree: Array
    #: If all parcels have one span's codes and no wide counts, a zero for each code. Else empty.
    totals: Array

    @classmethod
    def of(
        cls, parcels: Sequence[GroupedHalfEdges], vertex_of: list[Array], vertices: int
    ) -> "RunIndex":
        """Index parcels that come from `in_runs`. They must outlive the index.

        `vertex_of` has, for each parcel, the vertex of each of its runs.
        """
        first = offsets(np.bincount(np.concatenate([*vertex_of, _NONE]), minlength=vertices))
        addresses = np.array([_addresses(parcel) for parcel in parcels])
        index = cls(
            first,
            np.empty((first[-1], 2), np.int64),
            plain(addresses).reshape(-1, 3),
            np.zeros(vertices, np.int64),
            np.zeros(-(-shared_codes(parcels) // LANES) * LANES, np.int32),
        )
        cursor = first.copy()
        for number, parcel in enumerate(parcels):
            _add_runs(number, plain(parcel.degrees, np.int32), vertex_of[number], cursor, index)
        return index


_NONE = np.empty(0, np.int64)
_PACKED, _COUNTS, _OTHERS = range(3)
#: Sweeping all totals is faster than looking up a vertex's own, once there are fewer than this
#: many codes for each of its half-edges.
_SWEEP_FROM = 8


def shared_codes(parcels: Sequence[HalfEdges]) -> int:
    """The number of codes that the parcels share, if any total fits 32 bits. Else 0."""
    span, halves = shared_span(parcels), sum(len(parcel.packed) for parcel in parcels)
    fits = halves << COUNT_BITS < 2**32 and not any(parcel.has_wide_counts for parcel in parcels)
    return span.size if span and fits else 0


def in_runs(parcels: Sequence[HalfEdges], seed: int) -> list[GroupedHalfEdges]:
    """The same half-edges, all of them grouped, in arrays whose layout a kernel may assume."""
    loose = joined([parcel for parcel in parcels if isinstance(parcel, LooseHalfEdges)])
    grouped = [group_by_vertex(parcel, seed) for parcel in loose]
    for parcel in parcels:
        if isinstance(parcel, CodedHalfEdges):
            grouped.append(parcel)
        elif isinstance(parcel, GroupedHalfEdges):
            packed, counts = frozen(parcel.packed), frozen(parcel.counts)
            grouped.append(dataclasses.replace(parcel, packed=packed, counts=counts))
    return grouped


def _addresses(parcel: GroupedHalfEdges) -> list[int]:
    others = parcel.others if isinstance(parcel, CodedHalfEdges) else _NONE
    arrays = parcel.packed, parcel.counts, others
    return [array.ctypes.data if len(array) else 0 for array in arrays]


@inner
def _count_of(packed: int) -> int:
    """The signed count in the low bits of a packed half-edge."""
    return packed << 64 - COUNT_BITS >> 64 - COUNT_BITS


@inner
def _run(index: RunIndex, run: int) -> tuple[int, int, int]:
    """A run's parcel, its start there, and its size."""
    return index.runs[run, 1] & 2**32 - 1, index.runs[run, 0], index.runs[run, 1] >> 32


@inner
def _prefetch_after(index: RunIndex, run: int) -> None:
    parcel, start, size = _run(index, min(run + 4, len(index.runs) - 1))
    width = 4 if index.addresses[parcel, _OTHERS] else 8
    first = index.addresses[parcel, _PACKED] + width * start
    for address in range(first, first + min(width * size, 2048), 64):
        prefetch_address(address)


@inner
def _unpack_totals(index: RunIndex, v: int, neighbours: Array, counts: Array) -> int:
    """Unpack a vertex by adding up its counts in `totals`, which shared codes allow.

    An edge that comes and goes then cancels for less than it costs to add to a cell.
    """
    totals, seen, done = index.totals, 0, 0
    sweeps = CAN_SWEEP and _SWEEP_FROM * index.degree[v] > len(totals)
    for run in range(index.first[v], index.first[v + 1]):
        _prefetch_after(index, run)
        parcel, start, size = _run(index, run)
        codes = pointer_to(index.addresses[parcel, _PACKED] + 4 * start, np.uint32)
        for i in range(size):
            code = int64(codes[i])
            totals[np.uint64(code >> COUNT_BITS)] += _count_of(code)
        if not sweeps:
            for i in range(size):
                neighbours[np.uint64(seen + i)] = codes[i] >> COUNT_BITS
        seen += size
    ids = pointer_to(index.addresses[0, _OTHERS], np.int64)
    if sweeps:
        return int64(sweep(totals, ids, neighbours, counts))
    for i in range(seen):
        other = np.uint64(neighbours[i])
        total, totals[other] = totals[other], 0
        neighbours[np.uint64(done)], counts[np.uint64(done)] = ids[other], total
        done += total != 0  # kept without a branch
    return done


@inner
def unpack(index: RunIndex, v: int, neighbours: Array, counts: Array) -> int:
    """Write a vertex's half-edges, and return how many they are.

    The arrays need a spare vector of room. If the index has `totals`, the half-edges are netted and
    none is zero.
    """
    if len(index.totals):
        return _unpack_totals(index, v, neighbours, counts)
    done = 0
    for run in range(index.first[v], index.first[v + 1]):
        _prefetch_after(index, run)
        parcel, start, size = _run(index, run)
        words, wide = index.addresses[parcel, _PACKED], index.addresses[parcel, _COUNTS]
        others = index.addresses[parcel, _OTHERS]
        if others:
            codes, ids = pointer_to(words, np.uint32), pointer_to(others, np.int64)
            for i in range(size):
                code = int64(codes[start + i])
                neighbours[np.uint64(done + i)] = ids[code >> COUNT_BITS]
                counts[np.uint64(done + i)] = _count_of(code)
        else:
            for i in range(size):
                packed = pointer_to(words, np.int64)[start + i]
                neighbours[np.uint64(done + i)] = packed >> COUNT_BITS & P
                counts[np.uint64(done + i)] = _count_of(packed)
        if wide:
            for i in range(size):
                counts[np.uint64(done + i)] = pointer_to(wide, np.int64)[start + i]
        done += size
    return done


@kernel
def _add_runs(
    parcel: int, degrees: Array, vertex_of: Array, cursor: Array, index: RunIndex
) -> None:
    """Enter one parcel's runs. `cursor` has each vertex's next free row."""
    start = 0
    for run in range(len(degrees)):
        v, size = np.uint64(vertex_of[run]), int64(degrees[run])
        row = np.uint64(cursor[v])
        cursor[v] += 1
        index.runs[row, 0], index.runs[row, 1] = start, size << 32 | parcel
        index.degree[v] += size
        start += size
