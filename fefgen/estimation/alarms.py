"""The record of alarms: when each rose and cleared, and how large its fault was."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fefgen.base.arrays import Array
from fefgen.designs.design import Fault


@dataclass(frozen=True)
class Alarm:
    """One alarm. ``ended`` is None if it still stood at the end of the log or of a run.

    ``size`` is the estimate's mean magnitude while above the release level, with the sign of ``peak``.
    """

    fault: str
    began: float
    ended: float | None
    size: float
    peak: float


class Recorder:
    """Follows one fault's alarm through one run."""

    def __init__(self, fault: Fault) -> None:
        self._fault = fault
        self._total, self._count = 0.0, 0
        self.raised = False
        self.alarms: list[Alarm] = []

    def record(self, estimates: Array, times: Array, raised: np.ndarray) -> None:
        """Take the next samples: the estimate at each, and whether the alarm then stands."""
        start = 0
        for stop in [*np.flatnonzero(np.diff(raised, prepend=self.raised)).tolist(), len(estimates)]:
            if self.raised:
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
