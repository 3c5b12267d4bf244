"""Parquet, split by row group."""

import contextlib
import dataclasses
import io
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from kcert.core.errors import InputError
from kcert.core.limits import MAX_NESTING
from kcert.core.updates import BATCH_ROWS
from kcert.io.changes.rows import Rows, Wanted
from kcert.io.formats.input_file import InputFile
from kcert.io.formats.nesting import TOO_DEEP
from kcert.io.formats.reader import Piece, Reader
from kcert.io.fs import files

MAGIC = b"PAR1"
#: Small row groups are read together until they have this many rows.
SPLIT_ROWS = 2**20


class RowGroups(NamedTuple):
    """A run of row groups, and the number of rows before it."""

    start: int
    groups: range


@dataclasses.dataclass(frozen=True)
class Parquet(Reader):
    """The reader of a Parquet file. A struct's fields are columns, named as in "src.id"."""

    unit = "row"
    is_table = True
    names: tuple[str, ...]
    #: The number of rows in each row group.
    groups: tuple[int, ...]
    #: The columns that are not nested, and so can be read with their dictionaries.
    flat: frozenset[str]

    @property
    def estimated_rows(self) -> int:
        return sum(self.groups)

    def splits(self) -> Sequence[RowGroups]:
        runs, first, before, rows = [], 0, 0, 0
        for group, size in enumerate(self.groups):
            rows += size
            if rows >= SPLIT_ROWS or (rows and group == len(self.groups) - 1):
                runs.append(RowGroups(before, range(first, group + 1)))
                first, before, rows = group + 1, before + rows, 0
        return runs

    def rows(self, split: RowGroups, wanted: Wanted) -> Iterator[Piece]:
        before, groups = split
        names = {place: self.names[place] for place in wanted.places}
        read = list(names.values())
        with opened(self.file, read_dictionary=[*self.flat.intersection(read)]) as table:
            for batch in table.iter_batches(BATCH_ROWS // 2, list(groups), read, use_threads=False):
                flat = flattened(batch)
                columns = {place: flat[name].chunk(0) for place, name in names.items()}
                yield Rows(columns, np.arange(before + 1, before + 1 + len(batch)))
                before += len(batch)


def flattened(batch: pa.RecordBatch | pa.Table) -> pa.Table:
    """The table with a column for each field of a struct."""
    table = pa.table(batch)
    while any(map(pa.types.is_struct, table.schema.types)):
        table = table.flatten()
    return table


@contextlib.contextmanager
def opened(file: InputFile, **options: Any) -> Iterator[pq.ParquetFile]:
    """Open a Parquet file, and report any damage that reading it meets as an `InputError`."""
    with file.open(whole=True) as stream:
        local = not (file.compression or files.is_remote(file.path))
        data = io.BytesIO(stream.read()) if file.compression else stream
        try:
            options |= {
                "page_checksum_verification": True,
                "buffer_size": 2**20,
                "pre_buffer": False,
            }
            with pq.ParquetFile(pa.OSFile(file.path) if local else data, **options) as table:
                yield table
        except (pa.ArrowException, OSError, UnicodeError) as error:
            if files.is_fault_of_storage(error):
                raise
            cause = str(error).strip().rstrip(".")
            if "too deeply nested" in cause:  # Arrow's own limit is the same
                raise InputError(f"{file.name}: {TOO_DEEP}") from None
            raise InputError(
                f"{file.name}: it is truncated, damaged or not Parquet ({cause})."
            ) from None


def of_footer(file: InputFile, rows: int) -> tuple[Parquet, pa.Table]:
    """The reader of a file, and at most so many of its first rows."""
    with opened(file) as table:
        schema = table.schema
        if any(schema.column(i).path.count(".") >= MAX_NESTING for i in range(len(schema))):
            raise InputError(f"{file.name}: {TOO_DEEP}")
        groups = tuple(table.metadata.row_group(i).num_rows for i in range(table.num_row_groups))
        first = next(table.iter_batches(rows, use_threads=False), None) if rows else None
        head = flattened(table.schema_arrow.empty_table() if first is None else first)
        flat = {field.name for field in table.schema_arrow if not pa.types.is_nested(field.type)}
    return Parquet(file, tuple(head.column_names), groups, frozenset(flat)), head
