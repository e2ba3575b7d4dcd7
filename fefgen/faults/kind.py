"""What every kind of fault says of itself."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Literal

import numpy as np

from fefgen.base.arrays import Array

Drive = Literal["constant", "channel", "tone"]
"""What a signature's size is multiplied by: nothing, the channel's own `Kind.lever`, or a sine."""


@dataclass(frozen=True)
class Kind(ABC):
    """One way in which a channel fails. The fields are the numbers of its spelling, ``NAME=SIZE,KEY=VALUE``.

    Attributes
    ----------
    drive
        How a detector looks for it. None for a kind that can only be injected.
    is_share
        Whether its size is a share from 0 to 1, and not in the channel's unit.
    example
        A spelling, for messages.
    """

    size: float | None = None

    name: ClassVar[str]
    example: ClassVar[str]
    drive: ClassVar[Drive | None] = None
    is_share: ClassVar[bool] = False

    def __str__(self) -> str:
        spelled = [f"{key}={exact(value)}" for key, value in self.numbers.items()]
        return ",".join([self.name if self.size is None else f"{self.name}={exact(self.size)}", *spelled])

    @classmethod
    def keys(cls) -> list[str]:
        """Return the names of the numbers that it takes beside its size."""
        return [field.name for field in fields(cls)][1:]

    @property
    def numbers(self) -> dict[str, float]:
        """Those of them that are given."""
        return {key: getattr(self, key) for key in self.keys() if getattr(self, key) is not None}

    @property
    def amount(self) -> float:
        return self.size or 0.0

    @property
    def band(self) -> tuple[float, float]:
        """The frequencies that a watch for it must keep, in Hz."""
        return 0.0, 0.0

    @property
    def article(self) -> str:
        """Its name in a sentence, as in "a loss"."""
        return f"{'an' if self.name[0] in 'aeiou' else 'a'} {self.name}"

    @property
    def frequency(self) -> float | None:
        """In Hz, of a fault that is injected as a sine."""
        return None

    def complaint(self, dt: float | None = None) -> str:
        """Return a clause on what is wrong with its numbers, or nothing. ``dt`` is the sample time."""
        return f"has no size; give one, as in {self.name}=0.5" if self.size is None else ""

    @abstractmethod
    def distortion(self, elapsed: Any, before: float) -> tuple[Any, Any]:
        """Return ``gain, bias`` such that a value ``v`` becomes ``gain v + bias``, if it is linear.

        ``elapsed`` is the seconds since it began, and ``before`` the channel's value just before that.
        """

    def faulty(self, values: Array, elapsed: Any, before: float = 0.0) -> Array:
        """Return what a sensor reads of these values, or what an actuator makes of these commands."""
        gain, bias = self.distortion(elapsed, before)
        return np.asarray(gain * values + bias)

    def commanded(self, values: Array, elapsed: Any, before: float = 0.0) -> Array:
        """Return the commands that a faulty actuator needs to act as these do on a healthy one."""
        gain, bias = self.distortion(elapsed, before)
        return np.asarray((values - bias) / gain)

    def lever(self, values: Any) -> Any:
        """Return what a fault of size 1 adds to a channel that has these values, in its unit."""
        return np.ones_like(values, float)

    def sizes(self, healthy: Array, faulty: Array) -> Array:
        """Return, sample by sample, the size of this kind that turns the one into the other."""
        return np.asarray((faulty - healthy) / self.lever(healthy))

    def variants(self, count: int) -> list["Kind"]:
        """Return so many faults that a watch for this one promises to find."""
        return [self] * count


def exact(value: float) -> str:
    """Spell a number so that it reads back to the same bits."""
    return repr(float(value)).removesuffix(".0")
