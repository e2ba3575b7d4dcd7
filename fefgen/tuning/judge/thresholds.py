"""Alarm thresholds from fault-free estimates, and how long a filter takes to settle."""

from collections.abc import Iterable

import numpy as np
from scipy.special import ndtri

from fefgen.base.arrays import Array
from fefgen.designs.design import AlarmTiming
from fefgen.designs.validation import MAX_SETTLING
from fefgen.synthesis.system import System
from fefgen.tuning import policy
from fefgen.tuning.trials.injection import rms

_STRIDE = 64
"""Lags summed between two checks of what is left. It changes no result."""


def alarm_levels(estimates: Array) -> Array:
    """Return, for each sample, the threshold under which an alarm would start there."""
    size, run = np.abs(estimates), AlarmTiming.raise_after
    levels = size[: max(len(size) - run + 1, 0)]
    for later in range(1, run):
        levels = np.minimum(levels, size[later : later + len(levels)] / policy.RELEASE)
    return levels


def gaussian_threshold(noise: Array, rate: float) -> Array:
    """Return the level that a Gaussian estimate passes at this rate. Alarms are rarer still."""
    return -ndtri(rate / 2) * noise


def measured_threshold(samples: Iterable[Array], noise: Array, rate: float) -> Array:
    """Return the threshold for this false-alarm rate, from runs of fault-free estimates.

    Beyond what the samples show, their tail is continued as an exponential. That is heavier than a
    Gaussian's, and it follows the bursts of a measured log.
    """
    runs = list(samples)
    ranked = -np.sort(-np.vstack([alarm_levels(run) for run in runs]), axis=0)
    count = max(
        min(policy.TAIL_EVENTS, len(ranked) // 10),
        min(int(policy.TAIL_SHARE * len(ranked)), 10 * policy.TAIL_EVENTS),
    )
    if rate * len(ranked) >= count:
        tail = ranked[int(rate * len(ranked))]
    else:
        excess = (ranked[:count] - ranked[count]).mean(axis=0)
        tail = ranked[count] + excess * np.log(count / (rate * len(ranked)))
    return np.maximum(tail, gaussian_threshold(np.maximum(noise, rms(np.vstack(runs))), rate))


def settling_samples(system: System, peaks: Array, thresholds: Array) -> int:
    """Return the samples after which an unknown past moves no estimate past its release level.

    That effect is at most the tail of the impulse response, summed in magnitude over signals that
    stay within ``peaks``. Slow tails are summed in ever longer strides.
    """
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
