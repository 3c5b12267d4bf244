"""A JSON document: lists of nodes and links, as d3, networkx and Cytoscape write, or of rows."""

import dataclasses
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from kcert.core.errors import InputError, shown
from kcert.io.changes import names
from kcert.io.changes.events import MARKS
from kcert.io.changes.notes import Notes
from kcert.io.changes.options import ReadOptions
from kcert.io.changes.rows import SAMPLE_ROWS, BadRow
from kcert.io.formats import json_values, lines, nesting
from kcert.io.formats.document import Document, Entry, Node, groups_note
from kcert.io.formats.input_file import InputFile

Record = dict[str, Any]

_LINKS = ("links", "edges", "relationships", "rels", "connections", "arcs", "channels", "features")
_NODES = ("nodes", "vertices")
_NEXT_PAGE = (
    "next",
    "nextpage",
    "nextpagetoken",
    "nextcursor",
    "nextlink",
    "hasmore",
    "hasnextpage",
)
_PAGED = "A JSON document says that another page follows. Give every page, or links are missing."
#: What a node may be known by, most likely first.
_IDS = ("id", "key", "nodeid", "uid", "name", "label")


class LoadedGraph(NamedTuple):
    """The nodes and links that were found in a document."""

    nodes: list[Record]
    links: list[Record]
    #: The ids of Cytoscape's compound nodes.
    groups: set[str]
    #: Where the links are, and whether the document says that more follow on another page.
    place: str = ""
    is_one_page: bool = False


class _JsonList(NamedTuple):
    """A list in the document, which could hold the links."""

    key: str
    #: The nodes beside it, in whatever form.
    nodes: Any
    members: list[Any]


@dataclasses.dataclass(frozen=True)
class NodeLink(Document):
    """The reader of a JSON document."""

    is_table = True

    def entries(self) -> Iterator[Entry]:
        nodes, links, groups, _, is_one_page = load(self.file, self.options)
        pairs = [self._ends_of(number, link) for number, link in enumerate(links, 1)]
        name = dict(_names(self.name, nodes, pairs))
        yield from (label for key, label in name.items() if key not in groups)
        yield from groups_note(len(groups))
        if is_one_page:
            yield Notes([_PAGED])
        for (u, v), link in zip(pairs, links, strict=True):
            attributes = {key: json_values.as_text(value) for key, value in link.items()}
            yield name.get(u, u), name.get(v, v), attributes

    def nodes(self) -> Iterator[Node]:
        nodes, links, *_ = load(self.file, self.options)
        pairs = [self._ends_of(number, link) for number, link in enumerate(links, 1)]
        labels = (label for _, label in _names(self.name, nodes, pairs))
        return zip(labels, map(json_values.flattened, nodes), strict=False)

    def _ends_of(self, number: int, link: Record) -> list[str]:
        keys = [self.names[end] for end in self.ends]
        try:
            return [json_values.as_label(shown(key), link.get(key)) for key in keys]
        except BadRow as bad:
            raise InputError(f"{self.name}, edge {number}: {bad}") from None


def load(file: InputFile, options: ReadOptions) -> LoadedGraph:
    """Parse the document, and find its nodes and its links."""
    data = lines.whole_text(file)
    nesting.check(file.name, data)
    try:
        document = json_values.DECODER.decode(data.decode())
    except json.JSONDecodeError as error:
        cause = f"it is not JSON: {error.msg.lower()}, at character {error.colno}"
        raise InputError(f"{file.name}, line {error.lineno}: {cause}.") from None
    if isinstance(document, list):
        return _graph([], document)
    lists = list(_lists(document))
    with_ends = [found for found in lists if _has_ends(found.members, options)]
    named = [found for found in lists if names.normal(found.key) in _LINKS]
    # A list is the links by its name and its members, or failing that by either.
    chosen = [found for found in named if found in with_ends] or with_ends or named
    if len(chosen) != 1:
        keys = (
            ", ".join([*dict.fromkeys(shown(key) for key, _, _ in chosen or lists)][:12]) or "none"
        )
        raise InputError(
            f"{file.name}: it has {'several lists' if chosen else 'no list'} of links. Its lists "
            f'are: {keys}. kcert reads one list of objects such as {{"src": "a", "dst": "b"}}, '
            'perhaps beside "nodes". `jq` can take one out.'
        )
    key, nodes, links = chosen[0]
    others = [shown(found.key) for found in with_ends if found is not chosen[0]]
    place = f", in {shown(key)}" + (f" (and not {', '.join(others[:8])})" if others else "")
    is_one_page = any(
        value
        and not isinstance(value, list)
        and names.normal(name.rpartition(".")[2]) in _NEXT_PAGE
        for name, value in json_values.leaves(document)
    )
    return _graph(nodes, links)._replace(place=place, is_one_page=is_one_page)


def _lists(value: Any, depth: int = 3) -> Iterator[_JsonList]:
    """Yield each list that could hold the links, down to this depth."""
    if isinstance(value, dict):
        nodes: Any = next((value[key] for key in value if names.normal(key) in _NODES), [])
        for key, member in value.items():
            if isinstance(member, list) and (member or nodes) and member is not nodes:
                yield _JsonList(key, nodes, member)
            not_searched = (*_NODES, *_LINKS) if isinstance(member, list) else _NODES
            if depth and names.normal(key) not in not_searched:
                yield from _lists(member, depth - 1)
    elif isinstance(value, list) and depth:
        for member in value[:SAMPLE_ROWS]:
            yield from _lists(member, depth - 1)


def _has_ends(members: list[Any], options: ReadOptions) -> bool:
    """Whether a list's objects have keys that name two ends."""
    objects = [member for member in (*members[:50], *members[-50:]) if isinstance(member, dict)]
    keys = json_values.keys_of(_records(objects))
    given = [names.normal(end) for end in (options.src, options.dst) if end]
    return bool(names.end_pairs(keys) or (given and {*given} <= {*map(names.normal, keys)}))


def _graph(nodes: Any, links: list[Any]) -> LoadedGraph:
    """Separate the nodes from the links.

    Cytoscape may have its nodes among the links: they are the elements with no ends.
    """

    def data_of(member: Any) -> Mapping[str, Any]:
        data = member.get("data") if isinstance(member, dict) else None
        return data if isinstance(data, dict) else {}

    def is_node(member: Any) -> bool:
        is_marked = isinstance(member, dict) and member.get("group") == "nodes"
        data = data_of(member)
        return is_marked or (
            is_cytoscape and "id" in data and not data.keys() & {"source", "target"}
        )

    is_cytoscape = any(data_of(member).keys() >= {"source", "target"} for member in links)
    among = [member for member in links if is_node(member)]
    parents = (data_of(member).get("parent") for member in (*(nodes or ()), *among))
    groups = {json_values.as_text(parent) for parent in parents if parent}
    links = [member for member in links if not is_node(member)]
    return LoadedGraph([*_records(nodes), *_records(among)], _records(links), groups)


def _records(members: Any) -> list[Record]:
    """Flatten a list of objects, arrays or bare ids, or an object of them by id, into records."""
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
    if "table" in member and str(member.get("type")) in MARKS:  # Maxwell's "data" is an image
        return dict(json_values.leaves(member))
    return {
        re.sub(r"^(data|properties)\.", "", key): value for key, value in json_values.leaves(member)
    }


def _names(where: str, nodes: Sequence[Record], pairs: list[list[str]]) -> list[tuple[str, str]]:
    """For each node, what the links call it, and its label.

    The links call a node by one of its fields, or else by its position.
    """
    fields, ends = {}, {end for pair in pairs for end in pair} - {""}
    for key in sorted(json_values.keys_of(nodes), key=_likelihood):
        labels = [json_values.as_text(node.get(key)) for node in nodes]
        if all(labels) and (len(set(labels)) == len(labels) or _likelihood(key) == 0):
            fields[key] = labels
    for labels in fields.values():
        if ends <= set(labels):
            return [(label, label) for label in labels]
    positions = [str(place) for place in range(len(nodes))]
    first = next((labels for key, labels in fields.items() if _likelihood(key) < len(_IDS)), None)
    if ends <= set(positions):
        labels = first if first and len({*first}) == len(nodes) else positions
        return list(zip(positions, labels, strict=True))
    if not nodes:
        return []
    best = max(fields.values(), key=lambda labels: len(ends & set(labels)), default=[])
    if ends.isdisjoint(best):
        raise InputError(
            f"{where}: its links have ends such as {shown(min(ends))}, and no node is so named."
        )
    return [(label, label) for label in best]


def _likelihood(key: str) -> int:
    return _IDS.index(plain) if (plain := names.normal(key)) in _IDS else len(_IDS)
