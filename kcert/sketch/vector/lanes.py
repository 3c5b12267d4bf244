"""Vectors of 64-bit lanes, for loops that are written as LLVM IR."""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from kcert.core.jit import has_cpu_feature
from kcert.sketch.field import P

#: The words in a vector: eight with AVX-512, and four on any other processor.
LANES = 8 if has_cpu_feature("avx512f") else 4
WORD = ir.IntType(64)
WORDS, FLOATS = ir.VectorType(WORD, LANES), ir.VectorType(ir.DoubleType(), LANES)
_MASKED = f"llvm.masked.{{}}.v{LANES}i64.p0"


class Vector:
    """Words or doubles with Python's operators, each of which emits one instruction."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def _operand(self, other: "Vector | float") -> Any:
        return other.value if isinstance(other, Vector) else self.value.type([other] * LANES)

    def _emit(self, instruction: str, other: "Vector | float") -> "Vector":
        emit = getattr(
            self.builder, f"f{instruction}" if self.value.type == FLOATS else instruction
        )
        return Vector(self.builder, emit(self.value, self._operand(other)))

    def __add__(self, other: "Vector | float") -> "Vector":
        return self._emit("add", other)

    def __sub__(self, other: "Vector | float") -> "Vector":
        return self._emit("sub", other)

    def __mul__(self, other: "Vector | float") -> "Vector":
        return self._emit("mul", other)

    def __and__(self, mask: int) -> "Vector":
        return self._emit("and_", mask)

    def __lshift__(self, bits: int) -> "Vector":
        return self._emit("shl", bits)

    def __rshift__(self, bits: int) -> "Vector":
        return self._emit("lshr", bits)

    def call(self, intrinsic: str, *others: "Vector | float") -> "Vector":
        """Apply an LLVM intrinsic that returns a vector of this type."""
        operands = [self.value, *map(self._operand, others)]
        return Vector(self.builder, call(self.builder, intrinsic, self.value.type, operands))

    def to_floats(self) -> "Vector":
        return Vector(self.builder, self.builder.sitofp(self.value, FLOATS))

    def to_words(self) -> "Vector":
        return Vector(self.builder, self.builder.fptosi(self.value, WORDS))

    def less_p_from(self, least: int) -> "Vector":
        """The words, less P where they are at least this large."""
        is_large = self.builder.icmp_unsigned(">=", self.value, self._operand(least))
        return Vector(self.builder, self.builder.select(is_large, (self - P).value, self.value))

    def pick(self, other: "Vector", lanes: Sequence[int]) -> "Vector":
        """Choose lanes from the two vectors laid end to end."""
        order = ir.VectorType(cgutils.int32_t, LANES)(list(lanes))
        return Vector(self.builder, self.builder.shuffle_vector(self.value, other.value, order))


class WordArray:
    """An array of words, read and written a vector at a time. Nothing checks an index."""

    def __init__(self, builder: Any, data: Any) -> None:
        self.builder, self.data = builder, data

    @classmethod
    def of(cls, context: Any, builder: Any, kind: Any, array: Any) -> "WordArray":
        """The data of a numba array of type `kind`."""
        return cls(builder, context.make_array(kind)(context, builder, array).data)

    def at(self, index: Any, stride: int = 1) -> "WordArray":
        """The array from word `index` * `stride` on."""
        offset = self.builder.mul(index, WORD(stride))
        return WordArray(self.builder, self.builder.gep(self.data, [offset]))

    def load(self, vector: int, kind: Any = WORDS) -> Vector:
        return Vector(self.builder, self.builder.load(self._address(vector, kind), align=8))

    def store(self, vector: int, value: Vector) -> None:
        self.builder.store(value.value, self._address(vector, value.value.type), align=8)

    def load_where(self, mask: Any, vector: int = 0) -> Vector:
        """Load the lanes that a mask marks. The others are zero, and are not read."""
        operands = [self._address(vector), cgutils.int32_t(8), mask, WORDS(None)]
        return Vector(self.builder, call(self.builder, _MASKED.format("load"), WORDS, operands))

    def load_first(self, words: Any, vector: int = 0) -> Vector:
        """Load the lanes that lie before word `words` of the array. The others are zero."""
        return self.load_where(self._before(words, vector), vector)

    def store_first(self, words: Any, value: Vector) -> None:
        """Store the first `words` lanes, and leave the memory of the others alone."""
        operands = [value.value, self._address(0), cgutils.int32_t(8), self._before(words, 0)]
        call(self.builder, _MASKED.format("store"), ir.VoidType(), operands)

    def _address(self, vector: int, kind: Any = WORDS) -> Any:
        element = self.builder.gep(self.data, [WORD(vector * LANES)])
        return self.builder.bitcast(element, kind.as_pointer())

    def _before(self, words: Any, vector: int) -> Any:
        first = Vector(self.builder, self.builder.insert_element(WORDS(None), words, WORD(0)))
        lanes = WORDS(list(range(vector * LANES, (vector + 1) * LANES)))
        return self.builder.icmp_signed("<", lanes, first.pick(first, [0] * LANES).value)


def call(builder: Any, intrinsic: str, result: Any, operands: list[Any]) -> Any:
    """Emit a call of an LLVM intrinsic whose result has this type."""
    signature = ir.FunctionType(result, [operand.type for operand in operands])
    function = cgutils.get_or_insert_function(builder.module, signature, intrinsic)
    return builder.call(function, operands)


def lane_sums(vectors: Sequence[Vector]) -> Vector:
    """Add up the lanes of each of `LANES` vectors. Lane i of the result is vector i's sum."""
    for bit in range(LANES.bit_length() - 1):
        step = 1 << bit
        low = [lane if lane & step == 0 else LANES + lane - step for lane in range(LANES)]
        high = [lane + step for lane in low]
        pairs = zip(vectors[::2], vectors[1::2], strict=True)
        vectors = [left.pick(right, low) + left.pick(right, high) for left, right in pairs]
    return vectors[0]


def element(words: Vector) -> Vector:
    """Reduce words to field elements: the congruent words below P."""
    return ((words & P) + (words >> 61)).less_p_from(P)


def to_signed(words: Vector) -> Vector:
    """Turn words below 1.5 P into congruent signed ones of magnitude below 2^60."""
    return words.less_p_from(2**60)


def shifted(words: Vector, bits: int) -> Vector:
    """Words congruent to 2^bits times these: as 2^61 = 1, that is a rotation."""
    return ((words << bits) & P) + (words >> (61 - bits))


def limbs(x: Vector) -> list[Vector]:
    """The elements x and z = 2^32 x, each cut at bit 30, for `times`."""
    z = ((x << 32) & P) + ((x >> 29) & (2**32 - 1))
    return [limb for w in (x, z) for limb in (w & (2**30 - 1), (w >> 30) & (2**31 - 1))]


def times(v: Vector, factor: Sequence[Vector]) -> Vector:
    """Multiply any words by the elements with these limbs. The result is only congruent.

    With v = v0 + 2^32 v1, the product is v0 x + v1 z. That is four 32-bit products, whose two
    sums fit in 63 and 64 bits. No reduction is needed.
    """
    x0, x1, z0, z1 = factor
    v0, v1 = v & (2**32 - 1), v >> 32
    return v0 * x0 + v1 * z0 + shifted(v0 * x1 + v1 * z1, 30)


class LoopVariables:
    """Vectors that a loop changes. They stay in registers."""

    def __init__(self, vectors: Sequence[Vector]) -> None:
        self.builder = vectors[0].builder
        self._slots = [cgutils.alloca_once(self.builder, WORDS) for _ in vectors]
        self.set(vectors)

    def get(self) -> list[Vector]:
        return [Vector(self.builder, self.builder.load(slot)) for slot in self._slots]

    def set(self, vectors: Sequence[Vector]) -> None:
        for slot, vector in zip(self._slots, vectors, strict=True):
            self.builder.store(vector.value, slot)
