"""SupportFind for the graph without a few vertices, from the ordinary cells.

A cell at id a holds S_j, the sum of y x^j over its edges, where x = a + b and y = c(a - b). As
ab = a(x - a), it also gives W_ij, the sum of y (ab)^i x^j. That is symmetric in a and b but for y,
so in the sum over a side the edges inside it cancel. For a vertex with id z,

    (a - z)(b - z) = ab - zx + z^2

is zero on exactly the edges at z, and multiplying each edge by it takes one i and one j. What is
left for a separator is a shorter cell of the edges that bypass it.

The fingerprint does not pass through this. A cell is read only if it leaves spare sums that agree,
and each root is the sum of two ids at the right level. docs/algorithms.md has the argument.
"""

from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array, offsets, plain
from kcert.core.jit import inner, int64, kernel
from kcert.graph.edges import Edges
from kcert.graph.sides import Sides
from kcert.sketch.capacity import SPARE_SUMS
from kcert.sketch.decoding import Decoder, vertex_of
from kcert.sketch.field import add, invert, multiply, subtract, to_signed
from kcert.sketch.hashing import edge_level
from kcert.sketch.power_sums import add_words, is_zero
from kcert.sketch.recovery import recover
from kcert.sketch.table import Table

#: A pair of ends that gives a count this small is taken at once. For any other, no second pair
#: may have the same sum.
_PLAUSIBLE_COUNT = 2**20


class _SideRuns(NamedTuple):
    """Sides, as runs of the vertices that have a cell at one level."""

    members: Array
    #: The members, sorted between any two bounds into the order of their cells, which may lie in
    #: a file.
    in_order: Array
    #: The places in `members` at which some side starts or ends, and each side's two among them.
    bounds: Array
    start: Array
    end: Array
    separators: Array


def find(
    table: Table, decoder: Decoder, live_depth: Array, sides: Sides, wanted: int
) -> tuple[Edges, Array]:
    """Find edges in the cells that bypass the separators, and the sides that have none.

    A side stops at the level that brings it to `wanted` edges. The cells stay as they are, so
    several sides may give the same edge.
    """
    count, size = sides.separators.shape
    sums, depth = table.width - 1, live_depth[sides.vertices]
    found, is_sealed, parts = np.zeros(count, np.int64), np.ones(count, np.bool_), []
    for level in reversed(range(depth.max(initial=0))):
        before = offsets(depth > level)
        rows = np.flatnonzero((found < wanted) & (before[sides.start] < before[sides.end]))
        if sums - size < SPARE_SUMS or not len(rows):
            is_sealed[rows] = False
            continue
        runs = before[np.stack([sides.start[rows], sides.end[rows]])]
        bounds, (start, end) = np.unique(runs, return_inverse=True)
        members, separators = plain(sides.vertices[depth > level]), sides.separators[rows]
        stretch = np.searchsorted(bounds, np.arange(len(members)), "right")
        in_order = np.sort(stretch << 32 | members) & 2**32 - 1
        at_level = _SideRuns(members, in_order, bounds, start, end, plain(separators))
        moments = np.zeros((len(bounds) + 1, size + 1, sums), np.int64)
        out, terms = Edges.with_room(len(rows) * sums // 2), np.empty(len(rows), np.int64)
        parts.append(out.first(_read_level(table, level, decoder, at_level, moments, terms, out)))
        found[rows] += np.maximum(terms, 0)
        is_sealed[rows] &= terms == 0
    return Edges.concat(parts), is_sealed


@inner
def _add_moments(total: Array, cell: Array, a: int, row: Array) -> None:
    """Add a vertex's W_ij, for i + j below the number of sums."""
    sums = total.shape[1]
    for j in range(sums):
        row[j] = cell[j]
        total[0, j] = add(total[0, j], cell[j])
    for i in range(1, len(total)):
        for j in range(sums - i):
            row[j] = multiply(a, subtract(row[j + 1], multiply(a, row[j])))
            total[i, j] = add(total[i, j], row[j])


@inner
def _filter(moments: Array, separator: Array, ids: Array) -> None:
    """Multiply each edge by (a - z)(b - z) for each z. Row 0 is left with the filtered cell."""
    for done in range(len(separator)):
        z = ids[separator[done]]
        for i in range(len(separator) - done):
            for j in range(moments.shape[1] - done - i - 1):
                lower = multiply(z, subtract(multiply(z, moments[i, j]), moments[i, j + 1]))
                moments[i, j] = add(moments[i + 1, j], lower)


@inner
def _count(a: int, b: int, y: int, separator: Array, ids: Array) -> int:
    """The multiplicity of the edge whose filtered value is y, or 0 if the filter removes it."""
    factor = subtract(a, b)
    for z in separator:
        factor = multiply(factor, multiply(subtract(a, ids[z]), subtract(b, ids[z])))
    return to_signed(multiply(y, invert(factor))) if factor else 0


@inner
def _write_edge(
    x: int, y: int, side: Array, separator: Array, decoder: Decoder, out: Edges, size: int
) -> bool:
    """Write the edge with locator x and filtered value y. Returns whether its ends were found.

    The search for the end on the side starts at both ends of the run, which are next to the cut.
    """
    ids, pairs = decoder.directory.ids, 0
    for turn in range(len(side)):
        u = side[len(side) - 1 - turn // 2] if turn % 2 == 0 else side[turn // 2]
        v = vertex_of(decoder.directory, subtract(x, ids[u]))
        count = _count(ids[u], ids[v], y, separator, ids) if v >= 0 else 0
        if count != 0:
            out.u[size], out.v[size], out.counts[size] = u, v, count
            pairs += 1
            if abs(count) <= _PLAUSIBLE_COUNT:
                return True
    return pairs == 1


@inner
def _decode(
    table: Table,
    level: int,
    cell: Array,
    side: Array,
    separator: Array,
    decoder: Decoder,
    out: Edges,
    size: int,
) -> int:
    """Write a filtered cell's edges after the first `size`. Returns how many, or -1."""
    found, ids = decoder.recovery, decoder.directory.ids
    terms = recover(cell, (len(cell) - SPARE_SUMS) // 2, found)
    for j in range(terms):
        if not _write_edge(
            found.locators[j], found.values[j], side, separator, decoder, out, size + j
        ):
            return -1
        u, v = out.u[size + j], out.v[size + j]
        own_level = edge_level(ids[u], ids[v], table.level_key, table.levels_per_octave)
        if own_level != level or table.depth[v] <= level:
            return -1
    return terms


@kernel
def _read_level(
    table: Table,
    level: int,
    decoder: Decoder,
    sides: _SideRuns,
    moments: Array,
    terms: Array,
    out: Edges,
) -> int:
    """Decode one level for each side, and return the number of edges written to `out`.

    `terms` gets each side's number of edges, or -1. `moments` gets the sum up to each bound, and
    its last row is work space.
    """
    ids, bounds, work = decoder.directory.ids, sides.bounds, moments[-1]
    for i in range(1, len(bounds)):
        for u in sides.in_order[bounds[i - 1] : bounds[i]]:
            cell = table.words[table.start[u] + level * table.width :][: table.width]
            if not is_zero(cell):
                _add_moments(moments[i], cell, ids[u], work[0])
        for row in range(len(work)):
            add_words(moments[i, row], moments[i - 1, row])
    size = int64(0)
    for query in range(len(terms)):
        start, end, separator = sides.start[query], sides.end[query], sides.separators[query]
        for row in range(len(work)):
            for j in range(work.shape[1]):
                work[row, j] = subtract(moments[end, row, j], moments[start, row, j])
        _filter(work, separator, ids)
        cell, side = (
            work[0, : work.shape[1] - len(separator)],
            sides.members[bounds[start] : bounds[end]],
        )
        terms[query] = (
            0 if is_zero(cell) else _decode(table, level, cell, side, separator, decoder, out, size)
        )
        size += max(terms[query], 0)
    return size
