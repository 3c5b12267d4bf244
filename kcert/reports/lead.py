"""The three sentences that open a report, for a reader who knows no graph theory.

They say whether the network holds, what the worst failure costs, and where to begin.
"""

import pyarrow as pa

from kcert.core import outputs
from kcert.graph.edges import Edges
from kcert.reports import repair, sentences
from kcert.reports.drawn_graph import DrawnGraph
from kcert.reports.named_graph import CutOffPart
from kcert.reports.sentences import Summary, count

_MOST_NAMED, _FIRST_LINKS = 3, 5


def title(summary: Summary) -> str:
    """What a report is called if its user gives no title."""
    group = f": {summary['group']}" if "group" in summary else ""
    return f"Network resilience{group}"


def three_sentences(network: DrawnGraph) -> list[str]:
    return [_state(network.summary), _worst(network), _next_step(network)]


def _state(summary: Summary) -> str:
    subject, k = f"This network of {count(summary['vertices'], 'site')}", summary["k"]
    roots = {0: "", 1: "its root"}.get(summary.get("roots", 0), "a root")
    if summary["cut_size"] == 0 and roots:
        return f"{subject} is broken now: {summary.get('cut_off', 'some')} cannot reach {roots}."
    if summary["cut_size"] == 0:
        return f"{subject} is broken now: it is in {summary.get('pieces', 'several')} pieces."
    holds = f"keeps {count(summary['terminals'], 'site')} joined to {roots}" if roots else ""
    if summary["k_connected"]:
        through = f", even if any {_failing(summary, k - 1)} should fail" if k > 1 else ""
        return f"{subject} {holds or 'stays in one piece'}{through}."
    if summary["cut_size"] is None:
        return f"{subject} is too small to have {k:,} separate paths between any two."
    effect = f"cut a site off from {'every root' if summary.get('roots', 0) > 1 else roots}"
    failure = _failing(summary, summary["cut_size"])
    falls_short = summary["cut_size"] < k - 1
    aim = f", so it misses the aim of surviving any {k - 1:,} failures" if falls_short else ""
    sites = count(summary["vertices"], "site")
    if roots:
        return f"In this network of {sites}, losing {failure} can {effect}{aim}."
    return f"{subject} can be split by losing {failure}{aim}."


def _worst(network: DrawnGraph) -> str:
    summary, rows = network.summary, network.worst
    if summary["k_connected"]:
        paths = "a path" if summary["k"] == 1 else f"at least {summary['k']:,} separate paths"
        goal = {0: "every other", 1: "the root"}.get(summary.get("roots", 0), "the roots")
        return f"Each has {paths} to {goal}."
    if rows is not None and rows.cut_off.any():
        part = network.part(rows, len(rows.size) - 1)
        which = f"The worst {'' if summary['cut_size'] else 'further '}case"
        which += "" if summary["worst_proved"] else " that was found"
        loss = _loss(summary, part, summary["worst_lost"])
        return f"{which} is to lose {_members(network, part.failed)}, which cuts off {loss}."
    if (cut := network.minimum_cut()) is None:
        return "No failure of sites splits it."
    if not cut.failed.size:
        lost = network.survey.heaviest_first(cut.vertices)
        names = sentences.listing([*map(network.short_name, lost[:_MOST_NAMED])], len(lost))
        return f"{'Without one' if summary.get('roots') else 'In the smallest piece'}: {names}."
    loss = _loss(summary, cut, summary.get("lost"))
    return f"For one, losing {_members(network, cut.failed)} cuts off {loss}."


def _next_step(network: DrawnGraph) -> str:
    summary, rows = network.summary, network.weak_points
    if summary.get("links"):
        return _repair(summary, network.tables[outputs.LINKS.name])
    if summary["k_connected"] or summary["k"] == 1:
        return f"What a failure of {_failing(summary, summary['k'])} would do was not asked."
    if rows is None:
        return "Worse failures were not searched for, and there may be some."
    if not (singles := int((rows.size == 1).sum())):
        return f"No one {_noun(summary)} can do any harm by itself."
    top = _members(network, rows.failures.row(int((rows.size == 1).argmax())))
    if singles == 1:
        return f"Only {top} has no backup at all."
    return f"In all, {_failing(summary, singles)} have no backup, and none matters more than {top}."


def _repair(summary: Summary, links: pa.Table) -> str:
    price = f", for {sentences.cost(summary, summary['cost'])}," if "cost_name" in summary else ""
    mends = f"Building {count(len(links), 'new link')}{price} would mend it"
    if not summary.get("mended", True):
        return f"{mends} only in part, within the budget."
    if len(links) <= _FIRST_LINKS:
        return f"{mends}."
    share = repair.shares(links)[_FIRST_LINKS - 1]
    return f"{mends}, and the first {_FIRST_LINKS} bring {share}% of the gain."


def _noun(summary: Summary) -> str:
    return sentences.word(summary, summary["kind"])


def _failing(summary: Summary, number: int) -> str:
    return count(number, _noun(summary))


def _loss(summary: Summary, part: CutOffPart, lost: float | None) -> str:
    is_weighed = "weight_name" in summary and lost is not None
    weight = f" with {sentences.amount(summary, lost or 0)}" if is_weighed else ""
    return count(part.cut_off, "site") + weight


def _members(network: DrawnGraph, failed: Edges) -> str:
    """What fails, by its names alone."""
    noun = _noun(network.summary) + "s" * (int(failed.counts.sum()) > 1)
    return f"the {noun} {network.listed(failed, _MOST_NAMED)}"
