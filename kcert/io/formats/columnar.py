"""`Columnar`: the base class of the readers of tables that store a schema with their rows."""

import contextlib
import dataclasses
import io
from collections.abc import Iterator, Sequence
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa

from kcert.core.errors import InputError
from kcert.core.updates import TEXT, as_arrow
from kcert.io.changes.rows import Rows
from kcert.io.formats.input_file import InputFile
from kcert.io.formats.reader import Reader
from kcert.io.fs import files


@dataclasses.dataclass(frozen=True)
class Columnar(Reader):
    """The reader of a table with a schema. A struct's fields are columns, named as in "src.id"."""

    unit = "row"
    is_table = True
    names: tuple[str, ...]

    @property
    def title(self) -> str:
        """What the "Read" line calls its format."""
        raise NotImplementedError

    def head(self, rows: int) -> list[pa.Array]:
        """At most so many of the first values of each column."""
        raise NotImplementedError


class RowGroups(NamedTuple):
    """A run of Parquet's row groups or ORC's stripes, and the number of rows before it."""

    start: int
    groups: range


def runs(sizes: Sequence[int], least_rows: int) -> list[RowGroups]:
    """Join row groups of these sizes until each run but the last has so many rows."""
    found, first, before, rows = [], 0, 0, 0
    for group, size in enumerate(sizes):
        rows += size
        if rows >= least_rows or (rows and group == len(sizes) - 1):
            found.append(RowGroups(before, range(first, group + 1)))
            first, before, rows = group + 1, before + rows, 0
    return found


def flattened(batch: pa.RecordBatch | pa.Table) -> pa.Table:
    """The table with a column for each field of a struct."""
    table = pa.table(batch)
    while any(map(pa.types.is_struct, table.schema.types)):
        table = table.flatten()
    return table


def leaves(schema: pa.Schema) -> list[tuple[pa.Field, ...]]:
    """Each column of the `flattened` table, as the fields that lead down to it."""

    def below(path: tuple[pa.Field, ...]) -> list[tuple[pa.Field, ...]]:
        if not pa.types.is_struct(path[-1].type):
            return [path]
        return [leaf for field in path[-1].type for leaf in below((*path, field))]

    return [leaf for field in schema for leaf in below((field,))]


def dotted_names(schema: pa.Schema) -> tuple[str, ...]:
    """The names of the `flattened` table's columns."""
    return tuple(".".join(field.name for field in path) for path in leaves(schema))


def values_of(column: pa.ChunkedArray) -> pa.Array:
    """A column as one array, with UUIDs as their usual text."""
    if column.type == pa.uuid():
        return pa.array([value and str(value) for value in column.to_pylist()], TEXT)
    return as_arrow(column, "a column")


def rows_of(batch: pa.RecordBatch, names: dict[int, str], before: int) -> Rows:
    """Some columns of a batch, which are given by position and name, after so many rows."""
    flat = flattened(batch)
    columns = {place: values_of(flat[name]) for place, name in names.items()}
    return Rows(columns, np.arange(before + 1, before + 1 + len(batch)))


@contextlib.contextmanager
def seekable(file: InputFile) -> Iterator[IO[bytes]]:
    """Open a file for seeking. One that is compressed as a whole is unpacked into memory."""
    with file.open(whole=True) as stream:
        yield io.BytesIO(stream.read()) if file.compression else stream


def is_plain_local(file: InputFile) -> bool:
    """Whether Arrow can read a file by itself."""
    return not (file.compression or files.is_remote(file.path))


def damaged(file: InputFile, title: str, cause: object) -> InputError:
    """The error for a file that the library for its format cannot read."""
    said = " ".join(str(cause).split()).rstrip(".") or type(cause).__name__
    return InputError(f"{file.name}: it is truncated, damaged or not {title} ({said:.300}).")
