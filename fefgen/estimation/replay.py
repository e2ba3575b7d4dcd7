"""A design's filter run over one segment, a block at a time."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.errors import InputError
from fefgen.designs.design import Design
from fefgen.kernel.floating import garbage_limit
from fefgen.logs.log import Segment
from fefgen.synthesis.simulation import Simulator

_BLOCK_ROWS = 1 << 14
_HUGE = 2.0**12
"""The norm of a block's estimates, in spreads, from which its samples are searched for garbage."""


@lru_cache(maxsize=2)
def _prepared(design: Design) -> tuple[Simulator, Array, Array, float]:
    # Subtracting whole rows is several times as fast as broadcasting over a few columns.
    at_rest = np.tile(design.filter.static_gain() @ design.offsets, (_BLOCK_ROWS, 1))
    huge = _HUGE * max(channel.spread for channel in design.fault_channels)
    return Simulator(design.filter), design.filter.steady_state(), at_rest, huge * huge


def replay(
    design: Design, segment: Segment, note: Callable[[str], None] | None = None
) -> Iterator[tuple[int, Array]]:
    """Yield each block's first row and the filter's outputs, starting at rest as ``NAME_init_at`` does.

    ``note`` gets a sentence on the first sample that disturbs the estimates although the C refuses it.
    """
    simulator, steady, at_rest, huge_energy = _prepared(design)
    state = None
    for start in range(0, len(segment), _BLOCK_ROWS):
        values = segment.values(start, min(start + _BLOCK_ROWS, len(segment)))
        with np.errstate(over="ignore", invalid="ignore"):
            estimates, state = simulator.run(values, steady @ values[0] if state is None else state)
            # From a start at rest, the offsets add a constant, which is cheapest to remove last.
            estimates -= at_rest[: len(values)]
            energy = np.vdot(estimates, estimates)
            finite = np.isfinite(energy + state.sum())
        if not finite:
            row = start + int(np.abs(values).max(axis=1).argmax())
            raise InputError(
                f"The sample at time {segment.times(row, row + 1)[0]:g} overflows the filter; "
                "remove it, or select a span without it."
            )
        # Searching every block would cost about as much as filtering it.
        if note and energy > huge_energy and (found := _garbage(design, segment, start, start + len(values))):
            note(found)
            note = None
        yield start, estimates


def _garbage(design: Design, segment: Segment, start: int, stop: int) -> str:
    # A sample at the end of one block may first show in the estimates of the next.
    start = max(start - design.order, 0)
    values = segment.values(start, stop)
    refused = np.abs(values) >= garbage_limit(design)
    if not refused.any():
        return ""
    row, column = divmod(int(refused.argmax()), values.shape[1])
    time = segment.times(start + row, start + row + 1)[0]
    return (
        f"'{design.channels[column].name}' is {values[row, column]:g} at time {time:.12g}, far beyond "
        "anything that the design saw; the C refuses such samples, but here they enter the estimates and "
        "alarms, so blank them in the log."
    )
