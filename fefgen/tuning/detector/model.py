"""The VARX predictor behind the detector, fitted once for each fold, and the whitening of its residual."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from fefgen.base.arrays import Array
from fefgen.designs.detector import Envelope
from fefgen.designs.windows import settled_signatures, whitening_of
from fefgen.identification.regression import pooled_covariance, regress, root_of
from fefgen.tuning.detector import policy
from fefgen.tuning.detector.folds import deal_folds
from fefgen.tuning.detector.geometry import Geometry
from fefgen.tuning.detector.prior import Prior
from fefgen.tuning.detector.record import Indices, Record
from fefgen.tuning.detector.request import Subject

_BLOCK = 4096
_LEAST_VARIANCE = 1e-12
"""Of an output of unit spread. It keeps the whitening of a noise-free log finite."""


@dataclass(frozen=True, eq=False)
class Generator:
    """An FIR filter to the residual. With an envelope, the second half of the rows is the slope."""

    taps: Array
    biases: Array

    def rows(self, record: Record, steps: Indices) -> Array:
        """Return its output at these steps."""
        return np.asarray(
            self.biases + sum(record.z[steps - lag] @ taps.T for lag, taps in enumerate(self.taps))
        )


@dataclass(frozen=True, eq=False)
class Model:
    """Whitened residual generators: one from all rows, and for each fold one that has not seen it.

    Attributes
    ----------
    folds, levels
        For each step of the record, its fold and the smoothed scheduling channel.
    residual
        The cross-validated, whitened residual on the rows that were fitted.
    reliance
        How much a geometry weighed against the log. 0 without one.
    signatures
        With a known plant, the taps that its unmeasured inputs would have as channels.
    """

    past: int
    whole: Generator
    without: dict[int, Generator]
    folds: Indices
    levels: Array | None
    envelope: Envelope | None
    residual: Array
    reliance: float
    signatures: Array | None = None


class Regression:
    """The Gram matrices of some rows of a record, from which a model of any lower order follows.

    The columns are ``z(k), ..., z(k - past)`` in unit spreads. A schedule adds each of them times the
    position in the envelope, and the position itself.
    """

    def __init__(self, record: Record, rows: Indices, subject: Subject, geometry: Geometry) -> None:
        self.geometry = geometry
        self.record, self.rows, self.subject = record, rows, subject
        self.folds = deal_folds(record, rows, subject.inputs)
        self.levels: Array | None = None
        if subject.schedule is not None:
            self.levels, self.smoothing = record.levels(subject.schedule)
            self.low, self.high = float(self.levels[rows].min()), float(self.levels[rows].max())
        # A drift that the baseline will follow must not teach an output to predict itself.
        fitted = _without_trim(record) if subject.disturbances and self.levels is None else record
        self._moments: dict[tuple[int, int], Array] = {}
        for fold, run in np.unique(np.c_[self.folds[rows], record.run[rows]], axis=0).tolist():
            mine = rows[(self.folds[rows] == fold) & (record.run[rows] == run)]
            self._moments[fold, run] = sum(b.T @ b for b in self._blocks(mine, fitted))  # type: ignore[assignment]

    def positions(self, rows: Indices, reach: float = 1.0) -> Array:
        if self.levels is None:
            return np.zeros(len(rows))
        return np.clip(2 * (self.levels[rows] - self.low) / (self.high - self.low) - 1, -reach, reach)

    def _blocks(self, rows: Indices, record: Record) -> Iterator[Array]:
        """Yield the rows of the regression, with a last column of ones."""
        for start in range(0, len(rows), _BLOCK):
            block = rows[start : start + _BLOCK]
            lagged = (record.windows(block, record.past) / self.subject.spreads).reshape(len(block), -1)
            position = self.positions(block)[:, None]
            scheduled = [] if self.levels is None else [lagged * position, position]
            yield np.hstack([lagged, *scheduled, np.ones((len(block), 1))])

    def covariance(self, held_out: int = -1) -> tuple[Array, Array]:
        """Return the columns' covariance about each run's own means, and their mean over all runs."""
        runs: dict[int, Array] = {}
        for (fold, run), moments in self._moments.items():
            if fold != held_out:
                runs[run] = runs.get(run, 0) + moments
        sums = sum(moments[-1] for moments in runs.values())
        return pooled_covariance(runs.values()), sums[:-1] / sums[-1]  # type: ignore[index]

    def regressors(self, past: int) -> Indices:
        channels, inputs = len(self.subject.channels), self.subject.inputs
        width = channels * (self.record.past + 1)
        plain = np.r_[: inputs * self.subject.feedthrough, channels : channels * (past + 1)]
        return plain if self.levels is None else np.r_[plain, plain + width, 2 * width]

    def _weights(self, past: int, prior: Prior, held_out: int = -1) -> Array:
        """Return the matrix from a row of the regression to the residual."""
        covariance, means = self.covariance(held_out)
        used, outputs = self.regressors(past), np.arange(self.subject.inputs, len(self.subject.channels))
        weights, root = np.zeros((len(means), len(outputs))), root_of(covariance)
        for output, column in enumerate(outputs.tolist()):
            weights[used, output] = -regress(root, used, [column], prior.on(output, used)).weights[:, 0]
        weights[outputs] = np.eye(len(outputs))
        return np.vstack([weights, -means @ weights])

    def misfit(self) -> float:
        """Return the logarithm of the residual's generalised variance, for the longest model."""
        covariance = self.covariance()[0]
        weights = self._weights(
            self.record.past, Prior(self.subject, self.geometry, self.record, covariance)
        )[:-1]
        return float(np.linalg.slogdet(weights.T @ covariance @ weights)[1])

    def _held_out(self, past: int, priors: Sequence[Prior]) -> tuple[list[dict[int, Array]], list[Array]]:
        """Return for each prior the weights without each fold, and the residual that they leave in it."""
        folds = np.unique(self.folds[self.rows]).tolist()
        weights = [{fold: self._weights(past, prior, fold) for fold in folds} for prior in priors]
        joined = {fold: np.hstack([one[fold] for one in weights]) for fold in folds}
        return weights, np.hsplit(self._predicted(joined), len(priors))

    def _predicted(self, weights: dict[int, Array]) -> Array:
        """Return the residual of each row, by the weights of its fold."""
        rows, folds = self.rows, self.folds[self.rows]
        residuals = np.empty((len(rows), weights[folds[0]].shape[1]))
        for fold, matrix in weights.items():
            residuals[folds == fold] = np.vstack(
                [block @ matrix for block in self._blocks(rows[folds == fold], self.record)]
            )
        return residuals

    def _trusted(self, past: int, prior: Prior) -> Prior:
        """Let a long log outweigh the geometry on each output where faults then stand out more.

        That output must also be predicted no worse, or a gain that is only noise would win.
        """
        if not self.geometry or len(self.rows) < policy.DETECTOR_AMPLE_STEPS:
            return prior
        priors = [prior.trusting(np.full(self.subject.outputs, trust)) for trust in policy.GEOMETRY_TRUSTS]
        quick, slow = (1 / self.record.span(*span) for span in (policy.TRUST_SPAN, policy.DRIFT_SPAN))
        errors, energies = [], []
        for one, residual in zip(priors, self._held_out(past, priors)[1], strict=True):
            changes = lfilter([1, -1], [1, slow - 1], residual - residual[0], axis=0)
            errors.append(lfilter([quick], [1, quick - 1], changes, axis=0).var(axis=0))
            taps = self._generator(self._weights(past, one), past).taps[:, : self.subject.outputs]
            energies.append((settled_signatures(self.subject.modes, taps) ** 2).mean(axis=0))
        stated = [output in self.geometry for output in range(self.subject.outputs)]
        merits = np.where(stated, energies, 1) / errors * (errors <= policy.TRUST_ERROR * errors[0])
        merits[0] *= policy.TRUST_GAIN
        return prior.trusting(np.take(policy.GEOMETRY_TRUSTS, merits.argmax(axis=0)))

    def model(self, past: int) -> Model:
        rows = self.rows
        prior = self._trusted(past, Prior(self.subject, self.geometry, self.record, self.covariance()[0]))
        (weights,), (residual,) = self._held_out(past, [prior])
        changes = about_medians(residual, self.record.run[rows])
        residual = changes if self.subject.calibration else residual
        whole = self._weights(past, prior)
        floors = prior.floors(self._generator(whole, past).taps[:, : self.subject.outputs])
        whitening = whitening_for(changes, floors, self.subject.disturbances)
        residual = residual @ whitening
        return Model(
            past,
            self._generator(whole @ whitening, past),
            {fold: self._generator(matrix @ whitening, past) for fold, matrix in weights.items()},
            self.folds,
            self.levels,
            self._envelope(),
            residual,
            prior.reliance,
        )

    def _generator(self, weights: Array, past: int) -> Generator:
        channels = len(self.subject.channels)
        width = channels * (self.record.past + 1)
        halves = [weights[:width]] if self.levels is None else [weights[:width], weights[width : 2 * width]]
        taps = np.hstack(halves).reshape(self.record.past + 1, channels, -1)[: past + 1].transpose(0, 2, 1)
        return Generator(taps / self.subject.spreads, weights[: -len(halves) - 1 : -1].ravel())

    def _envelope(self) -> Envelope | None:
        if self.subject.schedule is None:
            return None
        channel = self.subject.channels[self.subject.schedule]
        ends = float(channel.offset + self.low), float(channel.offset + self.high)
        return Envelope(channel.name, *ends, self.smoothing)


def _without_trim(record: Record) -> Record:
    """Return the record with its slow drifts removed, about its own mean."""
    gain, z = 1 / record.span(*policy.DRIFT_SPAN), record.z.copy()
    for steps in record.segments:
        z[steps] = lfilter(
            [1, -1], [1, gain - 1], z[steps] - z[steps][: round(1 / gain)].mean(axis=0), axis=0
        )
    return replace(record, z=z - z[record.rows].mean(axis=0) + record.z[record.rows].mean(axis=0))


def about_medians(residual: Array, run: Indices) -> Array:
    """Return the residual less each run's own trim."""
    changes = residual.copy()
    for number in np.unique(run):
        changes[run == number] -= np.median(residual[run == number], axis=0)
    return changes


def whitening_for(changes: Array, floors: Array, loads: tuple[int, ...]) -> Array:
    """Return the matrix that gives rows of the residual unit variance. ``floors`` add to the variances."""
    for _ in range(policy.CLIPPINGS):
        # The detector discounts outliers, so one upset must not deafen it for the rest.
        limits = policy.OUTLIER_DEVIATIONS * changes.std(axis=0)
        changes = np.clip(changes, -limits, limits)
    covariance = changes.T @ changes / len(changes)
    return whitening_of(covariance + np.diag(floors + _LEAST_VARIANCE * (1 + np.diag(covariance))), loads).T
