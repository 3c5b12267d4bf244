"""Refusing tables that are no edge lists, though their first two columns would read as one."""

import itertools
from collections.abc import Sequence

from kcert.io.changes import names as known
from kcert.io.changes.doubt import NEEDED_SHAPE, Doubt, Proposal
from kcert.io.sniff.sample import Column, Sample, shape

Values = Sequence[Sequence[str]]

#: The least width of a matrix. A narrower table of numbers is too easily a short edge list.
_LEAST_WIDTH = 4
_ELSE = "If it is a table of links after all, name the ends with --src and --dst."
_AS_LISTS = Proposal(("--format", "adjlist"), "if each row is a vertex and its neighbours")


def refuse_matrix(sample: Sample) -> None:
    """Stop at an adjacency matrix."""
    names, values = sample.names, [column.values for column in sample.columns]
    is_square = len(values) == len(values[0])
    entries = values[1:] if names and not is_square else values
    if _names_its_rows(names or (), values) or _is_bare_matrix(entries):
        raise Doubt(
            f"{sample.where}: it looks like an adjacency matrix, which is not read.",
            otherwise=f"{NEEDED_SHAPE} {_ELSE}",
        )


def refuse_lists(sample: Sample) -> None:
    """Stop at a list of vertices, or at adjacency lists."""
    where, names = sample.where, sample.names
    header = [known.normal(name) for name in names or ()]
    if header[:2] in (["id", "label"], ["id", "name"]) and not _has_a_pair(sample.columns[2:]):
        raise Doubt(
            f"{where}: its columns look like a list of vertices.",
            otherwise=f"Such a list goes with --vertices, beside a file of edges. {_ELSE}",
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
            raise Doubt(
                f"{where}: all its columns hold labels, as adjacency lists do.",
                _AS_LISTS,
                otherwise=_ELSE,
            )


def refuse_ragged(where: str, rows: Sequence[Sequence[str]]) -> None:
    """Stop at rows of many lengths. They are adjacency lists only if their values bear that out."""
    widths, firsts = sorted({len(row) for row in rows}), [row[0] for row in rows]
    if len(widths) <= 3 or any("{" in "".join(row[2:3]) for row in rows):
        return
    others = {field for row in rows for field in row[1:] if field}
    met = len(others & {*firsts})
    are_alike = 2 * met > len(others) or (met and {*map(shape, others)} <= {*map(shape, firsts)})
    raise Doubt(
        f"{where}: its rows have from {widths[0]} to {widths[-1]} fields.",
        _AS_LISTS if are_alike and 10 * len({*firsts}) >= 9 * len(firsts) else None,
        otherwise=NEEDED_SHAPE,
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


def refuse_printed_objects(where: str, rows: Sequence[Sequence[str]]) -> None:
    """Stop if every row is in brackets, as a printed tuple is. Those would stay on its labels."""

    def depth(field: str) -> int:
        return sum(map(field.count, "([{")) - sum(map(field.count, ")]}"))

    if rows and all(depth(row[0]) > 0 > depth(row[-1]) for row in rows):
        raise Doubt(
            f"{where}: each of its rows is in brackets, as a program prints a tuple.",
            otherwise='Write the rows as CSV or JSON Lines, as with ",".join or json.dumps.',
        )
