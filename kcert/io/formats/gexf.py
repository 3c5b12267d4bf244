"""GEXF, Gephi's format, in its versions 1.1 to 1.3."""

import contextlib
import dataclasses
import datetime as dt
import re
import zoneinfo
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from kcert.core import times
from kcert.core.errors import InputError, shown
from kcert.io.changes.notes import Notes
from kcert.io.formats import lifetimes, xml_events
from kcert.io.formats.document import BY_LABEL, Document, Entry, Node, groups_note, names_of
from kcert.io.formats.lifetimes import Spell, TimedEdge, Vertex
from kcert.io.formats.xml_events import Element, own_id

DESCRIPTION = f"GEXF; {BY_LABEL}"
_INTERVAL = re.compile(r"[\[(]([^,;]*),([^,;\])]*)([\])])")
_CHANGING = "Some attributes of its edges change over time. Each one's last value is read."


class _TimeFormat(NamedTuple):
    """How a graph writes its times. Whole numbers and days are discrete."""

    is_discrete: bool = False
    zone: dt.tzinfo | None = None

    def spells(self, attributes: Mapping[str, str]) -> list[Spell]:
        """The spells that an element's own attributes give."""
        own = {key: value.strip() for key, value in attributes.items()}
        if "intervals" in own:
            found = _INTERVAL.findall(own["intervals"])
            return [self._spell(start, end, mark == "]") for start, end, mark in found]
        if stamps := own.get("timestamps", own.get("timestamp")):
            points = re.findall(r"[^<>\[\],;\s][^<>\[\],;]*", stamps.replace("<empty>", ""))
            return [self._spell(point, point)._replace(is_stamp=True) for point in points]
        start, end = (own.get(key, own.get(f"{key}open", "")) for key in ("start", "end"))
        return [self._spell(start, end, "end" in own)] if start or end else []

    def _spell(self, start: str, end: str, includes_end: bool = True) -> Spell:
        start, end = ("" if "inf" in text.lower() else text.strip() for text in (start, end))
        with contextlib.suppress(ValueError, OverflowError):
            if includes_end and self.is_discrete and re.fullmatch("-?[0-9]+", end):
                end = str(int(end) + 1)
            elif includes_end and self.is_discrete:
                end = str(dt.date.fromisoformat(end) + dt.timedelta(days=1))
        return Spell(self._zoned(start), self._zoned(end))

    def _zoned(self, text: str) -> str:
        with contextlib.suppress(ValueError):
            if (
                self.zone
                and "-" in text[1:]
                and not (moment := dt.datetime.fromisoformat(text)).tzinfo
            ):
                return moment.replace(tzinfo=self.zone).isoformat()
        return text


@dataclasses.dataclass
class _Nodes:
    """The nodes and the time format, from a first pass, because the nodes may follow the edges."""

    labels: dict[str, str] = dataclasses.field(default_factory=dict)
    #: The attributes of each node's spells, or else its own if they have a time.
    timings: dict[str, list[Mapping[str, str]]] = dataclasses.field(default_factory=dict)
    groups: set[str] = dataclasses.field(default_factory=set)
    time_format: _TimeFormat = dataclasses.field(default_factory=_TimeFormat)


class Gexf(Document):
    """The reader of a GEXF file."""

    def entries(self) -> Iterator[Entry]:
        nodes = self._nodes()
        return lifetimes.entries(self.name, self.options, lambda: self._elements(nodes))

    def nodes(self) -> Iterator[Node]:
        titles: dict[str, str] = {}
        declared: dict[str, str] = {}
        values: dict[str, str] = {}
        found: dict[str, dict[str, str]] = {}
        for element in xml_events.elements(self.file, "GEXF"):
            own = element.attributes
            match element.path[-3:]:
                case (_, "attributes", "attribute"):
                    declared[element.need("id")] = own.get("title", "")
                case (*_, "attributes"):
                    titles, declared = titles if own.get("class") == "edge" else declared, {}
                case ("node", "attvalues", "attvalue"):
                    values[titles.get(own.get("for", ""), "")] = own.get("value", "").strip()
                case (_, "nodes", "node"):
                    found[element.need("id")] = values | {"label": own.get("label", "").strip()}
                    values = {}
            if element.path[-1] in ("node", "edge"):
                self.file.meter.reset()
        name = names_of({key: own["label"] for key, own in found.items()})
        return ((name[key], own) for key, own in found.items())

    def _elements(self, nodes: _Nodes) -> Iterator[Vertex | TimedEdge | Notes]:
        name, time_format = names_of(nodes.labels), nodes.time_format
        for key in (key for key in name if key not in nodes.groups):
            timings = nodes.timings.get(key, ())
            yield Vertex(name[key], [spell for own in timings for spell in time_format.spells(own)])
        yield from groups_note(len(nodes.groups & name.keys()))
        by_id = all(label == key for key, label in name.items())
        declared: list[tuple[Element, str | None]] = []
        titles: dict[str, str] = {}
        defaults: dict[str, str] = {}
        #: What the children of the element that is about to close have said.
        default: str | None = None
        values: dict[str, list[tuple[int, str]]] = {}
        spells: list[Spell] = []
        for element in xml_events.elements(self.file, "GEXF", ("default",)):
            own = element.attributes
            match element.path[-3:]:
                case (_, "attribute", "default"):
                    default = "".join(element.text).strip()
                case (_, "attributes", "attribute"):
                    declared.append((element, default))
                    default = None
                case (*_, "attributes"):
                    for attribute, value in declared if own.get("class") == "edge" else ():
                        key = attribute.need("id")
                        titles[key] = attribute.attributes.get("title", key)
                        if value is not None:
                            defaults[titles[key]] = value
                    declared = []
                case ("edge", "attvalues", "attvalue"):
                    key = own.get("for") or element.need("id")
                    since = own.get("start", own.get("timestamp"))
                    time = times.parse(since) if since else None
                    values.setdefault(titles.get(key, key), []).append(
                        (-times.NEVER if time is None else time, own.get("value", ""))
                    )
                case ("edge", "spells" | "slices", "spell" | "slice"):
                    spells += time_format.spells(own) or [Spell()]
                case (_, "edges", "edge"):
                    u, v = (_end(element, end, name, by_id) for end in ("source", "target"))
                    plain = own_id(element, self.options)
                    plain |= {k: own[k] for k in ("label", "kind", "weight") if k in own}
                    last = {
                        k: max(reversed(some), key=lambda pair: pair[0])[1]
                        for k, some in values.items()
                    }
                    yield TimedEdge(
                        u, v, plain | defaults | last, spells or time_format.spells(own)
                    )
                    if any(len(some) > 1 for title, some in values.items() if title != "weight"):
                        yield Notes([_CHANGING])
                    values, spells = {}, []

    def _nodes(self) -> _Nodes:
        nodes = _Nodes()
        #: By depth, the spells of the nodes that are open, and those depths that hold a node.
        spells: dict[int, list[Mapping[str, str]]] = {}
        holding: set[int] = set()
        for element in xml_events.elements(self.file, "GEXF"):
            own, depth = element.attributes, len(element.path)
            match element.path[-3:]:
                case ("node", "spells" | "slices", "spell" | "slice"):
                    spells.setdefault(depth - 2, []).append(own)
                case ("node", "parents", "parent"):
                    nodes.groups.add(element.need("for"))
                case (_, "nodes", "node"):
                    nodes.labels[key := element.need("id")] = own.get("label", "").strip()
                    has_more = bool(own.keys() - {"id", "label"})
                    if timings := spells.pop(depth, [own] if has_more else []):
                        nodes.timings[key] = timings
                    groups = own.get("pid"), key if depth in holding else None
                    nodes.groups.update(filter(None, groups))
                    holding = (holding - {depth}) | {depth - 2}
                case ("gexf", "graph"):
                    nodes.time_format = self._time_format(own)
            if element.path[-1] in ("node", "edge"):
                self.file.meter.reset()
        return nodes

    def _time_format(self, graph: Mapping[str, str]) -> _TimeFormat:
        is_discrete = graph.get("timeformat", "").lower() in ("integer", "long", "date")
        if "timezone" not in graph or not self.options.needs_time:
            return _TimeFormat(is_discrete)
        try:
            if offset := re.fullmatch(r"(?:GMT|UTC)?([+-]\d\d:?\d\d)", graph["timezone"]):
                return _TimeFormat(is_discrete, dt.datetime.strptime(offset[1], "%z").tzinfo)
            return _TimeFormat(is_discrete, zoneinfo.ZoneInfo(graph["timezone"]))
        except (LookupError, ValueError, OSError):
            raise InputError(
                f"{self.name}: its time zone, {shown(graph['timezone'])}, is not known."
            ) from None


def _end(edge: Element, end: str, name: Mapping[str, str], by_id: bool) -> str:
    key = edge.need(end)
    if key not in name and not by_id:
        raise edge.fault(f"this edge's {end}, {shown(key)}, is not the id of a node.")
    return name.get(key, key)
