"""Inspecting a Delta or Iceberg table: once, for all the data files of its current version."""

import dataclasses
import importlib.util
from collections.abc import Sequence

from kcert.core.errors import InputError
from kcert.io.changes.options import ReadOptions
from kcert.io.formats import delta
from kcert.io.formats.input_file import InputFile
from kcert.io.formats.lake import DataFile
from kcert.io.formats.reader import Reader
from kcert.io.fs import files, lakes
from kcert.io.fs.partitions import Partition
from kcert.io.sniff import columnar, detection, inventories, pruning, typed_table
from kcert.io.sniff.layout import Layout
from kcert.io.sniff.sample import Sample

#: The sample is taken from at most so many files.
_SAMPLED_FILES = 16


def inspect(
    lake: lakes.Lake, partition: Partition, options: ReadOptions
) -> Sequence[Layout | inventories.Inventory]:
    """A layout for each of a table's files that --select may need. They have the same roles.

    `partition` has the columns that the folders above the table give it.
    """
    everything = [
        dataclasses.replace(each, file=dataclasses.replace(each.file, partition=partition))
        for each in _data_files(lake)
    ]
    if not everything:
        return [Layout(Reader(InputFile(lake.path, files.absolute(lake.path), 0)), "empty")]
    readers = [each for each in everything if not pruning.excludes(each.partition, options)]
    if not readers:
        raise pruning.none_left_error(lake.path, [each.partition for each in everything], options)
    sample = _sample(lake.path, readers)

    def of_table(own: ReadOptions) -> Layout:
        return detection.inspect_table(readers[0], sample, own)

    found = inventories.inspected(of_table, options)
    if isinstance(found, inventories.Inventory):
        return [found._replace(source=found.source.but(reader=each)) for each in readers]
    events = found.roles.events if found.roles else None
    needs_order = options.latest or (events is not None and options.edge_id)
    has_order = found.has_times or (events is not None and events.version is not None)
    if needs_order and not has_order and options.time is None:
        raise InputError(
            f"{lake.path}: a table's rows have no order, so only a time can tell which is a link's "
            "last. Give --time COL, or --time none if no link has two rows."
        )
    return [found.but(reader=each) for each in readers]


def _data_files(lake: lakes.Lake) -> Sequence[DataFile]:
    lake.require_readable()
    extra, library = (
        ("delta", "deltalake") if lake.kind == lakes.DELTA else ("iceberg", "pyiceberg")
    )
    if importlib.util.find_spec(library) is None:
        raise InputError(f"{lake.path}: install kcert[{extra}] to read this {lake.kind} table.")
    if lake.kind == lakes.DELTA:
        return delta.data_files(lake.path)
    from kcert.io.formats import iceberg

    return iceberg.data_files(lake.path)


def _sample(where: str, readers: Sequence[DataFile]) -> Sample:
    """The first rows of the newest files, which have the most of the table's columns."""
    values: list[list[str]] = [[] for _ in readers[0].names]
    for reader in reversed(readers[-_SAMPLED_FILES:]):
        for some, column in zip(values, columnar.sample_of(reader).columns, strict=False):
            some += column.values
        if len(values[0]) >= typed_table.SAMPLE_ROWS:
            break
    return typed_table.sample(where, readers[0].names, values, readers[0].file.partition)
