"""The array type of the numerical code."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def frozen(values: ArrayLike) -> Array:
    """Return a read-only float64 copy, so that a frozen value never shares the caller's array."""
    copy = np.array(values, dtype=np.float64, order="C")
    copy.flags.writeable = False
    return copy


def gram_root(matrix: Array) -> Array:
    """Return the upper triangular ``R`` with ``R' R = matrix' matrix``."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def bits(values: Array) -> Array:
    """View values as unsigned integers, in which a NaN equals itself and the two zeros differ."""
    return values.view(f"u{values.itemsize}")
