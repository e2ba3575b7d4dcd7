"""The Kernel value: every constant of the emitted C, and the order in which the C uses them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fefgen.base.arrays import Array
from fefgen.designs.design import AlarmTiming

FULL_SCALE = 2**31 - 1
"""Fixed-point results saturate at plus and minus this."""


class Status(IntEnum):
    """What a step returns, with the values of ``NAME_status``."""

    OK = 0
    SETTLING = 1
    BAD_INPUT = 2
    SATURATED = 3


@dataclass(frozen=True, eq=False)
class Kernel(ABC):
    """A filter in one number type. Arrays hold raw values: those of ``NAME_real``.

    Attributes
    ----------
    nu
        How many of the channels ``z = [u; y]`` are inputs.
    a, b, c, d
        Coefficients, used as the subclass says. ``a`` is quasi upper triangular.
    offsets
        The operating point.
    lowest, highest
        A sample is accepted if every channel lies between these, inclusive.
    spreads
        Each channel's usual distance from the operating point, as a power of two, for test signals.
    state_peaks
        For each state a large power of two from which a step cannot overflow, for test signals.
    """

    dtype: str
    nu: int
    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    d: np.ndarray
    offsets: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    thresholds: np.ndarray
    releases: np.ndarray
    timing: AlarmTiming
    spreads: np.ndarray
    state_peaks: np.ndarray

    @property
    def raw_dtype(self) -> np.dtype:
        """The NumPy type of ``NAME_real``."""
        return self.a.dtype

    @property
    def order(self) -> int:
        return len(self.a)

    @property
    def nz(self) -> int:
        return len(self.offsets)

    @property
    def ny(self) -> int:
        return self.nz - self.nu

    @property
    def nf(self) -> int:
        return len(self.c)

    @property
    def terms(self) -> int:
        """The number of coefficients that are not zero."""
        return sum(int(np.count_nonzero(matrix)) for matrix in (self.a, self.b, self.c, self.d))

    @cached_property
    def state_dtype(self) -> np.dtype:
        """The members of ``NAME_state``."""
        signals = [(name, self.raw_dtype, (size,)) for name, size in self.memories.items()]
        counters = [("count", np.uint32, (self.nf,)), ("alarms", np.uint32), ("settling", np.uint32)]
        return np.dtype([*signals, *counters], align=True)

    @property
    @abstractmethod
    def memories(self) -> dict[str, int]:
        """The name and length of each array of ``NAME_real`` in the state."""

    @property
    @abstractmethod
    def state_matrix(self) -> Array:
        """The rounded ``a`` as real numbers."""

    @property
    @abstractmethod
    def least_states(self) -> Array:
        """The smallest magnitude, other than zero, that a step can leave in each state."""

    @abstractmethod
    def nearest(self, values: ArrayLike) -> np.ndarray:
        """Round real numbers to the raw type, without scaling them."""

    @abstractmethod
    def encode(self, z: ArrayLike) -> np.ndarray:
        """Turn samples in the log's units, with columns ``[u; y]``, into raw values."""

    @abstractmethod
    def decode(self, f_raw: ArrayLike) -> Array:
        """Turn raw estimates into the log's units."""


@dataclass(frozen=True, eq=False)
class FloatKernel(Kernel):
    """Each product is rounded, and each sum runs from left to right, column by column::

        w = z - offsets
        f = d w + c x + output_floors
        x = b w + a x + state_floors          (init_at: x = steady w + state_floors)

    The floors are far too small to matter. They keep every value clear of the subnormal range, and
    make a sum the same whether its zero terms are added or left out.
    """

    steady: np.ndarray
    state_floors: np.ndarray
    output_floors: np.ndarray

    @property
    def memories(self) -> dict[str, int]:
        return {"x": self.order}

    @property
    def state_matrix(self) -> Array:
        return self.a.astype(np.float64)

    @property
    def least_states(self) -> Array:
        return self.state_floors.astype(np.float64) * float(np.finfo(self.raw_dtype).epsneg)

    def nearest(self, values: ArrayLike) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.asarray(values).astype(self.raw_dtype)

    def encode(self, z: ArrayLike) -> np.ndarray:
        return self.nearest(z)

    def decode(self, f_raw: ArrayLike) -> Array:
        return np.asarray(f_raw, np.float64)


@dataclass(frozen=True, eq=False)
class FixedKernel(Kernel):
    """Sums are exact in 64 bits; ``narrow`` shifts one right, rounds it to nearest and saturates it::

        w = (z - offsets) gains
        x = narrow(b (w - previous) + a x, state_shifts)       (init_at: x = 0)
        f = narrow(d w + c x, output_shifts)
        previous = w

    Here ``x`` is the distance from the steady state and ``d`` the static gain. While ``w`` equals
    ``previous``, ``x`` is undriven and is rounded toward zero instead, which takes it to exactly zero:
    no constant input has a limit cycle.
    A raw value times its entry of ``scales`` or ``fault_scales`` is in the log's units.
    """

    gains: np.ndarray
    state_shifts: np.ndarray
    output_shifts: np.ndarray
    scales: Array
    fault_scales: Array

    @property
    def memories(self) -> dict[str, int]:
        return {"x": self.order, "previous": self.nz}

    @property
    def state_matrix(self) -> Array:
        return np.ldexp(self.a.astype(np.float64), -self.state_shifts[:, None])

    @property
    def least_states(self) -> Array:
        return np.ones(self.order)

    def centred(self, z_raw: np.ndarray) -> np.ndarray:
        """Return ``w`` for accepted samples, in 64 bits."""
        return (z_raw.astype(np.int64) - self.offsets) * self.gains

    def nearest(self, values: ArrayLike) -> np.ndarray:
        # Both ends of the range are refused by the step, as NaN is in floating point.
        rounded = np.nan_to_num(np.rint(np.asarray(values, np.float64)), nan=-FULL_SCALE - 1)
        return np.clip(rounded, -FULL_SCALE - 1, FULL_SCALE).astype(np.int32)

    def encode(self, z: ArrayLike) -> np.ndarray:
        with np.errstate(over="ignore"):
            return self.nearest(np.asarray(z, np.float64) / self.scales)

    def decode(self, f_raw: ArrayLike) -> Array:
        return np.asarray(f_raw, np.float64) * self.fault_scales
