"""The page: three sentences, a map, the verdict, each table's sections, and the evidence."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from importlib import resources
from typing import Any

import numpy as np
import pyarrow as pa

from kcert.certifier.certificate import Certificate
from kcert.core import outputs
from kcert.core.arrays import Array
from kcert.io.stores.certificate_store import StoredCertificate
from kcert.reports import (
    cuts,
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
from kcert.reports.drawn_graph import DrawnGraph
from kcert.reports.markup import Markup, tag

_MOST_LABELLED = 60
_MOST_DRAWN_VERTICES, _MOST_DRAWN_EDGES = 250, 2500
_MOST_BARS = 12
#: The page may load nothing and run nothing.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
#: The tables that have sections of their own.
VIEWS: dict[outputs.OutputTable, Callable[[DrawnGraph], Iterable[Markup]]] = {
    outputs.LINKS: repair.sections,
    outputs.WORST: worst.sections,
    outputs.WEAK_POINTS: weak_points.sections,
    outputs.EVENTS: events.event_sections,
    outputs.EXPOSURE: events.exposure_sections,
}


def of_certificate(network: DrawnGraph) -> str:
    """A certificate's whole page, which needs no other file."""
    return _document(_title(network.summary), *_opening(network), *_sections(network))


def of_timeline(periods: Sequence[Mapping[str, Any]], last: DrawnGraph | None) -> str:
    """The page of a timeline, with the last period's certificate if that is decided."""
    question = sentences.property_of(max(periods, key=lambda period: period.get("roots", 0)))
    plot = timeline.sections(periods, question)
    body = plot if last is None else [*_opening(last), *plot, *_sections(last)]
    return _document("Timeline", *body)


def for_notebook(certificate: Certificate) -> str:
    """A certificate's page in a frame, which keeps its styles apart from a notebook's."""
    if certificate.k_connected is None:
        return tag("p", sentences.verdict(certificate.summary()))
    network = DrawnGraph.of(StoredCertificate.of(certificate), "The certificate")
    page = of_certificate(network).replace("\n", " ")
    return tag("iframe", srcdoc=page, sandbox="", style="width:100%;height:40rem;border:0")


def _title(summary: Mapping[str, Any]) -> str:
    answer = f"{'Yes:' if summary['k_connected'] else 'No: not'} {sentences.property_of(summary)}"
    return f"Group {summary['group']}. {answer}" if "group" in summary else answer


def _opening(network: DrawnGraph) -> Iterator[Markup]:
    """The three sentences, and the map."""
    yield tag("p", " ".join(lead.three_sentences(network)), class_="lead")
    if network.merges_circuits:
        merged = "Parallel circuits count as one link here, as if they failed together."
        yield tag("p", merged, " --multigraph counts each by itself.", class_="note")
    marked = [] if network.worst is None else worst.parts(network)
    if not marked and (cut := network.minimum_cut()) is not None and cut.failed.size:
        marked = [("A minimum cut", cut)]
    yield from maps.overview(network, marked)


def _sections(network: DrawnGraph) -> Iterator[Markup]:
    summary, yes = network.summary, network.summary["k_connected"]
    yield tag("h1", _title(summary), class_="yes" if yes else "no")
    yield tag("p", sentences.meaning(summary))
    yield _facts(summary)
    if "weight_name" in summary:
        yield tag("p", sentences.weights(summary), class_="note")
    for table in outputs.tables_of(summary):
        if table in VIEWS:
            yield from VIEWS[table](network)
    if yes:
        yield from _subgraph(network)
    elif (cut := network.minimum_cut()) is not None:
        yield from cuts.minimum_cut(network, cut)
    if not yes and network.weak_points is None and summary["k"] > 1:
        yield tag(
            "p", "Certify with --weak-points to find the worst failures, and to rank the others."
        )
    yield from _components(summary, network.tables[outputs.VERTICES.name])


def _document(title: str, *body: Markup) -> str:
    style = resources.files(__package__).joinpath("style.css").read_text()
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"{tag('title', 'kcert. ', title)}<style>{style}</style></head>"
        f"{tag('body', *body)}</html>\n"
    )


def _facts(summary: Mapping[str, Any]) -> Markup:
    connectivity = summary["connectivity"]
    facts = {
        "Connectivity": f"at least {connectivity}" if summary["k_connected"] else connectivity,
        "Vertices": summary["vertices"],
        "Roots": summary.get("roots") or None,
        "Terminals": summary.get("terminals"),
        "Updates": summary["updates"],
        "Self-loops": summary["self_loops"] or None,
        "Rejected rows": summary["rejects"] or None,
        "Parallel edges": "counted" if summary["multigraph"] else None,
        "Isolated vertices": "left out" if summary["ignore_isolated"] else None,
        "Sketch": f"{summary['sketch_bytes']:,} bytes",
        "Method": f"{summary['method']}, seed {summary['seed']}",
    }
    shown = {
        name: f"{v:,}" if isinstance(v, int) else v for name, v in facts.items() if v is not None
    }
    return tag("dl", *(tag("div", tag("dt", name), tag("dd", v)) for name, v in shown.items()))


def _subgraph(network: DrawnGraph) -> Iterator[Markup]:
    survey = network.survey
    n, degree = survey.n, survey.edges.degrees(survey.n)
    centre = np.array([degree.argmin()]) if survey.roots is None else survey.roots[:1]
    chosen = network.around(centre, np.ones(n, np.bool_), _MOST_DRAWN_VERTICES, n)
    edges = network.edges_among(chosen)
    within = np.bincount(np.maximum(edges.u, edges.v), minlength=len(chosen)).cumsum()
    chosen = chosen[: np.searchsorted(within, _MOST_DRAWN_EDGES)]

    yield tag("h2", "The subgraph")
    yield tag("p", f"These {survey.edges.size:,} of the graph's edges are enough by themselves.")
    if len(chosen) < n:
        drawn = f"Drawn: {len(chosen):,} of its {n:,} vertices, around {network.name(chosen[0])}."
        yield tag("p", drawn, class_="note")
    labels, kind = [*map(network.short_name, chosen)], np.zeros(len(chosen), np.int8)
    named = np.full(len(chosen), len(chosen) <= _MOST_LABELLED)
    yield drawings.graph(labels, network.edges_among(chosen), kind, named, (drawings.WIDTH, 560))
    if len(chosen) < n:
        yield tag("h2", "Vertices by degree in the subgraph")
        yield drawings.bars(_histogram(degree), "The number of vertices of each degree")
    advice = "Certify the log without -k to find a minimum cut."
    yield tag("p", network.summary["reason"] or advice)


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


def _components(summary: Mapping[str, Any], vertices: pa.Table) -> Iterator[Markup]:
    if summary["kind"] == "vertex":
        return
    yield tag("h2", "Component sizes")
    if summary["k_connected"] and not summary.get("roots"):
        yield tag("p", f"All {len(vertices):,} vertices are one component.")
    elif "component" not in vertices.column_names:
        yield tag("p", "Not labelled. Certify with --components to see them.")
    else:
        sizes = np.bincount(vertices["component"].to_numpy())
        meaning = f"classes of vertices that {summary['k']} edge-disjoint paths join"
        yield tag("p", f"There are {len(sizes):,} components: {meaning}.")
        rows = [(f"component {i}", size) for i, size in enumerate(sizes[:_MOST_BARS].tolist())]
        yield drawings.bars(rows, "The sizes of the largest components")
        if len(rest := sizes[_MOST_BARS:]):
            tail = f"… and {len(rest):,} more, with {rest.sum():,} vertices in all. "
            yield tag("p", tail, f"{(sizes == 1).sum():,} are single vertices.", class_="note")
