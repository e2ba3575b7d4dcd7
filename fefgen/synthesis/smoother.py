"""The fixed-lag Kalman smoother that recovers faults from the whitened residual.

The residual is ``w(k) = sum_i h_i f(k-i) + e(k)`` with ``cov e = I``. The state is the shift
register ``[f(k); ...; f(k-past)]``, whose first block is white noise or a random walk.
"""

from dataclasses import dataclass

import numpy as np

from fefgen.base.arrays import Array
from fefgen.synthesis.riccati import prediction_covariance
from fefgen.synthesis.system import System


def _register(faults: int, lags: int, walk: bool) -> Array:
    shift = np.eye(faults * lags, k=-faults)
    shift[:faults, :faults] = walk * np.eye(faults)
    return shift


def times(responses: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Return ``responses @ matrices`` for the shape (..., angles, rows, columns), in one product an angle."""
    by_angle = responses.swapaxes(0, -3)
    product = by_angle.reshape(len(by_angle), -1, by_angle.shape[-1]) @ matrices
    return product.reshape(*by_angle.shape[:-1], -1).swapaxes(0, -3)


def fir_response(taps: Array, angles: Array) -> np.ndarray:
    """Return the frequency response of an FIR filter, shape (angles, outputs, inputs)."""
    return np.tensordot(np.vander(np.exp(-1j * angles), len(taps), increasing=True), taps, axes=1)


@dataclass(frozen=True, eq=False)
class Smoother:
    """``gains[j]`` corrects the estimate of ``f(k-j)`` by the innovation at sample k."""

    taps: Array
    gains: Array
    walk: bool

    def system(self, delay: int) -> System:
        """Return the filter from ``w(k)`` to the estimate of ``f(k - delay)``."""
        known, outputs, faults = self.taps.shape
        lags = max(known, delay + 1)
        observed = np.hstack([*self.taps, np.zeros((outputs, faults * (lags - known)))])
        gain = self.gains[:lags].reshape(-1, outputs)
        shift, correct = _register(faults, lags, self.walk), np.eye(faults * lags) - gain @ observed
        read = slice(delay * faults, (delay + 1) * faults)
        return System(shift @ correct, shift @ gain, correct[read], gain[read])

    def responses(self, angles: Array, delays: list[int]) -> np.ndarray:
        """Return the response from ``w`` to each delay's estimate, with that delay removed.

        The shape is (delays, angles, faults, outputs). Delays must rise, and no angle may be zero.
        """
        known, outputs, faults = self.taps.shape
        advances = np.vander(np.exp(1j * angles), max(known, delays[-1] + 1), increasing=True)
        summed = 1 / (1 - self.walk * np.exp(-1j * angles))[:, None]
        gains = self.gains.reshape(len(self.gains), -1)
        estimates = np.empty((len(angles), len(delays), faults * outputs), dtype=complex)
        estimate, start = summed * gains[0], 1
        for index, delay in enumerate(delays):
            estimates[:, index] = estimate = (
                estimate + advances[:, start : delay + 1] @ gains[start : delay + 1]
            )
            start = delay + 1
        # The innovation is coloured by the newest fault's correction, and by the older ones' at each lag.
        padded = np.concatenate([self.taps, np.zeros_like(self.taps)])
        later = padded[np.add.outer(np.arange(known), np.arange(1, known))]
        older = np.tensordot(later, self.gains[1:known], axes=([1, 3], [0, 1]))
        newest = self.taps @ self.gains[0]
        older[0] = np.eye(outputs) - newest[0]
        lagging = advances[:, :known].conj()
        colouring = summed * (lagging @ newest.reshape(known, -1)) + lagging @ older.reshape(known, -1)
        stacked = estimates.reshape(len(angles), len(delays), faults, outputs).swapaxes(0, 1)
        return times(stacked, np.linalg.inv(colouring.reshape(-1, outputs, outputs)))


def solve_smoother(taps: Array, intensities: Array, walk: bool, longest_delay: int) -> Smoother:
    """Design the smoother for faults driven with these variances. It serves every shorter delay too."""
    known, outputs, faults = taps.shape
    # In units of each fault's own drive, the equation is equally well scaled for all of them.
    drive = np.sqrt(intensities)
    observed = np.hstack(list(taps * drive))
    shift = _register(faults, known, walk)
    covariance = prediction_covariance(shift, observed, np.diag(np.arange(faults * known) < faults) * 1.0)
    weights = np.linalg.solve(observed @ covariance @ observed.T + np.eye(outputs), observed).T
    gain = covariance @ weights
    gains = list(gain.reshape(known, faults, outputs))
    closed = (shift - shift @ gain @ observed).T
    oldest = covariance[-faults:]
    while len(gains) <= longest_delay:
        oldest = oldest @ closed
        gains.append(oldest @ weights)
    return Smoother(taps, np.array(gains) * drive[:, None], walk)
