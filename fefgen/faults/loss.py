"""``loss=SHARE[,zero=Z][,full=F][,expo=E]``: the channel loses a share of its effect."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fefgen.base.arrays import Array
from fefgen.faults.kind import Kind


@dataclass(frozen=True)
class Loss(Kind):
    """The effect is the distance from ``zero``. With a curve, it is ``(1 - expo) s + expo s^2``.

    There ``s`` runs from 0 at ``zero`` to 1 at ``full``, and there is no effect below ``zero``.
    """

    zero: float | None = None
    full: float | None = None
    expo: float | None = None

    name = "loss"
    example = "loss=0.2"
    drive = "channel"
    is_share = True

    @property
    def origin(self) -> float:
        return self.zero or 0.0

    @property
    def span(self) -> float:
        """From ``zero`` to ``full``, which is 1 by default."""
        return (1.0 if self.full is None else self.full) - self.origin

    @property
    def curved(self) -> bool:
        return bool(self.expo)

    def complaint(self, dt: float | None = None) -> str:
        if not 0 <= self.amount <= 1:
            return "is the share of the signal that is lost; give one from 0 to 1"
        if not -1 < (self.expo or 0) <= 1:
            return "has an expo with which the effect would not rise; give one above -1 and up to 1"
        if (self.full is not None or self.curved) and not self.span > 0:
            return f"needs a full beyond its zero of {self.origin:g}; give the command of the full effect"
        return super().complaint()

    def effect(self, values: Any) -> Any:
        """Return the effect of these values, scaled to the channel's unit: ``span`` at ``full``."""
        distance = np.asarray(values, float) - self.origin
        if not self.expo:
            return distance
        # Past full it goes on straight, so that an injected loss can always be made up for.
        within = np.clip(distance, 0, self.span)
        return within * (1 - self.expo + self.expo / self.span * within) + np.maximum(distance - self.span, 0)

    def value_for(self, effects: Array) -> Array:
        """Return the values that have these effects."""
        if not self.expo:
            return self.origin + effects
        within, linear = np.clip(effects, 0, self.span), 1 - self.expo
        root = linear + np.sqrt(linear**2 + 4 * self.expo / self.span * within)
        return np.asarray(self.origin + 2 * within / np.where(root > 0, root, 1) + (effects - within))

    def distortion(self, elapsed: Any, before: float) -> tuple[Any, Any]:
        return 1 - self.amount, self.amount * self.origin

    def faulty(self, values: Array, elapsed: Any, before: float = 0.0) -> Array:
        return self.value_for((1 - self.amount) * self.effect(values))

    def commanded(self, values: Array, elapsed: Any, before: float = 0.0) -> Array:
        return self.value_for(self.effect(values) / (1 - self.amount))

    def lever(self, values: Any) -> Any:
        return -self.effect(values)

    def sizes(self, healthy: Array, faulty: Array) -> Array:
        return np.asarray(1 - self.effect(faulty) / self.effect(healthy))
