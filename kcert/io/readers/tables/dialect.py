"""How a text table separates fields and marks comments, and how to tell that from a sample."""

import dataclasses
import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from kcert.core.errors import InputError
from kcert.io.readers.conditions import NUMBER
from kcert.io.readers.doubt import Doubt
from kcert.io.readers.source import BadRow
from kcert.io.readers.tables import names

#: As a delimiter, a space stands for any run of spaces and tabs.
WHITESPACE = " "
#: What is trimmed from both ends of a field.
PADDING = " \t\n\v\f\xa0\u200b\u202f\u3000"
#: The characters that start a comment, unless --comments names others.
MARKERS = "#%"
#: A spreadsheet's error, such as #N/A. It starts a row whose first label was lost, and must not
#: pass for a comment.
_SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!)[\t,;| ]")
DELIMITER_NAMES = {
    "\t": "tab",
    ";": "semicolon",
    "|": "pipe",
    ",": "comma",
    WHITESPACE: "whitespace",
}
#: The pairs of neighbours among the first six columns, in either order.
_ADJACENT = [(i + step, i + 1 - step) for i in range(5) for step in (0, 1)]


class OpenQuote(BadRow):
    """The error for text that ends inside a quoted field, which the next lines may close."""

    def __init__(self, quote: str) -> None:
        super().__init__(
            f"a quote ({quote}) opens here and is not closed. Double a quote in a label."
        )


@dataclasses.dataclass(frozen=True)
class Dialect:
    """A text table's delimiter, comment markers and quote."""

    delimiter: str
    #: The markers that start a comment line.
    comments: str = MARKERS
    #: Markers that labels may start with too. They start a comment only if a space follows, or if
    #: the line has no delimiter.
    loose_comments: str = ""
    quote: str = '"'

    def is_comment(self, line: str) -> bool:
        """Whether a line is a comment or blank."""
        line = line.lstrip(PADDING)
        if line[:1] in self.comments:
            return not _SPREADSHEET_ERROR.match(line)
        spaced = line.lstrip(self.loose_comments)[:1] in " " or self.delimiter not in line
        return line[0] in self.loose_comments and spaced

    def normalise(self, data: bytes) -> bytes:
        """Rewrite lines so that exactly one delimiter stands between two fields."""
        if self.delimiter != WHITESPACE:
            return data if data.isascii() else data.replace("\N{NO-BREAK SPACE}".encode(), b" ")
        data = data.replace(b"\t", b" ")
        blank = np.frombuffer(data, np.uint8) <= ord(" ")
        if blank[:1].any() or (blank[1:] & blank[:-1]).any():
            while b"  " in data:
                data = data.replace(b"  ", b" ")
            data = data.replace(b" \n", b"\n").replace(b"\n ", b"\n").removeprefix(b" ")
        return data

    def split(self, record: str) -> list[str]:
        """Split a normalised record into trimmed fields. Quotes work as in Arrow's reader."""
        quote = self.quote
        if self.delimiter == WHITESPACE and quote not in record:
            for marker in self.comments:
                record = record.partition(" " + marker)[0]
        if quote not in record:
            return [field.strip(PADDING) for field in record.split(self.delimiter)]
        fields, position = [], 0
        while position <= len(record):
            found = self._field.match(record, position)
            assert found is not None
            quoted, closed, rest = found.groups()
            if quoted is not None and not closed:
                raise OpenQuote(quote)
            if quoted and "\n" in quoted and rest.strip(PADDING):
                raise BadRow(str(OpenQuote(quote)))
            if quoted is None and self.delimiter == WHITESPACE and rest[:1] in self.comments:
                break
            fields.append(((quoted or "").replace(2 * quote, quote) + rest).strip(PADDING))
            position = found.end() + 1
        return fields

    def split_line(self, line: str) -> list[str]:
        """Split one raw line into fields, taking an open quote to close at its end."""
        line = re.sub("[ \t]+", " ", line).strip(" ") if self.delimiter == WHITESPACE else line
        try:
            return self.split(line)
        except BadRow:
            return self.split(line + self.quote)

    def has_open_quote(self, record: str) -> bool:
        """Whether a record has a quote that is not properly closed."""
        try:
            self.split(record)
        except BadRow:
            return True
        return False

    @cached_property
    def _field(self) -> re.Pattern[str]:
        pattern = '(?: *"((?:[^"]|"")*+)("?))?'.replace('"', self.quote)
        return re.compile(f"{pattern}([^{re.escape(self.delimiter)}]*)")


def parse_delimiter(text: str) -> str:
    """The character that a value of --delimiter stands for."""
    spellings = {name: mark for mark, name in DELIMITER_NAMES.items()} | {"\\t": "\t", "space": " "}
    delimiter = spellings.get(text.lower(), text)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
        raise InputError(
            f"--delimiter {text!r} is not one ASCII character, nor one of "
            f"{', '.join(DELIMITER_NAMES.values())}."
        )
    return delimiter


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
