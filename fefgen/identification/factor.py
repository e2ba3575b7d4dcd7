"""The triangular factor of a log's lagged samples, from which any shorter VARX fit follows."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg.lapack import dtpqrt

from fefgen.base.arrays import Array

_BLOCK_ROWS = 1024
_PANEL = 32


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


def accumulate(runs: Iterable[Array], channels: int, past: int) -> Factor:
    """Reduce runs of shape (samples, channels) to one factor. No row spans two runs."""
    width = 1 + channels * (past + 1)
    triangle, count = np.zeros((width, width), order="F"), 0
    for run in runs:
        for start in range(0, len(run) - past, _BLOCK_ROWS):
            block = np.ascontiguousarray(run[start : start + _BLOCK_ROWS + past].T)
            length = block.shape[1] - past
            lagged = sliding_window_view(block, length, axis=1)[:, ::-1].transpose(1, 0, 2)
            rows = np.ones((width, length))
            rows[1:].reshape(lagged.shape)[...] = lagged
            triangle, count = _absorb(triangle, rows.T), count + length
    return Factor(triangle, count, channels)
