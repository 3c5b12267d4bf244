"""The columns of an Avro schema, and their values as Arrow arrays.

A record's fields are columns, named as in "before.id", and are null where the record is. A union of
several records has the fields of them all, and a column of its own with each row's record's name.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pyarrow as pa

from kcert.core.updates import TEXT
from kcert.io.changes.cells import as_json

#: A schema as fastavro has parsed it: a name, a union's list, or a mapping.
Schema = Any

_PRIMITIVES = {
    "boolean": pa.bool_(),
    "int": pa.int64(),
    "long": pa.int64(),
    "float": pa.float32(),
    "double": pa.float64(),
    "string": TEXT,
    "enum": TEXT,
    "bytes": pa.large_binary(),
    "fixed": pa.large_binary(),
}
#: The logical types that fastavro converts. Any other is read as the type beneath it.
_LOGICAL = {
    ("int", "date"): pa.date32(),
    ("int", "time-millis"): pa.time64("us"),
    ("long", "time-micros"): pa.time64("us"),
    ("long", "timestamp-millis"): pa.timestamp("ms", "UTC"),
    ("long", "timestamp-micros"): pa.timestamp("us", "UTC"),
    ("long", "local-timestamp-millis"): pa.timestamp("ms"),
    ("long", "local-timestamp-micros"): pa.timestamp("us"),
}
#: The type of an array, a map or a record within itself, none of which can pass for a label.
_NESTED = pa.large_list(TEXT)
_MOST_DECIMAL_DIGITS = 38


class Leaf(NamedTuple):
    """One column: the fields that lead down to it, and its type."""

    path: tuple[str, ...]
    #: None if its values are of several types, or of one that Arrow lacks, and so become text.
    type: pa.DataType | None
    #: Whether its values are the names of a union's records.
    is_record_name: bool = False

    def values(self, records: Sequence[Any]) -> pa.Array:
        """Its values in some records. fastavro gives a union's named type as (name, value)."""
        values = records
        for field in self.path:
            values = [None if v is None else v.get(field) for v in _unnamed(values)]
        if self.is_record_name:
            return pa.array([v[0].rpartition(".")[2] if v else None for v in values], TEXT)
        values = _unnamed(values)
        if self.type is None:
            return pa.array(map(_text, values), TEXT)
        if self.type == _NESTED:
            return pa.array(map(_texts, values), _NESTED)
        return pa.array(values, self.type)


def leaves(schema: Schema) -> list[Leaf]:
    """The columns of a file's schema. It has none unless its rows are records of one type."""
    named: dict[str, Schema] = {}
    _collect_names(schema, named)
    branches = _branches([schema], named)
    if [branch["type"] for branch in branches] != ["record"]:
        return []
    return list(_leaves(branches, named, (), frozenset()))


def _collect_names(schema: Schema, named: dict[str, Schema]) -> None:
    if isinstance(schema, list):
        for branch in schema:
            _collect_names(branch, named)
    elif isinstance(schema, dict):
        if schema["type"] in ("record", "enum", "fixed"):
            named[schema["name"]] = schema
        _collect_names([field["type"] for field in schema.get("fields", ())], named)
        _collect_names([schema.get("items"), schema.get("values")], named)


def _branches(schemas: Sequence[Schema], named: Mapping[str, Schema]) -> list[Schema]:
    """The distinct types other than null that a value of any of these schemas may have."""
    found = []
    for schema in schemas:
        for branch in schema if isinstance(schema, list) else [schema]:
            full = named.get(branch, {"type": branch}) if isinstance(branch, str) else branch
            if full["type"] != "null" and full not in found:
                found.append(full)
    return found


def _leaves(
    branches: Sequence[Schema],
    named: Mapping[str, Schema],
    path: tuple[str, ...],
    within: frozenset[str],
) -> Iterator[Leaf]:
    records = [b for b in branches if b["type"] == "record" and b["name"] not in within]
    if not records or len(records) < len(branches):
        yield Leaf(path, _common_type(branches))
        return
    if len(records) > 1:
        yield Leaf(path, TEXT, is_record_name=True)
    fields: dict[str, list[Schema]] = {}
    for record in records:
        for field in record["fields"]:
            fields.setdefault(field["name"], []).append(field["type"])
    within |= {record["name"] for record in records}
    for name, schemas in fields.items():
        yield from _leaves(_branches(schemas, named), named, (*path, name), within)


def _common_type(branches: Sequence[Schema]) -> pa.DataType | None:
    types = {_arrow_type(branch) for branch in branches}
    if _NESTED in types:
        return _NESTED
    return types.pop() if len(types) == 1 else None


def _arrow_type(schema: Schema) -> pa.DataType | None:
    kind, logical = schema["type"], schema.get("logicalType")
    if logical == "decimal" and kind in ("bytes", "fixed"):
        fits = schema["precision"] <= _MOST_DECIMAL_DIGITS
        return pa.decimal128(schema["precision"], schema.get("scale", 0)) if fits else None
    if (kind, logical) == ("string", "uuid"):
        return None
    return _LOGICAL.get((kind, logical), _PRIMITIVES.get(kind, _NESTED))


def _unnamed(values: Sequence[Any]) -> Sequence[Any]:
    if tuple not in map(type, values):
        return values
    return [value[1] if type(value) is tuple else value for value in values]


def _text(value: Any) -> str | None:
    """A value as the text that a column of its own type would give: 7.0 is "7"."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, bool | dict | list | tuple):
        return as_json(value)
    return None if value is None else str(value)


def _texts(value: Any) -> list[str | None] | None:
    if value is None:
        return None
    return [*map(_text, value if isinstance(value, list) else [value])]
