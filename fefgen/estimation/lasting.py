"""Each motor's lasting loss in a log, also far below the size at which the detector raises an alarm."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fefgen.base.arrays import Array
from fefgen.designs.design import Design
from fefgen.designs.detector import taps_of
from fefgen.estimation.replay import Steps
from fefgen.kernel.state import Status

LEAST_LOSS = 0.03
"""Healthy motors seem to differ by about this much from one flight to the next."""

_WINDOW = 32
"""Steps whose mean is one vote. The median of the votes ignores a take-off, a gust or a crash."""

_LEAST_WINDOWS = 5

_DIRECTIONS = 4
"""A mixer commands thrust, roll, pitch and yaw. Other combinations of six or eight motors do not show."""

_NEGLIGIBLE = 1e-3
"""Of the strongest effect. A weaker one is rounding."""

_ONE_MOTOR = 0.75
"""The share of the imbalance that one motor must explain. A shifted weight tilts the vehicle as a weak motor
does, but does not turn it, so one motor explains at most two thirds of that."""


@dataclass(frozen=True)
class Imbalance:
    """How a log's motors differ from the design's throughout, apart from what they all share.

    ``fault`` is the motor whose ``loss`` alone explains it. It is None where none does, and ``loss`` is
    then the loss that would unbalance the vehicle as much.
    """

    fault: str | None
    loss: float


@dataclass(frozen=True)
class Rank:
    """A motor, the number of logs in which it alone was weak, and its mean loss in those."""

    fault: str
    logs: int
    loss: float


class Balance:
    """Gathers a log's typical residual. It keeps one row for each block of samples."""

    def __init__(self, design: Design) -> None:
        self._design = design
        # A part that rests near its zero, such as an elevator, leaves no lasting trace of a loss.
        self._motors = [
            mode
            for mode in design.modes
            if mode.actuator
            and mode.kind == "loss"
            and abs(mode.channel.offset - mode.zero) > mode.channel.spread
        ]
        self._medians: list[Array] = []
        self._windows: list[int] = []
        self._columns = [mode.column for mode in self._motors]
        self._scatter = np.zeros((len(self._motors),) * 2)

    def add(self, block: Steps) -> None:
        design, detector = self._design, self._design.detector
        if detector is None or len(self._motors) < 2:
            return
        samples = np.where(block.trace.status[:, None] == Status.BAD_INPUT.value, np.nan, block.samples)
        taps, effects = taps_of(design.filter), _means(design.effects(samples), design.decimation)
        if len(effects) < len(taps) + _WINDOW:
            return
        past, centred = len(taps) - 1, effects - design.offsets
        rows = sum(centred[past - lag : len(centred) - lag] @ tap.T for lag, tap in enumerate(taps))
        rows = np.hstack([rows + np.array(detector.biases), effects[past:]])
        windows = _means(rows[np.isfinite(rows).all(axis=1)], _WINDOW)
        if len(windows):
            residuals, levels = np.split(windows, [taps.shape[1]], axis=1)
            blended = _blended(design, residuals.T, levels).T
            self._medians.append(np.median(np.hstack([blended, levels]), axis=0))
            self._windows.append(len(windows))
            moves = levels[:, self._columns] - design.offsets[self._columns]
            self._scatter += moves.T @ moves

    def imbalance(self) -> Imbalance | None:
        """Return None if the log is too short, or the design has no motors to compare."""
        if sum(self._windows) < _LEAST_WINDOWS:
            return None
        design, columns = self._design, self._columns
        typical = np.quantile(self._medians, 0.5, axis=0, weights=self._windows, method="inverted_cdf")
        residual, levels = np.split(typical, [len(design.outputs)])
        gains = _blended(design, taps_of(design.filter).sum(axis=0), levels)[:, columns]
        efforts = levels[columns] - [mode.zero for mode in self._motors]
        commanded = np.linalg.eigh(self._scatter)[1][:, -_DIRECTIONS:]
        motor, loss = _one_motor(gains * efforts @ commanded @ commanded.T, residual)
        # A controller makes up for a weak motor, so its command bears out the model, which may be poor.
        usual = [mode.channel.offset - mode.zero for mode in self._motors]
        weak = motor is not None and motor == np.argmax(efforts / usual)
        return Imbalance(self._motors[motor or 0].name if weak else None, round(loss, 4))


def _means(rows: Array, count: int) -> Array:
    return rows[: len(rows) // count * count].reshape(-1, count, rows.shape[1]).mean(axis=1)


def _blended(design: Design, rows: Array, levels: Array) -> Array:
    """Join the two halves of a scheduled filter's rows, at these levels of the channels."""
    if not (envelope := design.detector and design.detector.envelope):
        return rows
    level = levels[..., [channel.name for channel in design.channels].index(envelope.channel)]
    first, second = np.split(rows, 2)
    return np.asarray(first + np.interp(level, [envelope.low, envelope.high], [-1, 1]) * second)


def _one_motor(signatures: Array, residual: Array) -> tuple[int | None, float]:
    """Fit each motor's loss alone, beside one that all share, as from a payload or a tired battery."""
    left, strengths, right = np.linalg.svd(signatures, full_matrices=False)
    seen = np.flatnonzero(strengths > _NEGLIGIBLE * strengths[0])
    if len(seen) < 2:
        return None, 0.0
    # In these coordinates yaw counts as much as roll, though it moves the outputs far less.
    patterns, found = right[seen], residual @ left[:, seen] / strengths[seen]
    shared = patterns.sum(axis=1, keepdims=True)
    apart = np.eye(len(seen)) - shared @ np.linalg.pinv(shared)
    patterns, found = apart @ patterns, apart @ found
    lengths = np.maximum(np.linalg.norm(patterns, axis=0), _NEGLIGIBLE)
    along, whole = found @ patterns / lengths, np.linalg.norm(found)
    best = int(along.argmax())
    if along[best] >= max(np.sqrt(_ONE_MOTOR) * whole, LEAST_LOSS * lengths[best]):
        return best, float(along[best] / lengths[best])
    return None, float(whole / lengths.max())


def ranking(imbalances: Sequence[Imbalance]) -> list[Rank]:
    """Return the motors that were weak in some log, by their losses summed over the logs."""
    losses: dict[str, list[float]] = {}
    for one in imbalances:
        if one.fault is not None:
            losses.setdefault(one.fault, []).append(one.loss)
    ranks = [Rank(name, len(each), round(float(np.mean(each)), 4)) for name, each in losses.items()]
    return sorted(ranks, key=lambda rank: -rank.logs * rank.loss)
