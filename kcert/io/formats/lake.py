"""`DataFile`: the base class of the readers of one file of a Delta or Iceberg table.

A table's version is fixed once its files are listed, as a file never changes. Each reader has the
table's columns, whichever of them its file has.
"""

import contextlib
import dataclasses
import re
from collections.abc import Iterator, Mapping

import pyarrow as pa

from kcert.core.errors import InputError
from kcert.io.changes.cells import texts_of
from kcert.io.changes.rows import Rows, Wanted
from kcert.io.formats.columnar import Columnar
from kcert.io.formats.input_file import InputFile
from kcert.io.fs import files
from kcert.io.fs.partitions import Partition

EXPORT = "Export its rows to Parquet, and give those."


@dataclasses.dataclass(frozen=True)
class DataFile(Columnar):
    """The reader of the rows that a table has in one file."""

    #: The table and its version, for the "Read" line.
    table: str
    #: How many rows the file has, if the table says.
    row_count: int | None
    #: The columns that the table says are constant in the file.
    partition: Partition

    @property
    def title(self) -> str:
        return self.table

    @property
    def estimated_rows(self) -> int:
        return super().estimated_rows if self.row_count is None else self.row_count

    def head(self, rows: int) -> list[pa.Array]:
        places = range(len(self.names))
        for split in self.splits():
            for piece in self.rows(split, Wanted(places)):
                if isinstance(piece, Rows):
                    return [piece.columns[place][:rows] for place in places]
        return [pa.nulls(0) for _ in places]


def path_of(location: str) -> str:
    """A location in a table's metadata as kcert's path. Hadoop has schemes of its own for S3."""
    return re.sub("^s3[an]:", "s3:", re.sub("^file:(//)?", "", location))


def file_at(path: str, size: int) -> InputFile:
    return InputFile(path, files.absolute(path), size)


def as_partition(values: Mapping[str, pa.Scalar]) -> Partition:
    """Partition columns with the text that their values have in the rows."""
    return tuple((name, texts_of(pa.repeat(v, 1))[0].as_py()) for name, v in values.items())


@contextlib.contextmanager
def reporting(where: str, library: str) -> Iterator[None]:
    """Report what a table's library raises, which may be of any type, as an `InputError`."""
    with files.reporting(where, "read it"):
        try:
            yield
        except Exception as error:
            if isinstance(error, InputError) or files.is_fault_of_storage(error):
                raise
            cause = " ".join(re.sub(r"\x1b\[[0-9;]*m", "", str(error)).split()).rstrip(".")
            raise InputError(
                f"{where}: {library} cannot read it in full ({cause:.400}). If the table is sound, "
                "export its rows to Parquet, and give those."
            ) from None
