"""The faults that this detector's self-test acts out."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from fefgen.kernel.detector_v2.arithmetic import ordered_sum
from fefgen.kernel.detector_v2.blame import Hypothesis
from fefgen.kernel.noise import NOISE_LEVELS
from fefgen.kernel.portable import power_of_two_below
from fefgen.kernel.reference import Reference
from fefgen.kernel.rehearsal import Rehearsal, Stage

if TYPE_CHECKING:
    from fefgen.kernel.detector_v2.kernel import KernelV2

CALIBRATION_STEPS = 4
"""The self-test goes through only the end of a calibration."""

_SIZES = (3.0, 12.0, 48.0)
"""Times the stated size. A larger fault is tried only if the one before was not blamed in time."""


def rehearsal(kernel: "KernelV2") -> Rehearsal:
    """A fault that cannot be blamed in time is left out."""
    ticks, state, start = _faint_ticks(kernel), Reference(kernel).state, {"settling": kernel.past}
    if kernel.calibration:
        start["calibrating"] = min(kernel.calibration, CALIBRATION_STEPS)
    for name, count in start.items():
        state[name] = count
    stage = Stage(kernel, ticks)
    acts = [stage.act(state, None, 0, 0.0, lambda _: True, kernel.past + CALIBRATION_STEPS)]
    for h in kernel.fresh.blame.hypotheses:
        column, blamed = kernel.fresh.modes[h.fault].column, (1 << h.fault).__eq__
        tried = (
            stage.act(acts[-1].after, h.fault, column, step, blamed, kernel.past)
            for step in _steps_of(kernel, h)
        )
        if act := next((act for act in tried if blamed(act.alarms)), None):
            acts += [act, stage.act(act.after, None, 0, 0.0, lambda alarms: not alarms, kernel.past)]
    return Rehearsal(start, ticks, acts)


def _steps_of(kernel: "KernelV2", h: Hypothesis) -> Iterator[float]:
    """Yield the steps of its channel that look like ever larger faults."""
    mode, stated = kernel.fresh.modes[h.fault], kernel.fresh.detector.watches[h.fault].size
    lever = mode.channel.offset - mode.zero
    for size in _SIZES:
        if mode.kind == "bias":
            yield mode.direction * h.sign * size * stated
        elif mode.actuator:
            yield size * stated * float(np.copysign(max(abs(lever), mode.channel.spread), lever))
        else:
            yield -min(size * stated, 0.9) * lever


def _faint_ticks(kernel: "KernelV2") -> np.ndarray:
    residual = kernel.fresh.residual
    taps = np.zeros((kernel.past + 1, len(residual.biases), kernel.nz))
    taps[:, :, residual.plain] = residual.taps
    taps[:, :, residual.columns[residual.lossy]] = (residual.effects * residual.mixes)[:, :, residual.lossy]
    gains = np.sqrt(ordered_sum(ordered_sum(taps * taps)) * kernel.nz / kernel.ny)
    return kernel.nearest(power_of_two_below(1 / np.maximum(gains, 1 / kernel.spreads)) / NOISE_LEVELS)
