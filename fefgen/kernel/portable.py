"""Arithmetic whose every bit is the same on every machine.

BLAS picks its order of summation by processor, and libm rounds as it likes. Whatever reaches the
emitted C is therefore built from single IEEE operations in a stated order.
"""

import numpy as np
from numpy.typing import ArrayLike

from fefgen.base.arrays import Array


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return ``left @ right``, rounding each product and adding the terms from first to last."""
    total = np.zeros((len(left), right.shape[1]), np.result_type(left, right))
    for column, row in zip(left.T, right, strict=True):
        total += column[:, None] * row
    return total


def apply(matrix: Array, vector: Array) -> Array:
    """Return ``matrix @ vector`` in the order of `product`."""
    return product(matrix, vector[:, None])[:, 0]


def power_of_two_below(values: ArrayLike) -> Array:
    """Return the largest powers of two that do not exceed these values; zero stays zero."""
    mantissa, exponent = np.frexp(np.asarray(values, np.float64))
    return np.ldexp(0.5 * np.sign(mantissa), exponent)


def power_of_two_above(values: ArrayLike) -> Array:
    """Return the smallest powers of two that these values do not exceed; zero stays zero."""
    below = power_of_two_below(values)
    return np.where(below < np.asarray(values), 2 * below, below)
