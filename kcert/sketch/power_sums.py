"""Adding edges to a cell: the loop that ingest spends most of its time in.

A cell of capacity L is 2L + 2 field elements. An edge from id a to id b with multiplicity c has
the locator x = a + b and the value y = c(a - b). It adds y x^i to word i for i <= 2L, and y times
its fingerprint to the last word. The two ends of an edge add opposite amounts.

The vector loop is written as LLVM IR on plain vector types, so it compiles for any processor.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from kcert.arrays import Array
from kcert.jit import inner
from kcert.sketch.field import P, add, from_signed, multiply, subtract
from kcert.sketch.hashing import edge_fingerprint

_LANES = 4
_CHUNK = 256


class FoldScratch(NamedTuple):
    """Work space for `fold`. `totals` is zero between calls."""

    locators: Array
    values: Array
    totals: Array

    @classmethod
    def for_width(cls, width: int) -> "FoldScratch":
        padded = _CHUNK + 4 * _LANES
        totals = np.zeros(2 * _LANES * width, np.int64)
        return cls(np.zeros(padded, np.int64), np.zeros(padded, np.int64), totals)


class _Vector:
    """Unsigned 64-bit lanes with Python's operators, each of which emits one instruction."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def _emit(self, instruction: str, other: "_Vector | int") -> "_Vector":
        operand = other.value if isinstance(other, _Vector) else self.value.type([other] * _LANES)
        return _Vector(self.builder, getattr(self.builder, instruction)(self.value, operand))

    def __add__(self, other: "_Vector") -> "_Vector":
        return self._emit("add", other)

    def __mul__(self, other: "_Vector") -> "_Vector":
        return self._emit("mul", other)

    def __and__(self, mask: int) -> "_Vector":
        return self._emit("and_", mask)

    def __lshift__(self, bits: int) -> "_Vector":
        return self._emit("shl", bits)

    def __rshift__(self, bits: int) -> "_Vector":
        return self._emit("lshr", bits)


def _multiplier(x: _Vector) -> Callable[[_Vector], _Vector]:
    """Multiplication by the elements x, from any 64-bit words to congruent 64-bit words.

    With v = v0 + 2^32 v1 and z = 2^32 x, the product is v0 x + v1 z. Cutting x and z at bit 30
    leaves four 32-bit products, whose two sums fit in 63 and 64 bits. No reduction is needed.
    """
    z = ((x << 32) & P) + ((x >> 29) & (2**32 - 1))
    x0, x1, z0, z1 = (limb for w in (x, z) for limb in (w & (2**30 - 1), (w >> 30) & (2**31 - 1)))

    def times(v: _Vector) -> _Vector:
        v0, v1 = v & (2**32 - 1), v >> 32
        low, high = v0 * x0 + v1 * z0, v0 * x1 + v1 * z1
        return low + (high >> 31) + ((high << 30) & P)

    return times


def _power_loop(vectors: int) -> Any:
    """A loop that adds y x^i to `totals` for `vectors` x 4 edges at once, for each i < `powers`.

    For each power, `totals` has four wrapping sums of the terms and four sums of their high
    halves. Several vectors run side by side to hide the latency of each one's chain of products.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        lanes = ir.VectorType(word, _LANES)
        locators, values, totals = (
            context.make_array(signature.args[i])(context, builder, arguments[i]).data
            for i in range(3)
        )
        first, powers = arguments[3:]

        def address(data: Any, index: Any, vector: int) -> Any:
            element = builder.gep(data, [builder.add(index, word(vector * _LANES))])
            return builder.bitcast(element, lanes.as_pointer())

        def load(pointer: Any) -> _Vector:
            return _Vector(builder, builder.load(pointer, align=8))

        times_x = [_multiplier(load(address(locators, first, j))) for j in range(vectors)]
        slots = [
            cgutils.alloca_once_value(builder, load(address(values, first, j)).value)
            for j in range(vectors)
        ]
        with cgutils.for_range(builder, powers) as power:
            terms = [load(slot) for slot in slots]
            row = builder.mul(power.index, word(2 * _LANES))
            for half, parts in enumerate((terms, [term >> 32 for term in terms])):
                total = address(totals, row, half)
                builder.store(sum(parts, load(total)).value, total, align=8)
            for slot, term, times in zip(slots, terms, times_x, strict=True):
                builder.store(times(term).value, slot)
        return context.get_dummy_value()

    @intrinsic
    def loop(typing: Any, locators: Any, values: Any, totals: Any, first: Any, powers: Any) -> Any:
        return types.void(locators, values, totals, types.int64, types.int64), generate

    return loop


_add_16_edges, _add_8_edges = _power_loop(4), _power_loop(2)


@inner
def _drain(totals: Array, cell: Array) -> None:
    """Move the lanes' totals into the cell's power sums. Exact for fewer than 2^28 edges."""
    for power in range(len(cell) - 1):
        row = np.uint64(2 * _LANES * power)
        wrapped, high = np.uint64(0), np.uint64(0)
        for lane in range(_LANES):
            wrapped += np.uint64(totals[row + np.uint64(lane)])
            high += np.uint64(totals[row + np.uint64(_LANES + lane)])
        for lane in range(2 * _LANES):
            totals[row + np.uint64(lane)] = 0
        shifted = high << np.uint64(32)
        low = wrapped - shifted + (high >> np.uint64(29))
        total = add(np.int64(low), np.int64(shifted & np.uint64(P)))  # type: ignore[arg-type]
        cell[power] = add(cell[power], total)


@inner
def fold(
    cell: Array, a: int, neighbours: Array, counts: Array, key: int, scratch: FoldScratch
) -> None:
    """Add the edges from id `a` to `neighbours` to the cell. `key` is the fingerprint's."""
    locators, values, totals = scratch
    powers = len(cell) - 1
    fingerprint = cell[powers]
    for first in range(0, len(neighbours), _CHUNK):
        size = min(_CHUNK, len(neighbours) - first)
        for i in range(size):
            b, count = neighbours[np.uint64(first + i)], counts[np.uint64(first + i)]
            locators[i] = add(a, b)
            values[i] = multiply(from_signed(count), subtract(a, b))
            fingerprint = add(fingerprint, multiply(values[i], edge_fingerprint(a, b, key)))
        for i in range(4 * _LANES):
            values[np.uint64(size + i)] = 0
        for i in range(0, size, 4 * _LANES):
            if size - i > 2 * _LANES:
                _add_16_edges(locators, values, totals, i, powers)
            else:
                _add_8_edges(locators, values, totals, i, powers)
        if (first + _CHUNK) % 2**24 == 0 or first + size == len(neighbours):
            _drain(totals, cell)
    cell[powers] = fingerprint


@inner
def fold_one(cell: Array, a: int, b: int, count: int, key: int) -> None:
    """Add one edge from id `a` to id `b` to the cell."""
    x, term = add(a, b), multiply(from_signed(count), subtract(a, b))
    cell[-1] = add(cell[-1], multiply(term, edge_fingerprint(a, b, key)))
    for power in range(len(cell) - 1):
        cell[power] = add(cell[power], term)
        term = multiply(term, x)


@inner
def add_words(total: Array, words: Array) -> None:
    """Add cells to the cells at the start of `total`."""
    for i in range(len(words)):
        total[i] = add(total[i], words[i])


@inner
def is_zero(words: Array) -> bool:
    for word in words:  # noqa: SIM110 - numba compiles no generator expressions
        if word != 0:
            return False
    return True
