"""Each motor's lasting loss in a log, also far below the size at which the detector raises an alarm."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import null_space

from fefgen.base.arrays import Array
from fefgen.designs.bounds import MAX_STEPS
from fefgen.designs.design import Design, FaultMode
from fefgen.designs.detector import taps_of
from fefgen.estimation.replay import Steps
from fefgen.kernel.build import build_kernel
from fefgen.kernel.detector.fit import fit
from fefgen.kernel.detector.kernel import DetectorKernel
from fefgen.kernel.detector.means import lasting_view
from fefgen.kernel.detector.residual import Work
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

_MISFIT_SHARE = 0.25
"""Of the imbalance, that its motor may leave unexplained. A shifted weight tilts the vehicle as a weak motor
does, but does not turn it, so one motor leaves a third of that."""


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

    def imbalance(self) -> Imbalance | None:
        """Return None if the log is too short, or the design has no motors to compare."""
        if sum(self._windows) < _LEAST_WINDOWS:
            return None
        design = self._design
        typical = np.quantile(self._medians, 0.5, axis=0, weights=self._windows, method="inverted_cdf")
        residual, levels = np.split(typical, [len(design.outputs)])
        gains = _blended(design, taps_of(design.filter).sum(axis=0), levels)
        efforts = levels[[mode.column for mode in self._motors]] - [mode.zero for mode in self._motors]
        signatures = gains[:, [mode.column for mode in self._motors]] * efforts
        whitening = _whitening_of_imbalance(design, signatures)
        found, lengths = whitening @ residual, np.linalg.norm(whitening @ signatures, axis=0)
        if not (found.any() and lengths.all()):
            return Imbalance(None, 0.0)
        # A controller makes up for a weak motor, so its command bears out the model, which may be poor.
        motor = int(np.argmax(efforts / [mode.channel.offset - mode.zero for mode in self._motors]))
        loss = float(found @ whitening @ signatures[:, motor] / lengths[motor] ** 2)
        if loss >= LEAST_LOSS and self._blamed(whitening, residual, levels) == self._motors[motor]:
            return Imbalance(self._motors[motor].name, round(loss, 4))
        return Imbalance(None, round(float(np.linalg.norm(found) / lengths.max()), 4))

    def _blamed(self, whitening: Array, residual: Array, levels: Array) -> FaultMode | None:
        """Put a residual to the detector's test for a lasting fault, at a size that suits that test."""
        design, stored = self._design, self._design.detector
        assert stored
        # The margin guards against noise, which a whole log's median lacks. It need only match the misfit.
        rules = replace(stored.rules, margin=stored.rules.lasting_misfit)
        baseline = replace(stored.baseline, whitening=tuple(map(tuple, whitening.tolist())))
        kernel = build_kernel(
            replace(design, detector=replace(stored, baseline=baseline, rules=rules)), "float64"
        )
        assert isinstance(kernel, DetectorKernel)
        c, s = kernel.constants, kernel.started()
        # In the few directions that are left, any other fault would look like some motor.
        c.windows.directions[[mode not in self._motors for mode in design.modes], :, c.nw] = 0
        length = np.sqrt(c.windows.most_misfit[c.nw] / _MISFIT_SHARE)
        s.baseline[:, 0], s.learned[:] = residual * length / np.linalg.norm(whitening @ residual), MAX_STEPS
        found = fit(c, s, Work(_position(design, levels), e=s.residual, standing=0.0), lasting_view(c, s))
        return design.modes[found.fault[0]] if found.distinct[0] and found.weak[0] else None


def _means(rows: Array, count: int) -> Array:
    return rows[: len(rows) // count * count].reshape(-1, count, rows.shape[1]).mean(axis=1)


def _position(design: Design, levels: Array) -> Array | None:
    """Return where these levels of the channels lie in the envelope, if there is one."""
    if not (envelope := design.detector and design.detector.envelope):
        return None
    level = levels[..., [channel.name for channel in design.channels].index(envelope.channel)]
    position = 2 * (level - envelope.low) / (envelope.high - envelope.low) - 1
    return np.asarray(np.clip(position, -envelope.reach, envelope.reach))


def _blended(design: Design, rows: Array, levels: Array) -> Array:
    """Join the two halves of a scheduled filter's rows, at these levels of the channels."""
    if (position := _position(design, levels)) is None:
        return rows
    first, second = np.split(rows, 2)
    return np.asarray(first + position * second)


def _whitening_of_imbalance(design: Design, signatures: Array) -> Array:
    """Return the baseline's whitening, blind to what no motor can cause and to a loss that all share.

    The first is wind, and the second a payload or a tired battery.
    """
    assert design.detector
    whitening = np.array(design.detector.baseline.whitening)
    axes, strengths, _ = np.linalg.svd(whitening @ signatures, full_matrices=False)
    axes = axes[:, strengths > _NEGLIGIBLE * strengths[0]][:, :_DIRECTIONS]
    apart = axes @ null_space((axes.T @ whitening @ signatures.sum(axis=1))[None])
    return np.asarray(apart @ apart.T @ whitening)


def ranking(imbalances: Sequence[Imbalance]) -> list[Rank]:
    """Return the motors that were weak in some log, by their losses summed over the logs."""
    losses: dict[str, list[float]] = {}
    for one in imbalances:
        if one.fault is not None:
            losses.setdefault(one.fault, []).append(one.loss)
    ranks = [Rank(name, len(each), round(float(np.mean(each)), 4)) for name, each in losses.items()]
    return sorted(ranks, key=lambda rank: -rank.logs * rank.loss)
