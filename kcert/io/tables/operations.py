"""The words and numbers that say whether an edge comes or goes."""

import re
from functools import lru_cache

import numpy as np
import pyarrow as pa

from kcert.arrays import Array
from kcert.io.readers.source import shown
from kcert.limits import MAX_DELTA

WORDS = {
    **dict.fromkeys(["insert", "inserted", "insertion", "ins", "add", "added", "up", "+"], 1),
    **dict.fromkeys(["delete", "deleted", "deletion", "del", "remove", "removed", "down", "-"], -1),
}
_INTEGER = re.compile(r"([+-]?[0-9]{1,30})(?:\.0*)?")


def _normal(text: str) -> str:
    return text.strip().lower().replace("\N{MINUS SIGN}", "-")


def is_word(text: str) -> bool:
    return _normal(text) in WORDS


@lru_cache(4096)
def delta_of(text: str) -> int | None:
    """What an operation adds to its edge, or None if it is no operation."""
    text = _normal(text)
    if number := _INTEGER.fullmatch(text):
        return int(number[1]) if abs(int(number[1])) <= MAX_DELTA else None
    return WORDS.get(text)


def deltas_of(texts: pa.Array) -> Array | None:
    """The deltas of a column of text, or None if some value is no operation."""
    if texts.null_count:
        return None
    coded = texts.dictionary_encode()
    deltas = [delta_of(text or "") for text in coded.dictionary.to_pylist()]
    if None in deltas:
        return None
    column: Array = np.array(deltas, np.int64)[coded.indices.to_numpy()]
    return column


def fault(text: str, column: str) -> str:
    """Why a text is no operation."""
    if _INTEGER.fullmatch(_normal(text)):
        return f"{shown(text)} in column {column} is past the limit of {MAX_DELTA:,} in magnitude."
    subject = f"{shown(text)} in column {column} is not" if text else f"column {column} lacks"
    return (
        f"{subject} an operation. Use insert/delete, add/remove, up/down, +/- or a signed integer."
    )
