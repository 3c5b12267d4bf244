"""Converting a table's chosen columns to updates. Every table format comes through here.

Each check looks at a whole column, and names all the rows that fail it.
"""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core import times
from kcert.core.arrays import Array
from kcert.core.updates import (
    TEXT,
    BadValue,
    Updates,
    as_arrow,
    as_deltas,
    as_labels,
    as_text,
    is_text,
    rewritten,
)
from kcert.io.readers import notes
from kcert.io.readers.conditions import NUMBER, folded
from kcert.io.readers.doubt import Doubt, Proposal
from kcert.io.readers.notes import Notes
from kcert.io.readers.rejects import Faults, Severity
from kcert.io.readers.snapshots import Snapshots
from kcert.io.readers.source import Batch
from kcert.io.readers.tables import meanings
from kcert.io.readers.tables.cells import (
    BadRows,
    distinct,
    faults_among,
    is_empty,
    map_distinct,
    unnested,
)
from kcert.io.readers.tables.columns import Columns
from kcert.io.readers.tables.dialect import PADDING

#: A table's columns, by position.
Table = dict[int, pa.Array]

_DELETES_A_VERTEX = (
    "it deletes a vertex. That cannot be applied, as a sketch does not know the vertex's edges. "
    "Delete each of its edges in a row of its own."
)
#: A guard sees at most this many of a batch's distinct values.
_MOST_CHECKED_VALUES = 10_000


def convert_good_rows(
    where: str, columns: Columns, values: Mapping[int, Any]
) -> tuple[Batch | None, Faults]:
    """Convert a table as `convert` does, but set the bad rows aside.

    Returns the batch of good rows, or None if there are none, and the faults of the others.
    """
    table = {i: as_arrow(column, columns.titles[i]) for i, column in values.items()}
    left, found = np.arange(len(table[columns.src])), list[Faults]()
    while len(left):
        try:
            return convert(where, columns, table), Faults.merged(found)
        except BadValue as bad:
            cause = [f"column {bad.column} {bad.shared}"] * len(bad.rows)
            cause[0] = f"column {bad.column} {bad.cause}"
            faults = bad.faults if isinstance(bad, BadRows) else Faults.of(bad.rows, cause)
            found.append(faults._replace(rows=left[bad.rows]))
            is_good = np.ones(len(left), np.bool_)
            is_good[bad.rows] = False
            table, left = _rows(table, is_good), left[is_good]
    return None, Faults.merged(found)


def convert(where: str, columns: Columns, values: Mapping[int, Any]) -> Batch:
    """Convert a table's columns to a batch of updates.

    `values` has the `wanted` columns, less any guarded ones that these rows lack. Raises `BadValue`
    for bad values, and `InputError` for a fault of a whole column.
    """
    table = {i: as_arrow(column, columns.titles[i]) for i, column in values.items()}
    noted, passes, seen = Notes(columns.remarks), None, None
    if columns.vertex is not None:  # a row that has only this declares a vertex
        is_node = is_empty(table[columns.src]) & is_empty(table[columns.dst])
        passes = ~(is_node := is_node & ~is_empty(table[columns.vertex]))
        ids, src = (table[i].cast(TEXT) for i in (columns.vertex, columns.src))
        table[columns.src] = pc.if_else(is_node, ids, src)
    if columns.filters:
        tests = {place: _passes(columns, place, table[place]) for place in columns.filters}
        chosen = np.logical_and.reduce([*tests.values()])
        counted = True if passes is None else passes
        noted[notes.PASSED] = int((chosen & counted).sum())
        noted[notes.FAILED] = int((~chosen & counted).sum())
        passes = chosen & counted
        seen = None if columns.snapshot is None else tests.get(columns.snapshot)
    snapshots = _snapshots(columns, table, passes, seen)
    if passes is None or passes.all():
        return _convert_edges(where, columns, table, noted)._replace(snapshots=snapshots)
    with faults_among(~passes):
        edgeless = _edgeless(columns, _rows({i: table[i] for i in columns.required}, ~passes))
    with faults_among(passes):
        batch = _convert_edges(where, columns, _rows(table, passes), noted)
    return batch._replace(edgeless=edgeless, snapshots=snapshots)


def cut_labels(labels: pa.Array, separator: str | None) -> pa.Array:
    """Cut each label at its first separator, for --label-before."""
    if separator is None or pa.types.is_floating(labels.type) or not len(labels):
        return labels

    def cut(texts: pa.Array) -> pa.Array:
        firsts = pc.list_element(pc.split_pattern(texts, separator, max_splits=1), 0)
        return pc.utf8_rtrim(firsts, PADDING)

    return rewritten(labels, cut)


def without_decimals(labels: pa.Array) -> pa.Array:
    """Rewrite labels such as "7.0" as "7"."""
    return pc.replace_substring_regex(labels, r"^(-?\d+)\.0$", r"\1")


def in_space(labels: pa.Array, space: str) -> pa.Array:
    """Prefix labels with the name of their id space, if that is not empty."""
    return pc.utf8_replace_slice(as_text(labels), 0, 0, f"{space}:") if space else labels


def _convert_edges(where: str, columns: Columns, table: Table, noted: Notes) -> Batch:
    try:
        src, dst = (_labels(columns, end, table[end]) for end in (columns.src, columns.dst))
    except BadValue:
        _refuse_vertex_deletions(columns, table)
        raise
    delta = np.ones(len(src), np.int64)
    if columns.op is not None and len(src):
        delta = _deltas(where, columns, table[columns.op], noted)
    time, until = _times(columns, columns.time, table), _times(columns, columns.until, table)
    if time is not None and until is not None and len(early := np.flatnonzero(until < time)):
        causes = ["it ends before it starts."] * len(early)
        raise BadRows(columns.titles[columns.until or 0], Faults.of(early, causes))
    for guard in columns.guards:
        if guard.place in table:
            guard.check(where, distinct(table[guard.place])[0][:_MOST_CHECKED_VALUES])
    _note_times(columns, table, time, until, noted)
    ids, risks = (_tags(columns, flag, table) for flag in ("--edge-id", "--shared-risk"))
    return Batch(Updates(src, dst, delta, time, ids, risks), until, None, noted)


def _tags(columns: Columns, flag: str, table: Table) -> pa.Array | None:
    """The texts in the column of --edge-id or --shared-risk, if the table has it."""
    if (place := columns.tags.get(flag)) is None:
        return None
    texts = unnested(table[place]).cast(TEXT).fill_null("")
    if (
        flag == "--edge-id"
        and columns.options.latest
        and len(rows := np.flatnonzero(is_empty(texts)))
    ):
        raise BadValue(columns.titles[place], int(rows[0]), "is empty, so it has no id.", rows)
    return texts


def _labels(columns: Columns, place: int, column: pa.Array) -> pa.Array:
    labels = as_labels(column, title := columns.titles[place])
    if (separator := columns.options.separator) is not None:
        labels = as_labels(cut_labels(labels, separator), f"{title}, up to {separator!r},")
    if columns.drops_decimals:
        labels = rewritten(labels, without_decimals)
    if columns.spaces:
        space = columns.spaces[0 if place == columns.src else 1]
        labels = rewritten(labels, functools.partial(in_space, space=space))
    if (roster := columns.options.only_vertices) and len(rows := roster.lacks(labels)):
        texts, places = distinct(labels.take(rows))
        causes = pa.array(map(roster.fault, texts), TEXT).take(places)
        raise BadRows(title, Faults(rows, causes, np.full(len(rows), Severity.MEANINGFUL, np.int8)))
    return labels


def _rows(table: Table, marks: Array) -> Table:
    return {i: column.filter(marks) for i, column in table.items()}


def _passes(columns: Columns, place: int, column: pa.Array) -> Array:
    test, title = columns.filters[place], columns.titles[place]
    _, passes = map_distinct(
        column, title, test.passes, lambda t: (test.fault(t, title), Severity.MEANINGFUL)
    )
    return passes.astype(np.bool_)


def _snapshots(
    columns: Columns, table: Table, passes: Array | None, is_seen: Array | None
) -> Snapshots | None:
    """Find each row's snapshot.

    A snapshot counts even if all its rows fail --where, unless they fail by this very column.
    """
    if (place := columns.snapshot) is None:
        return None
    if columns.time == place:
        keys = pa.array(_times(columns, place, table))
    else:
        cause = (
            f"column {columns.titles[place]} is empty, so it is in no snapshot.",
            Severity.DAMAGED,
        )
        map_distinct(
            table[place], columns.titles[place], lambda text: bool(text) or None, lambda _: cause
        )
        keys = table[place].cast(TEXT)
    seen = (keys if is_seen is None else keys.filter(is_seen)).unique().to_pylist()
    return Snapshots(keys if passes is None else keys.filter(passes), seen)


def _edgeless(columns: Columns, table: Table) -> Updates:
    """Convert rows that add no edge, and so need no operation. One with one end becomes a loop."""
    src, dst = table[columns.src], table[columns.dst]
    no_src, no_dst = is_empty(src), is_empty(dst)
    time = None
    if columns.options.timed and columns.time is not None:
        time, is_edge = np.zeros(len(src), np.int64), ~(no_src | no_dst)
        with faults_among(is_edge):
            time[is_edge] = _parsed_times(
                columns, columns.time, table[columns.time].filter(is_edge)
            )
        time = time[~(no_src & no_dst)]
    if no_src.any() or no_dst.any():
        src, dst = src.cast(TEXT), dst.cast(TEXT)
        src, dst = pc.if_else(no_src, dst, src), pc.if_else(no_dst, src, dst)
    with faults_among(has_end := ~(no_src & no_dst)):
        src = _labels(columns, columns.src, src.filter(has_end))
        dst = _labels(columns, columns.dst, dst.filter(has_end))
    return Updates(src, dst, np.zeros(len(src), np.int64), time)


def _refuse_vertex_deletions(columns: Columns, table: Table) -> None:
    """Reject the deletions that have only one end.

    A word surely deletes a vertex. A signed number counts copies of an edge, so it may be damage.
    """
    if columns.op is None:
        return
    texts, places = distinct(table[columns.op])
    deletes = [
        meanings.deletes_a_vertex(t) or (columns.vocabulary.delta_of(t) or 0) < 0 for t in texts
    ]
    has_one_end = is_empty(table[columns.src]) != is_empty(table[columns.dst])
    if len(rows := np.flatnonzero(np.array(deletes)[places] & has_one_end)):
        is_number = np.array([bool(NUMBER.fullmatch(text)) for text in texts])[places[rows]]
        causes = pa.array(
            [_DELETES_A_VERTEX, f"it has one end, so it is damaged, or {_DELETES_A_VERTEX}"], TEXT
        )
        severity = np.where(is_number, Severity.MEANINGFUL, Severity.FATAL).astype(np.int8)
        raise BadRows(
            columns.titles[columns.op],
            Faults(rows, causes.take(is_number.astype(np.int8)), severity),
        )


def _deltas(where: str, columns: Columns, op: pa.Array, noted: Notes) -> Array:
    """Convert the operation column to deltas, and add to `noted` what the user should know."""
    assert columns.op is not None
    title, options, vocabulary = columns.titles[columns.op], columns.options, columns.vocabulary
    are_changes = not (options.latest or options.snapshots)

    def fault(text: str) -> tuple[str, Severity]:
        if meanings.deletes_a_vertex(text):
            return _DELETES_A_VERTEX, Severity.FATAL
        is_meaningful = meanings.sense(text) != 0 or not text
        severity = Severity.MEANINGFUL if is_meaningful else Severity.DAMAGED
        return vocabulary.fault(text, title), severity

    if options.has_words or is_text(getattr(op.type, "value_type", op.type)):
        texts, delta = map_distinct(op, title, vocabulary.delta_of, fault)
        if are_changes and any(vocabulary.delta_of(t) == -1 and _is_a_state(t) for t in texts):
            noted[
                f"Up and down in column {title} are counted, so up, up, down leaves an edge. If "
                "each row is its edge's state, give --latest."
            ] = 1
    elif pa.types.is_boolean(op.type):
        raise Doubt(
            f"{where}: column {title} holds true and false.",
            otherwise="Say what they mean, with --insert and --delete.",
        )
    else:
        delta = as_deltas(op, title)
    if columns.op_in_doubt and are_changes and 0 <= delta.min() <= delta.max() <= 3:
        _refuse_codes(where, title, columns.flags[columns.op], delta)
    if are_changes and (zeros := int((delta == 0).sum())):
        noted[
            f"{{rows}} with 0 in column {title} did nothing. If 0 means a deletion, give "
            "--insert 1 --delete 0."
        ] = zeros
    return delta


def _is_a_state(deletion: str) -> bool:
    """Whether a value that deletes says how an edge is, and not what is done to it."""
    word = folded(deletion)
    return "down" in word or word in ("false", "off", "offline", "inactive", "closed", "open")


def _refuse_codes(where: str, title: str, flag: str, delta: Array) -> None:
    """Stop at an operation column of small numbers, other than all 1, that may be codes."""
    if others := [code for code in np.unique(delta).tolist() if code != 1]:
        codes = ("--insert", "1", "--delete", str(others[0]))
        raise Doubt(
            f"{where}: column {title} has {others[0]} and no deletion, so it may hold codes.",
            Proposal(codes, f"if {others[0]} deletes") if len(others) == 1 else None,
            Proposal(("--op", flag), "if its numbers are to be added up"),
            otherwise="" if len(others) == 1 else "Else name each code with --insert or --delete.",
        )


def _times(columns: Columns, place: int | None, table: Table) -> Array | None:
    return None if place is None else _parsed_times(columns, place, table[place])


def _parsed_times(columns: Columns, place: int, column: pa.Array) -> Array:
    form = columns.options.time_format
    parsed = times.parse_all(column, form, ends=place == columns.until)
    if (is_bad := parsed == times.BAD).any():
        with faults_among(is_bad):
            map_distinct(
                column.filter(is_bad),
                columns.titles[place],
                lambda _: None,
                lambda text: (times.fault(text, form), Severity.DAMAGED),
            )
    return parsed


def _note_times(
    columns: Columns, table: Table, time: Array | None, until: Array | None, noted: Notes
) -> None:
    options = columns.options
    if until is not None and columns.until is not None and not options.timed:
        noted[
            f"{{rows}} with an end in column {columns.titles[columns.until]} left no edge. --every "
            "shows the graph while they last."
        ] = int(np.count_nonzero(until != times.NEVER))
    if time is None or columns.time is None or not (options.timed and len(time)):
        return
    is_number = NUMBER.fullmatch(str(table[columns.time][0]))
    if is_number and options.time_format is None and int(time[0]) not in times.PLAUSIBLE:
        unit = "seconds" if abs(float(is_number[0])) < 10**11 else "fractions of seconds"
        noted[
            f"The numbers in column {columns.titles[columns.time]} were taken for {unit} since "
            "1970. If they are years or dates, give a --time-format such as %Y or %Y%m%d."
        ] = 1
