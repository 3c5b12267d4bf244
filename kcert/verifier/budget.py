"""Checking a repair within a budget: what it protects, and the worst failures that it leaves."""

import copy
import dataclasses
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from kcert.core import outputs
from kcert.core.arrays import Array, sums_by
from kcert.graph.edges import Edges
from kcert.graph.survey import Survey
from kcert.verifier import repair, worst
from kcert.verifier.audit import net
from kcert.verifier.claim import Check, Claim, require, well_formed


def checks(claim: Claim) -> Iterator[Check]:
    if claim.has_budget:
        yield Check("the weight at each number of paths", _check_protection)
        yield Check("the worst failures with them", _check_worst_after)


def _check_protection(claim: Claim, survey: Survey) -> str | None:
    table, anchors = claim.tables[outputs.PROTECTION.name], _anchors(claim, survey)
    with well_formed():
        counts = table["paths"].to_pylist()
        claimed = {when: table[when].cast(pa.float64()).to_pylist() for when in ("before", "after")}
    require(counts == [*range(claim.k + 1)], "Its protection needs a row for 0 to k paths.")
    for when, own in (("before", survey), ("after", _with_links(claim, survey))):
        paths, weights = _paths(own, anchors), survey.weights
        true = weights.lost(sums_by(paths, weights.value, claim.k + 1)).tolist()
        for count, (found, said) in enumerate(zip(true, claimed[when], strict=True)):
            fault = f"The weight with {count} paths {when} its new links is {found:,}, not {said}."
            require(found == said, fault)
    return "that its anchors are well chosen" if survey.by_vertex and len(anchors) else None


def _anchors(claim: Claim, survey: Survey) -> Array:
    """The vertices that stand in for the roots, if it has none."""
    table = claim.tables.get(outputs.ANCHORS.name)
    require((table is None) != (claim.roots is None), "It must have either roots or anchors.")
    if table is None:
        return np.empty(0, np.int64)
    with well_formed():
        anchors = np.unique(claim.vertices_in(table["vertex"], "the anchor"))
    number = min(claim.k, claim.n) if survey.by_vertex else 1
    require(len(anchors) == number, f"It must have {number} anchors.")
    if not survey.by_vertex:
        value = sums_by(survey.component, survey.weights.value, claim.n)
        is_heaviest = value[survey.component[anchors[0]]] == value.max()
        require(is_heaviest, "Its anchor is not in the heaviest component.")
    return anchors


def _paths(survey: Survey, anchors: Array) -> Array:
    """Each vertex's paths to the roots, or else to a new root that the anchors are tied to."""
    if not len(anchors):
        return survey.paths
    n, strength = survey.n, 1 if survey.by_vertex else survey.k
    ties = Edges.of(anchors, np.full_like(anchors, n), np.full_like(anchors, strength))
    edges = Edges.concat([survey.edges, ties])
    return Survey(edges, survey.k, survey.by_vertex, np.arange(n + 1), np.array([n])).paths[:n]


def _check_worst_after(claim: Claim, survey: Survey) -> str | None:
    """The check of `worst`, on the graph with the links."""
    table, after = claim.tables[outputs.WORST_AFTER.name], copy.copy(claim)
    with well_formed():
        after.worst = rows = claim.rows_of(table, is_worst=True)
    assert rows is not None and rows.proved is not None
    after.yes = bool(claim.summary.get("mended"))
    after.summary = {"worst": len(table), "connectivity": None}
    if len(table):
        after.summary |= {"worst_lost": rows.lost[-1], "worst_proved": rows.proved[-1]}
    unchecked = worst.CHECK.run(after, _with_links(claim, survey))
    return unchecked and f"with its new links, {unchecked}"


def _with_links(claim: Claim, survey: Survey) -> Survey:
    edges = claim.weighed(net(Edges.concat([survey.edges, repair.links_of(claim)])))
    return dataclasses.replace(
        survey, edges=edges, given_core=None, separator=None, given_pair=None
    )
