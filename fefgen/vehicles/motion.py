"""A multirotor's commands and motion on one coarse grid, in units that do not depend on the autopilot."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fefgen.base.arrays import Array
from fefgen.vehicles.multirotor import Multirotor
from fefgen.vehicles.signals import Signals

STEP = 0.04
"""Seconds. A mean over this long loses the propellers' vibration and keeps a blow from the ground."""

_LONGEST_SILENCE = 5.0  # Seconds without samples, beyond which the logger was off and not merely behind.


@dataclass(frozen=True)
class Motion:
    """Means over steps that begin at ``times``.

    ``motors`` run from 0 to 1, ``rates`` are in rad/s, and ``force`` is in g with the thrust along its
    last axis. Without an accelerometer, ``force`` is that of a hover throughout.
    """

    times: Array
    motors: Array
    rates: Array
    force: Array


def steps(seconds: float) -> int:
    return round(seconds / STEP)


def around(values: Array, seconds: float) -> Array:
    """Return the neighbourhood of each row along a new last axis."""
    half = steps(seconds) // 2
    padded = np.pad(values, [(half, half)] + [(0, 0)] * (values.ndim - 1), mode="reflect")
    return sliding_window_view(padded, 2 * half + 1, axis=0)


def motions(signals: Signals, vehicle: Multirotor) -> Iterator[Motion]:
    """Yield the motion in each unbroken stretch that the autopilot does not rule out as a flight."""
    if not (grids := list(_grids(signals, vehicle))):
        return
    # PX4 gives NaN for a motor that it has stopped.
    commands = _means(signals, vehicle.motors, grids, blank=vehicle.zero)
    forces = [np.tile([0.0, 0.0, vehicle.lift], (len(edges), 1)) for edges in grids]
    forces = _means(signals, vehicle.accelerometers, grids) if vehicle.accelerometers else forces
    parts = zip(grids, commands, _means(signals, vehicle.gyros, grids), forces, strict=True)
    for edges, motors, rates, force in parts:
        shares = np.clip((motors - vehicle.zero) / (vehicle.full - vehicle.zero), 0, 1)
        yield Motion(edges, shares, rates / vehicle.radian, force / vehicle.lift)


def _grids(signals: Signals, vehicle: Multirotor) -> Iterator[Array]:
    clock = np.sort(signals.rows(vehicle.motors[0])[:, 0])
    for start, stop in vehicle.flagged if vehicle.flagged is not None else [(-np.inf, np.inf)]:
        inside = clock[np.searchsorted(clock, start) : np.searchsorted(clock, stop, side="right")]
        for part in np.split(inside, np.flatnonzero(np.diff(inside) > _LONGEST_SILENCE) + 1):
            if len(part) >= 2 and len(edges := np.arange(part[0], part[-1], STEP)) >= 3:
                yield edges


def _means(signals: Signals, names: Sequence[str], grids: Sequence[Array], blank: float = 0.0) -> list[Array]:
    """Average the channels over the steps of each grid. A step without a sample holds the one before."""
    rows = signals.together(names)
    if (np.diff(rows[:, 0]) < 0).any():
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
    times, means = np.ascontiguousarray(rows[:, 0]), []
    for edges in grids:
        bounds = np.searchsorted(times, [*edges, edges[-1] + STEP])
        counts = np.diff(bounds)
        places = np.repeat(np.arange(len(edges)), counts)
        values = np.nan_to_num(rows[bounds[0] : bounds[-1], 1:], nan=blank, posinf=blank, neginf=blank)
        sums = np.column_stack([np.bincount(places, column, len(edges)) for column in values.T])
        latest = np.maximum.accumulate(np.where(counts > 0, np.arange(len(edges)), np.argmax(counts > 0)))
        means.append((sums / counts.clip(1)[:, None])[latest])
    return means
