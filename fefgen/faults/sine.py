"""``sine=AMPLITUDE,period=SECONDS``: a sine of known period is added to the channel."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fefgen.faults.kind import Kind


@dataclass(frozen=True)
class Sine(Kind):
    period: float | None = None

    name = "sine"
    example = "sine=0.5,period=10"

    @property
    def frequency(self) -> float | None:
        return self.period and 1 / self.period

    def complaint(self, dt: float | None = None) -> str:
        if self.size is None:
            return super().complaint()
        if self.period is None or self.period <= 0:
            return f"needs a period above 0 seconds; give one, as in {self.example}"
        if dt and self.period <= 2 * dt:
            return f"is too fast to sample; give it a period above {2 * dt:g} s"
        return ""

    def distortion(self, elapsed: Any, before: float) -> tuple[Any, Any]:
        return 1.0, self.amount * np.sin(2 * np.pi * elapsed / self.period)
