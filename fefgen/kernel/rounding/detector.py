"""Rounding a detector to floating point, so that no step can overflow or meet a subnormal number.

Overflow: the accepted samples keep the residual below `largest_residual`, and the logic clips it further.
Subnormals: samples, taps and signatures lie on grids whose products are normal numbers, and the logic passes
whatever it multiplies again through `coarse`. Both are in units of the residual's noise.
"""

import math
from typing import Any

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.errors import CheckError, InputError
from fefgen.designs.design import Design
from fefgen.designs.detector import Detector, taps_of
from fefgen.kernel.detector.arithmetic import largest_residual, on_grid, ordered_sum
from fefgen.kernel.guard.admission import Admission
from fefgen.kernel.guard.gaps import Gaps
from fefgen.kernel.guard.spikes import Spikes
from fefgen.kernel.kernel import Guard
from fefgen.kernel.numbers import Numbers
from fefgen.kernel.portable import power_of_two_above, power_of_two_below
from fefgen.kernel.rounding.floating import float_average, float_checks
from fefgen.kernel.structure import way_out

_FLOOR_SHARE = 2.0**-7
"""A sample's floor, as a share of the rounding error of a value as large as its spread."""

_LEAST_REACH = 2.0**8
"""Spreads. A number type that cannot accept samples this far out would refuse a tumbling vehicle."""


def rounded_detector(design: Design, detector: Detector, dtype: str) -> tuple[Array, dict[str, Any]]:
    """Return the taps for float32 or float64, and the kernel's fields but its constants."""
    if dtype == "fixed":
        raise InputError(
            "A design made with --detect weighs evidence over too wide a range for fixed point; "
            "use --dtype float32."
        )
    info, real = np.finfo(dtype), float if dtype == "float64" else np.float32
    units = power_of_two_above(design.spreads)
    floors, rounding = units * float(info.eps) * _FLOOR_SHARE, float(info.epsneg)
    _require_moderate(design, detector, dtype)
    # A centred sample is a multiple of its floor's last bit, and their sum is multiplied by a position.
    taps = on_grid(taps_of(design.filter), np.maximum(info.smallest_normal / rounding**2 / floors, 1e-300))
    limits = _limits(design, detector, taps, largest_residual(real), dtype)
    past, longest, count = len(taps) - 1, design.guard.longest_gap, design.decimation
    settling, (check, jump) = (
        max(design.timing.settling, past),
        float_checks(design, dtype, 2 * limits, floors),
    )
    # The mean that holds a spike's stand-in may not be complete yet.
    spikes = Spikes(jump, settling + (count > 1), count)
    return taps, dict(  # noqa: C408
        numbers=Numbers(dtype),
        nu=len(design.inputs),
        spreads=units.astype(dtype),
        guard=Guard(check, Gaps(longest), spikes, float_average(design, dtype, floors)),
        admission=Admission(longest, past, count, detector.lone_gap_steps),
        settling_steps=settling,
    )


def _require_moderate(design: Design, detector: Detector, dtype: str) -> None:
    """Refuse scales whose grids, or products with each other, the number type cannot hold."""
    info = np.finfo(dtype)
    widest, finest = math.ldexp(1.0, info.maxexp // 3), float(info.eps)
    for channel in design.channels:
        if not (1 / widest < channel.spread < widest and abs(channel.offset) < widest):
            raise CheckError(f"The values of {channel.name} are out of {dtype}'s range; {way_out(dtype)}.")
    for mode, watch in zip(design.modes, detector.watches, strict=True):
        size = watch.size / (1 if mode.way.is_share else mode.channel.spread)
        if not (finest < size < 1 / finest and finest < watch.threshold < widest):
            raise CheckError(f"The watch on {mode.name} is out of {dtype}'s range; {way_out(dtype)}.")
    if envelope := detector.envelope:
        channel = next(channel for channel in design.channels if channel.name == envelope.channel)
        span, distance = envelope.high - envelope.low, abs(envelope.low - channel.offset)
        if not (finest < span / channel.spread < 1 / finest and distance < span / finest):
            raise CheckError(f"The envelope of {channel.name} is out of {dtype}'s range; {way_out(dtype)}.")


def _limits(design: Design, detector: Detector, taps: Array, largest: float, dtype: str) -> Array:
    """Return how far each channel may stray, so that all together keep the residual below ``largest``."""
    reach = detector.envelope.reach if detector.envelope else 1
    gains = np.maximum(reach * ordered_sum(ordered_sum(np.abs(taps))), 1 / design.spreads)
    limits = power_of_two_below(largest / (4 * len(gains)) / gains)
    needed = _LEAST_REACH * design.spreads
    for mode, watch in zip(design.modes, detector.watches, strict=True):
        moved = abs(mode.zero - mode.channel.offset) if mode.way.is_share else 2 * watch.size
        if not mode.process:
            needed[mode.column] = max(needed[mode.column], moved)
    for channel, fits in zip(design.channels, limits >= needed, strict=True):
        if not fits or sum(map(abs, detector.biases)) > largest / 4:
            raise CheckError(f"Ordinary values of {channel.name} could overflow {dtype}; {way_out(dtype)}.")
    return limits
