"""The check of the table of weak points: it is found again, and compared row by row."""

import numpy as np

from kcert.graph.failures import Failures
from kcert.graph.survey import Survey
from kcert.verifier.claim import Check, Claim, Rejected, require


def _check_table(claim: Claim, survey: Survey) -> None:
    table, true = claim.weak_points, survey.weak_points
    assert table is not None
    count = len(table.size)
    both, place = Failures.concat([table.failures, true]).distinct()
    require(len(np.unique(place[:count])) == count, "Its table has a row twice.")
    loss = np.zeros(len(both.length), np.int64)
    loss[place[count:]] = true.loss
    if len(extra := np.flatnonzero(loss[place[:count]] == 0)):
        names = claim.names(table.failures.row(extra[0]))
        raise Rejected(f"Its table lists {names}, which is not one of the graph's weak points.")
    if (wrong := table.first_wrong(survey.weights, loss[place[:count]])) is not None:
        raise Rejected(
            f"Its table says that {claim.names(table.failures.row(wrong))} cuts off "
            f"{table.describe(wrong)}, and not "
            f"{table.describe_true(survey.weights, loss[place[wrong]])}."
        )
    if len(missing := np.flatnonzero(~np.isin(place[count:], place[:count]))):
        row = missing[0]
        figures = table.describe_true(survey.weights, true.loss[row])
        raise Rejected(f"Its table lacks {claim.names(true.row(row))}, which cuts off {figures}.")
    order = np.lexsort((table.failures.sizes(), -loss[place[:count]]))
    require((np.diff(order) > 0).all(), "Its table is not ranked by its losses and then by size.")
    require(claim.summary["weak_points"] == count, "Its summary miscounts its weak points.")


CHECK = Check("its table of weak points", _check_table)
