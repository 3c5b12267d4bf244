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
from kcert.jit import has_cpu_feature, inner
from kcert.sketch.field import P, add, from_signed, multiply, subtract
from kcert.sketch.hashing import edge_fingerprint

_LANES = 8 if has_cpu_feature("avx512f") else 4
_CHUNK = 256


class FoldScratch(NamedTuple):
    """Work space for `fold`. `totals` is zero between calls."""

    locators: Array
    values: Array
    fingerprints: Array
    totals: Array

    @classmethod
    def for_width(cls, width: int) -> "FoldScratch":
        rows = np.zeros((3, _CHUNK + 4 * _LANES), np.int64)
        return cls(rows[0], rows[1], rows[2], np.zeros(2 * _LANES * width, np.int64))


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
    """A loop that adds `vectors` vectors of edges to the totals of each of a cell's words.

    For each word, `totals` has a wrapping sum of the terms in each lane, and a sum of their high
    halves. Several vectors run side by side to hide the latency of each one's chain of products.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        lanes = ir.VectorType(word, _LANES)
        scratch, first, powers = arguments
        locators, values, fingerprints, totals = (
            context.make_array(signature.args[0][0])(context, builder, array).data
            for array in cgutils.unpack_tuple(builder, scratch)
        )

        def address(data: Any, index: Any, vector: int) -> Any:
            element = builder.gep(data, [builder.add(index, word(vector * _LANES))])
            return builder.bitcast(element, lanes.as_pointer())

        def load(pointer: Any) -> _Vector:
            return _Vector(builder, builder.load(pointer, align=8))

        def edges(data: Any) -> list[_Vector]:
            return [load(address(data, first, j)) for j in range(vectors)]

        def accumulate(index: Any, terms: list[_Vector]) -> None:
            for half, parts in enumerate((terms, [term >> 32 for term in terms])):
                total = address(totals, builder.mul(index, word(2 * _LANES)), half)
                builder.store(sum(parts, load(total)).value, total, align=8)

        ys = edges(values)
        accumulate(
            powers, [_multiplier(f)(y) for f, y in zip(edges(fingerprints), ys, strict=True)]
        )
        times_x = [_multiplier(x) for x in edges(locators)]
        slots = [cgutils.alloca_once_value(builder, y.value) for y in ys]
        with cgutils.for_range(builder, powers) as power:
            terms = [load(slot) for slot in slots]
            accumulate(power.index, terms)
            for slot, term, times in zip(slots, terms, times_x, strict=True):
                builder.store(times(term).value, slot)
        return context.get_dummy_value()

    @intrinsic
    def loop(typing: Any, scratch: Any, first: Any, powers: Any) -> Any:
        return types.void(scratch, types.int64, types.int64), generate

    return loop


_add_4_vectors, _add_2_vectors = _power_loop(4), _power_loop(2)


@intrinsic
def _take_lanes(typing: Any, totals: Any, row: Any) -> Any:
    """The wrapping sum of one vector of `totals`, which becomes zero."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        lanes = ir.VectorType(word, _LANES)
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        element = builder.gep(data, [builder.mul(arguments[1], word(_LANES))])
        pointer = builder.bitcast(element, lanes.as_pointer())
        vector = builder.load(pointer, align=8)
        builder.store(lanes([0] * _LANES), pointer, align=8)
        name = f"llvm.vector.reduce.add.v{_LANES}i64"
        reduce = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(word, [lanes]), name
        )
        return builder.call(reduce, [vector])

    return types.int64(totals, types.int64), generate


@inner
def _drain(totals: Array, cell: Array) -> None:
    """Move the lanes' totals into the cell. Exact for fewer than 2^28 edges."""
    for word in range(len(cell)):
        wrapped, high = _take_lanes(totals, 2 * word), _take_lanes(totals, 2 * word + 1)
        low = wrapped - (high << 32) + (high >> 29)
        cell[word] = add(cell[word], add(low, high << 32 & P))


@inner
def fold(
    cell: Array, a: int, neighbours: Array, counts: Array, key: int, scratch: FoldScratch
) -> None:
    """Add the edges from id `a` to `neighbours` to the cell. `key` is the fingerprint's."""
    locators, values, fingerprints, totals = scratch
    for first in range(0, len(neighbours), _CHUNK):
        size, others = min(_CHUNK, len(neighbours) - first), 0
        for i in range(size):
            b, count = neighbours[np.uint64(first + i)], counts[np.uint64(first + i)]
            locators[i], fingerprints[i] = add(a, b), edge_fingerprint(a, b, key)
            values[i] = from_signed(a - b if count > 0 else b - a if count < 0 else 0)
            others |= abs(count) >> 1
        for i in range(size if others else 0):  # the rare counts that are not -1, 0 or 1
            values[i] = multiply(values[i], abs(counts[np.uint64(first + i)]))
        for i in range(4 * _LANES):
            values[np.uint64(size + i)] = 0
        for i in range(0, size, 4 * _LANES):
            if size - i > 2 * _LANES:
                _add_4_vectors(scratch, i, len(cell) - 1)
            else:
                _add_2_vectors(scratch, i, len(cell) - 1)
        if (first + _CHUNK) % 2**24 == 0 or first + size == len(neighbours):
            _drain(totals, cell)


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
