"""Many copies of a detector's state, which step side by side.

A replay or `verify` runs one lane, and the trials of a design run hundreds. Every array has the lanes as its
last axis, and a branch of the C becomes a mask.
"""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fefgen.base.arrays import Array

Mask = np.ndarray
Layout = Mapping[str, tuple[bool, tuple[int, ...]]]
"""For each member, whether it is real, and its shape."""


class Lanes:
    """Each member is an attribute, and is changed in place."""

    def __init__(self, layout: Layout, reals: Array, counts: np.ndarray) -> None:
        self.layout, self.reals, self.counts = layout, reals, counts
        self.index = np.arange(reals.shape[1])
        rows = [0, 0]
        for name, (real, shape) in layout.items():
            first, rows[real] = rows[real], rows[real] + math.prod(shape)
            setattr(self, name, (counts, reals)[real][first : rows[real]].reshape(*shape, len(self)))

    @classmethod
    def zeros(cls, layout: Layout, dtype: np.dtype, lanes: int = 1) -> "Lanes":
        counts, reals = (
            sum(math.prod(shape) for real, shape in layout.values() if real == kind) for kind in (False, True)
        )
        return cls(layout, np.zeros((reals, lanes), dtype), np.zeros((counts, lanes), np.int64))

    @classmethod
    def joined(cls, parts: Sequence["Lanes"]) -> "Lanes":
        return cls(parts[0].layout, np.hstack([p.reals for p in parts]), np.hstack([p.counts for p in parts]))

    def __len__(self) -> int:
        return len(self.index)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(name)

    if TYPE_CHECKING:

        def __setattr__(self, name: str, value: Any) -> None: ...

    def copy_of(self, lanes: np.ndarray) -> "Lanes":
        """Return a copy of the lanes with these numbers."""
        return Lanes(self.layout, self.reals.take(lanes, axis=1), self.counts.take(lanes, axis=1))

    def replace(self, lanes: np.ndarray, others: "Lanes") -> None:
        self.reals[:, lanes], self.counts[:, lanes] = others.reals, others.counts


def put(member: np.ndarray, mask: Mask | np.bool, values: Any) -> None:
    """Assign in the lanes that take this branch."""
    np.copyto(member, values, where=mask)
