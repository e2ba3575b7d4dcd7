"""Changing the sample time by holding the latest sample, which never looks ahead."""

import math

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.errors import InputError
from fefgen.logs.limits import MAX_UPSAMPLING
from fefgen.logs.log import Log, Segment
from fefgen.logs.spans import part
from fefgen.logs.storage.segments import SegmentWriter, ticks
from fefgen.logs.storage.store import ranges
from fefgen.logs.timing.pace import same_rate


def stride_for(step: float, dt: float) -> int | None:
    """Return how many samples at ``step`` make one at ``dt``, if that is a whole number."""
    if same_rate(step, dt):
        return 1
    stride = round(dt / step)
    return stride if stride and math.isclose(stride * step, dt, rel_tol=1e-4) else None


def check_upsampling(label: str, step: float, dt: float) -> None:
    if dt * MAX_UPSAMPLING < step:
        raise InputError(
            f"{label} has a sample every {step:g} s, over {MAX_UPSAMPLING} times the {dt:g} s asked for; "
            "give a longer --dt, or --time-unit if its clock is not in seconds."
        )


def latest(times: Array, instants: Array, dt: float) -> np.ndarray:
    """Return the last sample at or before each instant, or -1. Rounding must not make a sample late."""
    slack = 1e-9 * dt + 2 * np.spacing(np.abs(instants))
    return np.searchsorted(times, instants + slack, side="right") - 1


def grid(first: float, last: float, dt: float) -> range:
    """Return the counts of the instants ``first + count * dt`` up to ``last``."""
    return range(math.floor((last - first + 2 * math.ulp(last)) / dt + 1e-9) + 1)


def resample(log: Log, dt: float, even: bool) -> tuple[list[Segment], str]:
    """Return the segments at ``dt``, and the rule that firmware must follow to do the same."""
    segments, step = log.segments, log.dt
    stride = stride_for(step, dt) if even else None
    if stride == 1 or not segments:
        return list(segments), ""
    channels = segments[0].values(0, 1).shape[1]
    writer = SegmentWriter(channels)
    for segment in segments:
        first, done = float(segment.times(0, 1)[0]), 0
        for start, stop in ranges(len(segment), channels * math.ceil(step / dt)):
            if stride:
                # Counting rows, not time, keeps a jittering clock from beating against the grid.
                rows = np.column_stack([segment.times(start, stop), segment.values(start, stop)])
                writer.write(rows[-start % stride :: stride].copy())
                continue
            start = max(0, start - 1)
            times, values = segment.times(start, stop), segment.values(start, stop)
            counts = grid(first, times[-1], dt)[done:]
            for low, high in ranges(len(counts), channels):
                instants = first + ticks(done + np.arange(low, high), dt)
                writer.write(np.column_stack([instants, values[latest(times, instants, dt).clip(0)]]))
            done += len(counts)
        writer.split()
    pairs = zip(writer.segments(), log.origins, strict=True)
    resampled = [part(segment, range(len(segment)), origin) for segment, origin in pairs]
    if stride:
        return resampled, f"One sample in every {stride} is taken, with no filtering."
    return resampled, f"Every {dt:g} s, the latest sample of each channel is taken, with no filtering."
