"""Each group's share of the roots, terminals, weights, names and positions."""

from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from kcert.certifier.vertex_details import VertexDetails
from kcert.certifier.vertex_weights import VertexWeights
from kcert.core.groups import LabelsByGroup
from kcert.core.updates import TEXT


class GroupSites(NamedTuple):
    """What differs between the questions of two groups."""

    roots: list[str]
    terminals: list[str]
    weights: VertexWeights | None


class SitesByGroup:
    """Roots, terminals and weights whose labels may be qualified, or common.

    A group takes those of the roots that it has. It must have all of its terminals, as one that
    was passed over could turn a no into a yes.
    """

    def __init__(
        self, roots: Sequence[str], terminals: Sequence[str], weights: VertexWeights | None
    ) -> None:
        self._roots = LabelsByGroup(pa.array(roots, TEXT))
        self._terminals = LabelsByGroup(pa.array(terminals, TEXT))
        self._weights = None if weights is None else (weights, LabelsByGroup(weights.labels))

    def of(self, group: str, vertices: pa.Array) -> GroupSites:
        """Those of a group that has these vertices, as text."""
        roots, weights = self._roots[group][0], None
        if self._weights is not None:
            given, by_group = self._weights
            labels, rows = by_group[group]
            weights = VertexWeights(labels, given.values[rows], given.name)
        roots = roots.filter(pc.is_in(roots, vertices))
        return GroupSites(roots.to_pylist(), self._terminals[group][0].to_pylist(), weights)


class GroupDetails:
    """Each group's names and positions."""

    def __init__(self, details: VertexDetails | None) -> None:
        self._details = details
        self._labels = None if details is None else LabelsByGroup(details.labels)

    def of(self, group: str) -> VertexDetails | None:
        if self._details is None or self._labels is None:
            return None
        labels, rows = self._labels[group]
        columns = {title: column.take(rows) for title, column in self._details.columns.items()}
        return VertexDetails(labels, columns)
