"""The keyed hashes: a label's id, and an edge's level and fingerprint.

Stored sketches depend on every bit of these. A change here needs a new format version.
"""

import hashlib
from typing import Any

import numpy as np
import pyarrow as pa
from numba import types
from numba.extending import intrinsic

from kcert.arrays import Array, plain
from kcert.jit import inner, kernel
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
    part: int = ((word >> OCTAVES & 0xFFFFFF) * levels_per_octave) >> 24
    return octave * levels_per_octave + part


@inner
def edge_fingerprint(a: int, b: int, key: int) -> int:
    """An element for the edge between two ids, unrelated to its locator a + b."""
    return to_field(mix((a ^ b) + key))


@inner
def is_sampled(vertex_id: int, key: int, below: int) -> bool:
    """Whether a table takes this vertex. It takes a share `below` / 2^61 of them."""
    sampled: bool = mix(vertex_id - key) & P < below
    return sampled


@kernel
def _hash_texts(starts: Array, data: Array, point: int, key: int, ids: Array) -> None:
    """Evaluate each text at `point`, as a polynomial of its length and 7-byte words, and mix."""
    for i in range(len(ids)):
        end = starts[i + 1]
        value = end - starts[i]
        for first in range(starts[i], end, 7):
            word = 0
            for position in range(first, min(first + 7, end)):
                word = word << 8 | data[position]
            value = add(multiply(value, point), word)
        ids[i] = to_field(mix(mix(value) ^ key))


def label_ids(labels: pa.LargeStringArray, seed: int) -> Array:
    """Each label's id in the field."""
    ids = np.empty(len(labels), np.int64)
    if len(labels):
        _, starts, data = labels.buffers()
        bounds = np.frombuffer(starts, np.int64, len(labels) + 1, labels.offset * 8)
        text = plain(np.frombuffer(data, np.uint8)[bounds[0] : bounds[-1]], np.uint8)
        point, key = derive_key(seed, "label point"), derive_key(seed, "label")
        _hash_texts(bounds - bounds[0], text, point, key, ids)
    return ids
