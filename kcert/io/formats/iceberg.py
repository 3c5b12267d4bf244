"""Iceberg tables, through `pyiceberg`, split by data file. Importing this needs that extra."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, NoReturn

import pyarrow as pa
from pyiceberg import io as iceberg_io
from pyiceberg.catalog.noop import NoopCatalog
from pyiceberg.expressions import AlwaysTrue
from pyiceberg.io.pyarrow import ArrowScan, schema_to_pyarrow
from pyiceberg.schema import Schema
from pyiceberg.table import FileScanTask, StaticTable
from pyiceberg.table.metadata import TableMetadata, TableMetadataUtil
from pyiceberg.transforms import IdentityTransform
from pyiceberg.types import DateType, IntegerType, LongType, StringType

from kcert.core.errors import InputError
from kcert.io.changes.rows import Rows, Wanted
from kcert.io.formats import columnar, lake
from kcert.io.formats.input_file import InputFile
from kcert.io.fs import files, lakes
from kcert.io.fs.partitions import Partition

#: The types of the columns by which files are skipped.
_PLAIN_TYPES = (DateType, IntegerType, LongType, StringType)


class WholeFile(NamedTuple):
    """A data file's one split, before which there is no row."""

    start: int = 0


@dataclasses.dataclass(frozen=True)
class IcebergFile(lake.DataFile):
    """The reader of one data file of an Iceberg table. Its deleted rows are not numbered."""

    metadata: TableMetadata
    task: FileScanTask
    #: For each column, the name of the field at the top of the schema that holds it.
    fields: tuple[str, ...]

    def splits(self) -> Sequence[WholeFile]:
        return [WholeFile()]

    def head(self, rows: int) -> list[pa.Array]:
        with lake.reporting(self.name, "pyiceberg"):
            scan = ArrowScan(
                self.metadata, _Files(), self.metadata.schema(), AlwaysTrue(), limit=rows
            )
            first = columnar.flattened(scan.to_table([self.task]))
        return [*map(columnar.values_of, first.columns)]

    def rows(self, split: WholeFile, wanted: Wanted) -> Iterator[Rows]:
        names = {place: self.names[place] for place in wanted.places}
        needed, before = {self.fields[place] for place in wanted.places}, 0
        schema = Schema(*(f for f in self.metadata.schema().fields if f.name in needed))
        with lake.reporting(self.name, "pyiceberg"):
            scan = ArrowScan(self.metadata, _Files(), schema, AlwaysTrue())
            for batch in scan.to_record_batches([self.task]):
                yield columnar.rows_of(batch, names, before)
                before += len(batch)


def data_files(given: str) -> list[IcebergFile]:
    """The readers of the files of a table, from the oldest on, given its folder or metadata."""
    path = given if lakes.is_metadata_file(given) else _current_metadata(given)
    # A table with no catalog commits by creating the next vN.metadata.json.
    is_certain = path == given or files.split(path)[1].startswith("v")
    caveat = (
        "" if is_certain else " (the newest there; only its catalog knows if that was committed)"
    )
    with lake.reporting(path, "pyiceberg"):
        with InputFile.at(path, path).open(whole=True) as stream:
            metadata = TableMetadataUtil.parse_raw(stream.read().decode())
        table = StaticTable(("kcert",), metadata, path, _Files(), NoopCatalog("kcert"))
        tasks = list(table.scan().plan_files())
        schema = schema_to_pyarrow(metadata.schema())
    # Each split carries this, and needs none of the history.
    lean = metadata.model_copy(update={"snapshots": [], "snapshot_log": [], "metadata_log": []})
    names = columnar.dotted_names(schema)
    fields = tuple(leaf[0].name for leaf in columnar.leaves(schema))
    return [
        IcebergFile(
            lake.file_at(lake.path_of(task.file.file_path), task.file.file_size_in_bytes),
            names,
            table=f"the Iceberg table of {path}{caveat}",
            row_count=task.file.record_count,
            partition=_constants(metadata, task),
            metadata=lean,
            task=task,
            fields=fields,
        )
        for task in reversed(tasks)  # a snapshot lists its newest manifest first
    ]


def _current_metadata(folder: str) -> str:
    """The newest metadata file in a table's folder. A commit that failed may have left a rival."""
    place = files.join(folder, "metadata")
    with files.reporting(place, "list it"):
        found = [*filter(None, map(lakes.METADATA_FILE.fullmatch, files.names_in(place)))]
    highest = max(int(name[1] or name[2]) for name in found)
    newest = [files.join(place, name[0]) for name in found if int(name[1] or name[2]) == highest]
    if len(newest) == 1:
        return newest[0]
    raise InputError(
        f"{folder}: only its catalog knows this Iceberg table's current version, as a commit that "
        "fails leaves its files too. Give the file that the catalog has as metadata_location. The "
        f"newest is {' or '.join(newest)}."
    )


def _constants(metadata: TableMetadata, task: FileScanTask) -> Partition:
    """The columns by whose own values the file was partitioned."""
    columns, values = {field.field_id: field for field in metadata.schema().fields}, {}
    for i, field in enumerate(metadata.specs()[task.file.spec_id].fields):
        column = columns.get(field.source_id)
        is_plain = column is not None and isinstance(column.field_type, _PLAIN_TYPES)
        if column and is_plain and isinstance(field.transform, IdentityTransform):
            arrow_type = schema_to_pyarrow(column.field_type)
            values[column.name] = pa.scalar(task.file.partition[i], arrow_type)
    return lake.as_partition(values)


class _StoredFile(iceberg_io.InputFile):
    """A file for pyiceberg, which is reached as any of kcert's is."""

    def __len__(self) -> int:
        return files.size(lake.path_of(self.location))

    def exists(self) -> bool:
        return files.exists(lake.path_of(self.location))

    def open(self, seekable: bool = True) -> Any:
        path = lake.path_of(self.location)
        with files.reporting(path, "read it"):
            return files.open_bytes(path) if files.is_remote(path) else pa.OSFile(path)


class _Files(iceberg_io.FileIO):
    """pyiceberg's way to files, so that buckets need no settings but kcert's. It only reads."""

    def new_input(self, location: str) -> _StoredFile:
        return _StoredFile(location)

    def new_output(self, location: str) -> NoReturn:
        raise NotImplementedError

    def delete(self, location: Any) -> NoReturn:
        raise NotImplementedError
