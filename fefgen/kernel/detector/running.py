"""A running detector: the scheduling level, the calibration, and the estimates of the blamed fault."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fefgen.base.arrays import Array
from fefgen.designs.design import Channel, FaultMode
from fefgen.designs.detector import Detector
from fefgen.kernel.detector.blame import NOBODY, Blame, Real, reciprocal
from fefgen.kernel.detector.residual import Residual

_BLOCK = 128
"""Steps whose dot products are taken at once. A change of blame wastes the rest of them."""
PRIOR_SHARE = 0.1
"""The design's own trim weighs as this share of the calibration, so a fault at the start is not learned."""
LEAST_SENSOR_GAIN = 0.05
"""A dead sensor no longer shows how much it has lost, so its fault is estimated as for this gain."""


class Steps(NamedTuple):
    """After each step: the blamed fault and its signed size, and the leading fault and its lead.

    A size is a bias in the channel's unit, or the share of a loss. No fault is `NOBODY`.
    """

    blamed: np.ndarray
    size: Array
    leader: np.ndarray
    lead: Array


class RunningDetector:
    """A detector as after a start. ``real`` is ``float`` or ``numpy.float32``."""

    def __init__(
        self,
        taps: Array,
        detector: Detector,
        channels: Sequence[Channel],
        modes: Sequence[FaultMode],
        real: type = float,
    ) -> None:
        self.real, self.modes, self.detector = real, modes, detector
        self.residual = Residual(taps, detector, modes, real)
        self.blame = Blame(detector, modes, len(taps) - 1, self.residual.outputs, real)
        self.trim: Array = np.zeros(self.residual.outputs, real)
        self.calibrated = 0
        self.level: Real | None = None
        """The smoothed scheduling channel, less its operating point. The first step sets it."""
        self._column = NOBODY
        if envelope := detector.envelope:
            self._column = [channel.name for channel in channels].index(envelope.channel)
            self._middle = real((envelope.low + envelope.high) / 2 - channels[self._column].offset)
            self._per_half = real(2 / (envelope.high - envelope.low))
            self._smoothing = real(envelope.smoothing)
        if detector.calibration:
            self.blame.least = real(detector.rules.gross)

    @property
    def calibrating(self) -> bool:
        return self.calibrated < self.detector.calibration

    @property
    def blamed(self) -> tuple[int, Real]:
        """The blamed fault and its signed size."""
        if self.blame.blamed == NOBODY:
            return NOBODY, 0
        h = self.blame.hypotheses[self.blame.blamed]
        return h.fault, h.sign * h.size * self.real(self.detector.watches[h.fault].size)

    def fork(self) -> "RunningDetector":
        """Return a detector that goes on from here on its own."""
        other = copy.copy(self)
        other.blame = copy.copy(self.blame)
        other.blame.hypotheses = [copy.copy(h) for h in self.blame.hypotheses]
        return other

    def run(self, windows: Array) -> Steps:
        """Take windows of shape (steps, lags, channels), newest lag first, less the operating point."""
        rows: list[tuple] = []
        while len(rows) < len(windows):
            # The trim, and a level that is corrected for a fault, depend on the step before.
            fed_back = self._correction() or (self.calibrating and self.blame.blamed == NOBODY)
            self._run_block(windows[len(rows) : len(rows) + (1 if fed_back else _BLOCK)], rows)
        blamed, size, leader, lead = zip(*rows, strict=True) if rows else ((),) * 4
        return Steps(np.array(blamed, int), np.array(size, self.real), np.array(leader, int), np.array(lead))

    def estimates(self, steps: Steps, windows: Array) -> Array:
        """Return the additive faults in their channels' units, shape (steps, faults)."""
        f: Array = np.zeros((len(windows), len(self.modes)), self.real)
        for fault, mode in enumerate(self.modes):
            rows = steps.blamed == fault
            size = steps.size[rows]
            if mode.kind == "loss":
                if not mode.actuator:
                    gains = np.maximum(1 - size, self.real(LEAST_SENSOR_GAIN))
                    size = size * np.array([reciprocal(gain, self.real) for gain in gains], self.real)
                size = size * (self.residual.rests[fault] - windows[rows, 0, mode.column])
            f[rows, fault] = size
        return f

    def _correction(self) -> Real:
        """Return the size of a blamed bias of the scheduling sensor, which must not move the level."""
        fault, size = self.blamed
        mode = self.modes[fault]
        return size if mode.column == self._column and mode.kind == "bias" and not mode.actuator else 0

    def _levels(self, windows: Array) -> list[Real]:
        values = list(windows[:, 0, self._column] - self._correction())
        level, levels = values[0] if self.level is None else self.level, []
        for value in values:
            level = level + self._smoothing * (value - level)
            levels.append(level)
        return levels

    def _run_block(self, windows: Array, rows: list[tuple]) -> None:
        """Append a row for each step, up to the first change of blame."""
        blame, levels = self.blame, None
        positions: Array = np.zeros(len(windows), self.real)
        if self._column != NOBODY:
            levels = self._levels(windows)
            positions = np.clip((np.array(levels, self.real) - self._middle) * self._per_half, -1, 1)
        before, first = blame.blamed, len(rows)
        residual, *products = self.residual.matches(windows, positions, self.trim, self.blamed[0])
        for step in zip(*(p.tolist() if self.real is float else p for p in products), strict=True):
            blame.step(*step)
            leader = NOBODY if blame.leader == NOBODY else blame.hypotheses[blame.leader].fault
            rows.append((*self.blamed, leader, blame.lead))
            if blame.blamed != before:
                break
        if levels:
            self.level = levels[len(rows) - first - 1]
        if self.calibrating and before == blame.blamed == NOBODY:
            self._calibrate(residual[0])

    def _calibrate(self, residual: Array) -> None:
        blame, real, length = self.blame, self.real, self.detector.calibration
        self.calibrated += 1
        gain = reciprocal(real(max(self.calibrated, round(PRIOR_SHARE * length))), real)
        self.trim = self.trim + gain * residual
        usual = blame.usual + gain * (blame.unexplained - blame.usual)
        blame.usual = max(usual, real(self.detector.rules.least_noise))
        if not self.calibrating:
            blame.least = real(1)
            for h in blame.hypotheses:
                h.clear()
