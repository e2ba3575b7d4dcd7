"""``stuck[=VALUE]``: the channel stays at a value, by default the one that it had."""

from dataclasses import dataclass
from typing import Any

from fefgen.faults.kind import Kind


@dataclass(frozen=True)
class Stuck(Kind):
    name = "stuck"
    example = "stuck"

    @property
    def article(self) -> str:
        return "a stuck channel"

    def complaint(self, dt: float | None = None) -> str:
        return ""

    def distortion(self, elapsed: Any, before: float) -> tuple[Any, Any]:
        return 0.0, before if self.size is None else self.size
