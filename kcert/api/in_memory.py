"""Graphs and tables in memory, as files in a scratch folder.

They then go through the same readers as any file, so every reader keyword means the same for both.
"""

import contextlib
import numbers
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from kcert.api.values import Inputs, is_path
from kcert.core.errors import InputError
from kcert.core.updates import TEXT, as_labels
from kcert.io import objects
from kcert.io.formats import json_values
from kcert.io.fs import files
from kcert.io.fs.scratch import local_scratch


def listed(inputs: Inputs) -> list[Any]:
    """A call's inputs one by one, with each path as a string. A list of rows is one input."""
    if not isinstance(inputs, list | tuple | set | Iterator) or objects.is_table(inputs):
        inputs = [inputs]
    elif not (inputs := list(inputs)):
        raise InputError("The list of inputs is empty. Give a path, a table or a graph.")
    elif not all(map(_is_input, inputs)) and not any(map(is_path, inputs)):
        inputs = [inputs]
    return [os.fspath(value) if is_path(value) else value for value in inputs]


def _is_input(value: Any) -> bool:
    """Whether an item of a list is a whole input, and not a row."""
    marks = ("nodes", "vs", "tocoo", "certify")  # networkx, igraph, SciPy and GraphSketch
    return is_path(value) or objects.is_table(value) or any(hasattr(value, m) for m in marks)


class Spool:
    """A call's scratch folder, and the values that were written there."""

    def __init__(self, folder: str) -> None:
        self.folder = folder
        #: What messages call each of those files, by its path.
        self.names: dict[str, str] = {}
        #: The files of the vertices that graphs declare.
        self.vertex_lists: list[str] = []

    def log(self, value: Any, name: str) -> str:
        """The path of one input."""
        if isinstance(value, str):
            return value
        if objects.is_table(value) or _are_records(value):
            return self.table(value, name, ())
        if hasattr(value, "certify"):
            value.save(path := self._new_path(name))
            return path
        updates, vertices = objects.read(value)
        if len(vertices):
            labels = pa.table({"vertex": as_labels(vertices, "vertices")})
            self.vertex_lists.append(self.table(labels, f"the vertices of {name}", ()))
        columns = {"src": updates.src, "dst": updates.dst, "delta": updates.delta}
        return self.table(pa.table(columns), name, ())

    def table(self, value: Any, name: str, titles: Sequence[str]) -> str:
        """The path of a table. Rows that are tuples, or plain labels, get these titles."""
        if isinstance(value, str):
            return value
        path = self._new_path(name)
        try:
            batches = pa.RecordBatchReader.from_stream(_as_stream(value, name, titles))
            with files.reporting(path, "copy it"), pq.ParquetWriter(path, batches.schema) as writer:
                for batch in batches:
                    writer.write_batch(batch)
        except (pa.ArrowException, UnicodeError) as error:
            raise InputError(f"{name}: it cannot be read as a table ({error}).") from None
        return path

    def _new_path(self, name: str) -> str:
        path = os.path.join(self.folder, f"given-{len(self.names)}.parquet")
        self.names[path] = name
        return path


@contextlib.contextmanager
def spooling() -> Iterator[Spool]:
    """A spool for the length of the block. An error calls its files by their values' names."""
    with local_scratch() as folder:
        spool = Spool(folder)
        try:
            yield spool
        except InputError as error:
            message = str(error)
            for path, name in spool.names.items():
                message = message.replace(path, name)
            if message == str(error):
                raise
            raise InputError(message) from None


def _are_records(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(row, Mapping) for row in value)


def _is_column(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | Mapping)


def _as_stream(value: Any, name: str, titles: Sequence[str]) -> Any:
    """Something with Arrow's stream interface."""
    if hasattr(value, "iloc") and value.ndim == 2:  # Arrow would add pandas' index as a column
        columns = [_column(value.iloc[:, i]) for i in range(value.shape[1])]
        return pa.table(columns, [str(title) for title in value.columns])
    if len(titles) == 1 and (hasattr(value, "dtype") or hasattr(value, "type")):
        return pa.table({titles[0]: as_labels(value, name)})
    if objects.is_table(value):
        return value
    if isinstance(value, Mapping) and all(map(_is_column, value.values())):
        return pa.table({str(title): _column(value[title]) for title in value})
    if (rows := list(value)) and _are_records(rows):
        rows = [*map(objects.flat_record, rows)]
        keys = json_values.columns_of(rows)
        return pa.table({str(key): _column([row.get(key) for row in rows]) for key in keys})
    if len(titles) == 1:
        return pa.table({titles[0]: as_labels(rows, name)})
    if not titles or any(isinstance(row, tuple | list) and len(row) > len(titles) for row in rows):
        raise InputError(f"{name}: give a table, or rows that are dicts.")
    return _as_stream(objects.named_columns(rows, titles), name, titles)


def _column(values: Any) -> Any:
    """An Arrow array. Values that share no type, such as labels 7 and "a", become their text."""
    with contextlib.suppress(pa.ArrowException, OverflowError, TypeError):
        return pa.array(values, from_pandas=True)
    if hasattr(values, "notna"):
        values = values.astype(object).where(values.notna(), None)
    return pa.array([_text(value) for value in values], TEXT)


def _text(value: Any) -> str | None:
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        number = float(value)
        return None if number != number else str(int(number) if number.is_integer() else number)
    if isinstance(value, list | tuple | set):
        return ";".join(map(str, value))  # as a cell lists shared risks
    return None if value is None else str(value)
