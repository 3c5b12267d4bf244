"""Inspecting a list of vertices, roots or terminals: one label a line, or a table's column.

The labels that the edges have are evidence of which column holds them, and of whether the first
row is a header.
"""

import re
import statistics
from collections.abc import Collection, Sequence

from kcert.core.errors import InputError, shown
from kcert.io.changes import labels, names
from kcert.io.changes.doubt import Doubt, Proposal, flag_and_value
from kcert.io.changes.figures import NUMBER
from kcert.io.changes.options import NO_COLUMN, ReadOptions, is_none, position
from kcert.io.changes.rows import SAMPLE_ROWS
from kcert.io.formats import lines, workbook
from kcert.io.formats.dialect import LIST_COMMENT, WHITESPACE, WHOLE_LINE, Dialect
from kcert.io.formats.input_file import InputFile
from kcert.io.formats.text_table import TextTable
from kcert.io.sniff import columnar, encodings, headers, neo4j
from kcert.io.sniff.sample import Column, Sample, titles_of
from kcert.io.sniff.vertex_list import TOTALS, VertexList

_TITLES = ("vertex", "id", "node", "nodeid", "vertexid", "name", "label", "vertices", "nodes")


def inspect(file: InputFile, options: ReadOptions, known: Collection[str] = ()) -> VertexList:
    """Find a list's header and its column of labels. `known` holds labels that the edges have."""
    options = ReadOptions(
        encoding=encodings.of_side_files(options),
        label_before=options.label_before,
        vertex_id=options.vertex_id,
        decimal_mark=options.decimal_mark,
        by=options.by,
    )
    if is_sheet := workbook.resembles(file):
        file = workbook.vertex_sheet(file)
    if kind := columnar.format_of(file):
        table = columnar.reader_of(file, kind)
        by = _groups(sample := columnar.sample_of(table), options)
        column, has_id = _choose(sample, options, known, by)
        description = f"vertices from column {column.title}{_whose(by, options)}"
        return VertexList(
            table,
            description,
            options=options,
            column=column.place,
            names=table.names,
            has_id=has_id,
            by=None if by is None else by.place,
        )
    file = file if is_sheet else encodings.decided(file, options.encoding)
    head = lines.first_lines(file)[0][:SAMPLE_ROWS]
    if re.match(r'\s*([\[{]\s*["{\[]|<[?a-z])', "".join(head[:3])):
        raise InputError(f"{file.name}: it is JSON or XML. A list of vertices has a row for each.")
    delimiter = "," if is_sheet else _delimiter(head, options, known)
    dialect = Dialect(delimiter, "", is_list=True, padding=file.padding)
    numbered = list(dialect.first_records(head))
    rows = [fields for _, fields in numbered]
    if rows and neo4j.parse_header(rows[0]):
        raise InputError(f"{file.name}: it is one of Neo4j's files. Give it among the inputs.")
    at = _find_header(file.name, rows, options, known)
    header, first = (None, 0) if at is None else (rows[at], at + 1)
    while header and first < len(rows) and headers.is_units(rows[first], rows[first + 1 :], [0]):
        first += 1
    width = len(header) if header else headers.usual_width(rows)
    values = [
        ["".join(row[i : i + 1]) for row in rows[first:] if row != header] for i in range(width)
    ]
    by = _groups(sample := Sample(file.name, header, values), options)
    column, has_id = _choose(sample, options, known, by)
    place = "one a line" if width == 1 else f"from column {column.title}"
    where = "no header" if at is None else f"header on line {numbered[at][0].start + 1}"
    are_floats = all(re.fullmatch(r"-?[0-9]+\.0", value) for value in column.filled)
    skip = numbered[first - 1][0].stop if first else 0
    return VertexList(
        TextTable(file, dialect, titles_of(header, width), skip, tuple(header or ()) or None, True),
        f"vertices, {place}, {where}{_whose(by, options)}",
        options=options,
        column=column.place,
        names=tuple(header or [""] * width),
        has_id=has_id,
        by=None if by is None else by.place,
        drops_decimals=are_floats and any(label in known for label in column.labels),
        may_have_totals=not is_none(options.vertex_id) and _may_have_totals(column, known),
    )


def leaves_out_fields(vertices: VertexList) -> bool:
    """Whether a list's lines have several fields, of which one is taken for want of a header."""
    reader = vertices.reader
    return (
        isinstance(reader, TextTable) and reader.dialect.delimiter != WHOLE_LINE and not reader.skip
    )


def require_id(lists: Sequence[VertexList], options: ReadOptions) -> None:
    """Require that some list has the column of --vertex-id, which applies to those that do."""
    given = options.vertex_id
    if given and not is_none(given) and not any(each.has_id for each in lists):
        where = ", ".join(each.name for each in lists) or "--vertices, --roots or --terminals"
        raise InputError(f"--vertex-id {given} names no column of {where}.")


def _groups(sample: Sample, options: ReadOptions) -> Column | None:
    """The column of --by, if the list has one of that name."""
    if options.by is None or len(sample.columns) < 2:
        return None
    if position(options.by) is not None:
        raise InputError(
            f"{sample.where}: --by {options.by} is a position in the log, and cannot tell whether "
            "this list has groups too. Give the column's name."
        )
    return sample.find("--by", options.by) if sample.matching(options.by) else None


def _whose(by: Column | None, options: ReadOptions) -> str:
    if options.by is None:
        return ""
    return ", for every group" if by is None else f", groups in {by.title}"


def _delimiter(texts: Sequence[str], options: ReadOptions, known: Collection[str]) -> str:
    """The first delimiter that most lines have, unless the edges' labels speak for another."""
    filled = [line for line in texts if not re.match(LIST_COMMENT, line)][:200]
    marks = [mark for mark in "\t;,|" if 2 * sum(mark in line for line in filled) > len(filled)]
    marks += [WHOLE_LINE, WHITESPACE]

    def evidence(mark: str) -> int:
        rows = map(Dialect(mark, "").split_line, filled)
        return sum(any(_cut(cell, options) in known for cell in row) for row in rows)

    scores = [evidence(mark) for mark in marks]
    is_first = scores[0] or 2 * max(scores) < min(len(filled), len(known))
    return marks[0] if is_first else marks[scores.index(max(scores))]


def _cut(cell: str, options: ReadOptions) -> str:
    return labels.cut_one(cell, options.separator).removesuffix(".0")


def _find_header(
    where: str, rows: Sequence[list[str]], options: ReadOptions, known: Collection[str]
) -> int | None:
    """Find the index of the header, if there is one. Any rows above it are titles."""
    if is_none(given := options.vertex_id):
        return None
    width = headers.usual_width(rows[1:] or rows) if any(len(r) > 1 for r in rows) else 1
    found = None
    for i, row in enumerate(rows[: headers.MOST_TITLES]):
        plain, later = [names.normal(cell) for cell in row], rows[i + 1 :]
        if any(c and position(c) is None and names.normal(c) in plain for c in (given, options.by)):
            return i
        is_known = any(_cut(cell, options) in known for cell in row)
        if i == 0 and any(title in plain for title in _TITLES):
            return i
        if is_known or any(map(NUMBER.fullmatch, row)):
            break
        is_full = 2 * sum(map(bool, row)) > width or (len(row) == width and not row[0])
        if len(later) > 1 and not _has_a_title(row) and _is_surely_header(later, options, known):
            continue  # it names groups of the columns below
        if is_full and (_has_a_title(row) or (width > 1 and headers.types_differ(row, later))):
            found = i
            break
        if is_full and len(row[0].split()) < 3:  # a title is a sentence
            break
    if found is None and len(rows) > 2 and (unlike := _unlike_the_rest(rows, options, known)):
        raise Doubt(
            f"{where}: its first row, {shown(unlike)}, is unlike the others, and no edge has it.",
            Proposal(flag_and_value("--vertex-id", unlike), "if it is a header"),
            Proposal(("--vertex-id", NO_COLUMN), "if it is a vertex"),
        )
    return found


def _has_a_title(row: Sequence[str]) -> bool:
    return any(names.names_a_vertex(cell) or names.normal(cell) in _TITLES for cell in row)


def _is_surely_header(
    rows: Sequence[list[str]], options: ReadOptions, known: Collection[str]
) -> bool:
    """Whether the first row titles a column of vertices, and has words above numbers."""
    first, *later = rows
    is_data = any(_cut(cell, options) in known or NUMBER.fullmatch(cell) for cell in first)
    return not is_data and _has_a_title(first) and headers.types_differ(first, later)


def _may_have_totals(column: Column, known: Collection[str]) -> bool:
    """Whether "Total" would be out of place: it ends the list, or all other labels have digits."""
    filled = column.filled
    if not filled or any(map(TOTALS.fullmatch, known)):
        return False
    others = (label for label in filled if not TOTALS.fullmatch(label))
    return bool(TOTALS.fullmatch(filled[-1])) or all(re.search("[0-9]", text) for text in others)


def _unlike_the_rest(
    rows: Sequence[list[str]], options: ReadOptions, known: Collection[str]
) -> str:
    """The first label, if no edge has it, and it alone has no digit or is a sentence."""
    first, *later = (row[0] if row else "" for row in rows)
    lacks_digit = not re.search("[0-9]", first) and all(re.search("[0-9]", cell) for cell in later)
    is_sentence = len(first.split()) > 1 + max(len(cell.split()) for cell in later)
    is_new = known and not any(_cut(cell, options) in known for cell in rows[0])
    return first if is_new and (lacks_digit or is_sentence) else ""


def _choose(
    sample: Sample, options: ReadOptions, known: Collection[str], by: Column | None
) -> tuple[Column, bool]:
    """The column of labels, and whether --vertex-id named it."""
    if by is not None and by.values:  # a label is unique only within its group
        largest = statistics.mode(by.values)
        sample = sample.among([row for row, group in enumerate(by.values) if group == largest])
    given, columns = options.vertex_id, [c for c in sample.columns if not by or c.place != by.place]
    if is_none(given):
        return columns[0], False
    if given and sample.matching(given) and (column := sample.find("--vertex-id", given)):
        return column, True
    titled = (c for title in _TITLES for c in columns if names.normal(c.name) == title)
    likely = (column for column in columns if names.names_a_vertex(column.name))
    named = [*titled, *likely] or [next((c for c in columns if c.name), columns[0])]

    def met(column: Column) -> int:
        return sum(_cut(label, options) in known for label in column.labels)

    usual = next((c for c in named if c.is_unique and met(c)), named[0])
    usual = named[0] if met(named[0]) else usual
    # A column that repeats its values is an attribute, such as a site's parent.
    distinct = [c for c in columns if c is not usual and 10 * len(c.labels) >= 9 * len(c.filled)]
    best = max(distinct, key=met, default=usual)
    most_possible = min(len(best.labels), len(known))
    is_far_better = met(best) > 2 * met(usual) and 2 * met(best) >= most_possible
    if is_far_better or met(usual) < met(best) == len(known):
        raise Doubt(
            f"{sample.where}: the edges' labels are in column {best.title}, not {usual.title}.",
            Proposal(("--vertex-id", best.flag), "if that names the vertices"),
            Proposal(("--vertex-id", usual.flag), "if the other does"),
        )
    return usual, False
