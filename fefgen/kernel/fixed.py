"""Rounding a design to 32-bit integers, with scales under which no accepted input saturates a state."""

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.errors import CheckError
from fefgen.designs.design import Design
from fefgen.kernel.kernel import FULL_SCALE, FixedKernel
from fefgen.kernel.portable import apply, power_of_two_above, product
from fefgen.kernel.simplify import simplified
from fefgen.kernel.structure import peak_gains, require_damped, sections, steady_state, way_out

HEADROOM = 256
"""Each channel may stray at least this many standard deviations from its operating point."""

_RANGE_HEADROOM = 8
"""And at least this many times as far as it did in the log, which matters for a spiky channel."""

_FRACTION_BITS = 30
"""Centred inputs stay below 2^30, so that the difference of two fits 32 bits."""

_ESTIMATE_FRACTION_BITS = 26
"""Further bits of a coefficient would hardly ever reach an estimate, so no test could check them."""

_STATE_MARGIN = 1.125


def fixed_kernel(design: Design) -> FixedKernel:
    """Round a stable design to fixed point."""
    system, faults = simplified(design), list(design.fault_columns)
    reach = _reach(design)
    input_units = reach / 2**_FRACTION_BITS
    scales = np.maximum(input_units, power_of_two_above((np.abs(design.offsets) + reach) / (FULL_SCALE - 2)))
    for channel, coarse in zip(design.channels, scales > design.spreads, strict=True):
        if coarse:
            raise _cannot_hold(f"{channel.name}, which varies too little beside its offset or its peaks")

    steady = steady_state(system.a, system.b)
    peaks = apply(peak_gains(system.a, system.b, design.blocks) + np.abs(steady), reach)
    if not np.isfinite(peaks).all():
        raise _cannot_hold("the filter's gains")
    # A state that no input reaches stays zero: its unit of 0 drops its column, and its row is empty.
    state_units = power_of_two_above(_STATE_MARGIN * peaks) / 2**31
    units = np.append(state_units, input_units)
    row_units = np.where(peaks > 0, state_units, np.inf)[:, None]
    states, state_shifts = _integer_rows(np.hstack([system.a, -steady]) * units / row_units, _FRACTION_BITS)
    static_gain = product(system.c, steady) + system.d
    outputs, output_shifts = _integer_rows(
        np.hstack([system.c, static_gain]) * units / scales[faults, None], _ESTIMATE_FRACTION_BITS
    )

    levels = np.floor([[fault.threshold, fault.release] for fault in design.faults] / scales[faults, None])
    if levels.max() >= FULL_SCALE:
        raise _cannot_hold("a threshold that lies so far outside its channel's range")
    offsets = np.rint(design.offsets / scales)
    kernel = FixedKernel(
        dtype="fixed",
        nu=len(design.inputs),
        a=states[:, : design.order],
        b=states[:, design.order :],
        c=outputs[:, : design.order],
        d=outputs[:, design.order :],
        offsets=offsets.astype(np.int32),
        lowest=(offsets - reach / scales + 1).astype(np.int32),
        highest=(offsets + reach / scales - 1).astype(np.int32),
        thresholds=levels[:, 0].astype(np.int32),
        releases=levels[:, 1].astype(np.int32),
        timing=design.timing,
        spreads=power_of_two_above(design.spreads / scales).astype(np.int32),
        state_peaks=np.full(design.order, 2**_FRACTION_BITS, np.int32),
        gains=(scales / input_units).astype(np.int32),
        state_shifts=state_shifts,
        output_shifts=output_shifts,
        scales=scales,
        fault_scales=scales[faults],
    )
    require_damped(kernel.state_matrix, 2.0**-_FRACTION_BITS, "fixed point")
    _require_no_limit_cycle(kernel.state_matrix)
    return kernel


def _reach(design: Design) -> Array:
    """Return how far from its operating point each channel is accepted."""
    ranges = np.array([[channel.low, channel.high] for channel in design.channels])
    strayed = np.abs(ranges - design.offsets[:, None]).max(axis=1)
    return power_of_two_above(np.maximum(HEADROOM * design.spreads, _RANGE_HEADROOM * strayed))


def _integer_rows(matrix: Array, most_bits: int) -> tuple[np.ndarray, np.ndarray]:
    """Give each row the most fraction bits with which its sum fits 64 bits, whatever it multiplies."""
    shifts = np.full(len(matrix), most_bits, np.int32)
    while shifts.min() >= 0:
        rows = np.rint(np.ldexp(matrix, shifts[:, None]))
        fits = (np.abs(rows).max(axis=1) <= FULL_SCALE) & (np.abs(rows).sum(axis=1) < 2**32)
        if fits.all():
            return rows.astype(np.int32), shifts
        shifts -= ~fits
    raise _cannot_hold("the filter's gains")


def _require_no_limit_cycle(a: Array) -> None:
    """Check that each pair contracts in some diagonally weighted norm, which truncation cannot raise."""
    for section in sections(a):
        if section.stop - section.start == 2:
            (first, upper), (lower, second) = a[section, section]
            if upper * lower < 0 and abs(first - second) + first * second - upper * lower >= 1:
                raise _cannot_hold("a pair of poles that rounding could keep oscillating")


def _cannot_hold(what: str) -> CheckError:
    return CheckError(f"Fixed point cannot hold {what}; {way_out('fixed')}.")
