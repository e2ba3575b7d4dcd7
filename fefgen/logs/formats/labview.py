"""LabVIEW measurement files (.lvm): text in segments, each of which may have a header of tagged lines."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl

from fefgen.base.arrays import Array
from fefgen.base.errors import InputError
from fefgen.logs.cells.dates import StampColumn
from fefgen.logs.cells.numbers import CellError, NumberColumn
from fefgen.logs.formats.text import texts
from fefgen.logs.log import WARNING
from fefgen.logs.names import Directory, Heading, headings_of
from fefgen.logs.options import Options
from fefgen.logs.storage.collect import convert
from fefgen.logs.storage.segments import ticks
from fefgen.logs.table import Block, Recording, Stream, Table

MARK = "LabVIEW Measurement"
_CLOCK = "X_Value"
_SPECIAL = "***Start_Special***", "***End_Special***"
_WALL_ERROR = 1e-3  # Seconds. The time of day is read in software, a little off the sample clock.


@dataclass
class _Segment:
    """The tags in force, each with its cells, and the number of rows that have come under them."""

    tags: dict[str, list[str]] = field(default_factory=dict)
    rows: int = 0

    def cell(self, tag: str, column: int) -> str:
        """Return what a tag says of a column, or else of the nearest one to its left."""
        return next((cell for cell in reversed(self.tags.get(tag, [])[1 : column + 1]) if cell), "")

    def number(self, tag: str, column: int) -> float:
        try:
            return float(self.cell(tag, column).replace(",", "."))
        except ValueError:
            return math.nan

    @property
    def names(self) -> list[str]:
        names = self.tags.get(_CLOCK, [])
        while names and names[-1] in ("", "Comment"):
            names = names[:-1]
        return names


def open_labview(path: Path, label: str, encoding: str, options: Options) -> Table | Recording:
    if (start := next(_parts(path, label, encoding), None)) is None:
        raise InputError(f"{label} has no samples below its header; give a file with data.")
    first, _, head, _ = start
    names = first.names or [_CLOCK] + [""] * (len(head[0]) - 1)
    columns = [at for at, name in enumerate(names) if name != _CLOCK]
    clocks = {at: max(x for x in range(at) if names[x] == _CLOCK) for at in columns}
    units = first.tags.get("Y_Unit_Label", []) + [""] * len(names)
    headings = headings_of([names[at] for at in columns], [units[at] for at in columns])
    decimal = options.decimal or {".": ".", ",": ","}.get(first.cell("Decimal_Separator", 1))
    groups: dict[tuple[str, ...], list[int]] = {}
    for at, column in enumerate(columns):
        stamps = head.head(50).list.get(clocks[column], null_on_oob=True).to_list()
        key = stamps if any(stamps) else [first.cell(tag, column) for tag in ("X0", "Delta_X")]
        groups.setdefault(tuple(key), []).append(at)

    def table(members: list[int]) -> Table:
        """Return channels that share a clock, with that clock as the last column."""
        chosen = [columns[at] for at in members]

        def blocks(indices: Sequence[int]) -> Iterator[Block]:
            clock = _Clock(label, clocks[chosen[0]], chosen[0], decimal)
            for segment, lines, cells, done in _parts(path, label, encoding):
                if segment.names != first.names:
                    raise InputError(f"{label}, line {lines[0]}: the channels change; split the file there.")
                times = pl.Series(clock.times(segment, cells, lines))
                found = [
                    cells.list.get(chosen[i], null_on_oob=True) if i < len(chosen) else times for i in indices
                ]
                yield Block(found, lines, done)

        listed = [*(headings[at] for at in members), Heading("time", _CLOCK, "s")]
        return Table(Directory(label, listed), blocks, "line", decimal)

    notes = []
    if (kind := first.cell("X_Dimension", 1)) not in ("", "Time"):
        notes.append(f"{WARNING}{label} has {kind} as its X; --time none and --dt give a sample time.")
    if len(groups) == 1:
        return replace(table(list(range(len(columns)))), notes=notes)
    return Recording(label, [_stream(table(members), decimal) for members in groups.values()], notes)


def _stream(table: Table, decimal: str | None) -> Stream:
    *headings, _ = table.directory.headings

    def load(fields: Sequence[int]) -> Array:
        readers = [(index, NumberColumn(decimal, None)) for index in (len(headings), *fields)]
        parts = [
            np.column_stack([convert(table, *reader, block, at) for at, reader in enumerate(readers)])
            for block in table.blocks([index for index, _ in readers])
        ]
        rows = np.vstack(parts)
        return rows[~np.isnan(rows[:, 1:]).all(axis=1)]  # A slow channel leaves its last rows empty.

    return Stream(headings[0].name, headings, load)


def _parts(path: Path, label: str, encoding: str) -> Iterator[tuple[_Segment, np.ndarray, pl.Series, float]]:
    """Yield runs of data rows: their segment, their lines, their cells and the fraction read."""
    segment, separator, special = _Segment(), "", False
    for number, lines, done, _ in texts(path, label, encoding):
        # A spreadsheet may have saved the file again, so the first line counts and not the tag.
        separator = separator or next(iter(re.findall("[\t,;]", "\n".join(lines[:5]))), "\t")
        text = pl.Series(lines, dtype=pl.String)
        filled = (text.str.strip_chars(f" {separator}") != "").to_numpy()
        tagged = text.str.contains(r"^[^-+.,;\s0-9]") & ~text.str.contains("^(?:NaN|Inf)")
        for before, stop in pairwise([-1, *tagged.arg_true(), len(text)]):
            if before >= 0:
                cells = [_unescaped(cell) for cell in lines[before].split(separator)]
                special = cells[0] == _SPECIAL[0] or (special and cells[0] != _SPECIAL[1])
                if not special and cells[0] != _SPECIAL[1]:
                    segment = _Segment(dict(segment.tags)) if segment.rows else segment
                    segment.tags[cells[0]] = cells
            rows = before + 1 + np.flatnonzero(filled[before + 1 : stop])
            if len(rows) and not special and "***End_of_Header***" in segment.tags:
                yield segment, number + rows, text.gather(rows).str.split(separator), done
                segment.rows += len(rows)


def _unescaped(cell: str) -> str:
    return re.sub(r"\\(2C|09|0A|0D|5C)", lambda found: chr(int(found[1], 16)), cell).strip()


class _Clock:
    """The times of one channel, through all segments."""

    def __init__(self, label: str, column: int, channel: int, decimal: str | None) -> None:
        self._label, self._column, self._channel = label, column, channel
        self._numbers, self._wall = NumberColumn(decimal, None), StampColumn()
        self._start, self._shift, self._next, self._began = -math.inf, 0.0, -math.inf, (0.0, 0.0)

    def times(self, segment: _Segment, cells: pl.Series, lines: np.ndarray) -> Array:
        step = segment.number("Delta_X", self._channel)
        try:
            times = self._numbers(cells.list.get(self._column, null_on_oob=True))
        except CellError as error:
            where = f"{self._label}, line {lines[error.index]}"
            raise InputError(f"{where}: {_CLOCK} is not a number; correct it.") from None
        if np.isnan(times).all() and segment.cell("X_Columns", 1) != "Multi":
            if not 1e-15 < step < 1e15:
                raise InputError(f"{self._label} has no {_CLOCK} and no Delta_X; save it with a time column.")
            counts = segment.rows + np.arange(len(times))
            times = np.nan_to_num(segment.number("X0", self._channel)) + ticks(counts, step)
        if not segment.rows:
            self._begin(segment, float(times[0]), step)
        own = np.flatnonzero(cells.list.get(self._channel, null_on_oob=True).fill_null("") != "")
        self._next = float(times[own[-1]]) + self._shift + step if len(own) else self._next
        return times + self._shift

    def _begin(self, segment: _Segment, start: float, step: float) -> None:
        """Place a segment. Where each counts from the same start, the time of day tells how it follows."""
        stamp = " ".join(segment.cell(tag, self._channel) for tag in ("Date", "Time"))
        try:
            wall = float(self._wall(pl.Series([stamp.strip()]))[0])
        except CellError:
            wall = math.nan
        if start <= self._start:
            later = wall - self._began[0]
            placed = self._began[1] + later if later > 0 else start
            follows = abs(placed - self._next) < max(step / 2, _WALL_ERROR)
            self._shift = (self._next if follows else placed) - start
        self._start, self._began = start, (wall, start + self._shift)
