"""Rounding a design to floating point, so that no step can overflow or meet a subnormal number.

Subnormals: with ``p`` bits of precision, adding a constant of size ``t`` or more leaves a value that
is zero or at least ``t 2^-p``. Every centred input and every state ends with such an addition. Each
``t`` is large enough that all products of its value are multiples of the smallest normal number,
and then so is every sum of them.
"""

import math

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.errors import CheckError
from fefgen.designs.design import Design
from fefgen.kernel.kernel import FloatKernel
from fefgen.kernel.portable import apply, power_of_two_above, power_of_two_below, product
from fefgen.kernel.simplify import simplified
from fefgen.kernel.structure import peak_gains, require_damped, steady_state, way_out

_FLOOR_SHARE = 2.0**-6
"""The largest floor, as a share of the rounding error of its value."""

_NEGLIGIBLE = 2.0**-10
"""A term below this share of the rounding error of its sum is a structural zero."""

_OVERFLOW_MARGIN = 2.0**10
_WIDEST_RANGE = 2.0**32
"""A sample this many times the largest value of the log is garbage, even if it cannot overflow."""

_NARROWEST_RANGE = 2.0**10


def float_kernel(design: Design, dtype: str) -> FloatKernel:
    """Round a stable design to float32 or float64."""
    info, order, system = np.finfo(dtype), design.order, simplified(design)
    usual_inputs = design.spreads
    usual = np.append(apply(peak_gains(system.a, system.b, design.blocks), usual_inputs), usual_inputs)

    matrix = _rounded(np.block([[system.a, system.b], [system.c, system.d]]), usual, dtype)
    a, b, c, d = (part for rows in np.vsplit(matrix, [order]) for part in np.hsplit(rows, [order]))
    require_damped(a, float(info.eps), dtype)
    steady = _rounded(steady_state(a, b), usual_inputs, dtype)

    needed = _needed_floors(np.vstack([matrix, np.hstack([np.zeros_like(a), steady])]), dtype)
    offsets = np.where(np.abs(design.offsets) < needed[order:], needed[order:], design.offsets)
    usual_sums = np.append(usual[:order], usual_inputs[list(design.fault_columns)])
    floors = _shared_floors(np.append(needed[:order], [_least_term(dtype)] * len(c)), usual_sums, dtype)

    gains = peak_gains(a, b, design.blocks)
    limits = _limits(design, matrix, gains, dtype)
    highest = np.nextafter(limits.astype(dtype), np.zeros(1, dtype))
    levels = np.minimum([[fault.threshold, fault.release] for fault in design.faults], info.max)
    return FloatKernel(
        dtype=dtype,
        nu=len(design.inputs),
        a=a.astype(dtype),
        b=b.astype(dtype),
        c=c.astype(dtype),
        d=d.astype(dtype),
        offsets=offsets.astype(dtype),
        lowest=-highest,
        highest=highest,
        thresholds=levels[:, 0].astype(dtype),
        releases=levels[:, 1].astype(dtype),
        timing=design.timing,
        spreads=power_of_two_above(usual_inputs).astype(dtype),
        state_peaks=power_of_two_below(apply(gains, limits)).astype(dtype),
        steady=steady.astype(dtype),
        state_floors=floors[:order].astype(dtype),
        output_floors=floors[order:].astype(dtype),
    )


def _least_term(dtype: str) -> float:
    """The least value of ``|coefficient| t`` that keeps sums of products out of the subnormals."""
    info = np.finfo(dtype)
    return math.ldexp(1.0, info.minexp + 2 * info.nmant + 1)


def _rounded(matrix: Array, usual: Array, dtype: str) -> Array:
    """Round coefficients, and drop those whose terms vanish in their sum or would need a large floor."""
    info = np.finfo(dtype)
    rounding = float(info.eps) / 2
    terms = np.abs(matrix) * usual
    if not (np.isfinite(terms).all() and np.abs(matrix).max() < float(info.max)):
        raise CheckError(f"The filter's gains are too large for {dtype}; {way_out(dtype)}.")
    kept = terms >= _NEGLIGIBLE * rounding * terms.max(axis=1, keepdims=True)
    kept &= terms >= _least_term(dtype) / (_FLOOR_SHARE * rounding)
    kept &= np.abs(matrix) >= float(info.smallest_normal)
    return np.where(kept, matrix, 0.0).astype(dtype).astype(np.float64)


def _needed_floors(matrix: Array, dtype: str) -> Array:
    """Return, for the value that each column multiplies, the least constant that must be added to it."""
    smallest = np.abs(matrix).min(axis=0, where=matrix != 0, initial=1.0)
    return _least_term(dtype) / power_of_two_below(smallest)


def _shared_floors(needed: Array, usual: Array, dtype: str) -> Array:
    """Raise floors to one value where that is harmless, since one constant stays in a register."""
    harmless = power_of_two_below(usual * _FLOOR_SHARE * float(np.finfo(dtype).eps) / 2)
    shared = min(needed.max(), harmless.min(where=harmless >= needed, initial=np.inf))
    return np.maximum(needed, shared)


def _seen(design: Design) -> Array:
    seen = np.abs([[channel.low, channel.high, channel.offset] for channel in design.channels]).max(axis=1)
    return np.maximum(seen, design.spreads)


def garbage_limit(design: Design) -> float:
    """Return the magnitude from which a floating-point filter refuses a sample of any channel."""
    return float(power_of_two_below(_WIDEST_RANGE * _seen(design)).max())


def _limits(design: Design, matrix: Array, gains: Array, dtype: str) -> Array:
    """Return the magnitude from which each channel is refused: below it, no partial sum overflows."""
    channels = len(design.channels)
    sum_gains = product(np.abs(matrix), np.vstack([gains, np.eye(channels)])).max(axis=0, initial=1.0)
    safe = float(np.finfo(dtype).max) / (_OVERFLOW_MARGIN * channels) / sum_gains
    seen = _seen(design)
    limits = power_of_two_below(np.minimum(safe, _WIDEST_RANGE * seen.max()))
    for channel, fits in zip(design.channels, limits >= _NARROWEST_RANGE * seen, strict=True):
        if not fits:
            raise CheckError(f"Ordinary values of {channel.name} could overflow {dtype}; {way_out(dtype)}.")
    return limits
