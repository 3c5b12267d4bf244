"""The limit on nesting, which is checked before a parser can run out of stack."""

import re

import numpy as np

from kcert.core.arrays import Array
from kcert.core.errors import InputError
from kcert.core.limits import MAX_NESTING

TOO_DEEP = f"it is nested more deeply than the limit of {MAX_NESTING} levels."
_STRING = re.compile(rb'"(?:[^"\\\n]|\\.)*+"')
_STEP = np.zeros(256, np.int8)
_STEP[list(b"[{")], _STEP[list(b"]}")] = 1, -1
_OTHER_BYTES = bytes(byte for byte in range(256) if byte not in b"[]{}\n")


def line_too_deep(text: bytes, literals: re.Pattern[bytes] = _STRING) -> int | None:
    """Find the line on which brackets first pass the limit. Those in `literals` do not count."""
    if text.count(b"[") + text.count(b"{") <= MAX_NESTING:
        return None
    marks = _without(literals, text).translate(None, _OTHER_BYTES)
    too_deep = _depths(marks) > MAX_NESTING
    return marks.count(b"\n", 0, int(too_deep.argmax())) + 1 if too_deep.any() else None


def line_past_the_end(text: bytes, literals: re.Pattern[bytes]) -> int | None:
    """Find the line of the outermost closing bracket, if something follows that bracket."""
    bare = _without(literals, text).rstrip(b" \t\n;")
    depths = _depths(bare)
    closing = np.flatnonzero((depths[:-2] == 1) & (depths[1:-1] == 0))
    return bare.count(b"\n", 0, int(closing[0]) + 1) + 1 if len(closing) else None


def any_line_may_be_too_deep(text: bytes) -> bool:
    """Whether some line has more opening brackets than the limit. This is a quick first test."""
    marks = text.translate(None, _OTHER_BYTES + b"]}")
    return b"[" * (MAX_NESTING + 1) in marks.replace(b"{", b"[")


def check(where: str, text: bytes, literals: re.Pattern[bytes] = _STRING) -> None:
    """Refuse a document that is nested too deeply."""
    if (line := line_too_deep(text, literals)) is not None:
        raise InputError(f"{where}, line {line}: {TOO_DEEP}")


def _without(literals: re.Pattern[bytes], text: bytes) -> bytes:
    return literals.sub(lambda found: b"\n" * found[0].count(b"\n"), text)


def _depths(text: bytes) -> Array:
    return np.cumsum(_STEP[np.frombuffer(text, np.uint8)], dtype=np.int32)
