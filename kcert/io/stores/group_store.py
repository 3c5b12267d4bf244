"""The certificates of many groups, in the files of one. docs/formats.md describes them.

Each table has a column `group`. `groups.parquet` has every group's summary, and the folder's own
summary has their totals.
"""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core import outputs
from kcert.core.errors import InputError, shown
from kcert.core.groups import RowsByGroup
from kcert.core.updates import TEXT, as_text, as_users_own
from kcert.io.fs import files, folder_swap, spill
from kcert.io.fs.stored_names import GROUPS, SUMMARY
from kcert.io.stores import certificate_store
from kcert.io.stores.certificate_store import StoredCertificate

#: The columns and fields that hold labels, and the types that those have, from narrow to wide.
_LABELS = ("vertex", "src", "dst", "separator")
_LABEL_TYPES = (pa.int64(), pa.string(), TEXT)
#: The columns of `vertices` that one group may have and another not.
_OF_ANSWER = ("side", "component", "paths")
_TOTALS = ("vertices", "edges", "updates", "self_loops", "sketch_bytes")


class GroupRows(NamedTuple):
    """Some groups' rows of one file. The table may lie in scratch."""

    file: str
    schema: pa.Schema
    table: pa.Table | spill.Spilled


def parts_of(certificates: Sequence[StoredCertificate], scratch: str | None) -> list[GroupRows]:
    """The rows of some groups' certificates, joined where their columns are alike."""
    names = pa.array([str(each.summary["group"]) for each in certificates], pa.string())
    summaries = certificate_store.summaries([each.summary for each in certificates])
    tables = [(GROUPS, summaries.add_column(0, "group", names))]
    for output in outputs.TABLES:
        alike: list[tuple[pa.Schema, list[int]]] = []
        for place, certificate in enumerate(certificates):
            if (table := certificate.tables.get(output.name)) is not None:
                schema = table.schema
                places = next((own for other, own in alike if other == schema), [])
                if not places:
                    alike.append((schema, places))
                places.append(place)
        for _, places in alike:
            some = [certificates[place].tables[output.name] for place in places]
            group = names.take(np.repeat(places, [len(table) for table in some]))
            table = pa.concat_tables(some).combine_chunks().add_column(0, "group", group)
            tables.append((output.file, table))
    if scratch is None:
        return [GroupRows(file, table.schema, table) for file, table in tables]
    with spill.Writer.in_folder(scratch) as writer:
        return [GroupRows(file, table.schema, writer.write(table)[0]) for file, table in tables]


def summaries_in(parts: Iterable[GroupRows]) -> pa.Table:
    """The table of `groups.parquet`, in order of group."""
    tables = [spill.loaded(part.table) for part in parts if part.file == GROUPS]
    table = pa.concat_tables(tables, promote_options="default")
    own = certificate_store.summary_schema(table.column_names).names
    table = table.select(own).add_column(0, "group", as_users_own(_texts(table["group"])))
    version = pa.repeat(certificate_store.GROUPS_VERSION, len(table))
    return table.set_column(1, "format_version", version).sort_by("group")


def write_files(stage: str, parts: Sequence[GroupRows], summaries: pa.Table) -> None:
    """Write the groups' tables into a stage, part by part, and the summary last."""
    vertices = (part.schema for part in parts if part.file == outputs.VERTICES.file)
    label = max((schema.field("vertex").type for schema in vertices), key=_LABEL_TYPES.index)
    for output in outputs.TABLES:
        if own := [part for part in parts if part.file == output.file]:
            schema = pa.unify_schemas([_with_labels(part.schema, label) for part in own])
            schema = schema.set(0, summaries.schema.field("group"))
            tables = (_conformed(spill.loaded(part.table), schema) for part in own)
            certificate_store.write_table(stage, output.file, next(tables), tables)
    certificate_store.write_table(stage, GROUPS, summaries)
    certificate_store.write_table(stage, SUMMARY, certificate_store.summaries([totals(summaries)]))


def write(folder: str, parts: Sequence[GroupRows], summaries: pa.Table) -> None:
    """Replace the folder's certificate, as `certificate_store.write` does."""
    certificate_store.replace(folder, lambda stage: write_files(stage, parts, summaries))


def totals(summaries: pa.Table) -> dict[str, Any]:
    """The summary of all groups together: no if any is no, and else undecided if any is."""
    (first,) = summaries.slice(0, 1).to_pylist()
    shared = ("k", "kind", "rejects", "method", "seed", "multigraph", "ignore_isolated")
    answer = pc.all(summaries["k_connected"], skip_nulls=False).as_py()
    return {
        **{name: first[name] for name in shared},
        **{name: pc.sum(summaries[name]).as_py() for name in _TOTALS},
        "k_connected": answer,
        "connectivity": pc.min(summaries["connectivity"], skip_nulls=False).as_py(),
        "reason": "Some groups are undecided." if answer is None else None,
        "groups": len(summaries),
    }


def rows_of(summaries: pa.Table, path: str = GROUPS) -> Iterator[dict[str, Any]]:
    """Each group's summary, as `--json` prints it."""
    for batch in summaries.to_batches(2**12):
        rows = certificate_store.as_summaries(pa.table(batch), path)
        for group, row in zip(batch["group"].to_pylist(), rows, strict=True):
            yield {"group": group, **row}


class StoredGroups(Mapping[str, StoredCertificate]):
    """The certificates in such files, by the text of their groups. It holds the whole tables."""

    def __init__(self, summaries: pa.Table, tables: Mapping[str, pa.Table], path: str) -> None:
        self.summaries, self.tables, self._path = summaries, tables, path
        self._places = {name: i for i, name in enumerate(_texts(summaries["group"]).to_pylist())}
        if len(self._places) < len(summaries) or None in self._places:
            raise InputError(f"{path}: it must have one row for each group.")
        self._rows: Callable[[str], RowsByGroup] = functools.cache(self._index)

    def __len__(self) -> int:
        return len(self._places)

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __contains__(self, group: object) -> bool:
        return group in self._places

    def __getitem__(self, group: str) -> StoredCertificate:
        (summary,) = rows_of(self.summaries.slice(self._places[group], 1), self._path)
        tables = {}
        for output in outputs.tables_of(summary):
            if output.name in self.tables:
                tables[output.name] = self._own(output.name, group)
            elif not output.is_dispensable:
                raise InputError(f"{self._path}: {output.file} is missing beside it.")
        vertices = tables[outputs.VERTICES.name]
        own = (name for name in _OF_ANSWER if name in vertices.column_names)
        unused = [name for name in own if vertices[name].null_count == len(vertices)]
        tables[outputs.VERTICES.name] = vertices.drop_columns(unused)
        label = as_users_own(_texts(vertices["vertex"])).type
        if label != vertices["vertex"].type:
            tables = {
                n: table.cast(_with_labels(table.schema, label)) for n, table in tables.items()
            }
        return StoredCertificate(summary, tables)

    def __reduce__(self) -> tuple[Any, ...]:
        return StoredGroups, (self.summaries, self.tables, self._path)

    def parts(self) -> list[GroupRows]:
        """Its tables, for `write`."""
        held = (output for output in outputs.TABLES if output.name in self.tables)
        return [
            GroupRows(own.file, self.tables[own.name].schema, self.tables[own.name]) for own in held
        ]

    def _own(self, name: str, group: str) -> pa.Table:
        """A group's rows of a table. They lie together, unless another program has sorted them."""
        rows, table = self._rows(name)[group], self.tables[name].drop_columns("group")
        if len(rows) and rows[-1] - rows[0] >= len(rows):
            return table.take(rows)
        return table.slice(int(rows[:1].sum()), len(rows))

    def _index(self, name: str) -> RowsByGroup:
        if (column := self.tables[name]["group"]).null_count:
            raise InputError(f"{self._path}: a row of its {name} has no group.")
        return RowsByGroup(column.combine_chunks())


def read(folder: str) -> StoredGroups:
    """Read a folder's groups, whole, even while others are being written there."""
    return folder_swap.reading(folder, SUMMARY, lambda place: read_in_place(folder, place))


def read_in_place(folder: str, place: str) -> StoredGroups:
    """Read the files in `place`, which is the folder or its stage, with no regard for writers."""
    summary, path = files.join(place, SUMMARY), files.join(place, GROUPS)
    rows = certificate_store.read_summaries(summary) if files.exists(summary) else []
    if len(rows) != 1 or "groups" not in rows[0]:
        certificate_store.read_in_place(folder, place)  # it says what is wrong, if anything is
        raise InputError(f"{folder}: it was certified without --by, so it has no groups.")
    summaries = certificate_store.read_table(path, ["group", "format_version"])
    certificate_store.as_summaries(summaries.slice(0, 1), path)
    if not len(summaries) or totals(summaries).items() - rows[0].items():
        raise InputError(f"{summary}: it does not have the totals of {GROUPS} beside it.")
    tables = {
        output.name: certificate_store.read_table(own, ["group", *output.columns])
        for output in outputs.tables_of(dict.fromkeys(summaries.column_names))
        if files.exists(own := files.join(place, output.file))
    }
    return StoredGroups(summaries, tables, path)


def read_one(folder: str, group: str) -> StoredCertificate:
    """The certificate of one of a folder's groups, which must be decided."""
    if group not in (stored := read(folder)):
        raise InputError(f"{folder}: it has no group {shown(group)}. Its {GROUPS} lists them.")
    if (certificate := stored[group]).summary["k_connected"] is None:
        raise InputError(f"The group {shown(group)} is undecided. {certificate.summary['reason']}")
    return certificate


def _texts(column: pa.ChunkedArray) -> pa.Array:
    return as_text(column).combine_chunks()


def _with_labels(schema: pa.Schema, label: pa.DataType) -> pa.Schema:
    """The schema with this type wherever it has labels."""

    def retyped(name: str, kind: pa.DataType) -> pa.DataType:
        if pa.types.is_list(kind):
            return pa.list_(retyped(name, kind.value_type))
        if pa.types.is_struct(kind):
            return pa.struct([(field.name, retyped(field.name, field.type)) for field in kind])
        return label if name in _LABELS else kind

    return pa.schema([(field.name, retyped(field.name, field.type)) for field in schema])


def _conformed(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """The table with these columns and types. One that it lacks is all null."""
    nothing, names = pa.nulls(len(table)), table.column_names
    columns = [table[name] if name in names else nothing for name in schema.names]
    return pa.table(columns, schema.names).cast(schema)
