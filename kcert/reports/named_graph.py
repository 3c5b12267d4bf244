"""A graph as its owner knows it: with names, ids, positions and roots."""

import dataclasses
from collections import Counter
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from kcert.core.arrays import Array
from kcert.graph.edges import Edges
from kcert.reports import sentences
from kcert.reports.markup import clipped
from kcert.reports.plane import Plane

#: A graph with no positions is laid out up to this size, as that takes cubic time.
_MOST_LAID_OUT, _MOST_LAID_OUT_EDGES = 800, 4000
_MOST_IDS = 4


class CutOffPart(NamedTuple):
    """A failure, the vertices that it cuts off, its row's `cut_off`, and its loss in words."""

    failed: Edges
    vertices: Array
    cut_off: int
    loss: str
    #: A scenario's name. Any other failure goes by its members.
    name: str = ""


@dataclasses.dataclass(frozen=True, eq=False)
class NamedGraph:
    """What a map needs. The vertices are numbered by their rows."""

    summary: sentences.Summary
    #: The column `vertex`, and perhaps `name`, `lon` and `lat`.
    vertices: pa.Table
    edges: Edges
    roots: Array
    weight: Array | None

    @property
    def n(self) -> int:
        return len(self.vertices)

    @cached_property
    def labels(self) -> pa.Array:
        return self.vertices["vertex"].combine_chunks()

    @cached_property
    def names(self) -> pa.Array | None:
        has_names = "name" in self.vertices.column_names
        return self.vertices["name"].combine_chunks() if has_names else None

    @cached_property
    def positions(self) -> Array | None:
        """Each vertex's longitude and latitude, or NaN. None if no vertex has any."""
        if "lon" not in self.vertices.column_names or self.vertices["lon"].null_count == self.n:
            return None
        return np.column_stack([self.vertices[axis].to_numpy() for axis in ("lon", "lat")])

    @cached_property
    def plane(self) -> Plane | None:
        """Where its map has each vertex. None if it is too large to lay out."""
        if self.positions is not None:
            return Plane.of_degrees(self.positions, self.edges)
        is_small = self.n <= _MOST_LAID_OUT and self.edges.size <= _MOST_LAID_OUT_EDGES
        return Plane.of_edges(self.n, self.edges) if is_small else None

    def ids_of(self, u: int, v: int) -> list[str]:
        """The ids of an edge, if any are known."""
        return []

    def name(self, vertex: int, most: int = 60) -> str:
        """A vertex's name and then its label."""
        name = None if self.names is None else self.names[int(vertex)].as_py()
        return clipped(sentences.named(self.labels[int(vertex)].as_py(), name), most)

    def short_name(self, vertex: int) -> str:
        """A vertex's name alone, or else its label, for a drawing."""
        name = None if self.names is None else self.names[int(vertex)].as_py()
        return clipped(name or self.labels[int(vertex)].as_py(), 500)

    def own_name(self, vertex: int) -> str:
        """A vertex's name, with its label only if another vertex has that name too."""
        name = self.short_name(vertex)
        return self.name(vertex) if self._namesakes[name] > 1 else clipped(name, 60)

    def link_id(self, u: int, v: int) -> str:
        ids = self.ids_of(u, v)
        return sentences.listing([clipped(own, 60) for own in ids[:_MOST_IDS]], len(ids))

    def members(self, failed: Edges, most: int) -> list[str]:
        """The names of a failure's first few members, and then how many more it has."""
        first = zip(*map(np.ndarray.tolist, failed.where(slice(most))), strict=True)
        more = [f"{failed.size - most:,} more"] if failed.size > most else []
        return [*(self._member(*member) for member in first), *more]

    def listed(self, failed: Edges, most: int) -> str:
        """The same as words, as in "a, b and c"."""
        *others, last = self.members(failed, most)
        return f"{', '.join(others)} and {last}" if others else last

    def _member(self, u: int, v: int, copies: int) -> str:
        """A link with an id goes by that, as both of a transformer's ends may have one name."""
        if u == v:
            return self.own_name(u)
        if ids := self.link_id(u, v):
            a, b = (clipped(self.short_name(end), 60) for end in (u, v))
            return f"{ids} (at {a})" if a == b else f"{ids} ({a}\u2013{b})"
        times = f" (\u00d7{copies})" if copies > 1 else ""
        return f"{self.own_name(u)}\u2013{self.own_name(v)}{times}"

    @cached_property
    def _namesakes(self) -> Counter[str]:
        return Counter([] if self.names is None else self.names.to_pylist())
