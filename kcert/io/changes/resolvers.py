"""The resolvers, which turn `States` into updates.

Each reduces an edge's rows in a way that is associative and commutative, because every row carries
its own time and order. So rows may be split among workers in any way.
"""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np
import pyarrow.compute as pc

from kcert.core import groups
from kcert.core.arrays import Array
from kcert.core.errors import Halt, shown
from kcert.core.times import NEVER
from kcert.core.updates import BATCH_ROWS, Updates, as_text
from kcert.io.changes.states import HALVES, HIDDEN, TOMBSTONE, UNTIMED, States, within

#: A function from times to the numbers of their periods. It never decreases.
Periods = Callable[[Array], Array]

#: `Reduced` buffers new rows until they outnumber both this and the rows that it already keeps.
LEAST_WAITING = 2**17


class Changes(NamedTuple):
    """A resolver's updates: for each, a row that has its edge, its delta and perhaps its time."""

    rows: Array
    delta: Array
    time: Array | None = None


class Resolver(Protocol):
    """A rule that turns an edge's rows into its number of copies. Labels must be distinct."""

    def reduce(self, rows: States, period: Array | None) -> States:
        """Reduce rows to fewer that say the same: at the end of each period, if given those."""

    def counts(self, rows: States, edge: Array, edges: int, moment: int) -> Array:
        """Count the copies of each edge that reduced rows leave, just before `moment`.

        `edge` gives each row's edge, as a number below `edges`.
        """

    def changes(self, rows: States) -> Changes:
        """Turn reduced rows into timed updates, whose sums are right at each period's end."""


@dataclasses.dataclass(frozen=True)
class Latest:
    """The resolver for `--latest`: each edge's last row counts, and a deletion leaves no copy.

    With ids, each id's last row counts, so a link may move to other ends.
    """

    #: Whether the labels are qualified. Each group then has ids of its own.
    has_groups: bool = False

    def reduce(self, rows: States, period: Array | None) -> States:
        last = rows.take(rows.last_of(within(rows.edges(), period)))
        return last._replace(count=np.maximum(last.count, 0))

    def counts(self, rows: States, edge: Array, edges: int, moment: int) -> Array:
        counts = np.zeros(edges, np.int64)
        holds = rows.until >= moment
        if rows.size and (link := self._links(rows)) is not None:
            ended = np.full(link.max() + 1, -1)
            tombstones = np.flatnonzero(rows.is_hidden(np.arange(rows.size), TOMBSTONE))
            ended[link[tombstones]] = rows.order[tombstones]
            is_later = rows.order > ended[link]
            later = rows._replace(time=np.where(is_later, rows.time, UNTIMED))
            holds &= is_later & (later.last_of(link)[link] == np.arange(rows.size))
        counts[edge] = np.where(holds, rows.count, 0)
        return counts

    def changes(self, rows: States) -> Changes:
        edge, link = rows.edges(), self._links(rows)
        link = edge if link is None else link
        order = np.lexsort((rows.order, rows.time, link))
        link, count, time, until = (c[order] for c in (link, rows.count, rows.time, rows.until))
        has_next = np.append(link[1:] == link[:-1], False)
        # A row is replaced by the link's next, unless it has run out by then or has other ends.
        end = np.minimum(until, following := np.where(has_next, np.roll(time, -1), NEVER))
        is_replaced = (until >= following) & np.append(np.diff(edge[order]) == 0, False)
        ends = ~is_replaced & (end < NEVER) & (count > 0)
        delta = count - np.roll(np.where(is_replaced, count, 0), 1)
        return Changes(
            np.concatenate([order, order[ends]]),
            np.concatenate([delta, -count[ends]]),
            np.concatenate([time, end[ends]]),
        )

    def _links(self, rows: States) -> Array | None:
        """Each row's link, if there are ids. A row of no known group is of its id's only one."""
        if (link := rows.links()) is None or not self.has_groups:
            return link
        texts = pc.replace_substring(as_text(rows.labels), HIDDEN, "", max_replacements=1)
        coded = groups.split(texts)[0].dictionary_encode()
        group = np.asarray(coded.indices)[rows.u]
        is_known = np.asarray(pc.not_equal(coded.dictionary, groups.EVERY))[group]
        some = np.zeros(link.max() + 1, group.dtype)
        some[link[is_known]] = group[is_known]
        is_shared = np.zeros(len(some), np.bool_)
        is_shared[link[is_known & (group != some[link])]] = True
        for row in np.flatnonzero(is_shared[link] & ~is_known)[:1]:
            assert rows.ids is not None
            raise Halt(
                f"The id {shown(rows.ids[row])} is in several groups, and a row changes it without "
                "saying in which it was. Give each such row its old group, as a database does that "
                "logs whole rows."
            )
        return within(link, np.where(is_shared[link], group, 0))


@dataclasses.dataclass(frozen=True)
class BothWays:
    """The resolver for `--both-ways`: each direction is summed, and the larger sum counts.

    The count is negative just where the sum of both is, so it also serves the changes that --where
    passes over.
    """

    def reduce(self, rows: States, period: Array | None) -> States:
        return rows.summed(within(rows.arcs(), period))

    def counts(self, rows: States, edge: Array, edges: int, moment: int) -> Array:
        return _links(*_by_direction(rows, rows.count, edge, edges))

    def changes(self, rows: States) -> Changes:
        edge = rows.edges()
        order = np.lexsort((rows.time, edge))
        is_first = np.append(True, np.diff(edge[order]) != 0)
        first = np.maximum.accumulate(np.where(is_first, np.arange(rows.size), 0))

        def running(counts: Array) -> Array:
            total: Array = np.cumsum(counts[order])
            return total - (total - counts[order])[first]  # type: ignore[no-any-return]

        forward = np.where(rows.u <= rows.v, rows.count, 0)
        links = _links(running(forward), running(rows.count - forward))
        return Changes(order, links - np.where(is_first, 0, np.roll(links, 1)), rows.time[order])


@dataclasses.dataclass(frozen=True)
class LastSnapshot:
    """The resolver for `--snapshot-by` in a stream: only rows whose time is `moment` count."""

    both_ways: bool

    def reduce(self, rows: States, period: Array | None) -> States:
        arc = rows.arcs()
        is_last = rows.time == rows.time[rows.last_of(arc)][arc]
        return rows._replace(count=np.where(is_last, rows.count, 0)).summed(arc)

    def counts(self, rows: States, edge: Array, edges: int, moment: int) -> Array:
        listed = _by_direction(rows, np.where(rows.time == moment, rows.count, 0), edge, edges)
        return _links(*listed) if self.both_ways else np.asarray(listed.sum(axis=0))

    def changes(self, rows: States) -> Changes:
        raise NotImplementedError("A replay knows its snapshots beforehand.")


class Reduced:
    """An accumulator of states, which keeps only the rows that its resolver needs.

    With `periods`, it keeps enough to give the graph at the end of every period.
    """

    def __init__(self, resolver: Resolver, periods: Periods | None = None) -> None:
        self._resolver, self._periods = resolver, periods
        self._parts: list[States] = []
        self.kept = self._waiting = 0

    def add(self, states: States) -> None:
        self._parts.append(states)
        self._waiting += states.size
        if self._waiting > max(self.kept, LEAST_WAITING):
            self.total()

    def total(self) -> States | None:
        """Reduce all the rows that were added. Returns None if there were none."""
        if self._waiting:
            rows = States.concat(self._parts)
            period = None if self._periods is None else self._periods(rows.time)
            self._parts = [self._resolver.reduce(rows, period)]
            self.kept, self._waiting = self._parts[0].size, 0
        return self._parts[0] if self._parts else None

    def updates(self, moment: int = NEVER) -> Iterator[Updates]:
        """Updates whose sums are what the rows say: at each period's end, or else at `moment`.

        Each edge gives one, perhaps of 0, so that its ends become vertices in its period.
        """
        if (rows := self.total()) is None:
            return
        _refuse_hidden_deletions(self._resolver, rows)
        if self._periods is not None:
            kept, delta, time = self._resolver.changes(rows)
        else:
            edge, kept = _edges_and_examples(rows)
            delta, time = self._resolver.counts(rows, edge, len(kept), moment), None
        if time is not None and (is_untimed := time == UNTIMED).any():  # the starting state
            yield from rows.updates(kept[is_untimed], delta[is_untimed]).batches()
            kept, delta, time = (column[~is_untimed] for column in (kept, delta, time))
        for first in range(0, len(kept), BATCH_ROWS):
            some = slice(first, first + BATCH_ROWS)
            own = None if time is None else time[some]
            yield from rows.updates(kept[some], delta[some], own).batches()


def advance(
    resolver: Resolver, kept: Sequence[States], new: Sequence[States], before: int, end: int
) -> tuple[States, Updates]:
    """Add new rows to the kept ones, and move the graph from the time `before` to `end`.

    Returns the rows to keep, and the updates that make the move. A new edge gives an update even if
    that is 0, so that its ends become vertices.
    """
    rows = resolver.reduce(States.concat([*kept, *new]), None)
    _refuse_hidden_deletions(resolver, rows)
    both = States.concat([*kept, rows])
    (edge, examples), old = _edges_and_examples(both), both.size - rows.size

    def counts(some: slice, moment: int) -> Array:
        part = States._make([both.labels, *(c if c is None else c[some] for c in both[1:])])
        return resolver.counts(part, edge[some], len(examples), moment)

    delta = counts(slice(old, None), end) - counts(slice(old), before)
    is_reported = np.ones(len(examples), np.bool_)
    is_reported[edge[:old]] = delta[edge[:old]] != 0
    return rows, both.updates(examples[is_reported], delta[is_reported])


def _refuse_hidden_deletions(resolver: Resolver, rows: States) -> None:
    """Stop if hidden rows sum to less than 0, as they stand for deletions that were not made."""
    if not rows.is_hidden(np.flatnonzero(rows.count < 0)).any():
        return
    edge, examples = _edges_and_examples(rows)
    negative = examples[resolver.counts(rows, edge, len(examples), NEVER) < 0]
    for row in negative[rows.is_hidden(negative)][:1]:
        ends = [str(rows.labels[end[row]]).removeprefix(HIDDEN) for end in (rows.u, rows.v)]
        if ends[0] == HALVES:
            raise Halt(
                "Some updates have a new row (+U or update_postimage) and no old one, so the links "
                "that they replace are unknown. Give --edge-id COL with the table's key."
            )
        raise Halt(
            f"Rows that fail --where delete {groups.shown_edge(*sorted(ends))} more often than "
            "they insert it, so the deletion was meant for a link that passed. Give each deletion "
            "the tested values of its link. If the links have ids, give --latest --edge-id COL."
        )


def _edges_and_examples(rows: States) -> tuple[Array, Array]:
    """Each row's edge, and a row of each edge."""
    edge = rows.edges()
    examples = np.empty(edge.max() + 1, np.int64)
    examples[edge] = np.arange(rows.size)
    return edge, examples


def _by_direction(rows: States, count: Array, edge: Array, edges: int) -> Array:
    """Arrange the counts in two rows, one for each direction, with a column for each edge."""
    listed = np.zeros((2, edges), np.int64)
    listed[(rows.u > rows.v).astype(np.int64), edge] = count
    return listed


def _links(forward: Array, backward: Array) -> Array:
    """The larger of two directions' sums. An end that deletes what it never listed lessens it."""
    links: Array = np.maximum(forward, backward) + np.minimum(np.minimum(forward, backward), 0)
    return links
