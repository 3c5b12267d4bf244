"""The kernel that adds two blocks and some half-edges into a new block, vertex by vertex.

To *net* a vertex's entries is to add up those for the same neighbour.
"""

from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array
from kcert.core.jit import inner, int64, kernel
from kcert.sketch.block import Segments
from kcert.sketch.capacity import SUPPORT_LEVELS_PER_OCTAVE
from kcert.sketch.field import P
from kcert.sketch.hashing import OCTAVES, edge_level, is_sampled
from kcert.sketch.ingest.run_index import RunIndex, unpack
from kcert.sketch.parameters import CellLayout
from kcert.sketch.power_sums import EdgeTerms, add_words, fold, is_zero, to_terms, totals_for
from kcert.sketch.vector.lanes import LANES
from kcert.sketch.witness import add_moments

MAX_LEVELS = OCTAVES * SUPPORT_LEVELS_PER_OCTAVE


class Entries(NamedTuple):
    """Edges of one vertex, as the other end's id and a signed count."""

    neighbours: Array
    counts: Array

    @classmethod
    def with_room(cls, size: int) -> "Entries":
        return cls(np.empty(size, np.int64), np.empty(size, np.int64))


class Workspace(NamedTuple):
    """Work space for one vertex."""

    gathered: Entries
    by_level: Entries
    level: Array
    first_of_level: Array
    slots: Array
    terms: EdgeTerms
    totals: Array

    @classmethod
    def with_room(cls, entries: int, layout: CellLayout) -> "Workspace":
        return cls(
            Entries.with_room(entries + LANES),
            Entries.with_room(entries),
            np.empty(entries, np.uint8),
            np.empty(MAX_LEVELS + 2, np.int64),
            np.empty(8 * entries + 8, np.int32),
            EdgeTerms(*np.empty((3, entries), np.int64)),
            totals_for(int(layout.width.max())),
        )


class OutputArrays(NamedTuple):
    """The new block's arrays. `used` counts finished vertices, segments, entries and words."""

    used: Array
    sketched: Array
    depth: Array
    length: Array
    entries: Entries
    words: Array


@inner
def _copy_list(block: Segments, segment: int, target: Entries, size: int) -> int:
    """Append a segment's list to the first `size` entries of `target`, and return the new size."""
    first, end = block.first_entry[segment], block.first_entry[segment + 1]
    for i in range(end - first):
        target.neighbours[np.uint64(size + i)] = block.neighbours[np.uint64(first + i)]
    for i in range(end - first):
        target.counts[np.uint64(size + i)] = block.counts[np.uint64(first + i)]
    return int64(size + end - first)


@inner
def _net(entries: Entries, first: int, end: int, slots: Array) -> None:
    """Move each neighbour's total to its first entry, and zero the others."""
    neighbours, counts = entries
    mask = 7
    while mask < 4 * (end - first):
        mask = 2 * mask + 1
    for slot in range(mask + 1):
        slots[slot] = -1
    for i in range(first, end):
        neighbour = neighbours[np.uint64(i)]
        slot = neighbour & mask
        earlier = slots[np.uint64(slot)]
        while earlier >= 0 and neighbours[earlier] != neighbour:
            slot = (slot + 1) & mask
            earlier = slots[np.uint64(slot)]
        if earlier < 0:
            slots[np.uint64(slot)] = i
        else:
            counts[earlier] += counts[i]
            counts[i] = 0


@inner
def _has_more_than(entries: Entries, size: int, most: int, slots: Array) -> bool:
    """Whether more than `most` neighbours have a non-zero total. If not, the entries are netted."""
    if size > 2 * most + 64:  # a bucket with a non-zero total holds such a neighbour
        buckets, mask = slots, 63
        while mask < 2 * most:
            mask = 2 * mask + 1
        for bucket in range(mask + 1):
            buckets[bucket] = 0
        for i in range(size):
            buckets[np.uint64(entries.neighbours[i] & mask)] += entries.counts[i]
        if _count_non_zero(buckets, int64(0), mask + 1) > most:
            return True
    _net(entries, int64(0), size, slots)
    return _count_non_zero(entries.counts, int64(0), size) > most


@inner
def _count_non_zero(counts: Array, first: int, end: int) -> int:
    non_zero = 0
    for i in range(first, end):
        non_zero += counts[np.uint64(i)] != 0
    return non_zero


@inner
def _sort_by_level(a: int, size: int, key: int, split: int, below: int, work: Workspace) -> int:
    """Counting-sort the gathered entries into `by_level`; return one past the thinnest level.

    Entries whose neighbour is not in the table's sample come last, as level MAX_LEVELS.
    """
    first, level, rank = work.first_of_level, work.level, work.slots
    (neighbours, counts), (sorted_neighbours, sorted_counts) = work.gathered, work.by_level
    for i in range(size):  # alone, so that it is vectorised
        level[i] = edge_level(a, neighbours[i], key, split)
    if below <= P:
        for i in range(size):
            if not is_sampled(neighbours[i], key, below):
                level[i] = MAX_LEVELS
    for i in range(len(first)):
        first[i] = 0
    for i in range(size):
        above = np.uint64(level[i] + 1)
        rank[i] = first[above]
        first[above] += 1
    levels = 0
    for i in range(MAX_LEVELS):
        levels = i + 1 if first[i + 1] else levels
        first[i + 1] += first[i]
    for i in range(size):
        slot = np.uint64(first[np.uint64(level[i])] + rank[i])
        sorted_neighbours[slot], sorted_counts[slot] = neighbours[i], counts[i]
    return levels


@inner
def _smallest_depth(
    depth: int, levels: int, cell_bytes: int, entry_bytes: int, work: Workspace
) -> int:
    """The depth, no less than the present one, at which the segment is smallest.

    It nets the levels from there on. If a level clearly repays its cell, the fuller ones are taken
    to repay theirs.
    """
    first, clear, plenty = work.first_of_level, depth, 2 * cell_bytes // entry_bytes
    if depth >= levels:
        return depth
    while clear + 1 < levels and first[clear + 2] - first[clear + 1] > plenty:
        clear += 1
    _net(work.by_level, first[clear], first[MAX_LEVELS], work.slots)
    if (
        entry_bytes * _count_non_zero(work.by_level.counts, first[clear], first[clear + 1])
        > cell_bytes
    ):
        depth = clear + 1
    elif clear > depth:
        _net(work.by_level, first[depth], first[clear], work.slots)
    saved = most_saved = 0
    for level in range(depth, levels):
        if saved + entry_bytes * (first[levels] - first[level]) - cell_bytes <= most_saved:
            break
        entries = _count_non_zero(work.by_level.counts, first[level], first[level + 1])
        saved += entry_bytes * entries - cell_bytes
        if saved > most_saved:
            depth, most_saved = level + 1, saved
    return depth


@inner
def _close_segment(
    out: OutputArrays, depth: int, words: int, rest: Entries, first: int, end: int
) -> None:
    """End a segment whose cells are written, with the non-zero of these entries as its list."""
    segment, size = out.used[1], out.used[2]
    for i in range(first, end):
        out.entries.neighbours[np.uint64(size)] = rest.neighbours[np.uint64(i)]
        out.entries.counts[np.uint64(size)] = rest.counts[np.uint64(i)]
        size += rest.counts[np.uint64(i)] != 0  # kept without a branch
    out.depth[segment], out.length[segment] = depth, size - out.used[2]
    out.used[1], out.used[2], out.used[3] = segment + 1, size, out.used[3] + words


@inner
def _write_table(
    a: int,
    size: int,
    old: tuple[Array, Array],
    table: int,
    layout: CellLayout,
    work: Workspace,
    out: OutputArrays,
) -> None:
    """Write a segment: the sum of two runs of old cells and the first `size` gathered entries."""
    width, first = layout.width[table], work.first_of_level
    key, split = layout.level_key[table], layout.levels_per_octave[table]
    levels = _sort_by_level(a, size, key, split, layout.sampled_below, work)
    size = first[MAX_LEVELS]
    depth = max(len(old[0]), len(old[1])) // width
    depth = _smallest_depth(depth, levels, 8 * width, layout.entry_bytes, work)
    listed = first[depth]

    cells = out.words[out.used[3] : out.used[3] + depth * width]
    for i in range(len(cells)):
        cells[i] = old[0][i] if i < len(old[0]) else 0
    add_words(cells, old[1])
    to_terms(
        a,
        work.by_level.neighbours[:listed],
        work.by_level.counts,
        layout.fingerprint_key,
        work.terms,
    )
    for level in range(depth):
        cell = cells[level * width : (level + 1) * width]
        fold(cell, work.terms, first[level], first[level + 1], work.totals)
    while depth > 0 and is_zero(cells[(depth - 1) * width : depth * width]):
        depth -= 1
    _close_segment(out, depth, depth * width, work.by_level, listed, size)


@inner
def _write_moments(
    a: int,
    size: int,
    old: tuple[Array, Array],
    layout: CellLayout,
    work: Workspace,
    out: OutputArrays,
) -> None:
    """Write the witness's segment: one cell, and no list."""
    moments = out.words[out.used[3] : out.used[3] + layout.width[-1]]
    for i in range(len(moments)):
        moments[i] = old[0][i] if i < len(old[0]) else 0
    add_words(moments, old[1])
    neighbours, counts = work.gathered.neighbours[:size], work.gathered.counts[:size]
    add_moments(moments, a, neighbours, counts, layout.fingerprint_key)
    depth = int64(not is_zero(moments))
    _close_segment(out, depth, depth * len(moments), work.gathered, size, size)


@kernel
def absorb(
    ids: Array,
    blocks: tuple[Segments, Segments],
    position: Array,
    index: RunIndex,
    layout: CellLayout,
    work: Workspace,
    out: OutputArrays,
) -> bool:
    """Write each vertex's sum. Returns False when `out` is full: call again with a larger one.

    Vertex v has the id `ids[v]`, and the position `position[b, v]` in block b (-1 if absent).
    """
    gathered, used, tables = work.gathered, out.used, len(layout.width)
    zero = int64(0)  # a literal 0 would compile each callee a second time
    for v in range(used[0], len(ids)):
        segment, entry, word = used[1], used[2], used[3]
        shared = unpack(index, v, gathered.neighbours, gathered.counts)
        netted, sketched = shared if len(index.totals) else 0, False
        for b in range(2):
            if position[b, v] >= 0 and blocks[b].sketched[position[b, v]]:
                sketched = True
            elif position[b, v] >= 0:
                only_segment = blocks[b].first_segment[position[b, v]]
                shared = _copy_list(blocks[b], only_segment, gathered, shared)
        sketched = sketched or netted - (shared - netted) > layout.longest_list
        sketched = sketched or _has_more_than(gathered, shared, layout.longest_list, work.slots)

        for table in range(tables if sketched else 1):
            size, left, right = shared, out.words[:0], out.words[:0]
            for b in range(2):
                if position[b, v] >= 0 and blocks[b].sketched[position[b, v]]:
                    old = blocks[b].first_segment[position[b, v]] + table
                    size = _copy_list(blocks[b], old, gathered, size)
                    first, end = blocks[b].first_word[old], blocks[b].first_word[old + 1]
                    left, right = blocks[b].words[first:end], left
            if (
                used[1] == len(out.depth)
                or used[2] + size >= len(out.entries.counts)
                or used[3] + MAX_LEVELS * layout.width[table] > len(out.words)
            ):
                used[1], used[2], used[3] = segment, entry, word
                return False
            if not sketched:
                _close_segment(out, zero, zero, gathered, zero, size)
            elif layout.levels_per_octave[table] == 0:
                _write_moments(ids[v], size, (left, right), layout, work, out)
            elif is_sampled(ids[v], layout.level_key[table], layout.sampled_below):
                _write_table(ids[v], size, (left, right), table, layout, work, out)
            else:
                _close_segment(out, zero, zero, gathered, zero, zero)

        if used[2] == entry and used[3] == word:  # no edge is left: one empty plain list
            sketched, used[1] = False, segment + 1
        out.sketched[v] = sketched
        used[0] = v + 1
    return True
