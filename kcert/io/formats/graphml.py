"""GraphML, read as a stream."""

from collections.abc import Iterator

from kcert.io.formats import xml_events
from kcert.io.formats.document import Document, Entry, Node, groups_note
from kcert.io.formats.xml_events import own_id

DESCRIPTION = "GraphML; a vertex is named by its id"


class GraphMl(Document):
    """The reader of a GraphML file."""

    def entries(self) -> Iterator[Entry]:
        titles: dict[str, str] = {}
        defaults: dict[str, str] = {}
        #: The data of the element that is about to close.
        data: dict[str, str] = {}
        #: The depths of the open nodes that hold a graph.
        groups: set[int] = set()
        for element in xml_events.elements(self.file, "GraphML", ("data", "default")):
            match element.path[-2:]:
                case ("key", "default"):
                    data["default"] = "".join(element.text).strip()
                case ("graphml", "key"):
                    key = element.attributes.get("id", "")
                    titles[key] = element.attributes.get("attr.name", key)
                    if data and element.attributes.get("for", "all") in ("edge", "all"):
                        defaults[titles[key]] = data["default"]
                    data = {}
                case ("edge", "data"):
                    key = element.attributes.get("key", "")
                    data[titles.get(key, key)] = "".join(element.text).strip()
                case ("node", "graph"):
                    groups.add(len(element.path) - 1)
                case ("graph", "node") if len(element.path) in groups:
                    groups.remove(len(element.path))
                    yield from groups_note(1)
                case ("graph", "node"):
                    yield element.need("id")
                case ("graph", "edge"):
                    own = own_id(element, self.options) | defaults | data
                    yield element.need("source"), element.need("target"), own
                    data = {}
                case ("graph", "hyperedge"):
                    raise element.fault("a hyperedge is not an edge. Replace it by edges.")

    def nodes(self) -> Iterator[Node]:
        titles: dict[str, str] = {}
        data: dict[str, str] = {}
        for element in xml_events.elements(self.file, "GraphML", ("data",)):
            own = element.attributes
            match element.path[-2:]:
                case ("graphml", "key") if own.get("for", "all") in ("node", "all"):
                    titles[own.get("id", "")] = own.get("attr.name", own.get("id", ""))
                case ("node", "data") if own.get("key") in titles:
                    data[titles[own["key"]]] = "".join(element.text).strip()
                case ("graph", "node" | "edge") if not titles:
                    return
                case ("graph", "node" | "edge" as kind):
                    self.file.meter.reset()
                    if kind == "node":
                        yield element.need("id"), data
                    data = {}
