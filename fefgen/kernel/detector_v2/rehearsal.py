"""The faults that a detector's self-test acts out, from a start through each blame to its end.

The plant stands at its operating point, in faint noise. A fault is a step of one channel that nothing else
answers, which adds just that fault's signature to the residual.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fefgen.kernel.detector_v2.arithmetic import ordered_sum
from fefgen.kernel.detector_v2.blame import Hypothesis
from fefgen.kernel.detector_v2.kernel import DetectorKernel
from fefgen.kernel.noise import NOISE_LEVELS, noise_levels
from fefgen.kernel.portable import power_of_two_below
from fefgen.kernel.reference import Reference

CALIBRATION_STEPS = 4
"""The self-test goes through only the end of a calibration."""

_LONGEST_ACT = 128
"""Steps in which a fault must be blamed, or its blame must end. This bounds the time of the self-test."""

_SIZES = (3.0, 12.0, 48.0)
"""Times the stated size. A larger fault is tried only if the one before was not blamed in time."""


@dataclass(frozen=True, eq=False)
class Act:
    """One channel is held around a value for some steps, after which the alarm word must be ``alarms``.

    ``fault`` is the one that is acted out, or None. ``moments`` holds each step's state and sample.
    """

    fault: int | None
    channel: int
    value: np.generic
    alarms: int
    moments: list[tuple[np.ndarray, np.ndarray]]
    after: np.ndarray


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """``ticks`` are the steps of each channel's noise."""

    ticks: np.ndarray
    acts: list[Act]


@lru_cache(maxsize=1)
def rehearsal(kernel: DetectorKernel) -> Rehearsal:
    """Find the acts by trial on the reference. A fault that cannot be blamed in time is left out."""
    stage, start = _Stage(kernel), Reference(kernel).state
    if kernel.fresh.calibrating:
        start["calibrating"] = min(kernel.fresh.to_calibrate, CALIBRATION_STEPS)
    start["settling"] = kernel.past
    acts = [stage.act(start, None, 0, 0.0, lambda _: True, kernel.past + CALIBRATION_STEPS)]
    for h in kernel.fresh.blame.hypotheses:
        tried = (stage.fault(acts[-1].after, h, size) for size in _steps_of(kernel, h))
        if act := next((act for act in tried if act.alarms == 1 << h.fault), None):
            acts += [act, stage.act(act.after, None, 0, 0.0, lambda alarms: not alarms, kernel.past)]
    return Rehearsal(stage.ticks, acts)


def _steps_of(kernel: DetectorKernel, h: Hypothesis) -> Iterator[float]:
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


class _Stage:
    def __init__(self, kernel: DetectorKernel) -> None:
        self._kernel, self._reference = kernel, Reference(kernel)
        residual = kernel.fresh.residual
        taps = np.zeros((kernel.past + 1, len(residual.biases), kernel.nz))
        taps[:, :, residual.plain] = residual.taps
        taps[:, :, residual.columns[residual.lossy]] = (residual.effects * residual.mixes)[
            :, :, residual.lossy
        ]
        gains = np.sqrt(ordered_sum(ordered_sum(taps * taps)) * kernel.nz / kernel.ny)
        self.ticks = kernel.nearest(
            power_of_two_below(1 / np.maximum(gains, 1 / kernel.spreads)) / NOISE_LEVELS
        )
        levels = noise_levels(_LONGEST_ACT + kernel.past + CALIBRATION_STEPS + 1, kernel.nz)
        self._noise = self.ticks * levels.astype(kernel.raw_dtype)

    def fault(self, state: np.ndarray, h: Hypothesis, step: float) -> Act:
        column = self._kernel.fresh.modes[h.fault].column
        return self.act(
            state, h.fault, column, step, lambda alarms: alarms == 1 << h.fault, self._kernel.past
        )

    def act(
        self,
        state: np.ndarray,
        fault: int | None,
        channel: int,
        step: float,
        done: Callable[[int], bool],
        more: int,
    ) -> Act:
        """Hold a step of a channel until the alarms are as wanted, and then for so many ``more`` steps."""
        kernel, reference, levels = self._kernel, self._reference, self._kernel.offsets.copy()
        room = float(kernel.highest[channel] - kernel.offsets[channel]) / 2
        levels[channel] += min(max(step, -room), room)
        reference.state, moments, left = state, list[tuple[np.ndarray, np.ndarray]](), more + 1
        while left and len(moments) < _LONGEST_ACT + more + 1 - left:
            sample, reference.state = levels + self._noise[len(moments)], reference.state.copy()
            if kernel.front.average:
                # One sample stands for a whole mean.
                reference.state["phase"] = kernel.decimation - 1
                reference.state["sum"] = (sample - kernel.offsets) * (kernel.decimation - 1)
            moments.append((reference.state, sample))
            alarms = reference.step(sample)[2]
            left -= done(alarms) or left <= more
        return Act(fault, channel, levels[channel], int(reference.state["alarms"]), moments, reference.state)
