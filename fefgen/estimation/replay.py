"""A log run through a design as the C would see it, a block at a time."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.errors import InputError
from fefgen.designs.design import Design
from fefgen.estimation.runner import runner_of
from fefgen.kernel.reference import Reference, Trace
from fefgen.kernel.rounding.floating import garbage_limit
from fefgen.logs.log import Log, Segment

_BLOCK_ROWS = 1 << 14
_HUGE = 2.0**12
"""The norm of a block's estimates, in spreads, from which its samples are searched for garbage."""


class Steps(NamedTuple):
    """Calls of ``NAME_step``. One for a sample that the log lacks has NaN for its time and its values."""

    times: Array
    samples: Array
    trace: Trace


def runs_of(design: Design, log: Log) -> list[tuple[Segment, ...]]:
    """Return the segments that follow each start. A design without a guard starts again after every gap."""
    if design.guard is None:
        return [(segment,) for segment in log.segments]
    return [tuple(log.segments[index] for index in run) for run in log.runs]


def stream(run: Sequence[Segment], dt: float, longest_gap: int, rows: int) -> Iterator[tuple[Array, Array]]:
    """Yield the times and samples of a run in blocks of about ``rows``, with up to so many NaN for a gap."""
    parts: list[tuple[Array, Array]] = []
    held, last = 0, None
    for segment in run:
        for start in range(0, len(segment), rows):
            stop = min(start + rows, len(segment))
            times, values = segment.times(start, stop), segment.values(start, stop)
            if last is not None and start == 0:
                missing = min(max(round((times[0] - last) / dt) - 1, 1), longest_gap)
                parts.append((np.full(missing, np.nan), np.full((missing, values.shape[1]), np.nan)))
                held += missing
            parts.append((times, values))
            held, last = held + len(times), times[-1]
            if held >= rows:
                yield _joined(parts)
                parts, held = [], 0
    if parts:
        yield _joined(parts)


def _joined(parts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    times, values = zip(*parts, strict=True)
    return parts[0] if len(parts) == 1 else (np.concatenate(times), np.concatenate(values))


def longest_told_gap(design: Design) -> int:
    """Return the length from which all gaps act alike, and no estimate describes a sample before one."""
    return max(design.guard.longest_gap + 2 if design.guard else 1, design.delay)


def steps(
    design: Design, run: Sequence[Segment], note: Callable[[str], None] | None = None
) -> Iterator[Steps]:
    """Start as ``NAME_init_at`` does at the first sample, and take the run.

    ``note`` gets a sentence on the first sample that disturbs the estimates although the C refuses it,
    which only happens without a guard.
    """
    runner, earlier = runner_of(design), None
    reference, take = Reference(runner.kernel), runner.choose(sum(map(len, run)))
    huge = _HUGE * max(channel.spread for channel in design.fault_channels)
    for times, samples in stream(run, design.dt, longest_told_gap(design), _BLOCK_ROWS):
        with np.errstate(over="ignore", invalid="ignore"):
            if earlier is None:
                reference.init_at(samples[0])
            block = Steps(times, samples, take(reference, samples))
            energy = 0.0 if design.guard else np.vdot(block.trace.f, block.trace.f)
            finite = design.guard or np.isfinite(energy + reference.state["x"].sum())
        if not finite:
            raise InputError(
                f"The sample at time {times[np.abs(samples).max(axis=1).argmax()]:g} overflows the filter; "
                "remove it, or select a span without it."
            )
        # Searching every block would cost about as much as filtering it. A sample at the end of one
        # may first show in the estimates of the next.
        if note and energy > huge * huge and (found := _garbage(design, earlier) or _garbage(design, block)):
            note(found)
            note = None
        earlier = block
        yield block


def replay(design: Design, segment: Segment) -> Iterator[tuple[int, Array]]:
    """Yield each block's first row and the estimates at its samples, for a segment that is run alone."""
    start = 0
    for block in steps(design, [segment]):
        yield start, block.trace.f
        start += len(block.times)


def _garbage(design: Design, block: Steps | None) -> str:
    if block is None or not (refused := np.abs(block.samples) >= garbage_limit(design)).any():
        return ""
    row, column = divmod(int(refused.argmax()), refused.shape[1])
    return (
        f"'{design.channels[column].name}' is {block.samples[row, column]:g} at time "
        f"{block.times[row]:.12g}, far beyond anything that the design saw; the C refuses such samples, but "
        "here they enter the estimates and alarms, so blank them in the log."
    )
