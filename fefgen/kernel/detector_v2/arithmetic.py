"""The reciprocal of a single number. The other operations are those of the present detector."""

import math

from fefgen.kernel.detector.arithmetic import MIRROR, Real


def reciprocal(value: Real, real: type) -> Real:
    """Return 1 / value to five digits without a division: a guess from its bits, and two Newton steps."""
    fraction, exponent = math.frexp(value)
    # What the subtraction of bits gives, exactly. Below 1 it borrows from the exponent.
    guess, fraction = real(1 + 2 * (MIRROR - fraction)), real(fraction)
    guess = guess if guess >= 1 else (guess + 1) / 2
    guess = guess * (2 - fraction * guess)
    guess = guess * (2 - fraction * guess)
    return real(math.ldexp(guess, -exponent))
