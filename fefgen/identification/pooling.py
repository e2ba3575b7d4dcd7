"""Passes over a whole log, a block at a time, so that memory does not grow with its length."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, cpu_count, delayed

from fefgen.base.arrays import Array
from fefgen.base.progress import Progress, silent
from fefgen.identification.factor import Factor, accumulate
from fefgen.logs.log import Log

_BLOCK_VALUES = 1 << 18
_PARALLEL_WORK = 2e10
"""Rows times squared columns, from which starting worker processes pays."""
_MAX_WORKERS = 4


@dataclass(frozen=True, eq=False)
class Statistics:
    """Each channel's mean, standard deviation and range."""

    mean: Array
    spread: Array
    low: Array
    high: Array

    def normalized(self, values: Array) -> Array:
        return (values - self.mean) / self.spread


def blocks(log: Log, overlap: int = 0) -> Iterator[Array]:
    """Yield each segment in blocks, which start with the last ``overlap`` rows of the one before."""
    rows = _BLOCK_VALUES // len(log.names)
    for segment in log.segments:
        for start in range(overlap, len(segment), rows):
            yield segment.values(start - overlap, min(start + rows, len(segment)))


def statistics(log: Log) -> Statistics:
    """Merge the blocks' moments (Chan, Golub and LeVeque), which a large offset does not disturb."""
    count, mean, scatter = 0, np.zeros(len(log.names)), np.zeros(len(log.names))
    low, high = mean + np.inf, mean - np.inf
    with np.errstate(over="ignore", invalid="ignore"):
        for block in blocks(log):
            columns = np.ascontiguousarray(block.T)
            shift, total = columns.mean(axis=1) - mean, count + len(block)
            scatter = scatter + len(block) * (columns.var(axis=1) + shift**2 * count / total)
            count, mean = total, mean + shift * len(block) / total
            low, high = np.minimum(low, columns.min(axis=1)), np.maximum(high, columns.max(axis=1))
    return Statistics(mean, np.sqrt(scatter / count), low, high)


def pooled_factor(log: Log, scale: Statistics, past: int, progress: Progress = silent) -> Factor:
    """Reduce the log's blocks side by side, and merge their factors in order."""
    channels = len(log.names)
    total = accumulate([], channels, past)
    heavy = log.samples * len(total.triangle) ** 2 > _PARALLEL_WORK
    workers = min(_MAX_WORKERS, cpu_count()) if heavy else 1
    jobs = (delayed(accumulate)([scale.normalized(block)], channels, past) for block in blocks(log, past))
    for factor in Parallel(workers, return_as="generator", batch_size=1, max_nbytes=None)(jobs):
        total += factor
        progress("Fitting the whole log", total.rows / log.samples)
    return total
