"""How the outputs of a bank of filters are blended by a channel's level."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from fefgen.base.arrays import Array


@dataclass(frozen=True)
class Scheduling:
    """A checked scheduling channel. ``low`` and ``high`` bound its smoothed level, in its own unit."""

    name: str
    column: int
    smoothing: float
    low: float
    high: float


def smoothed(values: Array, smoothing: float, level: float | None = None) -> Array:
    """Return the level after each value. By default it starts at the first."""
    before = values[0] if level is None else level
    return lfilter([smoothing], [1, smoothing - 1], values, zi=[(1 - smoothing) * before])[0]


@dataclass(frozen=True, eq=False)
class Blend:
    """A `Schedule` for channels of unit spread, less their operating point.

    ``biases`` has shape (knots, faults).
    """

    column: int
    knots: Array
    smoothing: float
    biases: Array

    def levels(self, signals: Array, level: float | None = None) -> Array:
        return smoothed(signals[:, self.column], self.smoothing, level)

    def weights(self, levels: Array) -> Array:
        """Return each knot's weight, shape (samples, knots). Beyond the knots the nearest end holds."""
        return np.column_stack([np.interp(levels, self.knots, unit) for unit in np.eye(len(self.knots))])

    def blended(self, outputs: Array, weights: Array) -> Array:
        return np.einsum(
            "tk,tkf->tf", weights, outputs.reshape(len(outputs), *self.biases.shape) + self.biases
        )
