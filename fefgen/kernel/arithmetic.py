"""The filter's arithmetic on accepted samples, bit for bit as `FloatKernel` and `FixedKernel` define it.

Only the recursion runs sample by sample; the sums over inputs and for estimates take many at once.
"""

from typing import NamedTuple

import numpy as np

from fefgen.kernel.kernel import FULL_SCALE, FixedKernel, FloatKernel


class Advance(NamedTuple):
    """For each sample: the estimates, whether a result saturated, and the state's arrays afterwards."""

    f: np.ndarray
    saturated: np.ndarray
    memories: dict[str, np.ndarray]


class FloatArithmetic:
    def __init__(self, kernel: FloatKernel) -> None:
        self._kernel = kernel
        self._output_matrix = np.hstack([kernel.d, kernel.c])
        # NumPy adds the rows of an array in order, but a lone column pairwise: hence one spare state.
        self._coefficients, self._columns = _diagonals(np.pad(kernel.a, (0, 1)))

    def at_rest(self, z: np.ndarray) -> dict[str, np.ndarray]:
        kernel = self._kernel
        return {"x": _ordered_sums(kernel.steady, (z - kernel.offsets)[None])[0] + kernel.state_floors}

    def advance(self, state: np.ndarray, z: np.ndarray) -> Advance:
        kernel = self._kernel
        w = z - kernel.offsets
        x = np.zeros((len(z) + 1, kernel.order + 1), kernel.raw_dtype)
        x[0, :-1] = state["x"]
        terms = np.zeros((len(self._columns) + 2, kernel.order + 1), kernel.raw_dtype)
        terms[-1, :-1] = kernel.state_floors
        first, feedback = terms[0, :-1], terms[1:-1]
        for drive, now, after in zip(_ordered_sums(kernel.b, w), x, x[1:], strict=False):
            first[:] = drive
            np.multiply(self._coefficients, now.take(self._columns), out=feedback)
            np.add.reduce(terms, axis=0, out=after)
        f = _ordered_sums(self._output_matrix, np.hstack([w, x[:-1, :-1]])) + kernel.output_floors
        return Advance(f, np.zeros(len(z), bool), {"x": x[1:, :-1]})


class FixedArithmetic:
    def __init__(self, kernel: FixedKernel) -> None:
        self._kernel = kernel
        self._coefficients, self._columns = _diagonals(kernel.a.astype(np.int64))

    def at_rest(self, z: np.ndarray) -> dict[str, np.ndarray]:
        return {"previous": self._kernel.centred(z)}

    def advance(self, state: np.ndarray, z: np.ndarray) -> Advance:
        kernel = self._kernel
        w = kernel.centred(z)
        changes = np.diff(w, axis=0, prepend=state["previous"][None])
        x = changes @ kernel.b.T
        now, shifts = state["x"].astype(np.int64), kernel.state_shifts.astype(np.int64)
        for total, halves in zip(x, changes.any(axis=1, keepdims=True) * _halves(shifts), strict=True):
            total += np.add.reduce(self._coefficients * now.take(self._columns))
            total[:] = _shifted(total, shifts, halves)
            now = _saturated(total)
        sums = w @ kernel.d.T + _saturated(x) @ kernel.c.T
        f = _shifted(sums, kernel.output_shifts, _halves(kernel.output_shifts))
        saturated = (np.abs(np.hstack([x, f])) > FULL_SCALE).any(axis=1)
        return Advance(_saturated(f), saturated, {"x": _saturated(x), "previous": w})


def _diagonals(a: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first, second, ... non-zero coefficient of every row and its column, padded with 0."""
    width = np.count_nonzero(a, axis=1).max()
    columns = np.argsort(a == 0, axis=1, kind="stable")[:, :width]
    return np.take_along_axis(a, columns, axis=1).T.copy(), columns.T.copy()


def _ordered_sums(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return ``values @ matrix.T``, adding the rounded products from the first column to the last."""
    return np.add.accumulate(values[:, None, :] * matrix, axis=2)[:, :, -1]


def _halves(shifts: np.ndarray) -> np.ndarray:
    return (1 << shifts) >> 1


def _shifted(sums: np.ndarray, shifts: np.ndarray, halves: np.ndarray) -> np.ndarray:
    """Round to nearest, or toward zero where ``halves`` is zero."""
    return np.sign(sums) * ((np.abs(sums) + halves) >> shifts)


def _saturated(values: np.ndarray) -> np.ndarray:
    return np.minimum(np.maximum(values, -FULL_SCALE), FULL_SCALE)
