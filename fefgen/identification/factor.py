"""The triangular factor of a log's lagged samples, from which any shorter VARX fit follows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg.lapack import dpocon, dpotrf, dtpqrt

from fefgen.base.arrays import Array

_BLOCK_ROWS = 1024
_PANEL = 32
_WIDE, _TALL = 32, 4
"""Columns, and rows for each, from which a Gram matrix is several times quicker than a QR."""
_MOST_CONDITION = 1e11
"""Of a Gram matrix that still keeps the log's least variance to five digits."""


@dataclass(frozen=True, eq=False)
class Factor:
    """``triangle' triangle`` is the Gram matrix of the rows ``[1, z(k), z(k-1), ..., z(k-past)]``.

    Its size does not depend on the log's length, and factors of separate experiments add.
    """

    triangle: Array
    rows: int
    channels: int

    @property
    def past(self) -> int:
        return (len(self.triangle) - 1) // self.channels - 1

    def columns(self, lags: Iterable[int], channels: Iterable[int] | None = None) -> list[int]:
        """Return the indices of these channels, or of all, at these lags."""
        chosen = list(range(self.channels) if channels is None else channels)
        return [1 + lag * self.channels + channel for lag in lags for channel in chosen]

    def __add__(self, other: "Factor") -> "Factor":
        return Factor(_absorb(self.triangle, other.triangle), self.rows + other.rows, self.channels)


def _absorb(triangle: Array, rows: Array) -> Array:
    return dtpqrt(0, min(_PANEL, len(triangle)), triangle, rows)[0]


def lagged(run: Array, past: int) -> Array:
    """Return a view in which ``[k - past, lag]`` is the sample ``run[k - lag]``: the rows of a regression."""
    return sliding_window_view(run, past + 1, axis=0)[:, :, ::-1].swapaxes(1, 2)


def _rows(run: Array, past: int) -> Iterator[Array]:
    """Yield the rows ``[1, z(k), ..., z(k-past)]`` in blocks."""
    for start in range(0, len(run) - past, _BLOCK_ROWS):
        block = lagged(np.asfortranarray(run[start : start + _BLOCK_ROWS + past]), past).transpose(1, 2, 0)
        rows = np.ones((1 + run.shape[1] * (past + 1), block.shape[2]))
        rows[1:].reshape(block.shape)[...] = block
        yield rows.T


def _quick_root(run: Array, past: int) -> Array | None:
    """Return a run's triangle from its Gram matrix, unless squaring would lose too many digits."""
    channels, (first, last) = run.shape[1], (run[past::-1], run[: -past - 2 : -1])
    now, count = run[past:], len(run) - past
    shifted = lagged(run, past).swapaxes(0, 1)
    blocks = np.zeros((past + 1, past + 1, channels, channels))
    blocks[0] = [now.T @ earlier for earlier in shifted]
    # One lag further, each sum gains a row at its start and loses one at its end.
    for lag in range(1, past + 1):
        gained, lost = (ends[lag, :, None] * ends[lag:, None] for ends in (first, np.roll(last, 1, axis=0)))
        blocks[lag, lag:] = blocks[lag - 1, lag - 1 : -1] + gained - lost
    gram = np.zeros((1 + channels * (past + 1),) * 2)
    gram[0] = [count, *np.concatenate([np.ones(count) @ earlier for earlier in shifted])]
    gram[1:, 1:] = blocks.transpose(0, 2, 1, 3).reshape(len(gram) - 1, -1)
    (root, failed), norm = dpotrf(gram), np.abs(gram).sum(axis=0).max()
    return None if failed or dpocon(root, norm)[0] < 1 / _MOST_CONDITION else root


def accumulate(runs: Iterable[Array], channels: int, past: int) -> Factor:
    """Reduce runs of shape (samples, channels) to one factor. No row spans two runs."""
    width = 1 + channels * (past + 1)
    triangle, count = np.zeros((width, width), order="F"), 0
    for run in runs:
        root = _quick_root(run, past) if _WIDE <= width <= len(run) / _TALL else None
        for rows in _rows(run, past) if root is None else [root]:
            triangle = _absorb(triangle, rows)
        count += max(len(run) - past, 0)
    return Factor(triangle, count, channels)
