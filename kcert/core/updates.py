"""Edge updates in their standard form, and the checks that put users' columns into it.

A label is its text: the integer 7 and the string "7" are one vertex, and "007" is another.
"""

import numbers
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core.arrays import Array, frozen, split_into_runs
from kcert.core.errors import InputError, printable
from kcert.core.limits import MAX_DELTA, MAX_LABEL_BYTES

#: The Arrow type of text labels. Its 64-bit offsets let one column pass 2 GiB.
TEXT = pa.large_string()
#: The most rows that are read or processed at once.
BATCH_ROWS = 2**20


class BadValue(InputError):
    """An unusable value in a column. Readers catch this to name the file and the line."""

    def __init__(
        self, column: str, row: int, cause: str, rows: Array | None = None, shared: str = ""
    ) -> None:
        super().__init__(column, row, cause)
        self.column, self.row, self.cause = column, row, cause
        #: All the rows that have this fault, and a cause that is true of each.
        self.rows, self.shared = np.array([row]) if rows is None else rows, shared or cause

    def __str__(self) -> str:
        return printable(f"{self.column}[{self.row}] {self.cause}")


class Updates(NamedTuple):
    """A batch of edge updates: row i adds `delta[i]` copies of the edge `src[i]`-`dst[i]`.

    The columns are checked and of equal length. Labels are int64, text or dictionary-encoded text.
    """

    src: pa.Array
    dst: pa.Array
    delta: Array
    #: Microseconds since 1970, if they were asked for.
    time: Array | None = None
    #: The texts of --edge-id and of --shared-risk, if they were asked for. One may be empty.
    ids: pa.Array | None = None
    risks: pa.Array | None = None

    @classmethod
    def of(cls, src: Any, dst: Any, delta: Any = None) -> "Updates":
        """Check columns given as NumPy or Arrow arrays, or as lists."""
        src, dst = as_labels(src, "src"), as_labels(dst, "dst")
        if delta is None or isinstance(delta, numbers.Number):
            delta = np.full(len(src), 1 if delta is None else as_deltas([delta])[0], np.int64)
        else:
            delta = as_deltas(delta)
        if not len(src) == len(dst) == len(delta):
            raise InputError(
                f"src, dst and delta must be equally long, but hold {len(src)}, {len(dst)} and "
                f"{len(delta)} values."
            )
        return cls(src, dst, delta)

    @classmethod
    def concat(cls, parts: Sequence["Updates"]) -> "Updates":
        """Join batches in order, without their ids. The result has times only if every part has."""
        if len(parts) == 1:
            return parts[0]
        src, dst, delta, time, *_ = zip(*parts, strict=True)
        times = None if any(part is None for part in time) else np.concatenate(time)
        return cls(concat_labels(src), concat_labels(dst), np.concatenate(delta), times)

    @property
    def nbytes(self) -> int:
        return int(self.src.nbytes + self.dst.nbytes + self.delta.nbytes)

    def copy(self) -> "Updates":
        """Copy the updates into memory of their own, without their times."""
        return Updates(concat_labels([self.src]), concat_labels([self.dst]), self.delta.copy())

    def take(self, rows: Array) -> "Updates":
        """Copy the rows at these positions."""
        src, dst = (_decoded(end.take(rows)) for end in (self.src, self.dst))
        return Updates._make([src, dst, *(c if c is None else c.take(rows) for c in self[2:])])

    def batches(self, most: int | None = None) -> Iterator["Updates"]:
        """Split the updates into slices of at most `BATCH_ROWS` rows, or of at most `most`."""
        size = min(most or BATCH_ROWS, BATCH_ROWS)
        for start in range(0, len(self.delta), size):
            yield self.rows(slice(start, start + size))

    def rows(self, rows: slice) -> "Updates":
        """Slice the updates, with no copy."""
        return Updates._make(None if column is None else column[rows] for column in self)

    def by_key(self, keys: Array) -> Iterator[tuple[int, "Updates"]]:
        """Group the rows by key, in ascending order of key. `keys` has one for each row."""
        if len(keys) and keys.min() == keys.max():
            yield int(keys[0]), self
        elif len(keys):
            order = np.argsort(keys)
            for rows in split_into_runs(order, keys[order]):
                yield int(keys[rows[0]]), self.take(rows)


class NewLinks(Updates):
    """The links of a repair. In a timed log, each is there from when both of its ends are."""


class Declared(NamedTuple):
    """Labels that are vertices whether or not they have edges."""

    labels: pa.Array

    @property
    def nbytes(self) -> int:
        return int(self.labels.nbytes)


class Numbered(NamedTuple):
    """Updates whose ends are integers: an end minus `base` is a position in an array of labels."""

    src: Array
    dst: Array
    delta: Array
    base: int

    @classmethod
    def of(cls, updates: Updates, base: int) -> "Numbered":
        """Use integer labels as they are, for an array of consecutive labels from `base` on."""
        src, dst = (frozen(end.to_numpy()) for end in updates[:2])
        return cls(src, dst, frozen(updates.delta), base)


def spanning(columns: Sequence[pa.Array], most: int) -> pa.Array | None:
    """Every integer from the least label to the greatest.

    Returns None if there are more than `most`, or if a column is empty or is not int64.
    """
    if not all(column.type == pa.int64() and len(column) for column in columns):
        return None
    bounds = pc.min_max(pa.chunked_array(columns))
    least, greatest = bounds["min"].as_py(), bounds["max"].as_py()
    return pa.array(least + np.arange(greatest - least + 1)) if greatest - least < most else None


def number_labels(updates: Updates) -> tuple[pa.Array, Numbered]:
    """Replace the labels by positions in an array of labels, and return that array too.

    The array may repeat a label, or hold one that no update uses.
    """
    src, dst, delta = updates.src, updates.dst, frozen(updates.delta)
    if (labels := spanning([src, dst], 2 * len(src))) is not None:
        return labels, Numbered.of(updates, labels[0].as_py())
    src, dst = src.dictionary_encode(), dst.dictionary_encode()
    labels = concat_labels([src.dictionary, dst.dictionary])
    later = np.add(dst.indices.to_numpy(), len(src.dictionary), dtype=np.int64, casting="unsafe")
    return labels, Numbered(frozen(src.indices.to_numpy()), frozen(later), delta, 0)


def as_labels(values: Any, column: str) -> pa.Array:
    """Check a column of labels, and convert it to int64, text or dictionary-encoded text.

    `column` is what messages call it.
    """
    array = as_arrow(values, column)
    if len(array) == 0:
        return pa.array([], pa.int64())
    if pa.types.is_dictionary(array.type):
        if len(array.dictionary) <= 2 * len(array) and not array.null_count:
            try:
                return pa.DictionaryArray.from_arrays(
                    array.indices, as_text(as_labels(array.dictionary, column)), safe=False
                )
            except BadValue:
                pass  # the bad entry may be unused, and if it is used its row is wanted
        array = array.dictionary_decode()
    _refuse_missing(array, column)
    if pa.types.is_floating(array.type) or pa.types.is_decimal(array.type):
        return _whole_numbers(array, column, "Labels are integers or strings.")
    if pa.types.is_integer(array.type):
        fits = array.type != pa.uint64() or pc.max(array).as_py() < 2**63
        return array.cast(pa.int64() if fits else TEXT)
    if not is_text(array.type):
        raise InputError(f"{column} holds {array.type} values. Labels are integers or strings.")
    try:
        array = array.cast(TEXT)
    except pa.ArrowInvalid:
        raise InputError(f"{column} holds bytes that are not UTF-8 text.") from None
    lengths = pc.binary_length(array).to_numpy()
    _refuse(lengths == 0, column, "is empty. Every update needs both of its ends.")
    _refuse(
        lengths > MAX_LABEL_BYTES, column, f"is longer than the limit of {MAX_LABEL_BYTES:,} bytes."
    )
    return array


def is_plain_label(label: Any) -> bool:
    """Whether a label is of the common kinds that need no check, and whose text is its `str`."""
    if type(label) is str:
        return label.isascii() and 0 < len(label) <= MAX_LABEL_BYTES
    return isinstance(label, np.integer) or (type(label) is int and abs(label) < 2**64)


def as_deltas(values: Any, column: str = "delta") -> Array:
    """Check a column of signed integers, and convert it to int64."""
    array = as_arrow(values, column)
    if len(array) == 0:
        return np.empty(0, np.int64)
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    _refuse_missing(array, column)
    if pa.types.is_floating(array.type) or pa.types.is_decimal(array.type):
        array = _whole_numbers(array, column, "A delta is a signed integer.")
    if not pa.types.is_integer(array.type):
        raise InputError(
            f"{column} holds {array.type} values, such as {array[0].as_py()!r}. A delta is a "
            f"signed integer, at most {MAX_DELTA:,} in magnitude."
        )
    deltas: Array = array.to_numpy()
    if max(abs(bound) for bound in pc.min_max(array).as_py().values()) > MAX_DELTA:
        too_large = np.abs(deltas.astype(np.float64)) > MAX_DELTA
        _refuse(too_large, column, f"is past the limit of {MAX_DELTA:,} in magnitude.")
    return deltas.astype(np.int64, copy=False)


def texts_from(bounds: Array, data: Array) -> pa.LargeStringArray:
    """Wrap bytes and their int64 offsets as an array of text, with no copy and no check."""
    return pa.Array.from_buffers(
        TEXT, len(bounds) - 1, [None, pa.py_buffer(bounds), pa.py_buffer(data)]
    )


def as_text(labels: pa.Array) -> pa.Array:
    """Convert checked labels to their text."""
    return labels.cast(TEXT)


def rewritten(labels: pa.Array, rewrite: Callable[[pa.Array], pa.Array]) -> pa.Array:
    """Apply `rewrite` to a column of labels, calling it only on the distinct ones."""
    coded = labels.dictionary_encode()
    texts = rewrite(as_text(coded.dictionary))
    return pa.DictionaryArray.from_arrays(coded.indices, texts, safe=False)


def as_users_own(labels: pa.Array) -> pa.Array:
    """Convert text labels to the type that results show: int64 or strings.

    They become int64 only if every one is the plain spelling of such an integer.
    """
    try:
        integers = labels.cast(pa.int64())
        if as_text(integers).equals(labels):
            return integers
    except pa.ArrowInvalid:
        pass
    return labels.cast(pa.string()) if labels.nbytes < 2**31 else labels


def _decoded(labels: pa.Array) -> pa.Array:
    """Decode labels that are fewer than their dictionary, so as not to carry all of it along."""
    coded = pa.types.is_dictionary(labels.type)
    return labels.dictionary_decode() if coded and len(labels) < len(labels.dictionary) else labels


def concat_labels(parts: Sequence[pa.Array]) -> pa.Array:
    """Join columns of labels: as int64 if all are int64, and otherwise as text."""
    if all(part.type == pa.int64() for part in parts):
        return pa.concat_arrays(parts)
    return pa.concat_arrays([as_text(part) for part in parts])


def or_empty(texts: pa.Array | None, size: int) -> pa.Array:
    """A column of texts, or that many empty ones in the place of an absent column."""
    return pa.repeat(pa.scalar("", TEXT), size) if texts is None else texts


def is_text(kind: pa.DataType) -> bool:
    """Whether an Arrow type holds strings or bytes."""
    texts = (pa.string(), TEXT, pa.string_view(), pa.binary(), pa.large_binary(), pa.binary_view())
    return kind in texts


def as_arrow(values: Any, column: str) -> pa.Array:
    """Convert any one-dimensional array or iterable to one Arrow array."""
    if isinstance(values, str | bytes) or not hasattr(values, "__iter__"):
        raise InputError(f"{column} must be an array or a list, not {type(values).__name__}.")
    if getattr(values, "ndim", 1) != 1:
        raise InputError(f"{column} must have one dimension, but has the shape {values.shape}.")
    if not isinstance(values, pa.Array | pa.ChunkedArray):
        values = values if hasattr(values, "__len__") else list(values)
        try:
            is_stream = hasattr(values, "__arrow_c_stream__") and not hasattr(values, "iloc")
            values = pa.chunked_array(values) if is_stream else pa.array(values)
        except (pa.ArrowException, OverflowError, TypeError, UnicodeError):
            values = _from_mixed(values, column)
    if values.type == pa.string_view():  # few of Arrow's kernels take it
        values = values.cast(TEXT)
    if isinstance(values, pa.ChunkedArray):
        if values.num_chunks == 1:
            return values.chunk(0)
        return (values.cast(TEXT) if values.type == pa.string() else values).combine_chunks()
    return values


def _from_mixed(values: Any, column: str) -> pa.Array:
    """Convert values that share no Arrow type to text: strings beside integers of any size."""
    texts = []
    for row, value in enumerate(values):
        if isinstance(value, bool) or not isinstance(value, str | numbers.Integral):
            raise BadValue(column, row, f"is {value!r}, which is neither an integer nor a string.")
        try:
            texts.append(str(value).encode())
        except UnicodeError:
            raise BadValue(column, row, f"is {value!r}, which is not Unicode text.") from None
    return pa.array(texts, TEXT)


def _whole_numbers(array: pa.Array, column: str, advice: str) -> pa.Array:
    """Convert floats or decimals to integers, and refuse any that is not exactly one."""
    exact_below = {pa.float16(): 2**11, pa.float32(): 2**24}.get(array.type, 2**53)
    values = array.cast(pa.float64(), safe=False).to_numpy()
    inexact = ~((values == np.floor(values)) & (np.abs(values) < exact_below))
    if len(rows := np.flatnonzero(inexact)):
        cause = "is {}not an exact integer. " + advice
        first = cause.format(f"{array[rows[0]].as_py()}, ")
        raise BadValue(column, int(rows[0]), first, rows, cause.format(""))
    return pa.array(values.astype(np.int64))


def _refuse_missing(array: pa.Array, column: str) -> None:
    if array.null_count:
        _refuse(array.is_null().to_numpy(zero_copy_only=False), column, "is missing (null).")


def _refuse(bad: Array, column: str, cause: str) -> None:
    if bad.any():
        raise BadValue(column, int(bad.argmax()), cause, np.flatnonzero(bad))
