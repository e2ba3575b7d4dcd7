"""The faults that a detector's self-test acts out, from a start through each blame to its end.

The plant stands at its operating point, in faint noise. A fault is a step of one channel that nothing else
answers, which adds just that fault's signature to the residual.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fefgen.kernel.kernel import Kernel
from fefgen.kernel.noise import noise_levels
from fefgen.kernel.reference import Reference

_LONGEST_ACT = 128
"""Steps in which a fault must be blamed, or its blame must end. This bounds the time of the self-test."""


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
    """``ticks`` are the steps of each channel's noise, and ``start`` the counters that are set after init."""

    start: dict[str, int]
    ticks: np.ndarray
    acts: list[Act]


class Stage:
    """Finds acts by trial on the reference."""

    def __init__(self, kernel: Kernel, ticks: np.ndarray) -> None:
        self._kernel, self._reference, self._ticks = kernel, Reference(kernel), ticks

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
        noise = self._ticks * noise_levels(_LONGEST_ACT + more + 1, kernel.nz).astype(kernel.raw_dtype)
        reference.state, moments, left = state, list[tuple[np.ndarray, np.ndarray]](), more + 1
        while left and len(moments) < _LONGEST_ACT + more + 1 - left:
            sample, reference.state = levels + noise[len(moments)], reference.state.copy()
            if kernel.front.average:
                # One sample stands for a whole mean.
                reference.state["phase"] = kernel.decimation - 1
                reference.state["sum"] = (sample - kernel.offsets) * (kernel.decimation - 1)
            moments.append((reference.state, sample))
            alarms = reference.step(sample)[2]
            left -= done(alarms) or left <= more
        return Act(fault, channel, levels[channel], int(reference.state["alarms"]), moments, reference.state)
