"""ORC, split by stripe."""

import contextlib
import dataclasses
import io
from collections.abc import Iterator, Sequence
from typing import IO, Any

import pyarrow as pa

from kcert.core.errors import InputError
from kcert.core.updates import BATCH_ROWS
from kcert.io.changes.rows import Rows, Wanted
from kcert.io.formats import columnar
from kcert.io.formats.columnar import Columnar, RowGroups
from kcert.io.formats.input_file import InputFile

#: How a file starts. Text may start with "ORC" too, but has no such byte.
START = rb"ORC[^\x00-\x08]*[\x00-\x08]"
#: Small stripes are read together until they have this many rows.
SPLIT_ROWS = 2**20
#: The columns in which Hive's transactional tables wrap their rows.
_ACID = ["operation", "originalTransaction", "bucket", "rowId", "currentTransaction", "row"]


@dataclasses.dataclass(frozen=True)
class Orc(Columnar):
    """The reader of an ORC file."""

    #: For each column, the position of the field at the top of the schema that holds it.
    fields: tuple[int, ...]
    row_count: int

    @property
    def title(self) -> str:
        return "ORC"

    @property
    def estimated_rows(self) -> int:
        return self.row_count

    def head(self, rows: int) -> list[pa.Array]:
        with _opened(self.file) as table:
            first = table.read_stripe(0)[:rows] if table.nstripes else table.schema.empty_table()
            first.validate(full=True)
        return [*map(columnar.values_of, columnar.flattened(first).columns)]

    def splits(self) -> Sequence[RowGroups]:
        """Arrow does not say how many rows a stripe has, so one column of each is read."""
        with _opened(self.file) as table:
            sizes = [len(table.read_stripe(i, [0])) for i in range(table.nstripes - 1)]
        return columnar.runs([*sizes, self.row_count - sum(sizes)], SPLIT_ROWS)

    def rows(self, split: RowGroups, wanted: Wanted) -> Iterator[Rows]:
        before, stripes = split
        names = {place: self.names[place] for place in wanted.places}
        fields = sorted({self.fields[place] for place in wanted.places})
        with _opened(self.file) as table:
            for stripe in stripes:
                whole = table.read_stripe(stripe, fields)
                whole.validate(full=True)
                for start in range(0, len(whole), BATCH_ROWS // 2):
                    batch = whole.slice(start, BATCH_ROWS // 2)
                    yield columnar.rows_of(batch, names, before + start)
                before += len(whole)


def reader_of(file: InputFile) -> Orc:
    """The reader of a file, from its footer."""
    with _opened(file) as table:
        schema, row_count = table.schema, table.nrows
        if schema.names == _ACID:
            raise InputError(
                f"{file.name}: it is part of a transactional table of Hive's, whose other files "
                "may delete its rows. Export the table's rows, and give those."
            )
        fields = tuple(schema.names.index(path[0].name) for path in columnar.leaves(schema))
        return Orc(file, columnar.dotted_names(schema), fields, row_count)


class _Remembering(io.RawIOBase):
    """A stream that keeps what it raised, which ORC's library passes on only as text."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self.raised: BaseException | None = None

    def readable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._stream.seek(offset, whence)

    def read(self, size: int = -1) -> bytes:
        try:
            return self._stream.read(size)
        except BaseException as error:
            self.raised = error
            raise


@contextlib.contextmanager
def _opened(file: InputFile) -> Iterator[Any]:
    """Open an ORC file, and report any damage that reading it meets as an `InputError`."""
    from pyarrow import orc

    with columnar.seekable(file) as raw:
        stream = _Remembering(raw)
        try:
            yield orc.ORCFile(stream)
        except (pa.ArrowException, OSError, UnicodeError, KeyError) as error:
            raise stream.raised or columnar.damaged(file, "ORC", error) from None
