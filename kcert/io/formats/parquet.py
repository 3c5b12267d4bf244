"""Parquet, split by row group."""

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from kcert.core.errors import InputError
from kcert.core.limits import MAX_NESTING
from kcert.core.updates import BATCH_ROWS
from kcert.io.changes.rows import Rows, Wanted
from kcert.io.formats import columnar
from kcert.io.formats.columnar import Columnar, RowGroups
from kcert.io.formats.input_file import InputFile
from kcert.io.formats.nesting import TOO_DEEP
from kcert.io.fs import files

#: How a file starts.
START = rb"PAR1[\x00-\x08\x15]"
#: Small row groups are read together until they have this many rows.
SPLIT_ROWS = 2**20


@dataclasses.dataclass(frozen=True)
class Parquet(Columnar):
    """The reader of a Parquet file."""

    #: The number of rows in each row group.
    groups: tuple[int, ...]
    #: The columns that are not nested, and so can be read with their dictionaries.
    flat: frozenset[str]

    @property
    def title(self) -> str:
        return "Parquet"

    @property
    def estimated_rows(self) -> int:
        return sum(self.groups)

    def head(self, rows: int) -> list[pa.Array]:
        with opened(self.file) as table:
            first = next(table.iter_batches(rows, use_threads=False), None)
            flat = columnar.flattened(table.schema_arrow.empty_table() if first is None else first)
        return [*map(columnar.values_of, flat.columns)]

    def splits(self) -> Sequence[RowGroups]:
        return columnar.runs(self.groups, SPLIT_ROWS)

    def rows(self, split: RowGroups, wanted: Wanted) -> Iterator[Rows]:
        before, groups = split
        names = {place: self.names[place] for place in wanted.places}
        read = list(names.values())
        with opened(self.file, read_dictionary=[*self.flat.intersection(read)]) as table:
            for batch in table.iter_batches(BATCH_ROWS // 2, list(groups), read, use_threads=False):
                yield columnar.rows_of(batch, names, before)
                before += len(batch)


@contextlib.contextmanager
def opened(file: InputFile, **options: Any) -> Iterator[pq.ParquetFile]:
    """Open a Parquet file, and report any damage that reading it meets as an `InputError`."""
    options |= {
        "page_checksum_verification": True,
        "buffer_size": 2**20,
        "pre_buffer": False,
        # In nanoseconds, Spark's 9999-12-31 would wrap round to 1816.
        "coerce_int96_timestamp_unit": "us",
    }
    with columnar.seekable(file) as stream:
        try:
            data = pa.OSFile(file.path) if columnar.is_plain_local(file) else stream
            with pq.ParquetFile(data, **options) as table:
                yield table
        except (pa.ArrowException, OSError, UnicodeError) as error:
            if files.is_fault_of_storage(error):
                raise
            if "too deeply nested" in str(error):  # Arrow's own limit is the same
                raise InputError(f"{file.name}: {TOO_DEEP}") from None
            raise columnar.damaged(file, "Parquet", error) from None


def reader_of(file: InputFile) -> Parquet:
    """The reader of a file, from its footer."""
    with opened(file) as table:
        schema = table.schema
        if any(schema.column(i).path.count(".") >= MAX_NESTING for i in range(len(schema))):
            raise InputError(f"{file.name}: {TOO_DEEP}")
        groups = tuple(table.metadata.row_group(i).num_rows for i in range(table.num_row_groups))
        flat = {field.name for field in table.schema_arrow if not pa.types.is_nested(field.type)}
        return Parquet(file, columnar.dotted_names(table.schema_arrow), groups, frozenset(flat))
