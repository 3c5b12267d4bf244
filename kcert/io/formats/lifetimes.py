"""The lifetimes that GEXF and Pajek give to vertices and edges, as rows with a start and an end.

An edge is there while it and both of its ends are. With no start, it begins with the network.
"""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from kcert.core import times
from kcert.core.errors import InputError
from kcert.io.changes.doubt import Doubt, Proposal
from kcert.io.changes.notes import Notes
from kcert.io.changes.options import NO_COLUMN, ReadOptions, is_none
from kcert.io.formats.document import Entry

_VERTICES_END = (
    "The lifetimes of some vertices end. Each then stays a vertex, with no edge, unless "
    "--ignore-isolated is given."
)


class Spell(NamedTuple):
    """One stretch of a lifetime, from `start` until just before `end`.

    The times are as the file writes them. An empty one leaves that side open.
    """

    start: str = ""
    end: str = ""
    #: Whether the file gives it as one timestamp.
    is_stamp: bool = False


class Vertex(NamedTuple):
    """A vertex, which comes before its edges. With no spell, it is always there."""

    label: str
    spells: Sequence[Spell]


class TimedEdge(NamedTuple):
    """An edge with its attributes. With no spell, it is there whenever its ends are."""

    u: str
    v: str
    attributes: Mapping[str, str]
    spells: Sequence[Spell]


class _Moment(NamedTuple):
    """A parsed time, and its text in the file. An open side has no text."""

    time: int
    text: str = ""


_Interval = tuple[_Moment, _Moment]
_ALWAYS = _Moment(-times.NEVER), _Moment(times.NEVER)
Elements = Callable[[], Iterator[Vertex | TimedEdge | Notes]]


def entries(where: str, options: ReadOptions, elements: Elements) -> Iterator[Entry]:
    """Turn vertices and links with spells into a document's entries.

    Each call of `elements` must read the file afresh. A lifetime that ends stops the run, unless a
    flag says how to read it.
    """
    are_read = options.until is not None or options.snapshots or is_none(options.op)
    uses_times = options.needs_time or options.snapshots
    vertices = _VertexLifetimes(where, options, elements) if uses_times else None
    for element in elements():
        if isinstance(element, Vertex | TimedEdge):
            if not are_read and any(spell.end for spell in element.spells):
                raise _doubt(where, elements)
            if vertices is not None and vertices.first is not None:
                yield from vertices.entries(element)
            else:
                yield element.label if isinstance(element, Vertex) else element[:3]
        else:
            yield element


def _doubt(where: str, elements: Elements) -> Doubt:
    links = (element for element in elements() if isinstance(element, TimedEdge))
    are_stamped = all(link.spells and link.spells[0].is_stamp for link in links)
    return Doubt(
        f"{where}: some of its edges or vertices have a lifetime that ends.",
        Proposal(("--snapshot-by", "timestamp"), "if the edges of the last timestamp stand")
        if are_stamped
        else None,
        Proposal(("--until", "end"), "to let each end then"),
        Proposal(("--op", NO_COLUMN), "to count all that were ever there"),
    )


@dataclasses.dataclass
class _VertexLifetimes:
    """The lifetimes of a document's vertices and its earliest time, from a first pass."""

    where: str
    options: ReadOptions
    elements: dataclasses.InitVar[Elements]

    def __post_init__(self, elements: Elements) -> None:
        self._vertices: dict[str, list[_Interval]] = {}
        #: The earliest time that it names, if any, and the vertex that is there first.
        self.first: _Moment | None = None
        self._oldest: tuple[_Moment, str] | None = None
        for element in elements():
            if isinstance(element, Vertex | TimedEdge):
                intervals = self._intervals(element.spells)
                named = [moment for interval in intervals for moment in interval if moment.text]
                self.first = min(filter(None, [self.first, *named]), default=None)
            if isinstance(element, Vertex):
                if element.spells:
                    self._vertices[element.label] = intervals
                self._oldest = min(filter(None, [self._oldest, (intervals[0][0], element.label)]))

    def entries(self, element: Vertex | TimedEdge) -> Iterator[Entry]:
        """Yield a vertex, or a link once for each interval that it shares with its ends."""
        assert self.first is not None
        if isinstance(element, Vertex):
            yield from self._arrival(element.label)
            return
        intervals, stamps = (
            self._intervals(element.spells),
            {s.start for s in element.spells if s.is_stamp},
        )
        if self.options.snapshots or self.options.until is None:  # then each spell is a row
            intervals = [
                interval
                for spell in element.spells or [Spell()]
                for interval in self._intervals([spell])
            ]
        for end in (element.u, element.v):
            intervals = _overlaps(intervals, self._vertices.get(end, [_ALWAYS]))
        for start, end_ in intervals:
            own = {"start": start.text or self.first.text}
            if not self.options.snapshots:
                own["end"] = end_.text
            if start.text in stamps:
                own["timestamp"] = start.text
            yield element.u, element.v, {**element.attributes, **own}

    def _arrival(self, label: str) -> Iterator[Entry]:
        """Yield the entries that declare a vertex.

        A replay meets a late vertex at its start, by an edge that lasts no time.
        """
        intervals, options = self._vertices.get(label, [_ALWAYS]), self.options
        assert self._oldest is not None
        (start, _), (earliest, oldest) = intervals[0], self._oldest
        if (
            start > earliest
            and options.timed
            and options.until == "end"
            and not (options.latest or options.op)
        ):
            yield oldest, label, {"start": start.text, "end": start.text}
        else:
            yield label
        if intervals[-1][1].text and options.until is not None:
            yield Notes([_VERTICES_END])

    def _intervals(self, spells: Sequence[Spell]) -> list[_Interval]:
        """Parse and sort spells, and merge those that touch."""
        intervals: list[_Interval] = []
        for start, end in sorted(
            (self._moment(spell.start) or _ALWAYS[0], self._moment(spell.end) or _ALWAYS[1])
            for spell in spells or [Spell()]
        ):
            if end < start:
                raise InputError(
                    f"{self.where}: a lifetime from {start.text} ends before it starts."
                )
            if intervals and start.time <= intervals[-1][1].time:
                intervals[-1] = intervals[-1][0], max(intervals[-1][1], end)
            else:
                intervals.append((start, end))
        return intervals

    def _moment(self, text: str) -> _Moment | None:
        if not text:
            return None
        if (time := times.parse(text, self.options.time_format)) is None:
            if times.parse_end(text, self.options.time_format) == times.NEVER:
                return None
            raise InputError(f"{self.where}: {times.fault(text, self.options.time_format)}")
        return _Moment(time, text)


def _overlaps(intervals: Sequence[_Interval], others: Sequence[_Interval]) -> list[_Interval]:
    both = ((max(a[0], b[0]), min(a[1], b[1])) for a in intervals for b in others)
    return [(start, end) for start, end in both if start.time <= end.time]
