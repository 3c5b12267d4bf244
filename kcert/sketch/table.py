"""Kernels on one table of a gathered sketch. They change its cells in place.

Once `take_listed` has run, an edge is either known or in the cells of both its ends.
"""

from typing import NamedTuple

from kcert.arrays import Array
from kcert.graph.edges import Edges
from kcert.jit import inner, int64, kernel, prefetch
from kcert.sketch.decoding import Decoder, decode
from kcert.sketch.field import P
from kcert.sketch.hashing import edge_level, is_sampled
from kcert.sketch.power_sums import add_words, fold_one, is_zero


class Table(NamedTuple):
    """Supernode s has `depth[s]` cells of `width` words, from `words[start[s]]` on."""

    words: Array
    start: Array
    depth: Array
    width: int
    level_key: int
    levels_per_octave: int
    sampled_below: int


class Lists(NamedTuple):
    """The list of vertex `base` + i is `neighbours[first[i]:end[i]]`: ids, and their vertices."""

    base: int
    first: Array
    end: Array
    neighbours: Array
    vertices: Array
    counts: Array


class Members(NamedTuple):
    """Supernode s has the vertices `vertices[first[s]:first[s + 1]]`."""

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
def take_listed(table: Table, lists: Lists, decoder: Decoder, out: Edges, folded: Array) -> int:
    """Write each listed edge once, and take it out of its other end's cell if it is there.

    Returns how many, or -1 if a list names an id that no vertex has. The first loop has no branch
    that is hard to predict, and leaves to the second the few edges that are `folded` into a cell.
    """
    size = waiting = 0
    ids, key, below = decoder.directory.ids, table.level_key, table.sampled_below
    for u in range(lists.base, lists.base + len(lists.first)):
        if not is_sampled(ids[u], key, below):
            continue
        for entry in range(lists.first[u - lists.base], lists.end[u - lists.base]):
            if below <= P and not is_sampled(lists.neighbours[entry], key, below):
                continue  # only in a plain list
            v = lists.vertices[entry]
            prefetch(table.depth, lists.vertices[min(entry + 24, len(lists.vertices) - 1)])
            if v < 0:
                return -1
            level = edge_level(ids[u], lists.neighbours[entry], key, table.levels_per_octave)
            is_folded = level < table.depth[v]
            out.u[size], out.v[size], out.counts[size] = u, v, lists.counts[entry]
            folded[waiting] = size
            size, waiting = size + (is_folded | (u < v)), waiting + is_folded
    for i in range(waiting):
        prefetch(table.start, int64(out.v[folded[min(i + 8, waiting - 1)]]))
        prefetch(ids, int64(out.v[folded[min(i + 8, waiting - 1)]]))
        edge = folded[i]
        u, v = int64(out.u[edge]), int64(out.v[edge])
        _remove(table, decoder, v, v, u, out.counts[edge])
    return size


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
    """For each supernode, one more than its thinnest level that still holds an edge."""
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
