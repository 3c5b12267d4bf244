"""Arithmetic in GF(2^61 - 1), for use inside kernels. An element is an int64 in [0, P)."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from kcert.core.jit import inner

P = 2**61 - 1


@intrinsic
def _folded_product(typing: Any, a: Any, b: Any) -> Any:
    """The low 61 bits of a * b plus the rest: congruent to the product, as 2^61 = 1."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word, wide = ir.IntType(64), ir.IntType(128)
        product = builder.mul(*(builder.zext(argument, wide) for argument in arguments))
        low = builder.and_(builder.trunc(product, word), word(P))
        return builder.add(low, builder.trunc(builder.lshr(product, wide(61)), word))

    return types.int64(types.int64, types.int64), generate


@inner
def from_signed(value: int) -> int:
    """The element for an integer in [-P, P)."""
    return value + ((value >> 63) & P)


@inner
def to_signed(element: int) -> int:
    """The integer of least magnitude that an element stands for."""
    return element - P if element > P // 2 else element


@inner
def add(a: int, b: int) -> int:
    return from_signed(a + b - P)


@inner
def subtract(a: int, b: int) -> int:
    return from_signed(a - b)


@inner
def multiply(a: int, b: int) -> int:
    return from_signed(_folded_product(a, b) - P)


@inner
def halve(a: int) -> int:
    """The element a / 2. As 2^61 = 1, that is a rotation by one bit."""
    return (a >> 1) | ((a & 1) << 60)


@inner
def invert(a: int) -> int:
    """The inverse of a non-zero element, as a^(P-2)."""
    power = a
    for bit in range(59, -1, -1):
        power = multiply(power, power)
        if (P - 2) >> bit & 1:
            power = multiply(power, a)
    return power
