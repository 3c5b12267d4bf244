"""The claims that need every small cut: minimality, pieces, components, paths and weak points.

They are found again on the certificate's skeleton, once the input has shown that its edges are
real, and on whatever other edges of the input might make a difference.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np

from kcert.core import outputs
from kcert.core.arrays import Array
from kcert.core.limits import MOST_PIECE_SIZES
from kcert.graph.edges import Edges
from kcert.graph.failures import members_of_cut, parts_after
from kcert.graph.maximum_adjacency import sparsify
from kcert.graph.minimum_cut import minimum_cut
from kcert.graph.survey import Survey
from kcert.graph.vertex_cut import minimum_separator
from kcert.verifier import budget, weak_points, worst
from kcert.verifier.audit import Audit
from kcert.verifier.claim import Check, Claim, Rejected, require
from kcert.verifier.ledger import refuse_negative, require_present
from kcert.verifier.rows import ClaimedRows


class Structure:
    """The checks of one certificate. Let `audit` see the input, and then call `check`."""

    def __init__(self, claim: Claim) -> None:
        self._claim, self._checks = claim, list(_checks(claim))
        self._skeleton = Edges.with_room(0) if claim.skeleton is None else claim.skeleton
        self._survey = claim.survey(self._skeleton)
        self.audit = Audit(self._skeleton, self._groups()) if self._checks else None

    def check(self) -> tuple[list[str], list[str]]:
        """Run the checks, and return the topics that were checked and those that were not."""
        claim, checks, survey, unchecked = self._claim, self._checks, self._survey, []
        if self.audit is None:
            return [], []
        require_present(claim, self._skeleton, self.audit.counts, exactly=False)
        if claim.yes and claim.roots is not None:
            enough = (survey.paths[survey.is_terminal] == claim.k).all()
            require(enough, f"Its subgraph gives some terminal fewer than {claim.k} paths.")
        strays = self.audit.strays()
        if strays is None and claim.skeleton is None:
            why = "as it has no skeleton, and the graph is too large to hold"
            return [], [f"{', '.join(check.topic for check in checks)}, {why}"]
        if strays is None:
            require(
                claim.kind == "vertex" and _has_survey(claim),
                "Its skeleton lacks edges between vertices that it claims to be apart.",
            )
            topics = ", ".join(check.topic for check in checks if check.needs_strays)
            unchecked.append(
                f"whether edges outside its skeleton, too many to hold, change {topics}. These "
                "agree with the skeleton, so the graph is at least as well connected as they say"
            )
        else:
            for u, v, count in zip(*strays.where(strays.counts < 0), strict=True):
                refuse_negative(claim.name(u, v), count)
            edges = claim.weighed(self._skeleton._replace(counts=self.audit.counts))
            if strays.size or not np.array_equal(edges.counts, survey.edges.counts):
                edges = Edges.concat([edges, claim.weighed(strays)])
                survey = dataclasses.replace(survey, edges=sparsify(claim.n, edges, claim.k))
        unchecked += filter(None, [check.run(claim, survey) for check in checks])
        if claim.core is not None:
            unchecked.append("that its core is the best-connected one that it could have chosen")
        return [c.topic for c in checks if strays is not None or not c.needs_strays], unchecked

    def _groups(self) -> Array:
        claim = self._claim
        if claim.skeleton is None:
            return np.arange(claim.n)
        if _has_survey(claim):
            return self._survey.groups()
        if claim.side is None or not {"pieces", "cut_off"} & set(claim.summary):
            return np.zeros(claim.n, np.int64)
        return parts_after(claim.n, self._skeleton, members_of_cut(claim.edges, claim.side))


def _has_survey(claim: Claim) -> bool:
    """Whether a certificate says something of every small cut, and not only of one."""
    columns = claim.component, claim.paths, claim.weight
    return any(column is not None for column in columns) or bool(_table_checks(claim))


def _table_checks(claim: Claim) -> list[Check]:
    checks = {outputs.WORST: worst.CHECK, outputs.WEAK_POINTS: weak_points.CHECK}
    return [check for table, check in checks.items() if table.name in claim.tables]


def _checks(claim: Claim) -> Iterator[Check]:
    summary = claim.summary
    if claim.roots is None and not claim.yes and summary["connectivity"]:
        yield Check("that no cut is smaller", _check_minimum, needs_strays=False)
    if claim.paths is not None:
        yield Check("every vertex's paths", _check_paths)
    if "cut_off" in summary:
        yield Check("what its cut parts", _check_cut_off)
    if "pieces" in summary or "piece_sizes" in summary:
        yield Check("its pieces", _check_pieces)
    if claim.component is not None:
        yield Check("its components", _check_components)
    yield from _table_checks(claim)
    yield from budget.checks(claim)


def _check_minimum(claim: Claim, survey: Survey) -> None:
    least = claim.summary["connectivity"]
    find = minimum_separator if survey.by_vertex else minimum_cut
    if smaller := find(claim.n, survey.edges, least):
        raise Rejected(
            f"Its cut of {least} is not a minimum in the edges that it can show: one of "
            f'{smaller.size} parts "{claim.labels[smaller.side[0]]}" from the rest.'
        )


def _check_paths(claim: Claim, survey: Survey) -> None:
    assert claim.paths is not None and claim.roots is not None
    if len(wrong := np.flatnonzero(claim.paths != survey.paths)):
        x = int(wrong[0])
        raise Rejected(
            f"It gives {claim.name(x, x)} {claim.paths[x]} paths, and not {survey.paths[x]}."
        )
    least = survey.paths[survey.is_terminal].min(initial=claim.k)
    require(
        claim.summary["connectivity"] == least,
        f"Its connectivity is not a minimum: the least paths of a terminal are {least}.",
    )


def _check_cut_off(claim: Claim, survey: Survey) -> None:
    """Check what the cut parts, and that a cut of one is the worst of its size."""
    require(claim.side is not None, "It counts what a cut parts, but has no cut.")
    assert claim.side is not None
    failed = members_of_cut(claim.edges, claim.side)
    lost = survey.cut_off_by(failed) if failed.size or claim.roots is None else survey.paths == 0
    weights, loss = survey.weights, survey.weights.value[lost].sum()
    count, claimed = int(weights.cut_off(loss)), claim.summary["cut_off"]
    require(count == claimed, f"Its cut parts {count:,} from the rest, and not {claimed:,}.")
    if claim.weight is not None:
        true, claimed = float(weights.lost(loss)), claim.summary.get("lost")
        require(true == claimed, f"Its cut loses a weight of {true:,}, and not {claimed}.")
    if claim.summary["cut_size"] == 1:
        most = dataclasses.replace(survey, k=2).weak_points.loss.max(initial=0)
        worst = ClaimedRows.describe_true(weights, most)
        require(most <= loss, f"Its cut is not the worst of its size, which parts {worst}.")


def _check_pieces(claim: Claim, survey: Survey) -> None:
    sizes = np.sort(np.bincount(survey.piece))[::-1]
    claimed = claim.summary.get("pieces"), claim.summary.get("piece_sizes")
    require(
        claimed == (len(sizes), sizes[:MOST_PIECE_SIZES].tolist()),
        f"It miscounts the pieces: there are {len(sizes):,}, the largest of size {sizes[0]:,}.",
    )


def _check_components(claim: Claim, survey: Survey) -> None:
    assert claim.component is not None
    for one, other, fault in (
        (claim.component, survey.component, "in one component, though fewer than"),
        (survey.component, claim.component, "in different components, though"),
    ):
        _, first, index = np.unique(one, return_index=True, return_inverse=True)
        if len(wrong := np.flatnonzero(other[first[index]] != other)):
            x, y = int(wrong[0]), int(first[index[wrong[0]]])
            names = f"{claim.name(y, y)} and {claim.name(x, x)}"
            raise Rejected(f"It puts {names} {fault} {claim.k} disjoint paths join them.")
    numbers, sizes = np.unique(claim.component, return_counts=True)
    in_order = np.array_equal(numbers, np.arange(len(sizes))) and (np.diff(sizes) <= 0).all()
    require(in_order, "Its components are not numbered from 0, largest first.")
    require(claim.summary["components"] == len(sizes), "Its summary miscounts its components.")
