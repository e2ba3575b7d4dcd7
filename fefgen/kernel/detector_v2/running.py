"""A running detector: the scheduling level, the calibration, and the estimates of the blamed fault.

The C is in ``parts/detector_v2/running.c.j2``.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fefgen.base.arrays import Array
from fefgen.designs.design import Channel, FaultMode
from fefgen.designs.detector import Detector, Envelope
from fefgen.kernel.detector.arithmetic import Real, coarse
from fefgen.kernel.detector_v2.arithmetic import reciprocal
from fefgen.kernel.detector_v2.blame import NOBODY, Blame
from fefgen.kernel.detector_v2.residual import Residual
from fefgen.kernel.portable import power_of_two_above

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


@dataclass(frozen=True)
class Scale:
    """From the scheduling channel, less its operating point, to the position in the envelope.

    ``misleading`` is the fault that is a bias of that channel's sensor, or `NOBODY`.
    """

    column: int
    misleading: int
    unit: Real
    smoothing: Real
    middle: Real
    per_half: Real

    def positions(self, levels: Array) -> Array:
        """Return them as they are, which is beyond -1 or 1 outside the envelope."""
        return coarse((levels - self.middle) * self.per_half)


def _scale_of(
    envelope: Envelope, channels: Sequence[Channel], modes: Sequence[FaultMode], real: type
) -> Scale:
    column = [channel.name for channel in channels].index(envelope.channel)
    biased = [m.column == column and m.kind == "bias" and not m.actuator for m in modes]
    unit = real(power_of_two_above(channels[column].spread))
    return Scale(
        column,
        biased.index(True) if any(biased) else NOBODY,
        unit,
        real(envelope.smoothing),
        middle=coarse(real((envelope.low + envelope.high) / 2 - channels[column].offset), unit),
        per_half=real(2 / (envelope.high - envelope.low)),
    )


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
        self.blame = Blame(detector, modes, self.residual.largest, len(taps) - 1, self.residual.outputs, real)
        self.scale = _scale_of(detector.envelope, channels, modes, real) if detector.envelope else None
        self.trim: Array = np.zeros(self.residual.outputs, real)
        self.latest: Array = self.trim
        """The residual of the last step."""
        self.level: Real | None = None
        """The smoothed scheduling channel, less its operating point. The first step sets it."""
        self.prior = max(round(PRIOR_SHARE * detector.calibration), 1)
        self.least_noise = real(detector.rules.least_noise)
        self.set_calibration(detector.calibration)

    def set_calibration(self, steps: int) -> None:
        """Leave so many steps of the calibration to come."""
        self.to_calibrate = steps
        self.blame.least = self.blame.gross if steps else self.real(1)

    @property
    def calibrating(self) -> bool:
        return self.to_calibrate > 0

    @property
    def blamed(self) -> tuple[int, Real]:
        """The blamed fault and its signed size."""
        if self.blame.blamed == NOBODY:
            return NOBODY, 0
        h = self.blame.hypotheses[self.blame.blamed]
        return h.fault, h.size * self.real(h.sign * self.detector.watches[h.fault].size)

    def fork(self) -> "RunningDetector":
        """Return a detector that goes on from here on its own."""
        other = copy.copy(self)
        other.blame = copy.copy(self.blame)
        other.blame.hypotheses = [copy.copy(h) for h in self.blame.hypotheses]
        return other

    def run(self, windows: Array) -> Steps:
        """Take windows of shape (steps, lags, channels), newest lag first, less the operating point."""
        return self.follow(self.residual.entries(windows), windows[:, 0])

    def follow(self, windows: Array, newest: Array, note: Callable[[], None] | None = None) -> Steps:
        """As `run`, for windows of `Residual.entries` and their newest samples. ``note`` ends each step."""
        rows: list[tuple] = []
        while len(rows) < len(windows):
            # The trim, and a level that is corrected for a fault, depend on the step before.
            fed_back = self._misled() or (self.calibrating and self.blame.blamed == NOBODY)
            block = slice(len(rows), len(rows) + (1 if fed_back else _BLOCK))
            self._run_block(windows[block], newest[block], rows, note)
        blamed, size, leader, lead = zip(*rows, strict=True) if rows else ((),) * 4
        return Steps(np.array(blamed, int), np.array(size, self.real), np.array(leader, int), np.array(lead))

    def pass_over(self, newest: Array) -> None:
        """Take a step that gives no evidence. Only the level moves."""
        if self.scale:
            self.level = self._levels(self.scale, newest[None])[0]

    def estimates(self, steps: Steps, windows: Array) -> Array:
        """Return the additive faults in their channels' units, shape (steps, faults)."""
        return self.additive(steps.blamed, steps.size, self.residual.entries(windows[:, 0]))

    def additive(self, blamed: np.ndarray, sizes: Array, entries: Array) -> Array:
        """As `estimates`, from each step's blamed fault, its size and the window's newest entries."""
        f: Array = np.zeros((len(entries), len(self.modes)), self.real)
        for fault in set(blamed.tolist()) - {NOBODY}:
            mode, rows = self.modes[fault], blamed == fault
            size = sizes[rows]
            if mode.kind == "loss":
                if not mode.actuator:
                    gains = np.maximum(1 - size, self.real(LEAST_SENSOR_GAIN))
                    size = size * np.array([reciprocal(gain, self.real) for gain in gains], self.real)
                size = size * entries[rows, mode.column]
            f[rows, fault] = size
        return f

    def _misled(self) -> bool:
        """Whether a bias of the scheduling sensor is blamed. It must not move the level."""
        return self.scale is not None and self.blamed[0] == self.scale.misleading != NOBODY

    def _levels(self, scale: Scale, newest: Array) -> list[Real]:
        values = coarse(newest[:, scale.column] - (self.blamed[1] if self._misled() else 0), scale.unit)
        level, levels = values[0] if self.level is None else self.level, []
        for value in values.tolist() if self.real is float else values:
            level = coarse(level + scale.smoothing * (value - level), scale.unit)
            levels.append(level)
        return levels

    def _run_block(self, windows: Array, newest: Array, rows: list, note: Callable[[], None] | None) -> None:
        """Append a row for each step, up to the first change of blame."""
        blame, before, levels = self.blame, self.blame.blamed, [self.level] * len(windows)
        positions: Array = np.zeros(len(windows), self.real)
        if self.scale:
            levels = self._levels(self.scale, newest)
            positions = np.clip(self.scale.positions(np.array(levels, self.real)), -1, 1)
        residual, *products = self.residual.matches(windows, positions, self.trim, self.blamed[0])
        products = [p.tolist() if self.real is float else p for p in products]  # type: ignore[misc]
        for self.level, self.latest, *step in zip(levels, residual, *products, strict=True):
            blame.step(*step)
            leader = NOBODY if blame.leader == NOBODY else blame.hypotheses[blame.leader].fault
            rows.append((*self.blamed, leader, blame.lead))
            if self.to_calibrate and before == blame.blamed == NOBODY:
                self._calibrate(energy=step[0])
            if note:
                note()
            if blame.blamed != before:
                break

    def _calibrate(self, energy: Real) -> None:
        blame = self.blame
        self.set_calibration(self.to_calibrate - 1)
        gain = reciprocal(max(self.detector.calibration - self.to_calibrate, self.prior), self.real)
        # A glitch that entered these means in full would deafen the detector, or alarm, until the next start.
        gain = gain * coarse(blame.noise * blame.weight(energy))
        self.trim = self.trim + gain * self.latest
        blame.usual = max(blame.usual + gain * (blame.unexplained - blame.usual), self.least_noise)
        if not self.calibrating:
            for h in blame.hypotheses:
                h.clear()
