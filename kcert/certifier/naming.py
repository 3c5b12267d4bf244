"""Adding the owner's names, positions and ids to a certificate. docs/formats.md has the columns.

They take no part in the answer, so they are added last, and adding them again changes nothing.
"""

import dataclasses
from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.certifier.certificate import Certificate
from kcert.certifier.vertex_details import VertexDetails
from kcert.core import outputs
from kcert.core.arrays import Array
from kcert.core.times import NEVER
from kcert.io.changes.link_ids import LinkIds, pair_keys
from kcert.io.changes.states import UNTIMED

#: Gives more columns for some edges. It gets the name of the list that holds them, if one does,
#: and the table's row of each.
_EdgeColumns = Callable[[pa.Table, str | None, Array], dict[str, pa.Array]]
#: For each column of labels, the one for their names.
_NAME_OF = {"vertex": "name", "src": "src_name", "dst": "dst_name"}


def with_details(certificate: Certificate, details: VertexDetails | None) -> Certificate:
    """The certificate with names beside its labels, and positions in `vertices`."""
    if details is None:
        return certificate
    tables = _tables(certificate)
    tables.pop(outputs.SKELETON.name, None)  # it is large, and only evidence
    tables = {name: with_names(table, details) for name, table in tables.items()}
    tables["vertices"] = _with(tables["vertices"], details.at(certificate.vertices["vertex"]))
    return dataclasses.replace(certificate, **tables)


def with_names(table: pa.Table, details: VertexDetails | None) -> pa.Table:
    """A table with names beside each column of labels, or of lists of labels or of edges."""
    if details is None or "name" not in details.columns:
        return table

    def names(rows: pa.Table, *_: object) -> dict[str, pa.Array]:
        own = _NAME_OF.keys() & rows.column_names
        return {_NAME_OF[c]: details.at(rows[c])["name"] for c in _NAME_OF if c in own}

    for title in sorted({"separator", "vertices"} & {*table.column_names}):
        lists = table[title].combine_chunks()
        named = _like(lists, details.at(lists.flatten())["name"])
        table = _with(table, {f"{title}_names" if title == "separator" else "names": named})
    return _with(_with_edge_columns(table, names), names(table))


def pairs_of(certificate: Certificate) -> pa.Array:
    """The `pair_keys` of all the edges that a certificate names, but for its events."""
    table = certificate.edges if certificate.skeleton is None else certificate.skeleton
    return _pairs(table)


def with_ids(certificate: Certificate, links: LinkIds | None, before: int = NEVER) -> Certificate:
    """The certificate with `ids` on each edge: those before a time, or at an event's start."""
    if links is None:
        return certificate

    def ids(table: pa.Table, edges: pa.Table, title: str | None, row: Array) -> dict[str, pa.Array]:
        if "start" not in table.column_names:
            return {"ids": links.present(_pairs(edges), before)}
        start = table["start"].cast(pa.int64()).fill_null(UNTIMED).to_numpy()[row]
        if title == "cause":
            return {"ids": links.changed(_pairs(edges), start)}
        return {"ids": links.present(_pairs(edges), start + 1)}

    tables = _tables(certificate).items()
    return dataclasses.replace(
        certificate, **{name: _with_edge_columns(own, partial(ids, own)) for name, own in tables}
    )


def _tables(certificate: Certificate) -> dict[str, pa.Table]:
    found = ((table.name, getattr(certificate, table.name)) for table in outputs.TABLES)
    return {name: table for name, table in found if table is not None}


def _pairs(edges: pa.Table) -> pa.Array:
    return pair_keys(edges["src"].combine_chunks(), edges["dst"].combine_chunks())


def _with_edge_columns(table: pa.Table, more: _EdgeColumns) -> pa.Table:
    """Add columns to a table of edges, or fields to each of a table's lists of edges."""
    if "multiplicity" in table.column_names:
        return _with(table, more(table, None, np.arange(len(table))))
    for title in sorted({"edges", "cause"} & {*table.column_names}):
        lists = table[title].combine_chunks()
        edges, row = pa.Table.from_struct_array(lists.flatten()), pc.list_parent_indices(lists)
        edges = _with(edges, more(edges, title, row.to_numpy()))
        fields = [column.combine_chunks() for column in edges.columns]
        values = pa.StructArray.from_arrays(fields, edges.column_names)
        table = _with(table, {title: _like(lists, values)})
    return table


def _like(lists: pa.ListArray, values: pa.Array) -> pa.ListArray:
    """Lists as long as these, and null where they are, of other values."""
    first = pc.subtract(lists.offsets, lists.offsets[0])
    return pa.ListArray.from_arrays(first, values, mask=lists.is_null())


def _with(table: pa.Table, columns: dict[str, pa.Array]) -> pa.Table:
    return pa.table(dict(zip(table.column_names, table.columns, strict=True)) | columns)
