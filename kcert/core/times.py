"""Times and durations, as int64 microseconds since 1970 in UTC.

A number is an epoch time whose unit follows from its size: seconds below 10^11, then
milliseconds, microseconds from 10^14 and nanoseconds from 10^17. A time with no zone is UTC.
"""

import datetime as dt
import decimal
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core.arrays import Array
from kcert.core.errors import InputError, shown

SECOND = 10**6
#: The end of an interval that has none.
NEVER = 2**62
#: In a parsed column, the mark of a value that is not a time.
BAD = -NEVER
#: The years 1990 to 2100. A number outside them is seldom meant as an epoch time.
PLAUSIBLE = range(631_152_000 * SECOND, 4_102_444_800 * SECOND)
_OPEN_ENDS = ("", "null", "none", "nan", "nat", "na", "n/a", "\\n", "inf", "infinity")
_EXAMPLE = dt.datetime(2026, 11, 23, tzinfo=dt.UTC)
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_MICROSECOND = dt.timedelta(microseconds=1)
#: The years 1000 to 9000.
_EARLIEST, _LATEST = -30_610_224_000 * SECOND, 221_845_392_000 * SECOND
_LONGEST = 100 * 366 * 86_400 * SECOND
_UNITS = {"ms": 1000, "s": SECOND, "m": 60 * SECOND, "min": 60 * SECOND, "h": 3600 * SECOND}
_UNITS |= {"d": 24 * _UNITS["h"], "w": 168 * _UNITS["h"]}
#: The forms that Arrow can parse: an integer, or an ISO 8601 date or time.
_PLAIN = r"^([0-9]{1,18}|[0-9]{4}-[01][0-9]-[0-3][0-9]([T ][0-9:.]{5,15}(Z|[+-][0-9:]{5})?)?)$"
#: One number of a duration, with its unit.
_TERM = r"([0-9]{1,15}(?:\.[0-9]{1,9})?)\s*(ms|min|[smhdw])\s*"


def parse(text: str, form: str | None = None) -> int | None:
    """Parse a time in the `strptime` format `form`, or without one an epoch or ISO 8601 time.

    Returns None if the text is not a time between the years 1000 and 9000.
    """
    time = _parse_unbounded(text, form)
    return time if time is not None and _EARLIEST <= time <= _LATEST else None


def parse_end(text: str, form: str | None = None) -> int | None:
    """Parse the end of an interval. Exports write `NEVER` as a blank, a null or the year 9999."""
    if text.lower() in _OPEN_ENDS or (_parse_unbounded(text, form) or 0) > _LATEST:
        return NEVER
    return parse(text, form)


def parse_all(values: pa.Array, form: str | None = None, ends: bool = False) -> Array:
    """Parse a column of times of any type, with `BAD` for each value that is not a time.

    With `ends`, the values are the ends of intervals, as for `parse_end`.
    """
    if pa.types.is_nested(values.type) and not pa.types.is_dictionary(values.type):
        return np.full(len(values), BAD)
    if pa.types.is_floating(values.type):
        values = pc.if_else(pc.is_nan(values), None, values)
    if values.null_count:
        times = np.full(len(values), NEVER if ends else BAD)
        times[np.asarray(values.is_valid())] = parse_all(values.drop_null(), form, ends)
        return times
    if not pa.types.is_dictionary(values.type):
        return _parse_each(values, form, ends)
    if len(values.dictionary) > len(values) or values.dictionary.null_count:
        return parse_all(values.dictionary_decode(), form, ends)
    return np.asarray(
        np.take(_parse_each(values.dictionary, form, ends), values.indices.to_numpy())
    )


def fault(text: str, form: str | None = None) -> str:
    """The message for a text that is not a time."""
    if form is not None:
        return f"{shown(text)} is not a time in the form {shown(form)}."
    return (
        f"{shown(text)} is not a time. Use epoch seconds or ISO 8601, as in 2026-03-02T08:00:00Z, "
        "or say how it is written with --time-format."
    )


def check_format(form: str) -> None:
    """Refuse a --time-format that has no field, or cannot read back what it writes."""
    try:
        dt.datetime.strptime(_EXAMPLE.strftime(form), form)
        if "%" not in form:
            raise ValueError("it has no field")
    except (ValueError, re.error) as error:
        raise InputError(
            f"--time-format {shown(form)} is not a form such as %d/%m/%Y %H:%M: {error}."
        ) from None


def from_datetime(moment: dt.datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND


def to_datetime(time: int) -> dt.datetime:
    return _EPOCH + time * _MICROSECOND


def iso(time: int) -> str:
    """Write a time in ISO 8601, as in 2026-03-02T08:00:00Z."""
    return to_datetime(time).isoformat().replace("+00:00", "Z")


def duration(value: str | float | dt.timedelta, name: str, may_be_zero: bool = False) -> int:
    """Parse a duration such as "90s" or "1h30m" into microseconds.

    A bare number is seconds. `name` is what the message calls the value.
    """
    text = f"{value.total_seconds():f}" if isinstance(value, dt.timedelta) else str(value).lower()
    if text[-1:].isdigit():
        text += "s"
    terms = re.findall(_TERM, text) if re.fullmatch(f"({_TERM})+", text) else []
    length = int(sum(decimal.Decimal(number) * _UNITS[unit] for number, unit in terms))
    if not terms or length % 1000 or not (0 if may_be_zero else 1) <= length <= _LONGEST:
        raise InputError(
            f"{name} {value} is not a duration. Write it like 500ms, 30s, 5m, 1h or 7d."
        )
    return length


def _parse_unbounded(text: str, form: str | None) -> int | None:
    if form is None and re.fullmatch(r"[+-]?[0-9]{1,20}(\.[0-9]{0,12})?([eE]\+?[0-9]{1,2})?", text):
        number = decimal.Decimal(text)
        steps = sum(abs(number) >= 10**power for power in (11, 14, 17))
        return int((number * SECOND / 1000**steps).to_integral_value(decimal.ROUND_FLOOR))
    try:
        if form is None:
            moment = dt.datetime.fromisoformat(text.upper().removesuffix(" UTC"))
        else:
            moment = dt.datetime.strptime(text, form)
    except ValueError:
        return None
    return from_datetime(moment if moment.tzinfo else moment.replace(tzinfo=dt.UTC))


def _parse_each(values: pa.Array, form: str | None, ends: bool) -> Array:
    """Parse a column with Arrow where it can, and each distinct value that is left with Python."""
    is_typed = form is None or pa.types.is_temporal(values.type)
    quick = _parse_quickly(values) if is_typed else _parse_in_form(values, form or "")
    times = np.full(len(values), BAD) if quick is None else np.array(quick)
    if quick is None and is_typed and values.type in (pa.string(), pa.large_string()):
        is_plain = pc.match_substring_regex(values, _PLAIN)  # so that a few bad ones cost little
        if (quick := _parse_quickly(values.filter(is_plain))) is not None:
            times[np.asarray(is_plain)] = quick
    if ends:
        times[times > _LATEST] = NEVER
    left = np.flatnonzero((times < _EARLIEST) | ((times > _LATEST) & (not ends)))
    if len(left):
        coded = values.take(left).cast(pa.large_string()).dictionary_encode()
        read = parse_end if ends else parse
        distinct = (read(text.strip(), form) for text in coded.dictionary.to_pylist())
        parsed = np.array([BAD if time is None else time for time in distinct], np.int64)
        times[left] = parsed[coded.indices.to_numpy()]
    return times


def _parse_in_form(values: pa.Array, form: str) -> Array | None:
    """Parse a column in a `strptime` format with Arrow. Returns None if Arrow cannot.

    Arrow takes 31 February for a day in March, so only what it writes back alike is kept.
    """
    if not {*re.findall("%(.)", form)} >= {*"Ymd"} or re.search("%[^YmdHMS]", form):
        return None
    try:
        texts = values.cast(pa.string())
        moments = pc.strptime(texts, form, "s", error_is_null=True)
        is_sure = pc.equal(pc.strftime(moments, form), texts)
    except pa.ArrowException:
        return None
    micros = pc.if_else(is_sure, pc.multiply(moments.cast(pa.int64()), SECOND), None)
    return np.asarray(micros.fill_null(BAD))


def _parse_quickly(values: pa.Array) -> Array | None:
    """Parse a column with Arrow, if it is all timestamps, all integers or all of one ISO form."""
    kinds = [pa.int64(), pa.timestamp("us", "UTC"), pa.timestamp("us")]
    if pa.types.is_timestamp(values.type) and values.type.unit == "ns":
        return np.asarray(np.asarray(values.cast(pa.int64())) // 1000)
    if pa.types.is_temporal(values.type):
        kinds = [pa.timestamp("us")]
    elif not (pa.types.is_integer(values.type) or values.type in (pa.string(), pa.large_string())):
        return None
    for kind in kinds[:1] if pa.types.is_integer(values.type) else kinds:
        try:
            numbers: Array = values.cast(kind).cast(pa.int64()).to_numpy()
        except pa.ArrowException:
            continue
        if kind != pa.int64():
            return numbers
        size = np.abs(numbers)
        scales = np.select([size < 10**11, size < 10**14], [SECOND, 1000], 1)
        return np.where(size < 10**17, numbers * scales, numbers // 1000)
    return None
