"""A JSON document: lists of nodes and links, as d3, networkx and Cytoscape write, or of rows."""

import dataclasses
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from kcert.errors import InputError, shown
from kcert.io.formats import json_values
from kcert.io.formats.document import Document, Entry
from kcert.io.readers import lines, nesting
from kcert.io.readers.input_file import InputFile
from kcert.io.readers.options import ReadOptions
from kcert.io.readers.source import BadRow
from kcert.io.tables import columns, names
from kcert.io.tables.sample import SAMPLE_ROWS, Sample

Record = dict[str, Any]

_LINKS = ("links", "edges", "relationships", "rels", "connections", "arcs", "channels", "features")
_NODES = ("nodes", "vertices")
#: What a node may be known by, most likely first.
_IDS = ("id", "key", "nodeid", "uid", "name", "label")


@dataclasses.dataclass(frozen=True)
class NodeLink(Document):
    is_log = True
    #: The keys of a link's ends.
    ends: tuple[str, str]
    is_timed: bool

    @property
    def has_times(self) -> bool:
        return self.is_timed

    @property
    def end_titles(self) -> tuple[str, str]:
        return self.ends

    def entries(self) -> Iterator[Entry]:
        nodes, links = _load(self.file)
        pairs = [self._ends_of(number, link) for number, link in enumerate(links, 1)]
        name = _names(self.name, nodes, {end for pair in pairs for end in pair} - {""})
        yield from name.values()
        for (u, v), link in zip(pairs, links, strict=True):
            attributes = {key: value for key, value in link.items() if key not in self.ends}
            yield name.get(u, u), name.get(v, v), json_values.flattened(attributes)

    def _ends_of(self, number: int, link: Record) -> list[str]:
        try:
            return [json_values.as_label(shown(key), link.get(key)) for key in self.ends]
        except BadRow as bad:
            raise InputError(f"{self.name}, edge {number}: {bad}") from None


def inspect(file: InputFile, options: ReadOptions) -> NodeLink:
    nodes, links = _load(file)
    keys = json_values.keys_of(links) or ["source", "target"]
    head = links[:SAMPLE_ROWS]
    values = [[json_values.as_text(link.get(key)) for link in head] for key in keys]
    chosen = columns.choose(Sample(file.name, keys, values), options)
    kind = "node-link JSON" if nodes else "a JSON list"
    ends = keys[chosen.src], keys[chosen.dst]
    return NodeLink(file, f"{kind}; {chosen.describe()}", ends, chosen.time is not None)


def _load(file: InputFile) -> tuple[list[Record], list[Record]]:
    """The nodes and the links."""
    data = lines.whole_text(file)
    nesting.check(file.name, data)
    try:
        document = json_values.DECODER.decode(data.decode())
    except json.JSONDecodeError as error:
        cause = f"it is not JSON: {error.msg.lower()}, at character {error.colno}"
        raise InputError(f"{file.name}, line {error.lineno}: {cause}.") from None
    if isinstance(document, list):
        records = _records(document)  # Cytoscape's has nodes and edges in one list
        nodes = [record for record in records if record.get("group") == "nodes"]
        return nodes, [record for record in records if record.get("group") != "nodes"]
    graphs = list(_graphs(document))
    if len(graphs) == 1:
        return _records(graphs[0][0]), _records(graphs[0][1])
    raise InputError(
        f"{file.name}: it has {'several lists' if graphs else 'no list'} named links or edges. "
        'kcert reads {"nodes": [...], "links": [...]}, or a list of objects such as '
        '{"src": "a", "dst": "b"}. `jq` can take one out.'
    )


def _graphs(value: Any, depth: int = 3) -> Iterator[tuple[Any, list[Any]]]:
    """Each list of links, with the nodes beside it."""
    if isinstance(value, dict):
        plain = {names.normal(key): member for key, member in value.items()}
        nodes: Any = next((plain[key] for key in _NODES if key in plain), [])
        for key, member in plain.items():
            if key in _LINKS and isinstance(member, list) and (member or nodes):
                yield nodes, member
            elif depth and key not in _NODES:
                yield from _graphs(member, depth - 1)
    elif isinstance(value, list) and depth:
        for member in value:
            yield from _graphs(member, depth - 1)


def _records(members: Any) -> list[Record]:
    """An object, an array or a bare id each, or an object of them by id."""
    if isinstance(members, dict):
        members = [{**(m if isinstance(m, dict) else {}), "id": key} for key, m in members.items()]
    if not isinstance(members, list):
        return []
    return [_record(member) for member in members]


def _record(member: Any) -> Record:
    if isinstance(member, list):
        member = {str(place): value for place, value in enumerate(member, 1)}
    if not isinstance(member, dict):
        return {"id": member}
    return {
        re.sub(r"^(data|properties)\.", "", key): value for key, value in json_values.leaves(member)
    }


def _names(where: str, nodes: Sequence[Record], ends: set[str]) -> Mapping[str, str]:
    """Each node's label, by what the links call it: one of its fields, or else its position."""
    fields = {}
    for key in sorted(json_values.keys_of(nodes), key=_likelihood):
        labels = [json_values.as_text(node.get(key)) for node in nodes]
        if all(labels) and (len(set(labels)) == len(labels) or _likelihood(key) == 0):
            fields[key] = labels
    for labels in fields.values():
        if ends <= set(labels):
            return {label: label for label in labels}
    positions = [str(place) for place in range(len(nodes))]
    first = next((labels for key, labels in fields.items() if _likelihood(key) < len(_IDS)), None)
    if ends <= set(positions):
        return dict(
            zip(
                positions,
                first if first and len({*first}) == len(nodes) else positions,
                strict=True,
            )
        )
    if not nodes:
        return {}
    best = max(fields.values(), key=lambda labels: len(ends & set(labels)), default=[])
    if ends.isdisjoint(best):
        raise InputError(
            f"{where}: its links have ends such as {shown(min(ends))}, and no node is so named."
        )
    return {label: label for label in best}


def _likelihood(key: str) -> int:
    return _IDS.index(plain) if (plain := names.normal(key)) in _IDS else len(_IDS)
