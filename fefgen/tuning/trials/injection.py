"""The fault that trials inject, and how closely a filter follows it.

The filter is linear, so its error on a log with an injected fault is the sum of its fault-free
estimate and its error on the fault alone. Trials measure the two apart.
"""

import numpy as np

from fefgen.base.arrays import Array
from fefgen.synthesis.simulation import Simulator


def _waveform() -> Array:
    k = np.arange(1000)
    level = np.interp(k, [0, 99, 100, 699, 700, 900, 999], [0, 0, 1, 1, 0.5, 0.5, 0])
    slow = 0.5 * np.sin(2 * np.pi * k / 100) * ((k >= 200) & (k < 600))
    quick = 0.25 * np.sin(2 * np.pi * k / 50) * ((k >= 750) & (k < 850))
    return level + slow + quick


PROBE = _waveform()
"""In units of the channel's spread: steps, sines with periods of 100 and 50 samples, and a ramp."""


def tracking_errors(simulator: Simulator, injection: Array, delay: int) -> Array:
    """Return the RMS error of estimate i while fault j alone repeats the probe for ever, at [i, j].

    Repeating it shows an estimate that lets a constant fault fade, however slowly.
    """
    system = simulator.system
    forget = np.eye(system.order) - np.linalg.matrix_power(system.a, len(PROBE))
    errors = np.empty((injection.shape[1],) * 2)
    for fault, direction in enumerate(injection.T):
        signals = np.outer(PROBE, direction)
        periodic = np.linalg.solve(forget, simulator.run(signals)[1])
        estimates = simulator.run(signals, periodic)[0]
        estimates[:, fault] -= np.roll(PROBE, delay)
        errors[:, fault] = rms(estimates)
    return errors


def rms(values: Array) -> Array:
    """Return each column's root mean square."""
    return np.sqrt(np.einsum("ki,ki->i", values, values) / max(len(values), 1))


def independent_values(values: Array) -> Array:
    """Return how many frequencies carry each column's power: about its length over its correlation time."""
    power = np.abs(np.fft.rfft(values, axis=0)) ** 2
    return power.sum(axis=0) ** 2 / np.maximum((power**2).sum(axis=0), np.finfo(float).tiny)
