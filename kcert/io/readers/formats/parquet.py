"""Parquet, split by row group."""

import contextlib
import dataclasses
import io
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from kcert.core.errors import InputError, printable
from kcert.core.limits import MAX_NESTING
from kcert.core.updates import BATCH_ROWS, TEXT
from kcert.io.fs import files
from kcert.io.readers.input_file import InputFile
from kcert.io.readers.nesting import TOO_DEEP
from kcert.io.readers.options import ReadOptions
from kcert.io.readers.rejects import Rejects
from kcert.io.readers.source import FileSource, Parsed
from kcert.io.readers.tables import columns, conversion, typed_table
from kcert.io.readers.tables.columns import Columns
from kcert.io.readers.tables.rows import good_rows

MAGIC = b"PAR1"
#: Small row groups are read together until they have this many rows.
SPLIT_ROWS = 2**20


class RowGroups(NamedTuple):
    """A run of row groups, and the number of rows before it."""

    start: int
    groups: range


@dataclasses.dataclass(frozen=True)
class Parquet(FileSource):
    """The source for a Parquet file."""

    columns: Columns
    names: tuple[str, ...]
    #: The number of rows in each row group.
    groups: tuple[int, ...]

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

    def parse(self, split: RowGroups) -> Iterator[Parsed]:
        before, groups = split
        wanted = {i: self.names[i] for i in self.columns.wanted}
        names = list(wanted.values())
        with opened(self.file, read_dictionary=names) as table:
            for batch in table.iter_batches(
                BATCH_ROWS // 2, list(groups), names, use_threads=False
            ):
                yield from self._convert({i: batch[n] for i, n in wanted.items()}, before)
                before += len(batch)

    def _convert(self, values: dict[int, Any], before: int) -> Iterator[Parsed]:
        try:
            batch, faults = conversion.convert_good_rows(self.name, self.columns, values)
        except InputError as error:
            is_placed = str(error).startswith(printable(self.name))
            raise error if is_placed else InputError(f"{self.name}: column {error}") from None
        if len(faults.rows):
            cells = [
                as_printable(values[i].take(faults.rows)).cast(TEXT) for i in self.columns.used
            ]
            texts = pc.binary_join_element_wise(
                *cells, pa.scalar(",", TEXT), null_handling="replace", null_replacement="None"
            )
            faults = faults._replace(rows=before + faults.rows + 1)
            yield Rejects(self.file, "row", faults, texts, good_rows(batch), self.columns.titles)
        if batch:
            yield batch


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


def inspect(file: InputFile, options: ReadOptions) -> Parquet:
    """Choose the columns from the schema and the first rows."""
    with opened(file) as table:
        schema = table.schema
        if any(schema.column(i).path.count(".") >= MAX_NESTING for i in range(len(schema))):
            raise InputError(f"{file.name}: {TOO_DEEP}")
        names = tuple(table.schema_arrow.names)
        groups = tuple(table.metadata.row_group(i).num_rows for i in range(table.num_row_groups))
        head = next(table.iter_batches(typed_table.SAMPLE_ROWS, use_threads=False), None)
        heads = [[] for _ in names] if head is None else list(map(as_printable, head.columns))
    chosen = columns.choose(typed_table.sample(file.name, names, heads), options)
    for column in chosen.wanted:
        if names.count(names[column]) > 1:
            raise InputError(f"{file.name}: two columns are named {chosen.titles[column]}.")
    return Parquet(file, f"Parquet; {chosen.describe()}", chosen, names, groups)


def as_printable(column: pa.Array) -> pa.Array:
    """Cast a column to text, with no need for a time-zone database. A nested one becomes nulls."""
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp(column.type.unit))
    try:
        return column.cast(pa.string())
    except pa.ArrowException:
        return pa.nulls(len(column))
