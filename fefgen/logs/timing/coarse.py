"""Clocks that tick little faster than the rows come, or slower.

Steps of one and two ticks look like dropouts. But samples drop at random, so that the times wander off
any straight line, while those of a coarse clock stay within one tick of it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from fefgen.base.arrays import Array
from fefgen.logs.log import WARNING
from fefgen.logs.storage.store import Store, ranges
from fefgen.logs.timing.pace import RATE_TOLERANCE, Pace, same_rate, survey, tidy

_SAMPLED_ROWS = 50_000
_WINDOWS_TICK = 1 / 64
_SYSTEM_TICKS = 1e-3, _WINDOWS_TICK
_LEAST_EXCESS = 0.12
"""How far from one tick the sample time must lie if the tick is merely the last digit that was printed.
A logger at a round rate that skips every tenth row or fewer is likelier than one at 90 % of that rate."""

_FEWEST_ODD_STEPS = 5  # Fewer could fall evenly by chance.
_ROUNDING = 0.12  # Of a tick. Windows' ticks are themselves printed in whole milliseconds.


@dataclass(frozen=True)
class _Coarse:
    tick: float
    step: float

    @property
    def window(self) -> int:
        """Rows over which the rounding averages out: two beats of the rows against the ticks."""
        ratio = self.step / self.tick
        return int(np.clip(2 / max(abs(ratio - round(ratio)), min(ratio, 0.01)), 16, None))

    def pieces(self, times: Array) -> Iterator[slice]:
        """Yield the stretches in which no sample is lost."""
        steps, window = np.diff(times), self.window
        gaps = (steps < 0) | (steps > (math.ceil(self.step / self.tick - 1e-3) + 0.5) * self.tick)
        for start, stop in pairwise([0, *(np.flatnonzero(gaps) + 1).tolist(), len(times)]):
            # A lost sample may hide in a step of the usual length, but all times after it come late.
            sums = np.concatenate([[0], np.cumsum(self.lateness(times[start:stop]))])
            shifts = (sums[2 * window :] - 2 * sums[window:-window] + sums[: -2 * window]) / window
            shifted = shifts > 0.6 * max(self.step, self.tick)
            edges = np.flatnonzero(np.diff(shifted, prepend=False, append=False)).reshape(-1, 2)
            cuts = [start + window + low + int(shifts[low:high].argmax()) for low, high in edges.tolist()]
            yield from (slice(*ends) for ends in pairwise([start, *cuts, stop]))

    def lateness(self, times: Array) -> Array:
        return times - times[0] - self.step * np.arange(len(times))

    def evened(self, times: Array) -> Array:
        """Return the times at which the rows came. A clock shows its last tick, so it is never ahead."""
        from scipy.ndimage import maximum_filter1d, uniform_filter1d

        even = np.empty(len(times))
        for piece in self.pieces(times):
            late = self.lateness(times[piece])
            latest = uniform_filter1d(maximum_filter1d(late, 4 * self.window), 4 * self.window)
            digits = 4 - math.floor(math.log10(self.step))
            even[piece] = np.round(times[piece][0] + self.step * np.arange(len(late)) + latest, digits)
        return even


def measured(store: Store, label: str, expected: float | None) -> tuple[Store, Pace, list[str]]:
    """Measure the clock in a store's first column. If it is coarse, return the rows with even times."""
    first = store.read(0, min(_SAMPLED_ROWS, 20 * _SAMPLED_ROWS // store.width))
    coarse = _coarse_clock(first)
    if coarse is None or (
        expected and same_rate(coarse.tick, expected) and not same_rate(coarse.step, expected)
    ):
        return store, survey(store, expected, _is_rounded(np.diff(first[:, 0]))), []
    tick, step = coarse.tick, coarse.step
    usual_tick = any(same_rate(tick, known) for known in _SYSTEM_TICKS)
    asked = expected is not None and same_rate(step, expected) and not same_rate(tick, expected)
    if abs(step / tick - 1) < (RATE_TOLERANCE if usual_tick else _LEAST_EXCESS) and not asked:
        doubt = (
            f"{WARNING}{label} was read at {1 / tick:.5g} Hz, with rows lost or repeated at even intervals; "
            f"if its clock is merely coarse, give --time none --dt {step:.6g}."
        )
        return store, survey(store, expected), [doubt]
    evened, margin = Store(store.width), 6 * coarse.window
    for start, stop in ranges(len(store), store.width):
        low = max(0, start - margin)
        rows = store.read(low, stop + margin)
        times = coarse.evened(rows[:, 0])
        evened.append(np.column_stack([times, rows[:, 1:]])[start - low : stop - low])
    pace = survey(evened, expected)
    note = f"{label}: its clock ticks only every {tick:.3g} s, so the rows were taken as {step:.6g} s apart"
    if not usual_tick and not asked:
        other = "samples were dropped" if step > tick else "rows were repeated"
        note = f"{WARNING}{note}; if {other} instead, give --dt {tick:.3g}"
    return evened, replace(pace, step=step) if same_rate(pace.step, step) else pace, [f"{note}."]


def _is_rounded(steps: Array) -> bool:
    """Tell whether nearly all steps are one of two neighbouring counts of a system's tick."""
    for tick in _SYSTEM_TICKS if len(steps) else ():
        counts = steps / tick
        fewer = np.rint(np.quantile(counts, 0.01, method="lower"))
        if np.mean(np.abs(np.abs(counts - fewer - 0.5) - 0.5) < _ROUNDING) > 0.95:
            return True
    return False


def _coarse_clock(rows: Array) -> _Coarse | None:
    times, steps = rows[:, 0], np.diff(rows[:, 0])
    if (tick := _tick(steps[steps > 0])) is None:
        return None
    counts = np.rint(steps / tick)
    counts = counts[(counts >= 0) & (counts <= 2)]
    odd = min(np.sum(counts == 1), np.sum(counts != 1))
    values = rows[:, 1:-1]  # The last column is the row's place.
    copies = (
        (steps == 0)
        & (values[1:] == values[:-1]).all(axis=1)
        & bool(values.size and np.ptp(values, axis=0).any())
    )
    if odd < _FEWEST_ODD_STEPS or (
        copies.any() and copies.sum() > 0.98 * np.sum(steps == 0) and counts.mean() > 0.3
    ):
        return None
    coarse = _Coarse(tick, tick * float(counts.mean()))
    for _ in range(2):
        pieces = [times[piece] for piece in coarse.pieces(times)]
        if len(pieces) > 1 + odd / 10:
            return None
        places = [np.arange(len(piece)) - (len(piece) - 1) / 2 for piece in pieces]
        weight = sum(float(place @ place) for place in places)
        step = (
            sum(float(place @ (piece - piece[0])) for place, piece in zip(places, pieces, strict=True))
            / weight
        )
        coarse = _Coarse(tick, step)
    # Over short parts, since no oscillator is straight to within a tick for hours.
    parts = [
        part for piece in pieces for part in np.array_split(piece, 1 + len(piece) // (16 * coarse.window))
    ]
    off = np.concatenate([(late := coarse.lateness(part)) - late.mean() for part in parts])
    if np.quantile(np.abs(off), 0.97) > 0.8 * tick:
        return None
    return _Coarse(tick, tidy(step, 0.0, max(1.5 * tick / math.sqrt(weight), 0.5 * tick / len(times))))


def _tick(steps: Array) -> float | None:
    """Return the shortest usual step, if all are multiples of it and a clock may tick so."""
    if len(steps) < _FEWEST_ODD_STEPS:
        return None
    shortest = float(np.quantile(steps, 0.02, method="lower"))
    tick = 10.0 ** round(math.log10(shortest))
    if abs(shortest / _WINDOWS_TICK - 1) < _ROUNDING:
        tick = _WINDOWS_TICK
    counts = steps / tick
    whole = np.abs(counts - np.rint(counts)) < (_ROUNDING if tick == _WINDOWS_TICK else _ROUNDING / 10)
    return tick if abs(shortest / tick - 1) < _ROUNDING and whole.mean() > 0.95 else None
