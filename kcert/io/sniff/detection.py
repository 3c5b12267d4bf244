"""Telling a file's format: by --format, else by its content, else by its name."""

import dataclasses
import re
from collections.abc import Callable, Sequence

from kcert.core.errors import InputError, shown
from kcert.core.settings import FORMATS
from kcert.io.changes.options import ReadOptions
from kcert.io.changes.roles import Roles
from kcert.io.formats import (
    adjacency,
    dot,
    gexf,
    gml,
    graphml,
    graphzeppelin,
    lines,
    metis,
    numbered,
    pajek,
    sif,
    workbook,
)
from kcert.io.formats.input_file import InputFile
from kcert.io.formats.lake import DataFile
from kcert.io.formats.reader import Reader
from kcert.io.sniff import columnar, direction, documents, encodings, records, refused, text
from kcert.io.sniff.layout import Layout
from kcert.io.sniff.sample import Sample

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
#: Formats whose edges have nothing but their ends, and perhaps a delta: the reader and its
#: description, from the file and its first lines.
_BARE: dict[str | None, Callable[[InputFile, Sequence[str]], tuple[Reader, str]]] = {
    "graphzeppelin": lambda file, _: graphzeppelin.of_header(file),
    "mtx": numbered.of_banner,
    "dimacs": numbered.of_problem_line,
    "metis": metis.of_header,
}
#: Tables with an inspector of their own. Any other format is a text table.
_TABLES: dict[str | None, Callable[[InputFile, Sequence[str], ReadOptions], Layout]] = {
    "node-link": lambda file, _, options: documents.inspect_node_link(file, options),
    "jsonl": records.inspect_json_lines,
}
_BINARY = (*columnar.FORMATS, "graphzeppelin")
_JSON = re.compile(r'\{\s*("|$)|\[\s*($|[-\d"{\[].*[\],]$|[{\[])')
_GML = re.compile(r'(\w+\s+("[^"]*"|[\d.]+)\s+)*graph\s*\[')


def inspect(file: InputFile, options: ReadOptions) -> Layout:
    """Make every guess about a file.

    For most formats, only the start of the file is read. A workbook or a JSON document is read
    whole.
    """
    kind, notes = _given_format(options.format), [file.compression]
    head: list[str] = []
    is_sheet = workbook.resembles(file)
    start = b"" if is_sheet else file.head(512)
    stored = None if is_sheet else columnar.format_of(file)
    if stored == "parquet" and (repair := columnar.repair_in(file)):
        return repair
    if kind == "xlsx" or is_sheet:
        file = workbook.edge_sheet(file, options)
        kind, notes, head = "xlsx", [], lines.first_lines(file)[0] or [""]
        options = dataclasses.replace(options, delimiter=",")
    elif not start:
        return Layout(Reader(file), "empty")
    elif (kind := kind or stored or _binary_format(file, start)) not in _BINARY:
        file = encodings.decided(file, options.encoding)
        head, complete = _first_lines(file)
        if complete and not any(map(str.strip, head)):
            return Layout(Reader(file), "empty")
        kind = kind or _text_format(file, head, complete, options)
        if kind == "json":
            kind = "jsonl" if records.resembles_json_lines(head, complete) else "node-link"
        if kind not in ("graphml", "gexf"):  # XML names its own encoding
            notes.append(encodings.describe(file))

    if kind in _DOCUMENTS:
        reader, description = _DOCUMENTS[kind]
        layout = documents.inspect(reader(file, options), description)
        if options.src or options.dst:
            notes.append("--src and --dst do not apply")
    elif kind in _BARE:
        layout = _bare(kind, file, head, options)
        if options.src or options.dst or options.op or options.has_words:
            notes.append("--src, --dst and --op do not apply")
        options = dataclasses.replace(options, insert=(), delete=(), label_before=None)
    elif kind in columnar.FORMATS:
        table = columnar.reader_of(file, kind)
        layout = columnar.inspect(table, columnar.sample_of(table), options)
    else:
        inspector = _TABLES.get(kind, text.inspect)
        layout = inspector(file, head, dataclasses.replace(options, format=kind))
    if direction.is_declared(kind, file, head):
        notes.append("it is directed, and direction is ignored")
    return _completed(layout.but(format=layout.format or kind or "csv"), options, notes)


def inspect_table(reader: DataFile, sample: Sample, options: ReadOptions) -> Layout:
    """Make every guess about a Delta or Iceberg table, given the reader of one of its files."""
    return _completed(columnar.inspect(reader, sample, options), options, [])


def inspect_again(log: Layout, options: ReadOptions) -> Layout:
    """Inspect a layout's file under other flags."""
    if isinstance(log.reader, DataFile):
        return inspect_table(log.reader, columnar.sample_of(log.reader), options)
    return inspect(log.file, options)


def _completed(layout: Layout, options: ReadOptions, notes: Sequence[str | None]) -> Layout:
    parts = [layout.description, *_describe_flags(options, layout), *notes]
    return layout.but(description="; ".join(filter(None, parts)), options=options)


def _bare(kind: str | None, file: InputFile, head: Sequence[str], options: ReadOptions) -> Layout:
    if options.until or options.snapshots or options.by or options.columns:
        flags = "the config" if options.columns else "--until, --snapshot-by or --by"
        raise InputError(f"{file.name}: its format has no columns for {flags}.")
    reader, description = _BARE[kind](file, head)
    spaces = reader.spaces if isinstance(reader, numbered.NumberedTable) else ()
    roles = Roles(("1", "2", "3"), 0, 1, None if kind == "metis" else 2, spaces=spaces)
    return Layout(reader, description, roles)


def _describe_flags(options: ReadOptions, layout: Layout) -> list[str]:
    notes = []
    for flag in ("--select", "--where"):
        own = [condition for condition in options.conditions if condition.flag == flag]
        if applied := [str(condition) for condition in own if condition in layout.conditions]:
            notes.append(f"rows chosen by {flag} {', '.join(applied)}")
        lacking = dict.fromkeys(shown(c.column) for c in own if c not in layout.conditions)
        if lacking and layout.has_edges:
            notes.append(f"{flag} does not apply for want of {', '.join(lacking)}")
    if options.separator:
        notes.append(f"labels end before {shown(options.separator)}")
    if options.both_ways and layout.has_edges:
        notes.append("a link listed from both ends counts once")
    return notes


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
    if file.suffix == "parquet":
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
    if re.search("[\0-\x08]", filled[0]) or not re.search("[\t -~]", "".join(filled[:2000])):
        raise InputError(
            f"{file.name}: it is not text, nor Parquet, Avro or ORC, nor a whole GraphZeppelin "
            "stream. Name its format with --format, or its encoding with --encoding."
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
