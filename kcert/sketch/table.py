"""Kernels on one table of a gathered sketch. They change its cells in place.

Once the listed edges are taken out, an edge is either known or in the cells of both its ends.
"""

from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array
from kcert.core.jit import inner, int64, kernel, prefetch
from kcert.graph.edges import Edges
from kcert.sketch.decoding import Decoder, decode
from kcert.sketch.field import P, subtract
from kcert.sketch.hashing import edge_level, is_sampled
from kcert.sketch.power_sums import add_words, fold_one, is_zero


class Table(NamedTuple):
    """A table's cells: supernode s has `depth[s]` of `width` words, from `words[start[s]]` on."""

    words: Array
    start: Array
    depth: Array
    width: int
    level_key: int
    levels_per_octave: int
    sampled_below: int


class Lists(NamedTuple):
    """Some vertices' lists: that of vertex `base` + i is `neighbours[first[i]:end[i]]`."""

    base: int
    first: Array
    end: Array
    neighbours: Array
    counts: Array


class Members(NamedTuple):
    """The supernodes' vertices: those of s are `vertices[first[s]:first[s + 1]]`."""

    first: Array
    vertices: Array


@inner
def _level(table: Table, decoder: Decoder, u: int, v: int) -> int:
    ids = decoder.directory.ids
    return edge_level(ids[u], ids[v], table.level_key, table.levels_per_octave)


@inner
def _remove(table: Table, decoder: Decoder, node: int, u: int, v: int, count: int) -> None:
    """Take an edge out at its end u, whose cells are those of `node`."""
    ids, first = (
        decoder.directory.ids,
        table.start[node] + _level(table, decoder, u, v) * table.width,
    )
    cell = table.words[first : first + table.width]
    fold_one(cell, ids[u], ids[v], -count, decoder.fingerprint_key)


@kernel
def pick_listed(
    table: Table, lists: Lists, ids: Array, sieve: Array, upward: bool, out: Edges, others: Array
) -> tuple[int, int]:
    """Write the entries whose other end passes the `sieve`, and if `upward` all of a higher id.

    `others` gets those ends' ids, and `out.v` is left to the caller. Returns how many, and the
    wrapping sum of c(a - b) over all entries.
    """
    size = balance = 0
    key, below, mask = table.level_key, table.sampled_below, len(sieve) - 1
    for u in range(lists.base, lists.base + len(lists.first)):
        a = ids[u]
        if below <= P and not is_sampled(a, key, below):
            continue
        for entry in range(lists.first[u - lists.base], lists.end[u - lists.base]):
            b, count = lists.neighbours[np.uint64(entry)], lists.counts[np.uint64(entry)]
            if below <= P and not is_sampled(b, key, below):
                continue  # only in a plain list
            slot = np.uint64(size)
            out.u[slot], others[slot], out.counts[slot] = u, b, count
            size += (upward & (b > a)) | sieve[np.uint64(b & mask)]  # kept without a branch
            balance += count * (a - b)
    return size, balance


@kernel
def keep_once(
    table: Table, ids: Array, sieve: Array, upward: bool, others: Array, vertices: Array, out: Edges
) -> tuple[int, int]:
    """Keep the picked entries in their other end's cell, and if `upward` one of each pair.

    Supernodes are vertices here. Returns how many, or -1 if an id is no vertex's; and the sum of
    c(a - b) over those in a cell.
    """
    size = balance = 0
    for i in range(len(vertices)):
        u, v, b, count = out.u[i], vertices[i], others[i], out.counts[i]
        if v < 0:
            return -1, 0
        # Products with booleans stand for branches, which could not be predicted here.
        depth = table.depth[np.uint64(v * sieve[np.uint64(b & len(sieve) - 1)])]
        depth *= sieve[np.uint64(b & len(sieve) - 1)]
        a = ids[np.uint64(u)]
        is_folded = edge_level(a, b, table.level_key, table.levels_per_octave) < depth
        slot = np.uint64(size)
        out.u[slot], out.v[slot], out.counts[slot] = u, v, count
        size += is_folded | (upward & (u < v))
        balance += is_folded * count * (a - b)
    return size, balance


@kernel
def take_out(table: Table, decoder: Decoder, folded: Edges) -> None:
    """Take edges out at their end v."""
    for i in range(len(folded.u)):
        ahead = int64(folded.v[min(i + 8, len(folded.u) - 1)])
        prefetch(decoder.group, ahead)
        prefetch(decoder.directory.ids, ahead)
        u, v = int64(folded.u[i]), int64(folded.v[i])
        _remove(table, decoder, int64(decoder.group[v]), v, u, folded.counts[i])


@kernel
def add_vertices(table: Table, nodes: Array, words: Array, start: Array, depth: Array) -> None:
    """Add each vertex's cells, which start at `words[start[i]]`, to those of its supernode."""
    for i in range(len(nodes)):
        if depth[i]:
            cells = words[start[i] : start[i] + depth[i] * table.width]
            add_words(table.words[table.start[nodes[i]] :], cells)


@kernel
def complete(table: Table, node: int) -> None:
    """Give a supernode the cells that make all add up to zero. It is as deep as any other."""
    total = table.words[table.start[node] :][: table.depth[node] * table.width]
    for other in range(len(table.depth)):
        if other != node:
            add_words(total, table.words[table.start[other] :][: table.depth[other] * table.width])
    for i in range(len(total)):
        total[i] = subtract(0, total[i])


@kernel
def remove_edges(table: Table, decoder: Decoder, edges: Edges) -> None:
    """Take known edges out of the cells, unless a list held them. Supernodes are vertices."""
    for edge in range(len(edges.u)):
        u, v = int64(edges.u[edge]), int64(edges.v[edge])
        if _level(table, decoder, u, v) < min(table.depth[u], table.depth[v]):
            _remove(table, decoder, u, u, v, edges.counts[edge])
            _remove(table, decoder, v, v, u, edges.counts[edge])


@kernel
def add_cells(table: Table, target: Array) -> None:
    """Add each supernode's cells to those of its target, which is at least as deep."""
    for node in range(len(target)):
        if target[node] != node:
            first = table.start[node]
            cells = table.words[first : first + table.depth[node] * table.width]
            add_words(table.words[table.start[target[node]] :], cells)


@kernel
def trim(table: Table, live_depth: Array) -> None:
    """Write each supernode's depth less the empty cells at its thin end."""
    for node in range(len(live_depth)):
        depth, first = int64(table.depth[node]), table.start[node]
        while depth > 0 and is_zero(
            table.words[first + (depth - 1) * table.width :][: table.width]
        ):
            depth -= 1
        live_depth[node] = depth


@kernel
def peel(
    table: Table, level: int, members: Members, decoder: Decoder, stack: Array, out: Edges
) -> int:
    """Decode one level at every supernode, and again wherever a new edge has lightened it.

    Returns the number of edges written, or -1 if the two ends of an edge disagree. `out` has room
    for a full cell from each supernode, and for `width` more.
    `stack` has a row for each supernode: an entry of the stack, and whether it is on the stack.
    """
    size = height = 0
    for node in range(len(table.depth)):
        stack[node, 1] = level < table.depth[node]
        stack[height, 0] = node
        height += stack[node, 1]
    while height > 0:
        height -= 1
        node = stack[height, 0]
        stack[node, 1] = 0
        cell = table.words[table.start[node] + level * table.width :][: table.width]
        if is_zero(cell):
            continue
        if size + table.width > len(out.u):
            return -1
        inside = members.vertices[members.first[node] : members.first[node + 1]]
        found = decode(cell, inside, decoder, out, size)
        for edge in range(size, size + found):
            u, v = int64(out.u[edge]), int64(out.v[edge])
            other = int64(decoder.group[v])
            if _level(table, decoder, u, v) != level or table.depth[other] <= level:
                return -1
            _remove(table, decoder, other, v, u, out.counts[edge])
            if not stack[other, 1]:
                stack[height, 0], stack[other, 1] = other, 1
                height += 1
        if found > 0:
            size += found
            for i in range(len(cell)):
                cell[i] = 0
    return size


@kernel
def find(
    table: Table, side: Array, wanted: int, decoder: Decoder, cell: Array, out: Edges
) -> tuple[int, bool]:
    """Write edges that leave `side`, from the thinnest level on, until there are enough.

    Returns how many, and whether no other edge leaves. `side` must be one of the decoder's groups.
    """
    levels, size, complete = 0, int64(0), True
    for vertex in side:
        levels = max(levels, table.depth[vertex])
    for level in range(levels - 1, -1, -1):
        if size >= wanted:
            return size, False
        for i in range(len(cell)):
            cell[i] = 0
        for vertex in side:
            if level < table.depth[vertex]:
                first = table.start[vertex] + level * table.width
                add_words(cell, table.words[first : first + table.width])
        found = decode(cell, side, decoder, out, size)
        size += max(found, 0)
        complete = complete and found >= 0
    return size, complete
