"""How the outputs of a bank of filters are blended by a channel's level."""

from dataclasses import dataclass

import numpy as np

from fefgen.base.arrays import Array
from fefgen.tuning.schedule import smoothed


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
