"""The keyed hashes: a label's id, and an edge's level and fingerprint.

Stored sketches depend on every bit of these. A change here needs a new format version.
"""

import hashlib
from typing import Any

import numpy as np
import pyarrow as pa
from numba import types
from numba.extending import intrinsic

from kcert.core.arrays import Array, frozen, plain
from kcert.core.jit import inner, int64, kernel
from kcert.sketch.field import P, add, multiply

#: Octave j takes an edge with probability 2^-(j+1), and the last takes the rest.
OCTAVES = 40


def derive_key(seed: int, purpose: str) -> int:
    """A field element that depends on the seed, and is independent from purpose to purpose."""
    digest = hashlib.blake2b(f"kcert/{seed}/{purpose}".encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little") % P


@intrinsic
def _trailing_zeros(typing: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, True))

    return types.int64(types.int64), generate


@inner
def mix(word: Any) -> Any:
    """The finaliser of SplitMix64: a bijection in which each bit affects all others."""
    z = np.uint64(word)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(z ^ (z >> np.uint64(31)))


@inner
def to_field(word: int) -> int:
    """The low 61 bits of a hash, as an element."""
    return 0 if word & P == P else word & P


@inner
def edge_level(a: int, b: int, key: int, levels_per_octave: int) -> int:
    """The level of the edge between two ids: a geometric octave, then a uniform part of it."""
    word = mix((a + b) ^ key)
    octave: int = _trailing_zeros(word | 1 << (OCTAVES - 1))
    split = levels_per_octave & 0xFF  # the same number, for which a narrow product will do
    part: int = ((word >> OCTAVES & 0xFFFFFF) * split) >> 24
    return octave * split + part


@inner
def edge_fingerprint(a: int, b: int, key: int) -> int:
    """An element for the edge between two ids, unrelated to its locator a + b."""
    return to_field(mix((a ^ b) + key))


@inner
def is_sampled(vertex_id: int, key: int, below: int) -> bool:
    """Whether a table takes this vertex. It takes a share `below` / 2^61 of them."""
    sampled: bool = mix(vertex_id - key) & P < below
    return sampled


@inner
def _hash_text(data: Array, start: int, end: int, point: int, key: int) -> int:
    """Evaluate a text at `point`, as a polynomial of its length and 7-byte words, and mix."""
    value = end - start
    for first in range(start, end, 7):
        word = 0
        for position in range(first, min(first + 7, end)):
            word = word << 8 | data[position]
        value = add(multiply(value, point), word)
    return to_field(mix(mix(value) ^ key))


@kernel
def _hash_texts(starts: Array, data: Array, point: int, key: int, ids: Array) -> None:
    for i in range(len(ids)):
        ids[i] = _hash_text(data, starts[i], starts[i + 1], point, key)


@inner
def _short_text(number: int, length: int) -> int:
    """The digits of a number below 10^7, as one word of `_hash_text`. They are split in lanes."""
    halves = number // 10_000 << 32 | number % 10_000
    high = halves * 10_486 >> 20 & 0x7F0000007F
    pairs = high << 16 | halves - 100 * high
    tens = pairs * 103 >> 10 & 0x000F000F000F000F
    return (tens << 8 | pairs - 10 * tens | 0x3030303030303030) & (1 << 8 * length) - 1


@kernel
def _hash_integers(numbers: Array, point: int, key: int, text: Array, ids: Array) -> None:
    """Hash integers as `_hash_texts` would their texts. `text` is work space for a long one.

    The first loop has no branch, so that it is vectorised: it adds comparisons up to get a length.
    """
    for i in range(len(ids)):
        number = numbers[i] & 2**24 - 1  # right for the short ones, and it has no branch
        length = 1 + (number > 9) + (number > 99) + (number > 999) + (number > 9_999)
        length += (number > 99_999) + (number > 999_999)
        word = _short_text(int64(np.uint32(number)), length)
        value = add(add(length * point & P, length * point >> 61 & 7), word)  # below 2^64
        ids[i] = to_field(mix(mix(value) ^ key))
    for i in range(len(ids)):
        if 0 <= numbers[i] < 10**7:
            continue
        rest, start = np.uint64(abs(numbers[i])), len(text)
        while rest:
            start -= 1
            text[start], rest = np.uint64(48) + rest % np.uint64(10), rest // np.uint64(10)
        start -= numbers[i] < 0
        text[start] = 45 if numbers[i] < 0 else text[start]
        ids[i] = _hash_text(text, start, len(text), point, key)


def label_ids(labels: pa.Array, seed: int) -> Array:
    """Each label's id in the field. The labels are text, or integers that stand for theirs."""
    ids, keys = (
        np.empty(len(labels), np.int64),
        [derive_key(seed, k) for k in ("label point", "label")],
    )
    if len(labels) and pa.types.is_integer(labels.type):
        _hash_integers(frozen(labels.to_numpy()), keys[0], keys[1], np.empty(20, np.uint8), ids)
    elif len(labels):
        _hash_texts(*text_arrays(labels), keys[0], keys[1], ids)
    return ids


def text_arrays(labels: pa.LargeStringArray) -> tuple[Array, Array]:
    """The offsets and the bytes of an Arrow array of texts, as NumPy arrays for a kernel."""
    _, starts, data = labels.buffers()
    bounds = np.frombuffer(starts, np.int64, len(labels) + 1, labels.offset * 8)
    return bounds - bounds[0], plain(
        np.frombuffer(data, np.uint8)[bounds[0] : bounds[-1]], np.uint8
    )
