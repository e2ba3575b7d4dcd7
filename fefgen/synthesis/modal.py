"""Real modal form, by block-diagonalizing the Schur form (Bavely and Stewart, 1979)."""

import numpy as np
from scipy.linalg import matrix_balance, schur
from scipy.linalg.lapack import dtrexc, dtrsyl

from fefgen.base.arrays import Array
from fefgen.synthesis.system import System

_MAX_COUPLING = 100.0
"""Separating two blocks magnifies rounding errors by about the size of the transformation."""


def modal_form(system: System) -> tuple[System, tuple[int, ...]]:
    """Return the same system with a block diagonal ``a``, and the sizes of its blocks.

    A block is a real pole, a pair ``[[re, im], [-im, re]]``, or a quasi upper triangular cluster
    of poles that cannot be separated without losing accuracy.
    """
    balanced, (scale, _) = matrix_balance(system.a, permute=False, separate=True)
    if system.order and scale.max() < 1e3 * scale.min():
        balanced, scale = system.a, np.ones(system.order)
    a, basis = schur(balanced)
    b, c = basis.T @ (system.b / scale[:, None]), (system.c * scale) @ basis
    sizes: list[int] = []
    while (start := sum(sizes)) < len(a):
        end = start + _pole_width(a, start)
        while end < len(a):
            coupling, shrink, singular = dtrsyl(
                a[start:end, start:end], a[end:, end:], -a[start:end, end:], isgn=-1
            )
            if not a[start:end, end:].any() or (
                not singular and shrink == 1.0 and np.abs(coupling).max() <= _MAX_COUPLING
            ):
                b[start:end] -= coupling @ b[end:]
                c[:, end:] += c[:, start:end] @ coupling
                a[start:end, end:] = 0.0
                break
            a, rotation, _ = dtrexc(a, np.eye(len(a)), _nearest_pole(a, start, end) + 1, end + 1)
            b, c = rotation.T @ b, c @ rotation
            end += _pole_width(a, end)
        _normalize(a[start:end, start:end], b[start:end], c[:, start:end])
        sizes.append(end - start)
    return System(a, b, c, system.d), tuple(sizes)


def _pole_width(a: Array, row: int) -> int:
    return 2 if row + 1 < len(a) and a[row + 1, row] != 0 else 1


def _nearest_pole(a: Array, start: int, end: int) -> int:
    """Return the row, from ``end`` on, of the pole nearest to any pole of the block."""
    imaginary = np.sqrt(np.abs(np.diag(a, 1) * np.diag(a, -1)))
    poles = np.diag(a) + 1j * (np.append(imaginary, 0.0) + np.insert(imaginary, 0, 0.0))
    return end + int(np.abs(poles[end:, None] - poles[start:end]).min(axis=1).argmin())


def _normalize(a: Array, b: Array, c: Array) -> None:
    """Make a pair a scaled rotation, and give ``b`` and ``c`` equal weight, in place."""
    if len(a) == 2 and a[1, 0] != 0:
        stretch = np.sqrt(-a[1, 0] / a[0, 1])
        # A nearly real pair stays as it is: stretching it would magnify rounding errors.
        if 1 / _MAX_COUPLING <= stretch <= _MAX_COUPLING:
            a[0, 1] *= stretch
            a[1] = -a[0, 1], a[0, 0]
            b[1] /= stretch
            c[:, 1] *= stretch
    if b.any() and c.any():
        weight = np.sqrt(np.linalg.norm(c) / np.linalg.norm(b))
        b *= weight
        c /= weight
