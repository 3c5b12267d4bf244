"""From what a method has learnt of a graph to the certificate that answers a question.

A method gives a `Verdict` if one minimum cut is enough, and else a `Survey` of every small cut.
`of_verdict` and `of_survey` take from these the `Findings` that the question asks for, on numbered
vertices, and `assemble` puts them into the user's labels.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from kcert.certifier.certificate import Certificate
from kcert.certifier.evidence import NO_EDGES, UNDECIDED, FailureModel, Verdict
from kcert.certifier.labels import Labels
from kcert.certifier.question import Question
from kcert.core.arrays import Array
from kcert.core.limits import MOST_NAMED, MOST_PIECE_SIZES
from kcert.graph.edges import Edges
from kcert.graph.failures import Failures, cut_off_by, vertices_as_members
from kcert.graph.minimum_cut import Cut, minimum_cut, smallest_component
from kcert.graph.survey import Survey
from kcert.graph.union_find import connected_components
from kcert.graph.vertex_cut import Separator
from kcert.graph.weights import Weights
from kcert.graph.worst import Worst
from kcert.sketch.block import Piece, Tally


class Findings(NamedTuple):
    """The answer to a question, on numbered vertices."""

    verdict: Verdict = UNDECIDED
    #: For a cut: each vertex's side, and what `cut_off` counts.
    side: Array | None = None
    cut_off: int | None = None
    #: For a graph in pieces: their sizes.
    piece_sizes: Array | None = None
    component: Array | None = None
    paths: Array | None = None
    weak_points: Failures | None = None
    worst: Worst | None = None
    #: For each of its rows, the heaviest few of the vertices that it cuts off.
    worst_cut_off: tuple[Array, ...] = ()
    #: How to read the losses in `weak_points` and `worst`, and with weights, what the cut loses.
    weights: Weights | None = None
    lost: float | None = None
    #: The vertices of each role: "root", "terminal" or "core".
    roles: tuple[tuple[str, Array], ...] = ()
    terminals: int | None = None


class SketchFacts(NamedTuple):
    """What a certificate says of the sketch that it was read from."""

    tally: Tally
    method: str
    seed: int
    sketch_bytes: int

    @classmethod
    def of(cls, pieces: Sequence[Piece]) -> "SketchFacts":
        tally, parameters = Tally.total([piece.tally for piece in pieces]), pieces[0].parameters
        return cls(tally, parameters.method, parameters.seed, sum(p.nbytes for p in pieces))


class Surveying:
    """Makes the survey that a question needs, of any subgraph."""

    def __init__(self, question: Question, model: FailureModel, labels: Labels) -> None:
        self._model, self._rank = model, labels.rank
        self._roots = labels.named(question.roots, "root")
        self._terminals = labels.named(question.terminals, "terminal")
        self._weight = question.weights and np.nan_to_num(labels.weights(question.weights))
        self._seeks_worst = bool(question.weak_points)

    def __call__(self, edges: Edges, degree: Array | None = None) -> Survey:
        return Survey(
            edges,
            self._model.k,
            self._model.by_vertex,
            self._rank,
            roots=self._roots,
            terminals=self._terminals,
            degree=degree,
            weight=self._weight,
            seeks_worst=self._seeks_worst,
        )


def of_verdict(n: int, verdict: Verdict) -> Findings:
    """Find what a verdict's minimum cut parts from the graph, if it has one."""
    cut = verdict.cut
    if cut is None:
        return Findings(verdict)
    if not verdict.has_true_parts:
        return Findings(verdict, cut.as_sides(n))
    if cut.size == 0:
        sizes = np.bincount(connected_components(n, verdict.edges))
        return Findings(verdict, cut.as_sides(n), piece_sizes=sizes)
    if isinstance(cut, Cut):  # both sides of a minimum cut are connected
        return Findings(verdict, cut.as_sides(n), min(len(cut.side), n - len(cut.side)))
    cut = cut._replace(side=cut_off_by(n, verdict.edges, vertices_as_members(cut.vertices)))
    return Findings(verdict, cut.as_sides(n), len(cut.side))


def of_survey(survey: Survey, question: Question, with_names: bool = False) -> Findings:
    """Find the verdict, and each table that the question asks for.

    `with_names` also finds who the worst failures cut off, which takes a pass for each.
    """
    table = (
        survey.weak_points if question.weak_points or question.roots or question.weights else None
    )
    least = table.row(int(table.sizes().argmin())) if table and len(table.length) else None
    if survey.roots is None:
        findings = _without_roots(survey, _whole_graph(survey, least, table is not None))
    else:
        findings = _from_the_roots(survey, survey.roots, least)
    if question.weights and findings.cut_off is not None:
        assert findings.side is not None
        loss = survey.weights.value[findings.side == 1].sum()
        findings = findings._replace(lost=float(survey.weights.lost(loss)))
    if question.weak_points:
        findings = findings._replace(weak_points=table, worst=survey.worst, weights=survey.weights)
        if with_names:
            findings = findings._replace(worst_cut_off=tuple(_first_cut_off(survey)))
    return findings._replace(component=survey.component if question.components else None)


def _first_cut_off(survey: Survey) -> Iterator[Array]:
    """Yield the heaviest few vertices that each worst failure cuts off."""
    rows, first, loss = survey.worst.failures, np.empty(0, np.int64), 0
    for row, own in enumerate(rows.loss.tolist()):
        if own > loss:  # else it is the last row again
            first = survey.heaviest_first(survey.cut_off_by(rows.row(row)))[:MOST_NAMED].copy()
        loss = own
        yield first


def _without_roots(survey: Survey, verdict: Verdict) -> Findings:
    """Find what the cut parts. With weights, side 1 is that, even if it has most vertices."""
    findings = of_verdict(survey.n, verdict)
    if survey.weight is not None and verdict.cut is not None and verdict.cut.size:
        side = _sides(survey.n, verdict.cut)
        findings = findings._replace(side=side, cut_off=len(verdict.cut.side))
    if survey.by_vertex and survey.k > 2:
        findings = findings._replace(roles=(("core", survey.core),))
    return findings


def _sides(n: int, cut: Cut | Separator) -> Array:
    side = np.zeros(n, np.int8)
    side[cut.side] = 1
    if isinstance(cut, Separator):
        side[cut.vertices] = 2
    return side


def _cut_by(survey: Survey, failed: Edges) -> Cut | Separator:
    side = survey.cut_off_by(failed)
    return Separator(side, failed.u) if survey.by_vertex else Cut(side, int(failed.counts.sum()))


def _whole_graph(survey: Survey, worst: Edges | None, has_table: bool) -> Verdict:
    n, k, edges = survey.n, survey.k, survey.edges
    cut: Cut | Separator | None
    if survey.piece.any():
        cut = smallest_component(survey.piece)
    elif has_table:
        cut = None if worst is None else _cut_by(survey, worst)
    else:
        cut = minimum_cut(n, edges, k) if survey.component.any() else None
    if cut is not None:
        return Verdict(False, cut.size, edges, cut)
    return Verdict(False, n - 1, edges) if survey.by_vertex and n <= k else Verdict(True, k, edges)


def _from_the_roots(survey: Survey, roots: Array, worst: Edges | None) -> Findings:
    """Find whether every terminal has k paths to the roots. Side 1 is the side without them."""
    paths, is_terminal = survey.paths, survey.is_terminal
    least = int(paths[is_terminal].min(initial=survey.k))
    roles = [("root", roots)]
    if survey.terminals is not None:
        roles.append(("terminal", survey.terminals))
    findings = Findings(paths=paths, roles=tuple(roles), terminals=int(is_terminal.sum()))
    if least == survey.k:
        return findings._replace(verdict=Verdict(True, least, survey.edges))
    cut = _cut_by(survey, worst) if least and worst else Cut(np.flatnonzero(paths == 0), 0)
    verdict, side = Verdict(False, least, survey.edges, cut), _sides(survey.n, cut)
    return findings._replace(verdict=verdict, side=side, cut_off=int(is_terminal[cut.side].sum()))


def assemble(
    findings: Findings,
    labels: Labels,
    question: Question,
    model: FailureModel,
    facts: SketchFacts,
    why_undecided: str | None = None,
) -> Certificate:
    """Put findings into the user's labels, as a certificate."""
    verdict, side, sizes = findings.verdict, findings.side, findings.piece_sizes
    listed = verdict.edges
    given = None if verdict.k_connected is None else question.weights
    if not verdict.k_connected:
        listed = NO_EDGES if side is None or model.by_vertex else listed.crossing(side)
    return Certificate(
        k=model.k,
        kind="vertex" if model.by_vertex else "edge",
        k_connected=verdict.k_connected,
        connectivity=verdict.connectivity,
        cut_size=verdict.cut.size if verdict.cut else None,
        edges=labels.edges(listed),
        vertices=labels.vertices(side, findings.component, findings.paths),
        updates=facts.tally.updates,
        self_loops=facts.tally.self_loops,
        rejects=facts.tally.rejects,
        method=facts.method,
        seed=facts.seed,
        sketch_bytes=facts.sketch_bytes,
        multigraph=model.multigraph,
        ignore_isolated=bool(question.ignore_isolated),
        reason=why_undecided if verdict.k_connected is None else None,
        cut_off=findings.cut_off,
        pieces=None if sizes is None else len(sizes),
        piece_sizes=None if sizes is None else np.sort(sizes)[::-1][:MOST_PIECE_SIZES].tolist(),
        terminals=findings.terminals,
        lost=findings.lost,
        weight_name=given and given.name,
        vertex_weights=given and labels.vertex_weights(labels.weights(given)),
        **_tables_of_failures(findings, labels, model.by_vertex, given is not None),
        roles=labels.roles(findings.roles) if findings.roles else None,
        skeleton=labels.unsorted_edges(verdict.edges) if verdict.k_connected is False else None,
    )


def _tables_of_failures(
    findings: Findings, labels: Labels, by_vertex: bool, is_weighted: bool
) -> dict[str, Any]:
    """The certificate's `weak_points` and `worst`, if they were asked for."""
    table, worst, weights = findings.weak_points, findings.worst, findings.weights
    if table is None or worst is None or weights is None:
        return {}
    ranked = {"size": table.sizes(), "cut_off": weights.cut_off(table.loss)}
    ranked |= labels.failures(table, by_vertex)
    if is_weighted:
        ranked["lost"] = weights.lost(table.loss)
    names = tuple(labels.own.take(vertices) for vertices in findings.worst_cut_off)
    each_size = worst_table(worst, weights, labels, by_vertex)
    return {"weak_points": pa.table(ranked), "worst": each_size, "_worst_cut_off": names}


def worst_table(worst: Worst, weights: Weights, labels: Labels, by_vertex: bool) -> pa.Table:
    columns = {
        "size": np.arange(len(worst.proved)) + 1,
        "lost": weights.lost(worst.failures.loss),
        "cut_off": weights.cut_off(worst.failures.loss),
        **labels.failures(worst.failures, by_vertex),
        "proved": worst.proved,
    }
    return pa.table(columns)
