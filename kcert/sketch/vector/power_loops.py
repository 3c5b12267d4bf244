"""The vector loops that make power sums: a plain one, and one for processors with IFMA.

A loop adds a few vectors of terms to `totals`, which has two vectors for each word of a cell. The
totals are reduced only when a chunk of terms is done.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from kcert.core.jit import has_cpu_feature
from kcert.sketch.field import P
from kcert.sketch.vector import lanes
from kcert.sketch.vector.lanes import FLOATS, LANES, WORD, WORDS, LoopVariables, Vector, WordArray

_Vectors = Sequence[Vector]


class PowerLoop(NamedTuple):
    """One way to make power sums, as functions that emit its LLVM IR."""

    #: Takes the locators, values and fingerprints, the number of powers, and the totals.
    add: Callable[[_Vectors, _Vectors, _Vectors, Any, WordArray], None]
    #: For the next `LANES` words of the totals, congruent words below 2^63.
    words: Callable[[WordArray], Vector]
    #: How many vectors may run side by side, to hide the latency of each one's chain of products.
    vectors: range
    #: The totals are exact for this many terms.
    chunk: int


def _add_plainly(
    xs: _Vectors, ys: _Vectors, fingerprints: _Vectors, powers: Any, totals: WordArray
) -> None:
    """Add terms with one product a word. Its totals are a wrapping sum and a sum of high halves."""

    def accumulate(word: Any, values: _Vectors) -> None:
        total = totals.at(word, 2 * LANES)
        for half, parts in enumerate((values, [value >> 32 for value in values])):
            total.store(half, sum(parts, total.load(half)))

    accumulate(
        powers, [lanes.times(y, lanes.limbs(f)) for y, f in zip(ys, fingerprints, strict=True)]
    )
    factors, values = [lanes.limbs(x) for x in xs], LoopVariables(ys)
    with cgutils.for_range(totals.builder, powers) as power:
        accumulate(power.index, now := values.get())
        values.set(list(map(lanes.times, now, factors)))


def _plain_words(totals: WordArray) -> Vector:
    """Turn the totals of `_add_plainly` into congruent words."""
    wrapped, high = (_column(totals, half, WORDS) for half in (0, 1))
    return wrapped - (high << 32) + lanes.shifted(high, 32)


def _add_in_strides(
    xs: _Vectors, ys: _Vectors, fingerprints: _Vectors, powers: Any, totals: WordArray
) -> None:
    """Add terms with IFMA, making only every third term v in the field.

    The sums of v x and v x^2 stay integers.

    With v = v0 + 2^32 v1, v b is congruent to v0 b + v1 z, where z = 2^32 b in the field. A word's
    totals are the low 52 bits of the sum of these, from IFMA, and the whole sum in doubles.
    """
    builder = totals.builder

    def accumulate(word: Any, values: _Vectors, factors: Sequence[_Vectors] | None) -> None:
        total = totals.at(word, 2 * LANES)
        low, rough = total.load(0), total.load(1, FLOATS)
        for i, v in enumerate(values):
            halves = v & (2**32 - 1), v >> 32
            if factors is None:
                low, rough = low + v, halves[1].to_floats().call(_FMA, 2.0**32, rough)
                continue
            for half, b in zip(halves, factors[i], strict=True):
                low = low.call("llvm.x86.avx512.vpmadd52l.uq.512", half, b)
                rough = half.to_floats().call(_FMA, b.to_floats(), rough)
        total.store(0, low)
        total.store(1, rough)

    def centred(elements: _Vectors) -> list[_Vectors]:
        return [[lanes.to_signed(b), lanes.to_signed(lanes.shifted(b, 32))] for b in elements]

    accumulate(powers, ys, centred(fingerprints))
    by_x = [lanes.limbs(x) for x in xs]
    squares = [lanes.element(v) for v in map(lanes.times, xs, by_x)]
    by_cube = [lanes.limbs(lanes.element(v)) for v in map(lanes.times, squares, by_x)]
    steps, values = (None, centred(xs), centred(squares)), LoopVariables(ys)
    rest = builder.sub(powers, builder.urem(powers, WORD(3)))
    with cgutils.for_range_slice(builder, WORD(0), rest, WORD(3)) as (first, _):
        values.set(list(map(lanes.times, now := values.get(), by_cube)))
        for step, factors in enumerate(steps):
            accumulate(builder.add(first, WORD(step)), now, factors)
    for step, factors in enumerate(steps[:2]):
        with builder.if_then(
            builder.icmp_signed("<", word := builder.add(rest, WORD(step)), powers)
        ):
            accumulate(word, values.get(), factors)


def _strided_words(totals: WordArray) -> Vector:
    """Turn the totals of `_add_in_strides` into congruent words.

    The sum in doubles is off by less than 2^51, so it settles all but the low 52 bits.

    A lane adds up 32 products, each below 2^92 in magnitude. Its last 16 partial sums are below
    2^97, so each is rounded by at most 2^43; the 8 before by 2^42; and so on. For eight lanes that
    is below 1.34 * 2^50. Adding the lanes and taking the low bits away add at most 2^48. Rounding
    b and z to doubles moves a product by at most 2^39, and all 256 by 2^47.
    """
    low, rough = _column(totals, 0, WORDS) & (2**52 - 1), _column(totals, 1, FLOATS)
    high = ((rough - low.to_floats()) * 2.0**-52).call("llvm.roundeven.v8f64").to_words()
    return low + lanes.shifted(high + P, 52)


def _column(totals: WordArray, half: int, kind: Any) -> Vector:
    return lanes.lane_sums([totals.load(2 * word + half, kind) for word in range(LANES)])


_FMA = "llvm.fma.v8f64"
PLAIN_LOOP = PowerLoop(_add_plainly, _plain_words, range(2, 5), 2**24)
#: This loop compiles only where `HAS_IFMA`.
IFMA_LOOP = PowerLoop(_add_in_strides, _strided_words, range(1, 3), 128)
HAS_IFMA = LANES == 8 and has_cpu_feature("avx512ifma")
FASTEST_LOOP = IFMA_LOOP if HAS_IFMA else PLAIN_LOOP


def _add_chunk(
    loop: PowerLoop, terms: list[WordArray], size: Any, powers: Any, totals: WordArray
) -> None:
    """Add a chunk of terms to the totals, in groups of vectors that are as even as can be."""
    builder, most = totals.builder, loop.vectors[-1]
    vectors = builder.udiv(builder.add(size, WORD(LANES - 1)), WORD(LANES))
    groups = builder.udiv(builder.add(vectors, WORD(most - 1)), WORD(most))
    done = cgutils.alloca_once_value(builder, WORD(0))
    with cgutils.for_range(builder, groups) as group:
        count, start = builder.udiv(builder.add(vectors, group.index), groups), builder.load(done)
        builder.store(builder.add(start, builder.mul(count, WORD(LANES))), done)
        rest, left = [column.at(start) for column in terms], builder.sub(size, start)
        for case in loop.vectors:
            test = "<=" if case == loop.vectors[0] else "=="
            with builder.if_then(builder.icmp_signed(test, count, WORD(case))):
                xs, ys, fingerprints = ([c.load_first(left, i) for i in range(case)] for c in rest)
                loop.add(xs, ys, fingerprints, powers, totals)


def _drain(loop: PowerLoop, totals: WordArray, cell: WordArray, width: Any) -> None:
    """Add the totals to the cell, and zero them."""
    builder = totals.builder
    with cgutils.for_range_slice(builder, WORD(0), width, WORD(LANES)) as (word, _):
        own, some, left = totals.at(word, 2 * LANES), cell.at(word), builder.sub(width, word)
        some.store_first(left, lanes.element(some.load_first(left) + loop.words(own)))
        for vector in range(2 * LANES):
            own.store(vector, Vector(builder, WORDS(None)))


def make_fold(loop: PowerLoop) -> Any:
    """Make `fold(cell, terms, first, end, totals)`, by which a kernel adds terms to a cell."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, first, end = signature.args[0], arguments[2], arguments[3]
        arrays = arguments[0], arguments[4], *cgutils.unpack_tuple(builder, arguments[1])
        cell, totals, *terms = (WordArray.of(context, builder, array, value) for value in arrays)
        width, chunk = (
            context.make_array(array)(context, builder, arrays[0]).nitems,
            WORD(loop.chunk),
        )
        with cgutils.for_range_slice(builder, first, end, chunk) as (start, _):
            left = builder.sub(end, start)
            size = builder.select(builder.icmp_signed("<", left, chunk), left, chunk)
            some = [column.at(start) for column in terms]
            _add_chunk(loop, some, size, builder.sub(width, WORD(1)), totals)
            _drain(loop, totals, cell, width)

    @intrinsic
    def fold(typing: Any, cell: Any, terms: Any, first: Any, end: Any, totals: Any) -> Any:
        return types.void(cell, terms, types.int64, types.int64, totals), generate

    return fold
