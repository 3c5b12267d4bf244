"""Choosing the role of each column of a table: by the user's flags, else by the evidence."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import cached_property

from kcert.core.errors import InputError, MissingColumn
from kcert.io.readers.conditions import Condition, Filter
from kcert.io.readers.doubt import Doubt, Proposal
from kcert.io.readers.options import NO_COLUMN, ReadOptions, is_none
from kcert.io.readers.tables import ends, meanings, names, operations, presence
from kcert.io.readers.tables.operations import Vocabulary
from kcert.io.readers.tables.presence import PresenceGuard, SnapshotGuard
from kcert.io.readers.tables.sample import Column, Sample, listing, named

_STARTS = names.words("start begin from since onset first created creation")
_TAG_WORDS = {"--edge-id": "ids", "--shared-risk": "shared risks"}


@dataclasses.dataclass(frozen=True)
class Columns:
    """The roles of a table's columns, by position from 0. `titles` name them in messages."""

    titles: tuple[str, ...]
    src: int
    dst: int
    op: int | None = None
    time: int | None = None
    until: int | None = None
    #: The column that declares a vertex, in rows that have no ends.
    vertex: int | None = None
    #: The column of --snapshot-by. It is the time too, unless it holds names.
    snapshot: int | None = None
    #: The columns of --edge-id and --shared-risk, by flag.
    tags: Mapping[str, int] = dataclasses.field(default_factory=dict)
    #: The columns of --where.
    filters: Mapping[int, Filter] = dataclasses.field(default_factory=dict)
    #: Checks on ignored columns, which stop the run if an absent edge or a second snapshot turns
    #: up.
    guards: tuple[PresenceGuard | SnapshotGuard, ...] = ()
    #: Columns whose values, such as days, might each be a snapshot.
    snapshot_candidates: tuple[int, ...] = ()
    #: Whether the operation was only found by its name, and has shown no deletion yet.
    op_in_doubt: bool = False
    remarks: tuple[str, ...] = ()
    #: The columns as flags name them.
    flags: tuple[str, ...] = ()
    #: Whether "7.0" is read as "7", and the id space of each end, whose name starts its labels.
    drops_decimals: bool = False
    spaces: tuple[str, ...] = ()
    #: Whether an ignored column looks like times.
    ignores_times: bool = False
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
        """The columns that have a role."""
        others = [self.until, self.vertex, self.snapshot, *self.filters, *self.tags.values()]
        return [*dict.fromkeys([*self.required, *(i for i in others if i is not None)])]

    @cached_property
    def wanted(self) -> list[int]:
        """The columns to be parsed: those that have a role or a guard."""
        return [*dict.fromkeys([*self.used, *(guard.place for guard in self.guards)])]

    def describe(self) -> str:
        """The roles in words, for the source's description."""
        titles, options = self.titles, self.options
        parts = [f"ends in columns {titles[self.src]} and {titles[self.dst]}"]
        if self.op is not None:
            is_state = options.latest or options.snapshots
            parts.append(f"{'state' if is_state else 'operation'} in {titles[self.op]}")
        elif self.until is None and self.snapshot is None:
            parts.append("all insertions")
        if self.snapshot is not None:
            parts.append(f"a snapshot for each value of {titles[self.snapshot]}")
        elif self.time is not None:
            parts.append(f"time in {titles[self.time]}")
        if self.until is not None:
            parts.append(f"each lasts until {titles[self.until]}")
        parts += [f"{_TAG_WORDS[flag]} in {titles[place]}" for flag, place in self.tags.items()]
        if options.latest:
            parts.append(f"each {'id' if options.edge_id else 'edge'}'s last row counts")
        ignored = [title for i, title in enumerate(titles) if i not in self.used]
        more = f" and {len(ignored) - 12} more" if len(ignored) > 12 else ""
        return ", ".join(parts) + (f"; ignored: {', '.join(ignored[:12])}{more}" if ignored else "")


def choose(
    sample: Sample, options: ReadOptions, is_log: bool = True, vertex: str | None = None
) -> Columns:
    """Give each column its role, or raise a `Doubt` where the evidence is split.

    `is_log` says that the rows may be updates. Without it, only flags make a column the operation.
    `vertex` names the column that declares a vertex in rows that have no ends.
    """
    roles = ("src", "dst", "op", "time", "until")
    src, dst, op, time, until = given = [sample.find(f"--{r}", getattr(options, r)) for r in roles]
    declaring = sample.find("--src", vertex)
    snapshot = sample.find("--snapshot-by", options.snapshots)
    taken = [column for column in (*given, None if snapshot is time else snapshot) if column]
    if len(set(taken)) < len(taken):
        raise InputError(
            f"{sample.where}: --src, --dst, --op, --time, --until and --snapshot-by must be "
            "different columns."
        )
    filters = _filters(sample, options)
    passing = _passing(sample, filters)
    tags = _tags(sample, options, taken)
    free = [c for c in sample.columns if c not in (*taken, declaring, *tags.values())]
    if options.op is None and (is_log or options.has_words):
        op = _operation(sample, options, free, passing)
    free = [column for column in free if column is not op]
    unfiltered = [column for column in free if column not in filters]
    pair, by_name = _ends(sample, options, src, dst, unfiltered if len(unfiltered) > 1 else free)
    ignored = [column for column in unfiltered if column not in pair]
    if options.has_words and op is None and ignored:
        raise MissingColumn(
            f"{sample.where}: no column has the values of --insert and --delete. Give --op COL."
        )
    if snapshot is not None:
        is_time = options.timed or options.time_format or snapshot.numbers or snapshot.is_clock
        time = snapshot if is_time else None
    elif not options.needs_time:
        time = None
    elif options.time is None:
        time = _time(sample, options, ignored)
    if options.latest and op is None:
        _refuse_filtered_states(sample, list(filters))

    # The attributes of a finished graph, unlike a log's columns, are seldom operations.
    suspects = [c for c in ignored if c is not time and (is_log or meanings.is_of_presence(c.name))]
    evidence = presence.Evidence(
        [passing[column] for column in suspects if not is_none(options.op)],
        (passing[pair.src], passing[pair.dst]),
        op and passing[op],
        not by_name,
    )
    guards: list[PresenceGuard | SnapshotGuard] = [*evidence.guards(sample.where)]
    remarks = evidence.remarks(sample.where) if op is None and until is None else []
    timelike = [passing[c] for c in (*ignored, *taken) if c in ignored or c is given[3]]
    if options.snapshot_by is not None or until or not evidence.could_be_snapshots(options.latest):
        timelike = []
    for column in (column for column in timelike if meanings.is_snapshot(column.name)):
        guards.append(guard := SnapshotGuard(column.place, column.name, frozenset(column.filled)))
        guard.check(sample.where, ())
        remarks.append(guard.remark)
    if not by_name:
        remarks.append(ends.remark_on(*pair, free) or "")
    if options.latest and "--edge-id" in tags:
        remarks.append(_check_ids(sample, tags["--edge-id"], pair, options.separator))
    if options.latest and any(c.bound is not None for c in options.conditions):
        remarks.append(
            "--where passes over rows before --latest looks, so an edge whose last row fails keeps "
            "the state of the last one that passes."
        )
    return Columns(
        tuple(column.title for column in sample.columns),
        pair.src.place,
        pair.dst.place,
        op=_place(op),
        time=_place(time),
        until=_place(until),
        vertex=_place(declaring),
        snapshot=_place(snapshot),
        tags={flag: column.place for flag, column in tags.items()},
        filters={column.place: test for column, test in filters.items()},
        guards=tuple(guards),
        snapshot_candidates=tuple(
            column.place for column in timelike if presence.could_name_snapshots(column)
        ),
        op_in_doubt=op is not None and _is_in_doubt(op, options),
        remarks=tuple(filter(None, remarks)),
        flags=tuple(column.flag for column in sample.columns),
        ignores_times=any(c.is_clock or c.is_epoch for c in ignored if c is not time),
        options=options,
    )


def _place(column: Column | None) -> int | None:
    return None if column is None else column.place


def _ends(
    sample: Sample, options: ReadOptions, src: Column | None, dst: Column | None, free: list[Column]
) -> tuple[ends.Ends, bool]:
    """Choose the ends, and say whether names or flags chose them.

    The labels are judged as --label-before leaves them.
    """
    judged = sample.cut(options.separator)
    own = [None if column is None else judged.columns[column.place] for column in (src, dst)]
    found, by_name = ends.choose(judged, own[0], own[1], [judged.columns[c.place] for c in free])
    pair = ends.Ends(*(sample.columns[end.place] for end in found))
    for end in pair if None in (options.src, options.dst) else ():
        if end.name and sum(end.name == column.name for column in sample.columns) > 1:
            raise Doubt(
                f"{sample.where}: two columns are named {end.title}.",
                otherwise="Give the ends by position, with --src and --dst.",
            )
    if options.label_before is None:
        ends.refuse_ports_in_labels(sample.where, pair)
    return pair, by_name


def _tags(sample: Sample, options: ReadOptions, taken: Sequence[Column]) -> dict[str, Column]:
    """Find those columns of --edge-id and --shared-risk that this table has."""
    found = {}
    for flag, given in options.tags.items():
        if sample.matching(given) and (column := sample.find(flag, given)):
            if column in taken:
                raise InputError(f"{sample.where}: {flag} {given} must name a column of its own.")
            found[flag] = column
    return found


def _check_ids(sample: Sample, ids: Column, pair: ends.Ends, separator: str | None) -> str:
    """For --latest, stop at ids that count each pair's circuits. Returns a remark on rare moves."""
    labels = (sample.cut(separator).columns[end.place].values for end in pair)
    places = {(own, frozenset(both)) for own, *both in zip(ids.values, *labels, strict=True) if own}
    distinct, pairs = len({own for own, _ in places}), len({both for _, both in places})
    if pairs > 2 * distinct:
        raise InputError(
            f"{sample.where}: {pairs:,} pairs of ends share the ids in column {ids.title}, which "
            f"number {distinct:,}. --latest keeps a state for each id, so give each link its own."
        )
    moved = f"Some ids in column {ids.title} have rows with different ends. The last ones count."
    return moved if len(places) > distinct else ""


def _filters(sample: Sample, options: ReadOptions) -> dict[Column, Filter]:
    """Group the conditions of --where by column, for the columns that this table has."""
    by_column: dict[Column, list[Condition]] = {}
    for condition in options.conditions:
        if sample.matching(condition.column) and (
            column := sample.find("--where", condition.column)
        ):
            by_column.setdefault(column, []).append(condition)
    return {column: Filter(some, options.time_format) for column, some in by_column.items()}


def _passing(sample: Sample, filters: Mapping[Column, Filter]) -> dict[Column, Column]:
    """Map each column to a copy that has only the rows that pass --where."""
    if not filters:
        return {column: column for column in sample.columns}
    tests = (map(test.passes, column.values) for column, test in filters.items())
    rows = [row for row, passes in enumerate(zip(*tests, strict=True)) if all(passes)]
    return {
        c: dataclasses.replace(c, values=[c.values[row] for row in rows]) for c in sample.columns
    }


def _operation(
    sample: Sample, options: ReadOptions, free: list[Column], passing: Mapping[Column, Column]
) -> Column | None:
    """Find the column of operations among the `free` ones, if there is one."""
    vocabulary = Vocabulary(options.insert, options.delete)

    def share(column: Column) -> float:
        is_one = vocabulary.delta_of if options.has_words else operations.is_word
        values = passing[column].filled
        return sum(bool(is_one(value)) for value in values) / max(len(values), 1)

    def is_chosen_by(column: Column) -> bool:
        """Whether --where has settled a state, as status!=down does, and leaves other words."""
        is_filtered = any(sample.matching(c.column) == [column] for c in options.conditions)
        return (
            is_filtered
            and meanings.is_state(column.name)
            and share(column) < 1
            and not any((operations.delta_of(value) or 0) < 0 for value in passing[column].labels)
        )

    found = named(names.OPERATIONS, free)
    possible = named(names.POSSIBLE_OPERATIONS, free)
    found = found or [
        c for c in possible if share(c) >= 0.5 and (options.has_words or not is_chosen_by(c))
    ]
    if options.has_words and not found and len(sample.columns) > 2:
        shares = {column: share(column) for column in free}
        found = [c for c in free if shares[c] == max(shares.values()) >= 0.5]
    if len(found) > 1:
        seen = f"{sample.where}: {listing(found, ' and ')} could each be the operation."
        raise Doubt(seen, otherwise="Name it with --op.")
    return found[0] if found else None


def _is_in_doubt(op: Column, options: ReadOptions) -> bool:
    """Whether a column is the operation only by its name, and its sample has no deletion."""
    is_found = options.op is None and not options.has_words
    is_signed = any((operations.delta_of(value) or 0) < 0 for value in op.labels)
    return is_found and names.normal(op.name) in ("op", "operation") and not is_signed


def _time(sample: Sample, options: ReadOptions, free: Sequence[Column]) -> Column | None:
    """Find the column of times among the `free` ones, if there is one."""
    found = named(names.TIMES[:1], free) or named(names.TIMES, free)
    if options.until is not None:
        found = [column for column in free if _is_start(column.name)] or found
    if len(found) > 1:
        seen = f"{sample.where}: {listing(found, ' and ')} could each be the time."
        raise Doubt(seen, otherwise="Name it with --time.")
    for column in free if options.latest and not found else ():
        is_named = {*names.tokens(column.name)} & (names.TIME_WORDS | {"t"}) and column.filled
        if column.is_clock or column.is_epoch or is_named:
            raise Doubt(
                f"{sample.where}: --latest goes by time, and column {column.title} looks like one.",
                Proposal(("--time", column.flag), "if it is"),
                Proposal(("--time", NO_COLUMN), "to go by the order of the rows"),
            )
    return found[0] if found else None


def _is_start(name: str) -> bool:
    parts = {*names.tokens(name)}
    return bool(parts & _STARTS) and parts <= _STARTS | names.TIME_WORDS | {"valid", "t"}


def _refuse_filtered_states(sample: Sample, filtered: Sequence[Column]) -> None:
    for column in filtered:
        if meanings.is_state(column.name):
            raise Doubt(
                f"{sample.where}: --where would pass over the rows of {column.title} that take an "
                "edge away.",
                otherwise="With --latest, name that column with --op, and its values with --insert "
                "and --delete.",
            )
