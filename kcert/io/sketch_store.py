"""A sketch as a folder: Parquet parts, and a manifest that names them. See docs/formats.md.

A part is named after its checksum, so new parts never overwrite old ones, and replacing the
manifest is the one step that changes what the folder holds.
"""

import contextlib
import dataclasses
import hashlib
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from kcert.arrays import narrowed, plain
from kcert.errors import InputError
from kcert.io import files
from kcert.io.stored_names import MANIFEST, PART, require_known_version
from kcert.sketch.block import ARRAY_TYPES, Block, Tally
from kcert.sketch.hashing import label_ids
from kcert.sketch.parameters import Parameters
from kcert.updates import TEXT

#: A sketch has the oldest version that can hold it: 2 only if it is `filtered`.
FORMAT_VERSION = 2
_PART_BYTES = 16 * 2**20
_SEAL_KEY, _UNSEALED = b"kcert.sha256", b"0" * 64
_LISTS = ("depth", "length", "neighbours", "counts", "words")
_PARAMETERS = ("k", "kind", "method", "seed", "samplers", "samples")
_COUNTS = ("updates", "self_loops", "weight", "collisions", "rejects")


class Part(NamedTuple):
    name: str
    vertices: int
    size: int
    sha256: str


@dataclasses.dataclass(frozen=True)
class StoredSketch:
    """A folder whose manifest has been checked. Each part is checked when it is read."""

    name: str
    folder: str
    parameters: Parameters
    tally: Tally
    parts: tuple[Part, ...]

    @classmethod
    def open(cls, folder: str) -> "StoredSketch":
        path = files.join(folder, MANIFEST)
        if not files.exists(path):
            raise InputError(f"{folder}: no {MANIFEST} is there, so it holds no whole sketch.")
        row = _read_manifest(path)
        settings = {name: row[name] for name in _PARAMETERS}
        parameters = Parameters(
            **settings, capacities=tuple(row["capacities"]), filtered=row.get("filtered", False)
        )
        tally = Tally._make([*(row[name] for name in _COUNTS), tuple(row["origins"])])
        parts = tuple(Part(**part) for part in row["parts"])
        return cls(folder, files.absolute(folder), parameters, tally, parts)

    @property
    def description(self) -> str:
        made = f"k={self.parameters.k}, {self.parameters.kind} failures, {self.parameters.method}"
        return f"a stored sketch of {self.tally.updates:,} updates ({made})"

    def splits(self) -> list[int]:
        return list(range(len(self.parts)))

    def read(self, split: int) -> Iterator[Block]:
        yield self.block(split)

    def is_exact(self) -> bool:
        return all(self.block(part).is_exact() for part in self.splits())

    def block(self, number: int) -> Block:
        """One part. The first has the tally."""
        part = self.parts[number]
        data = files.read_bytes(files.join(self.folder, part.name))
        if hashlib.sha256(data).hexdigest() != part.sha256:
            fault = "truncated" if len(data) < part.size else "damaged"
            raise InputError(
                f"{files.join(self.name, part.name)}: it is {fault}: its checksum is not the one "
                f"in {MANIFEST}. Restore the folder, or sketch the input again."
            )
        table = pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False)
        columns = {name: table[name].combine_chunks() for name in table.column_names}
        arrays = {name: columns[name].flatten().to_numpy() for name in _LISTS}
        arrays["sketched"] = columns["sketched"].to_numpy(zero_copy_only=False)
        arrays["counts"] = narrowed(arrays["counts"])
        labels = columns["label"].cast(TEXT)
        tally = self.tally if number == 0 else Tally()
        return Block(
            self.parameters, tally, labels, label_ids(labels, self.parameters.seed), **arrays
        )


def write(folder: str, blocks: Sequence[Block], names: Collection[str]) -> None:
    """Replace the folder's sketch by these ascending blocks. `names` join their origins."""
    tally = Tally.total([block.tally for block in blocks])
    with _cleaning_up(folder):
        parts = [write_part(folder, block) for block in _regrouped(blocks)]
        write_manifest(folder, blocks[0].parameters, tally, parts, names)


def write_part(folder: str, block: Block) -> Part:
    starts = block.vertex_offsets()
    columns = {"label": block.labels, "sketched": pa.array(block.sketched)}
    for name in _LISTS:
        values = plain(getattr(block, name), np.int64 if name == "counts" else ARRAY_TYPES[name])
        columns[name] = pa.LargeListArray.from_arrays(starts[name], values)
    sink = pa.BufferOutputStream()
    repeating = [f"{name}.list.element" for name in ("counts", "neighbours")]
    pq.write_table(pa.table(columns), sink, use_dictionary=repeating, write_statistics=False)
    data = sink.getvalue().to_pybytes()
    checksum = hashlib.sha256(data).hexdigest()
    part = Part(f"sketch-{checksum[:16]}.parquet", len(block), len(data), checksum)
    with files.reporting(folder, "write there"):
        files.make_folder(folder)
    files.write_bytes(files.join(folder, part.name), data)
    return part


def write_manifest(
    folder: str, parameters: Parameters, tally: Tally, parts: Iterable[Part], names: Collection[str]
) -> None:
    """Make written parts the folder's sketch. An empty sketch may be added any number of times."""
    origins = sorted({*tally.origins, *(names if tally.updates else ())})
    row = {
        "format_version": [2 if parameters.filtered else 1],
        **({"filtered": [True]} if parameters.filtered else {}),
        **{name: [getattr(parameters, name)] for name in _PARAMETERS},
        "capacities": pa.array([parameters.capacities], pa.list_(pa.int64())),
        **{name: [getattr(tally, name)] for name in _COUNTS},
        "origins": pa.array([origins], pa.list_(pa.string())),
        "parts": [[part._asdict() for part in parts]],
    }
    table, sink = pa.table(row), pa.BufferOutputStream()
    with pq.ParquetWriter(sink, table.schema, write_statistics=False) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({_SEAL_KEY: _UNSEALED})
    data = sink.getvalue().to_pybytes()
    seal = hashlib.sha256(data).hexdigest().encode()
    files.write_bytes(files.join(folder, MANIFEST), seal.join(data.rsplit(_UNSEALED, 1)))


def remove_unused_parts(folder: str) -> None:
    """Remove the parts that the manifest does not name. They are harmless, so errors are too."""
    with contextlib.suppress(OSError, InputError):
        whole = files.exists(files.join(folder, MANIFEST))
        used = {part.name for part in StoredSketch.open(folder).parts} if whole else set()
        for name in files.names_in(folder):
            if PART.fullmatch(name) and name not in used:
                files.remove(files.join(folder, name))


@contextlib.contextmanager
def _cleaning_up(folder: str) -> Iterator[None]:
    try:
        yield
    finally:
        remove_unused_parts(folder)


def _regrouped(blocks: Sequence[Block]) -> Iterator[Block]:
    """The same vertices in blocks of about a part's size."""
    group: list[Block] = []
    for block in blocks:
        for piece in block.pieces(_PART_BYTES):
            if group and sum(member.nbytes for member in group) + piece.nbytes > _PART_BYTES:
                yield Block.concat(group)
            group.append(piece)
    yield Block.concat(group)


def _read_manifest(path: str) -> dict[str, Any]:
    """The manifest's row. Its checksum is that of the file with zeros in the checksum's place."""
    data = files.read_bytes(path)
    found = re.search(re.escape(_SEAL_KEY) + rb"..([0-9a-f]{64})", data, re.DOTALL)
    unsealed = found and data[: found.start(1)] + _UNSEALED + data[found.end(1) :]
    if not found or hashlib.sha256(unsealed or b"").hexdigest().encode() != found[1]:
        cause = "truncated or damaged: its checksum does not match"
        with contextlib.suppress(pa.ArrowException, OSError, LookupError, UnicodeError):
            version = pq.ParquetFile(pa.BufferReader(data)).read()["format_version"][0].as_py()
            cause += f" (it claims format version {version})" * (
                version not in range(1, FORMAT_VERSION + 1)
            )
        raise InputError(f"{path}: it is {cause}. Restore the folder, or sketch the input again.")
    row: dict[str, Any] = pq.ParquetFile(pa.BufferReader(data)).read().to_pylist()[0]
    require_known_version(path, row["format_version"], FORMAT_VERSION)
    return row
