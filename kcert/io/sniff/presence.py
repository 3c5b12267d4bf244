"""Guards on ignored columns that may say which edges are there.

Such a column holds operations, states, end times or snapshots. It is judged by its name and its
values together. Each batch of the file is judged again, because the first deletion may come long
after the sample.
"""

import dataclasses
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from kcert.core import times
from kcert.core.errors import shown
from kcert.io.changes import meanings, names, operations
from kcert.io.changes.conditions import folded
from kcert.io.changes.doubt import Doubt, Proposal, flag_and_value
from kcert.io.changes.figures import NUMBER
from kcert.io.changes.meanings import ending, role, sense
from kcert.io.changes.options import NO_COLUMN
from kcert.io.sniff.sample import Column

#: A column with more values than this in its sample is no state.
_MOST_VALUES = 32
_MOST_PROPOSED = 10
_FEW = 6
_EVERY_ROW = Proposal(("--op", NO_COLUMN), "to count every row")


class ValuesByMeaning(NamedTuple):
    """A column's values, grouped by what they seem to say of the edge."""

    present: list[str]
    absent: list[str]
    #: Whether the values are changes, and not states.
    are_changes: bool
    #: The values that say neither.
    unknown: Sequence[str] = ()


@dataclasses.dataclass(frozen=True)
class PresenceGuard:
    """A check on an ignored column, which stops the run if it says that an edge is not there.

    `seen` has the column's values in the sample.
    """

    place: int
    name: str
    seen: frozenset[str]
    #: Whether the table has an operation column besides.
    has_operation: bool
    #: Whether only their position spoke for the ends.
    by_position: bool
    #: Whether some edge of the sample has several of these values, as in a log of states.
    is_log: bool = False

    @classmethod
    def for_column(
        cls, column: Column, has_operation: bool, by_position: bool
    ) -> "PresenceGuard | None":
        """Make a column's guard, or return None if no later value could make it suspect."""
        seen, kind = frozenset(column.filled), role(column.name)
        guard = cls(column.place, column.name, seen, has_operation, by_position)
        if ending(column.name) == "final":
            return (
                guard if len(seen) <= _MOST_VALUES else dataclasses.replace(guard, seen=frozenset())
            )
        if len(seen) > _MOST_VALUES and kind != "operation":
            return guard if not has_operation and guard._as_operations(seen) else None
        if has_operation or kind:
            return guard if kind else None
        numbers = {operations.delta_of(value) for value in seen}
        is_signed = numbers <= {1, -1} or not (column.name or None in numbers)
        is_signed |= not column.name and {*map(folded, seen)} <= meanings.INITIALS
        return guard if is_signed or all(map(sense, seen)) or guard._as_operations(seen) else None

    def check(self, where: str, values: Collection[str]) -> None:
        """Stop if these values, with the sample's, say that some edge is not there."""
        distinct = sorted({v for v in (*self.seen, *values) if v.lower() not in meanings.NULLS})
        column = Column(self.place, self.name, distinct)
        if ending(self.name) == "final" and _are_times(column):
            raise _interval_doubt(where, column)
        if not self.has_operation and self._as_operations(distinct):
            raise self._operation_doubt(where, column)
        if meant := self._by_meaning(distinct):
            gaps = sorted({value for value in values if value.lower() in meanings.NULLS})
            raise self._state_doubt(where, column, meant, gaps)

    def _as_operations(self, values: Collection[str]) -> bool:
        """Whether the values look like operations that --op alone would read."""
        deltas = [delta for delta in map(operations.delta_of, values) if delta is not None]
        is_placeholder = self.name and {*values} == {"-"}
        if 2 * len(deltas) <= len(values) or is_placeholder:
            return False
        is_possible = not self.name or role(self.name) in ("operation", "state", "vague")
        is_sign = {*deltas} == {1, -1} or (is_possible and min(deltas) < 0)
        is_signed = is_sign and not {*names.tokens(self.name)} & meanings.SIGNED_NAMES
        return is_signed or 2 * sum(map(operations.is_word, values)) >= len(values)

    def _by_meaning(self, values: list[str]) -> ValuesByMeaning | None:
        """Group the values into present and absent, or return None if they look like no state."""
        kind, plain = role(self.name), {*map(folded, values)}
        if values and plain <= meanings.TRUE | meanings.FALSE:
            true, false = (
                [v for v in values if folded(v) in side] for side in (meanings.TRUE, meanings.FALSE)
            )
            if kind == "absent":
                return ValuesByMeaning(false, true, are_changes=False) if true else None
            is_mixed = kind in ("operation", "either") or (
                self.by_position and not self.name and plain <= {"0", "1"}
            )
            is_suspect = false and (kind in ("state", "present") or (true and is_mixed))
            return ValuesByMeaning(true, false, kind in ("operation", None)) if is_suspect else None
        senses = {value: sense(value) or int(f"un{folded(value)}" in plain) for value in values}
        is_named = kind in ("operation", "state", "present")
        is_terse = plain <= (
            meanings.TERSE_PRESENT | meanings.TERSE_ABSENT if is_named else meanings.INITIALS
        )
        if is_terse and len(values) > 1 and (is_named or not self.name):
            senses = {
                value: -1 if folded(value) in meanings.TERSE_ABSENT else 1 for value in values
            }
        if {*senses.values()} == {2} or {*senses.values()} == {-2}:
            return None
        present, absent, unknown = (
            [value for value in values if (senses[value] > 0) - (senses[value] < 0) == sign]
            for sign in (1, -1, 0)
        )
        are_changes = (
            kind == "operation"
            or not self.name
            or any({*names.tokens(v)} & meanings.REMOVES for v in absent)
        )
        if is_named and absent:
            return ValuesByMeaning(present, absent, are_changes, unknown)
        is_region = all(len(value) == 2 for value in values)  # ON and OK are states too
        if kind in ("state", "present") and present and 0 < len(unknown) < 6 and not is_region:
            return ValuesByMeaning(present, unknown, are_changes=False)
        is_setting = kind is None and bool(self.name) and plain == {"on", "off"}
        is_clear = present and absent and not is_setting and len(unknown) < len(values) / 2
        is_clear = is_clear or (kind == "vague" and absent and are_changes)
        return ValuesByMeaning(present, absent, are_changes, unknown) if is_clear else None

    def _operation_doubt(self, where: str, column: Column) -> Doubt:
        seen = _looks_like(where, column, "an operation")
        if None in map(operations.delta_of, column.values):
            return Doubt(seen, otherwise=_NAME_THEM)
        proposals = [
            Proposal(("--op", column.flag), "if it says which edges come and go"),
            _EVERY_ROW,
        ]
        # Negative numbers that undo no other row are signs or ratings.
        is_rating = not self.is_log and any(
            value[1:].isdigit() for value in self.seen if value[0] == "-"
        )
        return Doubt(seen, *(proposals[::-1] if is_rating else proposals))

    def _state_doubt(
        self, where: str, column: Column, meant: ValuesByMeaning, gaps: list[str]
    ) -> Doubt:
        """The error for a column of states, with the flags that would read it.

        `gaps` are the column's spellings of no value. Such rows are taken to be edges.
        """
        present, absent, flag = [*meant.present, *gaps], meant.absent, column.flag
        seen = _looks_like(where, column, "an operation" if meant.are_changes else "a state")
        # An open road is there, and an open switch is not.
        is_open_or_closed = {*map(sense, column.values)} == {2, -2}
        if is_open_or_closed and {*names.tokens(self.name)} & meanings.SWITCHES:
            present, absent = [*absent, *gaps], meant.present
        if not (present or meant.unknown) or len(column.values) > _MOST_PROPOSED:
            return Doubt(seen, otherwise=_NAME_THEM)

        def where_it_is(operator: str, values: Sequence[str]) -> tuple[str, ...]:
            return tuple(word for v in values for word in ("--where", f"{flag}{operator}{v}"))

        is_plain = meant.present and not (gaps or meant.unknown)
        keep = where_it_is("=", present) if is_plain else where_it_is("!=", absent)
        keeping = [Proposal(keep, "to keep only such rows")]
        if is_open_or_closed or role(self.name) == "either":
            keeping = [
                Proposal(where_it_is("=", side), "if those are there") for side in (present, absent)
            ]
        if self.has_operation:
            return Doubt(
                seen, *keeping, Proposal(where_it_is("=", [*column.values, *gaps]), _EVERY_ROW.when)
            )
        sides = ("--insert", present), ("--delete", absent)
        change = (
            "--op",
            flag,
            *(w for name, side in sides for v in side for w in flag_and_value(name, v)),
        )
        if meant.unknown:
            is_list = not (meant.are_changes or self.is_log)
            return Doubt(seen, *(keeping if is_list else ()), otherwise=_NAME_THEM)
        if meant.are_changes:
            return Doubt(seen, Proposal(change, "if the rows are changes"), *keeping, _EVERY_ROW)
        last = Proposal((*change, "--latest"), "if each edge's last row counts")
        return Doubt(seen, *([last, *keeping] if self.is_log else [*keeping, last]), _EVERY_ROW)


_NAME_THEM = (
    "For a log, name the column with --op, and each of its values with --insert or --delete. "
    f"--where keeps some rows, and --op {NO_COLUMN} counts every row."
)


@dataclasses.dataclass(frozen=True)
class SnapshotGuard:
    """A check on an ignored column whose name says that it tells snapshots apart."""

    place: int
    name: str
    seen: frozenset[str]

    def check(self, where: str, values: Collection[str]) -> None:
        """Stop if these values, with the sample's, name more than one snapshot."""
        distinct = sorted({*self.seen, *values} - {""})
        if len(distinct) > 1 and not {*map(folded, distinct)} <= {"true", "false", "last"}:
            raise snapshot_doubt(where, Column(self.place, self.name, distinct))

    @property
    def remark(self) -> str:
        column = Column(self.place, self.name, ())
        return (
            f"Column {column.title} is ignored, so an edge that has gone still counts. "
            f"If each value is a whole picture, give {Proposal(('--snapshot-by', column.flag))}."
        )


class Evidence(NamedTuple):
    """A table's ignored columns, its ends and its operation, in the rows that pass --where."""

    ignored: Sequence[Column]
    ends: tuple[Column, Column]
    op: Column | None
    #: Whether only their position spoke for the ends.
    by_position: bool

    def guards(self, where: str) -> Iterator[PresenceGuard]:
        """Stop at what the sample shows, and yield the guards for the rest of the file."""
        for column in self.ignored:
            if guard := PresenceGuard.for_column(column, self.op is not None, self.by_position):
                guard = dataclasses.replace(guard, is_log=self._differs_within_a_pair(column))
                guard.check(where, column.values)
                yield guard

    def remarks(self, where: str) -> dict[int, str]:
        """Notes by column on doubtful ignored ones, for a table with no operation and no --until.

        A column of end times in which many rows are open-ended, but not all, stops the run instead.
        """
        remarks = {}
        for column in self.ignored:
            kind, values = role(column.name), sorted(column.labels)
            if ending(column.name) and _are_times(column):
                open_ended = sum(times.parse_end(value) == times.NEVER for value in column.values)
                if len(column.values) / 5 <= open_ended < len(column.values):
                    raise _interval_doubt(where, column)  # the ended ones are probably gone
                remarks[column.place] = (
                    f"Column {column.title} is ignored, so no edge ends. If it says when each "
                    f"does, give {Proposal(('--until', column.flag))}."
                )
            elif (kind, values) == ("vague", ["0", "1"]) or (
                kind in ("operation", "state") and 1 < len(values) <= _FEW
            ):
                remarks[column.place] = (
                    f"Column {column.title} ({_examples(values)}) is ignored, so every row is an "
                    "edge. --where keeps some rows; --op with --insert and --delete reads changes."
                )
        return remarks

    def remarks_on_pairs(self) -> dict[int, str]:
        """Notes by column on ignored ones of few values, in which the rows of one pair differ."""
        return {
            column.place: f"Column {column.title} ({_examples(sorted(column.labels))}) is ignored, "
            "and the rows of one pair differ in it. Check that it does not say which of them count."
            for column in self.ignored
            if len(column.labels) <= min(_FEW, len(column.values) - 1)
            and not (column.is_clock or column.is_epoch)
            and self._differs_within_a_pair(column)
        }

    def _differs_within_a_pair(self, column: Column) -> bool:
        pairs = list(map(frozenset, zip(*(end.values for end in self.ends), strict=True)))
        return len({*zip(pairs, column.values, strict=True)}) > len({*pairs})

    def could_be_snapshots(self, is_latest: bool) -> bool:
        """Whether the rows do not themselves say when an edge goes."""
        return self.op is None or (meanings.is_state(self.op.name) and not is_latest)


def could_name_snapshots(column: Column) -> bool:
    """Whether a column holds times or the like, each of which several rows share."""
    words = {*names.tokens(column.name)}
    is_named = words & meanings.PERIOD_NAMES or meanings.is_snapshot(column.name)
    is_shared = 0 < 2 * len(column.labels) <= len(column.filled) == len(column.values)
    return is_shared and bool(is_named or column.is_clock or column.is_epoch)


def refuse_as_end(where: str, column: Column) -> None:
    """Stop if a column that would be an end by its position looks like operations."""
    values = sorted(column.labels)
    are_signs = {*values} <= {"1", "+1", "-1", "0"}
    is_suspect = (
        any(map(operations.is_word, values)) or column.is_few or ("0" not in values and are_signs)
    )
    if len(values) <= _FEW and is_suspect and (are_signs or not column.numbers):
        by_position = len(column.values) > 8 and not column.place
        PresenceGuard(column.place, "", frozenset(), False, by_position).check(where, values)


def snapshot_doubt(where: str, column: Column) -> Doubt:
    """The error for a column that seems to tell snapshots apart."""
    return Doubt(
        f"{where}: column {column.title} seems to tell snapshots of one network apart. Merged, "
        "they would count a link that has gone.",
        Proposal(("--snapshot-by", column.flag), "if the last one stands"),
        Proposal(("--snapshot-by", NO_COLUMN), "to merge them"),
    )


def _are_times(column: Column) -> bool:
    """Whether a column has end times that are not all open.

    Under a name that speaks of a time or an end, plain numbers count too.
    """
    ends = [v for v in column.filled[:200] if times.parse_end(v) != times.NEVER]
    real = Column(0, "", ends)
    is_timed = ending(column.name) == "plain" or {*names.tokens(column.name)} & (
        names.TIME_WORDS | meanings.ENDINGS
    )
    is_number = is_timed and all(map(NUMBER.fullmatch, ends)) and real.labels - {"0", "-1"}
    return bool(ends and (real.is_clock or real.is_epoch or is_number))


def _examples(values: Iterable[str]) -> str:
    return ", ".join(map(shown, list(values)[:4]))


def _looks_like(where: str, column: Column, what: str) -> str:
    values = _examples(column.values)
    return f"{where}: column {column.title} looks like {what} ({values}), and kcert does not guess."


def _interval_doubt(where: str, column: Column) -> Doubt:
    return Doubt(
        f"{where}: column {column.title} looks like the time at which an edge is removed.",
        Proposal(("--until", column.flag), "if it is"),
        _EVERY_ROW,
    )
