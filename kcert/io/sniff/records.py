"""Inspecting JSON Lines."""

import dataclasses
import json
from collections.abc import Sequence
from typing import Any

from kcert.core.errors import InputError
from kcert.io.changes import names
from kcert.io.changes.cells import PADDING
from kcert.io.changes.events import Events
from kcert.io.changes.options import ReadOptions, position
from kcert.io.changes.rows import SAMPLE_ROWS
from kcert.io.formats import json_lines, json_values, lines
from kcert.io.formats.input_file import InputFile
from kcert.io.formats.json_lines import JsonLines
from kcert.io.sniff import columns, envelopes, neo4j
from kcert.io.sniff.layout import Layout
from kcert.io.sniff.sample import Sample


def resembles_json_lines(head: Sequence[str], complete: bool) -> bool:
    """Whether JSON has a value on each line, and is not one document."""
    filled = [line for line in head[:SAMPLE_ROWS] if not json_values.is_comment(line)]
    if len(records := json_values.records_in(filled)) == len(filled) == 1 and complete:
        members = records[0].values() if isinstance(records[0], dict) else records[0]
        scalars = sum(not isinstance(member, dict | list) for member in members)
        is_named = isinstance(records[0], dict) and names.end_pairs(
            [*json_values.flattened(records[0])]
        )
        return bool(is_named) or (scalars >= 2 and not any(isinstance(m, list) for m in members))
    is_open = filled[0].rstrip(PADDING)[-1:] in "[{,"
    return len(filled) > 1 and bool(records) and not is_open


def inspect_json_lines(file: InputFile, head: Sequence[str], options: ReadOptions) -> Layout:
    """Choose the columns from the keys and values of the first lines."""
    objects = json_values.records_in(head[:SAMPLE_ROWS])
    objects = [record for record in objects if type(record) is type(objects[0])]
    if not objects:
        raise InputError(
            f"{file.name}, line 1: it is not JSON Lines, which has one update a line, such as "
            '{"src": "a", "dst": "b"}. For one document, give --format node-link.'
        )
    vertex, dialect = None, None
    if isinstance(objects[0], dict):
        records = [dict(json_values.leaves(record)) for record in objects]
        keys = json_values.columns_of(records, options.columns or ())
        own_ends = options.src or "start.id", options.dst or "end.id"
        if neo4j.is_apoc_json(records[0]) and own_ends == ("start.id", "end.id"):
            options, vertex = dataclasses.replace(options, src="start.id", dst="end.id"), "id"
            keys = [*dict.fromkeys(["id", "start.id", "end.id", *keys])]
            records = [record for record in records if record["type"] != "node"]
        listed = [name for name in options.columns or () if name not in dict(file.partition)]
        sample = _sample(file, keys, values := json_values.first_values(records, keys))
        if vertex is None and (events := envelopes.find(sample, options)):
            dialect = events.dialect
            keys = envelopes.in_order(dialect, keys, listed)
            keys, options = _keys_of_events(file, sample, events, keys, options)
        else:  # a record may leave out a key
            keys = [*dict.fromkeys([*listed, *keys, *_late_keys(file, keys, options)])]
        if keys != sample.column_names[: len(values)]:
            sample = _sample(file, keys, values := json_values.first_values(records, keys))
    else:
        keys = [""] * max(map(len, objects))
        values = [[row[i] if i < len(row) else None for row in objects] for i in range(len(keys))]
        sample = _sample(file, keys, values)
    roles = columns.choose(sample, options, vertex=vertex)
    types = json_lines.types_of(objects, keys, values, dialect)
    reader = JsonLines(file, sample.names or tuple(keys), types, dialect)
    return Layout(reader, f"JSON Lines; {roles.describe(options)}", roles)


def _keys_of_events(
    file: InputFile, sample: Sample, events: Events, keys: list[str], options: ReadOptions
) -> tuple[list[str], ReadOptions]:
    """Complete the keys of change events. If the first all delete, they may have only ids."""
    dialect = events.dialect
    if not envelopes.has_new_rows(sample, events):
        if len(events.own) < 3:
            return envelopes.with_any_ends(dialect, keys, options)
        keys = envelopes.with_columns(dialect, keys, options.tags.values())
    known = [*keys, *(key.removeprefix(dialect.new) for key in keys)]
    return envelopes.with_columns(dialect, keys, _late_keys(file, known, options)), options


def _sample(file: InputFile, keys: Sequence[str], values: Sequence[Sequence[Any]]) -> Sample:
    texts = [[*map(json_values.as_text, column)] for column in values]
    return Sample(file.name, keys if any(keys) else None, texts, file.partition)


def _late_keys(file: InputFile, keys: Sequence[str], options: ReadOptions) -> list[str]:
    """The keys that flags name, and that only lines after the sample have."""
    if options.columns is not None:
        return []
    known = set(map(names.normal, [*keys, *dict(file.partition)]))
    late = [
        c for c in options.named_columns if position(c) is None and names.normal(c) not in known
    ]
    return [key for key in dict.fromkeys(late) if _occurs(file, key.rpartition(".")[2])]


def _occurs(file: InputFile, key: str) -> bool:
    for chunk in lines.chunks(file, lines.Span()):
        if json.dumps(key, ensure_ascii=False).encode() in chunk.data:
            return True
        file.meter.reset()
    return False
