"""Finding where a text table's rows begin: after any title, header and row of units."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from kcert.core.errors import shown
from kcert.io.changes import meanings, names, operations
from kcert.io.changes.doubt import NEEDED_SHAPE, Doubt
from kcert.io.changes.figures import NUMBER
from kcert.io.changes.options import ReadOptions, position
from kcert.io.sniff.sample import shape

Row = Sequence[str]
MOST_TITLES = 20
_UNIT = re.compile(
    r"[-\u2013/#]*|[\[({<].*[\])}>]|(?i:n/a|none|int|integer|str|string|text|id|units?)"
)


class TableStart(NamedTuple):
    """How a table starts: its number of title rows, and whether a header follows them."""

    titles: int
    header: bool


def find_start(rows: Sequence[Row], options: ReadOptions, where: str, spaced: bool) -> TableStart:
    """Find the titles and the header. `spaced` says that whitespace separates the fields."""
    if options.header is False:
        return TableStart(0, False)
    wanted = {names.normal(c) for c in options.given_columns if not c.isdigit()}
    # A file need not have the columns of --where or --edge-id, but a row that does is its header.
    filtered = {names.normal(c) for c in options.named_columns if not c.isdigit()}
    wanted |= filtered & {names.normal(name) for row in rows[:MOST_TITLES] for name in row}
    width = usual_width(rows)
    for i, row in enumerate(rows[:MOST_TITLES]):
        is_named = wanted <= set(map(names.normal, row)) if wanted else names.is_certain(row)
        # A sentence that is split at its spaces may have the words "from" and "to" in it.
        may_be_title = spaced and len(row) != width and any(map(names.is_certain, rows[i + 1 :]))
        if is_named and not may_be_title:
            return TableStart(i, True)
        if is_data(row, rows[i + 1 :]) and not names.end_pairs(row):
            break
    titles = 0
    while titles < min(len(rows) - 1, MOST_TITLES) and _is_title(rows[titles:], width, spaced):
        titles += 1
    header = options.header or bool(wanted) or _is_header(rows[titles:], options, where, spaced)
    return TableStart(titles, header)


def is_units(row: Row, later: Sequence[Row], ends: Sequence[int]) -> bool:
    """Whether a row under the header says what its columns hold, as "[-],[-],[km]" does.

    It has no number, and its ends could be no link's. Its other cells are units or types too, or
    are words above numbers.
    """
    cells = [row[end] if end < len(row) else "" for end in ends]
    if any(map(NUMBER.fullmatch, row)) or any(_is_repeated(cell, later) for cell in cells):
        return False
    numeric = _numeric_columns(row, later)
    has_words = any(row[i].lower() not in meanings.NULLS for i in numeric)
    is_marked = [bool(_UNIT.fullmatch(cell)) for cell in cells]
    if any(
        _UNIT.fullmatch(other[end])
        for other in later
        for end in ends
        if end < len(other) and other[end]
    ):
        return False  # labels may look so
    if all(is_marked):
        return has_words or all(map(_UNIT.fullmatch, row))
    return has_words and (
        len({*cells}) == 1 < len(cells) or ({*ends} < {*numeric} and len(numeric) > 3)
    )


def refuse_second_table(where: str, rows: Sequence[Row]) -> None:
    """Stop at a header among the rows, unless its words are labels that other rows have too."""
    for row in (row for row in rows if names.is_certain(row)):
        if not any(_is_repeated(cell, [other for other in rows if other != row]) for cell in row):
            raise Doubt(
                f"{where}: the row {shown(' '.join(row))} looks like the header of a second table.",
                otherwise=f"{NEEDED_SHAPE} If it is a link, say so with --header or --no-header.",
            )


def refuse_second_header(where: str, rows: Sequence[Row], ends: Sequence[int]) -> None:
    """Stop if the row under the header has words where others have numbers, and new labels."""
    first, numeric = rows[0], _numeric_columns(rows[0], rows[1:])
    if len(rows) < 3 or max(ends) >= len(first):
        return
    worded = [
        i for i in numeric if re.search(r"[^\W\d]", first[i]) and not NUMBER.fullmatch(first[i])
    ]
    labels = {row[end] for row in rows[1:] for end in ends if end < len(row)}
    if 2 * len(worded) > len(numeric) and labels.isdisjoint(first[end] for end in ends):
        raise Doubt(
            f"{where}: the row {shown(' '.join(first))} looks like a second header.",
            otherwise="Remove it. If it is a link, say so with --header.",
        )


def _numeric_columns(row: Row, later: Sequence[Row]) -> list[int]:
    later = [other for other in later if len(other) == len(row)]
    columns = ([other[i] for other in later if other[i]] for i in range(len(row)))
    return [i for i, values in enumerate(columns) if values and all(map(NUMBER.fullmatch, values))]


def _is_repeated(cell: str, rows: Sequence[Row]) -> bool:
    """Whether a value, other than a dash, stands in one of these rows."""
    return bool(cell.strip("-")) and any(cell in row for row in rows)


def usual_width(rows: Sequence[Row]) -> int:
    """The most common number of fields; among equals, that of the later rows."""
    widths = Counter(len(row) for row in reversed(rows) if len(row) > 1)
    return widths.most_common(1)[0][0] if widths else 1


def is_data(row: Row, later: Sequence[Row]) -> bool:
    """Whether a row starts with two numbers, or with a value that the later rows have too."""
    fields = {field for field in row[:2] if field}
    return (len(row) > 1 and all(map(NUMBER.fullmatch, row[:2]))) or any(
        other != row and not fields.isdisjoint(other[:2]) for other in later
    )


def _is_title(rows: Sequence[Row], width: int, spaced: bool) -> bool:
    row, filled = rows[0], [field for field in rows[0] if field]
    if is_data(row, rows[1:]) or (names.end_pairs(row) and len(row) == width):
        return False
    if spaced:
        misfit = len(row) != width and operations.delta_of(row[-1]) not in (1, -1)
        return misfit and (len(row) > 1 or bool(names.end_pairs(rows[1])))
    is_above_header = 2 * len(filled) <= width + 1 and bool(names.end_pairs(rows[1]))
    return (len(filled) == 1 and " " in filled[0]) or (is_above_header and len(filled) < width)


def _is_header(rows: Sequence[Row], options: ReadOptions, where: str, spaced: bool) -> bool:
    """Whether the first row is a header. Raises a `Doubt` if it could as well be an edge."""
    first = rows[0]
    later = [row for row in rows[1:] if row != first]
    pairs = names.end_pairs(first)
    ends = pairs[0] if pairs else _likely_ends(first, options)
    if max(ends) >= len(first):
        return False
    mine = [first[end] for end in ends]
    labels = {row[end] for row in later for end in ends if end < len(row)}
    doubt = Doubt(
        f"{where}: the row {shown(' '.join(first))} could be a header or an edge.",
        otherwise="Give --header to skip it, or --no-header to read it.",
    )
    if all(map(NUMBER.fullmatch, mine)):
        if _counts_the_rest(first, later, labels):
            raise doubt
        return False
    if not labels.isdisjoint(mine):
        if types_differ(first, later) and pairs:
            return True
        if tuple(map(names.normal, mine)) in names.SHORT_PAIRS:
            raise doubt
        return False
    if any(map(NUMBER.fullmatch, mine)):
        return False
    if types_differ(first, later):
        return True
    stems = tuple(re.sub("[0-9]+$|(?<=...)[ab]$", "", names.normal(name)) for name in mine)
    alike = any(
        names.normal(label).startswith(stems) for label in labels if min(map(len, stems)) > 1
    )
    if pairs or all(map(names.is_noun, mine)):
        is_named = not pairs or names.pairs(tuple(first))[0].strength >= names.Strength.NAMED
        if alike and is_named:
            raise doubt
        return not alike
    if len(later) > 2 and {*map(shape, labels)}.isdisjoint(map(shape, mine)):
        are_numbered = all(re.search("[0-9]", label) for label in labels)
        if are_numbered and not re.search("[0-9]", "".join(mine)):
            return True
        letters = all(len(name) == 1 for name in mine)
        if letters or (not spaced and len({*map(shape, labels)}) <= 2):
            raise doubt
    if names.normal(mine[0]) == "id":
        raise doubt
    return False


def _likely_ends(first: Row, options: ReadOptions) -> Sequence[int]:
    places = [position(c) for c in (options.src, options.dst, *options.given_columns)]
    places += map(position, options.tags.values())
    has_index = len(first) > 2 and not first[0]
    free = (i for i in range(1 if has_index else 0, len(first) + 6) if i not in places)
    return [next(free) if place is None else place for place in places[:2]]


def types_differ(first: Row, later: Sequence[Row]) -> bool:
    """Whether a column holds numbers or operations everywhere but in the first row."""

    def is_typed(value: str) -> bool:
        return bool(NUMBER.fullmatch(value)) or operations.is_word(value)

    for column, name in enumerate(first):
        values = [row[column] for row in later if column < len(row) and row[column]]
        if (
            name
            and not is_typed(name)
            and values
            and sum(map(is_typed, values)) > 0.9 * len(values)
        ):
            return True
    return False


def _counts_the_rest(first: Row, later: Sequence[Row], labels: set[str]) -> bool:
    """Whether the first row is "n m", the numbers of vertices and edges."""
    counts = first[0].isdecimal() and len(first[0]) < 19 and first[1:] == [str(len(later))]
    return counts and len(later) >= 10 and len(labels) <= int(first[0]) <= 2 * len(labels)
