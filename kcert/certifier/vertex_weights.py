"""`VertexWeights`: what the user says that each vertex is worth, such as megawatts or customers."""

import dataclasses
import decimal
import math
import numbers
from typing import Any

import numpy as np
import pyarrow as pa

from kcert.core.arrays import Array
from kcert.core.errors import InputError
from kcert.core.limits import MAX_WEIGHT
from kcert.core.outputs import UNNAMED_WEIGHT
from kcert.core.updates import as_labels, as_text


@dataclasses.dataclass(frozen=True, eq=False)
class VertexWeights:
    """Distinct labels as text, a weight for each, and the name of what is weighed."""

    labels: pa.Array
    values: Array
    name: str = UNNAMED_WEIGHT

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, VertexWeights)
            and (self.name, self.labels) == (other.name, other.labels)
            and np.array_equal(self.values, other.values)
        )

    @classmethod
    def of(cls, weights: Any) -> "VertexWeights":
        """Check a mapping from labels to numbers, such as a dict or a pandas Series."""
        if isinstance(weights, cls):
            return weights
        if not hasattr(weights, "items"):
            raise InputError("weights must map labels to numbers, as a dict does.")
        items = list(weights.items())
        for label, weight in items:
            is_number = isinstance(weight, numbers.Real | decimal.Decimal)
            if cause := fault(weight if is_number and not isinstance(weight, bool) else math.nan):
                raise InputError(f"weights[{label!r:.80}]: {weight!r:.40} {cause}")
        labels = as_text(as_labels([label for label, _ in items], "weights"))
        if (twice := first_repeat(labels)) is not None:
            raise InputError(f"weights: it has the label {labels[twice].as_py()!r:.80} twice.")
        return cls(labels, np.array([float(weight) for _, weight in items], np.float64))


def fault(weight: Any) -> str | None:
    """Why a number cannot be a weight, as the end of a sentence. None if it can."""
    if weight != weight:
        return "is not a number."
    if weight < 0:
        return "is negative. A weight is 0 or more."
    return "is too large for a weight." if weight > MAX_WEIGHT else None


def first_repeat(labels: pa.Array) -> int | None:
    """The place of the first label that an earlier place has too."""
    codes = labels.dictionary_encode().indices.to_numpy()  # numbered as they first appear
    repeats = np.flatnonzero(codes != np.arange(len(codes)))
    return int(repeats[0]) if len(repeats) else None
