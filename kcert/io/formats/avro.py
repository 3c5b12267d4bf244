"""Avro's container files, split by block.

A file is a header and then blocks: a count of rows, a size, that many bytes, and the marker that
also ends the header. So the header and any run of blocks are a file, which fastavro decodes.
"""

import contextlib
import dataclasses
import io
import itertools
import zlib
from collections.abc import Iterator, Sequence
from typing import IO, Any, NamedTuple

import numpy as np
import pyarrow as pa

from kcert.core.errors import InputError
from kcert.io.changes.rows import Rows, Wanted
from kcert.io.formats import avro_schema, columnar
from kcert.io.formats.columnar import Columnar
from kcert.io.formats.input_file import InputFile
from kcert.io.fs import files

#: How a file starts.
START = rb"Obj\x01"
#: Blocks are read together until they have this many bytes.
SPLIT_BYTES = 2**22
#: So many rows at a time are held as Python's objects.
_DECODED_ROWS = 2**15
_MARKER_BYTES, _CHECKSUM_BYTES = 16, 4


class BlockRun(NamedTuple):
    """A run of blocks: the number of rows before it, and where its bytes lie."""

    start: int
    offset: int
    size: int


@dataclasses.dataclass(frozen=True)
class Avro(Columnar):
    """The reader of an Avro file."""

    leaves: tuple[avro_schema.Leaf, ...]
    header_size: int

    @property
    def title(self) -> str:
        return "Avro"

    def head(self, rows: int) -> list[pa.Array]:
        with _opened(self.file) as stream:
            records = list(itertools.islice(_records(stream), rows))
            return [leaf.values(records) for leaf in self.leaves]

    def splits(self) -> Sequence[BlockRun]:
        """The file has no index, so this goes through its blocks, without decoding them."""
        import fastavro

        with _opened(self.file) as stream:
            end = stream.seek(0, io.SEEK_END)
            stream.seek(0)
            marker = stream.read(self.header_size)[-_MARKER_BYTES:]
            runs, before, rows, offset = [], 0, 0, self.header_size
            while stream.tell() < end:
                count: Any = fastavro.schemaless_reader(stream, "long")
                size: Any = fastavro.schemaless_reader(stream, "long")
                fits = count >= 0 and 0 <= size <= end - stream.tell()
                if not fits or stream.read(size + _MARKER_BYTES)[size:] != marker:
                    raise ValueError(f"the block after row {rows:,} is not whole")
                rows += count
                if stream.tell() - offset >= SPLIT_BYTES or stream.tell() == end:
                    runs.append(BlockRun(before, offset, stream.tell() - offset))
                    before, offset = rows, stream.tell()
        return runs

    def rows(self, split: BlockRun, wanted: Wanted) -> Iterator[Rows]:
        with _opened(self.file) as stream:
            header = stream.read(self.header_size)
            stream.seek(split.offset)
            if len(blocks := stream.read(split.size)) < split.size:
                raise ValueError("it has become shorter")
            records, before = _records(io.BytesIO(header + blocks)), split.start
            while some := list(itertools.islice(records, _DECODED_ROWS)):
                columns = {place: self.leaves[place].values(some) for place in wanted.places}
                yield Rows(columns, np.arange(before + 1, before + 1 + len(some)))
                before += len(some)


def reader_of(file: InputFile) -> Avro:
    """The reader of a file, from its header."""
    import fastavro

    with _opened(file) as stream:
        schema = fastavro.block_reader(stream).writer_schema
        leaves, header_size = tuple(avro_schema.leaves(schema)), stream.tell()
    if not leaves:
        raise InputError(
            f"{file.name}: its rows are not records of one type, so it has no columns. Write a "
            "record for each link, with a field for each end."
        )
    return Avro(file, tuple(".".join(leaf.path) for leaf in leaves), leaves, header_size)


def _records(stream: IO[bytes]) -> Iterator[Any]:
    """Decode a file's records. fastavro checks neither Snappy's checksums nor a block's count."""
    import fastavro

    blocks: Any = fastavro.block_reader(stream, return_record_name=True)
    for block in blocks:
        if blocks.codec == "snappy":
            stream.seek(-_CHECKSUM_BYTES - _MARKER_BYTES, io.SEEK_CUR)
            checksum = stream.read(_CHECKSUM_BYTES + _MARKER_BYTES)[:_CHECKSUM_BYTES]
            if zlib.crc32(block.bytes_.getvalue()) != int.from_bytes(checksum, "big"):
                raise ValueError("a block's checksum is wrong")
        yield from block
        if block.bytes_.read(1):
            raise ValueError("a block has more rows than it counts")


@contextlib.contextmanager
def _opened(file: InputFile) -> Iterator[IO[bytes]]:
    """Open an Avro file, and report any damage that reading it meets as an `InputError`."""
    with columnar.seekable(file) as stream:
        try:
            yield stream
        except Exception as error:  # fastavro and each codec raise types of their own
            if files.is_fault_of_storage(error):
                raise
            raise columnar.damaged(file, "Avro", error) from None
