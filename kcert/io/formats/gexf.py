"""GEXF, Gephi's format. Each spell of an edge is a row, with the attributes `start` and `end`."""

from collections.abc import Iterator, Mapping

from kcert.errors import shown
from kcert.io.formats import xml_events
from kcert.io.formats.document import BY_LABEL, Document, Entry, names_of
from kcert.io.formats.xml_events import Element

DESCRIPTION = f"GEXF; {BY_LABEL}"


class Gexf(Document):
    def entries(self) -> Iterator[Entry]:
        name = self._names()
        yield from name.values()
        by_id = all(label == key for key, label in name.items())
        declared: list[tuple[Element, str | None]] = []
        titles: dict[str, str] = {}
        defaults: dict[str, str] = {}
        #: What the children of the element that is about to close have said.
        default: str | None = None
        values: dict[str, str] = {}
        spells: list[dict[str, str]] = []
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
                        defaults |= {} if value is None else {titles[key]: value}
                    declared = []
                case ("edge", "attvalues", "attvalue"):
                    key = own.get("for") or element.need("id")
                    values[titles.get(key, key)] = own.get("value", "")
                case ("edge", "spells" | "slices", "spell" | "slice"):
                    spells.append(_times(own))
                case (_, "edges", "edge"):
                    u, v = (_end(element, end, name, by_id) for end in ("source", "target"))
                    plain = {k: own[k] for k in ("label", "kind", "weight") if k in own}
                    for spell in spells or [_times(own)]:
                        yield u, v, plain | defaults | values | spell
                    values, spells = {}, []

    def _names(self) -> Mapping[str, str]:
        """A pass of its own, because the nodes may follow the edges."""
        labels = {}
        for element in xml_events.elements(self.file, "GEXF"):
            if element.path[-2:] == ("nodes", "node"):
                labels[element.need("id")] = element.attributes.get("label", "").strip()
            if element.path[-1] in ("node", "edge"):
                self.file.meter.reset()
        return names_of(labels)


def _times(attributes: Mapping[str, str]) -> dict[str, str]:
    keys = {
        "start": "start",
        "startopen": "start",
        "end": "end",
        "endopen": "end",
        "timestamp": "timestamp",
    }
    return {title: attributes[key] for key, title in keys.items() if key in attributes}


def _end(edge: Element, end: str, name: Mapping[str, str], by_id: bool) -> str:
    key = edge.need(end)
    if key not in name and not by_id:
        raise edge.fault(f"this edge's {end}, {shown(key)}, is not the id of a node.")
    return name.get(key, key)
