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


def _advances(angles: Array, lags: int) -> np.ndarray:
    """Return ``z**lag`` on the unit circle, shape (lags, angles, 1, 1)."""
    return np.vander(np.exp(1j * angles), lags, increasing=True).T[:, :, None, None]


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

        The shape is (delays, angles, faults, outputs). No angle may be zero.
        """
        known, outputs, _ = self.taps.shape
        lags = max(known, max(delays) + 1)
        advance = _advances(angles, lags)
        corrections = advance * self.gains[:lags, None]
        corrections[0] /= 1 - self.walk * np.exp(-1j * angles)[:, None, None]
        estimates = np.cumsum(corrections, axis=0)
        priors = estimates[:known] * advance[:known].conj() - self.gains[:known, None]
        colouring = np.eye(outputs) + np.tensordot(self.taps, priors, axes=([0, 2], [0, 2])).transpose(
            1, 0, 2
        )
        return estimates[delays] @ np.linalg.inv(colouring)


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
