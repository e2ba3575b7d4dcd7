"""The open-loop left inverse of the fault subsystem, and the conditions under which it exists.

Symbols are those of Wan, Keviczky and Verhaegen, "Fault estimation filter design with guaranteed
stability using Markov parameters" (2017).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.errors import InputError
from fefgen.identification.markov import MarkovParameters
from fefgen.synthesis.faults import fault_parameters, relative_degrees, require_distinct

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class InverseParameters:
    """Markov parameters of the filter before its loop is closed, each of shape (lags, rows, columns).

    The *mismatch* ``r~`` is the part of the residual that the estimated fault does not explain.
    The *window* is ``[z(k); ...; z(k + tau)]``, with ``z = [u; y]``.

    Attributes
    ----------
    residual_to_fault, residual_to_mismatch
        ``G_i`` and ``J_i``.
    window_to_fault, window_to_mismatch
        ``R_i`` and ``Q_i``.
    """

    residual_to_fault: Array
    residual_to_mismatch: Array
    window_to_fault: Array
    window_to_mismatch: Array


def inversion_delay(markov: MarkovParameters, columns: Sequence[int], names: Sequence[str]) -> int:
    """Return the faults' common relative degree ``tau``, given that ``H_tau^f`` has full column rank.

    Raises `InputError` for faults outside this, the paper's Assumption 1.
    """
    if not 0 < len(columns) <= markov.output_count:
        raise InputError(
            f"{markov.output_count} outputs cannot give estimates of {len(columns)} faults; "
            "name at least one fault, and no more faults than outputs."
        )
    require_distinct(markov, columns, names)
    degrees = relative_degrees(markov, columns)
    if len(set(degrees)) > 1:
        lags = ", ".join(f"'{name}' after {lag}" for name, lag in zip(names, degrees, strict=True))
        raise InputError(
            f"The faults reach the outputs after different numbers of samples ({lags}), but this method "
            "needs one relative degree; use --method optimal, or design for each fault apart."
        )
    delay = degrees[0]
    noise = np.sqrt(np.diag(markov.covariance))[:, None]
    leading = fault_parameters(markov, columns)[delay] / noise
    error = _ROUNDING * np.linalg.norm(leading, axis=0)
    if markov.errors is not None:
        error = error + (markov.errors[delay][:, list(columns)] / noise).max(axis=0)
    # Errors alone give a rank-deficient matrix a least singular value of about sqrt(ny - nf + 1).
    chance = np.sqrt(markov.output_count - len(columns) + 1) + 2.0
    if np.linalg.svd(leading / error, compute_uv=False)[-1] < chance:
        quoted = " and ".join(f"'{name}'" for name in names)
        raise InputError(
            f"The first response to faults on {quoted}, at lag {delay}, lacks full column rank within its "
            "errors, so this method cannot invert it; use --method optimal, which also reads later lags."
        )
    return delay


def left_inverse(leading: Array) -> Array:
    """Return ``Pi = (H' H)^-1 H'`` for ``H = H_tau^f``, however the faults' units differ."""
    sizes = np.linalg.norm(leading, axis=0)
    return np.linalg.pinv(leading / sizes, rtol=0.0) / sizes[:, None]


def mismatch_basis(leading: Array) -> Array:
    """Return ``alpha``, whose ``ny - nf`` orthonormal rows no fault reaches: ``alpha H_tau^f = 0``."""
    return np.linalg.svd(leading / np.linalg.norm(leading, axis=0))[0][:, leading.shape[1] :].T


def window_taps(markov: MarkovParameters, delay: int) -> Array:
    """Return ``H_i^z``, the FIR filter from the window at ``k`` to the residual ``r(k + tau)``."""
    taps = markov.residual_taps()
    lags, outputs, channels = taps.shape
    windowed = np.zeros((lags - delay, outputs, (delay + 1) * channels))
    windowed[:, :, :channels] = taps[delay:]
    windowed[0] = np.hstack(list(taps[delay::-1]))
    return windowed


def convolve(left: Array, right: Array, length: int) -> Array:
    """Return the first ``length`` terms of ``sum_j left[i - j] @ right[j]``."""
    product = np.zeros((length, left.shape[1], right.shape[2]))
    for lag, term in enumerate(right[:length]):
        product[lag : lag + len(left)] += left[: length - lag] @ term
    return product


def open_loop_inverse(fault_taps: Array, length: int, growth: float = np.inf) -> Array:
    """Return ``G_0 = Pi`` and ``G_i = -sum_j G_(i-j) H_(tau+j)^f Pi``, for ``fault_taps = H^f[tau:]``.

    The sequence ends early, before the first term that is ``growth`` times the size of ``G_0``.
    """
    first = left_inverse(fault_taps[0])
    inverse = np.zeros((length, *first.shape))
    inverse[0] = first
    sizes = np.linalg.norm(first, axis=1, keepdims=True)
    for lag in range(1, length):
        recent = inverse[:lag][::-1][: len(fault_taps) - 1]
        inverse[lag] = -(recent @ fault_taps[1 : len(recent) + 1]).sum(axis=0) @ first
        if np.abs(inverse[lag] / sizes).max() > growth:
            return inverse[:lag]
    return inverse


def inverse_parameters(inverse: Array, fault_taps: Array, window: Array) -> InverseParameters:
    """Return ``J = I - H^f * G``, ``R = G * H^z`` and ``Q = J * H^z``, as far as ``G = inverse`` goes."""
    length = len(inverse)
    mismatch = -convolve(fault_taps, inverse, length)
    mismatch[0] += np.eye(fault_taps.shape[1])
    return InverseParameters(
        inverse, mismatch, convolve(inverse, window, length), convolve(mismatch, window, length)
    )
