"""`Offer`: what may be built, and the whole repair that can be made of it."""

from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array
from kcert.core.errors import InputError
from kcert.repairs import solving
from kcert.repairs.candidates import Candidates, by_distance
from kcert.repairs.problem import DeficientSet, NoRepair, Problem
from kcert.repairs.solving import Solution

_MOST_LINKS = 2**25


class Offer(NamedTuple):
    """The listed links, or else any between positions, or else any at all."""

    listed: Candidates | None = None
    #: Each vertex's longitude and latitude, or NaN.
    degrees: Array | None = None

    @property
    def among(self) -> str:
        """Which links it has, as `Certificate.bound_among` says."""
        if self.listed is not None:
            return "candidates"
        return "placed" if self.degrees is not None and np.isnan(self.degrees).any() else "any"

    def solved(self, problem: Problem) -> Solution:
        """The cheapest whole repair that is found in time."""
        _require_room(problem)
        if self.listed is not None:
            return solving.cheapest(problem, self.listed.useful(problem))
        if self.degrees is not None:
            return solving.shortest(problem, self.degrees)
        return solving.fewest(problem)

    def candidates(self, problem: Problem) -> tuple[Candidates, bool] | None:
        """Links with costs, unless each costs 1, and whether they are all the useful ones."""
        if self.listed is not None:
            return self.listed.useful(problem), True
        return None if self.degrees is None else by_distance(problem, self.degrees, must_mend=False)


def _require_room(problem: Problem) -> None:
    """Stop where k is too large for the graph, or for any list of links."""
    if problem.n == 1 or (problem.by_vertex and problem.root is not None):
        return  # a root does not fail, so one link to it does for any k
    terminals = np.flatnonzero(problem.is_terminal)
    if problem.survey.n <= problem.k:
        if problem.by_vertex:
            raise NoRepair(DeficientSet(np.arange(problem.n)))
        if not problem.multigraph and len(terminals):
            raise NoRepair(DeficientSet(terminals[:1]))
    lacking = np.maximum(problem.k - problem.edges.degrees(problem.n)[terminals], 0)
    if (least := int(lacking.sum()) // 2) > _MOST_LINKS:
        raise InputError(
            f"A repair for k={problem.k:,} has at least {least:,} links, and kcert lists at most "
            f"{_MOST_LINKS:,}. Give a smaller k."
        )
