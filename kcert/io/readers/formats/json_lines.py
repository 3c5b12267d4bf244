"""JSON Lines: an object, or an array, for each update."""

import contextlib
import dataclasses
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from kcert.core.errors import InputError
from kcert.core.updates import BadValue
from kcert.io.readers import lines, nesting
from kcert.io.readers.formats import json_values, neo4j
from kcert.io.readers.input_file import InputFile
from kcert.io.readers.lines import Chunk, Span
from kcert.io.readers.options import ReadOptions, is_none, position
from kcert.io.readers.rejects import Rejects
from kcert.io.readers.source import BadRow, Batch, FileSource, Parsed
from kcert.io.readers.tables import columns, conversion, names
from kcert.io.readers.tables.columns import Columns
from kcert.io.readers.tables.dialect import PADDING
from kcert.io.readers.tables.presence import PresenceGuard
from kcert.io.readers.tables.rows import RowCollector, good_rows
from kcert.io.readers.tables.sample import SAMPLE_ROWS, Column, Sample

_KEY = re.compile(rb'"((?:[^"\\\n]|\\.)*+)"(\s*:)?')
_MOST_KEYS = 1000


@dataclasses.dataclass(frozen=True)
class JsonLines(FileSource):
    """The source for JSON Lines. Arrow parses the plain lines, and Python the others."""

    columns: Columns
    #: Each column's key, or None when the rows are arrays.
    keys: tuple[str, ...] | None
    #: The Arrow type of each column that is not nested, which are those that Arrow can read.
    types: Mapping[int, pa.DataType]

    def splits(self) -> Sequence[Span]:
        return lines.spans(self.file)

    def parse(self, split: Span) -> Iterator[Parsed]:
        reader = self
        for chunk in lines.chunks(self.file, split):
            reader = reader._with_new_keys(chunk)
            batch = reader._parse_quickly(chunk.data)
            yield from reader._parse_slowly(chunk) if batch is None else [batch]

    def _with_new_keys(self, chunk: Chunk) -> "JsonLines":
        """The source with any keys that are new in a chunk, as one may be an operation or state."""
        if (
            self.keys is None
            or is_none(self.options.op)
            or not _has_other_keys(chunk.data, self.keys)
        ):
            return self
        records = [dict(json_values.leaves(r)) for r in _records(chunk.lines()) if type(r) is dict]
        keys, chosen, types = list(self.keys), self.columns, dict(self.types)
        for key in (key for key in json_values.keys_of(records) if key not in self.keys):
            values = [record[key] for record in records if key in record]
            column = Column(len(keys), key, [*map(json_values.as_text, values)])
            guard = PresenceGuard.for_column(column, chosen.op is not None, by_position=False)
            if chosen.op is None and self.options.op is None and names.normal(key) == "delta":
                chosen = dataclasses.replace(chosen, op=column.place)
            elif guard:
                unseen = dataclasses.replace(guard, seen=frozenset())
                chosen = dataclasses.replace(chosen, guards=(*chosen.guards, unseen))
            elif len(keys) >= _MOST_KEYS:
                continue
            keys.append(key)
            chosen = dataclasses.replace(
                chosen, titles=(*chosen.titles, column.title), flags=(*chosen.flags, column.flag)
            )
            types |= _type_of(column, values)
        return dataclasses.replace(self, columns=chosen, keys=tuple(keys), types=types)

    def _parse_quickly(self, data: bytes) -> Batch | None:
        values = self._plain_values(data)
        try:
            return None if values is None else conversion.convert(self.name, self.columns, values)
        except BadValue:
            return None

    def _plain_values(self, data: bytes) -> dict[int, pa.Array] | None:
        """The wanted columns, if Arrow reads every line as the slow path would."""
        wanted, op = self.columns.wanted, self.columns.op
        if self.keys is None or not self.types.keys() >= {*wanted}:
            return None
        if b"\\ud" in data or b"\\uD" in data or nesting.any_line_may_be_too_deep(data):
            return None
        schema = pa.schema({self.keys[i]: self.types[i] for i in wanted})
        try:
            table = pyarrow.json.read_json(
                pa.BufferReader(data),
                pyarrow.json.ReadOptions(use_threads=False, block_size=len(data) + 1),
                pyarrow.json.ParseOptions(schema, unexpected_field_behavior="ignore"),
            )
            values = {i: _trimmed(table[self.keys[i]].combine_chunks()) for i in wanted}
            if op is not None and b"null" not in data and self._may_omit(op):
                values[op] = values[op].fill_null(pa.scalar(1).cast(values[op].type))
            return values if len(table) else None
        except pa.ArrowException:
            return None

    def _may_omit(self, column: int) -> bool:
        """Whether a line may lack the operation column.

        A delta is 1 if absent. Any other operation must be on every line, or on none.
        """
        return self.columns.titles[column].lower() == '"delta"' and not self.options.has_words

    def _parse_slowly(self, chunk: Chunk) -> Iterator[Parsed]:
        rows, texts, array = (
            RowCollector(self.name, self.columns),
            chunk.lines(),
            chunk.line_array(),
        )
        if all(_is_comment(line) for line in set(texts)):
            return
        is_plain = np.array(pc.match_substring_regex(array, r"^\{.*\}$"))
        values = (
            self._plain_values(lines.joined(array.filter(is_plain))) if is_plain.any() else None
        )
        if values is not None and len(values[self.columns.src]) == is_plain.sum():
            rows.add_bulk(np.flatnonzero(is_plain), values)
        else:
            is_plain[:] = False
        for index in np.flatnonzero(~is_plain).tolist():
            try:
                if not _is_comment(texts[index]):
                    rows.add(index, self._fields(json_values.parse_line(texts[index])))
            except BadRow as bad:
                rows.reject(index, str(bad))
        batch, faults = rows.converted()
        yield from Rejects.in_lines(self.file, chunk, faults, good_rows(batch), self.columns.titles)
        if batch:
            yield batch

    def _fields(self, record: Any) -> list[str]:
        chosen, width = self.columns, len(self.columns.titles)
        if not isinstance(record, dict if self.keys else list):
            kind = "object" if self.keys else "array"
            raise BadRow(f"it is not a JSON {kind} like the first line.")
        if self.keys and isinstance(record, dict):
            flat = dict(json_values.leaves(record))
            values = {i: flat[key] for i, key in enumerate(self.keys) if key in flat}
        elif len(record) > width:
            raise BadRow(f"it has {len(record)} values, and earlier lines {width}.")
        else:
            values = dict(enumerate(record))
        if chosen.op is not None and self._may_omit(chosen.op):
            values.setdefault(chosen.op, "1")
        fields = [""] * width
        for i in chosen.wanted:
            is_end = i in (chosen.src, chosen.dst)
            value = values.get(i)
            fields[i] = (
                json_values.as_label(chosen.titles[i], value)
                if is_end
                else json_values.as_text(value)
            )
        return fields


def resembles(head: Sequence[str], complete: bool) -> bool:
    """Whether JSON has a value on each line, and is not one document."""
    filled = [line for line in head[:SAMPLE_ROWS] if not _is_comment(line)]
    if len(records := _records(filled)) == len(filled) == 1 and complete:
        members = records[0].values() if isinstance(records[0], dict) else records[0]
        scalars = sum(not isinstance(member, dict | list) for member in members)
        is_named = isinstance(records[0], dict) and names.end_pairs(
            [*json_values.flattened(records[0])]
        )
        return bool(is_named) or (scalars >= 2 and not any(isinstance(m, list) for m in members))
    is_open = filled[0].rstrip(PADDING)[-1:] in "[{,"
    return len(filled) > 1 and bool(records) and not is_open


def inspect(file: InputFile, head: Sequence[str], options: ReadOptions) -> JsonLines:
    """Choose the columns from the keys and values of the first lines."""
    records = _records(head[:SAMPLE_ROWS])
    records = [record for record in records if type(record) is type(records[0])]
    if not records:
        raise InputError(
            f"{file.name}, line 1: it is not JSON Lines, which has one update a line, such as "
            '{"src": "a", "dst": "b"}. For one document, give --format node-link.'
        )
    keys, vertex = None, None
    if isinstance(records[0], dict):
        records = [dict(json_values.leaves(record)) for record in records]
        keys = json_values.keys_of(records)
        if neo4j.is_apoc_json(records[0]) and not (options.src or options.dst):
            options, vertex = dataclasses.replace(options, src="start.id", dst="end.id"), "id"
            keys = [*dict.fromkeys(["id", "start.id", "end.id", *keys])]
            records = [record for record in records if record["type"] != "node"]
        keys += _late_keys(file, keys, options)
        values = [[record.get(key) for record in records] for key in keys]
    else:
        width = max(map(len, records))
        values = [[row[i] if i < len(row) else None for row in records] for i in range(width)]
    sample = Sample(file.name, keys, [[*map(json_values.as_text, column)] for column in values])
    chosen = columns.choose(sample, options, vertex=vertex)
    pairs = zip(sample.columns, values, strict=True)
    types = {i: kind for column, own in pairs for i, kind in _type_of(column, own).items()}
    description = f"JSON Lines; {chosen.describe()}"
    return JsonLines(file, description, chosen, tuple(keys) if keys else None, types)


def _is_comment(line: str) -> bool:
    return line.lstrip(PADDING)[:1] in "#"


def _records(texts: Sequence[str]) -> list[Any]:
    records = []
    for line in texts:
        with contextlib.suppress(BadRow):
            records.append(json_values.parse_line(line))
    return [record for record in records if isinstance(record, dict | list) and record]


def _late_keys(file: InputFile, keys: Sequence[str], options: ReadOptions) -> list[str]:
    """The keys that flags name, and that only lines after the sample have."""
    known = set(map(names.normal, keys))
    late = [
        c for c in options.named_columns if position(c) is None and names.normal(c) not in known
    ]
    return [key for key in dict.fromkeys(late) if _occurs(file, key.rpartition(".")[2])]


def _occurs(file: InputFile, key: str) -> bool:
    for chunk in lines.chunks(file, Span()):
        if json.dumps(key, ensure_ascii=False).encode() in chunk.data:
            return True
        file.meter.reset()
    return False


def _has_other_keys(data: bytes, keys: Sequence[str]) -> bool:
    """Whether lines have a key besides these.

    Counting is quick, so the keys are looked at only where the counts differ.
    """
    known = {part.encode() for key in keys for part in (key, *key.split("."))}
    is_tight = b'" ' not in data and b'"\t' not in data
    if (
        is_tight
        and len(known) < 32
        and data.count(b'":') == sum(data.count(b'"%s":' % k) for k in known)
    ):
        return False
    return not {key for key, colon in _KEY.findall(data) if colon} <= known


def _type_of(column: Column, values: Sequence[Any]) -> dict[int, pa.DataType]:
    """A column's Arrow type under its place, or an empty dict if only the slow path reads it."""
    kinds = {type(value) for value in values if value is not None}
    if "." in column.name or list in kinds:
        return {}
    if float in kinds:
        return {column.place: pa.float64()} if column.place > 1 else {}
    if kinds == {bool}:
        return {column.place: pa.bool_()}
    is_integer = kinds == {json_values.Integer}
    return {column.place: pa.int64() if is_integer else pa.string()}


def _trimmed(values: pa.Array) -> pa.Array:
    return pc.utf8_trim(values, PADDING) if values.type == pa.string() else values
