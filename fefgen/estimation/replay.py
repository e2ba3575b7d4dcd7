"""A design's filter run over one segment, a block at a time."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.errors import InputError
from fefgen.designs.design import Design
from fefgen.logs.log import Segment
from fefgen.synthesis.simulation import Simulator

_BLOCK_ROWS = 1 << 14


@lru_cache(maxsize=2)
def _prepared(design: Design) -> tuple[Simulator, Array, Array]:
    # Subtracting whole rows is several times as fast as broadcasting over a few columns.
    at_rest = np.tile(design.filter.static_gain() @ design.offsets, (_BLOCK_ROWS, 1))
    return Simulator(design.filter), design.filter.steady_state(), at_rest


def replay(design: Design, segment: Segment) -> Iterator[tuple[int, Array]]:
    """Yield each block's first row and the filter's outputs, starting at rest as ``NAME_init_at`` does."""
    simulator, steady, at_rest = _prepared(design)
    state = None
    for start in range(0, len(segment), _BLOCK_ROWS):
        values = segment.values(start, min(start + _BLOCK_ROWS, len(segment)))
        with np.errstate(over="ignore", invalid="ignore"):
            estimates, state = simulator.run(values, steady @ values[0] if state is None else state)
            # From a start at rest, the offsets add a constant, which is cheapest to remove last.
            estimates -= at_rest[: len(values)]
            finite = np.isfinite(np.vdot(estimates, estimates) + state.sum())
        if not finite:
            row = start + int(np.abs(values).max(axis=1).argmax())
            raise InputError(
                f"The sample at time {segment.times(row, row + 1)[0]:g} overflows the filter; "
                "remove it, or select a span without it."
            )
        yield start, estimates
