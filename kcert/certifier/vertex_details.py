"""`VertexDetails`: what people call the vertices, and where those lie."""

import dataclasses
from collections.abc import Mapping
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc

from kcert.core.updates import TEXT, as_text

#: A longitude and a latitude, in degrees.
Position = tuple[float, float]


@dataclasses.dataclass(frozen=True, eq=False)
class VertexDetails:
    """A table with a row for each of some labels, as text: `name`, or `lon` and `lat`, or all."""

    labels: pa.Array
    columns: Mapping[str, pa.Array]

    @classmethod
    def of(
        cls, names: Mapping[str, str], positions: Mapping[str, Position]
    ) -> "VertexDetails | None":
        """Join names and positions by label. Names that only repeat the labels are left out."""
        labels, columns = list({**names, **positions}), {}
        if any(label != name for label, name in names.items()):
            columns["name"] = pa.array(map(names.get, labels), pa.string())
        if positions:
            for axis, title in enumerate(("lon", "lat")):
                values = (positions[x][axis] if x in positions else None for x in labels)
                columns[title] = pa.array(values, pa.float64())
        return cls(pa.array(labels, TEXT), columns) if columns else None

    def at(self, labels: pa.Array | pa.ChunkedArray) -> dict[str, pa.Array]:
        """The columns for these labels, with a null for one that has no row."""
        rows = pc.index_in(as_text(labels), self.labels)
        rows = rows.combine_chunks() if isinstance(rows, pa.ChunkedArray) else rows
        return {title: column.take(rows) for title, column in self.columns.items()}

    def labels_named(self, text: str) -> list[str]:
        """The labels of the vertices with this name, unless the name is itself a label."""
        return self._labels_by_name.get(text, [])

    @cached_property
    def _labels_by_name(self) -> dict[str, list[str]]:
        if "name" not in self.columns:
            return {}
        labels, names = self.labels.to_pylist(), self.columns["name"].to_pylist()
        found: dict[str, list[str]] = {}
        for name, label in zip(names, labels, strict=True):
            found.setdefault(name, []).append(label)
        return {name: found[name] for name in found.keys() - labels}
