"""The conditions of `--where` and `--select`, and how flags match a table's values."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from operator import ge, gt, le, lt
from typing import Any, NamedTuple

from kcert.core import times
from kcert.core.errors import InputError, shown
from kcert.io.changes import figures
from kcert.io.changes.figures import NUMBER, Notation

_COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {"<": lt, "<=": le, ">": gt, ">=": ge}
_CONDITION = re.compile(r"(.*?)(!=|<=|>=|=|<|>)(.*)", re.DOTALL)


class Condition(NamedTuple):
    """One test, COL OP VALUE. A comparison has a `bound`: a number, or a time as an int."""

    flag: str
    column: str
    operator: str
    value: str
    bound: Decimal | int | None = None

    @classmethod
    def parse(cls, flag: str, text: str, time_format: str | None = None) -> "Condition":
        if not (found := _CONDITION.fullmatch(text)) or not found[1].strip():
            raise InputError(
                f"{flag} {shown(text)} is not COL=VALUE, nor the same with !=, <, <=, > or >=. "
                "Put it in quotes, or the shell takes < and > for its own."
            )
        column, operator, value = found[1].strip(), found[2], found[3]
        if operator not in _COMPARISONS:
            return cls(flag, column, operator, value)
        if (bound := _bound(_unquoted(value.strip()), time_format)) is not None:
            return cls(flag, column, operator, value, bound)
        column, is_equality, value = text.partition("=")
        if is_equality and not column.endswith(("<", ">", "!")):  # as in "a>b=1"
            return cls(flag, column.strip(), "=", value)
        raise InputError(
            f"{flag} {shown(text)} compares with {shown(found[3])}, which is neither a number nor "
            "a time."
        )

    def __str__(self) -> str:
        return f"{self.column}{self.operator}{self.value}"


class Filter:
    """The conditions on one column. Several with = are alternatives, and all others must hold."""

    def __init__(
        self, conditions: Sequence[Condition], time_format: str | None, notation: Notation
    ) -> None:
        self.conditions, self._time_format, self._notation = (
            tuple(conditions),
            time_format,
            notation,
        )
        self._wanted, self._unwanted = (
            {form for c in conditions if c.operator == operator for form in _spellings(c.value)}
            for operator in ("=", "!=")
        )
        self.comparisons = [c for c in conditions if c.bound is not None]

    def passes(self, text: str) -> bool | None:
        """Whether a value passes, or None if it cannot be compared."""
        passes, text = True, text.strip()
        for condition in self.comparisons:
            if not text:
                return False
            if (holds := self._compare(text, condition)) is None:
                return None
            passes = passes and holds
        if not (passes and (self._wanted or self._unwanted)):
            return passes
        text = folded(text)
        return text not in self._unwanted and (not self._wanted or text in self._wanted)

    def fault(self, text: str, title: str) -> str:
        """The message for a value that cannot be compared."""
        condition = next(c for c in self.comparisons if self._compare(text.strip(), c) is None)
        kind = "number" if isinstance(condition.bound, Decimal) else "time"
        cause = f"is not a {kind}, as {condition.flag} {condition} needs."
        if kind == "number" and len(readings := self._notation.readings(text.strip())) > 1:
            cause = figures.ambiguity(readings)
        return f"{shown(text)} in column {title} {cause}"

    def _compare(self, text: str, condition: Condition) -> bool | None:
        """The outcome of a comparison, if every reading of the text gives the same."""
        values: list[Any] = (
            [self._time(text)]
            if isinstance(condition.bound, int)
            else [_number(reading) for reading in self._notation.readings(text) or [text]]
        )
        if None in values:
            return None
        outcomes = {_COMPARISONS[condition.operator](value, condition.bound) for value in values}
        return outcomes.pop() if len(outcomes) == 1 else None

    def _time(self, text: str) -> int | None:
        """Parse a value as a time. A number such as 2019 or 20190501 is not taken for one."""
        time = times.parse(text, self._time_format)
        is_epoch = self._time_format is None and NUMBER.fullmatch(text)
        return None if is_epoch and time not in times.PLAUSIBLE else time


def folded(value: str) -> str:
    """Normalise a value as flags match it: "TRUE" equals "True", and "1.0" and "+1" equal "1"."""
    value = value.strip().casefold().replace("\N{MINUS SIGN}", "-")
    whole = re.fullmatch(r"\+?(-?[0-9]+)(?:\.0*)?", value)
    return whole[1] if whole else value


def _spellings(value: str) -> set[str]:
    """The values that a condition may mean: "a==b" and "a='b'" mean "a=b" too."""
    bare = value.removeprefix("=") or value
    return {folded(form) for form in (value, bare, _unquoted(bare.strip()))}


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] in "'\"" else text


def _bound(text: str, time_format: str | None) -> Decimal | int | None:
    time, number = times.parse(text, time_format), _number(text)
    if time_format is not None and time is not None and number is None:
        return time
    return times.parse(text) if number is None else number


def _number(text: str) -> Decimal | None:
    text = text.replace("\N{MINUS SIGN}", "-")
    if not (NUMBER.fullmatch(text) or text.lower().lstrip("+-") in ("inf", "infinity")):
        return None
    try:
        return Decimal(text)
    except ArithmeticError:  # an exponent of twenty digits
        return None
