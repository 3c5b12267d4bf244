"""Excel and OpenDocument workbooks. A sheet is read as the CSV file that it would be saved as."""

import contextlib
import csv
import dataclasses
import datetime as dt
import io
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import IO, Any, NamedTuple

from kcert.core.errors import InputError, shown
from kcert.core.limits import MAX_WORKBOOK_BYTES
from kcert.io.changes import names
from kcert.io.changes.options import ReadOptions
from kcert.io.formats import isolated
from kcert.io.formats.input_file import InputFile
from kcert.io.fs import files

Table = list[list[Any]]
#: A function that picks a sheet, or None, given the first rows of those that are not empty.
Chooser = Callable[[dict[str, Table]], str | None]

_OLD_EXCEL = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "META-INF/manifest.xml"}
_VERTICES = re.compile("nodes?|vertices|bus(es)?|sites?|stations?")
_NOTES = re.compile("notes?|readme|about|info|cover|legend|meta(data)?|instructions?|summary")
_HEAD_ROWS = 20


class _SheetAsCsv(NamedTuple):
    """The chosen sheet's title, those of the other sheets that have cells, and its rows as CSV."""

    title: str
    others: list[str]
    data: bytes


@dataclasses.dataclass(frozen=True, kw_only=True)
class Sheet(InputFile):
    """A workbook's sheet, which reads as a CSV file.

    It has one line for each row, so that line numbers are row numbers.
    """

    title: str | None
    choose: Chooser
    time_format: str | None = None

    @property
    def is_splittable(self) -> bool:
        return False

    @property
    def chosen_title(self) -> str:
        return self._converted.title

    @property
    def description(self) -> str:
        title, others, _ = self._converted
        ignored = f" (and not {', '.join(map(shown, others[:8]))})" if others else ""
        return f"sheet {shown(title)}{ignored}"

    @contextlib.contextmanager
    def open(self, whole: bool = False) -> Iterator[IO[bytes]]:
        yield io.BytesIO(self._converted.data)

    @cached_property
    def _converted(self) -> _SheetAsCsv:
        arguments = files.read_bytes(self.path), self.title, self.choose, self.time_format
        return isolated.call(self.name, "a workbook", _convert, *arguments)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_converted"}


def resembles(file: InputFile) -> bool:
    """Whether a file is a workbook. One that unpacks to more than the limit is refused."""
    if file.compression != "zip":
        return file.compression is None and file.head(8) == _OLD_EXCEL
    with files.reporting(file.name, "read it"), files.open_bytes(file.path) as stream:
        try:
            members = zipfile.ZipFile(stream).infolist()
        except (zipfile.BadZipFile, NotImplementedError, UnicodeError):
            return False
    is_one = not _PARTS.isdisjoint(member.filename for member in members)
    if is_one and sum(member.file_size for member in members) > MAX_WORKBOOK_BYTES:
        raise InputError(
            f"{file.name}: it unpacks to more than the limit of {MAX_WORKBOOK_BYTES:,} bytes. Save "
            "the sheet as CSV."
        )
    return is_one


def edge_sheet(file: InputFile, options: ReadOptions) -> Sheet:
    """The sheet that --sheet names, or else the one that holds the edges."""
    place = file.name, file.path, file.size
    return Sheet(
        *place,
        partition=file.partition,
        title=options.sheet,
        choose=_of_edges,
        time_format=options.time_format,
    )


def vertex_sheet(file: InputFile) -> Sheet:
    """The sheet that holds the vertices."""
    return Sheet(file.name, file.path, file.size, title=None, choose=_of_vertices)


def _of_edges(heads: dict[str, Table]) -> str | None:
    """Pick the only sheet that could hold edges.

    Lines and transformers often have a sheet each, so the others must plainly have no edges.
    """
    named = [t for t, rows in heads.items() if any(names.end_pairs([*map(str, r)]) for r in rows)]
    possible = [
        title
        for title, rows in heads.items()
        if title in named
        or not (
            len(rows[0]) < 2 or any(p.fullmatch(names.normal(title)) for p in (_VERTICES, _NOTES))
        )
    ]
    return possible[0] if len(possible) == 1 else None


def _of_vertices(heads: dict[str, Table]) -> str | None:
    found = [title for title in heads if _VERTICES.fullmatch(names.normal(title))]
    return found[0] if len(found) == 1 else None


def _convert(
    data: bytes, title: str | None, choose: Chooser, time_format: str | None
) -> _SheetAsCsv:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    heads = {name: rows for name, s in sheets.items() if (rows := s.to_python(nrows=_HEAD_ROWS))}
    listed = ", ".join(map(shown, list(heads)[:30])) or "none with a cell"
    if title is not None:
        found = [name for name in sheets if name.strip().lower() == title.strip().lower()]
        if not found:
            raise InputError(f"it has no sheet {shown(title)}. Its sheets are {listed}.")
        title = found[0]
    elif (title := choose(heads) if len(heads) > 1 else next(iter(heads), None)) is None:
        raise InputError(f"its sheets are {listed}. Give the one to read, with --sheet NAME.")
    text = io.StringIO()
    text.write("\n" * (sheets[title].start or (0, 0))[0])
    texts = (_texts(row, time_format) for row in sheets[title].to_python())
    csv.writer(text, lineterminator="\n").writerows(texts)
    return _SheetAsCsv(title, [name for name in heads if name != title], text.getvalue().encode())


def _texts(row: Sequence[Any], time_format: str | None) -> Iterator[str]:
    for cell in row:
        if isinstance(cell, str):
            yield re.sub("[\r\n]+", " ", cell)
        elif isinstance(cell, float):
            yield str(int(cell)) if cell.is_integer() and abs(cell) < 2**53 else repr(cell)
        elif isinstance(cell, dt.date):
            yield cell.strftime(time_format) if time_format else cell.isoformat()
        else:
            yield str(cell)
