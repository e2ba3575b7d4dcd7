"""``bias=SIZE``: a constant is added to the channel."""

from dataclasses import dataclass
from typing import Any

from fefgen.faults.kind import Kind


@dataclass(frozen=True)
class Bias(Kind):
    name = "bias"
    example = "bias=0.5"
    drive = "constant"

    def distortion(self, elapsed: Any, before: float) -> tuple[Any, Any]:
        return 1.0, self.amount

    def variants(self, count: int) -> list[Kind]:
        return [Bias(self.amount * (-1) ** number) for number in range(count)]
