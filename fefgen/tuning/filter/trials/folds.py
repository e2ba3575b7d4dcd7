"""The bounded part of a log on which trials run, and its division into parts."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import groupby, pairwise
from operator import add

import numpy as np
from scipy.linalg import eigh

from fefgen.base.arrays import Array
from fefgen.identification.factor import Factor, accumulate
from fefgen.logs.log import Log
from fefgen.tuning.filter import policy

HELD_OUT = policy.PARTS - 1
"""The last part is held out of every choice; it measures the error that is promised."""

TRAINING = tuple(range(HELD_OUT))


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Unbroken runs of channels scaled to unit spread. ``parts`` labels their rows, run after run."""

    runs: tuple[Array, ...]
    parts: np.ndarray

    @property
    def folds(self) -> tuple[int, ...]:
        """The training parts that take a turn as validation data. A long log needs only one."""
        return TRAINING[-math.ceil(policy.AMPLE_ROWS / len(self.parts)) :]

    @cached_property
    def _turns(self) -> list[list[tuple[int, int, int]]]:
        """For each run, the part, start and stop of each stretch that has one label."""
        turns = []
        for labels in np.split(self.parts, np.cumsum([len(run) for run in self.runs])[:-1]):
            edges = np.flatnonzero(np.diff(labels, prepend=-1, append=-1)).tolist()
            turns.append([(int(labels[start]), start, stop) for start, stop in pairwise(edges)])
        return turns

    def rows(self, parts: Sequence[int]) -> Iterator[tuple[Array, int, int]]:
        """Yield each unbroken stretch of these parts: its run, and where it starts and ends in that."""
        for run, turns in zip(self.runs, self._turns, strict=True):
            for wanted, group in groupby(turns, key=lambda turn: turn[0] in parts):
                if wanted:
                    joined = list(group)
                    yield run, joined[0][1], joined[-1][2]

    def spans(self, part: int, history: int) -> list[Array]:
        """Return a part's stretches, each with up to ``history`` rows before it."""
        return [run[max(start - history, 0) : stop] for run, start, stop in self.rows([part])]

    def training(self) -> list[Array]:
        return [run[start:stop] for run, start, stop in self.rows(TRAINING)]

    def sample(self, without: int, rows: int) -> Array:
        """Return some rows of each training part but this one, joined end to end."""
        return np.vstack([np.vstack(self.spans(part, 0))[:rows] for part in TRAINING if part != without])


def usual_stretch(log: Log, longest_gap: int = 0) -> int:
    """Return the length of the stretch that the median sample lies in. Gaps up to this long join two."""
    lengths: list[int] = []
    for run in log.runs:
        end = -np.inf
        for segment in (log.segments[index] for index in run):
            missing = (segment.times(0, 1)[0] - end) / log.dt - 1
            joined = 0 < missing < longest_gap + 0.5
            lengths.append(len(segment) + (lengths.pop() + round(missing) if joined else 0))
            end = segment.times(len(segment) - 1)[0]
    return int(np.quantile(lengths, 0.5, weights=np.array(lengths), method="inverted_cdf"))


def divided(runs: Sequence[Array], driving: Sequence[int]) -> Excerpt:
    """Divide runs into consecutive parts, or interleave the parts if a fit would lack some excitation.

    Long parts are the harder test of a plant that drifts. But where inputs were moved in turn, one of
    them would hold all that the log says of an input. ``driving`` are the columns that must move in each.
    """
    total = sum(map(len, runs))
    levels = np.vstack([run[:, driving] for run in runs])
    moves = np.vstack([np.diff(run[:, driving], axis=0, prepend=run[:1, driving]) for run in runs])
    shares: list[tuple[float, Excerpt]] = []
    for rounds in policy.ROUNDS:
        if shares and total < rounds * policy.PARTS * policy.LEAST_BLOCK_ROWS:
            break
        excerpt = Excerpt(tuple(runs), np.arange(total) * (policy.PARTS * rounds) // total % policy.PARTS)
        fitted = [~np.isin(excerpt.parts, [fold, HELD_OUT]) for fold in excerpt.folds]
        share = min(_least_share(values, rows) for values in (levels, moves) for rows in fitted)
        if share >= policy.LEAST_SHARE:
            return excerpt
        shares.append((share, excerpt))
    best = max(share for share, _ in shares)
    return next(excerpt for share, excerpt in shares if share >= policy.CLEARLY_LESS * best)


def _least_share(values: Array, rows: np.ndarray) -> float:
    """Return the least share of any direction's variation that these rows hold."""
    if not values.shape[1]:
        return 1.0
    part, whole = (centred.T @ centred for centred in (v - v.mean(axis=0) for v in (values[rows], values)))
    ridge = 1e-9 * (np.trace(whole) + 1) * np.eye(len(whole))
    return float(eigh(part + ridge, whole + ridge, eigvals_only=True)[0])


class PartFactors:
    """The factors of an excerpt's parts, merged on demand."""

    def __init__(self, excerpt: Excerpt, past: int) -> None:
        self.excerpt, channels = excerpt, excerpt.runs[0].shape[1]
        parts = [accumulate(excerpt.spans(part, past), channels, past) for part in TRAINING]
        self.training = reduce(add, parts)
        self._without = {fold: reduce(add, parts[:fold] + parts[fold + 1 :]) for fold in excerpt.folds} | {
            HELD_OUT: self.training
        }

    def without(self, part: int) -> Factor:
        """Return the factor of the training parts, less this one."""
        return self._without[part]
