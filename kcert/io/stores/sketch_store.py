"""A sketch as a folder: Parquet parts, and a manifest that names them. See docs/formats.md.

Replacing the manifest is the one step that changes what the folder holds: see `commit`.
"""

import contextlib
import dataclasses
import hashlib
import re
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from kcert.core.arrays import narrowed, plain
from kcert.core.errors import Conflict, InputError, StorageError
from kcert.core.updates import TEXT
from kcert.io.fs import conditional, files, ownership
from kcert.io.fs.commit import Commit
from kcert.io.fs.stored_names import MANIFEST, STREAM_MANIFEST, require_known_version
from kcert.sketch.block import ARRAY_TYPES, Block, Tally, drained
from kcert.sketch.field import P
from kcert.sketch.hashing import label_ids
from kcert.sketch.parameters import Parameters

#: A sketch has the oldest version that can hold it: 2 only if it is `filtered`.
FORMAT_VERSION = 2
PART_KIND = "sketch"
#: About how much of a sketch one part holds.
PART_BYTES = 16 * 2**20
_SEAL_KEY, _UNSEALED = b"kcert.sha256", b"0" * 64
_LISTS = ("depth", "length", "neighbours", "counts", "words")
_PARAMETERS = ("k", "kind", "method", "seed", "samplers", "samples")
#: A `Part` in a sketch's manifest. Its file has a row for each vertex.
_PART_KEYS = ("name", "vertices", "size", "sha256")
_COUNTS = ("updates", "self_loops", "weight", "collisions", "rejects")
_RECEIPT_PREFIX = "receipt-"


class Part(NamedTuple):
    """A file that a manifest names, with its number of rows, its size and its checksum."""

    name: str
    rows: int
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
        if (seen := conditional.read(files.join(folder, MANIFEST))) is None:
            raise InputError(f"{folder}: no {MANIFEST} is there, so it holds no whole sketch.")
        return cls.of(folder, seen.data)

    @classmethod
    def of(cls, folder: str, manifest: bytes) -> "StoredSketch":
        row = _read_manifest(files.join(folder, MANIFEST), manifest)
        counts = (row[name] for name in _COUNTS)
        tally = Tally._make([*counts, tuple(row["origins"]), (files.real(folder),), None])
        parts = tuple(Part(*(part[key] for key in _PART_KEYS)) for part in row["parts"])
        return cls(folder, files.absolute(folder), parameters_of(row), tally, parts)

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
        """Read one part. The first carries the whole sketch's tally."""
        part, tally = self.parts[number], self.tally if number == 0 else Tally()
        try:
            return read_part(self.folder, part, self.parameters, tally, self.name)
        except StorageError:
            if part not in self.open(self.folder).parts:
                raise Conflict(
                    f"{self.name}: another run replaced it while it was read. Try again."
                ) from None
            raise


def parameters_of(row: Mapping[str, Any]) -> Parameters:
    settings = {name: row[name] for name in _PARAMETERS}
    return Parameters(
        **settings, capacities=tuple(row["capacities"]), filtered=row.get("filtered", False)
    )


def read_part(folder: str, part: Part, parameters: Parameters, tally: Tally, name: str) -> Block:
    table = read_table(folder, part.name, part.size, part.sha256, name)
    columns = {name: table[name].combine_chunks() for name in table.column_names}
    arrays = {name: columns[name].flatten().to_numpy() for name in _LISTS}
    arrays["sketched"] = columns["sketched"].to_numpy(zero_copy_only=False)
    arrays["counts"] = narrowed(arrays["counts"])
    labels = columns["label"].cast(TEXT)
    return Block(parameters, tally, labels, label_ids(labels, parameters.seed), **arrays)


def read_table(folder: str, file: str, size: int, checksum: str, name: str) -> pa.Table:
    """Read a Parquet file that a manifest names. `name` is what messages call the folder."""
    data = files.read_bytes(files.join(folder, file))
    if hashlib.sha256(data).hexdigest() != checksum:
        fault = "truncated" if len(data) < size else "damaged"
        raise InputError(
            f"{files.join(name, file)}: it is {fault}: its checksum is not the one in the "
            "manifest. Restore the folder, or sketch the input again."
        )
    return pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False)


def write_table(commit: Commit, kind: str, table: pa.Table, **options: Any) -> tuple[str, int, str]:
    """Write a new Parquet file of the commit, and return its name, size and checksum."""
    name, sink = commit.new_name(kind, "parquet"), pa.BufferOutputStream()
    pq.write_table(table, sink, write_statistics=False, **options)
    data = sink.getvalue().to_pybytes()
    with commit.racing():
        files.write_bytes(files.join(commit.folder, name), data)
    return name, len(data), hashlib.sha256(data).hexdigest()


def new_receipt() -> str:
    """A receipt: an origin that names a write and no updates, and that the next write drops."""
    return _RECEIPT_PREFIX + uuid.uuid4().hex


def without_receipts(origins: Iterable[str]) -> set[str]:
    return {origin for origin in origins if not origin.startswith(_RECEIPT_PREFIX)}


def require_writable(folder: str, inputs: Collection[str] = ()) -> None:
    """Refuse a folder in which a sketch would do harm."""
    files.require_writable_folder(folder)
    ownership.require_replaceable(folder, [MANIFEST], inputs)
    if ownership.owned(folder, [STREAM_MANIFEST]):
        raise InputError(
            f"{folder}: it holds a stream's checkpoint, whose parts a sketch there would replace. "
            "Write elsewhere."
        )


def begin(folder: str) -> Commit:
    require_writable(folder)
    return Commit.begin(files.join(files.real(folder), MANIFEST))[0]


def write(
    folder: str, blocks: Sequence[Block], names: Collection[str], superseded: Collection[str] = ()
) -> None:
    """Replace the folder's sketch by these ascending blocks. The rest is as for `finish`."""
    tally, commit = Tally.total([block.tally for block in blocks]), begin(folder)
    parts = [write_part(commit, block) for block in regrouped(blocks)]
    finish(commit, blocks[0].parameters, tally, parts, names, superseded)


def write_part(commit: Commit, block: Block) -> Part:
    starts = block.vertex_offsets()
    columns = {"label": block.labels, "sketched": pa.array(block.sketched)}
    for name in _LISTS:
        values = plain(getattr(block, name), np.int64 if name == "counts" else ARRAY_TYPES[name])
        columns[name] = pa.LargeListArray.from_arrays(starts[name], values)
    repeating = ["counts.list.element"]
    if _repeats_neighbours(block):
        repeating.append("neighbours.list.element")
    name, size, checksum = write_table(
        commit, PART_KIND, pa.table(columns), use_dictionary=repeating
    )
    return Part(name, len(block), size, checksum)


def _repeats_neighbours(block: Block) -> bool:
    """Whether a dictionary of neighbours pays. Ids are random, so their range tells how many."""
    first, last = block.id_range or (0, 0)
    return len(block.neighbours) * (last - first) > 2 * len(block) * P


def finish(
    commit: Commit,
    parameters: Parameters,
    tally: Tally,
    parts: Iterable[Part],
    names: Collection[str],
    superseded: Collection[str] = (),
) -> None:
    """Make written parts the folder's sketch. An empty sketch may be added any number of times.

    `names` join its origins. A sketch that was read from this folder must contain all that the
    folder holds now, but for the `superseded` origins, which it lacks on purpose.
    """
    origins = without_receipts(tally.origins)
    if tally.updates:
        origins.update(names)
    elif superseded:  # other writers must see that it was emptied
        origins.update(set(names) - without_receipts(names))
    row = {
        "format_version": [2 if parameters.filtered else 1],
        **({"filtered": [True]} if parameters.filtered else {}),
        **{name: [getattr(parameters, name)] for name in _PARAMETERS},
        "capacities": pa.array([parameters.capacities], pa.list_(pa.int64())),
        **{name: [getattr(tally, name)] for name in _COUNTS},
        "origins": pa.array([sorted(origins)], pa.list_(pa.string())),
        "parts": [[dict(zip(_PART_KEYS, part, strict=True)) for part in parts]],
    }
    table, sink = pa.table(row), pa.BufferOutputStream()
    with pq.ParquetWriter(sink, table.schema, write_statistics=False) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({_SEAL_KEY: _UNSEALED})
    data = sink.getvalue().to_pybytes()
    seal = hashlib.sha256(data).hexdigest().encode()
    known = {*tally.origins, *names, *superseded}
    if commit.folder in tally.folders and not origins_in(commit.folder) <= known:
        commit.sweep(_part_names, [PART_KIND])
        raise commit.conflict()
    commit.finish(seal.join(data.rsplit(_UNSEALED, 1)), _part_names, [PART_KIND])


def _part_names(manifest: bytes) -> list[str]:
    return [part.name for part in StoredSketch.of("", manifest).parts]


def origins_in(folder: str) -> set[str]:
    """The names of the stored sketches and streams that the folder's sketch contains."""
    seen = conditional.read(files.join(folder, MANIFEST))
    if seen is None:
        return set()
    return set(StoredSketch.of(folder, seen.data).tally.origins)


def regrouped(blocks: Sequence[Block]) -> Iterator[Block]:
    """The same vertices in blocks of about a part's size."""
    group: list[Block] = []
    for block in blocks:
        for piece in block.pieces(PART_BYTES):
            if group and sum(member.nbytes for member in group) + piece.nbytes > PART_BYTES:
                yield Block.concat(drained(group))
            group.append(piece)
    yield Block.concat(drained(group))


def _read_manifest(path: str, data: bytes) -> dict[str, Any]:
    """The manifest's row. Its checksum is that of the file with zeros in the checksum's place."""
    found = re.search(re.escape(_SEAL_KEY) + rb"..([0-9a-f]{64})", data, re.DOTALL)
    unsealed = found and data[: found.start(1)] + _UNSEALED + data[found.end(1) :]
    if not found or hashlib.sha256(unsealed or b"").hexdigest().encode() != found[1]:
        cause = "truncated or damaged: its checksum does not match"
        with contextlib.suppress(pa.ArrowException, OSError, LookupError, UnicodeError):
            version = pq.ParquetFile(pa.BufferReader(data)).read()["format_version"][0].as_py()
            if version not in range(1, FORMAT_VERSION + 1):
                cause += f" (it claims format version {version})"
        raise InputError(f"{path}: it is {cause}. Restore the folder, or sketch the input again.")
    row: dict[str, Any] = pq.ParquetFile(pa.BufferReader(data)).read().to_pylist()[0]
    require_known_version(path, row["format_version"], FORMAT_VERSION)
    return row
