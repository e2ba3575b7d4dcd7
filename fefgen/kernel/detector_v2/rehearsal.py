"""The faults that this detector's self-test acts out."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from fefgen.kernel.detector_v2.blame import Hypothesis
from fefgen.kernel.rehearsal import Rehearsal, Stage, faint_ticks, showing

if TYPE_CHECKING:
    from fefgen.kernel.detector_v2.kernel import KernelV2

_SIZES = (3.0, 12.0, 48.0)
"""Times the stated size. A larger fault is tried only if the one before was not blamed in time."""


def rehearsal(kernel: "KernelV2") -> Rehearsal:
    """A fault that cannot be blamed in time is left out."""
    stage = Stage(kernel, faint_ticks(kernel, _taps(kernel)))
    start, opening = stage.opening(kernel.past)
    acts = [opening]
    for h in kernel.fresh.blame.hypotheses:
        column, blamed = kernel.fresh.modes[h.fault].column, showing(1 << h.fault)
        tried = (
            stage.act(acts[-1].after, h.fault, column, step, blamed, kernel.past)
            for step in _steps_of(kernel, h)
        )
        if act := next((act for act in tried if blamed(act.after)), None):
            acts += [act, stage.act(act.after, None, 0, 0.0, showing(0), kernel.past)]
    return Rehearsal(start, stage.ticks, acts)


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


def _taps(kernel: "KernelV2") -> np.ndarray:
    residual = kernel.fresh.residual
    taps = np.zeros((kernel.past + 1, len(residual.biases), kernel.nz))
    taps[:, :, residual.plain] = residual.taps
    taps[:, :, residual.columns[residual.lossy]] = (residual.effects * residual.mixes)[:, :, residual.lossy]
    return taps
