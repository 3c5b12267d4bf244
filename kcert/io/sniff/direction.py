"""Whether a file declares itself directed. kcert ignores direction, and says so."""

import re
from collections.abc import Sequence

from kcert.io.formats import lines
from kcert.io.formats.input_file import InputFile

#: For each format, the pattern in its first lines that declares a directed graph.
_DECLARATIONS: dict[str | None, str] = {
    "graphml": r"""\b(edgedefault\s*=\s*["']directed|directed\s*=\s*["'](true|1))["']""",
    "gexf": r"""\b(defaultedge)?type\s*=\s*["']directed["']""",
    "gml": r"\bdirected\s+1\b",
    "dot": r"(?i)(^|\s)digraph\b[^{;]*\{",
    "node-link": r'"directed"\s*:\s*true|"type"\s*:\s*"directed"',
    "mtx": r"(?i)\A%+ ?MatrixMarket .* general\s*$[^\0]*?^\s*(\d+)\s+\1\s+\d+\s*$",
    "dimacs": r"^a\s+\d",
}
#: KONECT's first line, SNAP's comment, Gephi's column, and Neo4j's header.
_OF_TABLES = (
    r"(?i)^%\s*asym\b|^[#%].*(?<!not )\bdirected (graph|network)"
    r'|[,;\t]"?directed"?([,;\t].*)?\n.*[,;\t]"?directed\b|:START_ID'
)
_ARCS = re.compile(r"(?im)^\s*\*\s*arcs.*\n\s*\d")


def is_declared(kind: str | None, file: InputFile, head: Sequence[str]) -> bool:
    """Whether a file of the format `kind`, with these first lines, says that it is directed."""
    if kind == "pajek":  # its arcs follow all its vertices
        last = ""
        for chunk in lines.chunks(file, lines.Span()):
            file.meter.reset()
            if _ARCS.search(text := last + chunk.data.decode()):
                return True
            last = text[-200:]
        return False
    if kind in _DECLARATIONS:
        return bool(re.search(_DECLARATIONS[kind], "\n".join(head), re.MULTILINE))
    return bool(re.search(_OF_TABLES, "\n".join(line[:1000] for line in head[:50]), re.MULTILINE))
