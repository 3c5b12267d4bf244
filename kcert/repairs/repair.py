"""`Mending`: from a sketch to a `Repair`, in the user's labels."""

import dataclasses
import functools
import math
import os
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from kcert.certifier import certifier, parallel_edges, separators
from kcert.certifier.certificate import Certificate
from kcert.certifier.findings import SketchFacts, Surveying, assemble, of_survey
from kcert.certifier.labels import Labels
from kcert.certifier.methods import method_for
from kcert.certifier.question import Question
from kcert.core.arrays import Array
from kcert.core.errors import InputError, UndecidedError
from kcert.core.limits import MOST_NAMED
from kcert.graph.failures import Failures, vertices_as_members
from kcert.graph.sides import Sides
from kcert.graph.survey import Survey
from kcert.repairs import ordering, solving
from kcert.repairs.candidates import Candidates
from kcert.repairs.deadline import Deadline, OutOfTime
from kcert.repairs.problem import DeficientSet, FalseSeparator, NoRepair, Problem
from kcert.repairs.solving import Solution
from kcert.sketch.block import Block

_MOST_LINKS = 2**25


@dataclasses.dataclass(frozen=True)
class Repair:
    """New links with which the answer is yes."""

    #: `src`, `dst`, `cost`, and `protects`: the weight that reaches k paths by this row, given the
    #: rows above it.
    links: pa.Table = dataclasses.field(repr=False)
    cost: float
    #: No repair from the same candidates costs less. If it equals `cost`, this one is the cheapest.
    lower_bound: float
    #: The certificate takes a search for the worst failures, so it is made when it is first used.
    _certify: Callable[[], Certificate] | None = dataclasses.field(
        default=None, repr=False, compare=False
    )

    @functools.cached_property
    def certificate(self) -> Certificate:
        """That of the graph as it was, with this repair and the proof of its bound."""
        if self._certify is None:
            raise InputError("This repair has no certificate. `mend` gives one that has.")
        return self._certify()

    def __reduce__(self) -> tuple[Any, ...]:
        if self._certify is None:
            return Repair, (self.links, self.cost, self.lower_bound)
        return Repair.of, (self.certificate,)

    @classmethod
    def of(cls, certificate: Certificate) -> "Repair":
        """The repair that a certificate holds."""
        if certificate.links is None or certificate.cost is None or certificate.lower_bound is None:
            raise InputError("This certificate holds no repair. `mend` makes one.")
        return cls(
            certificate.links, certificate.cost, certificate.lower_bound, lambda: certificate
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Store it in a folder, as `kcert mend --output` does, for `verify` and `report`."""
        self.certificate.save(path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Repair":
        """Open a folder that `save` or `kcert mend --output` wrote."""
        if (certificate := Certificate.load(path)).links is None:
            raise InputError(f"{os.fspath(path)}: it holds a certificate with no repair.")
        return cls.of(certificate)


class Offer(NamedTuple):
    """What may be built: the listed links, or else any between positions, or else any at all."""

    listed: Candidates | None = None
    #: Each vertex's longitude and latitude, or NaN.
    degrees: Array | None = None


class Unmendable(InputError):
    """No links that are allowed make the answer yes."""

    #: What still fails, as the columns `edges` and `separator` of one row, and whom it cuts off.
    cut: pa.Table


class Mending:
    """One question about one sketch. Call `repair`, and then `certificate` if that is wanted."""

    def __init__(self, blocks: Sequence[Block], question: Question) -> None:
        self._question, self._facts = question, SketchFacts.of(blocks)
        self._model = model = question.failure_model(blocks[0].parameters)
        self._sketch = sketch = certifier.gather(blocks, question)
        if self._facts.tally.collisions:
            raise UndecidedError(certifier.COLLISION)
        self.labels, self._method = Labels(sketch.head.labels), method_for(sketch, model)
        self._surveying = Surveying(question, model, self.labels)
        self._subgraph = self._method.subgraph and self._method.subgraph(sketch, model.k)

    def repair(self, offer: Offer, seconds: float) -> Repair:
        """Find a repair in about so many seconds. With none by then, raise `UndecidedError`."""
        survey, deadline = self._survey(), Deadline(seconds)
        while True:
            is_sealed = self._is_sealed if self._subgraph and self._subgraph.hidden.any() else None
            self._problem = problem = Problem(survey, self._model.multigraph, is_sealed, deadline)
            try:
                self.solution, self.among = _solve(problem, offer)
                break
            except NoRepair as stop:
                raise self._unmendable(stop.deficient) from None
            except OutOfTime:
                raise UndecidedError(
                    f"No repair was found within the time limit of {seconds:,g} s, though one may "
                    "exist. Give a longer --time-limit."
                ) from None
            except FalseSeparator:
                if not (self._subgraph and self._subgraph.grow()):
                    raise UndecidedError(self._method.why_undecided) from None
                survey = self._survey()
        links, cost, bound, *_ = self.solution
        order, protects, is_cut_short = ordering.in_order(
            problem, links.renamed(problem.node), cost
        )
        if is_cut_short:
            self.solution = self.solution._replace(is_cut_short=True)
        table = self.labels.unsorted_edges(links.where(order)).select(["src", "dst"])
        table = table.append_column("cost", pa.array(cost[order], pa.float64()))
        table = table.append_column(
            "protects", pa.array(survey.weights.lost(protects), pa.float64())
        )
        return Repair(table, total := math.fsum(cost), min(float(bound), total))

    def certificate(self, repair: Repair, cost_name: str | None) -> Certificate:
        """The certificate of the graph as it is, with the repair and the proof of its bound."""
        problem, question = self._problem, self._question
        findings = of_survey(problem.survey, question, with_names=True)
        certificate = assemble(findings, self.labels, question, self._model, self._facts)
        certificate = parallel_edges.with_remarks(certificate, findings, self._sketch, self.labels)
        own = np.full(problem.n, -1)
        for number, nodes in enumerate(self.solution.sets):
            own[nodes] = number
        sets = self.labels.vertices(None, None, own[problem.node]).rename_columns(["vertex", "set"])
        return dataclasses.replace(
            certificate,
            links=repair.links,
            cost=repair.cost,
            lower_bound=repair.lower_bound,
            cost_name=cost_name,
            bound_among=self.among,
            deficient_sets=sets.filter(sets["set"].to_numpy() >= 0) if self.solution.sets else None,
        )

    def _survey(self) -> Survey:
        if self._subgraph is None:
            survey = self._method.survey(self._sketch, self._model, self._surveying)
        else:
            survey = separators.survey(self._subgraph, self._surveying)
        if survey is None:
            raise UndecidedError(self._method.why_undecided)
        return survey

    def _is_sealed(self, side: Array, separator: Array) -> bool:
        """Whether no edge that a dense vertex has in its cells leaves the side."""
        assert self._subgraph is not None
        hidden = self._subgraph.hidden
        if not (held := hidden[side].sum()) or held == hidden.sum() - hidden[separator].sum():
            return True
        return bool(self._subgraph.seals(Sides.one(side, separator)).all())

    def _unmendable(self, deficient: DeficientSet) -> Unmendable:
        problem, labels = self._problem, self.labels
        side, separator = map(problem.vertices, deficient)
        failed = problem.survey.edges.crossing(np.isin(np.arange(problem.survey.n), side))
        failed = vertices_as_members(separator) if problem.by_vertex else failed
        cut = labels.failures(Failures.one(failed, 0), problem.by_vertex)
        names = labels.own.take(problem.survey.heaviest_first(side))
        first = ", ".join(map(repr, names[:MOST_NAMED].to_pylist()))
        if len(names) > MOST_NAMED:
            first += ", ..."
        error = Unmendable(
            f"No repair exists: too few of the links that are allowed leave {first}."
        )
        error.cut = pa.table({**cut, "vertices": pa.ListArray.from_arrays([0, len(names)], names)})
        return error


def _solve(problem: Problem, offer: Offer) -> tuple[Solution, str]:
    """A solution, and among which links its bound holds: `Certificate.bound_among`."""
    _require_room(problem)
    if offer.listed is not None:
        return solving.cheapest(problem, offer.listed.useful(problem)), "candidates"
    if offer.degrees is not None:
        among = "placed" if np.isnan(offer.degrees).any() else "any"
        return solving.shortest(problem, offer.degrees), among
    return solving.fewest(problem), "any"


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
