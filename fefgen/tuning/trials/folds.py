"""The bounded part of a log on which trials run, and its division into parts."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from operator import add

import numpy as np

from fefgen.base.arrays import Array
from fefgen.identification.factor import Factor, accumulate
from fefgen.identification.pooling import Statistics
from fefgen.logs.log import Log
from fefgen.tuning import policy

HELD_OUT = policy.PARTS - 1
"""The last part makes no choice; it measures the error that is promised."""

CHOOSING = tuple(range(HELD_OUT))


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Unbroken runs of channels scaled to unit spread. ``parts`` labels their rows, run after run."""

    runs: tuple[Array, ...]
    parts: np.ndarray

    @property
    def folds(self) -> tuple[int, ...]:
        """The choosing parts that take a turn as validation data. A long log needs only one."""
        return CHOOSING[-math.ceil(policy.AMPLE_ROWS / len(self.parts)) :]

    def rows(self, parts: Sequence[int]) -> Iterator[tuple[Array, int, int]]:
        """Yield each run that these consecutive parts touch, with where their rows start and end in it."""
        first, last = np.searchsorted(self.parts, [parts[0], parts[-1] + 1]).tolist()
        for run in self.runs:
            if first < len(run) and last > 0:
                yield run, max(first, 0), min(last, len(run))
            first, last = first - len(run), last - len(run)

    def spans(self, part: int, history: int) -> list[Array]:
        """Return a part's rows in each run, with up to ``history`` rows before them."""
        return [run[max(start - history, 0) : stop] for run, start, stop in self.rows([part])]

    def sample(self, without: int) -> Array:
        """Return some rows of each choosing part but this one, joined end to end."""
        parts = [np.vstack(self.spans(part, 0)) for part in CHOOSING if part != without]
        return np.vstack([rows[: policy.SAMPLE_ROWS] for rows in parts])


def sample_runs(log: Log, shortest: int = 1) -> list[Array]:
    """Return the segments of at least ``shortest`` rows, or evenly spread pieces of a long log."""
    pieces = [(segment, 0, len(segment)) for segment in log.segments if len(segment) >= shortest]
    if (rows := sum(stop for _, _, stop in pieces)) > policy.MAX_ROWS:
        pieces = [
            (segment, start, stop)
            for segment, _, length in pieces
            for edges in [np.linspace(0, length, max(1, round(length / policy.PIECE_ROWS)) + 1).astype(int)]
            for start, stop in pairwise(edges)
        ]
        chosen = np.linspace(0, len(pieces) - 1, max(1, round(len(pieces) * policy.MAX_ROWS / rows)))
        pieces = [pieces[index] for index in chosen.round().astype(int)]
    return [segment.values(start, stop) for segment, start, stop in pieces]


def take_excerpt(log: Log, scale: Statistics, shortest: int) -> Excerpt:
    runs = tuple(map(scale.normalized, sample_runs(log, shortest)))
    total = sum(map(len, runs))
    return Excerpt(runs, np.arange(total) * policy.PARTS // total)


class PartFactors:
    """The factors of an excerpt's parts, merged on demand."""

    def __init__(self, excerpt: Excerpt, past: int) -> None:
        channels = excerpt.runs[0].shape[1]
        parts = [accumulate(excerpt.spans(part, past), channels, past) for part in CHOOSING]
        self.choosing = reduce(add, parts)
        self._without = {fold: reduce(add, parts[:fold] + parts[fold + 1 :]) for fold in excerpt.folds} | {
            HELD_OUT: self.choosing
        }

    def without(self, part: int) -> Factor:
        """Return the factor of the choosing parts, less this one."""
        return self._without[part]
