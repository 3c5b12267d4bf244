"""Choosing the role of each column of a table: by the user's flags, else by the evidence."""

import dataclasses
from collections.abc import Sequence

from kcert.core.errors import Halt, InputError, MissingColumn, halting
from kcert.io.changes import images, meanings, names, operations
from kcert.io.changes.conditions import Condition, Filter
from kcert.io.changes.doubt import Doubt, Proposal
from kcert.io.changes.events import Events
from kcert.io.changes.options import NO_COLUMN, ReadOptions
from kcert.io.changes.roles import Roles
from kcert.io.sniff import ends, envelopes, ignored_columns, pinned_columns
from kcert.io.sniff.sample import Column, Sample, listing, named

_NEEDS_EVENTS = (
    "its rows have operations, and are no change events. A stream cannot read its input "
    "again to look ids up, so for such rows it takes --edge-id only with --latest, which keeps a "
    "state for each."
)
_STARTS = names.words("start begin from since onset first created creation")


def choose(
    sample: Sample,
    options: ReadOptions,
    is_log: bool = True,
    vertex: str | None = None,
    delimiter: str | None = None,
) -> Roles:
    """Give each column its role, or raise a `Doubt` where the evidence is split.

    `is_log` says that the rows may be updates. Without it, only flags make a column the operation.
    `vertex` names the column that declares a vertex in rows that have no ends.
    """
    if is_log and vertex is None and (events := envelopes.find(sample, options)):
        return choose_for_events(sample, options, events, delimiter)
    roles = _choose(sample, options, is_log, vertex, delimiter, None)
    # With no operation, the rows are a table's own. With no id, they are only bad.
    if options.needs_events and roles.op is not None and "--edge-id" in roles.tags:
        raise Halt(f"{sample.where}: {_NEEDS_EVENTS}")
    return roles


def choose_for_events(
    sample: Sample, options: ReadOptions, events: Events, delimiter: str | None = None
) -> Roles:
    """Give a role to each column of the table that some change events are about."""
    with halting():
        if options.until or options.snapshots:
            raise InputError(
                f"{sample.where}: its rows are {events.dialect.name} events, which say when a link "
                f"ends. Leave out {'--until' if options.until else '--snapshot-by'}."
            )
        options = dataclasses.replace(options, op=str(events.marks + 1), insert=(), delete=())
        table = envelopes.as_table(sample, events)
        return _choose(table, options, True, None, delimiter, events)


def _choose(
    sample: Sample,
    options: ReadOptions,
    is_log: bool,
    vertex: str | None,
    delimiter: str | None,
    events: Events | None,
) -> Roles:
    listed = pinned_columns.require_same(sample, options, events)
    selections = _tests(sample, options, "--select", delimiter)
    sample = sample.passing(selections)
    by = sample.find("--by", options.by)
    if events is not None and events.table not in (None, *selections, _place(by)):
        assert events.table is not None
        events = _of_one_table(sample, events, sample.columns[events.table])
    filters = _tests(sample, options, "--where", delimiter)
    flags = ("src", "dst", "op", "time", "until")
    src, dst, op, time, until = given = [sample.find(f"--{f}", getattr(options, f)) for f in flags]
    declaring = sample.find("--src", vertex)
    snapshot = sample.find("--snapshot-by", options.snapshots)
    taken = [column for column in (*given, None if snapshot is time else snapshot) if column]
    if len(set(taken)) < len(taken):
        raise InputError(
            f"{sample.where}: --src, --dst, --op, --time, --until and --snapshot-by must be "
            "different columns."
        )
    tags = _tags(sample, options, taken)
    free = [c for c in sample.columns if c not in (*taken, declaring, *tags.values())]
    if events is not None:
        free = [c for c in free if c.place in events.own or c.place in sample.constants]
    # Under a config, only the names count. The values can still stop the run.
    evidence = sample if options.columns is None else sample.among([])
    if events is not None and not envelopes.has_new_rows(sample, events):
        is_named = names.end_pairs([column.name for column in free])
        evidence = sample.among([]) if is_named else evidence  # deletions may have only ids
    if options.op is None and (is_log or options.has_words):
        op = _operation(sample, options, free, evidence.passing(filters))
    free = [column for column in free if column is not op]
    untested = [column for column in free if column.place not in (*filters, *selections)]
    pair, by_name = _ends(
        sample, evidence, options, src, dst, untested if len(untested) > 1 else free
    )
    ignored = [column for column in untested if column not in pair]
    if options.has_words and op is None and ignored:
        raise MissingColumn(
            f"{sample.where}: no column has the values of --insert and --delete. Give --op COL."
        )
    clocks = (
        [time] if time else _clocks(sample, options, events, [c for c in free if c not in pair])
    )
    watched = [*ignored, *filter(None, [time])]
    if snapshot is not None:
        is_time = options.timed or options.time_format or snapshot.numbers or snapshot.is_clock
        time = snapshot if is_time else None
    elif not options.needs_time:
        time = None
    elif options.time is None:
        suspects = [] if events else _in_file(sample, ignored)
        time = _time(sample, options, _in_file(sample, clocks), suspects)
    if options.latest and not options.edge_id:
        _refuse_filtered_states(sample, [sample.columns[place] for place in filters])

    remarks = [] if by_name else [ends.remark_on(*pair, free)]
    if events is not None:
        watched = []
    elif options.latest and "--edge-id" in tags:
        remarks.append(_check_ids(sample, tags["--edge-id"], pair, options.separator, by))
    elif options.latest and any(test.comparisons for test in filters.values()):
        remarks.append(
            "--where passes over rows before --latest looks, so an edge whose last row fails keeps "
            "the state of the last one that passes."
        )
    roles = Roles(
        tuple(column.title for column in sample.columns),
        pair.src.place,
        pair.dst.place,
        op=_place(op),
        time=_place(time),
        until=_place(until),
        vertex=_place(declaring),
        snapshot=_place(snapshot),
        tags={flag: column.place for flag, column in tags.items()},
        filters=filters,
        selections=selections,
        clock=clocks[0].place if len(clocks) == 1 else _place(time),
        is_by_position=not by_name,
        op_in_doubt=op is not None and _is_in_doubt(op, options),
        remarks=tuple(filter(None, remarks)),
        flags=tuple(column.flag for column in sample.columns),
        ignores_times=any(c.is_clock or c.is_epoch for c in ignored if c is not time),
        constants=sample.constants,
        events=events,
        columns=tuple(listed),
    )
    places = [column.place for column in watched]
    return ignored_columns.watched(
        roles, sample, options, is_log, [c.place for c in ignored], places
    )


def _of_one_table(sample: Sample, events: Events, column: Column) -> Events:
    if len(tables := frozenset(column.filled)) > 1:
        raise images.several_tables(sample.where, column.flag, sorted(tables))
    return dataclasses.replace(events, tables=tables)


def _in_file(sample: Sample, columns: Sequence[Column]) -> list[Column]:
    """Those of some columns that do not come from the path."""
    return [column for column in columns if column.place not in sample.constants]


def _place(column: Column | None) -> int | None:
    return None if column is None else column.place


def _ends(
    sample: Sample,
    evidence: Sample,
    options: ReadOptions,
    src: Column | None,
    dst: Column | None,
    free: list[Column],
) -> tuple[ends.Ends, bool]:
    """Choose the ends, and say whether names or flags chose them.

    The labels are judged as --label-before leaves them.
    """
    judged, in_file = evidence.cut(options.separator), _in_file(sample, free)
    is_named = names.end_pairs([c.name for c in free]) and not names.end_pairs(
        [c.name for c in in_file]
    )
    if not (is_named or any(end and end.place in sample.constants for end in (src, dst))):
        judged, free = judged.with_columns(_in_file(sample, judged.columns)), in_file
    own = [None if column is None else judged.columns[column.place] for column in (src, dst)]
    found, by_name = ends.choose(judged, own[0], own[1], [judged.columns[c.place] for c in free])
    if not by_name and options.columns is not None:
        raise InputError(f"{sample.where}: the config lists the columns, so give it src and dst.")
    pair = ends.Ends(*(sample.columns[end.place] for end in found))
    for end in pair:
        is_shared = end.name and sum(end.name == column.name for column in sample.columns) > 1
        if is_shared and None in (options.src, options.dst):
            raise Doubt(
                f"{sample.where}: two columns are named {end.title}.",
                otherwise="Give the ends by position, with --src and --dst.",
            )
    if options.label_before is None:
        ends.refuse_ports_in_labels(sample.where, pair)
    return pair, by_name


def _tags(sample: Sample, options: ReadOptions, taken: Sequence[Column]) -> dict[str, Column]:
    """Find those columns of --edge-id, --shared-risk and --by that this table has."""
    found = {}
    for flag, given in options.tags.items():
        if sample.matching(given) and (column := sample.find(flag, given)):
            if column in taken:
                raise InputError(f"{sample.where}: {flag} {given} must name a column of its own.")
            found[flag] = column
    return found


def _check_ids(
    sample: Sample, ids: Column, pair: ends.Ends, separator: str | None, by: Column | None
) -> str:
    """For --latest, stop at ids that count each pair's circuits. Returns a remark on rare moves."""
    labels = (sample.cut(separator).columns[end.place].values for end in pair)
    rows = zip(ids.values, by.values if by else [""] * len(ids.values), *labels, strict=True)
    places = {((group, own), (group, frozenset(both))) for own, group, *both in rows if own}
    distinct, pairs = len({own for own, _ in places}), len({both for _, both in places})
    if pairs > 2 * distinct:
        raise InputError(
            f"{sample.where}: {pairs:,} pairs of ends share the ids in column {ids.title}, which "
            f"number {distinct:,}. --latest keeps a state for each id, so give each link its own."
        )
    moved = f"Some ids in column {ids.title} have rows with different ends. The last ones count."
    return moved if len(places) > distinct else ""


def _tests(
    sample: Sample, options: ReadOptions, flag: str, delimiter: str | None
) -> dict[int, Filter]:
    """Group the conditions of --where or --select by column, for those that this table has."""
    by_column: dict[Column, list[Condition]] = {}
    for condition in options.conditions:
        applies = condition.flag == flag and sample.matching(condition.column)
        if applies and (column := sample.find(flag, condition.column)):
            by_column.setdefault(column, []).append(condition)
    notation = options.notation(delimiter)
    return {
        column.place: Filter(some, options.time_format, notation.shown_by(column.filled))
        for column, some in by_column.items()
    }


def _operation(
    sample: Sample, options: ReadOptions, free: list[Column], passing: Sample
) -> Column | None:
    """Find the column of operations among the `free` ones, if there is one."""

    def share(column: Column) -> float:
        is_one = options.vocabulary.delta_of if options.has_words else operations.is_word
        values = passing.columns[column.place].filled
        return sum(bool(is_one(value)) for value in values) / max(len(values), 1)

    def is_chosen_by(column: Column) -> bool:
        """Whether --where has settled a state, as status!=down does, and leaves other words."""
        is_filtered = any(sample.matching(c.column) == [column] for c in options.conditions)
        return (
            is_filtered
            and meanings.is_state(column.name)
            and share(column) < 1
            and not any(
                (operations.delta_of(value) or 0) < 0
                for value in passing.columns[column.place].labels
            )
        )

    found = named(names.OPERATIONS, free)
    possible = named(names.POSSIBLE_OPERATIONS, free)
    found = found or [
        c for c in possible if share(c) >= 0.5 and (options.has_words or not is_chosen_by(c))
    ]
    if options.has_words and not found and len(sample.columns) > 2:
        shares = {column: share(column) for column in free}
        found = [c for c in free if shares[c] == max(shares.values()) >= 0.5]
    if len(found := _in_file(sample, found) or found) > 1:
        seen = f"{sample.where}: {listing(found, ' and ')} could each be the operation."
        raise Doubt(seen, otherwise="Name it with --op.")
    return found[0] if found else None


def _is_in_doubt(op: Column, options: ReadOptions) -> bool:
    """Whether a column is the operation only by its name, and its sample has no word or sign."""
    is_found = options.op is None and not options.has_words
    is_signed = any((operations.delta_of(value) or 0) < 0 for value in op.labels)
    is_plain = is_signed or any(map(operations.is_word, op.labels))
    return is_found and names.normal(op.name) in ("op", "operation") and not is_plain


def _clocks(
    sample: Sample, options: ReadOptions, events: Events | None, free: Sequence[Column]
) -> list[Column]:
    """The columns that seem to have the rows' times, unless --time is none."""
    if options.time is not None:
        return []
    if events is not None and events.time is not None:
        return [sample.columns[events.time]]
    if events is not None and events.dialect.times:  # an old image's own time is an earlier one
        free = [column for column in sample.columns if column.place not in events.own]
    return _named_as_time(options, _in_file(sample, free)) or _named_as_time(options, free)


def _named_as_time(options: ReadOptions, free: Sequence[Column]) -> list[Column]:
    starts = [c for c in free if options.until is not None and _is_start(c.name)]
    return starts or named(names.TIMES[:1], free) or named(names.TIMES, free)


def _time(
    sample: Sample, options: ReadOptions, found: Sequence[Column], ignored: Sequence[Column]
) -> Column | None:
    """The column of times, if there is one, given those that are named so."""
    if len(found) > 1:
        seen = f"{sample.where}: {listing(found, ' and ')} could each be the time."
        raise Doubt(seen, otherwise="Name it with --time.")
    if found or not options.latest:
        return next(iter(found), None)
    for column in ignored:
        is_named = {*names.tokens(column.name)} & (names.TIME_WORDS | {"t"}) and column.filled
        if column.is_clock or column.is_epoch or is_named:
            raise Doubt(
                f"{sample.where}: --latest goes by time, and column {column.title} looks like one.",
                Proposal(("--time", column.flag), "if it is"),
                Proposal(("--time", NO_COLUMN), "to go by the order of the rows"),
            )
    return None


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
                "and --delete. Or give --edge-id COL, and such a row makes its link absent.",
            )
