"""The role of each column of a table: the user's choice, else the evidence. A doubt stops."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property

from kcert.errors import InputError
from kcert.io.readers.options import NO_COLUMN, ReadOptions, folded, is_none
from kcert.io.tables import ends, names, operations, suspects
from kcert.io.tables.operations import Vocabulary
from kcert.io.tables.sample import Column, Sample, listing, named
from kcert.io.tables.suspects import Watch

_STARTS = names.words("start begin from since onset first created creation")


@dataclasses.dataclass(frozen=True)
class Columns:
    """Positions from 0. `titles` are the columns as messages name them."""

    titles: tuple[str, ...]
    src: int
    dst: int
    op: int | None = None
    time: int | None = None
    until: int | None = None
    #: The column that declares a vertex, in rows that have no ends.
    vertex: int | None = None
    #: The columns of --where, each with the folded values that pass.
    where: tuple[tuple[int, frozenset[str]], ...] = ()
    #: Ignored columns that would stop the run if an absent edge turned up in them.
    watches: tuple[Watch, ...] = ()
    #: Whether the operation was only found by its name, and has shown no deletion yet.
    op_in_doubt: bool = False
    remarks: tuple[str, ...] = ()
    options: ReadOptions = dataclasses.field(default_factory=ReadOptions)

    @cached_property
    def vocabulary(self) -> Vocabulary:
        return Vocabulary(self.options.insert, self.options.delete)

    @cached_property
    def required(self) -> list[int]:
        """The columns that every row must have."""
        return [place for place in (self.src, self.dst, self.op, self.time) if place is not None]

    @cached_property
    def used(self) -> list[int]:
        others = [self.until, self.vertex, *(place for place, _ in self.where)]
        return [*dict.fromkeys([*self.required, *(i for i in others if i is not None)])]

    @cached_property
    def wanted(self) -> list[int]:
        return [*self.used, *(watch.place for watch in self.watches)]

    def describe(self) -> str:
        titles, options = self.titles, self.options
        parts = [f"ends in columns {titles[self.src]} and {titles[self.dst]}"]
        if self.op is not None:
            parts.append(f"{'state' if options.latest else 'operation'} in {titles[self.op]}")
        elif self.until is None:
            parts.append("all insertions")
        parts += [f"time in {titles[self.time]}"] if self.time is not None else []
        parts += [f"each lasts until {titles[self.until]}"] if self.until is not None else []
        parts += [f"rows chosen by {titles[place]}" for place, _ in self.where]
        parts += ["each edge's last row counts"] * options.latest
        ignored = [title for i, title in enumerate(titles) if i not in self.used]
        more = f" and {len(ignored) - 12} more" if len(ignored) > 12 else ""
        return ", ".join(parts) + (f"; ignored: {', '.join(ignored[:12])}{more}" if ignored else "")


def choose(
    sample: Sample, options: ReadOptions, is_log: bool = True, vertex: str | None = None
) -> Columns:
    """Unless the table `is_log`, only --op makes a column the operation."""
    declaring = sample.find("--src", vertex)
    roles = ("src", "dst", "op", "time", "until")
    src, dst, op, time, until = given = [sample.find(f"--{r}", getattr(options, r)) for r in roles]
    taken = [column for column in given if column is not None]
    if len(set(taken)) < len(taken):
        raise InputError(
            f"{sample.where}: --src, --dst, --op, --time and --until must be different columns."
        )
    where = _conditions(sample, options)
    free = [column for column in sample.columns if column not in (*taken, declaring)]
    if options.op is None and (is_log or options.has_words):
        op = _operation(sample, options, free, where)
    free = [column for column in free if column is not op]
    candidates = [column for column in free if column not in where or len(free) - len(where) < 2]
    (src, dst), by_name = ends.choose(sample, src, dst, candidates)
    for end in (src, dst) if None in (options.src, options.dst) else ():
        if end.name and sum(end.name == column.name for column in sample.columns) > 1:
            raise InputError(
                f"{sample.where}: two columns are named {end.title}. Give the ends by position, "
                "with --src and --dst."
            )
    ignored = [column for column in free if column not in (src, dst, *where)]
    if options.has_words and op is None and ignored:
        raise InputError(
            f"{sample.where}: no column has the values of --insert and --delete. Give --op COL."
        )
    if options.needs_time and options.time is None:
        time = _time(sample, options, ignored)
    if options.latest and op is None:
        _refuse_filtered_states(sample, list(where))
    ignored = [] if is_none(options.op) else [column for column in ignored if column is not time]
    # The attributes of a finished graph, unlike a log's columns, are seldom operations.
    ignored = [c for c in ignored if is_log or suspects.is_named_for_presence(c.name)]
    ignored = [_passing(column, where) for column in ignored]
    watches = [w for c in ignored if (w := Watch.over(c, op is not None, not by_name))]
    for watch in watches:
        watch.check(sample.where, next(c for c in ignored if c.place == watch.place).filled)
    for column in ignored if op is None and until is None else ():
        suspects.refuse_open_intervals(sample.where, column)
    remarks = [suspects.remark_on(column) for column in ignored if op is None and until is None]
    return Columns(
        tuple(column.title for column in sample.columns),
        src.place,
        dst.place,
        op.place if op else None,
        time.place if time and options.needs_time else None,
        until.place if until else None,
        declaring.place if declaring else None,
        tuple((column.place, values) for column, values in where.items()),
        tuple(watches),
        op is not None and _is_in_doubt(op, options),
        tuple(filter(None, [*remarks, None if by_name else ends.remark_on(src, dst, free)])),
        options,
    )


def _conditions(sample: Sample, options: ReadOptions) -> dict[Column, frozenset[str]]:
    where: dict[Column, frozenset[str]] = {}
    for name, value in options.conditions:
        column = sample.find("--where", name)
        assert column is not None
        where[column] = where.get(column, frozenset()) | {folded(value)}
    return where


def _passing(column: Column, where: dict[Column, frozenset[str]]) -> Column:
    """The column in the rows that pass --where."""
    if not where:
        return column
    values = [
        value
        for row, value in enumerate(column.values)
        if all(folded(other.values[row]) in allowed for other, allowed in where.items())
    ]
    return dataclasses.replace(column, values=values)


def _operation(
    sample: Sample, options: ReadOptions, free: list[Column], where: dict[Column, frozenset[str]]
) -> Column | None:
    vocabulary = Vocabulary(options.insert, options.delete)

    def share(column: Column) -> float:
        is_one = vocabulary.delta_of if options.has_words else operations.is_word
        values = _passing(column, where).filled
        return sum(bool(is_one(value)) for value in values) / max(len(values), 1)

    found = named(names.OPERATIONS, free)
    found = found or [c for c in named(names.POSSIBLE_OPERATIONS, free) if share(c) >= 0.5]
    if options.has_words and not found and len(sample.columns) > 2:
        shares = {column: share(column) for column in free}
        found = [c for c in free if shares[c] == max(shares.values()) >= 0.5]
    if len(found) > 1:
        titles = listing(found, " and ")
        raise InputError(f"{sample.where}: {titles} could each be the operation. Give --op.")
    return found[0] if found else None


def _is_in_doubt(op: Column, options: ReadOptions) -> bool:
    is_found = options.op is None and not options.has_words
    is_signed = any((operations.delta_of(value) or 0) < 0 for value in op.labels)
    return is_found and names.normal(op.name) in ("op", "operation") and not is_signed


def _time(sample: Sample, options: ReadOptions, free: Sequence[Column]) -> Column | None:
    found = named(names.TIMES[:1], free) or named(names.TIMES, free)
    if options.until is not None:
        found = [column for column in free if _is_start(column.name)] or found
    if len(found) > 1:
        titles = listing(found, " and ")
        raise InputError(f"{sample.where}: {titles} could each be the time. Give --time.")
    for column in free if options.latest and not found else ():
        is_named = {*names.tokens(column.name)} & (names.TIME_WORDS | {"t"}) and column.filled
        if column.is_clock or column.is_epoch or is_named:
            raise InputError(
                f"{sample.where}: --latest goes by time, and column {column.title} looks like one. "
                f"Give --time {column.flag}, or --time {NO_COLUMN} to go by the order of the rows."
            )
    return found[0] if found else None


def _is_start(name: str) -> bool:
    parts = {*names.tokens(name)}
    return bool(parts & _STARTS) and parts <= _STARTS | names.TIME_WORDS | {"valid", "t"}


def _refuse_filtered_states(sample: Sample, where: Sequence[Column]) -> None:
    for column in where:
        if suspects.is_state(column.name):
            raise InputError(
                f"{sample.where}: --where would pass over the rows of {column.title} that take an "
                f"edge away. With --latest, give --op {column.flag} with --insert and --delete."
            )
