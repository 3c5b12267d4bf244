"""The claims that need every small cut: minimality, pieces, components, paths and weak points.

They are found again on the certificate's skeleton, once the input has shown that its edges are
real, and on whatever other edges of the input might make a difference.
"""

import dataclasses
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from kcert.arrays import Array
from kcert.graph.edges import Edges
from kcert.graph.failures import Failures, members_of_cut, parts_after
from kcert.graph.maximum_adjacency import sparsify
from kcert.graph.minimum_cut import minimum_cut
from kcert.graph.survey import Survey
from kcert.graph.vertex_cut import minimum_separator
from kcert.limits import MOST_PIECE_SIZES
from kcert.verify.audit import Audit
from kcert.verify.claim import Claim, Rejected, require
from kcert.verify.ledger import refuse_negative, require_present


class Check(NamedTuple):
    topic: str
    run: Callable[[Claim, Survey], None]
    #: Whether an edge that the skeleton lacks could make it false.
    needs_strays: bool = True


class Structure:
    """Make it, let `audit` see the input, and then `check`."""

    def __init__(self, claim: Claim) -> None:
        self._claim, self._checks = claim, list(_checks(claim))
        self._skeleton = Edges.with_room(0) if claim.skeleton is None else claim.skeleton
        self._survey = claim.survey(self._skeleton)
        self.audit = Audit(self._skeleton, self._groups()) if self._checks else None

    def check(self) -> tuple[list[str], list[str]]:
        """What is checked, and what is not."""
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
        for check in checks:
            check.run(claim, survey)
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
        return parts_after(claim.n, self._skeleton, members_of_cut(claim.edges, claim.side))[0]


def _has_survey(claim: Claim) -> bool:
    return any(part is not None for part in (claim.component, claim.paths, claim.weak_points))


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
    if claim.weak_points is not None:
        yield Check("its table of weak points", _check_table)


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
    """And that a cut of one is the worst, which it must be wherever `cut_off` is given."""
    require(claim.side is not None, "It counts what a cut parts, but has no cut.")
    assert claim.side is not None
    failed = members_of_cut(claim.edges, claim.side)
    lost = survey.cut_off_by(failed) if failed.size or claim.roots is None else survey.paths == 0
    count, claimed = int(survey.is_terminal[lost].sum()), claim.summary["cut_off"]
    require(count == claimed, f"Its cut parts {count:,} from the rest, and not {claimed:,}.")
    if claim.summary["cut_size"] == 1:
        worst = int(dataclasses.replace(survey, k=2).weak_points.cut_off.max(initial=0))
        require(worst <= count, f"Its cut is not the worst of its size, which parts {worst:,}.")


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


def _check_table(claim: Claim, survey: Survey) -> None:
    table = claim.weak_points
    assert table is not None
    (claimed, _), (true, _) = table.distinct(), survey.weak_points.distinct()
    require(len(claimed.length) == len(table.length), "Its table has a row twice.")
    arrays = [(*rows.members, rows.length, rows.cut_off) for rows in (claimed, true)]
    if not all(map(np.array_equal, *arrays)):
        raise Rejected(_first_difference(claim, _as_dict(claimed), _as_dict(true)))
    order = np.lexsort((table.sizes(), -table.cut_off))
    require((np.diff(order) > 0).all(), "Its table is not ranked by cut_off and then by size.")
    require(claim.summary["weak_points"] == len(order), "Its summary miscounts its weak points.")


Row = tuple[tuple[int, int, int], ...]


def _as_dict(rows: Failures) -> dict[Row, int]:
    members, first = list(zip(*map(np.ndarray.tolist, rows.members), strict=True)), rows.first
    return {tuple(members[first[i] : first[i + 1]]): n for i, n in enumerate(rows.cut_off.tolist())}


def _first_difference(claim: Claim, claimed: dict[Row, int], true: dict[Row, int]) -> str:
    row = next(row for row in (*claimed, *true) if claimed.get(row) != true.get(row))
    name = ", ".join(claim.name(u, v) + f" (x{count})" * (count > 1) for u, v, count in row)
    if row not in true:
        return f"Its table lists {name}, which is not one of the graph's weak points."
    if row not in claimed:
        return f"Its table lacks {name}, which cuts off {true[row]:,}."
    return f"Its table says that {name} cuts off {claimed[row]:,}, and not {true[row]:,}."
