"""Converting a table's rows to a batch of updates. Every input comes through here.

Each check looks at a whole column, and names all the rows that fail it.
"""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core import groups, times
from kcert.core.arrays import Array
from kcert.core.errors import InputError
from kcert.core.updates import TEXT, BadValue, Updates, as_deltas, is_text
from kcert.io.changes import labels, meanings, notes
from kcert.io.changes.batch import Batch
from kcert.io.changes.cells import (
    BadRows,
    distinct,
    faults_among,
    faults_of,
    is_empty,
    map_distinct,
    texts_of,
)
from kcert.io.changes.conditions import Filter, folded
from kcert.io.changes.doubt import Doubt, Proposal
from kcert.io.changes.events import MARKS
from kcert.io.changes.figures import NUMBER
from kcert.io.changes.notes import Notes
from kcert.io.changes.options import ReadOptions
from kcert.io.changes.roles import Roles
from kcert.io.changes.rows import Faults, Rows, Severity
from kcert.io.changes.snapshots import Snapshots
from kcert.io.changes.states import HIDDEN

#: A table's columns, by position.
Table = dict[int, pa.Array]

_DELETES_A_VERTEX = (
    "it deletes a vertex. That cannot be applied, as a sketch does not know the vertex's edges. "
    "Delete each of its edges in a row of its own."
)
_DELETES_A_SIGHTING = (
    "it deletes, and under --expire a link ends by itself. If the rows are states, give --latest, "
    "or for change events --edge-id COL."
)
#: A guard sees at most this many of a batch's distinct values.
_MOST_CHECKED_VALUES = 10_000


class Converter:
    """Converts the rows of one table. `where` is what messages call it."""

    def __init__(self, where: str, roles: Roles, options: ReadOptions) -> None:
        self._where, self._roles, self._options = where, roles, options

    def good_rows(self, rows: Rows) -> tuple[Batch | None, Rows]:
        """Convert the good rows, if any. Also returns those, with the others as faults."""
        while len(rows.numbers):
            try:
                return self.all_rows(rows), rows
            except BadValue as bad:
                rows = rows.without(faults_of(bad).among(rows.numbers))
            except Doubt:
                raise
            except InputError as error:  # a whole column is of the wrong type
                raise InputError(f"{self._where}: column {error}") from None
        return None, rows

    def all_rows(self, rows: Rows) -> Batch:
        """Convert rows, or raise `BadValue` with the positions of some that are bad."""
        table, noted = self._with_constants(rows), Notes(self._roles.remarks)
        is_selected = self._all_of(self._roles.selections, table, len(rows.numbers))
        if is_selected.all():
            return self._tested(table, rows.numbers, noted)
        noted[notes.LEFT_OUT] = int((~is_selected).sum())
        with faults_among(is_selected):
            return self._tested(_rows(table, is_selected), rows.numbers[is_selected], noted)

    def _with_constants(self, rows: Rows) -> Table:
        table, zeros = dict(rows.columns), np.zeros(len(rows.numbers), np.int32)
        for place, value in self._roles.constants.items():
            table[place] = pa.DictionaryArray.from_arrays(zeros, pa.array([value]))
        return table

    def _tested(
        self,
        table: Table,
        numbers: Array,
        noted: Notes,
        is_void: Array | None = None,
        is_doubtful: Array | None = None,
    ) -> Batch:
        """Convert the rows that pass --where to edges, and the others to what they still say.

        A row that `is_void` is no edge, whatever its values. If only some rows may fail for want of
        their true values, `is_doubtful` marks them.
        """
        roles, is_link = self._roles, np.ones(len(numbers), np.bool_)
        if roles.vertex is not None:  # a row that has only this declares a vertex
            is_link = ~(is_empty(table[roles.src]) & is_empty(table[roles.dst]))
            is_link |= is_empty(table[roles.vertex])
            ids, src = (table[i].cast(TEXT) for i in (roles.vertex, roles.src))
            table[roles.src] = pc.if_else(is_link, src, ids)
        outcomes = self._outcomes(roles.filters, table)
        passes = np.logical_and.reduce([is_link, *outcomes.values()])
        is_tested = is_link if is_void is None else ~is_void
        passes &= is_tested
        if outcomes:
            noted[notes.PASSED] = int(passes.sum())
            noted[notes.FAILED] = int((is_tested & ~passes).sum())
        snapshots, last = self._snapshots(table, passes, outcomes), self._last(table, outcomes)
        if passes.all():
            return self._edges(table, numbers, noted)._replace(snapshots=snapshots, last=last)

        # These rows say that their link does not count, and not just that they came too late.
        is_refused = is_link & ~passes
        if roles.clock in outcomes:
            is_refused &= outcomes[roles.clock]
        is_summed = is_refused if is_doubtful is None else is_refused & is_doubtful
        with faults_among(~passes):
            edgeless = self._edgeless(_rows(table, ~passes), is_summed[~passes])
        if roles.op in outcomes:  # the user has chosen among the operations themselves
            noted[notes.DELETIONS_FAILED] = int((edgeless.delta < 0).sum())
            edgeless = edgeless._replace(delta=np.zeros_like(edgeless.delta))
        with faults_among(passes):
            batch = self._edges(_rows(table, passes), numbers[passes], noted)
        absent = None
        if self._options.has_state_for_each_id and "--edge-id" in roles.tags:
            is_refused &= ~is_empty(table[roles.tags["--edge-id"]])
            with faults_among(is_refused):
                absent = self._absent(_rows(table, is_refused)), numbers[is_refused]
        return batch._replace(edgeless=edgeless, absent=absent, snapshots=snapshots, last=last)

    def _outcomes(self, tests: Mapping[int, Filter], table: Table) -> dict[int, Array]:
        """For each tested column, which rows pass."""
        return {i: _passes(test, table[i], self._roles.titles[i]) for i, test in tests.items()}

    def _all_of(self, tests: Mapping[int, Filter], table: Table, size: int) -> Array:
        """Which rows pass every test."""
        outcomes = self._outcomes(tests, table).values()
        passes: Array = np.logical_and.reduce([np.ones(size, np.bool_), *outcomes])
        return passes

    def _edges(self, table: Table, numbers: Array, noted: Notes) -> Batch:
        roles = self._roles
        try:
            src, dst = self._ends(table)
        except BadValue:
            self._refuse_vertex_deletions(table)
            raise
        delta = np.ones(len(src), np.int64)
        if roles.op is not None and len(src):
            delta = self._deltas(roles.op, table[roles.op], noted)
        time, until = self._times(roles.time, table), self._times(roles.until, table)
        if time is not None and until is not None and len(early := np.flatnonzero(until < time)):
            title = roles.titles[roles.until or 0]
            raise BadRows(title, Faults.of(early, "it ends before it starts."))
        if self._options.expire is not None and self._options.sums_rows and (delta < 0).any():
            faults = Faults.of(np.flatnonzero(delta < 0), _DELETES_A_SIGHTING, Severity.HALTING)
            raise BadRows(roles.titles[roles.op or 0], faults)
        for guard in roles.guards:
            guard.check(self._where, distinct(table[guard.place])[0][:_MOST_CHECKED_VALUES])
        ids, risks = (self._tags(flag, table) for flag in ("--edge-id", "--shared-risk"))
        self._note_times(table, time, until, noted)
        return Batch(Updates(src, dst, delta, time, ids, risks), numbers, until, noted)

    def _edgeless(self, table: Table, is_summed: Array) -> Updates:
        """Convert rows that add no edge. One with one end becomes a loop.

        Those that `is_summed` marks keep their deltas, which show if they hide a deletion.
        """
        roles, options = self._roles, self._options
        src, dst = table[roles.src], table[roles.dst]
        no_src, no_dst = is_empty(src), is_empty(dst)
        is_edge, has_end = ~(no_src | no_dst), ~(no_src & no_dst)
        time, delta = None, np.zeros(len(src), np.int64)
        if options.timed and roles.time is not None:
            time = np.zeros(len(src), np.int64)
            with faults_among(is_edge):
                time[is_edge] = self._parsed_times(roles.time, table[roles.time].filter(is_edge))
            time = time[has_end]
        if roles.op is not None and options.sums_rows:  # these rows need no operation
            texts, places = distinct(table[roles.op])
            own = np.array([options.vocabulary.delta_of(text) or 0 for text in texts], np.int64)
            delta = own[places] * (is_summed & is_edge)
        elif options.counts_failed:
            delta += is_summed & is_edge
        if not is_edge.all():
            src, dst = src.cast(TEXT), dst.cast(TEXT)
            src, dst = pc.if_else(no_src, dst, src), pc.if_else(no_dst, src, dst)
        with faults_among(has_end):
            src, dst = self._ends(_rows(table | {roles.src: src, roles.dst: dst}, has_end))
        return Updates(src, dst, delta[has_end], time)

    def _absent(self, table: Table) -> Updates:
        """Convert rows that say that their id's link is absent, wherever it was."""
        ids = texts_of(table[self._roles.tags["--edge-id"]])
        nowhere = pa.repeat(pa.scalar(HIDDEN, TEXT), len(ids))
        if (place := self._roles.tags.get("--by")) is not None:  # its group may be unknown
            parts = nowhere, texts_of(table[place]), pa.scalar(groups.SEPARATOR, TEXT)
            nowhere = pc.binary_join_element_wise(*parts, pa.scalar("", TEXT))
        time = self._times(self._roles.time, table)
        return Updates(nowhere, nowhere, np.zeros(len(ids), np.int64), time, ids)

    def _ends(self, table: Table) -> tuple[pa.Array, pa.Array]:
        """The labels in the two columns of ends."""
        roles, within = self._roles, None
        if (place := roles.tags.get("--by")) is not None:
            within = labels.read_groups(table[place], roles.titles[place])
        src, dst = (
            labels.read(
                table[end], roles.titles[end], self._options, roles.drops_decimals, space, within
            )
            for end, space in zip((roles.src, roles.dst), roles.spaces or ("", ""), strict=True)
        )
        return src, dst

    def _tags(self, flag: str, table: Table) -> pa.Array | None:
        """The texts in the column of --edge-id or --shared-risk, if the table has it."""
        is_needed = flag == "--edge-id" and self._options.has_state_for_each_id
        if (place := self._roles.tags.get(flag)) is None:
            if is_needed:
                raise Doubt(
                    f"{self._where}: it has no column {self._options.edge_id} for --edge-id, and "
                    "--latest keeps a state for each id."
                )
            return None
        texts = texts_of(table[place])
        if is_needed and len(rows := np.flatnonzero(is_empty(texts))):
            cause = "is empty, so it has no id."
            raise BadValue(self._roles.titles[place], int(rows[0]), cause, rows)
        return texts

    def _snapshots(
        self, table: Table, passes: Array, outcomes: Mapping[int, Array]
    ) -> Snapshots | None:
        """Find each row's snapshot.

        A snapshot counts even if all its rows fail --where, unless they fail by this very column.
        """
        if (place := self._roles.snapshot) is None:
            return None
        if self._roles.time == place:
            keys = pa.array(self._parsed_times(place, table[place]))
        elif len(rows := np.flatnonzero(is_empty(keys := texts_of(table[place])))):
            cause = "is empty, so it is in no snapshot."
            raise BadValue(self._roles.titles[place], int(rows[0]), cause, rows)
        seen = keys.filter(outcomes[place]) if place in outcomes else keys
        return Snapshots(keys if passes.all() else keys.filter(passes), seen.unique().to_pylist())

    def _last(self, table: Table, outcomes: Mapping[int, Array]) -> int | None:
        """For --expire, the rows' last time. One that fails --where counts, unless by its time."""
        if self._options.expire is None or (place := self._roles.time) is None:
            return None
        column = table[place].filter(outcomes[place]) if place in outcomes else table[place]
        last = times.parse_all(column, self._options.time_format).max(initial=times.BAD)
        return None if last == times.BAD else int(last)

    def _refuse_vertex_deletions(self, table: Table) -> None:
        """Reject the deletions that have only one end.

        A word surely deletes a vertex. A signed number counts copies of an edge, so it may be
        damage.
        """
        roles, vocabulary = self._roles, self._options.vocabulary
        if roles.op is None:
            return
        texts, places = distinct(table[roles.op])
        deletes = [meanings.deletes_a_vertex(t) or (vocabulary.delta_of(t) or 0) < 0 for t in texts]
        has_one_end = is_empty(table[roles.src]) != is_empty(table[roles.dst])
        if len(rows := np.flatnonzero(np.array(deletes)[places] & has_one_end)):
            is_number = np.array([bool(NUMBER.fullmatch(text)) for text in texts])[places[rows]]
            damaged = f"it has one end, so it is damaged, or {_DELETES_A_VERTEX}"
            surely = Faults.of(rows[~is_number], _DELETES_A_VERTEX, Severity.FATAL)
            perhaps = Faults.of(rows[is_number], damaged, Severity.MEANINGFUL)
            raise BadRows(roles.titles[roles.op], Faults.merged([surely, perhaps]))

    def _deltas(self, place: int, op: pa.Array, noted: Notes) -> Array:
        """Convert the operation column to deltas, and add to `noted` what the user should know."""
        title, options = self._roles.titles[place], self._options
        vocabulary = options.vocabulary

        def fault(text: str) -> tuple[str, Severity]:
            if meanings.deletes_a_vertex(text):
                return _DELETES_A_VERTEX, Severity.FATAL
            is_meaningful = meanings.sense(text) != 0 or not text or text.lower() in MARKS
            severity = Severity.MEANINGFUL if is_meaningful else Severity.DAMAGED
            return vocabulary.fault(text, title), severity

        texts: list[str] = []
        if options.has_words or is_text(getattr(op.type, "value_type", op.type)):
            texts, delta = map_distinct(op, title, vocabulary.delta_of, fault)
        elif pa.types.is_boolean(op.type):
            raise Doubt(
                f"{self._where}: column {title} holds true and false.",
                otherwise="Say what they mean, with --insert and --delete.",
            )
        else:
            delta = as_deltas(op, title)
        if not options.sums_rows:
            return delta
        if any(vocabulary.delta_of(text) == -1 and _is_a_state(text) for text in texts):
            noted[
                f"Up and down in column {title} are counted, so up, up, down leaves an edge. If "
                "each row is its edge's state, give --latest."
            ] = 1
        if self._roles.op_in_doubt and 0 <= delta.min() <= delta.max() <= 3:
            _refuse_codes(self._where, title, self._roles.flags[place], delta)
        if self._roles.flags and (zeros := int((delta == 0).sum())):
            noted[
                f"{{rows}} with 0 in column {title} did nothing. If 0 means a deletion, give "
                "--insert 1 --delete 0."
            ] = zeros
        return delta

    def _times(self, place: int | None, table: Table) -> Array | None:
        return None if place is None else self._parsed_times(place, table[place])

    def _parsed_times(self, place: int, column: pa.Array) -> Array:
        form = self._options.time_format
        parsed = times.parse_all(column, form, ends=place == self._roles.until)
        if (is_bad := parsed == times.BAD).any():
            with faults_among(is_bad):
                map_distinct(
                    column.filter(is_bad),
                    self._roles.titles[place],
                    lambda _: None,
                    lambda text: (times.fault(text, form), Severity.DAMAGED),
                )
        return parsed

    def _note_times(
        self, table: Table, time: Array | None, until: Array | None, noted: Notes
    ) -> None:
        roles, options = self._roles, self._options
        if until is not None and roles.until is not None and not options.timed:
            noted[
                f"{{rows}} with an end in column {roles.titles[roles.until]} left no edge. --every "
                "shows the graph while they last."
            ] = int(np.count_nonzero(until != times.NEVER))
        if time is None or roles.time is None or not (options.timed and len(time)):
            return
        is_number = NUMBER.fullmatch(str(table[roles.time][0]))
        if is_number and options.time_format is None and int(time[0]) not in times.PLAUSIBLE:
            unit = "seconds" if abs(float(is_number[0])) < 10**11 else "fractions of seconds"
            noted[
                f"The numbers in column {roles.titles[roles.time]} were taken for {unit} since "
                "1970. If they are years or dates, give a --time-format such as %Y or %Y%m%d."
            ] = 1


def _rows(table: Table, marks: Array) -> Table:
    return {i: column.filter(marks) for i, column in table.items()}


def _passes(test: Filter, column: pa.Array, title: str) -> Array:
    _, passes = map_distinct(
        column, title, test.passes, lambda text: (test.fault(text, title), Severity.MEANINGFUL)
    )
    return passes.astype(np.bool_)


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
