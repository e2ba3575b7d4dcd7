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
    clock = np.sort(signals.rows(vehicle.motors[0])[:, 0])
    for start, stop in vehicle.flagged if vehicle.flagged is not None else [(-np.inf, np.inf)]:
        inside = clock[(clock >= start) & (clock <= stop)]
        for part in np.split(inside, np.flatnonzero(np.diff(inside) > _LONGEST_SILENCE) + 1):
            if len(part) < 2 or len(edges := np.arange(part[0], part[-1], STEP)) < 3:
                continue
            # PX4 gives NaN for a motor that it has stopped.
            motors = _means(signals, vehicle.motors, edges, blank=vehicle.zero)
            force = np.tile([0.0, 0.0, 1.0], (len(edges), 1))
            if vehicle.accelerometers:
                force = _means(signals, vehicle.accelerometers, edges) / vehicle.lift
            yield Motion(
                edges,
                np.clip((motors - vehicle.zero) / (vehicle.full - vehicle.zero), 0, 1),
                _means(signals, vehicle.gyros, edges) / vehicle.radian,
                force,
            )


def _means(signals: Signals, names: Sequence[str], edges: Array, blank: float = 0.0) -> Array:
    """Average each channel over the steps. A step without a sample holds the one before."""
    columns = []
    for name in names:
        times, values = signals.rows(name).T
        inside = (times >= edges[0]) & (times < edges[-1] + STEP)
        places = np.searchsorted(edges, times[inside], side="right") - 1
        counts = np.bincount(places, minlength=len(edges))
        sums = np.bincount(
            places, np.nan_to_num(values[inside], nan=blank, posinf=blank, neginf=blank), len(edges)
        )
        latest = np.maximum.accumulate(np.where(counts > 0, np.arange(len(edges)), np.argmax(counts > 0)))
        columns.append((sums / counts.clip(1))[latest])
    return np.column_stack(columns)
