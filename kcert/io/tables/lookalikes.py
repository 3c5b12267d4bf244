"""Tables that are no edge lists, though their first two columns would read as one."""

import itertools
from collections.abc import Sequence

from kcert.errors import InputError
from kcert.io.tables import names as known
from kcert.io.tables.sample import Column, Sample

Values = Sequence[Sequence[str]]

#: A narrower table of numbers is too easily a short edge list.
_LEAST_WIDTH = 4


def refuse(sample: Sample) -> None:
    """Stop at a list of vertices, a matrix or adjacency lists."""
    where, names, values = sample.where, sample.names, [c.values for c in sample.columns]
    header = [known.normal(name) for name in names or ()]
    if header[:2] in (["id", "label"], ["id", "name"]) and not _has_a_pair(sample.columns[2:]):
        raise InputError(
            f"{where}: its columns look like a list of vertices. Give it with --vertices, beside "
            "a file of edges, or name the ends with --src and --dst."
        )
    if _names_its_rows(names or (), values) or _is_bare_matrix(values[bool(names) :]):
        raise InputError(
            f"{where}: it looks like an adjacency matrix, which is not read. Write one edge a "
            "row, or name the ends with --src and --dst."
        )
    first, *others = sample.columns
    if (
        not names
        and len(others) > 1
        and not first.numbers
        and len(first.labels) == len(first.values)
    ):
        labels = first.labels | others[0].labels
        if (
            all(2 * len(c.labels & labels) >= len(c.labels) > 0 for c in others[1:])
            and first.labels & others[0].labels
        ):
            raise InputError(
                f"{where}: all its columns hold labels, as adjacency lists do. Give --format "
                "adjlist if each row is a vertex and its neighbours, or else --src and --dst."
            )


def _has_a_pair(columns: Sequence[Column]) -> bool:
    return any(a.sharing(b) and not a.is_few for a, b in itertools.pairwise(columns[:10]))


def _names_its_rows(names: Sequence[str], values: Values) -> bool:
    """Whether the header has the labels that start the rows."""
    return any(len(set(column)) > 2 and set(column) <= set(names) for column in values[:2])


def _is_bare_matrix(values: Values) -> bool:
    """Whether all entries are 0 or 1, or the diagonal is 0 all the way down."""
    if len(values) < _LEAST_WIDTH or len(values[0]) < _LEAST_WIDTH:
        return False
    if all(value in ("0", "1", "0.0", "1.0") for column in values for value in column):
        return True
    rows = range(len(values[0]))
    return len(rows) <= len(values) and all(_is_zero(values[row][row]) for row in rows)


def _is_zero(value: str) -> bool:
    return value.startswith("0") and not value.strip("0.eE+")
