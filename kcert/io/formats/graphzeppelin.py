"""GraphZeppelin's binary streams: u32 vertices, u64 updates, then records of u8, u32, u32."""

import dataclasses
import struct
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from kcert.core.errors import InputError
from kcert.core.updates import BATCH_ROWS, TEXT
from kcert.io.changes.rows import Faults, Rows, Wanted
from kcert.io.formats import room
from kcert.io.formats.input_file import InputFile
from kcert.io.formats.reader import Piece, Reader, declare

HEADER = struct.Struct("<IQ")
#: The type is 0 for an insertion and 1 for a deletion.
RECORD = np.dtype([("type", "u1"), ("src", "<u4"), ("dst", "<u4")])
#: How many records one split has.
SPLIT_RECORDS = 2**21


@dataclasses.dataclass(frozen=True)
class GraphZeppelin(Reader):
    """The reader of a GraphZeppelin stream. A split is a range of records."""

    unit = "record"
    vertices: int
    updates: int

    def splits(self) -> Sequence[range]:
        step = self.updates + 1 if self.file.compression else SPLIT_RECORDS
        return [range(i, min(i + step, self.updates)) for i in range(0, self.updates or 1, step)]

    def rows(self, split: range, wanted: Wanted) -> Iterator[Piece]:
        if split.start == 0:
            yield from declare(0, self.vertices)
        with self.file.open() as stream:
            stream.read(HEADER.size)
            if split.start:
                stream.seek(HEADER.size + split.start * RECORD.itemsize)
            for first in split[::BATCH_ROWS]:
                size = min(BATCH_ROWS, split.stop - first) * RECORD.itemsize
                if len(data := stream.read(size)) < size:
                    raise _wrong_size(self.file, self.updates)
                yield self._rows(np.frombuffer(data, RECORD), first)
            if split.stop == self.updates and stream.read(1):
                raise _wrong_size(self.file, self.updates)

    def _rows(self, records: np.ndarray, first: int) -> Rows:
        kind, src, dst = (records[name].astype(np.int64) for name in ("type", "src", "dst"))
        numbers = np.arange(first + 1, first + 1 + len(records))

        def texts(some: np.ndarray) -> pa.Array:
            fields = records[some - first - 1].tolist()
            return pa.array([" ".join(map(str, record)) for record in fields], TEXT)

        columns = dict(enumerate(map(pa.array, (src, dst, 1 - 2 * kind))))
        is_bad = (kind > 1) | (np.maximum(src, dst) >= self.vertices)
        cause = f"it needs a type of 0 or 1, and two vertices below {self.vertices:,}."
        return Rows(columns, numbers, texts=texts).without(Faults.of(numbers[is_bad], cause))


def resembles(file: InputFile, start: bytes) -> bool:
    """Whether the header's count accounts for the file's size exactly."""
    if len(start) < HEADER.size or file.compression:
        return False
    return bool(file.size == HEADER.size + HEADER.unpack_from(start)[1] * RECORD.itemsize)


def of_header(file: InputFile) -> tuple[GraphZeppelin, str]:
    """The reader and its description. The header must fit the size of a file that is not packed."""
    start = file.head(HEADER.size)
    vertices, updates = HEADER.unpack(start.ljust(HEADER.size, b"\0"))
    if len(start) < HEADER.size or not (file.compression or resembles(file, start)):
        raise _wrong_size(file, updates)
    room.check_limit(file.name, vertices)
    description = f"a GraphZeppelin stream with the vertices 0 to {vertices - 1:,}"
    return GraphZeppelin(file, vertices, updates, declares=vertices), description


def _wrong_size(file: InputFile, updates: int) -> InputError:
    return InputError(
        f"{file.name}: its header promises {updates:,} updates, which is not what follows. It is "
        "truncated, or no GraphZeppelin stream."
    )
