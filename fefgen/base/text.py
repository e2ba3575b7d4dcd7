"""Text for people: counts in words, and a user's text kept as text in terminals and spreadsheets."""

import csv
import io
import unicodedata
from collections.abc import Iterable

from fefgen.base.errors import InputError

_FORMULA_MARKS = ("=", "+", "-", "@")
_UNPRINTABLE = {"Cc", "Cf", "Cs", "Zl", "Zp"}


def counted(number: int, noun: str, plural: str = "") -> str:
    """Return "1 row" or "1,200 rows". ``plural`` is for a noun that does not just add an s."""
    return f"{number:,} {noun if number == 1 else plural or f'{noun}s'}"


def printable(text: str) -> str:
    """Spell out line breaks, escape codes and direction marks, which would act instead of show."""
    return "".join(
        char.encode("unicode_escape").decode() if unicodedata.category(char) in _UNPRINTABLE else char
        for char in text
    )


def markup_safe(text: str) -> str:
    """Also spell out the characters that XML cannot hold, even escaped."""
    return printable(text).translate({0xFFFE: r"\ufffe", 0xFFFF: r"\uffff"})


def csv_header(names: Iterable[str]) -> str:
    """Return a CSV line of names that a spreadsheet shows as text and never runs as formulas."""
    cells = [
        f"'{name}" if name.lstrip().startswith(_FORMULA_MARKS) or name[:1] in "\t\r" else name
        for name in names
    ]
    # Spreadsheets in some locales also split at these, unless the cell is quoted.
    splits = any(mark in cell for cell in cells for mark in ";\t")
    line = io.StringIO()
    csv.writer(line, quoting=csv.QUOTE_ALL if splits else csv.QUOTE_MINIMAL).writerow(cells)
    return line.getvalue().removesuffix("\r\n") + "\n"


def split_names(text: str) -> list[str]:
    """Split a comma list of channels. A name that holds a comma or a line break goes in double quotes."""
    try:
        cells = next(csv.reader([text], skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(
            f"Cannot split the list {text!r}; put a name that holds a line break in double quotes."
        ) from error
    return [cell.strip() for cell in cells if cell.strip()]


def join_names(names: Iterable[str]) -> str:
    """Return the list that `split_names` splits into these names."""
    line = io.StringIO()
    csv.writer(line).writerow(names)
    return line.getvalue().removesuffix("\r\n")
