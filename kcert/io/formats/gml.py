"""GML, as networkx parses it."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from kcert.core.errors import InputError
from kcert.io.formats import lines, nesting
from kcert.io.formats.document import BY_LABEL, Document, Entry, Node, groups_note, names_of
from kcert.io.formats.json_values import flattened

DESCRIPTION = f"GML; {BY_LABEL}"
_LITERAL = re.compile(rb'"[^"]*"|#.*')
#: A string or a comment, or else a key whose value is an infinity or NaN in any spelling.
_NOT_FINITE = re.compile(r'"[^"]*"|#.*|\b([A-Za-z]\w*\s+)([+-]?(?i:inf|infinity|nan))\b')


class Gml(Document):
    """The reader of a GML file."""

    def entries(self) -> Iterator[Entry]:
        graph, name = self._graph()
        nodes = graph.nodes(data=True)
        groups = {str(node) for node, data in nodes if data.get("isGroup")}  # as yEd marks them
        yield from (label for key, label in name.items() if key not in groups)
        yield from groups_note(len(groups))
        for u, v, attributes in graph.edges(data=True):
            yield name[str(u)], name[str(v)], flattened(attributes)

    def nodes(self) -> Iterator[Node]:
        graph, name = self._graph()
        return ((name[str(node)], flattened(data)) for node, data in graph.nodes(data=True))

    def _graph(self) -> tuple[Any, Mapping[str, str]]:
        """The networkx graph, and the label of each node's id."""
        import networkx

        data = lines.whole_text(self.file)
        nesting.check(self.name, data, _LITERAL)
        # networkx refuses a repeated edge unless the file allows it.
        text = re.sub(
            r"(?m)(^|\s)graph(\s*)\[", r"\1graph\2[ multigraph 1 ", data.decode(), count=1
        )
        text = _NOT_FINITE.sub(lambda m: f'{m[1]}"{m[2]}"' if m[1] else m[0], text)
        try:
            graph = networkx.parse_gml(text, label=None)
        except (
            networkx.NetworkXError,
            AttributeError,
            TypeError,
            LookupError,
            ValueError,
        ) as error:
            raise InputError(f"{self.name}: it is not valid GML: {error!s:.300}.") from None
        labels = {
            str(node): str(label).strip(self.file.padding)
            for node, label in graph.nodes("label", "")
        }
        return graph, names_of(labels)
