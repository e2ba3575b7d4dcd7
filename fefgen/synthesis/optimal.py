"""The default synthesis: close the loop around the inverse first, then reduce the stable result."""

from collections.abc import Sequence

import numpy as np

from fefgen.base.arrays import Array
from fefgen.identification.markov import MarkovParameters
from fefgen.synthesis.bandwidth import matched_smoother
from fefgen.synthesis.faults import whitened_fault_parameters, whitener
from fefgen.synthesis.reduction import Balanced, noise_gains
from fefgen.synthesis.system import System


def fir_system(taps: Array) -> System:
    """Realize an FIR filter of shape (lags, outputs, inputs) in observer form."""
    lags, outputs, inputs = taps.shape
    order = (lags - 1) * outputs
    return System(np.eye(order, k=outputs), taps[1:].reshape(order, inputs), np.eye(outputs, order), taps[0])


class OptimalSynthesis:
    """The residual generator in cascade with the faults' Kalman smoother, at any order.

    ``markov`` should describe channels of unit spread, since the reduction weighs them equally.
    ``bandwidth`` is in radians per sample, or None for exact inversion.
    """

    def __init__(
        self, markov: MarkovParameters, columns: Sequence[int], delay: int, bandwidth: float | None
    ) -> None:
        taps = whitened_fault_parameters(markov, columns)
        inverse = matched_smoother(taps, bandwidth, delay).system(delay)
        # A reduction error matters in proportion to the noise that the estimate has anyway.
        noise = noise_gains(inverse)
        self._weights = np.maximum(noise / noise.max(), 1e-3) if noise.any() else np.ones(len(noise))
        residual = fir_system(whitener(markov) @ markov.residual_taps())
        self._balanced = Balanced(residual.then(inverse).scaled(1.0, 1 / self._weights))
        self.delay = delay
        self.singular_values = self._balanced.singular_values

    def filter(self, order: int) -> System:
        """Return the filter from ``[u; y]`` to the estimate of ``f(k - delay)``."""
        return self._balanced.reduced(order).scaled(1.0, self._weights)
