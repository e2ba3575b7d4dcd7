"""The alarm logic of the emitted C, on whole blocks of estimates, and the record of its alarms."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fefgen.base.arrays import Array
from fefgen.designs.design import AlarmTiming, Fault


@dataclass(frozen=True)
class Alarm:
    """One alarm. ``ended`` is None if it still stood at the end of the log or of a segment.

    ``size`` is the estimate's mean magnitude while above the release level, with the sign of ``peak``.
    """

    fault: str
    began: float
    ended: float | None
    size: float
    peak: float


def _held_for(condition: np.ndarray, samples: int, count: int) -> np.ndarray:
    """Return whether the condition held for so many samples, at each of the last ``count``."""
    held = condition[-count:].copy()
    for back in range(1, samples):
        held &= condition[-count - back : -back]
    return held


class Watcher:
    """Follows one fault's settled estimates through one segment."""

    def __init__(self, fault: Fault, timing: AlarmTiming) -> None:
        self._fault, self._timing = fault, timing
        self._recent = np.full(max(timing.raise_after, timing.clear_after), np.nan)
        self._total, self._count = 0.0, 0
        self.raised = False
        self.alarms: list[Alarm] = []

    def changes(self, estimates: Array) -> np.ndarray:
        """Return the rows at which the alarm toggles. Pass them on to `record`."""
        fault, timing, count = self._fault, self._timing, len(estimates)
        size = np.concatenate([self._recent, np.abs(estimates)])
        self._recent = size[count:]
        passed = size > fault.threshold
        if count == 0 or not (self.raised or passed.any()):
            return np.empty(0, dtype=int)
        rises = _held_for(size > fault.release, timing.raise_after, count)
        rises &= passed[len(size) - count - timing.raise_after + 1 :][:count]
        marks = np.flatnonzero(rises | _held_for(size <= fault.release, timing.clear_after, count))
        states = np.concatenate([[self.raised], rises[marks]])
        return marks[states[1:] != states[:-1]]

    def record(self, estimates: Array, times: Array, changes: np.ndarray, flags: np.ndarray) -> None:
        """Set ``flags`` where the alarm stands, and keep each alarm's times and size."""
        start = 0
        for stop in [*changes.tolist(), len(estimates)]:
            if self.raised:
                flags[start:stop] = True
                self._measure(estimates[start:stop])
            if stop < len(estimates):
                self._toggle(float(times[stop]))
            start = stop

    def _toggle(self, time: float) -> None:
        if self.raised:
            self.alarms[-1] = replace(self.alarms[-1], ended=time)
        else:
            self.alarms.append(Alarm(self._fault.name, time, None, 0.0, 0.0))
            self._total, self._count = 0.0, 0
        self.raised = not self.raised

    def _measure(self, estimates: Array) -> None:
        above = estimates[np.abs(estimates) > self._fault.release]
        if len(above):
            self._total, self._count = self._total + float(np.abs(above).sum()), self._count + len(above)
            peak = max(self.alarms[-1].peak, float(above.max()), float(above.min()), key=abs)
            self.alarms[-1] = replace(
                self.alarms[-1], size=math.copysign(self._total / self._count, peak), peak=peak
            )
