"""The sample time of a clock, and where it drops samples."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fefgen.base.arrays import Array
from fefgen.logs.storage.store import Store

LONGEST_DROPOUT = 2
"""Samples that may be held over. More than that is a gap."""

RATE_TOLERANCE = 0.02
"""Sample times this close count as one rate."""

_LATE = 0.65  # A step this much too long, in samples, has lost one.
_WINDOW = 32  # Over this many steps jitter averages out, and a change of rate does not.
_CRYSTAL_ERROR = 1e-3  # By so much, a timer and the clock that stamps it may differ.
_SURVEYED_STEPS = 200_000


@dataclass(frozen=True)
class Pace:
    """How a clock runs. ``forwards``, ``repeats`` and ``backwards`` count its steps by their sign."""

    step: float
    even: bool
    longest_hold: float
    forwards: int
    repeats: int
    backwards: int
    off_rate_at: float | None = None
    """A time at which the clock runs at another rate for a while."""

    def lost(self, steps: Array) -> NDArray[np.int64]:
        """Return the samples lost in each step, up to one more than may be held over."""
        if self.even:
            return _lost(steps, self.step)
        return np.where(steps > self.longest_hold, LONGEST_DROPOUT + 1, 0)


def same_rate(first: float, second: float) -> bool:
    return abs(first / second - 1) <= RATE_TOLERANCE


def _lost(steps: Array, step: float) -> NDArray[np.int64]:
    excess = np.minimum(steps / step, 1e6) - 1
    # A late sample lengthens one step and shortens its neighbour, and none is lost.
    early = np.pad(np.where((excess < -0.25) & (excess >= -1), excess, 0), 1)
    lost = np.floor(excess + np.minimum(early[:-2], early[2:]) + 1 - _LATE)
    return np.clip(lost, 0, LONGEST_DROPOUT + 1).astype(np.int64)


def steps_of(store: Store) -> Iterator[tuple[Array, Array]]:
    """Yield the steps of a store's first column in blocks, after the times at which they start."""
    last = np.empty(0)
    for block in store.blocks():
        times = np.concatenate([last, block[:, 0]])
        last = times[-1:]
        yield times[:-1], np.diff(times)


def survey(store: Store, expected: float | None = None, rounded: bool = False) -> Pace:
    """Measure the clock in a store's first column. A clock that never advances has a step of NaN.

    A clock that ticks little faster than the rows come looks like one that drops samples. Only the
    ``expected`` step tells them apart. The steps of a ``rounded`` clock scatter without any jitter, so
    their spread does not excuse a rounder sample time.
    """
    stride = (1 + len(store) // _SURVEYED_STEPS) | 1
    signs = np.zeros(3, dtype=np.int64)
    sample, largest = [np.empty(0)], 0.0
    for times, steps in steps_of(store):
        signs += [np.sum(steps > 0), np.sum(steps == 0), np.sum(steps < 0)]
        sample.append(steps[steps > 0][::stride].copy())
        largest = max(largest, float(np.abs(times).max(initial=0)))
    forwards, repeats, backwards = signs.tolist()
    if not forwards:
        return Pace(math.nan, False, math.inf, forwards, repeats, backwards)
    surveyed = np.concatenate(sample)
    usual, long = np.quantile(surveyed, [0.5, 0.9], method="lower").tolist()
    if expected and same_rate(surveyed[surveyed < 2.5 * usual].mean(), expected):
        usual = expected
    # Twice, since the median of a coarse clock's steps can lie far from their mean.
    mean, _, _ = _mean_step(store, usual)
    mean, spread, error = _mean_step(store, mean)
    spread = min(spread, 2 * _CRYSTAL_ERROR * mean) if rounded and error else spread
    step = tidy(mean, spread, error + 4 * math.ulp(largest) / forwards)
    off_share, off_rate_at = _off_rate(store, step)
    even = off_share <= 0.02
    longest_hold = (LONGEST_DROPOUT + 1 + _LATE) * step if even else 10 * long
    return Pace(step, even, longest_hold, forwards, repeats, backwards, off_rate_at)


def _mean_step(store: Store, usual: float) -> tuple[float, float, float]:
    """Return the mean and spread of the steps that lose nothing, and the error of that mean."""
    count, total, squares, runs = 0, 0.0, 0.0, 1
    windows = [np.empty(0)]
    for _, steps in steps_of(store):
        regular = (steps > 0) & (_lost(steps, usual) == 0)
        errors = steps[regular] / usual - 1
        count, runs = count + len(errors), runs + int(np.sum(~regular))
        total, squares = total + float(errors.sum()), squares + float(np.square(errors).sum())
        windows.append(errors[: len(errors) // _WINDOW * _WINDOW].reshape(-1, _WINDOW).sum(axis=1))
    count, sums = max(count, 1), np.concatenate(windows)
    spread = usual * math.sqrt(max(0.0, squares / count - (total / count) ** 2))
    # The errors of a timer cancel from step to step. Those of a loop that sleeps add up, and its mean
    # step has no exact value to recover.
    wanders = len(sums) < 4 or usual * sums.std() > 2.5 * spread
    return usual * (1 + total / count), spread, 0.0 if wanders else 3 * spread * math.sqrt(runs) / count


def tidy(mean: float, spread: float, error: float) -> float:
    """Return the sample time that a person would have set: few digits, as a time or as a rate."""
    for most_digits, tolerance in (3, error), (12, max(error, spread / 2)):
        for digits in range(most_digits):
            candidates = float(f"{mean:.{digits}e}"), 1 / float(f"{1 / mean:.{digits}e}")
            best = min(candidates, key=lambda value: round(abs(value / mean - 1), 13))
            if abs(best - mean) <= min(0.01 * mean, tolerance) + 1e-11 * mean:
                return best
    return mean


def _off_rate(store: Store, step: float) -> tuple[float, float | None]:
    """Return the share of the log that runs at another rate, and when it first does."""
    windows, off, first = 0, 0, None
    for times, steps in steps_of(store):
        lost = _lost(steps, step)
        kept = (steps > 0) & (lost <= LONGEST_DROPOUT)
        size = min(_WINDOW, int(kept.sum()))
        if size < min(_WINDOW, len(store) // 2) or not size:
            continue
        count = int(kept.sum()) // size
        drift = (steps[kept] / step - 1 - lost[kept])[: count * size].reshape(count, size)
        # Rows that come in bursts are uneven even where their mean rate is right.
        wrong = (np.abs(drift.sum(axis=1)) > 0.1 * _WINDOW) | ((drift < -0.75).mean(axis=1) > 0.2)
        windows, off = windows + count, off + int(wrong.sum())
        if first is None and wrong.any():
            first = float(times[kept][int(wrong.argmax()) * size])
    return off / max(windows, 1), first
