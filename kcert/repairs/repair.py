"""`Mending`: from a sketch to a `Repair`, in the user's labels."""

import dataclasses
import functools
import math
import numbers
import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from kcert.certifier import certifier, parallel_edges, separators
from kcert.certifier.certificate import Certificate
from kcert.certifier.findings import SketchFacts, Surveying, assemble, of_survey, worst_table
from kcert.certifier.labels import Labels
from kcert.certifier.methods import method_for
from kcert.certifier.question import Question
from kcert.core.arrays import Array, sums_by
from kcert.core.errors import InputError, UndecidedError
from kcert.core.limits import MOST_NAMED
from kcert.graph.edges import Edges
from kcert.graph.failures import Failures, vertices_as_members
from kcert.graph.sides import Sides
from kcert.graph.survey import Survey
from kcert.repairs import ordering
from kcert.repairs.deadline import Deadline, OutOfTime
from kcert.repairs.offer import Offer
from kcert.repairs.problem import DeficientSet, FalseSeparator, NoRepair, Problem
from kcert.repairs.protection import Protection
from kcert.repairs.solving import Solution
from kcert.sketch.block import Block

#: The fields that a `Repair` and its certificate have only with a budget.
_OF_A_BUDGET = ("budget", "budget_proved", "mended", "protection")


@dataclasses.dataclass(frozen=True)
class Repair:
    """New links with which the answer is yes, or within a budget, those that protect most."""

    #: `src`, `dst`, `cost`, and `protects`: the weight that reaches k paths by this row, given the
    #: rows above it.
    links: pa.Table = dataclasses.field(repr=False)
    cost: float
    #: No repair from the same candidates costs less. If it equals `cost`, this one is the cheapest.
    #: With a budget it is 0.
    lower_bound: float
    #: The certificate takes a search for the worst failures, so it is made when it is first used.
    _certify: Callable[[], Certificate] | None = dataclasses.field(
        default=None, repr=False, compare=False
    )
    _: dataclasses.KW_ONLY
    #: Whether the answer is yes with these links. Only with a budget can it be false.
    mended: bool = True
    #: With a budget: that, and whether no other links within it do better.
    budget: float | None = None
    budget_proved: bool | None = None
    #: With a budget: for each number of `paths` up to k, the weight with it `before` and `after`.
    protection: pa.Table | None = dataclasses.field(default=None, repr=False)

    @functools.cached_property
    def certificate(self) -> Certificate:
        """That of the graph as it was, with this repair and the proof of its bound."""
        if self._certify is None:
            raise InputError("This repair has no certificate. `mend` gives one that has.")
        return self._certify()

    def __reduce__(self) -> tuple[Any, ...]:
        if self._certify is None:
            spent = {name: getattr(self, name) for name in _OF_A_BUDGET}
            return functools.partial(Repair, **spent), (self.links, self.cost, self.lower_bound)
        return Repair.of, (self.certificate,)

    @classmethod
    def of(cls, certificate: Certificate) -> "Repair":
        """The repair that a certificate holds."""
        if certificate.links is None or certificate.cost is None:
            raise InputError("This certificate holds no repair. `mend` makes one.")
        names = () if certificate.budget is None else _OF_A_BUDGET
        spent = {name: getattr(certificate, name) for name in names}
        bound = certificate.lower_bound or 0.0
        return cls(certificate.links, certificate.cost, bound, lambda: certificate, **spent)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Store it in a folder, as `kcert mend --output` does, for `verify` and `report`."""
        self.certificate.save(path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Repair":
        """Open a folder that `save` or `kcert mend --output` wrote."""
        if (certificate := Certificate.load(path)).links is None:
            raise InputError(f"{os.fspath(path)}: it holds a certificate with no repair.")
        return cls.of(certificate)


def checked_budget(budget: Any) -> float | None:
    """A budget as a user gives it."""
    if budget is None:
        return None
    if isinstance(budget, bool) or not isinstance(budget, numbers.Real):
        raise InputError(f"--budget is a number, and not {budget!r}.")
    if not 0 <= float(budget) < math.inf:
        raise InputError(f"--budget is a number, 0 or more, and not {float(budget):g}.")
    return float(budget)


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

    def repair(self, offer: Offer, seconds: float, budget: float | None = None) -> Repair:
        """Find a repair in about so many seconds. With none by then, raise `UndecidedError`."""
        survey, deadline = self._survey(), Deadline(seconds)
        while True:
            is_sealed = self._is_sealed if self._subgraph and self._subgraph.hidden.any() else None
            self._problem = problem = Problem(survey, self._model.multigraph, is_sealed, deadline)
            self._among = offer.among
            try:
                if budget is not None:
                    return self._within(budget, offer, Protection(problem, is_sealed))
                self.solution = offer.solved(problem)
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
        total = math.fsum(self.solution.cost)
        return Repair(self._table([problem.k]), total, min(float(self.solution.lower_bound), total))

    def _within(self, budget: float, offer: Offer, protection: Protection) -> Repair:
        from kcert.repairs.budget import best  # HiGHS and SciPy take a while to load

        problem, weights = self._problem, self._problem.survey.weights
        (links, cost), is_proved, is_cut_short = best(protection, offer, budget)
        self.solution = Solution(links, cost, 0, (), is_cut_short)
        self._anchors, self._after = protection.anchors, self._survey(links)
        before, after = (
            sums_by(paths[problem.node], weights.value, problem.k + 1)
            for paths in (protection.before, protection.paths(links.renamed(problem.node)))
        )
        rises = np.flatnonzero(np.cumsum(before - after)[:-2] >= weights.base) + 1
        columns = {"before": weights.lost(before), "after": weights.lost(after)}
        whole_graph = dataclasses.replace(self._question, weak_points=False)
        return Repair(
            self._table([*rises.tolist(), problem.k]),
            math.fsum(cost),
            0.0,
            budget=budget,
            budget_proved=is_proved,
            mended=bool(of_survey(self._after, whole_graph).verdict.k_connected),
            protection=pa.table({"paths": np.arange(problem.k + 1), **columns}),
        )

    def _table(self, counts: Sequence[int]) -> pa.Table:
        """The solution's links, with what each brings to these numbers of paths, up to k.

        The first of those decides their order.
        """
        problem, (links, cost, *_) = self._problem, self.solution
        own = links.renamed(problem.node)
        order, first, is_cut_short = ordering.in_order(problem, own, cost, counts[0])
        if is_cut_short:
            self.solution = self.solution._replace(is_cut_short=True)
        *lower, protects = (
            first,
            *(ordering.protected(problem, own.where(order), paths) for paths in counts[1:]),
        )
        gains = {f"protects_{paths}": gain for paths, gain in zip(counts, lower, strict=False)}
        table = self.labels.unsorted_edges(links.where(order)).select(["src", "dst"])
        table = table.append_column("cost", pa.array(cost[order], pa.float64()))
        for name, gain in {"protects": protects, **gains}.items():
            table = table.append_column(
                name, pa.array(problem.survey.weights.lost(gain), pa.float64())
            )
        return table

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
            cost_name=cost_name,
            bound_among=self._among,
            deficient_sets=sets.filter(sets["set"].to_numpy() >= 0) if self.solution.sets else None,
            **(
                {"lower_bound": repair.lower_bound}
                if repair.budget is None
                else self._spent(repair)
            ),
        )

    def _spent(self, repair: Repair) -> dict[str, Any]:
        """The fields of a certificate that a budget adds."""
        after, anchors = self._after, self.labels.own.take(self._anchors)
        return {name: getattr(repair, name) for name in _OF_A_BUDGET} | {
            "worst_after": worst_table(after.worst, after.weights, self.labels, after.by_vertex),
            "anchors": pa.table({"vertex": anchors}) if len(anchors) else None,
        }

    def _survey(self, links: Edges | None = None) -> Survey:
        """The survey of the graph, or once there is a problem, of the graph with these links."""

        def surveying(edges: Edges, degree: Array | None = None) -> Survey:
            edges = edges if links is None else self._problem.merged(edges, links)
            return self._surveying(edges, degree)

        if self._subgraph is not None:
            survey = separators.survey(self._subgraph, surveying)
        elif links is None:
            survey = self._method.survey(self._sketch, self._model, self._surveying)
        else:
            survey = surveying(self._problem.survey.edges)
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
