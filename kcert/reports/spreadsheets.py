"""Flat tables as CSV and as Excel workbooks, in which no label can become a formula."""

import csv
import datetime as dt
import functools
import io
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from kcert.core.errors import InputError
from kcert.io.changes.figures import NUMBER
from kcert.reports import sentences
from kcert.reports.flat import FlatTable

#: A spreadsheet takes a field of a CSV file for a formula if it starts with one of these.
_FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")
_MOST_ROWS, _WIDEST, _MEASURED_ROWS = 2**20 - 1, 60, 50
_SUMMARY_WIDTH, _LONGEST_UNIT = 110, 40


class Workbook(NamedTuple):
    """A summary's title and lines, the tables by their sheets' names, and the columns' units."""

    title: str
    lines: Sequence[str]
    sheets: Mapping[str, FlatTable]
    #: The columns that hold amounts, each with its unit or an empty string.
    units: Mapping[str, str]


def as_csv(table: FlatTable) -> bytes:
    """UTF-8 with a byte order mark, without which Excel misreads accents. All text is quoted."""
    data = io.BytesIO()
    with io.TextIOWrapper(data, "utf-8-sig", newline="", write_through=True) as text:
        writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(table.titles)
        writer.writerows(map(_defused, row) for row in table.rows)
        return data.getvalue()


def _defused(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and cell.startswith(_FORMULA_MARKS)
    return f"'{cell}" if is_formula and not NUMBER.fullmatch(cell) else cell


def as_xlsx(workbook: Workbook) -> bytes:
    """The summary, and a sheet for each table. Rows are not kept."""
    import xlsxwriter

    with xlsxwriter.Workbook(data := io.BytesIO(), {"constant_memory": True}) as book:
        # `provenance` knows the workbook by these, until another program saves it.
        today = dt.datetime.combine(dt.date.today(), dt.time())
        book.set_properties({"author": "kcert", "created": today})
        _add_summary(book, workbook)
        for title, table in workbook.sheets.items():
            _add_table(book, title, table, workbook.units)
    return data.getvalue()


def _add_summary(book: Any, workbook: Workbook) -> None:
    sheet = book.add_worksheet("Summary")
    sheet.set_column(0, 0, _SUMMARY_WIDTH)
    sheet.write_string(0, 0, workbook.title, book.add_format({"bold": True, "font_size": 14}))
    wrapped = book.add_format({"text_wrap": True, "valign": "top"})
    for number, line in enumerate(workbook.lines, 1):
        sheet.write_string(number, 0, line, wrapped)


def _add_table(book: Any, title: str, table: FlatTable, units: Mapping[str, str]) -> None:
    """A sheet with a filter on its frozen header."""
    sheet, widths = book.add_worksheet(title), [len(own) + 3 for own in table.titles]
    sheet.write_row(0, 0, table.titles, book.add_format({"bold": True}))
    shown_as = functools.cache(lambda pattern: book.add_format({"num_format": pattern}))
    number, unit_of = 0, [units.get(own) for own in table.titles]
    for number, row in enumerate(table.rows, 1):
        if number > _MOST_ROWS:
            raise InputError(f"A sheet holds only {_MOST_ROWS:,} rows. Write a .csv file.")
        for place, (cell, unit) in enumerate(zip(row, unit_of, strict=True)):
            if cell in (None, ""):
                continue
            if isinstance(cell, str):
                sheet.write_string(number, place, cell, shown_as("@"))
            elif unit is None:
                sheet.write(number, place, cell)
            else:
                cell = round(cell, sentences.decimals(cell))
                sheet.write_number(number, place, cell, shown_as(_pattern(cell, unit)))
            if number <= _MEASURED_ROWS:
                widths[place] = max(widths[place], len(f"{cell} {unit}" if unit else str(cell)) + 3)
    for place, width in enumerate(widths):
        sheet.set_column(place, place, min(width, _WIDEST))
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, number, len(widths) - 1)


def _pattern(amount: float, unit: str) -> str:
    """The number format that shows an amount with its unit, as in 1,428.8 MW."""
    places = 1 if amount >= 10 else min(max(sentences.decimals(amount) - 3, 1), 20)
    figure = "#,##0" if amount == int(amount) else "#,##0." + "0" * places
    text = "".join(c for c in unit[:_LONGEST_UNIT] if c.isprintable() and c != '"')
    return f'{figure}" {text}"' if text else figure
