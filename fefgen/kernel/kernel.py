"""The Kernel value: every constant of the emitted C, and the order in which the C uses them.

front: check, fill gaps, average  ->  core: the linear filter, blended or not  ->  back: decide

A detector has a core and a back of its own.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fefgen.base.arrays import Array
from fefgen.designs.design import AlarmTiming
from fefgen.kernel.back.alarms import Alarms
from fefgen.kernel.core.blend import Blend
from fefgen.kernel.core.linear import Linear
from fefgen.kernel.front.average import Average
from fefgen.kernel.front.check import Check
from fefgen.kernel.front.dropouts import Dropouts
from fefgen.kernel.front.gaps import Gaps
from fefgen.kernel.numbers import Numbers
from fefgen.kernel.state import Flag, History, Member, Members, Output, Status

__all__ = ["Flag", "Front", "Kernel", "LinearKernel", "Status"]


@dataclass(frozen=True, eq=False)
class Front:
    """From samples to the core's inputs. A part that is None emits nothing."""

    check: Check
    gaps: Gaps | Dropouts | None = None
    average: Average | None = None


@dataclass(frozen=True, eq=False)
class Kernel(ABC):
    """A design in one number type. Arrays hold raw values: those of ``NAME_real``.

    Attributes
    ----------
    nu
        How many of the channels ``z = [u; y]`` are inputs.
    spreads
        Each channel's usual distance from the operating point, as a power of two, for test signals.
    """

    numbers: Numbers
    nu: int
    spreads: np.ndarray
    front: Front

    @property
    @abstractmethod
    def order(self) -> int:
        """The length of the core's memory."""

    @property
    @abstractmethod
    def nf(self) -> int: ...

    @property
    @abstractmethod
    def terms(self) -> int:
        """About how many multiplications a step takes."""

    @property
    @abstractmethod
    def settling(self) -> int:
        """The steps of the core after a start in which no alarm can rise."""

    @property
    @abstractmethod
    def own_members(self) -> list[Member]:
        """The state of the core and the back."""

    @property
    @abstractmethod
    def alarm_rule(self) -> str:
        """When an alarm rises and clears, for the header."""

    @abstractmethod
    def start_settling(self, state: np.ndarray) -> None: ...

    @abstractmethod
    def rest_at(self, state: np.ndarray, w: np.ndarray) -> None:
        """Take the steady state of a centred sample."""

    @abstractmethod
    def update(
        self, state: np.ndarray, w: np.ndarray, margins: np.ndarray | None, history: History
    ) -> tuple[np.ndarray, np.ndarray]:
        """Step the core and the back. Return each step's estimates and `Status`."""

    @property
    def initial(self) -> dict[str, Any]:
        """The members that a start does not clear, before `start_settling`."""
        return {}

    @property
    def parts(self) -> str:
        """The folder of the templates for the core and the back."""
        return "parts/core"

    @property
    def calibration(self) -> int:
        """The steps of the core after settling in which it calibrates."""
        return 0

    @property
    def own_outputs(self) -> list[Output]:
        """The outputs after the alarms and the flags. The serial protocol keeps this order, so append."""
        return []

    @property
    def losses(self) -> np.ndarray:
        """Whether each fault is a loss."""
        return np.zeros(self.nf, bool)

    @property
    def has_losses(self) -> bool:
        """Whether ``NAME_losses`` exists."""
        return bool(self.losses.any())

    @property
    def dtype(self) -> str:
        return self.numbers.dtype

    @property
    def raw_dtype(self) -> np.dtype:
        """The NumPy type of ``NAME_real``."""
        return self.numbers.raw_dtype

    @property
    def offsets(self) -> np.ndarray:
        """The operating point."""
        return self.front.check.offsets

    @property
    def lowest(self) -> np.ndarray:
        """A sample is always refused if a channel lies below this, or above `highest`."""
        return self.front.check.reach.lowest

    @property
    def highest(self) -> np.ndarray:
        return self.front.check.reach.highest

    @property
    def nz(self) -> int:
        return len(self.offsets)

    @property
    def ny(self) -> int:
        return self.nz - self.nu

    @property
    def decimation(self) -> int:
        return self.front.average.count if self.front.average else 1

    @property
    def settling_samples(self) -> int:
        """The calls of ``NAME_step`` after a start in which no alarm can rise."""
        return self.settling * self.decimation

    @cached_property
    def members(self) -> list[Member]:
        """The members of ``NAME_state``. Reals come first, so that no padding lies between."""
        front = self.front
        others = [
            member for part in (front.check, front.gaps, front.average) if part for member in part.members
        ]
        return sorted(self.own_members + others, key=lambda member: not member.real)

    @cached_property
    def state_dtype(self) -> np.dtype:
        fields = [
            (
                member.name,
                self.raw_dtype if member.real else np.uint32,
                (member.length,) if member.length else (),
            )
            for member in self.members
        ]
        return np.dtype(fields, align=True)

    @cached_property
    def flags(self) -> dict[str, Flag]:
        """The bits that ``NAME_flags`` can set, by the member that shows each."""
        return {member.name: member.flag for member in self.members if member.flag}

    @property
    def has_flags(self) -> bool:
        """Whether ``NAME_flags`` exists: in all but the filters of format version 1."""
        return bool(self.flags or self.front.average)

    @cached_property
    def outputs(self) -> list[Output]:
        """What a caller can read after a step, besides the estimates and the status."""
        manual = f"Return the alarms: bit i is set while fault i is raised.\n{self.alarm_rule}"
        alarms = Output("alarms", "alarm word", "whether the alarm is raised", manual)
        flags = Output(
            "flags",
            "flag word",
            "bits: 1 calibrating, 2 outside the schedule, 4 blind"
            + ", 8 unexplained" * (Flag.UNEXPLAINED in self.flags.values()),
            "Return the flags, defined above, that hold after the latest step.",
            read=self._flag_word,
            part="parts/flags.c.j2",
        )
        return [alarms, *[flags] * self.has_flags, *self.own_outputs]

    def _flag_word(self, members: Members) -> np.ndarray:
        bits = ((members(name) != 0) * np.uint32(flag) for name, flag in self.flags.items())
        return sum(bits, np.zeros((), np.uint32))

    def output_dtype(self, output: Output) -> np.dtype:
        return np.dtype((self.raw_dtype, (self.nf,)) if output.real else np.uint32)

    def nearest(self, values: ArrayLike) -> np.ndarray:
        """Round real numbers to the raw type, without scaling them."""
        return self.numbers.nearest(values)

    def encode(self, z: ArrayLike) -> np.ndarray:
        """Turn samples in the log's units, with columns ``[u; y]``, into raw values."""
        return self.numbers.encode(z)

    def decode(self, f_raw: ArrayLike) -> Array:
        """Turn raw estimates into the log's units."""
        return self.numbers.decode(f_raw)


@dataclass(frozen=True, eq=False)
class LinearKernel(Kernel):
    """A filter whose outputs are the estimates, each with an alarm of its own."""

    core: Linear
    blend: Blend | None
    back: Alarms

    @property
    def order(self) -> int:
        return self.core.order

    @property
    def nf(self) -> int:
        return self.back.faults

    @property
    def terms(self) -> int:
        return self.core.terms

    @property
    def timing(self) -> AlarmTiming:
        """In steps of the core."""
        return self.back.timing

    @property
    def settling(self) -> int:
        return self.timing.settling

    @property
    def gaps(self) -> Gaps | None:
        assert not isinstance(self.front.gaps, Dropouts)
        return self.front.gaps

    @property
    def own_members(self) -> list[Member]:
        return [member for part in (self.core, self.blend, self.back) if part for member in part.members]

    @property
    def alarm_rule(self) -> str:
        rises, clears = (n * self.decimation for n in (self.timing.raise_after, self.timing.clear_after))
        return (
            "An alarm rises when the magnitude of its estimate passes the threshold and stays above the "
            f"release level for {rises} samples in all. It clears after {clears} samples in a row at or "
            "below the release level."
        ) + " For a while after a refused sample, both levels are higher." * bool(self.gaps)

    def start_settling(self, state: np.ndarray) -> None:
        self.back.start_settling(state)

    def rest_at(self, state: np.ndarray, w: np.ndarray) -> None:
        self.core.rest_at(state, w)

    def update(
        self, state: np.ndarray, w: np.ndarray, margins: np.ndarray | None, history: History
    ) -> tuple[np.ndarray, np.ndarray]:
        outputs = self.core.advance(state, w, history)
        if self.blend:
            outputs = self.blend.run(state, outputs.values, history)
        f, status = self.back.decide(state, outputs, margins, history)
        return f, status if outputs.clipped is None else np.where(outputs.clipped, Status.SATURATED, status)
