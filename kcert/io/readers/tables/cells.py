"""Judging a column by its distinct values, and naming the rows that have a bad one."""

import contextlib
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
from kcert.io.readers.rejects import Faults, Severity


class BadRows(BadValue):
    """Values that are unusable, each for a cause of its own."""

    def __init__(self, title: str, faults: Faults) -> None:
        super().__init__(
            title, int(faults.rows[0]), f"is unusable: {faults.causes[0]}", faults.rows
        )
        self.faults = faults


@contextlib.contextmanager
def faults_among(marks: Array) -> Iterator[None]:
    """Renumber the faults that are raised for the marked rows, as positions among all rows."""
    try:
        yield
    except BadValue as bad:
        bad.rows = np.flatnonzero(marks)[bad.rows]
        raise


def unnested(column: pa.Array) -> pa.Array:
    """The column, or if it holds lists or objects, their texts."""
    if pa.types.is_nested(column.type) and not pa.types.is_dictionary(column.type):
        return pa.array([None if v is None else str(v) for v in column.to_pylist()], TEXT)
    return column


def distinct(column: pa.Array) -> tuple[list[str], Array]:
    """A column's distinct texts, where a null is empty, and each row's place among them."""
    column = unnested(column)
    if pa.types.is_timestamp(column.type):  # as text, it then needs no time-zone database
        column = column.cast(pa.timestamp(column.type.unit))
    coded = column.dictionary_encode()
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
    return np.asarray(pc.equal(column.cast(TEXT), "").fill_null(True))
