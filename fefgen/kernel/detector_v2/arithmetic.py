"""The detector's few operations beyond sums and products."""

import math
from typing import Any

import numpy as np

from fefgen.base.arrays import Array

Real = Any
"""A ``float`` or a NumPy floating type, or an array of them."""

MIRROR = 243 / 256
"""The bits of this number plus those of 1, less those of x, are those of 1 / x to within 5.1 %."""


def coarse(value: Real, unit: Real = 1) -> Real:
    """Round away what lies below the last bit of ``unit``, so that no later product is subnormal."""
    return (value + unit) - unit


def reciprocal(value: Real, real: type) -> Real:
    """Return 1 / value to five digits without a division: a guess from its bits, and two Newton steps."""
    fraction, exponent = math.frexp(value)
    # What the subtraction of bits gives, exactly. Below 1 it borrows from the exponent.
    guess, fraction = real(1 + 2 * (MIRROR - fraction)), real(fraction)
    guess = guess if guess >= 1 else (guess + 1) / 2
    guess = guess * (2 - fraction * guess)
    guess = guess * (2 - fraction * guess)
    return real(math.ldexp(guess, -exponent))


def ordered_sum(terms: Array) -> Array:
    """Add along the first axis, from first to last, as a loop in C does."""
    total = terms[0]
    for term in terms[1:]:
        total = total + term
    return total


def on_grid(values: Array, spacing: Array | float) -> Array:
    """Round to whole multiples of a power of two. Only values that are tiny beside 1 / eps of it change."""
    small = np.abs(values) < np.ldexp(spacing, np.finfo(np.float64).nmant)
    return np.where(small, np.rint(np.where(small, values, 0.0) / spacing) * spacing, values) + 0.0


def largest_residual(real: type) -> float:
    """No residual or signature may pass this. Its square and the inverse of that leave room for long sums."""
    return math.ldexp(1.0, np.finfo(real).maxexp // 4)


def least_signature(real: type) -> float:
    """A signature is a multiple of this, so that its square is not subnormal."""
    return math.ldexp(1.0, np.finfo(real).minexp // 2 + 3)
