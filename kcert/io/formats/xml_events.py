"""XML as a stream of elements, for GraphML and GEXF."""

from collections.abc import Iterator
from typing import NamedTuple
from xml.parsers import expat

from kcert.core.errors import InputError
from kcert.core.limits import MAX_NESTING
from kcert.io.changes.options import ReadOptions
from kcert.io.formats.input_file import InputFile
from kcert.io.formats.nesting import TOO_DEEP

_BLOCK_BYTES = 2**20


class Element(NamedTuple):
    """An XML element. `path` has its ancestors' names and its own, without their prefixes."""

    where: str
    line: int
    path: tuple[str, ...]
    attributes: dict[str, str]
    text: list[str]

    def need(self, attribute: str) -> str:
        """The value of an attribute that the element must have."""
        if attribute not in self.attributes:
            raise self.fault(f"this {self.path[-1]} has no {attribute}.")
        return self.attributes[attribute]

    def fault(self, cause: str) -> InputError:
        """An error that names this element's line."""
        return InputError(f"{self.where}, line {self.line}: {cause}")


def elements(file: InputFile, root: str, with_text: tuple[str, ...] = ()) -> Iterator[Element]:
    """Yield each element as it closes, so after its children. The file must hold one graph.

    `root` is the format's name, which in lower case is the root's tag. Only the elements that
    `with_text` names keep their text.
    """
    parser, graphs = expat.ParserCreate(), 0
    stack: list[Element] = []
    closed: list[Element] = []

    def fault(cause: str) -> InputError:
        return InputError(f"{file.name}, line {parser.CurrentLineNumber}: {cause}")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal graphs
        path = (*(stack[-1].path if stack else ()), tag.rpartition(":")[2])
        if path[1:] == ("graph",):
            graphs += 1
        if path[0] != root.lower():
            raise fault(f"it is XML, but no {root}. Export its edges as a table.")
        if graphs > 1:
            raise fault("a second graph starts here. Give each a file of its own.")
        if len(path) > MAX_NESTING:
            raise fault(TOO_DEEP)
        stack.append(Element(file.name, parser.CurrentLineNumber, path, attributes, []))

    def text(data: str) -> None:
        if stack[-1].path[-1] in with_text:
            stack[-1].text.append(data)

    parser.StartElementHandler, parser.CharacterDataHandler = start, text
    parser.EndElementHandler, parser.buffer_text = lambda _: closed.append(stack.pop()), True
    with file.open() as stream:
        block = b" "
        while block:
            try:
                parser.Parse(block := stream.read(_BLOCK_BYTES), not block)
            except expat.ExpatError as error:
                cause = expat.ErrorString(error.code)
                raise fault(f"it is not well-formed XML: {cause}.") from None
            except InputError:
                raise
            except (LookupError, ValueError) as error:  # its encoding
                raise fault(f"{error}.") from None
            yield from closed
            closed.clear()


def own_id(edge: Element, options: ReadOptions) -> dict[str, str]:
    """An edge's XML id as one of its attributes, where --edge-id may mean it."""
    return {"id": edge.attributes["id"]} if options.edge_id and "id" in edge.attributes else {}
