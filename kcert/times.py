"""Times and durations, as int64 microseconds since 1970 in UTC.

A number is an epoch time whose unit follows from its size: seconds below 10^11, then
milliseconds, microseconds from 10^14 and nanoseconds from 10^17. A time with no zone is UTC.
"""

import datetime as dt
import decimal
import re

import numpy as np
import pyarrow as pa

from kcert.arrays import Array
from kcert.errors import InputError

SECOND = 10**6
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_MICROSECOND = dt.timedelta(microseconds=1)
#: The years 1000 to 9000.
_EARLIEST, _LATEST = -30_610_224_000 * SECOND, 221_845_392_000 * SECOND
_LONGEST = 100 * 366 * 86_400 * SECOND
_UNITS = {"ms": 1000, "s": SECOND, "m": 60 * SECOND, "min": 60 * SECOND, "h": 3600 * SECOND}
_UNITS |= {"d": 24 * _UNITS["h"], "w": 168 * _UNITS["h"]}
_TERM = r"([0-9]{1,15}(?:\.[0-9]{1,9})?)\s*(ms|min|[smhdw])\s*"


def parse(text: str) -> int | None:
    """An epoch or ISO 8601 time, or None if the text is neither."""
    if re.fullmatch(r"[+-]?[0-9]{1,20}(\.[0-9]{0,12})?([eE]\+?[0-9]{1,2})?", text):
        number = decimal.Decimal(text)
        steps = sum(abs(number) >= 10**power for power in (11, 14, 17))
        time = int((number * SECOND / 1000**steps).to_integral_value(decimal.ROUND_FLOOR))
    else:
        try:
            moment = dt.datetime.fromisoformat(text.upper().removesuffix(" UTC"))
        except ValueError:
            return None
        time = from_datetime(moment if moment.tzinfo else moment.replace(tzinfo=dt.UTC))
    return time if _EARLIEST <= time <= _LATEST else None


def parse_all(values: pa.Array) -> Array | None:
    """A column of times of any type, or None if some value is no time."""
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    if values.null_count or pa.types.is_nested(values.type):
        return None
    times = _parse_quickly(values)
    if times is None:
        coded = values.cast(pa.large_string()).dictionary_encode()
        distinct = [parse(text.strip()) for text in coded.dictionary.to_pylist()]
        return None if None in distinct else np.array(distinct, np.int64)[coded.indices.to_numpy()]
    return times if ((times >= _EARLIEST) & (times <= _LATEST)).all() else None


def fault(text: str) -> str:
    return f'"{text:.60}" is not a time. Use epoch seconds, or ISO 8601 as in 2026-03-02T08:00:00Z.'


def from_datetime(moment: dt.datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND


def to_datetime(time: int) -> dt.datetime:
    return _EPOCH + time * _MICROSECOND


def iso(time: int) -> str:
    return to_datetime(time).isoformat().replace("+00:00", "Z")


def duration(value: str | float | dt.timedelta, name: str, may_be_zero: bool = False) -> int:
    """A duration such as "90s" or "1h30m". A bare number is seconds."""
    text = f"{value.total_seconds():f}" if isinstance(value, dt.timedelta) else str(value).lower()
    text += "s" * text[-1:].isdigit()
    terms = re.findall(_TERM, text) if re.fullmatch(f"({_TERM})+", text) else []
    length = int(sum(decimal.Decimal(number) * _UNITS[unit] for number, unit in terms))
    if not terms or length % 1000 or not (0 if may_be_zero else 1) <= length <= _LONGEST:
        raise InputError(
            f"{name} {value} is not a duration. Write it like 500ms, 30s, 5m, 1h or 7d."
        )
    return length


def _parse_quickly(values: pa.Array) -> Array | None:
    """Arrow's reading of a column that is all timestamps, all integers or all of one ISO form."""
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
