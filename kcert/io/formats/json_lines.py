"""JSON Lines: an object, or an array, for each row. A nested key is a column such as "src.id"."""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from kcert.core.arrays import Array
from kcert.core.errors import shown
from kcert.io.changes import meanings
from kcert.io.changes.cells import PADDING
from kcert.io.changes.events import EventDialect
from kcert.io.changes.rows import BadRow, RowCollector, Rows, Wanted
from kcert.io.formats import json_values, lines, nesting
from kcert.io.formats.columnar import flattened
from kcert.io.formats.lines import Chunk, Span
from kcert.io.formats.reader import Piece, Reader

#: Past so many keys, only those that may say whether an edge is there become columns.
_MOST_KEYS = 1000
_KEY = re.compile(rb'"((?:[^"\\\n]|\\.)*+)"(\s*:)?')


@dataclasses.dataclass(frozen=True)
class JsonLines(Reader):
    """The reader of JSON Lines. Arrow parses the plain lines, and the `json` module the others."""

    is_table = True
    #: Each column's key. They are empty where the rows are arrays.
    names: tuple[str, ...]
    #: The Arrow type of each column that Arrow can read.
    types: Mapping[int, pa.DataType]
    #: If its records are change events, their dialect.
    dialect: EventDialect | None = None

    @property
    def has_objects(self) -> bool:
        return any(self.names)

    def splits(self) -> Sequence[Span]:
        return lines.spans(self.file)

    def rows(self, split: Span, wanted: Wanted) -> Iterator[Piece]:
        reader, is_regular = self, wanted.widen is not None
        for chunk in lines.chunks(self.file, split):
            if self.dialect and not any(
                reader.names[i].startswith("schema.") for i in wanted.places
            ):
                chunk = chunk._replace(data=_without_schema(chunk.data))
            rows = reader._plain_rows(chunk, wanted, with_all_keys=True) if is_regular else None
            if rows is None:
                known = len(reader.names)
                reader, wanted = reader._with_new_keys(chunk, wanted)
                rows = reader._plain_rows(chunk, wanted)
                # If only an ignored column stood in the way, it will do so again.
                is_regular &= rows is None or len(reader.names) > known
            yield chunk.placed(reader._mixed_rows(chunk, wanted) if rows is None else rows)

    def _with_new_keys(self, chunk: Chunk, wanted: Wanted) -> tuple["JsonLines", Wanted]:
        """The reader and the request with any keys that are new in a chunk."""
        if not (wanted.widen and self.has_objects and _has_other_keys(chunk.data, self.names)):
            return self, wanted
        objects = [r for r in json_values.records_in(chunk.lines()) if type(r) is dict]
        records = [dict(json_values.leaves(record)) for record in objects]
        known = set(self.names)
        new = [key for key in json_values.columns_of(records, self.names) if key not in known]
        room = max(_MOST_KEYS - len(known), 0)
        new[room:] = filter(meanings.is_of_presence, new[room:])
        if self.dialect is not None:
            new = [key for key in self.dialect.paired(new) if key not in known]
        if not new:
            return self, wanted
        names, is_new = (*self.names, *new), frozenset(new).intersection
        values = json_values.first_values([r for r in records if is_new(r)], names)
        wanted = wanted.widen(names, [[*map(json_values.as_text, column)] for column in values])
        types = {**types_of(objects, names, values, self.dialect), **self.types}
        return dataclasses.replace(self, names=names, types=types), wanted

    def _plain_rows(self, chunk: Chunk, wanted: Wanted, with_all_keys: bool = False) -> Rows | None:
        """Parse lines with Arrow, if it reads every one as the `json` module would.

        `with_all_keys` parses the ignored columns too, and so gives up at a new key.
        """
        data, count = chunk.data, wanted.optional_count
        if not self.has_objects or not self.types.keys() >= {*wanted.places}:
            return None
        if not re.match(rb"\s*\{", data):  # Arrow crashes if the first value is null
            return None
        if b"\\" in data and (b"\\ud" in data or b"\\uD" in data):
            return None
        if nesting.any_line_may_be_too_deep(data) or self._has_nulls(chunk, wanted).any():
            return None
        try:
            places, others = (self.types, "error") if with_all_keys else (wanted.places, "ignore")
            fields = _fields({self.names[i]: self.types[i] for i in places})
            table = pyarrow.json.read_json(
                pa.BufferReader(data),
                pyarrow.json.ReadOptions(use_threads=False, block_size=len(data) + 1),
                pyarrow.json.ParseOptions(pa.schema(fields), unexpected_field_behavior=others),
            )
            table = flattened(table)
            columns = {i: _trimmed(table[self.names[i]].combine_chunks()) for i in wanted.places}
        except (pa.ArrowException, KeyError):
            return None
        if count is not None and columns[count].null_count:
            if b"null" in data:  # a null is not the same as a key that is left out
                return None
            columns[count] = columns[count].fill_null(pa.scalar(1).cast(columns[count].type))
        numbers = chunk.filled(len(table))
        return None if numbers is None else Rows(columns, numbers)

    def _has_nulls(self, chunk: Chunk, wanted: Wanted) -> Array:
        """Mark the lines that may have a null in a sparse column. Arrow takes it for left out."""
        if not wanted.sparse or b"null" not in chunk.data:
            return np.zeros(1, np.bool_)
        outer = re.escape(self.names[wanted.sparse[0]].partition(".")[0])
        return np.asarray(pc.match_substring_regex(chunk.line_array(), f'"{outer}".*null'))

    def _mixed_rows(self, chunk: Chunk, wanted: Wanted) -> Rows:
        rows, texts, array = RowCollector(wanted.places), chunk.lines(), chunk.line_array()
        if all(map(json_values.is_comment, set(texts))):
            return rows.rows()
        is_plain = np.array(pc.match_substring_regex(array, r"^\{.*\}$"))
        is_plain &= ~self._has_nulls(chunk, wanted)
        plain = self._plain_rows(chunk._replace(data=lines.joined(array.filter(is_plain))), wanted)
        if plain is None:
            is_plain[:] = False
        else:
            rows.add_bulk(np.flatnonzero(is_plain), plain.columns)
        for index in np.flatnonzero(~is_plain).tolist():
            try:
                is_tombstone = self.dialect and self.dialect.new and texts[index].strip() == "null"
                if not (is_tombstone or json_values.is_comment(texts[index])):
                    rows.add(index, self._split(json_values.parse_line(texts[index]), wanted))
            except BadRow as bad:
                rows.reject(index, str(bad))
        return rows.rows()

    def _split(self, record: Any, wanted: Wanted) -> list[str | None]:
        width = len(self.names)
        if not isinstance(record, dict if self.has_objects else list):
            kind = "object" if self.has_objects else "array"
            raise BadRow(f"it is not a JSON {kind} like the first line.")
        if isinstance(record, dict):
            flat = dict(json_values.leaves(record))
            values = {i: flat[self.names[i]] for i in wanted.places if self.names[i] in flat}
        elif len(record) > width:
            raise BadRow(f"it has {len(record)} values, and earlier lines {width}.")
        else:
            values = dict(enumerate(record))
        return json_values.as_fields(values, width, wanted, self._title)

    def _title(self, place: int) -> str:
        return shown(self.names[place]) if self.names[place] else str(place + 1)


def types_of(
    objects: Sequence[Any],
    names: Sequence[str],
    values: Sequence[Sequence[Any]],
    dialect: EventDialect | None = None,
) -> dict[int, pa.DataType]:
    """The Arrow types of the columns that Arrow can read, from some objects and their values."""
    has_dots = any(map(_has_dotted_key, objects))
    types, seen = {}, defaultdict[str, set[type]](set)
    own = [name if dialect is None else dialect.in_new_image(name) for name in names]
    for name, column in zip(own, values, strict=True):
        seen[name or str(len(seen))] |= {type(value) for value in column if value is not None}
    for place, name in enumerate(own):
        kinds = seen[name or str(place)]
        if list in kinds or (has_dots and "." in name) or (float in kinds and place < 2):
            continue
        if float in kinds:
            types[place] = pa.float64()
        elif kinds == {bool}:
            types[place] = pa.bool_()
        else:
            types[place] = pa.int64() if kinds == {json_values.Integer} else pa.string()
    return types


def _without_schema(data: bytes) -> bytes:
    """Lines less the schema that Kafka Connect repeats before each payload, and is most of them."""
    start = re.match(rb'\{\s*"schema"\s*:.*?,\s*(?="payload"\s*:)', data)
    if start is None or not json_values.records_in([f'{start[0].decode()}"payload": 0}}']):
        return data
    return b"{" + data[start.end() :].replace(b"\n" + start[0], b"\n{")


def _has_dotted_key(value: Any) -> bool:
    return isinstance(value, dict) and any("." in k or _has_dotted_key(value[k]) for k in value)


def _fields(types: Mapping[str, pa.DataType]) -> list[pa.Field]:
    """The nested fields whose leaves have these dotted names and types."""
    fields, members = [], dict[str, dict[str, pa.DataType]]()
    for name, kind in types.items():
        outer, dot, inner = name.partition(".")
        if dot:
            members.setdefault(outer, {})[inner] = kind
        else:
            fields.append(pa.field(name, kind))
    return fields + [pa.field(name, pa.struct(_fields(own))) for name, own in members.items()]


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


def _trimmed(values: pa.Array) -> pa.Array:
    return pc.utf8_trim(values, PADDING) if values.type == pa.string() else values
