"""``oscillation=AMPLITUDE,low=HZ,high=HZ``: a sine of unknown frequency in a band is added to the channel."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fefgen.faults.kind import Kind
from fefgen.faults.sine import Sine


@dataclass(frozen=True)
class Oscillation(Kind):
    low: float | None = None
    high: float | None = None

    name = "oscillation"
    example = "oscillation=0.15,low=1,high=7"
    drive = "tone"

    @property
    def band(self) -> tuple[float, float]:
        return self.low or 0.0, self.high or 0.0

    @property
    def frequency(self) -> float:
        """It is injected as the sine in the geometric middle of its band."""
        return math.sqrt(math.prod(self.band))

    def complaint(self, dt: float | None = None) -> str:
        if self.low is None or self.high is None:
            return f"needs its band in Hz; give it as in {self.example}"
        if not 0 < self.low < self.high:
            return "has an empty band; give a low above 0 Hz, and a high above that"
        if dt and self.high >= 0.5 / dt:
            return f"reaches half the sample rate, {0.5 / dt:g} Hz; give a lower high, or a faster log"
        return super().complaint()

    def distortion(self, elapsed: Any, before: float) -> tuple[Any, Any]:
        return Sine(self.size, 1 / self.frequency).distortion(elapsed, before)

    def variants(self, count: int) -> list[Kind]:
        # Steps of the golden ratio spread any first few of them over the band.
        places = np.arange(count) * (math.sqrt(5) - 1) / 2 % 1
        low, high = self.band
        return [Sine(self.size, 1 / (low * (high / low) ** place)) for place in places.tolist()]
