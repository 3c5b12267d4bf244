"""A certificate's page: three sentences, a map, each table's sections, and a footnote."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from kcert.certifier.certificate import Certificate
from kcert.core import outputs
from kcert.core.arrays import Array
from kcert.io.stores.certificate_store import StoredCertificate
from kcert.reports import (
    cuts,
    document,
    drawings,
    events,
    lead,
    maps,
    repair,
    sentences,
    timeline,
    weak_points,
    worst,
)
from kcert.reports.document import Heading
from kcert.reports.drawn_graph import DrawnGraph
from kcert.reports.map_pictures import Layer
from kcert.reports.markup import Markup, tag

_MOST_DRAWN_VERTICES, _MOST_DRAWN_EDGES = 250, 2500
_MOST_BARS, _MOST_ROOTS, _FIRST_LINKS = 12, 20, 5
#: The tables that have sections of their own.
VIEWS: dict[outputs.OutputTable, Callable[[DrawnGraph], Iterable[Markup]]] = {
    outputs.LINKS: repair.sections,
    outputs.WORST: worst.sections,
    outputs.WEAK_POINTS: weak_points.sections,
    outputs.EVENTS: events.event_sections,
    outputs.EXPOSURE: events.exposure_sections,
}


def of_certificate(network: DrawnGraph, heading: Heading, has_script: bool = True) -> str:
    """A certificate's whole page, which needs no other file."""
    body = [*_opening(network), *_sections(network)]
    heading = heading.titled(lead.title(network.summary))
    return document.document(heading, body, has_script and maps.is_explorable(network))


def of_timeline(
    periods: Sequence[Mapping[str, Any]], last: DrawnGraph | None, heading: Heading
) -> str:
    """The page of a timeline, with the last period's certificate if that is decided."""
    question = sentences.property_of(max(periods, key=lambda period: period.get("roots", 0)))
    plot = timeline.sections(periods, question)
    body = plot if last is None else [*_opening(last), *plot, *_sections(last)]
    has_script = last is not None and maps.is_explorable(last)
    return document.document(heading.titled("Network resilience over time"), body, has_script)


def for_notebook(certificate: Certificate) -> str:
    """A certificate's page in a frame, which keeps its styles apart from a notebook's."""
    if certificate.k_connected is None:
        return tag("p", sentences.verdict(certificate.summary()))
    network = DrawnGraph.of(StoredCertificate.of(certificate), "The certificate")
    page = of_certificate(network, Heading(), has_script=False).replace("\n", " ")
    return tag("iframe", srcdoc=page, sandbox="", style="width:100%;height:40rem;border:0")


def _opening(network: DrawnGraph) -> Iterator[Markup]:
    """The three sentences, the map, and the figures."""
    answer = "yes" if network.summary["k_connected"] else "no"
    yield tag("p", " ".join(lead.three_sentences(network)), class_=f"lead {answer}")
    if network.merges_circuits:
        merged = "Parallel links count as one here, as if they failed together."
        yield tag("p", merged, " --multigraph counts each by itself.", class_="note")
    marked = [] if network.worst is None else worst.parts(network)
    if not marked and (cut := network.minimum_cut()) is not None:
        marked = [("The smallest failure" if cut.failed.size else "Apart already", cut)]
    yield from maps.overview(network, marked, _layers(network))
    yield _facts(network)
    if len(roots := network.roots):
        names = sentences.listing([*map(network.own_name, roots[:_MOST_ROOTS])], len(roots))
        which = "The roots, one of which" if len(roots) > 1 else "The root, which"
        yield tag("p", f"{which} a site must reach: {names}.", class_="note")


def _layers(network: DrawnGraph) -> list[Layer]:
    """The lines that the map draws over the network's own."""
    new = network.new_links
    if not new.size:
        return []
    first = "link to build first" if new.size > _FIRST_LINKS else "link to build"
    return [
        Layer("new", new.where(slice(_FIRST_LINKS, None)), "link to build later"),
        Layer("new first", new.where(slice(_FIRST_LINKS)), first),
    ]


def _sections(network: DrawnGraph) -> Iterator[Markup]:
    for table in outputs.tables_of(network.summary):
        if table in VIEWS:
            yield from VIEWS[table](network)
    if (cut := network.minimum_cut()) is not None:
        yield from cuts.minimum_cut(network, cut)
    elif network.summary["k_connected"] and network.plane is None:
        yield from _subgraph(network)
    yield from _components(network)
    yield document.footnote(_method(network))


def _facts(network: DrawnGraph) -> Markup:
    summary = network.summary
    paths, counting = summary["connectivity"], summary.get("terminals")
    are_all = counting == summary["vertices"] - len(network.roots)
    return document.facts(
        {
            "Sites": summary["vertices"],
            "Roots": len(network.roots) or None,
            "Sites that count": None if are_all else counting,
            "Fewest separate paths": f"at least {paths}" if summary["k_connected"] else paths,
            "Weak points": summary.get("weak_points"),
            "Rejected rows": summary["rejects"] or None,
        }
    )


def _method(network: DrawnGraph) -> Iterator[str]:
    """The footnote: the answer in the field's terms, and what it rests on."""
    summary, yes = network.summary, network.summary["k_connected"]
    answer = f"{'Yes:' if yes else 'No: not'} {sentences.property_of(summary)}."
    if yes:
        answer += f" {network.edges.size:,} of the links are enough to prove it."
    yield f"Group {summary['group']}. {answer}" if "group" in summary else answer
    read = f"kcert read {sentences.updates(summary, None)}"
    how = f"{sentences.size(summary['sketch_bytes'])} ({summary['method']}, seed {summary['seed']})"
    parallel = " Parallel links count one by one." * summary["multigraph"]
    isolated = " Sites with no link are left out." * summary["ignore_isolated"]
    yield f"{read}, into a sketch of {how}.{parallel}{isolated}"
    if "weight_name" in summary:
        yield sentences.weights(summary)
    if yes:
        yield summary["reason"] or "Certify the log without -k to find a minimum cut."
    elif network.weak_points is None and summary["k"] > 1:
        yield "Certify with --weak-points to find the worst failures, and to rank the others."


def _subgraph(network: DrawnGraph) -> Iterator[Markup]:
    """A part of a network that is too large for a map."""
    survey = network.survey
    n, degree = survey.n, survey.edges.degrees(survey.n)
    centre = np.array([degree.argmin()]) if survey.roots is None else survey.roots[:1]
    chosen = network.around(centre, np.ones(n, np.bool_), _MOST_DRAWN_VERTICES, n)
    edges = network.edges_among(chosen)
    within = np.bincount(np.maximum(edges.u, edges.v), minlength=len(chosen)).cumsum()
    chosen = chosen[: np.searchsorted(within, _MOST_DRAWN_EDGES)]

    yield tag("h2", "The links that prove it")
    drawn = f"Drawn: {len(chosen):,} of its {n:,} sites, around {network.name(chosen[0])}."
    yield tag("p", drawn, class_="note")
    labels, kind = [*map(network.short_name, chosen)], np.zeros(len(chosen), np.int8)
    is_root, named = np.isin(chosen, network.roots), np.zeros(len(chosen), np.bool_)
    edges = network.edges_among(chosen)
    yield drawings.graph(labels, edges, kind, is_root, named, (drawings.WIDTH, 560))
    yield tag("h2", "Sites by their number of those links")
    yield drawings.bars(_histogram(degree), "The number of sites with each number of links")


def _histogram(values: Array) -> list[tuple[str, int]]:
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) <= _MOST_BARS:
        return [(f"{value:,}", int(count)) for value, count in zip(distinct, counts, strict=True)]
    spread = np.geomspace(max(distinct[0], 1), distinct[-1] + 1, _MOST_BARS + 1)
    return [
        (
            f"{a:,} to {b - 1:,}" if b > a + 1 else f"{a:,}",
            int(((a <= values) & (values < b)).sum()),
        )
        for a, b in itertools.pairwise(np.unique(spread.round()).astype(int).tolist())
    ]


def _components(network: DrawnGraph) -> Iterator[Markup]:
    if "component" not in network.vertices.column_names:
        return
    sizes = np.bincount(network.vertices["component"].to_numpy())
    yield tag("h2", "Component sizes")
    if len(sizes) == 1:
        yield tag("p", f"All {network.n:,} sites are one component.")
        return
    meaning = f"groups of sites that {sentences.count(network.survey.k, 'separate path')} can join"
    yield tag("p", f"There are {len(sizes):,} components: {meaning}.")
    rows = [(f"component {i}", size) for i, size in enumerate(sizes[:_MOST_BARS].tolist())]
    yield drawings.bars(rows, "The sizes of the largest components")
    if len(rest := sizes[_MOST_BARS:]):
        tail = f"… and {len(rest):,} more, with {sentences.count(rest.sum(), 'site')} in all. "
        yield tag("p", tail, f"{(sizes == 1).sum():,} are single sites.", class_="note")
