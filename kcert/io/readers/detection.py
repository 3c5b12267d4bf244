"""Telling a file's format: by --format, else by its content, else by its name."""

import dataclasses
import re
from collections.abc import Callable, Sequence

from kcert.core.errors import InputError, shown
from kcert.core.settings import FORMATS
from kcert.io.readers import lines
from kcert.io.readers.conditions import Condition
from kcert.io.readers.formats import (
    adjacency,
    direction,
    dot,
    gexf,
    gml,
    graphml,
    graphzeppelin,
    json_lines,
    metis,
    node_link,
    numbered,
    pajek,
    parquet,
    refused,
    repair_links,
    sif,
    text_layout,
    workbook,
)
from kcert.io.readers.input_file import InputFile
from kcert.io.readers.options import ReadOptions
from kcert.io.readers.source import FileSource

#: A function that makes the source for a file, given its first lines.
Inspector = Callable[[InputFile, Sequence[str], ReadOptions], FileSource]

#: The format for each spelling of --format, in lower case and without separators.
_ALIASES = {
    **{name.replace("-", ""): name for name in FORMATS},
    **dict.fromkeys(["whitespace", "edges", "text", "txt"], "edgelist"),
    **dict.fromkeys(["ndjson", "jsonlines"], "jsonl"),
    **dict.fromkeys(["mm", "matrixmarket"], "mtx"),
    **dict.fromkeys(["excel", "xls", "ods"], "xlsx"),
    **{"json": "json", "net": "pajek", "graphviz": "dot", "gv": "dot", "adjacency": "adjlist"},
}
#: The format for each extension, where the content does not tell.
_SUFFIXES = {
    **{
        name: name for name in ("jsonl", "mtx", "metis", "gml", "graphml", "gexf", "sif", "adjlist")
    },
    **{"ndjson": "jsonl", "graph": "metis", "dot": "dot", "gv": "dot"},
}
#: Formats that a `Document` reads: its class, and its description.
_DOCUMENTS = {
    "gml": (gml.Gml, gml.DESCRIPTION),
    "graphml": (graphml.GraphMl, graphml.DESCRIPTION),
    "gexf": (gexf.Gexf, gexf.DESCRIPTION),
    "dot": (dot.Dot, dot.DESCRIPTION),
    "pajek": (pajek.Pajek, pajek.DESCRIPTION),
    "sif": (sif.Sif, sif.DESCRIPTION),
    "adjlist": (adjacency.AdjacencyLists, adjacency.DESCRIPTION),
}
#: Formats whose edges have nothing but their ends.
_BARE: dict[str | None, Inspector] = {
    "graphzeppelin": lambda file, *_: graphzeppelin.inspect(file),
    "mtx": lambda file, head, _: numbered.inspect_matrix_market(file, head),
    "dimacs": lambda file, head, _: numbered.inspect_dimacs(file, head),
    "metis": lambda file, head, _: metis.inspect(file, head),
}
#: Tables with an inspector of their own. Any other format goes to `text_layout`.
_TABLES: dict[str | None, Inspector] = {
    "parquet": lambda file, _, options: parquet.inspect(file, options),
    "node-link": lambda file, _, options: node_link.inspect(file, options),
    "jsonl": json_lines.inspect,
}
_JSON = re.compile(r'\{\s*("|$)|\[\s*($|[-\d"{\[].*[\],]$|[{\[])')
_GML = re.compile(r'(\w+\s+("[^"]*"|[\d.]+)\s+)*graph\s*\[')


def inspect(file: InputFile, options: ReadOptions) -> FileSource:
    """Tell a file's format, and make its source.

    For most formats, only the start of the file is read. A workbook or a JSON document is read
    whole.
    """
    kind, notes = _given_format(options.format), [file.compression]
    head: list[str] = []
    if kind == "xlsx" or workbook.resembles(file):
        file = workbook.edge_sheet(file, options)
        kind, notes, head = "xlsx", [], lines.first_lines(file)[0] or [""]
        options = dataclasses.replace(options, delimiter=",")
    elif not (start := file.head(512)):
        return FileSource(file, "empty")
    elif (kind := kind or _binary_format(file, start)) not in ("parquet", "graphzeppelin"):
        file = lines.with_encoding(file, options.encoding)
        head, complete = _first_lines(file)
        if complete and not any(map(str.strip, head)):
            return FileSource(file, "empty")
        kind = kind or _text_format(file, head, complete, options)
        if kind == "json":
            kind = "jsonl" if json_lines.resembles(head, complete) else "node-link"
        encoding_note = lines.describe_encoding(file)
        if kind not in ("graphml", "gexf"):  # XML names its own encoding
            notes.append(encoding_note)

    if kind == "parquet" and (links := repair_links.inspect(file)):
        return dataclasses.replace(links, options=options)
    if kind in _DOCUMENTS:
        reader, description = _DOCUMENTS[kind]
        source: FileSource = reader(file, description)
        if options.src or options.dst:
            notes.append("--src and --dst do not apply")
    elif kind in _BARE:
        if options.until or options.snapshots:
            raise InputError(
                f"{file.name}: its format has no columns for --until or --snapshot-by."
            )
        source = _BARE[kind](file, head, options)
        if options.src or options.dst or options.op or options.has_words:
            notes.append("--src, --dst and --op do not apply")
    else:
        inspector = _TABLES.get(kind, text_layout.inspect)
        source = inspector(file, head, dataclasses.replace(options, format=kind))
    source = dataclasses.replace(source, options=options)
    applied = source.find_conditions()
    notes = [*_describe_flags(options, applied, source.has_edges), *notes]
    if direction.is_declared(kind, file, head):
        notes.append("it is directed, and direction is ignored")
    description = "; ".join(filter(None, [source.description, *notes]))
    return dataclasses.replace(source, description=description, applied=tuple(applied))


def _describe_flags(
    options: ReadOptions, applied: Sequence[Condition], has_edges: bool
) -> list[str | None]:
    lacking = dict.fromkeys(shown(c.column) for c in options.conditions if c not in applied)
    return [
        f"rows chosen by --where {', '.join(map(str, applied))}" if applied else None,
        f"--where does not apply for want of {', '.join(lacking)}"
        if lacking and has_edges
        else None,
        options.separator and f"labels end before {shown(options.separator)}",
        "a link listed from both ends counts once" if options.both_ways and has_edges else None,
    ]


def _first_lines(file: InputFile) -> tuple[list[str], bool]:
    """The file's first lines, and whether they are all of it.

    A document may be one line of any length, so its first bytes stand for that line.
    """
    start = lines.first_text(file).lstrip()
    if len(start) > lines.HEAD_BYTES // 8 and "\n" not in start and start[:1] in "{[<g":
        return [start], False
    return lines.first_lines(file)


def _given_format(name: str | None) -> str | None:
    if name is not None and (plain := re.sub("[-_ ]", "", name.lower())) not in _ALIASES:
        raise InputError(f"{name!r} is not a format. Use {', '.join(FORMATS)}.")
    return None if name is None else _ALIASES[plain]


def _binary_format(file: InputFile, start: bytes) -> str | None:
    if re.match(parquet.MAGIC + rb"[\x00-\x08\x15]", start) or file.suffix == "parquet":
        return "parquet"
    if start[257:262] == b"ustar":
        raise InputError(f"{file.name}: it is a tar archive. Unpack it and give the edge list.")
    return "graphzeppelin" if graphzeppelin.resembles(file, start) else None


def _text_format(
    file: InputFile, head: Sequence[str], complete: bool, options: ReadOptions
) -> str | None:
    """Tell a text file's format. Returns None for a text table, whose layout is found later."""
    filled = [line.strip() for line in head if line.strip()] or [""]
    start = "\n".join(line for line in filled[:2000] if not line.startswith(("#", "%")))
    if re.search("[\0-\x08]", filled[0]):
        raise InputError(
            f"{file.name}: it is not text, nor Parquet, nor a whole GraphZeppelin stream. Name its "
            "format with --format, or its encoding with --encoding."
        )
    if options.delimiter is not None:
        return _SUFFIXES[file.suffix] if file.suffix == "adjlist" else None
    refused.check(file, filled)
    if re.match("%+ ?MatrixMarket", filled[0], re.IGNORECASE):
        return "mtx"
    if re.match(
        r"<(\?xml|!--|!DOCTYPE|graphml|gexf|html|[A-Za-z][\w.-]*(\s+[\w:.-]+=|>$))", filled[0]
    ):
        return "gexf" if re.search(r"<(\w+:)?gexf\b", start) else "graphml"
    if _GML.match(start):
        return "gml"
    if _JSON.match(filled[0]) and "] [" not in filled[0]:
        return "json"
    problem = next((line for line in filled if not line.startswith("c")), "")
    if numbered.PROBLEM_LINE.fullmatch(problem):
        return "dimacs"
    if pajek.START.match(start) or dot.START.match(start):
        return "pajek" if start[0] == "*" else "dot"
    header = next((line for line in filled if not line.startswith("%")), "")
    if file.suffix == "graph" and not metis.HEADER.fullmatch(header):
        return None
    if file.suffix == "sif" and sif.is_table(head):
        return None
    if file.suffix in _SUFFIXES:
        return _SUFFIXES[file.suffix]
    refused.check_table(file, head)
    if options.src is not None:
        return None
    if adjacency.resembles(head):
        return "adjlist"
    return "metis" if metis.resembles(head, complete) else None
