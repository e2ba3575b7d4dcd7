"""What a log says of a stated geometry: each axis's gain, how well it shows, and whether it is contradicted.

In a closed loop a regression understates a gain, since the controller answers the noise. The ratio of the
output's spread to the command's does not, and needs no excitation.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from fefgen.base.arrays import Array
from fefgen.tuning.detector import policy
from fefgen.tuning.detector.record import Record, Runs, record_of
from fefgen.tuning.detector.request import Subject


@dataclass(frozen=True)
class Axis:
    """The inputs act on one output, or on its rate a second, as ``gain`` times ``weights``.

    Attributes
    ----------
    agreement, best
        The correlation of the output with the stated combination of the inputs, and with the best one.
    count
        The independent values behind those.
    """

    weights: Array
    on_rate: bool
    gain: float
    agreement: float
    best: float
    count: int

    @property
    def contradicted(self) -> bool:
        chance = policy.CONTRADICTION_ERRORS * np.sqrt(1 / self.count)
        shown = self.best > max(
            policy.CONTRADICTION_CORRELATION, np.sqrt(len(self.weights) / self.count) + chance
        )
        return bool(shown and self.agreement < policy.CONTRADICTION_SHARE * self.best - chance / 2)

    @property
    def reliance(self) -> float:
        """How much the geometry weighs against the log: little where the log shows the axis clearly."""
        share = np.clip(self.agreement, 0.1, 1) ** 2
        return float(min((1 - share) / share + policy.PRIOR_VALUES / self.count, policy.MOST_RELIANCE))


Geometry = Mapping[int, Axis]
"""By the place of the output."""


def checked_geometry(runs: Runs, subject: Subject) -> tuple[Subject, Geometry, list[str]]:
    """Return the subject and the geometry less what the log contradicts, and sentences on both."""
    geometry = geometry_of(runs, subject)
    axes = {subject.channels[subject.inputs + output].name: axis for output, axis in geometry.items()}
    if wrong := contradicted(axes, subject.inputs):
        return replace(subject, effects={}), {}, [dropped("the geometry", wrong)]
    shown = ", ".join(name for name, axis in axes.items() if axis.reliance < 1)
    check = f"bears out those shares in {shown}" if shown else "is too calm to check those shares"
    note = (
        f"Assumed: each input's share in {', '.join(axes)}. Learned: their gains and lags, and the noise. "
        f"The log itself {check}."
    )
    return subject, geometry, [note] * bool(axes)


def contradicted(axes: Mapping[str, Axis], inputs: int) -> list[str]:
    """An axis on which all inputs act alike holds however they are ordered, so it does not count."""
    return [
        name for name, axis in axes.items() if axis.contradicted and (np.ptp(axis.weights) or inputs == 1)
    ]


def dropped(geometry: str, outputs: list[str]) -> str:
    return (
        f"On {', '.join(outputs)}, the log contradicts {geometry}, as after remapped motors or a turned "
        "board. So the geometry was dropped, and the log taught it all."
    )


def geometry_of(runs: Runs, subject: Subject) -> Geometry:
    """Measure each stated axis, at the rate and the lag at which it shows best."""
    if not subject.effects:
        return {}
    samples = sum(len(values) for run in runs for values in run)
    longest = max(len(values) for run in runs for values in run)
    most = max(min(samples // policy.GEOMETRY_LEAST_STEPS, longest // (2 * policy.GEOMETRY_LAGS)), 1)
    counts = [
        count for count in policy.DETECTOR_DECIMATIONS if samples / policy.CHOICE_STEPS <= count <= most
    ]
    records = [record_of(runs, subject, count, policy.GEOMETRY_LAGS) for count in counts or [most]]
    return _with_weak_yaw({output: _axis(records, subject, output) for output in subject.effects}, subject)


def _with_weak_yaw(geometry: Geometry, subject: Subject) -> Geometry:
    """Bound a multirotor's gain in yaw where the log shows no more. Its gyro's noise would pass for one."""
    if len(axes := [geometry[output] for output in subject.rates if output in geometry]) < 3:
        return geometry
    roll, pitch, yaw = axes
    most = max(policy.YAW_SHARE * max(roll.gain, pitch.gain), yaw.agreement * yaw.gain)
    return {**geometry, subject.rates[2]: replace(yaw, gain=min(yaw.gain, most))}


def _axis(records: list[Record], subject: Subject, output: int) -> Axis:
    weights, column = np.array(subject.effects[output]), subject.inputs + output
    carried = _carried(records[-1], subject, weights, column)
    rate, direct = (
        _clearest(
            [
                _measured(one, weights, column, on_rate, lag)
                for one in records
                for lag in range(policy.GEOMETRY_LAGS - 1)
            ]
        )
        for on_rate in (True, False)
    )
    if output not in subject.rates and carried:
        return replace(direct, gain=carried)
    # In a slow log a rate forgets itself within a step, and so follows the commands too.
    is_direct = (
        output not in subject.rates and direct.agreement > max(rate.agreement, 0.25) + policy.RATE_PREFERENCE
    )
    return direct if is_direct else rate


def _clearest(readings: list[Axis]) -> Axis:
    chosen = max(readings, key=lambda axis: axis.agreement - 1 / np.sqrt(axis.count))
    best = max(readings, key=lambda axis: axis.best - np.sqrt(len(axis.weights) / axis.count))
    return replace(chosen, best=best.best, count=min(chosen.count, best.count))


def _carried(record: Record, subject: Subject, weights: Array, column: int) -> float:
    """Return the gain of an output that the inputs hold far from zero, as motors do the lift; or else 0."""
    zeros = np.zeros(len(subject.channels))
    zeros[[mode.column for mode in subject.modes]] = [mode.zero for mode in subject.modes]
    values = record.z + subject.offsets - zeros
    drive, output = values[:, : subject.inputs] @ weights, record.z[:, column] + subject.offsets[column]
    # What is left of inputs that work against each other is a trim, which carries nothing.
    trim = abs(drive.mean()) < np.abs(values[:, : subject.inputs].mean(axis=0) * weights).sum() / 2
    near_zero = abs(drive.mean()) < drive.std() or abs(output.mean()) < output.std() / 2
    if drive.mean() * output.mean() <= 0 or trim or near_zero:
        return 0.0
    gain = output.mean() / drive.mean()
    return float(gain) if gain * drive.std() < policy.CARRIED_SPREADS * output.std() else 0.0


def _measured(record: Record, weights: Array, column: int, on_rate: bool, lag: int) -> Axis:
    rows, z = record.rows, record.z
    commands = (z[rows - lag, : len(weights)] + z[rows - lag - on_rate, : len(weights)]) / 2
    answer = (z[rows, column] - z[rows - 1, column]) / record.dt if on_rate else z[rows, column]
    # Trims drift, and say nothing of a gain.
    both, gain = np.column_stack([commands, answer]), 1 / policy.GEOMETRY_DRIFT_STEPS
    both = lfilter([1, -1], [1, gain - 1], both - both[0], axis=0)
    covariance = both.T @ both / len(both)
    inputs, cross, variance = covariance[:-1, :-1], covariance[:-1, -1], covariance[-1, -1]
    drive = max(weights @ inputs @ weights, np.finfo(float).tiny)
    explained = cross @ np.linalg.pinv(inputs, 1e-8, hermitian=True) @ cross
    variance = max(variance, np.finfo(float).tiny)
    agreement = weights @ cross / np.sqrt(drive) / np.sqrt(variance)
    return Axis(
        weights, on_rate, np.sqrt(variance / drive), agreement, np.sqrt(explained / variance), len(rows)
    )
