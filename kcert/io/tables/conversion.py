"""From a table's chosen columns to what its rows say. Every table format comes through here."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert import times
from kcert.arrays import Array
from kcert.errors import InputError
from kcert.io.readers import notes
from kcert.io.readers.notes import Notes
from kcert.io.readers.options import folded
from kcert.io.readers.source import Batch
from kcert.io.tables.columns import Columns
from kcert.io.tables.sample import NUMBER
from kcert.updates import TEXT, BadValue, Updates, as_arrow, as_deltas, as_labels, is_text

ENDS_EARLY = "it ends before it starts."
#: A number outside these years is seldom meant as an epoch time: 1990 to 2100.
_PLAUSIBLE = range(631_152_000 * times.SECOND, 4_102_444_800 * times.SECOND)
_MOST_WATCHED = 10_000


def convert(where: str, columns: Columns, values: Mapping[int, Any]) -> Batch:
    """`values` has the `wanted` columns, less any watched ones that these rows lack.

    Raises `BadValue` for a bad value, and `InputError` for a fault of a whole column.
    """
    table = {i: as_arrow(column, columns.titles[i]) for i, column in values.items()}
    said, idle = Notes(columns.remarks), None
    if columns.where:
        tests = (_each(table[i], _is_among(allowed), np.bool_) for i, allowed in columns.where)
        passes = np.logical_and.reduce(list(tests))
        said.update({notes.PASSED: int(passes.sum()), notes.FAILED: int((~passes).sum())})
        if not passes.all():
            idle = _idle(columns, {i: table[i].filter(~passes) for i in columns.required})
            table = {i: column.filter(passes) for i, column in table.items()}
    for watch in columns.watches:
        if watch.place in table:
            watch.check(where, _distinct(table[watch.place])[0][:_MOST_WATCHED])
    src, dst = (as_labels(table[end], columns.titles[end]) for end in (columns.src, columns.dst))
    delta = np.ones(len(src), np.int64)
    if columns.op is not None and len(src):
        delta = _deltas(where, columns, table[columns.op], said)
    time, until = _times(columns, columns.time, table), _times(columns, columns.until, table)
    if time is not None and until is not None and (early := until < time).any():
        raise BadValue(
            columns.titles[columns.until or 0], int(early.argmax()), f"is unusable: {ENDS_EARLY}"
        )
    _note_times(columns, table, time, until, said)
    return Batch(Updates(src, dst, delta, time), until, idle, said)


def _distinct(column: pa.Array) -> tuple[list[str], Array]:
    """The texts that a column has, where a null is empty, and each row's place among them."""
    if pa.types.is_nested(column.type) and not pa.types.is_dictionary(column.type):
        column = pa.array([None if v is None else str(v) for v in column.to_pylist()], TEXT)
    coded = column.dictionary_encode()
    places = coded.indices.cast(pa.int64()).fill_null(len(coded.dictionary)).to_numpy()
    is_used = np.bincount(places, minlength=len(coded.dictionary) + 1) > 0
    texts = pa.concat_arrays([coded.dictionary.cast(TEXT), pa.nulls(1, TEXT)]).fill_null("")
    if not is_used[: len(coded.dictionary)].all():
        places = (np.cumsum(is_used) - 1)[places]
    return texts.filter(is_used).to_pylist(), places


def _each(column: pa.Array, function: Callable[[str], Any], dtype: Any) -> Array:
    texts, places = _distinct(column)
    return np.take(np.array([function(text) for text in texts], dtype), places)


def _is_among(allowed: frozenset[str]) -> Callable[[str], bool]:
    return lambda text: folded(text) in allowed


def _idle(columns: Columns, table: dict[int, pa.Array]) -> Updates:
    """Rows that fail --where need no operation, and may lack an end."""
    ends = [table[columns.src], table[columns.dst]]
    try:
        src, dst = (as_labels(end, "an end") for end in ends)
    except BadValue:
        texts = [pc.if_else(pc.equal(end.cast(TEXT), ""), None, end.cast(TEXT)) for end in ends]
        src, dst = pc.coalesce(*texts), pc.coalesce(*texts[::-1])
        table = {i: column.filter(src.is_valid()) for i, column in table.items()}
        src, dst = (as_labels(end.drop_null(), "an end") for end in (src, dst))
    time = _times(columns, columns.time, table) if columns.options.timed else None
    return Updates(src, dst, np.zeros(len(src), np.int64), time)


def _deltas(where: str, columns: Columns, op: pa.Array, said: Notes) -> Array:
    assert columns.op is not None
    title, options, vocabulary = columns.titles[columns.op], columns.options, columns.vocabulary
    if options.has_words or is_text(getattr(op.type, "value_type", op.type)):
        texts, places = _distinct(op)
        deltas = [vocabulary.delta_of(text) for text in texts]
        if None in deltas:
            row = int(np.array([delta is None for delta in deltas])[places].argmax())
            raise BadValue(
                title, row, f"is unusable: {vocabulary.fault(texts[places[row]], title)}"
            )
        delta = np.take(np.array(deltas, np.int64), places)
        downs = [text for text in texts if vocabulary.delta_of(text) == -1 and _is_a_state(text)]
        if downs and not options.latest:
            said[
                f"Up and down in column {title} are counted, so up, up, down leaves an edge. If "
                "each row is its edge's state, give --latest."
            ] = 1
    elif pa.types.is_boolean(op.type):
        raise InputError(
            f"{where}: column {title} holds true and false. Say what they mean, with --insert and "
            "--delete."
        )
    else:
        delta = as_deltas(op, title)
    if columns.op_in_doubt and not options.latest and 0 <= delta.min() <= delta.max() <= 3:
        _refuse_codes(where, title, delta)
    if not options.latest and (zeros := int((delta == 0).sum())):
        said[
            f"{{rows}} with 0 in column {title} did nothing. If 0 means a deletion, give "
            "--insert 1 --delete 0."
        ] = zeros
    return delta


def _is_a_state(deletion: str) -> bool:
    """Whether a value that deletes says how an edge is, and not what is done to it."""
    word = folded(deletion)
    return "down" in word or word in ("false", "off", "offline", "inactive", "closed", "open")


def _refuse_codes(where: str, title: str, delta: Array) -> None:
    if (codes := np.unique(delta).tolist()) != [1]:
        other = next(code for code in codes if code != 1)
        raise InputError(
            f"{where}: column {title} has {other} and no deletion, so it may hold codes. Give "
            f"--insert 1 --delete {other} if it does, or --op {title} to add its numbers up."
        )


def _times(columns: Columns, place: int | None, table: dict[int, pa.Array]) -> Array | None:
    if place is None:
        return None
    column, form, ends = table[place], columns.options.time_format, place == columns.until
    if (parsed := times.parse_all(column, form, ends)) is not None:
        return parsed
    first, end = 0, len(column)
    while end - first > 1:
        middle = (first + end) // 2
        is_good = times.parse_all(column[first:middle], form, ends) is not None
        first, end = (middle, end) if is_good else (first, middle)
    fault = times.fault(str(column[first]), form)
    raise BadValue(columns.titles[place], first, f"is unusable: {fault}")


def _note_times(
    columns: Columns,
    table: dict[int, pa.Array],
    time: Array | None,
    until: Array | None,
    said: Notes,
) -> None:
    options = columns.options
    if until is not None and columns.until is not None and not options.timed:
        said[
            f"{{rows}} with an end in column {columns.titles[columns.until]} left no edge. --every "
            "shows the graph while they last."
        ] = int(np.count_nonzero(until != times.NEVER))
    if time is None or columns.time is None or not (options.timed and len(time)):
        return
    is_number = NUMBER.fullmatch(str(table[columns.time][0]))
    if is_number and options.time_format is None and int(time[0]) not in _PLAUSIBLE:
        unit = "seconds" if abs(float(is_number[0])) < 10**11 else "fractions of seconds"
        said[
            f"The numbers in column {columns.titles[columns.time]} were taken for {unit} since "
            "1970. If they are years or dates, give a --time-format such as %Y or %Y%m%d."
        ] = 1
