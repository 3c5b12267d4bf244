"""Which updates a sketch can take, and what they weigh.

A sketch refuses a deletion if its method takes none, and any update past the limit on the total
weight. A job that must go on sets those updates aside.
"""

from typing import NamedTuple

import numpy as np

from kcert.core.limits import MAX_TOTAL_WEIGHT
from kcert.core.updates import Updates, as_text
from kcert.sketch.ingest.greedy import require_insertions
from kcert.sketch.parameters import Parameters

_DELETION = "it deletes an edge, and the greedy method takes only insertions. Use --method peeling."
_TOO_HEAVY = (
    f"with it, the deltas' magnitudes could add up to more than the limit of {MAX_TOTAL_WEIGHT:,}."
)
#: The weight that `admit` may be given room for. It adds weights up in floating point, so this
#: leaves a margin for their rounding.
MOST_WEIGHT = MAX_TOTAL_WEIGHT - MAX_TOTAL_WEIGHT // 10**6


class Admitted(NamedTuple):
    """The updates that a sketch can take, and the others."""

    updates: Updates
    #: The total weight of `updates`.
    weight: int
    #: For each other update, the cause and the update as a line of CSV.
    refused: list[tuple[str, str]]


def check_deletions(updates: Updates, parameters: Parameters) -> None:
    """Raise an input error if the updates delete an edge and the method takes no deletions."""
    if not parameters.sketch_method.takes_deletions:
        require_insertions(updates)


def admit(updates: Updates, parameters: Parameters, room: int) -> Admitted:
    """Split updates into those that the sketch can take and those to reject.

    `room` is the weight that the sketch can still take.
    """
    if not parameters.sketch_method.takes_deletions:  # each insertion weighs 1, so all fit
        is_refused, cause, weights = updates.delta < 0, _DELETION, updates.delta > 0
    else:
        weights, cause = np.abs(updates.delta).astype(np.float64), _TOO_HEAVY
        is_refused = np.zeros(len(weights), np.bool_)
        if weights.sum() > room:
            # The heaviest go, and they leave most of the room to the ordinary updates to come.
            order = np.argsort(weights, kind="stable")
            is_refused[order[np.cumsum(weights[order]) > room / 2]] = True
    if not is_refused.any():
        return Admitted(updates, int(weights.sum()), [])
    refused = updates.take(np.flatnonzero(is_refused))
    rows = zip(*(as_text(end).to_pylist() for end in refused[:2]), refused.delta, strict=True)
    weight = int(weights[~is_refused].sum())
    texts = [(cause, f"{u},{v},{delta}") for u, v, delta in rows]
    return Admitted(updates.take(np.flatnonzero(~is_refused)), weight, texts)
