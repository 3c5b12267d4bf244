"""JSON Lines: an object, or an array, for each update."""

import contextlib
import dataclasses
import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from kcert.errors import InputError
from kcert.io.readers import lines
from kcert.io.readers.input_file import InputFile
from kcert.io.readers.lines import Chunk, Span
from kcert.io.readers.source import BadRow, FileSource, Item, ReadOptions, shown
from kcert.io.tables import columns, typed_table
from kcert.io.tables.columns import Columns, Sample
from kcert.io.tables.dialect import PADDING
from kcert.io.tables.rows import Rows
from kcert.updates import Updates

_SAMPLE_ROWS = 2000
_OPERATION_KEY = re.compile(rb'"(delta|op|operation|Delta|Op|OP|Operation)"\s*:')


@dataclasses.dataclass(frozen=True)
class JsonLines(FileSource):
    columns: Columns
    #: Each column's key, or None when the rows are arrays.
    keys: tuple[str, ...] | None
    #: The columns whose sampled values were all integers.
    integers: frozenset[int]
    #: Whether no operation was sampled or given, so that a later line may bring one.
    open_ended: bool

    def splits(self) -> Sequence[Span]:
        return lines.spans(self.file, quoted=False)

    def read(self, split: Span) -> Iterator[Item]:
        for chunk in lines.chunks(self.file, split):
            reader = self._for_late_operation(chunk.data) if self.open_ended else self
            updates = reader._parse_quickly(chunk.data)
            yield from reader._parse_slowly(chunk) if updates is None else [updates]

    def _for_late_operation(self, data: bytes) -> "JsonLines":
        """The reader for a chunk, which may be the first to have an operation."""
        if not (self.keys and (found := _OPERATION_KEY.search(data))):
            return self
        key, column = found[1].decode(), len(self.keys)
        chosen = dataclasses.replace(
            self.columns, titles=(*self.columns.titles, shown(key)), op=column
        )
        integers = self.integers | {column} if key.lower() == "delta" else self.integers
        return dataclasses.replace(self, columns=chosen, keys=(*self.keys, key), integers=integers)

    def _parse_quickly(self, data: bytes) -> Updates | None:
        if self.keys is None or b"\\ud" in data or b"\\uD" in data:
            return None
        wanted = [*self.columns.used, *self.columns.watched]
        types = {self.keys[i]: pa.int64() if i in self.integers else pa.string() for i in wanted}
        try:
            table = pyarrow.json.read_json(
                pa.BufferReader(data),
                pyarrow.json.ReadOptions(use_threads=False, block_size=len(data) + 1),
                pyarrow.json.ParseOptions(pa.schema(types), unexpected_field_behavior="ignore"),
            )
            values = {i: _trimmed(table[self.keys[i]].combine_chunks()) for i in wanted}
            if (
                self.columns.op is not None
                and b"null" not in data
                and self._may_omit(self.columns.op)
            ):
                op = values[self.columns.op]
                values[self.columns.op] = op.fill_null(pa.scalar(1).cast(op.type))
            updates = typed_table.convert(self.columns, values)
        except (pa.ArrowException, InputError):
            return None
        typed_table.watch(self.name, self.columns, values)
        return updates if len(table) else None

    def _may_omit(self, column: int) -> bool:
        """A delta is 1 if absent. Any other operation must be on every line, or on none."""
        return self.columns.titles[column].lower() == '"delta"'

    def _parse_slowly(self, chunk: Chunk) -> Iterator[Item]:
        rows = Rows(self.columns)
        for index, line in enumerate(chunk.lines()):
            try:
                if line.strip(PADDING)[:1] not in "#":
                    rows.add(**self._fields(_parse(line)))
            except BadRow as bad:
                yield chunk.reject(self.file, index, str(bad), line)
        yield from rows.updates()

    def _fields(self, record: Any) -> dict[str, str]:
        if not isinstance(record, dict if self.keys else list):
            raise BadRow(
                f"it is not a JSON {'object' if self.keys else 'array'} like the first line."
            )
        if self.keys and isinstance(record, dict):
            values = {i: record[key] for i, key in enumerate(self.keys) if key in record}
        elif len(record) > len(self.columns.titles):
            raise BadRow(
                f"it has {len(record)} values, and earlier lines {len(self.columns.titles)}."
            )
        else:
            values = dict(enumerate(record))
        for column in values.keys() & self.columns.watched:
            self.columns.watch(self.name, column, [_as_text(values[column])])
        fields = {}
        for role, column in self.columns.roles.items():
            title, value = self.columns.titles[column], values.get(column)
            if column not in values and column == self.columns.op and self._may_omit(column):
                value = "1"
            elif value is None:
                raise BadRow(f"{title} is {'null' if column in values else 'missing'}.")
            elif role == "time" and isinstance(value, float):
                value = repr(value)
            if not isinstance(value, str) or re.search("[\ud800-\udfff]", value):
                raise BadRow(f"{title} is {shown(json.dumps(value))}: not an integer or a string.")
            fields[role] = value.strip(PADDING)
        return fields


def inspect(file: InputFile, head: Sequence[str], options: ReadOptions) -> JsonLines:
    records = []
    for line in head[:_SAMPLE_ROWS]:
        with contextlib.suppress(ValueError, RecursionError):
            records.append(json.loads(line))
    records = [record for record in records if isinstance(record, dict | list) and record]
    records = [record for record in records if type(record) is type(records[0])]
    nested = records and all(isinstance(value, dict | list) for value in _values(records[0])[-2:])
    if not records or (nested and len(records) == 1) or head[0].strip() in ("[", "{"):
        raise InputError(
            f"{file.name}, line 1: it is not JSON Lines, which has one update a line, such as "
            '{"src": "a", "dst": "b"}. A JSON document can be converted with `jq -c ".[]"`.'
        )
    keys = None
    if isinstance(records[0], dict):
        keys = tuple(dict.fromkeys(key for record in records for key in record))
        values = [[record.get(key) for record in records] for key in keys]
    else:
        width = max(map(len, records))
        values = [[row[i] if i < len(row) else None for row in records] for i in range(width)]
    sample = Sample(file.name, keys, [list(map(_as_text, column)) for column in values])
    chosen = columns.choose(sample, options)
    integers = frozenset(
        i for i, column in enumerate(values) if all(type(v) is int or v is None for v in column)
    )
    open_ended = chosen.op is None and options.op is None
    description = f"JSON Lines; {chosen.describe()}"
    return JsonLines(file, description, chosen, keys, integers, open_ended)


def _values(record: dict[str, Any] | list[Any]) -> list[Any]:
    return list(record.values()) if isinstance(record, dict) else record


def _parse(line: str) -> Any:
    """A line's value, with whole numbers as their text."""
    try:
        return json.loads(line.strip(PADDING), parse_int=_integer_text, parse_float=_whole_or_float)
    except json.JSONDecodeError as error:
        raise BadRow(f"it is not JSON: {error.msg.lower()}, at character {error.colno}.") from None
    except RecursionError:
        raise BadRow("it is nested too deeply.") from None


def _integer_text(text: str) -> str:
    return "0" if text == "-0" else text


def _whole_or_float(text: str) -> str | float:
    number = float(text)
    return str(int(number)) if number.is_integer() and abs(number) < 2**53 else number


def _as_text(value: Any) -> str:
    return "" if value is None else str(value).strip(PADDING)


def _trimmed(values: pa.Array) -> pa.Array:
    return pc.utf8_trim(values, PADDING) if values.type == pa.string() else values
