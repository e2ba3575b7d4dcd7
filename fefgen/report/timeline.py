"""A log's samples along one axis, and their extremes in a bounded number of columns."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from matplotlib.ticker import MaxNLocator

from fefgen.base.arrays import Array
from fefgen.logs.log import Log
from fefgen.report.chart import DIGITS_ACROSS, GREY, Axis, Mark, guide

_LEAST_FILLED = 0.25
"""Of the axis. Where gaps would leave the samples less, they are closed up."""

_MOST_DIVIDERS = 60
_MOST_CLOCKS = 8


class Timeline:
    """Where each sample stands in a picture.

    That is its time, unless the clock runs back or the log is mostly gaps. Then the segments are
    laid end to end, and the ticks show each one's own clock if there are few enough for that.
    """

    def __init__(self, ends: Array, lengths: Sequence[int], dt: float, timed: bool) -> None:
        """``ends`` has the first and the last time of each segment."""
        firsts, lasts = ends.T
        self._first_rows = np.cumsum([0, *lengths[:-1]])
        self._timed, self._dt, self._ends = timed, dt, ends
        spans = lasts - firsts + dt
        in_order = (firsts[1:] > lasts[:-1]).all()
        self._joined = not (in_order and spans.sum() >= _LEAST_FILLED * (lasts[-1] - firsts[0]))
        # Ticks of a calendar clock would have ten digits, and differ only in the last.
        far = np.abs(ends).min() > max(1e5, 100 * np.ptp(ends))
        self._origin = float(np.floor(ends.min())) if far else 0.0
        self._starts = np.cumsum(spans) - spans if self._joined else firsts - self._origin
        self.limits = float(self._starts[0]), float(self._starts[-1] + max(spans[-1] - dt, dt))

    @classmethod
    def of_log(cls, log: Log) -> "Timeline":
        ends = np.array(
            [(segment.times(0, 1)[0], segment.times(len(segment) - 1)[0]) for segment in log.segments]
        )
        return cls(ends, [len(segment) for segment in log.segments], log.dt, log.timed)

    def locate(self, first_row: int, times: Array) -> tuple[Array, np.ndarray, np.ndarray]:
        """Return the places of consecutive rows, their segments, and their rows within those."""
        rows = np.arange(first_row, first_row + len(times))
        segments = np.searchsorted(self._first_rows, rows, side="right") - 1
        places = times - self._ends[segments, 0] + self._starts[segments]
        return places, segments, rows - self._first_rows[segments]

    def head_starts(self, longest_gap: int) -> np.ndarray:
        """Return the samples that have passed before each segment since a start, or a longer gap."""
        firsts, lasts = self._ends.T
        missing = np.rint((firsts[1:] - lasts[:-1]) / self._dt) - 1
        fresh = np.append(True, (missing < 1) | (missing > longest_gap))
        began = np.maximum.accumulate(np.where(fresh, np.arange(len(fresh)), 0))
        return np.asarray(np.rint((firsts - firsts[began]) / self._dt), int)

    @cached_property
    def axis(self) -> Axis:
        unit = "s" if self._timed else "samples"
        label = f"time ({unit} after {self._origin:.0f})" if self._origin else f"time ({unit})"
        if not self._joined:
            return Axis(label, limits=self.limits)
        ticks = self._own_ticks() if len(self._starts) <= _MOST_CLOCKS else ()
        label = label if ticks else f"elapsed time ({unit})"
        return Axis(f"{label}, segments laid end to end", limits=self.limits, ticks=ticks)

    @property
    def dividers(self) -> tuple[Mark, ...]:
        """Many dividers would hide the signal, so a log with more has none."""
        if not 1 < len(self._starts) <= _MOST_DIVIDERS:
            return ()
        return (guide("uprights", GREY, "new segment", self._starts[1:]),)

    def _own_ticks(self) -> tuple[tuple[float, str], ...]:
        """Tick the round times of each segment, as far as their labels leave each other room."""
        ends = self._ends - self._origin
        rounded = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, np.ptp(ends, axis=1).max() + self._dt)
        step = rounded[1] - rounded[0]
        ticks: list[tuple[float, str]] = []
        for start, (first, last) in zip(self._starts, ends, strict=True):
            for count in range(math.ceil(first / step), math.floor(last / step) + 1):
                place, label = float(start + count * step - first), f"{count * step:.12g}"
                before, neighbour = ticks[-1] if ticks else (-math.inf, "")
                digits = (len(label) + len(neighbour)) / 2 + 2
                if place - before >= np.ptp(self.limits) * digits / DIGITS_ACROSS:
                    ticks.append((place, label))
        return tuple(ticks)


class Extremes:
    """The least and greatest value of each signal in each column of a picture, so that no spike is lost."""

    def __init__(self, limits: tuple[float, float], signals: int, columns: int) -> None:
        self._edges = np.linspace(*limits, columns + 1)[1:-1]
        self._low, self._high = np.full((2, columns, signals + 2), np.nan)

    def add(self, places: Array, segments: np.ndarray, values: Array) -> None:
        """Take in samples in the order of their places. NaN stands for no value."""
        if not len(places):
            return
        bounds = np.concatenate([[0], np.searchsorted(places, self._edges), [len(places)]])
        columns = np.flatnonzero(np.diff(bounds))
        # Places and segments ride along as two more signals, to give each column's extent.
        signals = np.vstack([values.T, places, segments])
        for extremes, pick in ((self._low, np.fmin), (self._high, np.fmax)):
            extremes[columns] = pick(extremes[columns], pick.reduceat(signals, bounds[columns], axis=1).T)

    def _filled(self) -> tuple[Array, Array, np.ndarray]:
        """Return the columns that have samples, and whether a new segment begins with each."""
        filled = ~np.isnan(self._low[:, -1])
        low, high = self._low[filled], self._high[filled]
        return low, high, low[:, -1] != np.concatenate([low[:1, -1], high[:-1, -1]])

    def line(self, signal: int) -> tuple[Array, Array]:
        """Return a line through both extremes of each column, with NaN between segments."""
        low, high, begins = self._filled()
        x = np.column_stack([low[:, -2], high[:, -2]])
        y = np.column_stack([low[:, signal], high[:, signal]])
        levels = np.pad(y.sum(axis=1), 1, mode="edge")
        falling = levels[2:] < levels[:-2]
        y[falling] = y[falling, ::-1]
        breaks = 2 * np.flatnonzero(begins)
        return np.insert(x.ravel(), breaks, np.nan), np.insert(y.ravel(), breaks, np.nan)

    def spans(self, signal: int) -> Array:
        """Return the stretches in which a signal is ever above zero, shape (stretches, 2)."""
        low, high, begins = self._filled()
        on = high[:, signal] > 0
        continued = on & np.concatenate([[False], on[:-1]]) & ~begins
        return np.column_stack([low[on & ~continued, -2], high[on & ~np.append(continued[1:], False), -2]])
