"""The rate at which a filter steps, the log as that filter sees it, and a bounded sample of that."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.errors import InputError
from fefgen.logs.log import Log, Origin, Segment
from fefgen.tuning import policy

_BLOCK_ROWS = 1 << 16


@dataclass(frozen=True, eq=False)
class _Averaged:
    """The means of a segment's whole blocks, each at the time of its last sample."""

    source: Segment
    factor: int
    origin: Origin

    def __len__(self) -> int:
        return len(self.source) // self.factor

    def values(self, start: int = 0, stop: int | None = None) -> Array:
        start, stop, _ = slice(start, stop).indices(len(self))
        means = self.source.values(0, 1).repeat(max(stop - start, 0), axis=0)
        stride = max(_BLOCK_ROWS // self.factor, 1)
        for first in range(start, stop, stride):
            last = min(first + stride, stop)
            rows = self.source.values(first * self.factor, last * self.factor)
            means[first - start : last - start] = rows.reshape(last - first, self.factor, -1).mean(axis=1)
        return means

    def times(self, start: int = 0, stop: int | None = None) -> Array:
        start, stop, _ = slice(start, stop).indices(len(self))
        return self.source.times(start * self.factor, stop * self.factor)[self.factor - 1 :: self.factor]


def averaged(log: Log, factor: int) -> Log:
    """Return the log of the means of every ``factor`` samples, which are computed as they are read."""
    if factor == 1:
        return log
    segments = tuple(
        _Averaged(segment, factor, origin)
        for segment, origin in zip(log.segments, log.origins, strict=True)
        if len(segment) >= factor
    )
    return replace(log, dt=log.dt * factor, segments=segments)


def sample_runs(log: Log, shortest: int = 1, pace: float = 1.0) -> list[Array]:
    """Return the segments of at least ``shortest`` rows, or evenly spread pieces of a long log."""
    most, piece = (min(pace, policy.MOST_STRETCH) * rows for rows in (policy.MAX_ROWS, policy.PIECE_ROWS))
    pieces = [(segment, 0, len(segment)) for segment in log.segments if len(segment) >= shortest]
    if (rows := sum(stop for _, _, stop in pieces)) > most:
        pieces = [
            (segment, start, stop)
            for segment, _, length in pieces
            for edges in [np.linspace(0, length, max(1, round(length / piece)) + 1).astype(int)]
            for start, stop in pairwise(edges)
        ]
        chosen = np.linspace(0, len(pieces) - 1, max(1, round(len(pieces) * most / rows)))
        pieces = [pieces[index] for index in chosen.round().astype(int)]
    return [segment.values(start, stop) for segment, start, stop in pieces]


def require_steps(log: Log, factor: int, needed: int) -> None:
    """Refuse a decimation that leaves fewer than ``needed`` rows to fit."""
    if factor > 1 and (rows := sum(max(len(s) // factor - 1, 0) for s in log.segments)) < needed:
        raise InputError(
            f"--decimate {factor} leaves {rows} of the log's {log.samples} samples to fit, and these "
            f"channels need {needed}; lower it, or record a longer log."
        )


def delay_in_samples(steps: int, factor: int) -> int:
    """Return the mean age of an estimate that is held until the next step."""
    return steps * factor + factor - 1


def delay_in_steps(samples: int, factor: int) -> int:
    """Return the filter's own delay that comes nearest to this one."""
    return max(round((samples + 1) / factor) - 1, 0)
