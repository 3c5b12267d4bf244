"""The page: the verdict, a drawing, the weak links and the component sizes."""

import itertools
from collections.abc import Iterator, Mapping
from importlib import resources
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.arrays import Array
from kcert.io.certificate_store import StoredCertificate
from kcert.io.report import drawings
from kcert.io.report.markup import Markup, clipped, join, table, tag

_MOST_ROWS = 100
_MOST_DRAWN_VERTICES, _MOST_DRAWN_EDGES = 250, 2500
_MOST_BARS = 12
#: The page may load nothing and run nothing.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


def render(certificate: StoredCertificate, meaning: str) -> str:
    """`meaning` is the verdict as a sentence."""
    return document(_title(certificate.summary), *sections(certificate, meaning))


def sections(certificate: StoredCertificate, meaning: str) -> list[Markup]:
    summary, yes = certificate.summary, certificate.summary["k_connected"]
    heading = tag("h1", _title(summary), class_="yes" if yes else "no")
    evidence = (
        _subgraph(certificate)
        if yes
        else _cut(certificate)
        if summary["cut_size"] is not None
        else []
    )
    return [heading, tag("p", meaning), _facts(summary), *evidence, *_components(certificate)]


def _title(summary: Mapping[str, Any]) -> str:
    answer = "Yes:" if summary["k_connected"] else "No: not"
    return f"{answer} {summary['k']}-{summary['kind']}-connected"


def document(title: str, *body: Markup) -> str:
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


def _cut(certificate: StoredCertificate) -> Iterator[Markup]:
    _, edges, vertices = certificate
    crossing = list(
        zip(*(edges[n].to_pylist() for n in ("src", "dst", "multiplicity")), strict=True)
    )
    sides = [vertices["vertex"].filter(pc.equal(vertices["side"], side)) for side in (0, 1)]
    ends = pa.array(
        [end for edge in crossing for end in edge[:2]], vertices["vertex"].type
    ).unique()
    shown = []
    for side in sides:
        touching = ends.filter(pc.is_in(ends, side))[: drawings.MOST_ON_A_SIDE].to_pylist()
        others = side[: 2 * drawings.MOST_ON_A_SIDE].to_pylist()
        shown.append(list(dict.fromkeys(touching + others))[: drawings.MOST_ON_A_SIDE])
    yield tag("h2", "The cut")
    separator = vertices["vertex"].filter(pc.equal(vertices["side"], 2)).to_pylist()
    yield drawings.cut(shown, [len(side) for side in sides], crossing, separator)
    yield tag("h2", "Weak vertices" if separator else "Weak links")
    if separator:
        yield tag("p", "The graph splits if all of these fail.")
        yield table(
            ["Vertex"], [(clipped(v, 200),) for v in separator[:_MOST_ROWS]], len(separator)
        )
    elif crossing:
        yield tag("p", "The graph splits if all of these fail.")
        rows = [(clipped(u, 200), clipped(v, 200), count) for u, v, count in crossing[:_MOST_ROWS]]
        yield table(["From", "To", "Multiplicity"], rows, len(crossing))
    else:
        yield tag("p", "No edge joins the two sides, so nothing needs to fail.")
    if len(sides[1]) > drawings.MOST_ON_A_SIDE:
        names = ", ".join(clipped(label, 60) for label in sides[1][:_MOST_ROWS].to_pylist())
        more = f", and {len(sides[1]) - _MOST_ROWS:,} more" * (len(sides[1]) > _MOST_ROWS)
        yield join([tag("h2", "The smaller side"), tag("p", names, more, ".")])


def _subgraph(certificate: StoredCertificate) -> Iterator[Markup]:
    summary, edges, vertices = certificate
    labels, n = vertices["vertex"].combine_chunks(), len(vertices)
    u, v = (np.asarray(pc.index_in(edges[end], labels), np.int64) for end in ("src", "dst"))
    weights = edges["multiplicity"].to_numpy()
    degree = (np.bincount(u, weights, n) + np.bincount(v, weights, n)).astype(np.int64)
    chosen = _neighbourhood(n, u, v, int(degree.argmin()))
    rank = np.full(n, -1)
    rank[chosen] = np.arange(len(chosen))
    inside = (rank[u] >= 0) & (rank[v] >= 0)

    yield tag("h2", "The subgraph")
    yield tag("p", f"These {len(edges):,} of the graph's edges are enough by themselves.")
    if len(chosen) < n:
        centre = clipped(labels[int(chosen[0])], 60)
        yield tag(
            "p", f"Drawn: {len(chosen):,} of its {n:,} vertices, around {centre}.", class_="note"
        )
    yield drawings.subgraph(labels.take(chosen).to_pylist(), rank[u[inside]], rank[v[inside]])
    if len(chosen) < n:
        yield tag("h2", "Vertices by degree in the subgraph")
        yield drawings.bars(_histogram(degree), "The number of vertices of each degree")
    yield tag("h2", "Weak links")
    yield tag("p", f"None: no cut is below {summary['k']}. Certify a larger k to find the weakest.")


def _neighbourhood(n: int, u: Array, v: Array, centre: int) -> Array:
    """Vertices near the centre, nearest first: as many as a drawing has room for."""
    rank, chosen = np.full(n, n), np.array([centre])
    rank[centre] = 0
    while len(chosen) < _MOST_DRAWN_VERTICES:
        leaving = (rank[u] < n) != (rank[v] < n)
        layer = np.unique(np.where(rank[u[leaving]] < n, v[leaving], u[leaving]))
        if not len(layer):
            break
        chosen = np.append(chosen, layer)
        rank[chosen] = np.arange(len(chosen))
    edges_within = np.bincount(np.maximum(rank[u], rank[v]), minlength=n).cumsum()
    return chosen[: min(_MOST_DRAWN_VERTICES, np.searchsorted(edges_within, _MOST_DRAWN_EDGES))]


def _histogram(values: Array) -> list[tuple[str, int]]:
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) <= _MOST_BARS:
        return [(f"{value:,}", int(count)) for value, count in zip(distinct, counts, strict=True)]
    spread = np.geomspace(max(distinct[0], 1), distinct[-1] + 1, _MOST_BARS + 1)
    return [
        (f"{a:,}" + f" to {b - 1:,}" * (b > a + 1), int(((a <= values) & (values < b)).sum()))
        for a, b in itertools.pairwise(np.unique(spread.round()).astype(int).tolist())
    ]


def _components(certificate: StoredCertificate) -> Iterator[Markup]:
    summary, _, vertices = certificate
    if summary["kind"] == "vertex":
        return
    yield tag("h2", "Component sizes")
    if summary["k_connected"]:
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
