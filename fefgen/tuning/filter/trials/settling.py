"""How long a filter takes to forget its start, against the threshold that its noise needs."""

import numpy as np
from scipy.special import ndtri

from fefgen.base.arrays import Array
from fefgen.designs.validation import MAX_SETTLING
from fefgen.synthesis.system import System
from fefgen.tuning.filter import policy

_STRIDE = 64
"""Lags summed between two checks of what is left. It changes no result."""


def gaussian_threshold(noise: Array, rate: float) -> Array:
    """Return the level that a Gaussian estimate passes at this rate. Alarms are rarer still."""
    return -ndtri(rate / 2) * noise


def settling_samples(system: System, peaks: Array, thresholds: Array) -> int:
    """Return the samples after which an unknown past moves no estimate past its release level.

    That effect is at most the tail of the impulse response, summed in magnitude over signals that
    stay within ``peaks``. Slow tails are summed in ever longer strides.
    """
    thresholds = np.resize(thresholds, len(system.c))
    reach = system.b * (policy.START_RANGE * peaks)
    rows, leap, stride = system.c / (policy.RELEASE * thresholds[:, None]), system.a, 1
    lags, shares = [0], []
    while lags[-1] < MAX_SETTLING and np.abs(rows).sum() * np.abs(reach).sum() * stride > 1e-6:
        for _ in range(_STRIDE):
            shares.append(stride * np.abs(rows @ reach).sum(axis=1))
            lags.append(lags[-1] + stride)
            rows = rows @ leap
        if len(shares) >= 4 * _STRIDE:
            leap, stride = leap @ leap, 2 * stride
    tails = np.cumsum(np.reshape(shares, (-1, len(rows)))[::-1], axis=0)[::-1]
    return min(lags[int(np.sum(tails.max(axis=1) > 1.0))], MAX_SETTLING)
