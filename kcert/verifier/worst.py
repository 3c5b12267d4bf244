"""The check of the worst failures: each row's loss, and for a proved row, that none is greater."""

import numpy as np

from kcert.graph.edges import Edges
from kcert.graph.failures import Failures
from kcert.graph.survey import Survey
from kcert.verifier.audit import find_among
from kcert.verifier.claim import Check, Claim, Rejected, require

#: The skeleton here may not be the one that was searched, so this search gets more steps.
_EFFORT = 16


def _check_worst(claim: Claim, survey: Survey) -> str | None:
    table, summary = claim.worst, claim.summary
    assert table is not None and table.proved is not None
    has_sizes = (
        np.array_equal(table.size, np.arange(1, claim.k)) and summary["worst"] == claim.k - 1
    )
    require(has_sizes, "Its worst failures must have one row for each size below k.")
    rows = table.failures._replace(loss=_losses(claim, survey, table.failures))
    if (row := table.first_wrong(survey.weights, rows.loss)) is not None:
        true = table.describe_true(survey.weights, rows.loss[row])
        raise Rejected(
            f"Its worst failure of {row + 1} cuts off {true}, not {table.describe(row)}."
        )
    require(
        (np.diff(rows.loss) >= 0).all(), "Its worst failure of some size loses less than the last."
    )
    last = (table.lost[-1], table.proved[-1]) if claim.k > 1 else (None, None)
    agrees = (summary.get("worst_lost"), summary.get("worst_proved")) == last
    require(agrees, "Its summary does not agree with its worst failures.")

    sizes = np.flatnonzero(table.proved) + 1
    own = survey.worst_given(rows.take(np.flatnonzero(rows.loss)), sizes.max(initial=0), _EFFORT)
    for size in sizes[own.failures.loss[sizes - 1] > rows.loss[sizes - 1]][:1]:
        true = table.describe_true(survey.weights, own.failures.loss[size - 1])
        raise Rejected(
            f"Its worst failure of {size} is marked as proved, but "
            f"{claim.names(own.failures.row(size - 1))} would cut off {true}."
        )
    if len(unsure := sizes[~own.proved[sizes - 1]]):
        return (
            f"that no failure of {', '.join(map(str, unsure))} is worse, as the search is too long"
        )
    return None


def _losses(claim: Claim, survey: Survey, rows: Failures) -> np.ndarray:
    """What each row loses, found by taking its members out of the graph."""
    edges = survey.edges.where(np.argsort(survey.edges.pairs()))
    place, is_known = find_among(edges.pairs(), rows.members)
    if not survey.by_vertex:
        is_real = is_known.all() and np.array_equal(edges.counts[place], rows.members.counts)
        require(is_real, "A worst failure has an edge that its skeleton lacks, or miscounts one.")
    elif survey.roots is not None:
        require(not np.isin(rows.members.u, survey.roots).any(), "A worst failure holds a root.")
    require((rows.sizes() <= np.arange(1, claim.k)).all(), "A worst failure exceeds its size.")
    losses, last = np.zeros(len(rows.length), np.int64), Edges.with_room(0)
    for row in range(len(losses)):
        failed = rows.row(row)
        is_same = np.array_equal(failed.pairs(), last.pairs())
        losses[row], last = losses[row - 1] if is_same else survey.loss_of(failed), failed
    return losses


CHECK = Check("its worst failures", _check_worst)
