"""``ramp=RATE``: a bias that grows by so much a second."""

from dataclasses import dataclass
from typing import Any

from fefgen.faults.kind import Kind


@dataclass(frozen=True)
class Ramp(Kind):
    name = "ramp"
    example = "ramp=0.5"

    def distortion(self, elapsed: Any, before: float) -> tuple[Any, Any]:
        return 1.0, self.amount * elapsed
