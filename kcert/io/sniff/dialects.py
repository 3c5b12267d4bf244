"""Guessing a text table's delimiter, quote and comment markers from its first lines."""

import dataclasses
import re
from collections import Counter
from collections.abc import Sequence

from kcert.io.changes import names
from kcert.io.changes.doubt import Doubt
from kcert.io.changes.figures import NUMBER
from kcert.io.formats.dialect import DELIMITER_NAMES, MARKERS, WHITESPACE, Dialect

#: The pairs of neighbours among the first six columns, in either order.
_ADJACENT = [(i + step, i + 1 - step) for i in range(5) for step in (0, 1)]


def guess_delimiter(lines: Sequence[str], where: str, suffix: str) -> str:
    """Guess the delimiter from lines that are no comments, and from the file's extension."""
    rows = {
        mark: [Dialect(mark, "").split_line(line) for line in lines] for mark in DELIMITER_NAMES
    }
    split = {mark: [row for row in rows[mark] if len(row) > 1] for mark in rows}
    for mark in DELIMITER_NAMES:
        if any(names.is_certain(row) and _spaces_are_rare(mark, row) for row in split[mark][:20]):
            return mark
    marks = [mark for mark in "\t;|," if 2 * len(split[mark]) >= len(lines)]
    if not marks:
        present = [mark for mark in "\t;|," if split[mark]]
        return present[0] if present and suffix in ("csv", "tsv") else WHITESPACE

    def is_even(mark: str, rivals: Sequence[str]) -> bool:
        """Whether both ends have each rival equally often, as the labels "1,2" and "1,3" do."""
        pairs = [row[:2] for row in split[mark][-len(split[mark]) // 2 :]]
        return all(a.count(rival) == b.count(rival) for a, b in pairs for rival in rivals)

    best = "\t" if "\t" in marks else next((m for m in marks if is_even(m, marks)), marks[0])
    spaced = split[WHITESPACE]
    if suffix in ("csv", "tsv") or 2 * len(spaced) < len(lines):
        return best
    numeric = all(NUMBER.fullmatch(field) for row in spaced for field in row[:2])
    if best == "\t":
        if len({*map(len, rows[best])}) == 1 and not any(" " in "".join(r[:2]) for r in rows[best]):
            return best
        plain = all(a == b for a, b in zip(rows[best], rows[WHITESPACE], strict=True) if len(a) > 1)
        mixed = any(len(a) < len(b) for a, b in zip(rows[best], rows[WHITESPACE], strict=True))
        return WHITESPACE if mixed and (numeric or (plain and len(rows[best][0]) > 1)) else best
    if is_even(best, [WHITESPACE]) or not is_even(WHITESPACE, [best]):
        return best
    if numeric or all(best in row[0] or "{" in "".join(row[2:3]) for row in spaced):
        return WHITESPACE
    if len(Counter(map(len, spaced))) > 1:
        return best
    raise Doubt(
        f"{where}: its fields could be separated by {DELIMITER_NAMES[best]}s or by whitespace.",
        otherwise="Say which with --delimiter.",
    )


def _spaces_are_rare(mark: str, header: Sequence[str]) -> bool:
    """Tell the header "from to" from a title such as "Links from Oslo to Bergen"."""
    return mark != WHITESPACE or (len(header) <= 6 and names.end_pairs(header)[0] in _ADJACENT)


def guess_quote(lines: Sequence[str], dialect: Dialect) -> Dialect:
    """Switch to single quotes if they enclose delimiters and make the rows equally long."""
    lines = [line for line in lines if not dialect.is_comment(line)]
    if not any(re.search(f"(^|{re.escape(dialect.delimiter)})'", line) for line in lines):
        return dialect
    single = dataclasses.replace(dialect, quote="'")
    before, after = ({len(each.split_line(line)) for line in lines} for each in (dialect, single))
    return single if len(after) == 1 and after != before and min(after) > 1 else dialect


def guess_comments(lines: Sequence[str], delimiter: str) -> Dialect:
    """Make the dialect in which # and % start comments, unless the labels seem to use them."""
    bare = Dialect(delimiter, "")
    rows = [bare.split_line(line) for line in lines if not re.match(r"\s*([#%]+(\s|$)|$)", line)]
    unmarked = [row[0] for row in rows if row[0][:1] not in MARKERS]
    numeric = bool(unmarked) and all(map(NUMBER.fullmatch, unmarked[1:]))
    loose = [
        marker
        for marker in MARKERS
        if any(len(row) > 1 and row[1][:1] == marker and len(row[1]) > 1 for row in rows)
        or (delimiter != WHITESPACE and not numeric)
    ]
    return Dialect(delimiter, "".join(m for m in MARKERS if m not in loose), "".join(loose))
