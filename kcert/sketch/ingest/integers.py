"""Labels that spell numbers, as those numbers: they are faster to hash, compare and move."""

import numpy as np
import pyarrow as pa

from kcert.core.arrays import Array, frozen
from kcert.core.jit import kernel
from kcert.core.updates import as_text
from kcert.sketch.hashing import text_arrays


def as_integers(labels: pa.Array) -> Array | None:
    """The labels as integers, or None if some label spells none. There must be at least one."""
    if labels.type == pa.int64():
        return frozen(labels.to_numpy())
    texts = getattr(labels, "dictionary", labels)
    numbers = np.empty(len(texts), np.int64)
    if not (texts[0].as_py().isdigit() and _parse(*text_arrays(as_text(texts)), numbers)):
        return None
    return frozen(numbers if texts is labels else np.take(numbers, labels.indices))


@kernel
def _parse(starts: Array, data: Array, numbers: Array) -> bool:
    """Whether every text is the plain spelling of a number from 0 to 10^18."""
    for i in range(len(numbers)):
        start, end, number, is_odd = starts[i], starts[i + 1], 0, False
        for position in range(start, min(end, start + 18)):
            digit = data[np.uint64(position)] - 48
            number, is_odd = 10 * number + digit, is_odd | (digit < 0) | (digit > 9)
        if is_odd or not 0 < end - start <= 18 or (data[start] == 48 and end - start > 1):
            return False
        numbers[i] = number
    return True
