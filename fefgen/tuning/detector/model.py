"""The VARX predictor behind the detector, fitted once for each fold, and the whitening of its residual."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fefgen.base.arrays import Array
from fefgen.designs.detector import Envelope
from fefgen.tuning.detector import policy
from fefgen.tuning.detector.folds import deal_folds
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


@dataclass(frozen=True, eq=False)
class Model:
    """Whitened residual generators: one from all rows, and for each fold one that has not seen it.

    Attributes
    ----------
    folds, levels
        For each step of the record, its fold and the smoothed scheduling channel.
    residual
        The cross-validated, whitened residual on the rows that were fitted.
    """

    past: int
    whole: Generator
    without: dict[int, Generator]
    folds: Indices
    levels: Array | None
    envelope: Envelope | None
    residual: Array


class Regression:
    """The Gram matrices of some rows of a record, from which a model of any lower order follows.

    The columns are ``z(k), ..., z(k - past)`` in unit spreads. A schedule adds each of them times the
    position in the envelope, and the position itself.
    """

    def __init__(self, record: Record, rows: Indices, subject: Subject) -> None:
        self.record, self.rows, self.subject = record, rows, subject
        self.folds = deal_folds(record, rows, subject.inputs)
        self.levels = None if subject.schedule is None else record.levels(subject.schedule)
        if self.levels is not None:
            self.low, self.high = float(self.levels[rows].min()), float(self.levels[rows].max())
        self._moments: dict[tuple[int, int], Array] = {}
        for fold, run in np.unique(np.c_[self.folds[rows], record.run[rows]], axis=0).tolist():
            mine = rows[(self.folds[rows] == fold) & (record.run[rows] == run)]
            self._moments[fold, run] = sum(block.T @ block for block in self._blocks(mine))  # type: ignore[assignment]

    def positions(self, rows: Indices) -> Array:
        if self.levels is None:
            return np.zeros(len(rows))
        return np.clip(2 * (self.levels[rows] - self.low) / (self.high - self.low) - 1, -1, 1)

    def _blocks(self, rows: Indices) -> Iterator[Array]:
        """Yield the rows of the regression, with a last column of ones."""
        for start in range(0, len(rows), _BLOCK):
            block = rows[start : start + _BLOCK]
            lagged = (self.record.windows(block, self.record.past) / self.subject.spreads).reshape(
                len(block), -1
            )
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
        scatter = sum(m[:-1, :-1] - np.outer(m[-1, :-1], m[-1, :-1]) / m[-1, -1] for m in runs.values())
        return scatter / sums[-1], sums[:-1] / sums[-1]  # type: ignore[index]

    def regressors(self, past: int) -> Indices:
        channels, inputs = len(self.subject.channels), self.subject.inputs
        width = channels * (self.record.past + 1)
        plain = np.r_[: inputs * self.subject.feedthrough, channels : channels * (past + 1)]
        return plain if self.levels is None else np.r_[plain, plain + width, 2 * width]

    def _weights(self, past: int, held_out: int = -1) -> Array:
        """Return the matrix from a row of the regression to the residual."""
        covariance, means = self.covariance(held_out)
        used, outputs = self.regressors(past), np.arange(self.subject.inputs, len(self.subject.channels))
        gram = covariance[np.ix_(used, used)] + policy.DETECTOR_RIDGE * np.eye(len(used))
        weights = np.zeros((len(means), len(outputs)))
        weights[used] = -np.linalg.solve(gram, covariance[np.ix_(used, outputs)])
        weights[outputs] = np.eye(len(outputs))
        return np.vstack([weights, -means @ weights])

    def model(self, past: int) -> Model:
        rows, folds = self.rows, self.folds[self.rows]
        weights = {int(fold): self._weights(past, fold) for fold in np.unique(folds)}
        residual = np.empty((len(rows), self.subject.outputs))
        for fold, matrix in weights.items():
            residual[folds == fold] = np.vstack(
                [block @ matrix for block in self._blocks(rows[folds == fold])]
            )
        if self.subject.calibration:
            for run in np.unique(self.record.run[rows]):
                mine = self.record.run[rows] == run
                residual[mine] -= residual[mine].mean(axis=0)
        whitening = _whitening(residual, self.record)
        residual = residual @ whitening
        return Model(
            past,
            self._generator(self._weights(past) @ whitening, past),
            {fold: self._generator(matrix @ whitening, past) for fold, matrix in weights.items()},
            self.folds,
            self.levels,
            self._envelope(residual),
            residual,
        )

    def _generator(self, weights: Array, past: int) -> Generator:
        channels = len(self.subject.channels)
        width = channels * (self.record.past + 1)
        halves = [weights[:width]] if self.levels is None else [weights[:width], weights[width : 2 * width]]
        taps = np.hstack(halves).reshape(self.record.past + 1, channels, -1)[: past + 1].transpose(0, 2, 1)
        return Generator(taps / self.subject.spreads, weights[: -len(halves) - 1 : -1].ravel())

    def _envelope(self, residual: Array) -> Envelope | None:
        if self.subject.schedule is None:
            return None
        channel = self.subject.channels[self.subject.schedule]
        energy = np.minimum((residual**2).mean(axis=1), policy.OUTLIER_ENERGY)
        slope, middle = np.polyfit(self.positions(self.rows), energy, 1)
        slope = np.clip(slope / max(middle, abs(slope)), -policy.MOST_NOISE_SLOPE, policy.MOST_NOISE_SLOPE)
        ends = float(channel.offset + self.low), float(channel.offset + self.high)
        return Envelope(channel.name, *ends, self.record.smoothing, float(slope))


def _whitening(residual: Array, record: Record) -> Array:
    """Return the matrix that gives the residual unit variance, with less weight where it drifts.

    Evidence is summed over many steps, so what counts in a direction is its long-run variance.
    """
    outputs = residual.shape[1]
    variances, axes = np.linalg.eigh(residual.T @ residual / len(residual))
    white = axes / np.sqrt(np.maximum(variances, _LEAST_VARIANCE))
    slow = record.smoothed(np.vstack([np.zeros(outputs), residual @ white]))
    gain = record.smoothing
    drifts, axes = np.linalg.eigh(slow.T @ slow / len(slow) * (2 - gain) / gain)
    shrinking = 1 / np.sqrt(np.maximum(drifts, 1))
    whitening = white @ axes * shrinking / np.sqrt(np.mean(shrinking**2))
    # Any rotation of the residual serves alike, and a triangular one saves the C half of these products.
    return np.linalg.qr(whitening.T).R.T
