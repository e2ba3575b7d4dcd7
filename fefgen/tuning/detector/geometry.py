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
        shown = self.best > max(policy.CONTRADICTION_CORRELATION, np.sqrt(len(self.weights) / self.count) + chance)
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
    geometry, names, notes = geometry_of(runs, subject), [one.name for one in subject.channels[subject.inputs :]], []
    # An axis on which all inputs act alike holds however they are ordered.
    ordered = [output for output, axis in geometry.items() if np.ptp(axis.weights) or subject.inputs == 1]
    if wrong := [output for output in ordered if geometry[output].contradicted]:
        notes.append(
            f"The log contradicts the geometry on {', '.join(names[output] for output in wrong)}, as after "
            "remapped motors or a turned board. So the geometry was dropped, and all was learned from the log."
        )
        return replace(subject, effects={}), {}, notes
    if geometry:
        shown = [names[output] for output, axis in geometry.items() if axis.reliance < 1]
        notes.append(
            f"Assumed: each input's share in {', '.join(names[output] for output in geometry)}. Learned: "
            "their gains and lags, and the noise. The log itself "
            + (f"bears out those shares in {', '.join(shown)}." if shown else "is too calm to check those shares.")
        )
    return subject, geometry, notes


def geometry_of(runs: Runs, subject: Subject) -> Geometry:
    """Measure each stated axis, at the rate and the lag at which it shows best."""
    if not subject.effects:
        return {}
    samples = sum(len(values) for run in runs for values in run)
    longest = max(len(values) for run in runs for values in run)
    most = max(min(samples // policy.GEOMETRY_LEAST_STEPS, longest // (2 * policy.GEOMETRY_LAGS)), 1)
    counts = [count for count in policy.DETECTOR_DECIMATIONS if samples / policy.CHOICE_STEPS <= count <= most]
    records = [record_of(runs, subject, count, policy.GEOMETRY_LAGS) for count in counts or [most]]
    return {output: _axis(records, subject, output) for output in subject.effects}


def _axis(records: list[Record], subject: Subject, output: int) -> Axis:
    weights, column = np.array(subject.effects[output]), subject.inputs + output
    carried = _carried(records[-1], subject, weights, column)
    readings = [
        _measured(record, weights, column, on_rate, lag)
        for record in records
        for on_rate in ([False] if carried else [True, False])
        for lag in range(policy.GEOMETRY_LAGS - 1)
    ]
    # A controller also ties the commands to the output itself, so that reading must win clearly.
    def merit(axis: Axis) -> float:
        return axis.agreement - 1 / np.sqrt(axis.count) - policy.RATE_PREFERENCE * (not axis.on_rate)

    chosen = max(readings, key=merit)
    alike = [axis for axis in readings if axis.on_rate == chosen.on_rate]
    best = max(alike, key=lambda axis: axis.best - np.sqrt(len(weights) / axis.count))
    return Axis(weights, chosen.on_rate, carried or chosen.gain, chosen.agreement, best.best, chosen.count)


def _carried(record: Record, subject: Subject, weights: Array, column: int) -> float:
    """Return the gain of an output that the inputs hold far from zero, as motors do the lift; or else 0."""
    zeros = np.zeros(len(subject.channels))
    zeros[[mode.column for mode in subject.modes]] = [mode.zero for mode in subject.modes]
    values = record.z + subject.offsets - zeros
    drive, output = values[:, : subject.inputs] @ weights, record.z[:, column] + subject.offsets[column]
    if drive.mean() * output.mean() <= 0 or abs(drive.mean()) < drive.std():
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
    explained = cross @ np.linalg.pinv(inputs, policy.STILL_SHARE**2, hermitian=True) @ cross
    variance = max(variance, np.finfo(float).tiny)
    agreement = weights @ cross / np.sqrt(drive) / np.sqrt(variance)
    return Axis(weights, on_rate, np.sqrt(variance / drive), agreement, np.sqrt(explained / variance), len(rows))
