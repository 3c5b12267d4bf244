"""Judging a column by its distinct values, and naming the rows that have a bad one."""

import contextlib
import json
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core.arrays import Array
from kcert.core.updates import (
    TEXT,
    BadValue,
)
from kcert.io.changes.rows import Faults, Severity

#: What is trimmed from both ends of a field.
PADDING = " \t\n\v\f\xa0\u200b\u202f\u3000"


class BadRows(BadValue):
    """Values that are unusable, each for a cause of its own."""

    def __init__(self, title: str, faults: Faults) -> None:
        super().__init__(
            title, int(faults.rows[0]), f"is unusable: {faults.causes[0]}", faults.rows
        )
        self.faults = faults


@contextlib.contextmanager
def faults_at(positions: Array) -> Iterator[None]:
    """Renumber the faults that are raised for some rows, given the position of each among all."""
    try:
        yield
    except BadValue as bad:
        bad.rows = positions[bad.rows]
        raise


def faults_among(marks: Array) -> contextlib.AbstractContextManager[None]:
    """As `faults_at`, for the rows that a mask selects."""
    return faults_at(np.flatnonzero(marks))


def faults_of(bad: BadValue) -> Faults:
    """The faults that an error stands for, by position."""
    if isinstance(bad, BadRows):
        return bad.faults._replace(rows=bad.rows)
    causes = [f"column {bad.column} {bad.shared}"] * len(bad.rows)
    causes[0] = f"column {bad.column} {bad.cause}"
    return Faults.of(bad.rows, causes)


def as_json(value: Any) -> str:
    """The text of a cell that holds a list or an object."""
    return json.dumps(value, ensure_ascii=False, default=str)


def texts_of(column: pa.Array) -> pa.Array:
    """Any column as text, in which a null is empty. So is all of a column that has no text."""
    try:
        return _castable(column).cast(TEXT).fill_null("")
    except pa.ArrowException:
        return pa.repeat(pa.scalar("", TEXT), len(column))


def decoded(column: pa.Array) -> pa.Array:
    """A column that is not a dictionary."""
    return column.dictionary_decode() if pa.types.is_dictionary(column.type) else column


def _castable(column: pa.Array) -> pa.Array:
    if pa.types.is_timestamp(column.type):  # as text, it then needs no time-zone database
        return column.cast(pa.timestamp(column.type.unit))
    if pa.types.is_nested(column.type) and not pa.types.is_dictionary(column.type):
        return pa.array([None if v is None else as_json(v) for v in column.to_pylist()], TEXT)
    return column


def distinct(column: pa.Array) -> tuple[list[str], Array]:
    """A column's distinct texts, where a null is empty, and each row's place among them."""
    coded = _castable(column).dictionary_encode()
    places = coded.indices.cast(pa.int64()).fill_null(len(coded.dictionary)).to_numpy()
    is_used = np.bincount(places, minlength=len(coded.dictionary) + 1) > 0
    texts = pa.concat_arrays([coded.dictionary.cast(TEXT), pa.nulls(1, TEXT)]).fill_null("")
    if not is_used[: len(coded.dictionary)].all():
        places = (np.cumsum(is_used) - 1)[places]
    return texts.filter(is_used).to_pylist(), places


def map_distinct(
    column: pa.Array,
    title: str,
    read: Callable[[str], Any],
    fault: Callable[[str], tuple[str, Severity]],
) -> tuple[list[str], Array]:
    """Call `read` once for each distinct text. Returns those texts, and each row's result.

    A result of None makes its rows bad, for the cause that `fault` gives.
    """
    texts, places = distinct(column)
    values = [read(text) for text in texts]
    if None not in values:
        return texts, np.take(np.array(values), places)
    rows = np.flatnonzero(np.array([value is None for value in values])[places])
    bad, which = np.unique(places[rows], return_inverse=True)
    causes, severity = zip(*(fault(texts[place]) for place in bad.tolist()), strict=True)
    raise BadRows(
        title, Faults(rows, pa.array(causes, TEXT).take(which), np.array(severity, np.int8)[which])
    )


def is_empty(column: pa.Array) -> Array:
    """Mark the cells that are null or have no text."""
    if pa.types.is_integer(column.type):
        return np.asarray(column.is_null())
    return np.asarray(pc.equal(texts_of(column), ""))
