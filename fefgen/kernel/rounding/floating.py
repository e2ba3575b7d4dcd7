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
from fefgen.designs.bounds import MAX_SCALE
from fefgen.designs.design import Design
from fefgen.designs.stages import LARGEST_MARGIN
from fefgen.kernel.filter.blend import bank_of, blend_of
from fefgen.kernel.filter.bridge import Sums
from fefgen.kernel.filter.linear import FloatLinear
from fefgen.kernel.guard.average import Average
from fefgen.kernel.guard.check import Band, Check
from fefgen.kernel.kernel import LinearKernel
from fefgen.kernel.numbers import Numbers
from fefgen.kernel.portable import apply, power_of_two_above, power_of_two_below, product
from fefgen.kernel.rounding.simplify import simplified
from fefgen.kernel.rounding.stages import alarm_levels, bridge_of, bridge_terms, shared_stages
from fefgen.kernel.structure import peak_gains, require_damped, steady_state, way_out

_FLOOR_SHARE = 2.0**-6
"""The largest floor, as a share of the rounding error of its value."""

_NEGLIGIBLE = 2.0**-10
"""A term below this share of the rounding error of its sum is a structural zero."""

_OVERFLOW_MARGIN = 2.0**10
_WIDEST_RANGE = 2.0**32
"""A sample this many times the largest value of the log is garbage, even if it cannot overflow."""

_NARROWEST_RANGE = 2.0**10

_LIMIT_BITS = 8
"""A compiler makes one of the guard's limits from another in fewer instructions if both have so few bits."""


def float_kernel(design: Design, dtype: str) -> LinearKernel:
    """Round a stable design to float32 or float64."""
    bank, channels = bank_of(design), len(design.channels)
    order, usual_inputs = bank.system.order, design.spreads
    on_states, on_last, on_change = bridge_terms(design, order)
    system, on_states = simplified(bank, on_states)
    usual = np.append(apply(peak_gains(system.a, system.b, bank.blocks), usual_inputs), usual_inputs)

    matrix = rounded(np.block([[system.a, system.b], [system.c, system.d]]), usual, dtype)
    a, b, c, d = (part for rows in np.vsplit(matrix, [order]) for part in np.hsplit(rows, [order]))
    require_damped(a, float(np.finfo(dtype).eps), dtype)
    steady = rounded(steady_state(a, b), usual_inputs, dtype)
    static = rounded(product(c, steady) + d, usual_inputs, dtype)
    drive = b[:, : len(on_last)]  # which has no columns without a bridge
    forecast = rounded(product(drive, np.hstack([on_states, on_last])), usual, dtype)
    correction = rounded(product(drive, on_change), usual_inputs, dtype)

    on_samples = np.pad(np.vstack([steady, static, correction]), ((0, 0), (order, 0)))
    sums = np.vstack([matrix, forecast, on_samples])
    needed = needed_floors(sums, dtype)
    usual_sums = np.append(usual[:order], bank.spreads)
    floors = _shared_floors(np.append(needed[:order], [least_term(dtype)] * len(c)), usual_sums, dtype)

    usual_gains = peak_gains(a, b, bank.blocks)
    # A bridge drives the states too: by states within these gains, and by samples and changes within reach.
    bridged = product(peak_gains(a, forecast, bank.blocks), np.vstack([usual_gains, np.eye(channels)]))
    gains = usual_gains + bridged + peak_gains(a, correction, bank.blocks)
    sum_gains = product(np.abs(sums), np.vstack([gains, np.eye(channels)])).max(axis=0, initial=1.0)
    limits = safe_limits(design, sum_gains, dtype)
    check, jump = float_checks(design, dtype, limits, needed[order:])
    reach, bridge = check.reach.radius, None
    assert reach is not None
    peaks = power_of_two_below(apply(usual_gains, reach.astype(float))).astype(dtype)
    if len(on_last):
        tables = (Sums(rows.astype(dtype), floors[:order].astype(dtype)) for rows in (forecast, correction))
        bridge = bridge_of(next(tables), next(tables), peaks)
    linear = FloatLinear(
        a=a.astype(dtype),
        b=b.astype(dtype),
        c=c.astype(dtype),
        d=d.astype(dtype),
        peaks=peaks,
        steady=steady.astype(dtype),
        static=static.astype(dtype),
        state_floors=floors[:order].astype(dtype),
        output_floors=at_least(bank.biases, floors[order:]).astype(dtype),
    )
    return LinearKernel(
        numbers=Numbers(dtype),
        nu=len(design.inputs),
        spreads=power_of_two_above(usual_inputs).astype(dtype),
        filter=linear,
        blend=blend_of(design, dtype),
        bridge=bridge,
        **shared_stages(
            design,
            check,
            jump,
            float_average(design, dtype, needed[order:]),
            _levels(design, bank.biases, dtype),
        ),
    )


def float_checks(design: Design, dtype: str, limits: Array, floors: Array) -> tuple[Check, Band]:
    """Return the check and the band of jumps, for inputs that are safe below ``limits`` and need floors."""
    offsets = at_least(design.offsets, floors).astype(dtype)
    reach = np.minimum(_shortened(design.guard.reach, np.floor), limits / 2).astype(dtype)
    jump = _band(0 * offsets, np.minimum(_shortened(design.guard.jump, np.rint), reach).astype(dtype))
    return Check(offsets, _band(offsets, reach)), jump


def _shortened(limits: tuple[float, ...], rounding: np.ufunc) -> Array:
    fractions, exponents = np.frexp(limits)
    return np.asarray(np.ldexp(rounding(np.ldexp(fractions, _LIMIT_BITS)), exponents - _LIMIT_BITS))


def float_average(design: Design, dtype: str, floors: Array) -> Average | None:
    count, weight = design.decimation, np.dtype(dtype).type(1 / design.decimation)
    return (
        Average(len(floors), len(design.faults), count, weight, floors.astype(dtype)) if count > 1 else None
    )


def at_least(constants: Array, floors: Array) -> Array:
    """Let a floor stand in for each constant that is smaller."""
    return np.where(np.abs(constants) < floors, floors, constants)


def _band(offsets: np.ndarray, radius: np.ndarray) -> Band:
    """Find by bisection the furthest samples whose rounded distance from ``offsets`` is below ``radius``."""
    ends = []
    for side in -1, 1:
        inside = offsets
        outside = np.nextafter(offsets + 2 * side * radius, np.array(side * np.inf, offsets.dtype))
        while (np.nextafter(inside, outside) != outside).any():
            middle = inside / 2 + outside / 2
            accepted = np.abs(middle - offsets) < radius
            inside, outside = np.where(accepted, middle, inside), np.where(accepted, outside, middle)
        ends.append(inside)
    return Band(ends[0], ends[1], radius)


def _levels(design: Design, biases: Array, dtype: str) -> np.ndarray:
    """Round the alarm levels, within a range where no scale or margin makes one overflow or subnormal."""
    levels, largest = alarm_levels(design), float(np.finfo(dtype).max)
    if not np.abs(biases).max() < largest / _OVERFLOW_MARGIN:
        raise CheckError(f"The schedule's biases are too large for {dtype}; {way_out(dtype)}.")
    return np.clip(levels, least_term(dtype), largest / (4 * MAX_SCALE * LARGEST_MARGIN)).astype(dtype)


def least_term(dtype: str) -> float:
    """The least value of ``|coefficient| t`` that keeps sums of products out of the subnormals."""
    info = np.finfo(dtype)
    return math.ldexp(1.0, info.minexp + 2 * info.nmant + 1)


def rounded(matrix: Array, usual: Array, dtype: str) -> Array:
    """Round coefficients, and drop those whose terms vanish in their sum or would need a large floor."""
    info = np.finfo(dtype)
    rounding = float(info.eps) / 2
    terms = np.abs(matrix) * usual
    if not (np.isfinite(terms).all() and np.abs(matrix).max(initial=0.0) < float(info.max)):
        raise CheckError(f"The filter's gains are too large for {dtype}; {way_out(dtype)}.")
    kept = terms >= _NEGLIGIBLE * rounding * terms.max(axis=1, keepdims=True)
    kept &= terms >= least_term(dtype) / (_FLOOR_SHARE * rounding)
    kept &= np.abs(matrix) >= float(info.smallest_normal)
    return np.where(kept, matrix, 0.0).astype(dtype).astype(np.float64)


def needed_floors(matrix: Array, dtype: str) -> Array:
    """Return, for the value that each column multiplies, the least constant that must be added to it."""
    smallest = np.abs(matrix).min(axis=0, where=matrix != 0, initial=1.0)
    return least_term(dtype) / power_of_two_below(smallest)


def _shared_floors(needed: Array, usual: Array, dtype: str) -> Array:
    """Raise floors to one value where that is harmless, since one constant stays in a register."""
    harmless = power_of_two_below(usual * _FLOOR_SHARE * float(np.finfo(dtype).eps) / 2)
    shared = min(needed.max(), harmless.min(where=harmless >= needed, initial=np.inf))
    return np.maximum(needed, shared)


def safe_limits(design: Design, sum_gains: Array, dtype: str) -> Array:
    """Return the magnitude of each channel below which no sum overflows, given its largest gain into one."""
    room = float(np.finfo(dtype).max) / (_OVERFLOW_MARGIN * len(design.channels))
    safe = room / np.maximum(sum_gains, design.decimation)
    ranges = [[channel.low, channel.high, channel.offset, channel.spread] for channel in design.channels]
    seen = np.abs(ranges).max(axis=1)
    limits = power_of_two_below(np.minimum(safe, _WIDEST_RANGE * seen.max()))
    for channel, fits in zip(design.channels, limits >= _NARROWEST_RANGE * seen, strict=True):
        if not fits:
            raise CheckError(f"Ordinary values of {channel.name} could overflow {dtype}; {way_out(dtype)}.")
    return limits
