"""A certificate as GeoJSON (RFC 7946): its failures, edges and vertices, told apart by `layer`."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from kcert.core import outputs
from kcert.core.arrays import Array
from kcert.graph.edges import Edges
from kcert.reports import flat
from kcert.reports.drawn_graph import DrawnGraph

Feature = dict[str, Any]


def document(network: DrawnGraph, degrees: Array) -> bytes:
    """The file, with a feature on each line. What has no position has a null geometry."""
    features = (json.dumps(each, ensure_ascii=False) for each in _Features(network, degrees).all())
    start = '{"type": "FeatureCollection", "written_by": "kcert", "features": [\n'
    return (start + ",\n".join(features) + "\n]}\n").encode()


class _Features:
    def __init__(self, network: DrawnGraph, degrees: Array) -> None:
        self._network, self._labels = network, [*map(str, network.labels.to_pylist())]
        self._points = [None if lon != lon else [lon, lat] for lon, lat in degrees.tolist()]
        self._names = None if network.names is None else network.names.to_pylist()
        #: The rank of the worst failure that cuts each vertex off, and that holds each member.
        self._cut_off_by, self._fails_in = np.zeros(len(degrees), np.int64), dict[int, int]()

    def all(self) -> Iterator[Feature]:
        """A GIS draws later features over earlier ones, so the worst failure comes last."""
        failures, network = [*self._failures()], self._network
        for u, v, pair in zip(*_ends(network.survey.edges), strict=True):
            ids = {"ids": flat.joined(network.ids_of(u, v))} if network.has_ids else {}
            yield self._line("edge", u, v, ids | {"fails_in": self._fails_in.get(pair)})
        for rank, (u, v, _) in enumerate(zip(*_ends(network.new_links), strict=True), 1):
            row = network.tables[outputs.LINKS.name][rank - 1 : rank].select(["cost", "protects"])
            yield self._line("new link", u, v, {"rank": rank, **row.to_pylist()[0]})
        weights = network.survey.weight
        for vertex, rank in enumerate(self._cut_off_by.tolist()):
            own = self._named("vertex", "name", vertex) | {"cut_off_by": rank or None}
            own |= {"fails_in": self._fails_in.get(vertex << 32 | vertex)}
            own |= {} if weights is None else {"weight": float(weights[vertex])}
            yield _feature("vertex", "Point", self._points[vertex], own)
        yield from reversed(failures)

    def _failures(self) -> Iterator[Feature]:
        cells = flat.FailureCells(self._network)
        for rank, failure in enumerate(flat.ranked_failures(self._network), 1):
            self._cut_off_by[failure.vertices[self._cut_off_by[failure.vertices] == 0]] = rank
            shapes = []
            for u, v, pair in zip(*_ends(failure.failed), strict=True):
                self._fails_in.setdefault(pair, rank)
                shapes.append(self._points[u] if u == v else self._segment(u, v))
            kind = "MultiPoint" if self._network.survey.by_vertex else "MultiLineString"
            own = dict(zip(cells.titles, cells.of(rank, failure), strict=True))
            yield _feature("failure", kind, [*filter(None, shapes)], own)

    def _line(self, layer: str, u: int, v: int, properties: Mapping[str, Any]) -> Feature:
        ends = self._named("src", "src_name", u) | self._named("dst", "dst_name", v)
        return _feature(layer, "LineString", self._segment(u, v), {**ends, **properties})

    def _segment(self, u: int, v: int) -> list[Any] | None:
        return [self._points[u], self._points[v]] if self._points[u] and self._points[v] else None

    def _named(self, label: str, name: str, vertex: int) -> dict[str, Any]:
        return {label: self._labels[vertex]} | ({name: self._names[vertex]} if self._names else {})


def _ends(edges: Edges) -> tuple[list[int], list[int], list[int]]:
    return edges.u.tolist(), edges.v.tolist(), edges.pairs().tolist()


def _feature(layer: str, kind: str, shape: Any, properties: Mapping[str, Any]) -> Feature:
    geometry = {"type": kind, "coordinates": shape} if shape else None
    return {"type": "Feature", "geometry": geometry, "properties": {"layer": layer, **properties}}
