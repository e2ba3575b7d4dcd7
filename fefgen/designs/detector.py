"""The stored settings of a design made with ``--detect``. docs/detection.md derives them.

The residual has a row for each output, and about unit variance. Lengths count in steps of the filter.
"""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from msgspec import Meta
from scipy.linalg import block_diag

from fefgen.base.arrays import Array
from fefgen.designs.bounds import (
    MAX_STEPS,
    Count,
    Level,
    Matrix,
    Positive,
    Real,
    Share,
    Simultaneous,
    Size,
    Smoothing,
    Steps,
)
from fefgen.designs.rules import Rules
from fefgen.synthesis.system import System

LEAST_VARIANCE, MOST_VARIANCE = 2.0**-16, 2.0**8
"""Between these, the weights of a fit and their products are normal numbers in float32."""
WIDEST_REACH = 2.0
"""A schedule is extended by at most half of its range on each side."""

MAX_WINDOWS, MAX_BANDS = 6, 64

LOAD = "a load"
"""The `Surprise` that is no fault of its channel."""

_Variance = Annotated[float, Meta(ge=LEAST_VARIANCE, le=MOST_VARIANCE)]
_Length = Annotated[float, Meta(ge=1, le=MAX_STEPS // 256)]


@dataclass(frozen=True)
class Watch:
    """How one fault is watched for.

    Attributes
    ----------
    size
        The smallest fault that matters: a bias in the channel's unit, or a share for a loss.
    threshold
        The log-likelihood at which the fault is blamed. Each window multiplies it by its caution.
    ways
        Each way in which the channel is watched, spelled as for ``--detect``. Empty for one bias or loss.
    built_for
        A smaller size, if the step is the one for that. The verdict still holds only from ``size`` on.
    """

    size: Positive
    threshold: Positive
    ways: tuple[str, ...] = ()
    built_for: Positive | None = None


@dataclass(frozen=True)
class Envelope:
    """The scheduling channel. Its smoothed level is the position -1 at ``low`` and +1 at ``high``.

    The level follows the channel by ``level += smoothing * (value - level)``. The position stays within
    ``reach`` of zero, so at 1 the nearest end holds beyond the range.
    """

    channel: str
    low: Real
    high: Real
    smoothing: Smoothing
    reach: Annotated[float, Meta(ge=1, le=WIDEST_REACH)] = 1.0


@dataclass(frozen=True)
class Window:
    """Running means of the residual over about so many ``steps``.

    Attributes
    ----------
    variances
        Of each output's mean in the log: a row for the plain mean, then one for each carrier's.
    cautions
        For each fault, the factor on its threshold.
    odd_level
        The chi-square above which a mean raises the flag.
    """

    steps: _Length
    variances: tuple[tuple[_Variance, ...], ...]
    cautions: tuple[Level, ...]
    odd_level: Level


@dataclass(frozen=True)
class Baseline:
    """The slowest mean, in which a lasting fault is sought. ``whitening`` gives it unit variance."""

    steps: Annotated[float, Meta(ge=1, le=MAX_STEPS)]
    whitening: Matrix
    cautions: tuple[Level, ...]


@dataclass(frozen=True)
class Sensor:
    """What the log showed of one output.

    Attributes
    ----------
    jitter
        The mean square of its residual's change in one step.
    rough_level
        It is flagged once its noise has grown so many times more than that of any other output.
    frozen_after
        The exact repeats that show it frozen, or 0 for a sensor that often rests.
    """

    jitter: _Variance
    rough_level: Level
    frozen_after: Steps


@dataclass(frozen=True)
class Band:
    """A filter ``band = pole * band + residual``, scaled to pass a sine at its pole's angle unchanged."""

    pole: tuple[Real, Real]
    variances: tuple[_Variance, ...]


@dataclass(frozen=True)
class Tones:
    """The bands in which oscillations are sought, and each fault's factor on its threshold there."""

    bands: Annotated[tuple[Band, ...], Meta(min_length=1, max_length=MAX_BANDS)]
    cautions: tuple[Level, ...]


@dataclass(frozen=True)
class Surprise:
    """What became of a fault that was not stated, such as "a bias", on one channel.

    Attributes
    ----------
    named, flagged
        The shares of its trials in which that channel was blamed, and in which the signals were unexplained.
    blamed
        For each fault of the design, the share in which it was blamed although it was healthy.
    """

    what: str
    channel: str
    named: Share
    flagged: Share
    blamed: tuple[Share, ...]


@dataclass(frozen=True)
class Detector:
    """What turns the design's filter, which then gives a whitened residual, into blamed faults.

    With an envelope, the filter has twice the rows: the residual is the first half plus the
    position times the second.

    Attributes
    ----------
    watches
        One for each fault of the design.
    simultaneous
        How many faults may stand at once.
    calibration
        The steps after each start at whose end the baseline is accepted as healthy.
    loads
        The outputs that a load may push. The whitening keeps such a push to their own rows.
    biases
        What is added to each row of the filter's output.
    reliance
        From 0 to 1: how far the model rests on a stated geometry, because the log was too calm to check it.
    span
        The steps in which the rules count their times.
    carriers
        For each loss of a part that works both ways, the direction in which it mostly moves the residual.
    lone_gap_steps
        For how long a single missing sample spoils the residual; or 0 if for as long as it is in the window.
    deadline
        Seconds within which the trials had to find a fault.
    false_alarms, evidence
        The false alarms in held-out data, and the seconds of that data.
    expected_rate
        False alarms a second, extrapolated from the highest fault-free evidence.
    surprises
        What the trials showed of faults that were not stated.
    """

    watches: tuple[Watch, ...]
    simultaneous: Simultaneous
    calibration: Steps
    loads: tuple[Count, ...]
    biases: tuple[Real, ...]
    envelope: Envelope | None
    reliance: Share
    span: _Length
    windows: Annotated[tuple[Window, ...], Meta(min_length=1, max_length=MAX_WINDOWS)]
    baseline: Baseline
    sensors: tuple[Sensor, ...]
    carriers: Matrix
    tones: Tones | None
    rules: Rules
    lone_gap_steps: Steps = 0
    deadline: Size = 0.0
    false_alarms: Count = 0
    evidence: Size = 0.0
    expected_rate: Size = 0.0
    surprises: tuple[Surprise, ...] = ()


def filter_of(taps: Array) -> tuple[System, tuple[int, ...]]:
    """Realise FIR taps of shape (lags, rows, channels) as a delay line a row. Also give its blocks."""
    past, rows = len(taps) - 1, taps.shape[1]
    a = block_diag(*[np.eye(past, k=1)] * rows)
    b = taps[1:].transpose(1, 0, 2).reshape(rows * past, -1)
    return System(a, b, np.eye(rows * past)[::past], taps[0]), (past,) * rows


def taps_of(system: System) -> Array:
    """Return the taps that `filter_of` was given."""
    rows, channels = system.d.shape
    return np.concatenate([system.d[None], system.b.reshape(rows, -1, channels).transpose(1, 0, 2)])


def inertia_of(own_taps: Array) -> float:
    """Over many steps, a gyro's own taps give its change in one step times this."""
    return -math.fsum(np.arange(len(own_taps)) * own_taps)
