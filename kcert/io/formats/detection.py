"""Telling a file's format: by --format, else by its content, else by its name."""

import dataclasses
import re
from collections.abc import Sequence

from kcert.errors import InputError
from kcert.io.formats import (
    documents,
    graphzeppelin,
    json_lines,
    metis,
    numbered,
    parquet,
    text_layout,
)
from kcert.io.readers import lines
from kcert.io.readers.input_file import InputFile
from kcert.io.readers.source import FileSource, ReadOptions
from kcert.settings import FORMATS

PARQUET_MAGIC = b"PAR1"
_HEAD_BYTES = 2**18
_ALIASES = {
    **dict.fromkeys(["whitespace", "edges", "text", "txt"], "edgelist"),
    **dict.fromkeys(["json", "ndjson", "jsonlines"], "jsonl"),
    **dict.fromkeys(["mm", "matrixmarket"], "mtx"),
}
_SUFFIXES = {
    **{name: name for name in ("parquet", "jsonl", "mtx", "metis", "gml", "graphml")},
    "ndjson": "jsonl",
    "graph": "metis",
}
#: Formats whose own rules say where the ends are.
_WITHOUT_COLUMNS = ("mtx", "metis", "dimacs", "gml", "graphml", "graphzeppelin")


def inspect(file: InputFile, options: ReadOptions) -> FileSource:
    """The source for one file. Only its start is read."""
    start = file.head(512)
    if not start:
        return FileSource(file, "empty")
    kind = _given_format(options.format) or _binary_format(file, start)
    head: list[str] = []
    if kind not in ("parquet", "graphzeppelin"):
        file = lines.with_encoding(file, options.encoding)
        head, complete = first_lines(file)
        if not any(map(str.strip, head)):
            return FileSource(file, "empty")
        kind = kind or _text_format(file, head, complete, options)

    source = _inspect_as(kind, file, head, dataclasses.replace(options, format=kind))
    notes = [
        file.compression,
        lines.describe_encoding(file) if head and kind != "graphml" else None,
    ]
    if kind in _WITHOUT_COLUMNS and (options.src or options.dst or options.op):
        notes.append("--src, --dst and --op do not apply")
    description = "; ".join(filter(None, [source.description, *notes]))
    return dataclasses.replace(source, description=description)


def first_lines(file: InputFile) -> tuple[list[str], bool]:
    """Lines from the start of a text file, past any long comment, and whether they are all."""
    head: list[str] = []
    for number, chunk in enumerate(lines.chunks(file, lines.Span(), size=_HEAD_BYTES)):
        if (number and sum(line[:1] not in "#%c" for line in head) > 100) or number == 16:
            return head, False
        head += chunk.lines()
    return head, True


def _given_format(name: str | None) -> str | None:
    if name is None:
        return None
    plain = re.sub("[-_ ]", "", name.lower())
    if (kind := _ALIASES.get(plain, plain)) not in FORMATS:
        raise InputError(f"{name!r} is not a format. Use {', '.join(FORMATS)}.")
    return kind


def _binary_format(file: InputFile, start: bytes) -> str | None:
    if re.match(PARQUET_MAGIC + rb"[\x00-\x08\x15]", start) or file.suffix == "parquet":
        return "parquet"
    if start[257:262] == b"ustar":
        raise InputError(f"{file.name}: it is a tar archive. Unpack it and give the edge list.")
    return "graphzeppelin" if graphzeppelin.resembles(file, start) else None


def _text_format(
    file: InputFile, head: Sequence[str], complete: bool, options: ReadOptions
) -> str | None:
    """The format, or None for some text table."""
    filled = [line.strip() for line in head if line.strip()]
    start = "\n".join(line for line in filled[:200] if not line.startswith("#"))
    if re.search("[\0-\x08]", filled[0]):
        raise InputError(
            f"{file.name}: it is not text, nor Parquet, nor a whole GraphZeppelin stream. Name its "
            "format with --format, or its encoding with --encoding."
        )
    if options.delimiter is not None:
        return None
    if re.match("%+ ?MatrixMarket", filled[0], re.IGNORECASE):
        return "mtx"
    if re.match(r"<(\?xml|!--|!DOCTYPE|graphml|html)", filled[0]):
        return "graphml"
    if re.match(r'(\w+\s+("[^"]*"|[\d.]+)\s+)*graph\s*\[', start):
        return "gml"
    if re.match(r'\{\s*("|$)|\[\s*($|[-\d"{\[].*\]$)', filled[0]) and "] [" not in filled[0]:
        return "jsonl"
    problem = next((line for line in filled if not line.startswith("c")), "")
    if numbered.PROBLEM_LINE.fullmatch(problem):
        return "dimacs"
    if re.match(r"(?i)\*(vertices|network)|(strict )?(di)?graph\b[^\n]*\{|dl\s+n\s*=", start):
        raise InputError(
            f"{file.name}: Pajek, DOT and UCINET files are not read. Convert it to GraphML or CSV."
        )
    header = next((line for line in filled if not line.startswith("%")), "")
    if file.suffix == "graph" and not metis.HEADER.fullmatch(header):
        return None
    if file.suffix not in _SUFFIXES and options.src is None and metis.resembles(head, complete):
        return "metis"
    return _SUFFIXES.get(file.suffix)


def _inspect_as(
    kind: str | None, file: InputFile, head: Sequence[str], options: ReadOptions
) -> FileSource:
    match kind:
        case "parquet":
            return parquet.inspect(file, options)
        case "graphzeppelin":
            return graphzeppelin.inspect(file)
        case "jsonl":
            return json_lines.inspect(file, head, options)
        case "mtx":
            return numbered.inspect_matrix_market(file, head)
        case "dimacs":
            return numbered.inspect_dimacs(file, head)
        case "metis":
            return metis.inspect(file, head)
        case "gml":
            return documents.Gml(file, documents.GML)
        case "graphml":
            return documents.GraphMl(file, documents.GRAPHML)
    return text_layout.inspect(file, head, options)
