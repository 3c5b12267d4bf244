"""Inspecting the start of a text table: CSV, TSV, edge lists, SNAP, KONECT and CAIDA."""

import dataclasses
import itertools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from kcert.core.errors import InputError, shown
from kcert.io.changes import names
from kcert.io.changes.doubt import Doubt, Proposal
from kcert.io.changes.figures import NUMBER
from kcert.io.changes.options import NO_COLUMN, ReadOptions, position
from kcert.io.changes.roles import Roles
from kcert.io.changes.rows import SAMPLE_ROWS
from kcert.io.formats.dialect import DELIMITER_NAMES, MARKERS, WHITESPACE, Dialect, parse_delimiter
from kcert.io.formats.input_file import InputFile
from kcert.io.formats.numbered import BIPARTITE
from kcert.io.formats.reader import Reader
from kcert.io.formats.text_table import TextTable
from kcert.io.formats.workbook import Sheet
from kcert.io.sniff import columns, dialects, headers, lookalikes, neo4j
from kcert.io.sniff.layout import Layout
from kcert.io.sniff.sample import Sample, titles_of
from kcert.io.sniff.vertex_list import VertexList

_DELIMITERS = {
    "tsv": "\t",
    "caida": "|",
    **dict.fromkeys(["edgelist", "snap", "konect"], WHITESPACE),
}
_VARIANTS: dict[str | None, str] = {"konect": "KONECT", "caida": "CAIDA relationships"}
_KONECT = re.compile(r"%\s*(sym|asym|bip)\b\s*(\w*)")


class _Start(NamedTuple):
    """What stands above a table's rows, and the first of those."""

    header: list[str] | None
    #: The number of lines before the first row.
    skip: int
    data: list[list[str]]
    #: The value of --skip-rows that gives this.
    skipped_rows: int
    notes: list[str]


def inspect(file: InputFile, head: Sequence[str], options: ReadOptions) -> Layout:
    """Find a text table's dialect, header and columns from its first lines, `head`."""
    if hint := re.fullmatch(r'"?sep=(.)"?[,;\t]*', head[0]):  # as Excel reads it
        options = dataclasses.replace(options, delimiter=options.delimiter or hint[1])
        head = ["", *head[1:]]
    head, listed = _without_metadata(head), options.columns
    options = dataclasses.replace(options, columns=_in_text(listed, file, head))
    konect = _KONECT.match(next(filter(None, head), ""))
    dialect = _dialect(file, head, options, WHITESPACE if konect else None)
    first = list(itertools.islice(dialect.first_records(head), SAMPLE_ROWS))
    if not first:
        description = "empty" if isinstance(file, Sheet) else "only comments (see --comments)"
        return Layout(Reader(file), description)
    comments, top = head[: first[0][0].start], first[0][1]
    own = neo4j.parse_header(top) if options.header is not False else None
    if own and own.ends is None and own.vertex is not None and not options.src:
        reader = TextTable(file, dialect, titles_of(top, len(top)), first[0][0].stop, ragged=True)
        description = f"{own.kind}; vertices from column {own.vertex + 1}"
        return VertexList(reader, description, column=own.vertex, space="".join(own.spaces))
    if own and len(first) == 1 and own.spaces:
        raise InputError(
            f"{file.name}: it is a header with no rows, and the files that it belongs to would be "
            "read without it. Join them, as with `cat header.csv rows.csv`."
        )
    header, skip, data, skipped_rows, notes = _start(file, head, first, dialect, options, bool(own))
    lookalikes.refuse_printed_objects(file.name, data)
    width = len(header) if header else _width(file, data, options)
    titles = header or _commented_header(comments, dialect, width)
    if not header:
        notes.append("header in a comment" if titles else "no header")

    # Neo4j's, KONECT's and CAIDA's files say for themselves which column is which.
    vertex, spaces = None, tuple[str, ...]()
    if own and own.ends:
        src, dst = (str(end + 1) for end in own.ends)
        options = dataclasses.replace(options, src=options.src or src, dst=options.dst or dst)
        if own.vertex is not None:
            vertex = str(own.vertex + 1)
            data = [row for row in data if any(row[i] for i in own.ends if i < len(row))]
    values = [[row[i] if i < len(row) else "" for row in data] for i in range(width)]
    sample = Sample(file.name, titles, values, file.partition)
    options = dataclasses.replace(options, columns=listed)
    options, variant = _apply_variant(file, comments, sample, dialect, options)
    roles = columns.choose(sample, options, vertex=vertex, delimiter=dialect.delimiter)
    if header and data and options.header is None:
        headers.refuse_second_header(file.name, data, (roles.src, roles.dst))

    if own and own.ends and own.spaces:
        space = dict(zip(own.ends, own.spaces, strict=True))
        spaces = space.get(roles.src, ""), space.get(roles.dst, "")
    if konect and konect[1] == "bip":
        spaces = BIPARTITE
        notes.append("bipartite")
    if drops_decimals := _drops_decimals(sample, roles, options):
        notes.append('a label such as "7.0" is read as 7')
    is_explicit = options.columns is None and None not in (options.src, options.dst, options.op)
    has_attributes = bool(data) and all("".join(row[2:3]).startswith("{") for row in data)
    ragged = is_explicit or has_attributes or variant is not None
    reader = TextTable(
        file, dialect, roles.titles[:width], skip, tuple(header or ()) or None, ragged
    )
    kind = _VARIANTS.get(variant) or (own.kind if own and own.ends else None)
    guesses: dict[str, Any] = {
        "delimiter": DELIMITER_NAMES.get(dialect.delimiter, dialect.delimiter),
        "quote": dialect.quote,
        "comments": dialect.comments_flag,
        "header": bool(header),
        "skip_rows": skipped_rows or None,
        "drop_decimals": drops_decimals or None,
    }
    return Layout(
        reader,
        f"{describe(reader, head, notes, kind)}; {roles.describe(options)}",
        dataclasses.replace(roles, drops_decimals=drops_decimals, spaces=spaces),
        format=variant or "",
        guesses=guesses,
    )


def _in_text(
    listed: tuple[str, ...] | None, file: InputFile, head: Sequence[str]
) -> tuple[str, ...] | None:
    """A config's columns, less the last ones if they come from the path and not from a header."""
    while listed and listed[-1] in dict(file.partition):
        fields = (re.split(r"[^\w.-]+", line) for line in head[: headers.MOST_TITLES + 1])
        if any(listed[-1] in line and listed[0] in line for line in fields):
            break
        listed = listed[:-1]
    return listed


def describe(
    reader: TextTable, head: Sequence[str], notes: Sequence[str], kind: str | None = None
) -> str:
    """How a table is written, for the "Read" line. `head` is its first lines."""
    dialect, notes = reader.dialect, list(notes)
    kind = kind or DELIMITER_NAMES.get(dialect.delimiter, shown(dialect.delimiter)) + "-separated"
    if dialect.quote == "'":
        notes.append("single quotes")
    markers = MARKERS if dialect.is_list else dialect.comments + dialect.loose_comments
    if marked := [marker for marker in markers if _has_comment(head, dialect, marker)]:
        notes.append(f"{' and '.join(marked)} comments skipped")
    return ", ".join([reader.file.description if isinstance(reader.file, Sheet) else kind, *notes])


def _start(
    file: InputFile,
    head: Sequence[str],
    first: Sequence[tuple[range, list[str]]],
    dialect: Dialect,
    options: ReadOptions,
    has_header: bool,
) -> _Start:
    """Find where the rows start: below any titles, header and rows of units."""
    rows, notes = [fields for _, fields in first], []
    if (
        list(options.columns or ()) in rows[: headers.MOST_TITLES + 1]
        and options.header is not False
    ):
        titles, has_header = rows.index(list(options.columns or ())), True
    elif has_header:
        titles = 0
    else:
        spaced = dialect.delimiter == WHITESPACE
        titles, has_header = headers.find_start(rows, options, file.name, spaced)
    if not has_header and options.skip_rows is not None:
        titles = 0
    if titles:
        notes.append(f"title {shown(head[first[0][0].start].strip(dialect.delimiter), 40)} skipped")
    header = rows[titles] if has_header else None
    skip = first[titles][0].stop if header else first[titles][0].start
    below = [(own, row) for own, row in first[titles + has_header :] if row != header]
    data = [row for _, row in below]

    skipped = min(options.skip_rows or 0, len(data))
    if skipped:
        notes.append(f"{skipped} {'row' if skipped == 1 else 'rows'} skipped (--skip-rows)")
    elif header and options.skip_rows is None and options.columns is None:
        ends = next(iter(names.end_pairs(header)), (0, 1))
        while skipped < len(data) and headers.is_units(data[skipped], data[skipped + 1 :], ends):
            is_dashes = not "".join(data[skipped]).strip("-")
            notes.append(f"a row of {'dashes' if is_dashes else 'units'} skipped")
            skipped += 1
    for own, row in below[:skipped]:
        if options.columns is not None and headers.is_data(row, data[skipped:]):
            raise InputError(
                f"{file.name}, line {own.stop}: the config's skip-rows would skip what looks like "
                "a link. Run `kcert inspect` again."
            )
        skip = own.stop
    data = data[skipped:]
    if options.header is None:
        headers.refuse_second_table(file.name, data)
    if header and data and all(len(row) == len(header) + 1 and row[-1] for row in data):
        raise InputError(
            f"{file.name}, line {skip + 1}: its rows have one field more than its header. Name "
            "every column in the header, even one of row names."
        )
    if header:
        notes.append(f"header on line {first[titles][0].start + 1}")
    return _Start(header, skip, data, skipped + (0 if header else titles), notes)


def _drops_decimals(sample: Sample, roles: Roles, options: ReadOptions) -> bool:
    """Whether "7.0" is read as 7: by the flag, or if one end is written so and the other not."""
    if options.drop_decimals is not None:
        return options.drop_decimals
    styles = {_number_style(sample.columns[end].values) for end in (roles.src, roles.dst)}
    if options.src is None and styles == {"7", "7e0"}:
        raise Doubt(
            f"{sample.where}: one end is written as integers and the other with exponents, so they "
            "would share no label.",
            otherwise="Export both as integers, or confirm with --src and --dst.",
        )
    if options.columns is not None and styles == {"7", "7.0"}:
        raise Doubt(
            f'{sample.where}: one end is written like "7.0", and the other like "7".',
            Proposal(("--drop-decimals",), "if those are one vertex"),
            Proposal(("--no-drop-decimals",), "if not"),
        )
    return styles == {"7", "7.0"}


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
    given = Dialect.with_comments("", MARKERS if options.comments is None else options.comments)
    if options.delimiter is not None:
        delimiter = parse_delimiter(options.delimiter)
    elif not (delimiter := _DELIMITERS.get(options.format or "", delimiter)):
        filled = [line for line in head if line.strip()]
        plain = [line for line in filled if line.lstrip()[:1] not in given.comments] or filled
        suffix = "csv" if options.format == "csv" else file.suffix
        delimiter = dialects.guess_delimiter(plain[:200], file.name, suffix)
    first = head[: 2 * SAMPLE_ROWS]
    dialect = given if options.comments is not None else dialects.guess_comments(first, delimiter)
    dialect = dataclasses.replace(dialect, delimiter=delimiter, padding=file.padding)
    if options.quote is not None:
        return dataclasses.replace(dialect, quote=options.quote)
    return dialect if isinstance(file, Sheet) else dialects.guess_quote(first, dialect)


def _width(file: InputFile, rows: Sequence[Sequence[str]], options: ReadOptions) -> int:
    """The number of columns in a table with no header."""
    if not rows:
        return 2
    width, widths = headers.usual_width(rows), sorted({len(row) for row in rows})
    if options.columns is not None and width <= len(options.columns) <= widths[-1]:
        return len(options.columns)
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

    Returns the options with those columns filled in, and the variant's format if it is one.
    """
    konect = _KONECT.match(next(filter(None, comments), ""))
    if konect or options.format == "konect":
        if konect is None:
            return options, "konect"
        variant, op = "konect", "3" if konect[2] == "dynamic" else NO_COLUMN
        if options.time is None and len(sample.columns) - len(sample.constants) == 4:
            options = dataclasses.replace(options, time="4")
    elif options.format == "caida" or _is_caida(file, comments, sample, dialect):
        variant, op = "caida", NO_COLUMN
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
