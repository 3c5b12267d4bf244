"""The check of the worst failures: each row's loss, and for a proved row, that none is greater.

Losses come from `enumeration`, which also tries every failure of the sizes that its budget reaches.
A larger proved row is only searched again, by the search that made it, and the result says so.
"""

from typing import NoReturn

import numpy as np

from kcert.core.arrays import Array
from kcert.graph.edges import Edges
from kcert.graph.failures import Failures
from kcert.graph.survey import Survey
from kcert.verifier.audit import find_among
from kcert.verifier.claim import Check, Claim, Rejected, require
from kcert.verifier.enumeration import Enumeration
from kcert.verifier.rows import ClaimedRows

#: The skeleton here may not be the one that was searched, so this search gets more steps.
_EFFORT = 16


def _check_worst(claim: Claim, survey: Survey) -> str | None:
    table, summary = claim.worst, claim.summary
    assert table is not None and table.proved is not None
    has_sizes = (
        np.array_equal(table.size, np.arange(1, claim.k)) and summary["worst"] == claim.k - 1
    )
    require(has_sizes, "Its worst failures must have one row for each size below k.")
    _require_real_members(claim, survey, table.failures)
    enumeration = Enumeration(
        claim.n, survey.edges, survey.by_vertex, claim.roots, survey.weights.value
    )
    rows = table.failures._replace(loss=_losses(enumeration, table.failures))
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

    proved = np.flatnonzero(table.proved) + 1
    reach = enumeration.reach(int(proved.max(initial=0)))
    for size, (loss, failed) in enumerate(enumeration.worst_of_each_size(reach), 1):
        if table.proved[size - 1] and loss > rows.loss[size - 1]:
            _refute(claim, survey, size, failed, loss)
    # That nothing is lost below the connectivity has been checked with the verdict.
    connectivity = claim.k if claim.yes else summary["connectivity"] or 0
    return _search_again(claim, survey, rows, proved[(proved > reach) & (proved >= connectivity)])


def _require_real_members(claim: Claim, survey: Survey, rows: Failures) -> None:
    if not survey.by_vertex:
        edges = survey.edges.where(np.argsort(survey.edges.pairs()))
        place, is_known = find_among(edges.pairs(), rows.members)
        is_real = is_known.all() and np.array_equal(edges.counts[place], rows.members.counts)
        require(is_real, "A worst failure has an edge that its skeleton lacks, or miscounts one.")
    elif survey.roots is not None:
        require(not np.isin(rows.members.u, survey.roots).any(), "A worst failure holds a root.")
    require((rows.sizes() <= np.arange(1, claim.k)).all(), "A worst failure exceeds its size.")


def _losses(enumeration: Enumeration, rows: Failures) -> Array:
    """What each row loses, found by taking its members out of the graph."""
    losses, last, loss = np.zeros(len(rows.length), np.int64), Edges.with_room(0), 0
    for row in range(len(losses)):
        failed = rows.row(row)
        if not np.array_equal(failed.pairs(), last.pairs()):
            last, loss = failed, enumeration.loss_of(failed)
        losses[row] = loss
    return losses


def _search_again(claim: Claim, survey: Survey, rows: Failures, sizes: Array) -> str | None:
    """Repeat the search for these sizes of proved rows, and return what that leaves unchecked."""
    if not len(sizes):
        return None
    own = survey.worst_given(rows.take(np.flatnonzero(rows.loss)), int(sizes.max()), _EFFORT)
    for size in sizes.tolist():
        if own.failures.loss[size - 1] > rows.loss[size - 1]:
            _refute(claim, survey, size, own.failures.row(size - 1), own.failures.loss[size - 1])
    is_repeated = own.proved[sizes - 1]
    unchecked = []
    if is_repeated.any():
        unchecked.append(
            f"that no failure of {_listed(sizes[is_repeated])} is worse, which rests on kcert's "
            "own search, as there are too many to try each"
        )
    if not is_repeated.all():
        unchecked.append(
            f"that no failure of {_listed(sizes[~is_repeated])} is worse, which rests on kcert's "
            "own search, and that is too long to repeat"
        )
    return "; ".join(unchecked)


def _refute(claim: Claim, survey: Survey, size: int, failed: Edges, loss: int) -> NoReturn:
    assert claim.worst is not None
    raise Rejected(
        f"Its worst failure of {size} is marked as proved, but {claim.names(failed)} would cut off "
        f"{ClaimedRows.describe_true(survey.weights, loss)}, which is more than its "
        f"{claim.worst.describe(size - 1)}. Run certify again."
    )


def _listed(sizes: Array) -> str:
    return " or ".join(map(str, sizes))


CHECK = Check("its worst failures", _check_worst)
