"""GML and GraphML. Each is one split, and a fault in it stops the run."""

import dataclasses
import re
from collections.abc import Iterator, Sequence
from typing import Any
from xml.parsers import expat

import pyarrow as pa

from kcert.errors import InputError
from kcert.io.readers import lines
from kcert.io.readers.lines import Span
from kcert.io.readers.source import Declared, FileSource, Item
from kcert.updates import TEXT, BadValue, Updates, as_labels

GML = "GML; a vertex is named by its label if all differ, else by its id; ignored: attributes"
GRAPHML = "GraphML; a vertex is named by its id; ignored: attributes"
#: A string or a comment, or else a key whose value is an infinity or NaN in any spelling.
_NOT_FINITE = re.compile(r'"[^"]*"|#.*|\b([A-Za-z]\w*\s+)([+-]?(?i:inf|infinity|nan))\b')


@dataclasses.dataclass(frozen=True)
class _Document(FileSource):
    def splits(self) -> Sequence[Span]:
        return [Span()]

    def _items(self, vertices: list[str], edges: list[tuple[str, str]]) -> Iterator[Item]:
        try:
            yield Declared(as_labels(pa.array(vertices, TEXT), "a node's name"))
            yield from Updates.of([u for u, _ in edges], [v for _, v in edges]).batches()
        except BadValue as bad:
            raise InputError(f"{self.name}: {bad.column} {bad.cause}") from None


class Gml(_Document):
    def read(self, split: Span) -> Iterator[Item]:
        import networkx

        text = b"".join(chunk.data for chunk in lines.chunks(self.file, split)).decode()
        # networkx refuses a repeated edge unless the file allows it.
        text = re.sub(r"(?m)(^|\s)graph(\s*)\[", r"\1graph\2[ multigraph 1 ", text, count=1)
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
        labels = {node: str(data.get("label", "")).strip() for node, data in graph.nodes(data=True)}
        if len(set(labels.values()) - {""}) < len(labels):
            labels = {node: str(node) for node in graph}
        edges = [(labels[u], labels[v]) for u, v in graph.edges()]
        yield from self._items(list(labels.values()), edges)


class GraphMl(_Document):
    def read(self, split: Span) -> Iterator[Item]:
        vertices: list[str] = []
        edges: list[tuple[str, str]] = []
        path: list[str] = []
        graphs: list[int] = []
        parser = expat.ParserCreate()

        def refuse(cause: str) -> InputError:
            return InputError(f"{self.name}, line {parser.CurrentLineNumber}: {cause}.")

        def start(tag: str, attributes: dict[str, Any]) -> None:
            path.append(tag.rpartition(":")[2])
            if path == ["graphml", "graph"]:
                graphs.append(parser.CurrentLineNumber)
            if path[0] != "graphml" or len(graphs) > 1:
                raise refuse("a GraphML file with one graph is needed, and this is none")
            try:
                if path[-2:] == ["graph", "node"]:
                    vertices.append(attributes["id"])
                elif path[-2:] == ["graph", "edge"]:
                    edges.append((attributes["source"], attributes["target"]))
                elif path[-2:] == ["graph", "hyperedge"]:
                    raise refuse("a hyperedge is not an edge. Replace it by edges")
            except KeyError as lacking:
                raise refuse(f"this {path[-1]} has no {lacking}") from None

        parser.StartElementHandler, parser.EndElementHandler = start, lambda tag: path.pop()
        with self.file.open() as stream:
            try:
                while block := stream.read(lines.CHUNK_BYTES):
                    parser.Parse(block)
                    yield from self._items(vertices, edges)
                    del vertices[:], edges[:]
                parser.Parse(b"", True)
            except expat.ExpatError as error:
                raise refuse(
                    f"it is not well-formed XML: {expat.ErrorString(error.code)}"
                ) from None
            except LookupError as error:
                raise refuse(str(error)) from None
        yield from self._items(vertices, edges)
