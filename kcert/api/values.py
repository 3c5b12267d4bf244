"""The kinds of value that an option takes.

Each is a type for type checkers, annotated with a `ValueKind` that checks a value at run time and
gives it one form. `--help` must be instant, so this module loads nothing heavy.
"""

import dataclasses
import datetime as dt
import numbers
import os
import shlex
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Annotated, Any, Literal, NamedTuple

#: A path or a URL.
Path = str | os.PathLike[str]
#: A path, anything that `GraphSketch.update` takes, a `GraphSketch`, or a list of those.
Inputs = Any


class ValueKind(NamedTuple):
    """What an option takes, in words and as a check, and how a command line gives it."""

    expected: str
    #: Returns a value in its one form, or raises `TypeError`.
    convert: Callable[[Any], Any]
    #: Turns one word of a command line into a value. A switch takes none.
    parse: Callable[[str], Any] | None = str
    default: Any = None
    repeats: bool = False
    #: The number of words after the flag, if it is not one.
    words: int | None = None
    choices: Sequence[str] | None = None


@dataclasses.dataclass(frozen=True)
class LabelFile:
    """The path or URL of a file of labels, where a string would be a label."""

    path: str

    def __fspath__(self) -> str:
        return self.path


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _of_type(*types: Any, then: Callable[[Any], Any] = lambda value: value) -> Callable[[Any], Any]:
    """A check for these types. A bool counts as a number only if `bool` is among them."""

    def convert(value: Any) -> Any:
        if not isinstance(value, types) or (isinstance(value, bool) and bool not in types):
            raise TypeError
        return then(value)

    return convert


def _listed(values: Any) -> list[Any]:
    """The values of a list or an array, or a list of the one value."""
    if isinstance(values, Mapping):
        raise TypeError
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        return [values]
    return list(values.to_pylist() if hasattr(values, "to_pylist") else values)


def _each(convert: Callable[[Any], Any]) -> Callable[[Any], list[Any]]:
    return lambda values: [convert(value) for value in _listed(values)]


_text = _of_type(str)
_word = _of_type(str, numbers.Integral, then=str)
_path = _of_type(str, os.PathLike, then=os.fspath)
_number = _of_type(numbers.Real, then=float)


def _count(value: Any) -> int:
    if not (1 <= _number(value) < 2**53 and value == int(value)):
        raise TypeError
    return int(value)


def _parse_count(text: str) -> int:
    """A count, which may be written as 1e6 or 1,000."""
    return _count(float(text.replace(",", "")))


def _pair(value: Any) -> tuple[str, str]:
    if len(words := _each(_word)(value)) != 2:
        raise TypeError
    return words[0], words[1]


def _pairs(values: Any) -> list[tuple[str, str]]:
    items = _listed(values)
    is_one = any(isinstance(item, str | numbers.Integral) for item in items)
    return [_pair(items)] if is_one else [_pair(item) for item in items]


def _tests(value: Any) -> list[str]:
    if not isinstance(value, Mapping):
        return _each(_text)(value)
    return [f"{column}={one}" for column, some in value.items() for one in _listed(some)]


def _labels(values: Any) -> list[Any]:
    """Labels as text, and files of labels. A mapping, such as a graph's nodes, gives its keys."""

    def label(value: Any) -> Any:
        if isinstance(value, float) and value.is_integer():
            return str(int(value))
        return value if isinstance(value, os.PathLike) else _word(value)

    return _each(label)(list(values) if isinstance(values, Mapping) else values)


def _file_or_table(value: Any) -> Any:
    if is_path(value):
        return _path(value)
    if not (isinstance(value, Iterable) or hasattr(value, "__arrow_c_stream__")):
        raise TypeError
    return value


def _sketch(value: Any) -> Any:
    return value if hasattr(value, "certify") else _path(value)


def _mapping(value: Any) -> Any:
    if not hasattr(value, "items"):
        raise TypeError
    return value


def _flags(value: Any) -> list[str]:
    return shlex.split(value) if isinstance(value, str) else _each(_text)(value)


def one_of(choices: Sequence[str]) -> ValueKind:
    def convert(value: Any) -> str:
        if _text(value) not in choices:
            raise TypeError
        return str(value)

    return ValueKind(f"one of {', '.join(choices)}", convert, choices=choices)


def some_of(choices: Sequence[str]) -> ValueKind:
    convert, expected = _each(one_of(choices).convert), f"a list of {', '.join(choices)}"
    return ValueKind(expected, convert, default=(), repeats=True, choices=choices)


def _samples(value: Any, count: Callable[[Any], int] = _count) -> int | str:
    return value if isinstance(value, str) and value in ("auto", "paper") else count(value)


SWITCH = ValueKind("true or false", _of_type(bool), None, default=False)
TEXT = ValueKind("a string", _text)
#: A flag and a config file name files of labels, and a keyword gives the labels themselves.
LABELS = ValueKind("a list of labels", _labels, LabelFile, (), repeats=True)
PATHS = ValueKind("a list of paths", _each(_path))

Switch = Annotated[bool | None, SWITCH]
#: On, off, or left to kcert.
Choice = Annotated[bool | None, SWITCH._replace(default=None)]
Text = Annotated[str | None, TEXT]
Integer = Annotated[int | None, ValueKind("an integer", _of_type(numbers.Integral, then=int), int)]
Count = Annotated[float | None, ValueKind("a positive integer", _count, _parse_count)]
NUMBER = ValueKind("a number", _number, float)
Number = Annotated[float | None, NUMBER]
Place = Annotated[Path | None, ValueKind("a path", _path)]
Column = Annotated[str | int | None, ValueKind("a column's name or position", _word)]
ColumnPair = Annotated[Sequence[str | int] | None, ValueKind("two columns", _pair, words=2)]
Bytes = Annotated[str | int | None, ValueKind('a size, such as "2GB"', _word)]
Duration = Annotated[
    str | float | dt.timedelta | None,
    ValueKind('a duration, such as "5m"', _of_type(str, numbers.Real, dt.timedelta)),
]
Samples = Annotated[
    int | Literal["auto", "paper"] | None,
    ValueKind("a positive integer", _samples, lambda text: _samples(text, _parse_count)),
]
Words = Annotated[
    Iterable[str | int] | int | None,
    ValueKind("a list of strings or integers", _each(_word), default=(), repeats=True),
]
Names = Annotated[Sequence[str] | None, ValueKind("a list of names", _each(_word))]
Cells = Annotated[
    Iterable[str | int] | int | None,
    ValueKind(
        "a list of a column's values",
        _each(_of_type(str, bool, numbers.Real, then=str)),
        default=(),
        repeats=True,
    ),
]
WordPairs = Annotated[
    Iterable[Sequence[str | int] | int] | None,
    ValueKind("a list of pairs of labels", _pairs, default=(), repeats=True, words=2),
]
Tests = Annotated[
    Iterable[str] | Mapping[Any, Any] | None,
    ValueKind("a list of tests, or a mapping of columns to values", _tests, str, (), repeats=True),
]
LabelList = Annotated[Any, LABELS]
FileOrTable = Annotated[Any, ValueKind("a path or a table", _file_or_table)]
Sketches = Annotated[Any, ValueKind("a list of sketches", _each(_sketch), default=(), repeats=True)]
WeightMap = Annotated[Any, ValueKind("a mapping from labels to numbers", _mapping)]
BeamFlags = Annotated[Sequence[str] | None, ValueKind("a list of flags", _flags, default=())]
