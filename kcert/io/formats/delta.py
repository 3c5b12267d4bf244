"""Delta tables. `deltalake` reads the log, and each data file is then read as Parquet."""

import dataclasses
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from kcert.core.errors import InputError
from kcert.io.changes.rows import Rows, Wanted
from kcert.io.formats import columnar, lake, parquet
from kcert.io.formats.columnar import RowGroups
from kcert.io.fs import files, object_stores

#: The protocol's reader features that are obeyed here, or that ask nothing of a data file's reader.
_FEATURES = {
    "columnMapping",
    "deletionVectors",
    "timestampNtz",
    "v2Checkpoint",
    "vacuumProtocolCheck",
    "variantType",
}
_MOST_READER_VERSION = 3
_PHYSICAL_NAME = b"delta.columnMapping.physicalName"


@dataclasses.dataclass(frozen=True)
class DeltaFile(lake.DataFile):
    """The reader of one data file of a Delta table."""

    #: Each column's name in data files, which a renaming leaves as it was, and its type.
    stored_names: tuple[str, ...]
    types: tuple[pa.DataType, ...]
    #: The values of the partition columns by position, which only the log has.
    constants: Mapping[int, pa.Scalar]
    #: The positions of the rows that a deletion vector removes.
    deleted: pa.Array

    def splits(self) -> Sequence[RowGroups]:
        return parquet.reader_of(self.file).splits()

    def rows(self, split: RowGroups, wanted: Wanted) -> Iterator[Rows]:
        stored = parquet.reader_of(self.file)
        own = {name.lower(): i for i, name in enumerate(stored.names)}  # Delta ignores case
        sources = {
            place: own[name]
            for place in wanted.places
            if place not in self.constants and (name := self.stored_names[place].lower()) in own
        }
        for rows in stored.rows(split, Wanted([*sources.values()])):
            columns, size = {}, len(rows.numbers)
            for place in wanted.places:
                if place in sources:
                    columns[place] = rows.columns[sources[place]]
                elif place in self.constants:
                    columns[place] = pa.repeat(self.constants[place], size)
                else:  # the column was added after the file was written
                    columns[place] = pa.nulls(size, self.types[place])
            if not len(self.deleted):
                yield Rows(columns, rows.numbers)
            elif (is_kept := ~np.isin(rows.numbers - 1, self.deleted.to_numpy())).any():
                kept = {place: column.filter(is_kept) for place, column in columns.items()}
                yield Rows(kept, rows.numbers[is_kept])


def data_files(folder: str) -> list[DeltaFile]:
    """The readers of the files of a table's current version, from the oldest file on."""
    from deltalake import DeltaTable

    root = files.real(folder)
    with lake.reporting(folder, "deltalake"):
        table = DeltaTable(root, storage_options=object_stores.storage_options(root))
        is_mapped = _require_known_protocol(folder, table)
        schema = pa.schema(table.schema().to_arrow())
        actions = pa.table(table.get_add_actions())
        deleted = _deleted_rows(table)
    leaves, names = columnar.leaves(schema), columnar.dotted_names(schema)
    stored_names = tuple(
        ".".join(f.metadata[_PHYSICAL_NAME].decode() if is_mapped else f.name for f in path)
        for path in leaves
    )
    types = tuple(path[-1].type for path in leaves)
    readers = []
    actions = actions.sort_by([("modification_time", "ascending"), ("path", "ascending")])
    for i in range(len(actions)):
        given = unquote(actions["path"][i].as_py())
        is_absolute = re.match(r"[a-z0-9]+:/|/", given)
        path = lake.path_of(given) if is_absolute else files.join(folder, given)
        constants = {
            name: actions["partition"][i][name] for name in table.metadata().partition_columns
        }
        readers.append(
            DeltaFile(
                lake.file_at(path, actions["size_bytes"][i].as_py()),
                names,
                table=f"version {table.version()} of the Delta table {folder}",
                row_count=actions["num_records"][i].as_py(),
                partition=lake.as_partition(constants),
                stored_names=stored_names,
                types=types,
                constants={names.index(name): value for name, value in constants.items()},
                deleted=deleted.pop(files.real(path), pa.array([], pa.int64())),
            )
        )
    if deleted:
        raise InputError(
            f"{folder}: a deletion vector is for {min(deleted)}, which kcert cannot find among the "
            f"table's files. {lake.EXPORT}"
        )
    return readers


def _require_known_protocol(folder: str, table: Any) -> bool:
    """Stop at a table that asks more of a reader. Returns whether it maps its columns' names."""
    protocol = table.protocol()
    unknown = sorted({*(protocol.reader_features or ())} - _FEATURES)
    if protocol.min_reader_version > _MOST_READER_VERSION:
        unknown.append(f"reader version {protocol.min_reader_version}")
    mapping = table.metadata().configuration.get("delta.columnMapping.mode", "none")
    if mapping not in ("none", "name"):
        unknown.append(f"column mapping by {mapping}")
    if unknown:
        raise InputError(
            f"{folder}: this Delta table uses {', '.join(unknown)}, which kcert cannot read. "
            f"{lake.EXPORT}"
        )
    return bool(mapping == "name")


def _deleted_rows(table: Any) -> dict[str, pa.Array]:
    """The positions of the deleted rows of each file that has a deletion vector, by real path."""
    deleted = {}
    for batch in pa.RecordBatchReader.from_stream(table.deletion_vectors()):
        for url, is_kept in zip(batch["filepath"], batch["selection_vector"], strict=True):
            path = files.real(lake.path_of(unquote(url.as_py())))
            deleted[path] = pa.array(np.flatnonzero(~np.asarray(is_kept.values)))
    return deleted
