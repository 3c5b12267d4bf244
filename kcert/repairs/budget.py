"""A repair within a budget: which links to try, and the best of those that were tried."""

import contextlib
import copy
import itertools
from typing import NamedTuple

import numpy as np

from kcert.core.limits import BUDGET_SLACK
from kcert.graph.edges import Edges
from kcert.repairs import ordering
from kcert.repairs.budget_programme import BudgetSearch, fits
from kcert.repairs.candidates import Candidates
from kcert.repairs.deadline import Deadline, OutOfTime
from kcert.repairs.free_pairs import FreePairs
from kcert.repairs.offer import Offer
from kcert.repairs.problem import NoRepair
from kcert.repairs.protection import Protection, Shortfall

#: Past this many candidates, only each node's cheapest few are tried, and a whole repair's.
MOST_CANDIDATES, _CHEAPEST = 20_000, 8
#: With any link allowed, all pairs of this many nodes are tried. More get a few partners each.
ALL_PAIRS_UP_TO, _PARTNERS = 40, 8
#: The shares of the time left for a whole repair, for the ends to pair, and for the last search.
_WHOLE_SHARE, _ENDS_SHARE, _LAST_SHARE = 0.25, 0.4, 0.9


class Spending(NamedTuple):
    """Links between vertices, one row for each copy, and whether no others do better."""

    built: Candidates
    is_proved: bool
    #: Whether the time limit ended the search.
    is_cut_short: bool = False


def best(protection: Protection, offer: Offer, budget: float) -> Spending:
    """The best links that are found within a budget.

    They are a whole repair if that fits, and else no worse than its links, picked in their order.
    """
    problem, ideal = protection.problem, (0,) * protection.problem.k
    whole = Candidates(Edges.with_room(0), np.empty(0))
    with contextlib.suppress(NoRepair, OutOfTime):
        hurried = copy.copy(problem)
        hurried.deadline = Deadline(_WHOLE_SHARE * problem.deadline.left)
        whole = Candidates(*offer.solved(hurried)[:2])
        if fits(whole.cost, budget):
            return Spending(whole, True)
    if (offered := offer.candidates(problem)) is None:
        tried, ideal, is_all = _any_links(protection, whole, budget)
    else:
        tried, is_all = _offered_links(protection, offered[0], whole, budget)
        is_all &= offered[1]
    picked = _picked(protection, whole, budget)
    search = BudgetSearch(protection, tried.links.renamed(problem.node), tried.cost, budget)
    copies, shortfall, is_proved = search.search(_LAST_SHARE * problem.deadline.left)
    links, cost = tried.where(np.repeat(np.arange(len(copies)), copies))
    built, other = Candidates(links.capped(1), cost), _shortfall(protection, picked)
    built = _without_spares(protection, built if shortfall <= other else picked)
    for links in (Edges.with_room(0), built.links):
        protection.require_true(links.renamed(problem.node))
    if min(shortfall, other) == ideal:
        return Spending(built, True)
    return Spending(built, is_proved and is_all, not is_proved)


def _offered_links(
    protection: Protection, offered: Candidates, whole: Candidates, budget: float
) -> tuple[Candidates, bool]:
    """The links to try, and whether they are all that the budget could buy."""
    own = offered.where(offered.cost <= budget * BUDGET_SLACK)
    if own.links.size <= MOST_CANDIDATES:
        return own, True
    own = own.where(np.argsort(own.cost, kind="stable"))
    ends = np.column_stack(own.links.renamed(protection.problem.node)[:2]).ravel()
    order = np.argsort(ends, kind="stable")
    is_cheap = np.arange(len(ends)) - np.searchsorted(ends[order], ends[order]) < _CHEAPEST
    is_tried = np.isin(own.links.pairs(), whole.links.pairs())
    is_tried[order[is_cheap] // 2] = True
    return own.where(is_tried), bool(is_tried.all())


def _any_links(
    protection: Protection, whole: Candidates, budget: float
) -> tuple[Candidates, Shortfall, bool]:
    """The links to try at a cost of 1, a shortfall that none can beat, and whether they are all.

    Two links to the root do at least as much as one between their ends. So the best such links for
    twice the budget give a bound, and their ends are the ones worth pairing.
    """
    problem, ideal = protection.problem, (0,) * protection.problem.k
    if is_all := problem.n <= ALL_PAIRS_UP_TO:
        pairs = [*itertools.combinations(range(problem.n), 2)]
    else:
        nodes = np.flatnonzero(protection.before < problem.k)
        spokes = Edges.of(
            nodes, np.full(len(nodes), protection.root), np.full(len(nodes), problem.k)
        )
        search = BudgetSearch(protection, spokes, np.ones(len(nodes)), 2 * (budget // 1))
        copies, shortfall, is_proved = search.search(_ENDS_SHARE * problem.deadline.left)
        ideal = shortfall if is_proved else ideal
        firm = np.flatnonzero(protection.before[: problem.n] == problem.k)
        firm = firm[np.argsort(firm != protection.root, kind="stable")][: problem.k + 1]
        pairs = _partners(nodes[copies > 0].tolist(), firm.tolist())
    links = Edges.concat([whole.links, FreePairs(problem).for_nodes(pairs)])
    tried = Candidates(links, np.ones(links.size)).useful(problem)
    return tried, ideal, is_all


def _partners(ends: list[int], firm: list[int]) -> list[tuple[int, int]]:
    """Pairs of some ends: each with a few others at random, and with all of the `firm` nodes."""
    ends = np.random.default_rng(0).permutation(ends).tolist()
    most = len(ends) if len(ends) <= ALL_PAIRS_UP_TO else _PARTNERS
    return [(a, b) for i, a in enumerate(ends) for b in [*ends[i + 1 : i + 1 + most], *firm]]


def _picked(protection: Protection, whole: Candidates, budget: float) -> Candidates:
    """Each link of a whole repair, in its order, that still fits."""
    problem, rows, spent = protection.problem, [], 0.0
    links = whole.links.renamed(problem.node)
    for row in ordering.in_order(problem, links, whole.cost, problem.k).order:
        if fits(np.array([spent, whole.cost[row]]), budget):
            rows.append(row)
            spent += whole.cost[row]
    return whole.where(np.array(rows, np.int64))


def _shortfall(protection: Protection, built: Candidates) -> Shortfall:
    return protection.shortfall(protection.paths(built.links.renamed(protection.problem.node)))


def _without_spares(protection: Protection, built: Candidates) -> Candidates:
    """Drop, dearest first and while there is time, the links that protect nothing."""
    problem, shortfall = protection.problem, _shortfall(protection, built)
    is_kept = np.ones(built.links.size, np.bool_)
    with contextlib.suppress(OutOfTime):
        for row in np.argsort(-built.cost, kind="stable").tolist():
            problem.deadline.check()
            is_kept[row] = False
            if _shortfall(protection, others := built.where(is_kept)) != shortfall:
                # So it crosses a cut, and is no edge that a dense vertex has in its cells.
                protection.require_true(others.links.renamed(problem.node))
                is_kept[row] = True
    return built.where(is_kept)
