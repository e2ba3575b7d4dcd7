"""From a bandwidth to the variances that drive the smoother's fault model.

Bandwidths are angles in radians per sample here. None stands for exact inversion.
"""

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.errors import CheckError
from fefgen.synthesis.smoother import Smoother, fir_response, solve_smoother

_FULL_DRIVE = 1e6
_MOST_DRIVE = 1e10
_LEAST_DRIVE = 1e-14
_HALF_POWER = np.sqrt(0.5)
_SECANT_STEPS = 12


def _energies(taps: Array) -> Array:
    return np.sum(taps**2, axis=(0, 1))


def _band(bandwidth: float) -> Array:
    return bandwidth * np.concatenate([np.geomspace(1e-3, 0.05, 8), np.linspace(0.08, 1.0, 24)])


def inversion_noise(taps: Array, angles: Array) -> Array:
    """Return the noise spectrum of each fault's exact inverse, shape (angles, faults)."""
    energies = _energies(taps)
    response = fir_response(taps / np.sqrt(energies), angles)
    information = response.conj().transpose(0, 2, 1) @ response + 1e-14 * np.eye(len(energies))
    return np.abs(np.einsum("kii->ki", np.linalg.inv(information))) / energies


def _nominal_drive(taps: Array, bandwidth: float) -> Array:
    """Return the drive at which an unlimited delay would give this bandwidth (Wiener's filter)."""
    angles = _band(bandwidth)
    needed = inversion_noise(taps, angles) * (2 * np.sin(angles[:, None] / 2)) ** 2
    drive = needed.max(axis=0) * _HALF_POWER / (1 - _HALF_POWER)
    return np.clip(drive, _LEAST_DRIVE / _energies(taps), _MOST_DRIVE / _energies(taps))


def nominal_smoother(taps: Array, bandwidth: float | None, longest_delay: int) -> Smoother:
    """Return a smoother near this bandwidth at every delay, from one Riccati equation."""
    if bandwidth is None:
        return solve_smoother(taps, _FULL_DRIVE / _energies(taps), False, longest_delay)
    return solve_smoother(taps, _nominal_drive(taps, bandwidth), True, longest_delay)


def matched_smoother(taps: Array, bandwidth: float | None, delay: int) -> Smoother:
    """Return the quietest smoother whose gain from each fault stays above -3 dB up to the bandwidth."""
    if bandwidth is None:
        return nominal_smoother(taps, None, delay)
    angles = _band(bandwidth)
    response = fir_response(taps, angles)

    def attempt(log_drive: Array) -> tuple[Smoother, Array]:
        smoother = solve_smoother(taps, np.exp(log_drive), True, delay)
        gains = np.abs(np.einsum("kiy,kyi->ki", smoother.responses(angles, [delay])[0], response))
        least = np.clip(gains.min(axis=0) ** 2, 1e-9, 1 - 1e-9)
        # The log odds of the power gain are close to linear in the log of the drive.
        return smoother, np.log(least / (1 - least))

    lowest, highest = (np.log(drive / _energies(taps)) for drive in (_LEAST_DRIVE, _MOST_DRIVE))
    log_drive = np.log(_nominal_drive(taps, bandwidth))
    smoother, excess = attempt(log_drive)
    slope = np.ones(len(excess))
    for _ in range(_SECANT_STEPS):
        step = np.clip(log_drive - np.clip(excess / slope, -3.0, 3.0), lowest, highest) - log_drive
        if np.abs(step).max() < 0.01:
            break
        try:
            smoother, new_excess = attempt(log_drive + step)
        except CheckError:
            break
        moved = np.abs(step) > 0.01
        slope[moved] = np.clip((new_excess - excess)[moved] / step[moved], 0.2, 3.0)
        log_drive, excess = log_drive + step, new_excess
    return smoother
