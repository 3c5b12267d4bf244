"""`Dialect`: how a text table separates fields and marks comments."""

import csv
import dataclasses
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from kcert.core.errors import InputError
from kcert.io.changes.cells import PADDING
from kcert.io.changes.rows import BadRow

#: As a delimiter, a space stands for any run of spaces and tabs.
WHITESPACE = " "
#: With this delimiter, a line is one field.
WHOLE_LINE = "\x1f"
#: The characters that start a comment, unless --comments names others.
MARKERS = "#%"
#: In --comments, this follows a marker that labels may start with too.
BEFORE_SPACE = "<space>"
#: A list's comment, or the frame that a program printed around it. "#tag" is a label.
LIST_COMMENT = r'\s*([#%]+(\s|$)|$)|"?sep=."?[,;\t]*$|```\w*\s*$|\(\d+ rows?\)\s*$'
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

csv.field_size_limit(max(csv.field_size_limit(), 2**30))  # the limit on a line bounds a field


class OpenQuote(BadRow):
    """The error for text that ends inside a quoted field, which the next lines may close."""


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
    #: Whether comments are as `LIST_COMMENT` says, in the place of those markers.
    is_list: bool = False
    #: What is trimmed from both ends of a field.
    padding: str = PADDING

    @classmethod
    def with_comments(cls, delimiter: str, given: str) -> "Dialect":
        """The dialect with a value of --comments."""
        loose = re.compile(f"(.){BEFORE_SPACE}")
        given = "" if given.lower() == "none" else given
        return cls(delimiter, loose.sub("", given), "".join(loose.findall(given)))

    @property
    def comments_flag(self) -> str:
        """The value of --comments that gives its markers."""
        return self.comments + "".join(m + BEFORE_SPACE for m in self.loose_comments) or "none"

    def is_comment(self, line: str) -> bool:
        """Whether a line is a comment or blank."""
        if self.is_list:
            return bool(re.match(LIST_COMMENT, line))
        line = line.lstrip(self.padding)
        if line[:1] in self.comments:
            return not _SPREADSHEET_ERROR.match(line)
        spaced = line.lstrip(self.loose_comments)[:1] in " " or self.delimiter not in line
        return line[0] in self.loose_comments and spaced

    def normalise(self, data: bytes) -> bytes:
        """Rewrite lines so that exactly one delimiter stands between two fields."""
        if self.delimiter != WHITESPACE:
            is_plain = data.isascii() or "\N{NO-BREAK SPACE}" not in self.padding
            return data if is_plain else data.replace("\N{NO-BREAK SPACE}".encode(), b" ")
        data = data.replace(b"\t", b" ")
        blank = np.frombuffer(data, np.uint8) <= ord(" ")
        if blank[:1].any() or (blank[1:] & blank[:-1]).any():
            while b"  " in data:
                data = data.replace(b"  ", b" ")
            data = data.replace(b" \n", b"\n").replace(b"\n ", b"\n").removeprefix(b" ")
        return data

    def record(self, lines: Sequence[str], start: int = 0) -> tuple[list[str], int]:
        """The trimmed fields of the record that starts at a normalised line, and the line after."""
        first = self._without_remark(lines[start])
        if self.quote not in first:
            return [field.strip(self.padding) for field in first.split(self.delimiter)], start + 1
        later = (lines[i] for i in range(start + 1, len(lines)))
        reader = self._reader(itertools.chain([first], later, [""]))
        fields, end = next(reader), start + reader.line_num
        cause = f"a quote ({self.quote}) opens here and is not closed. Double a quote in a label."
        if end > len(lines):
            raise OpenQuote(cause)
        if end > start + 1:
            try:  # two stray quotes would otherwise swallow the rows between them
                spaced = f"(?<={self.quote})[ \t]+(?={re.escape(self.delimiter)}|$)"
                next(self._reader((re.sub(spaced, "", x) for x in lines[start:end]), strict=True))
            except csv.Error:
                raise BadRow(cause) from None
        return [field.strip(self.padding) for field in fields], end

    def split_line(self, line: str) -> list[str]:
        """Split one raw line into fields, taking an open quote to close at its end."""
        line = re.sub("[ \t]+", " ", line).strip(" ") if self.delimiter == WHITESPACE else line
        try:
            return self.record([line])[0]
        except OpenQuote:
            return self.record([line + self.quote])[0]

    def first_records(self, head: Sequence[str]) -> Iterator[tuple[range, list[str]]]:
        """Yield each record among a file's first raw lines that has a value, after its lines."""
        lines, end = self.normalise("\n".join([*head, ""]).encode()).decode().split("\n")[:-1], 0
        for start, line in enumerate(lines):
            if start < end or self.is_comment(line):
                continue
            try:
                fields, end = self.record(lines, start)
            except BadRow:  # the reader will report it
                fields, end = self.split_line(line), start + 1
            if any(fields):
                yield range(start, end), fields

    def _reader(self, lines: Iterator[str], strict: bool = False) -> Any:
        return csv.reader(
            (f"{line}\n" for line in lines),
            delimiter=self.delimiter,
            quotechar=self.quote,
            skipinitialspace=True,
            strict=strict,
        )

    def _without_remark(self, line: str) -> str:
        """Cut a comment off the end of a line, as whitespace-separated tables may have one."""
        if self.delimiter == WHITESPACE and self.comments:
            for found in re.finditer(f" [{re.escape(self.comments)}]", line):
                if line.count(self.quote, 0, found.start()) % 2 == 0:
                    return line[: found.start()]
        return line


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
