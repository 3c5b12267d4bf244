"""Inspecting a graph document, whose edges' attributes are the columns of a table.

Only where a flag needs an attribute is the document read here. Any other is watched as it turns up.
"""

import dataclasses
import itertools
from collections.abc import Sequence

from kcert.core.errors import InputError, shown
from kcert.io.changes import names
from kcert.io.changes.options import ReadOptions, is_none
from kcert.io.changes.rows import SAMPLE_ROWS
from kcert.io.formats import document, json_values, node_link
from kcert.io.formats.document import Document
from kcert.io.formats.input_file import InputFile
from kcert.io.sniff import columns
from kcert.io.sniff.layout import Layout
from kcert.io.sniff.sample import Sample


def inspect(reader: Document, description: str) -> Layout:
    """Find the attributes that the reader's flags name. The ends are the format's own."""
    options = dataclasses.replace(reader.options, src=None, dst=None)
    if options.columns is not None:
        raise InputError(f"{reader.name}: it is a graph document, and the config is for a table.")
    first: list[document.Edge] = []
    if options.named_columns or options.needs_time or options.has_words:
        first, keys = _attributes(reader, options.named_columns)
        reader = dataclasses.replace(reader, names=(*reader.names, *keys))
    values = [reader.column(first, reader.names, i) for i in range(len(reader.names))]
    sample = Sample(reader.name, reader.names, values, reader.file.partition)
    reader = dataclasses.replace(reader, names=tuple(sample.column_names))
    own = _as_they_apply(options, reader.names, reader.name if first else None)
    return Layout(reader, description, columns.choose(sample, own, is_log=False))


def _attributes(reader: Document, named: Sequence[str]) -> tuple[list[document.Edge], list[str]]:
    """The first edges and their attributes, with those of `named` that only later edges have."""
    edges = reader.edges()
    first = list(itertools.islice(edges, document.BATCH_ENTRIES))
    keys = document.attributes_of(first)
    lacking = {*map(names.normal, named)} - {*map(names.normal, [*reader.names, *keys])}
    for _, _, attributes in edges:
        if not lacking:
            break
        found = [key for key in attributes if names.normal(key) in lacking]
        keys += found
        lacking -= {*map(names.normal, found)}
    return first[:SAMPLE_ROWS], keys


def _as_they_apply(options: ReadOptions, keys: Sequence[str], where: str | None) -> ReadOptions:
    """The flags, less those for attributes that no edge has, which may be meant for other inputs.

    Some attributes are needed all the same. `where` is None for a document with no edge.
    """
    present = {*map(names.normal, keys)}

    def is_lacking(column: str | None) -> bool:
        return bool(column) and not is_none(column) and names.normal(column or "") not in present

    needed = {"until": True, "snapshot_by": True, "by": True, "op": options.has_words}
    needed |= {"time": options.needs_time, "edge_id": False, "shared_risk": False}
    lacking = [flag for flag in needed if is_lacking(getattr(options, flag))]
    for flag in lacking:
        if where and needed[flag]:
            raise InputError(
                f"{where}: no edge has the attribute {shown(getattr(options, flag))}. They have: "
                f"{', '.join(map(shown, sorted(keys[2:])[:30])) or 'none'}."
            )
    tests = [condition for condition in options.conditions if not is_lacking(condition.column)]
    return dataclasses.replace(
        options,
        src="1",
        dst="2",
        where=tuple(str(test) for test in tests if test.flag == "--where"),
        select=tuple(str(test) for test in tests if test.flag == "--select"),
        **dict.fromkeys(lacking),  # type: ignore[arg-type]
    )


def inspect_node_link(file: InputFile, options: ReadOptions) -> Layout:
    """Load a JSON document, and choose the columns from its first links."""
    nodes, links, _, place, _ = node_link.load(file, options)
    listed = [name for name in options.columns or () if name not in dict(file.partition)]
    keys = [*dict.fromkeys([*listed, *json_values.keys_of(links)])]
    keys = keys or ["source", "target"]
    values = [[*map(json_values.as_text, c)] for c in json_values.first_values(links, keys)]
    sample = Sample(file.name, keys, values, file.partition)
    roles = columns.choose(sample, options)
    reader = node_link.NodeLink(file, options, tuple(sample.column_names), (roles.src, roles.dst))
    description = (
        f"{'node-link JSON' if nodes else 'a JSON list'}{place}; {roles.describe(options)}"
    )
    return Layout(reader, description, roles)
