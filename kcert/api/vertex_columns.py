"""Reading the vertices' weights, names and positions from the columns of --vertices."""

from collections.abc import Sequence

import pyarrow as pa

from kcert.certifier.vertex_details import Position
from kcert.certifier.vertex_weights import VertexWeights, fault, first_repeat
from kcert.core.errors import InputError
from kcert.core.groups import shown_label
from kcert.core.updates import TEXT, as_text
from kcert.io.changes import figures
from kcert.io.sniff.sample import Column
from kcert.io.sniff.vertex_list import Cell, VertexList

#: Each coordinate, and its largest magnitude in degrees.
AXES = (("longitude", 180), ("latitude", 90))


def weights(source: VertexList, given: str) -> VertexWeights:
    """Read the weights, or stop at the first that is bad. A vertex with an empty cell has none."""
    column, cells = _filled(source, "--vertex-weight", given, "weight")
    texts = [cell.text for cell in cells]
    values = figures.read(
        texts, column.title, fault, lambda row: source.place_of(cells[row]), source.notation
    )
    labels = as_text(pa.array([cell.label for cell in cells], TEXT))
    if (twice := first_repeat(labels)) is not None:
        raise InputError(
            f"{source.place_of(cells[twice])}: {shown_label(cells[twice].label)} has a weight "
            "already. Give each vertex one row, with its total."
        )
    return VertexWeights(labels, values, column.name or f"column {column.title}")


def names(source: VertexList, given: str) -> dict[str, str]:
    """Read the names, by label."""
    _, cells = _filled(source, "--vertex-name", given, "name")
    return {label: cell.text for label, cell in _by_label(source, cells, "name").items()}


def positions(source: VertexList, given: Sequence[str]) -> dict[str, Position]:
    """Read the positions, by label. A vertex has both coordinates or neither."""
    both = [_coordinates(source, title, *axis) for title, axis in zip(given, AXES, strict=True)]
    for own, other, (axis, _) in zip(both, both[::-1], AXES, strict=True):
        for label in (label for label in own if label not in other):
            raise InputError(
                f"{source.place_of(own[label][0])}: {shown_label(label)} has only a {axis}."
            )
    return {label: (both[0][label][1], both[1][label][1]) for label in both[0]}


def _coordinates(
    source: VertexList, given: str, axis: str, most: int
) -> dict[str, tuple[Cell, float]]:
    column, filled = _filled(source, "--vertex-position", given, axis)
    cells = list(_by_label(source, filled, axis).values())
    cause = f"is no {axis}, which is from -{most} to {most} degrees. Give LON, and then LAT."
    values = figures.read(
        [cell.text for cell in cells],
        column.title,
        lambda value: cause if abs(value) > most else None,
        lambda row: source.place_of(cells[row]),
        source.notation,
    )
    return {c.label: (c, value) for c, value in zip(cells, values.tolist(), strict=True)}


def _filled(source: VertexList, flag: str, given: str, what: str) -> tuple[Column, list[Cell]]:
    """The column that a flag names, and its cells that are not empty."""
    column = source.other_column(flag, given)
    cells = [cell for cell in source.cells(column.place) if cell.text]
    if not cells:
        raise InputError(f"{source.name}: its column {column.title} has no {what} in it.")
    return column, cells


def _by_label(source: VertexList, cells: Sequence[Cell], what: str) -> dict[str, Cell]:
    """Each label's cell. A label may have several rows, if those agree."""
    first: dict[str, Cell] = {}
    for cell in cells:
        if first.setdefault(cell.label, cell).text != cell.text:
            raise InputError(
                f"{source.place_of(cell)}: {shown_label(cell.label)} has another {what} already."
            )
    return first
