"""Excel workbooks, through openpyxl. Cells pass through text, so a sheet reads as its CSV export would."""

import datetime
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from fefgen.base.errors import InputError
from fefgen.base.extras import require
from fefgen.logs.formats.body import LONGEST_FOOTER, Chunk, records_of, table_below
from fefgen.logs.formats.dialect import is_comment
from fefgen.logs.formats.layout import Row, find_layout, is_value
from fefgen.logs.formats.library import guarded, hushed
from fefgen.logs.options import Options
from fefgen.logs.table import Table

_KIND = "an Excel workbook"
_FIRST_ROWS = 400
_CHUNK_ROWS = 5000


def open_workbook(path: Path, label: str, options: Options, cleanup: ExitStack) -> Table:
    openpyxl = require("openpyxl", "xlsx", f"Reading the workbook {label}")
    stream = cleanup.enter_context(path.open("rb"))
    with guarded(label, _KIND), hushed():
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
    # Dates count from the first row, so any epoch serves, and this one has no false leap day on day 60.
    book.epoch = datetime.datetime(1904, 1, 1)
    heights = {sheet.title: sheet.max_row for sheet in book.worksheets}
    sheet = _choose_sheet(label, book.worksheets, options)
    rows = _take(label, _rows(sheet, options), _FIRST_ROWS)
    width = max((len(row.cells) for row in rows), default=0)
    layout = find_layout(label, [_padded(row, width) for row in rows], options, "row")
    if len(book.worksheets) > 1 and options.table is None:
        layout.notes.append(f"{label}: read the sheet {sheet.title!r}; --table picks another.")
    height = heights[sheet.title] or 1 << 20

    def chunks() -> Iterator[Chunk]:
        data = (row for row in _rows(sheet, options) if row.line >= layout.first_line and not row.comment)
        rows = _take(label, data, _FIRST_ROWS)
        while rows:
            following = _take(label, data, LONGEST_FOOTER)
            if len(following) < LONGEST_FOOTER:
                rows, following = rows + following, []
            records = records_of([row.line for row in rows], [_padded(row, width).cells for row in rows])
            yield Chunk(records, min(1.0, rows[-1].line / height), not following)
            rows = following and following + _take(label, data, _CHUNK_ROWS)

    return table_below(layout, chunks, "row")


def first_sheet(stream: BinaryIO, label: str) -> list[tuple[int, list[str]]]:
    """Return the number and the cells of each row of a small table that is no log."""
    openpyxl = require("openpyxl", "xlsx", f"Reading the workbook {label}")
    with guarded(label, _KIND), hushed():
        sheet = openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets[0]
        return [(row.line, row.cells) for row in _rows(sheet, Options()) if not row.comment]


def _take(label: str, rows: Iterator[Row], count: int) -> list[Row]:
    with guarded(label, _KIND), hushed():
        return list(islice(rows, count))


def _padded(row: Row, width: int) -> Row:
    return Row(row.line, row.cells + [""] * (width - len(row.cells)), row.comment)


def _choose_sheet(label: str, sheets: list[Any], options: Options) -> Any:
    if options.table is not None:
        found = [sheet for sheet in sheets if sheet.title.casefold() == options.table.casefold()]
        problem = f"has no sheet {options.table!r}"
    else:
        shown = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
        sizes = [
            sum(any(map(is_value, row.cells)) for row in _take(label, _rows(sheet, options), _FIRST_ROWS))
            for sheet in shown
        ]
        # A cover or a summary has far fewer rows of numbers than the log.
        found = [sheet for sheet, size in zip(shown, sizes, strict=True) if 4 * size > max(sizes)]
        found = found or shown[:1]
        problem = f"has {len(found)} sheets of numbers"
    if len(found) != 1:
        titles = ", ".join(repr(sheet.title) for sheet in found or sheets)
        raise InputError(f"{label} {problem}; give --table with one of {titles}.")
    return found[0]


def _rows(sheet: Any, options: Options) -> Iterator[Row]:
    # Some writers state a wrong size, which would cut the sheet short.
    sheet.reset_dimensions()
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = [_text(value, options.decimal or ".") for value in values]
        if any(cells):
            comment = is_comment(cells[0])
            cells[0] = cells[0].lstrip("#%/ ") if comment else cells[0]
            yield Row(line, cells, comment)


def _text(value: object, decimal: str) -> str:
    if isinstance(value, float):
        # A trailing zero keeps 1.234 from passing for a number with a thousands mark.
        digits = repr(value)
        digits += "0" if digits[-4:-3] == "." and "e" not in digits else ""
        return digits.replace(".", decimal)
    if isinstance(value, datetime.timedelta):
        return f"{value.days} days {value - datetime.timedelta(days=value.days)}"
    return "" if value is None else str(value).strip()
