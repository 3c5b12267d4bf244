"""Checking a repair: that its links are new and enough, and that its sets prove its bound.

The skeleton's edges are known by then to be the graph's. What leaves the sets is summed from the
input itself, in a second pass.
"""

import math
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from kcert.core import outputs
from kcert.core.arrays import Array, sums_by
from kcert.core.limits import BUDGET_SLACK
from kcert.core.updates import Declared, Updates
from kcert.graph.edges import Edges
from kcert.graph.minimum_cut import minimum_cut
from kcert.graph.vertex_cut import minimum_separator
from kcert.verifier.audit import net
from kcert.verifier.claim import Claim, Rejected, require, well_formed
from kcert.verifier.ledger import refuse_negative

_LEAST_WAITING = 2**20


def check(claim: Claim, items: Iterable[Updates | Declared]) -> tuple[str, list[str], list[str]]:
    """A sentence on what is proved, the topics that were checked, and those that were not."""
    summary, table = claim.summary, claim.tables[outputs.LINKS.name]
    with well_formed():
        links, costs = links_of(claim), table["cost"].cast(pa.float64()).to_numpy()
        member = _members(claim, claim.tables.get(outputs.DEFICIENT_SETS.name))
    figures = summary["links"], summary.get("cost")
    require(figures == (links.size, math.fsum(costs)), "Its summary misstates its links or cost.")
    bound = summary.get("lower_bound", 0 if claim.has_budget else math.inf)
    require(bound <= summary["cost"], "Its lower bound is above its own cost.")
    behind, is_whole = _lacking_paths(claim, links), summary.get("mended", True)
    if is_whole and len(behind):
        name = claim.name(behind[0], behind[0])
        raise Rejected(f"Even with its new links, {name} lacks {claim.k} paths.")
    require(is_whole or len(behind), "It calls its repair partial, but the answer with it is yes.")
    found = _edges_of_interest(claim, items, links, member)
    if not summary["multigraph"]:
        require(links.distinct().size == links.size, "It has a new link twice.")
        old = found.where(np.isin(found.pairs(), links.pairs()))
        if old.size:
            name = claim.name(old.u[0], old.v[0])
            raise Rejected(f"Its new link {name} is in the graph already.")

    answer = "yes" if is_whole else "still no: the repair is partial"
    text = f"With its new links, {links.size:,} in all, the answer is {answer}."
    checked, unchecked = ["its repair"], ["what each new link protects"] if links.size else []
    if claim.has_budget:
        fits = (costs >= 0).all() and summary["cost"] <= summary["budget"] * BUDGET_SLACK
        require(fits, "Its links cost more than its budget.")
        if summary.get("budget_proved") and not is_whole:
            unchecked.append("that no other links do better, which rests on HiGHS")
        return text, [*checked, "that its costs fit its budget"], unchecked
    proved = 0
    if (member >= 0).any():
        require((costs == 1).all(), "Its sets bound a number of links, and its links have costs.")
        proved = _bound(claim, claim.weighed(found.crossing(member)), member)
        text += f" Its deficient sets prove that any repair has at least {proved:,}."
    if bound <= proved:
        return text, [*checked, "its lower bound"], unchecked
    return text, checked, [*unchecked, f"its lower bound of {bound:,g}, which rests on HiGHS"]


def links_of(claim: Claim) -> Edges:
    table = claim.tables[outputs.LINKS.name]
    with well_formed():
        u, v = (claim.vertices_in(table[end], "a new link at") for end in ("src", "dst"))
    require(not (u == v).any(), "A new link is a self-loop.")
    return Edges.of(u, v, np.ones(len(u)))


def _members(claim: Claim, table: pa.Table | None) -> Array:
    """Each vertex's deficient set, numbered from 0, or -1."""
    member = np.full(claim.n, -1)
    if table is not None:
        vertices = claim.vertices_in(table["vertex"], "in a deficient set")
        require(len(np.unique(vertices)) == len(vertices), "Its deficient sets overlap.")
        member[vertices] = np.unique(table["set"].to_numpy(), return_inverse=True)[1]
    return member


def _lacking_paths(claim: Claim, links: Edges) -> Array:
    """Some vertices that lack k paths even with the links, if any do."""
    require(claim.yes or claim.weak_points is not None, "Its repair lacks its weak points.")
    if claim.skeleton is None:
        raise Rejected(f"Its repair cannot be checked without {outputs.SKELETON.file}.")
    edges, k = claim.weighed(net(Edges.concat([claim.skeleton, links]))), claim.k
    if claim.roots is not None:
        survey = claim.survey(edges)
        return np.flatnonzero(survey.is_terminal & (survey.paths < k))
    if claim.kind == "vertex" and claim.n <= k:
        return np.arange(claim.n)
    cut = (minimum_cut if claim.kind == "edge" else minimum_separator)(claim.n, edges, k)
    return np.arange(0) if cut is None else cut.side


def _edges_of_interest(
    claim: Claim, items: Iterable[Updates | Declared], links: Edges, member: Array
) -> Edges:
    """The graph's edges that leave a set, or that a new link would double."""
    parts, waiting, pairs = [Edges.with_room(0)], 0, links.pairs()
    for updates in (item for item in items if isinstance(item, Updates)):
        edges = Edges.of(claim.number(updates.src), claim.number(updates.dst), updates.delta)
        edges = edges.where(np.minimum(edges.u, edges.v) >= 0)
        parts.append(
            edges.where((member[edges.u] != member[edges.v]) | np.isin(edges.pairs(), pairs))
        )
        if (waiting := waiting + parts[-1].size) > max(parts[0].size, _LEAST_WAITING):
            parts, waiting = [net(Edges.concat(parts))], 0
    found = net(Edges.concat(parts))
    for u, v, count in zip(*found.where(found.counts < 0), strict=True):
        refuse_negative(claim.name(u, v), count)
    return found


def _bound(claim: Claim, leaving: Edges, member: Array) -> int:
    """The links that disjoint sets need, given the edges that leave them.

    A link serves at most two sets. And if one failure leaves each set apart, a tree must join them.
    """
    sets, is_inside = int(member.max()) + 1, member >= 0
    inner, outer = np.r_[leaving.u, leaving.v], np.r_[leaving.v, leaving.u]
    arcs = Edges.of(member[inner], outer, np.tile(leaving.counts, 2)).where(is_inside[inner])
    matters = _matters(claim, member, sets)
    beyond = matters & ~is_inside
    if claim.kind == "edge":
        needs, is_apart = claim.k - sums_by(arcs.u, arcs.counts, sets), not arcs.size
    else:
        neighbours = np.unique(arcs.u.astype(np.int64) << 32 | arcs.v)
        sizes = np.bincount(neighbours >> 32, minlength=sets)
        needs, separator = claim.k - sizes, np.unique(arcs.v)
        is_apart, beyond[separator] = (
            len(separator) < claim.k and not is_inside[separator].any(),
            False,
        )
        if claim.roots is None:
            has_rest = np.bincount(member[is_inside]) + sizes < claim.n
            require(has_rest.all(), "A deficient set has nothing beyond its neighbours.")
        else:
            touches_root = is_inside[claim.roots].any() or np.isin(claim.roots, separator).any()
            require(not touches_root, "A deficient set has a root, or a link to one.")
            # A link from each terminal to a root is enough, and serves no other set.
            needs = np.minimum(needs, 2 * np.bincount(member[matters & is_inside]))
    tree = sets - 1 + int(beyond.any()) if is_apart else 0
    return max((int(np.maximum(needs, 0).sum()) + 1) // 2, tree)


def _matters(claim: Claim, member: Array, sets: int) -> Array:
    """Mark the roots and the terminals. Each set must hold some and not all, and no root alone."""
    marks = np.full(claim.n, claim.terminals is None)
    for named in (claim.roots, claim.terminals):
        marks[[] if named is None else named] = True
    held = np.bincount(member[marks & (member >= 0)], minlength=sets)
    require(
        held.all() and (held < marks.sum()).all(), "A deficient set parts nothing that matters."
    )
    require(claim.roots is None or np.ptp(member[claim.roots]) == 0, "A set parts the roots.")
    return marks
