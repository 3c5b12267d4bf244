"""Ignored columns that may say which edges are there: operations, states and ends of intervals.

A column is judged by its name and its values together. Each batch of the file is judged again,
because the first deletion may come long after the sample.
"""

import dataclasses
import functools
from collections.abc import Collection, Iterable
from typing import NamedTuple

from kcert import times
from kcert.errors import InputError, shown
from kcert.io.readers.options import NO_COLUMN, folded
from kcert.io.tables import names, operations
from kcert.io.tables.names import words
from kcert.io.tables.sample import NUMBER, Column

#: A column with more values than this in its sample is no state.
_MOST_VALUES = 32

_OPERATION_NAMES = words(
    "op operation action event evt change update cmd command verb mutation diff delta transition "
    "activity act"
)
_STATE_NAMES = words(
    "status state stat condition lifecycle stage health availability oper "
    "estado stato statut etat état zustand situacao situação"
)
#: These name categories more often than states.
_VAGUE_NAMES = words("type kind mode flag")
#: These name something about a state, or a past one.
_OTHER_NAMES = names.TIME_WORDS | words("id count old prev previous before reason by")

#: Their 1 and -1 are directions, or activation and inhibition.
_SIGNED_NAMES = words("dir direction oneway interaction relation id")

_ADDS = words(
    "insert inserted insertion ins add added addition create created connect join joined attach "
    "attached establish established announce restore restored repair repaired enable activate"
)
_REMOVES = words(
    "delete deleted deletion del remove removed removal rem rm drop dropped disconnect disconn "
    "leave detach detached withdraw withdrawn withdrawal unlink unfollow unfriend unsubscribe "
    "teardown destroy destroyed erase fail failure cut disable deactivate revoke revoked expire "
    "retract terminate terminated decommission"
)
_PRESENT = words(
    "up online active enabled connected operational operating inservice service available exists "
    "existing present valid alive live energized energised working installed built commissioned "
    "ok on running healthy iscurrent inuse activo activa ativo actif attivo aktiv betrieb"
)
_ABSENT = words(
    "down offline inactive disabled disconnected outofservice oos outage unavailable absent dead "
    "deenergized deenergised failed fault faulted faulty broken tripped blocked lost off retired "
    "decommissioned decommissioning abandoned dismantled demolished mothballed disused cancelled "
    "canceled expired suspended shutdown maintenance planned proposed construction tombstone "
    "inactivo inactiva inativo inactif inattivo inaktiv bloqueado gesperrt geplant stillgelegt"
)
#: An open road is there and an open switch is not, so only a mix of both says anything.
_OPEN, _CLOSED = (
    words("open opened abierto aberto ouvert offen"),
    words("closed close cerrado fechado fermé geschlossen"),
)
#: These say something only under the name of an operation or a state.
_TERSE_PRESENT = words("i a u c in start begin new set put link")
_TERSE_ABSENT = words("d r w x o out end stop gone")
#: Insert, add and up, against delete, down and remove.
_INITIALS = words("i a u d r")
_TRUE, _FALSE = words("true t yes y 1"), words("false f no n 0")
_NEGATIONS = words("not no non out")
_NULLS = ("", "null", "none", "nan", "na", "n/a")

_ENDINGS = words("end to until stop finish offset terminus last")
_FINAL_ENDINGS = _REMOVES | words("retired decommissioned expired expires expiry expiration closed")


class Split(NamedTuple):
    """A column's values, by what they seem to say of the edge."""

    present: list[str]
    absent: list[str]
    #: Whether they are changes, and not states.
    are_changes: bool


@dataclasses.dataclass(frozen=True)
class Watch:
    """An ignored column, with the values of its sample."""

    place: int
    name: str
    seen: frozenset[str]
    #: Whether the table has an operation column besides.
    has_operation: bool
    #: Whether only their position spoke for the ends.
    by_position: bool

    @classmethod
    def over(cls, column: Column, has_operation: bool, by_position: bool) -> "Watch | None":
        """None if no later value could make it a suspect."""
        seen = frozenset(column.filled)
        watch = cls(column.place, column.name, seen, has_operation, by_position)
        if _ending(column.name) == "final":
            return (
                watch if len(seen) <= _MOST_VALUES else dataclasses.replace(watch, seen=frozenset())
            )
        if len(seen) > _MOST_VALUES and _role(column.name) != "operation":
            return watch if not has_operation and watch._as_operations(seen) else None
        if has_operation or _role(column.name):
            return watch if _role(column.name) else None
        numbers = {operations.delta_of(value) for value in seen}
        is_signed = numbers <= {1, -1} or not (column.name or None in numbers)
        is_signed |= not column.name and {*map(folded, seen)} <= _INITIALS
        return watch if is_signed or all(map(_sense, seen)) or watch._as_operations(seen) else None

    def check(self, where: str, values: Iterable[str]) -> None:
        """Stop if these values, with the sample's, say that some edge is not there."""
        distinct = sorted({v for v in (*self.seen, *values) if v.lower() not in _NULLS})
        column = Column(self.place, self.name, distinct)
        if _ending(self.name) == "final" and _are_times(column):
            raise _interval_error(where, column)
        if not self.has_operation and self._as_operations(distinct):
            raise _operation_error(where, column)
        if split := self._split(distinct):
            raise _state_error(where, column, split, self.has_operation)

    def _as_operations(self, values: Collection[str]) -> bool:
        """Whether --op alone would read them."""
        deltas = [delta for delta in map(operations.delta_of, values) if delta is not None]
        is_placeholder = self.name and {*values} == {"-"}
        if 2 * len(deltas) <= len(values) or is_placeholder:
            return False
        is_possible = not self.name or _role(self.name) in ("operation", "state", "vague")
        is_sign = {*deltas} == {1, -1} or (is_possible and min(deltas) < 0)
        is_signed = is_sign and not {*names.tokens(self.name)} & _SIGNED_NAMES
        return is_signed or 2 * sum(map(operations.is_word, values)) >= len(values)

    def _split(self, values: list[str]) -> Split | None:
        role, plain = _role(self.name), {*map(folded, values)}
        if values and plain <= _TRUE | _FALSE:
            true, false = ([v for v in values if folded(v) in side] for side in (_TRUE, _FALSE))
            if role == "absent":
                return Split(false, true, False) if true else None
            is_mixed = role in ("operation", "either") or (
                self.by_position and not self.name and plain <= {"0", "1"}
            )
            is_suspect = false and (role in ("state", "present") or (true and is_mixed))
            return Split(true, false, role in ("operation", None)) if is_suspect else None
        senses = {value: _sense(value) for value in values}
        is_named = role in ("operation", "state", "present")
        is_terse = plain <= (_TERSE_PRESENT | _TERSE_ABSENT if is_named else _INITIALS)
        if is_terse and len(values) > 1 and (is_named or not self.name):
            senses = {value: -1 if folded(value) in _TERSE_ABSENT else 1 for value in values}
        if {*senses.values()} == {2} or {*senses.values()} == {-2}:
            return None
        present, absent, unknown = (
            [value for value in values if (senses[value] > 0) - (senses[value] < 0) == sign]
            for sign in (1, -1, 0)
        )
        are_changes = (
            role == "operation"
            or not self.name
            or any({*names.tokens(v)} & _REMOVES for v in absent)
        )
        if is_named and absent:
            return Split(present + unknown, absent, are_changes)
        is_region = all(len(value) == 2 for value in values)  # ON and OK are states too
        if role in ("state", "present") and present and 0 < len(unknown) < 6 and not is_region:
            return Split(present, unknown, False)
        is_setting = role is None and bool(self.name) and plain == {"on", "off"}
        is_clear = present and absent and not is_setting and len(unknown) < len(values) / 2
        is_clear = is_clear or (role == "vague" and absent and are_changes)
        return Split(present + unknown, absent, are_changes) if is_clear else None


def refuse_as_end(where: str, column: Column) -> None:
    """Stop if a column that would be an end by its position looks like operations."""
    values = sorted(column.labels)
    if len(values) > 6:
        return
    watch = Watch(column.place, "", frozenset(), False, len(column.values) > 8 and not column.place)
    if any(map(operations.is_word, values)) or {*values} <= {"1", "+1", "-1"} or column.is_few:
        watch.check(
            where, values if {*values} <= {"1", "+1", "-1", "0"} or not column.numbers else ()
        )


def refuse_open_intervals(where: str, column: Column) -> None:
    """Some rows have an end and many have none, so the ended ones are probably gone."""
    if _ending(column.name) and _are_times(column):
        open_ended = sum(times.parse_end(value) == times.NEVER for value in column.values)
        if len(column.values) / 5 <= open_ended < len(column.values):
            raise _interval_error(where, column)


def remark_on(column: Column) -> str | None:
    """What to say of an ignored column that is in doubt, though not enough to stop."""
    if _ending(column.name) and _are_times(column):
        return (
            f"Column {column.title} is ignored, so no edge ends. If it says when each does, give "
            f"--until {column.flag}."
        )
    role, values = _role(column.name), sorted(column.labels)
    is_bit = role == "vague" and values == ["0", "1"]
    if is_bit or (role in ("operation", "state") and 1 < len(values) <= 6):
        return (
            f"Column {column.title} ({_examples(values)}) is ignored, so every row is an edge. "
            "--where keeps some rows, and --op with --insert and --delete reads changes."
        )
    return None


def is_named_for_presence(name: str) -> bool:
    return _role(name) not in (None, "vague") or _ending(name) is not None


def is_state(name: str) -> bool:
    return _role(name) in ("state", "present", "absent", "either")


@functools.lru_cache(1024)
def _role(name: str) -> str | None:
    """What a name says that its column holds. "present" and "absent" say what True means."""
    own = name.rpartition(".")[2] or name
    parts, whole = {*names.tokens(own)}, names.normal(own)
    if parts & _OTHER_NAMES:
        return None
    if parts & _STATE_NAMES or whole.endswith("status"):
        return "state"
    if parts & _OPERATION_NAMES or whole.removesuffix("type") in _OPERATION_NAMES:
        return "operation"
    flag = [part for part in names.tokens(own) if part not in ("flag", "ind", "yn")]
    if _sense("".join(flag[-1:])) or _sense(whole.removeprefix("is")):
        sense = _sense(own) or _sense(whole.removeprefix("is"))
        return {1: "present", -1: "absent"}.get(sense, "either")
    return "vague" if parts & _VAGUE_NAMES else None


@functools.lru_cache(4096)
def _sense(value: str) -> int:
    """1 if it says that an edge comes or is there, -1 if the opposite, 2 open and -2 closed."""
    if value in ("+", "-"):
        return operations.WORDS[value]
    parts = {*names.tokens(value), names.normal(value).removeprefix("link")}
    if len(names.tokens(value)) > 4:
        return 0
    if parts & _REMOVES or parts & _ABSENT or (parts & _NEGATIONS and parts & _PRESENT):
        return -1
    if parts & _ADDS or parts & _PRESENT:
        return 1
    return 2 if parts & _OPEN else -2 if parts & _CLOSED else 0


@functools.lru_cache(1024)
def _ending(name: str) -> str | None:
    """Whether a name is that of an interval's end: "final" if it says that the edge is gone."""
    parts = {*names.tokens(name)}
    if parts & _FINAL_ENDINGS or ("valid" in parts and parts & _ENDINGS):
        return "final"
    whole = names.normal(name).removesuffix("time").removesuffix("date")
    is_plain = parts & _ENDINGS and parts <= _ENDINGS | names.TIME_WORDS | {"t"}
    return "plain" if is_plain or whole in _ENDINGS else None


def _are_times(column: Column) -> bool:
    """Whether it has a time that has come or will. Under a plain ending, any number is one."""
    ends = [v for v in column.filled[:200] if times.parse_end(v) != times.NEVER]
    real = Column(0, "", ends)
    is_timed = _ending(column.name) == "plain" or {*names.tokens(column.name)} & (
        names.TIME_WORDS | _ENDINGS
    )
    is_number = is_timed and all(map(NUMBER.fullmatch, ends)) and real.labels - {"0", "-1"}
    return bool(ends and (real.is_clock or real.is_epoch or is_number))


def _examples(values: Iterable[str]) -> str:
    return ", ".join(map(shown, list(values)[:4]))


def _pasted(value: str) -> str:
    """A value as a shell takes it. One that it would act on is left for the user to quote."""
    is_plain = value.replace("_", "").replace(".", "").replace(" ", "").replace("-", "").isalnum()
    return (f'"{value}"' if " " in value else value) if is_plain and value[0] != "-" else "VALUE"


def _operation_error(where: str, column: Column) -> InputError:
    return InputError(
        f"{where}: column {column.title} looks like an operation ({_examples(column.values)}), and "
        f"kcert does not guess. Give --op {column.flag} if it says which edges are inserted and "
        f"deleted, or --op {NO_COLUMN} if it does not."
    )


def _state_error(where: str, column: Column, split: Split, has_operation: bool) -> InputError:
    present, absent = ([*map(_pasted, side[:4])] or ["VALUE"] for side in split[:2])
    keep = " ".join(f"--where {column.flag}={value}" for value in present)
    words = [f"--insert {value}" for value in present] + [f"--delete {value}" for value in absent]
    change = f"--op {column.flag} {' '.join(words)}"
    ways = [
        f"{keep} to keep only such rows",
        f"{change} if the rows are changes, with --latest if each edge's last row counts",
    ][:: -1 if split.are_changes else 1]
    ways = (
        [ways[split.are_changes], "a --where for each of its values to count every row"]
        if has_operation
        else [*ways, f"--op {NO_COLUMN} to count every row"]
    )
    looks = "an operation" if split.are_changes else "a state"
    return InputError(
        f"{where}: column {column.title} looks like {looks} ({_examples(column.values)}), and "
        f"kcert does not guess. Give {'; or '.join(ways)}."
    )


def _interval_error(where: str, column: Column) -> InputError:
    return InputError(
        f"{where}: column {column.title} looks like the time at which an edge is removed. Give "
        f"--until {column.flag} if it is, or --op {NO_COLUMN} to count every row."
    )
