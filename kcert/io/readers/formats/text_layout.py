"""Inspecting the start of a text table: CSV, TSV, edge lists, SNAP, KONECT and CAIDA."""

import dataclasses
import re
from collections.abc import Sequence

from kcert.core.errors import InputError, shown
from kcert.io.readers.conditions import NUMBER
from kcert.io.readers.doubt import Doubt
from kcert.io.readers.formats import neo4j
from kcert.io.readers.formats.text_table import TextTable
from kcert.io.readers.formats.vertex_list import TextVertexList
from kcert.io.readers.formats.workbook import Sheet
from kcert.io.readers.input_file import InputFile
from kcert.io.readers.options import NO_COLUMN, ReadOptions, position
from kcert.io.readers.source import FileSource
from kcert.io.readers.tables import columns, headers, lookalikes, names
from kcert.io.readers.tables.dialect import (
    DELIMITER_NAMES,
    MARKERS,
    WHITESPACE,
    Dialect,
    guess_comments,
    guess_delimiter,
    guess_quote,
    parse_delimiter,
)
from kcert.io.readers.tables.sample import SAMPLE_ROWS, Sample

_DELIMITERS = {
    "tsv": "\t",
    "caida": "|",
    **dict.fromkeys(["edgelist", "snap", "konect"], WHITESPACE),
}
_KONECT = re.compile(r"%\s*(sym|asym|bip)\b\s*(\w*)")
#: The id spaces of a bipartite graph's two sides, which are numbered separately.
BIPARTITE = ("left", "right")


def inspect(file: InputFile, head: Sequence[str], options: ReadOptions) -> FileSource:
    """Find a text table's dialect, header and columns from its first lines, `head`."""
    notes: list[str] = []
    if hint := re.fullmatch(r'"?sep=(.)"?[,;\t]*', head[0]):  # as Excel reads it
        options = dataclasses.replace(options, delimiter=options.delimiter or hint[1])
        head = ["", *head[1:]]
    head = _without_metadata(head)
    konect = _KONECT.match(next(filter(None, head), ""))
    dialect = _dialect(file, head, options, WHITESPACE if konect else None)
    numbers, rows = _sample_rows(head, dialect)
    if not rows:
        return FileSource(
            file, "empty" if isinstance(file, Sheet) else "only comments (see --comments)"
        )
    neo4j_header = neo4j.parse_header(rows[0]) if options.header is not False else None
    if (
        neo4j_header
        and neo4j_header.ends is None
        and neo4j_header.vertex is not None
        and not options.src
    ):
        description = f"{neo4j_header.kind}; vertices from column {neo4j_header.vertex + 1}"
        return TextVertexList(
            file, description, neo4j_header.vertex, (), dialect, numbers[0] + 1, neo4j_header.spaces
        )
    if neo4j_header and len(rows) == 1 and neo4j_header.spaces:
        raise InputError(
            f"{file.name}: it is a header with no rows, and the files that it belongs to would be "
            "read without it. Join them, as with `cat header.csv rows.csv`."
        )

    # Find where the rows start: below any titles, header and rows of units.
    spaced = dialect.delimiter == WHITESPACE
    start = (
        headers.TableStart(0, True)
        if neo4j_header
        else headers.find_start(rows, options, file.name, spaced)
    )
    if start.titles:
        notes.append(f"title {shown(head[numbers[0]].strip(dialect.delimiter), 40)} skipped")
    header = rows[start.titles] if start.header else None
    header_rows = 1 if start.header else 0
    skip = numbers[start.titles] + header_rows
    data = [row for row in rows[start.titles + header_rows :] if row != header]
    header_line = skip
    ends = next(iter(names.end_pairs(header or ())), (0, 1))
    while header and data and headers.is_units(data[0], data[1:], ends):
        notes.append(f"a row of {'units' if ''.join(data[0]).strip('-') else 'dashes'} skipped")
        skip, data = numbers[rows.index(data[0])] + 1, data[1:]
    if options.header is None:
        headers.refuse_second_table(file.name, data)
    width = len(header) if header else _width(file, data, options)
    if header and data and all(len(row) == width + 1 and row[-1] for row in data):
        raise InputError(
            f"{file.name}, line {skip + 1}: its rows have one field more than its header. Name "
            "every column in the header, even one of row names."
        )
    titles = header or _commented_header(head[: numbers[0]], dialect, width)
    if header:
        notes.append(f"header on line {header_line}")
    else:
        notes.append("header in a comment" if titles else "no header")

    # Choose the columns. Neo4j's, KONECT's and CAIDA's files say for themselves which is which.
    kind = DELIMITER_NAMES.get(dialect.delimiter, shown(dialect.delimiter)) + "-separated"
    vertex, spaces = None, tuple[str, ...]()
    if neo4j_header and neo4j_header.ends:
        src, dst = (str(end + 1) for end in neo4j_header.ends)
        options = dataclasses.replace(options, src=options.src or src, dst=options.dst or dst)
        kind, vertex = (
            neo4j_header.kind,
            None if neo4j_header.vertex is None else str(neo4j_header.vertex + 1),
        )
        data = [
            row
            for row in data
            if vertex is None or any(row[i] for i in neo4j_header.ends if i < len(row))
        ]
    values = [[row[i] if i < len(row) else "" for row in data] for i in range(width)]
    sample = Sample(file.name, titles, values)
    options, variant = _apply_variant(file, head[: numbers[0]], sample, dialect, options)
    chosen = columns.choose(sample, options, vertex=vertex)
    if header and data and options.header is None:
        headers.refuse_second_header(file.name, data, (chosen.src, chosen.dst))

    # Decide whether the labels need a prefix, or lose a ".0".
    styles = {_number_style(values[end]) for end in (chosen.src, chosen.dst)}
    if neo4j_header and neo4j_header.ends and neo4j_header.spaces:
        space = dict(zip(neo4j_header.ends, neo4j_header.spaces, strict=True))
        spaces = space.get(chosen.src, ""), space.get(chosen.dst, "")
    if konect and konect[1] == "bip":
        spaces = BIPARTITE
        notes.append("bipartite")
    elif styles == {"7", "7.0"}:
        notes.append('one end is written like "7.0" and read as 7')
    elif options.src is None and styles == {"7", "7e0"}:
        raise Doubt(
            f"{file.name}: one end is written as integers and the other with exponents, so they "
            "would share no label.",
            otherwise="Export both as integers, or confirm with --src and --dst.",
        )

    kind = file.description if isinstance(file, Sheet) else kind
    if dialect.quote == "'":
        notes.append("single quotes")
    marked = [
        m for m in dialect.comments + dialect.loose_comments if _has_comment(head, dialect, m)
    ]
    if marked:
        notes.append(f"{' and '.join(marked)} comments skipped")

    explicit = None not in (options.src, options.dst, options.op)
    attributes = bool(data) and all("".join(row[2:3]).startswith("{") for row in data)
    return TextTable(
        file,
        f"{', '.join([variant or kind, *notes])}; {chosen.describe()}",
        dialect,
        dataclasses.replace(chosen, drops_decimals=styles == {"7", "7.0"}, spaces=spaces),
        skip,
        tuple(header) if header else None,
        ragged=explicit or attributes or variant is not None,
    )


def _without_metadata(head: Sequence[str]) -> Sequence[str]:
    """Blank the <TAG> lines that start TNTP's road networks, and take the ~ off their header."""
    end = next(
        (i for i, line in enumerate(head[:50]) if line.startswith("<END OF METADATA>")), None
    )
    if end is None:
        return head
    marked = [i for i, line in enumerate(head[:100]) if i > end and line.lstrip().startswith("~")]
    if not marked:
        return [""] * (end + 1) + [*head[end + 1 :]]
    return [""] * marked[-1] + [head[marked[-1]].replace("~", "", 1), *head[marked[-1] + 1 :]]


def _dialect(
    file: InputFile, head: Sequence[str], options: ReadOptions, delimiter: str | None
) -> Dialect:
    markers = MARKERS if options.comments is None else options.comments
    markers = "" if markers.lower() == "none" else markers
    if options.delimiter is not None:
        delimiter = parse_delimiter(options.delimiter)
    elif not (delimiter := _DELIMITERS.get(options.format or "", delimiter)):
        filled = [line for line in head if line.strip()]
        plain = [line for line in filled if line.lstrip()[:1] not in markers] or filled
        suffix = "csv" if options.format == "csv" else file.suffix
        delimiter = guess_delimiter(plain[:200], file.name, suffix)
    first = head[: 2 * SAMPLE_ROWS]
    is_given = options.comments is not None
    dialect = Dialect(delimiter, markers) if is_given else guess_comments(first, delimiter)
    return dialect if isinstance(file, Sheet) else guess_quote(first, dialect)


def _sample_rows(head: Sequence[str], dialect: Dialect) -> tuple[list[int], list[list[str]]]:
    """The first rows, and the index of each one's line."""
    numbers, rows, inside_quotes = [], [], False
    for number, line in enumerate(head):
        if inside_quotes:
            inside_quotes = line.count(dialect.quote) % 2 == 0
        elif not dialect.is_comment(line) and any(row := dialect.split_line(line)):
            numbers.append(number)
            rows.append(row)
            inside_quotes = line.count(dialect.quote) % 2 == 1 and dialect.has_open_quote(line)
            if len(rows) == SAMPLE_ROWS:
                break
    return numbers, rows


def _width(file: InputFile, rows: Sequence[Sequence[str]], options: ReadOptions) -> int:
    """The number of columns in a table with no header."""
    if not rows:
        return 2
    width, widths = headers.usual_width(rows), sorted({len(row) for row in rows})
    given = options.named_columns
    places = [place + 1 for column in given if (place := position(column)) is not None]
    if places or options.op:
        return max(width, *(place for place in places if place <= widths[-1]), 2)
    lookalikes.refuse_ragged(file.name, rows)
    # A column that some rows leave out, such as a weight, is still a column.
    longer = [row for row in rows if len(row) == width + 1]
    optional = 4 * len(longer) >= len(rows) and all(NUMBER.fullmatch(r[-1]) for r in longer)
    return max(width + 1 if optional and len(longer) > 1 else width, 2)


def _commented_header(before: Sequence[str], dialect: Dialect, width: int) -> list[str] | None:
    """The names in a comment just above the first row, as in "# FromNodeId ToNodeId"."""
    last = next((line for line in reversed(before) if line.strip()), "").strip().lstrip(MARKERS)
    for reading in (dialect, Dialect(WHITESPACE), Dialect(",")):
        fields = reading.split_line(last.strip())
        if len(fields) == width and names.end_pairs(fields):
            return fields
    return None


def _apply_variant(
    file: InputFile, comments: Sequence[str], sample: Sample, dialect: Dialect, options: ReadOptions
) -> tuple[ReadOptions, str | None]:
    """Recognise KONECT and CAIDA files, whose columns are fixed.

    Returns the options with those columns filled in, and the variant's name if it is one.
    """
    konect = _KONECT.match(next(filter(None, comments), ""))
    if konect or options.format == "konect":
        if konect is None:
            return options, "KONECT"
        variant, op = "KONECT", "3" if konect[2] == "dynamic" else NO_COLUMN
        if options.time is None and len(sample.columns) == 4:
            options = dataclasses.replace(options, time="4")
    elif options.format == "caida" or _is_caida(file, comments, sample, dialect):
        variant, op = "CAIDA relationships", NO_COLUMN
    else:
        return options, None
    src, dst = options.src or "1", options.dst or "2"
    return dataclasses.replace(options, src=src, dst=dst, op=options.op or op), variant


def _is_caida(file: InputFile, comments: Sequence[str], sample: Sample, dialect: Dialect) -> bool:
    """Whether rows are two AS numbers and their relationship: -1 for a customer, 0 for a peer."""
    if dialect.delimiter != "|" or sample.names or len(sample.columns) < 3:
        return False
    relationships = set(sample.columns[2].filled)
    says_so = "as-rel" in file.name or re.search("(?i)caida|clique|BGP|provider", "".join(comments))
    return all(map(str.isdecimal, sample.columns[0].filled)) and (
        relationships <= {"-1", "0", "1", "2"} if says_so else relationships == {"-1", "0"}
    )


def _number_style(labels: Sequence[str]) -> str | None:
    """How all these labels write numbers: like "7", "7.0" or "7e0". None if in no one way."""
    styles = {"7": r"-?[0-9]*", "7.0": r"(-?[0-9]+\.0)?", "7e0": r"(-?[0-9.]+[eE]\+[0-9]+)?"}
    for style, pattern in styles.items():
        if all(re.fullmatch(pattern, label) for label in labels):
            return style
    return None


def _has_comment(head: Sequence[str], dialect: Dialect, marker: str) -> bool:
    return any(line.lstrip().startswith(marker) and dialect.is_comment(line) for line in head)
