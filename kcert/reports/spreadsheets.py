"""Flat tables as CSV and as Excel workbooks, in which no label can become a formula."""

import csv
import datetime as dt
import io
from collections.abc import Mapping
from typing import Any

from kcert.core.errors import InputError
from kcert.io.changes.figures import NUMBER
from kcert.reports.flat import FlatTable

#: A spreadsheet takes a field of a CSV file for a formula if it starts with one of these.
_FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")
_MOST_ROWS, _WIDEST, _MEASURED_ROWS = 2**20 - 1, 60, 50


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


def as_xlsx(sheets: Mapping[str, FlatTable]) -> bytes:
    """A sheet for each table, with a filter on its frozen header. Rows are not kept."""
    import xlsxwriter

    with xlsxwriter.Workbook(data := io.BytesIO(), {"constant_memory": True}) as book:
        # `provenance` knows the workbook by these, until another program saves it.
        today = dt.datetime.combine(dt.date.today(), dt.time())
        book.set_properties({"author": "kcert", "created": today})
        bold, as_text = book.add_format({"bold": True}), book.add_format({"num_format": "@"})
        for title, table in sheets.items():
            sheet, widths = book.add_worksheet(title), [len(own) + 3 for own in table.titles]
            sheet.write_row(0, 0, table.titles, bold)
            number = 0
            for number, row in enumerate(table.rows, 1):
                if number > _MOST_ROWS:
                    raise InputError(f"A sheet holds only {_MOST_ROWS:,} rows. Write a .csv file.")
                for place, cell in enumerate(row):
                    if isinstance(cell, str) and cell:
                        sheet.write_string(number, place, cell, as_text)
                    elif cell not in (None, ""):
                        sheet.write(number, place, cell)
                    if number <= _MEASURED_ROWS:
                        widths[place] = max(widths[place], len(str(cell)) + 1)
            for place, width in enumerate(widths):
                sheet.set_column(place, place, min(width, _WIDEST))
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, number, len(widths) - 1)
    return data.getvalue()
