"""Markov parameters of the fault subsystem, and its relative degree.

A fault is given by the column of its channel in ``[u; y]``.
"""

from collections.abc import Sequence

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.errors import InputError
from fefgen.identification.markov import MarkovParameters
from fefgen.synthesis.smoother import fir_response

_SIGNIFICANT = 4.5
"""Standard errors that set a parameter apart from zero; chance passes it 7 times in a million."""

_ROUNDING = 1e-9


def injection(columns: Sequence[int], inputs: int, channels: int) -> Array:
    """Return the map from faults to what they add to a fault-free log, shape (channels, faults).

    A plant that received ``u`` under an actuator fault ``f`` was commanded ``u - f``.
    """
    return np.eye(channels)[:, list(columns)] * np.where(np.array(columns) < inputs, -1.0, 1.0)


def fault_parameters(markov: MarkovParameters, columns: Sequence[int]) -> Array:
    """Return ``H_i^f``, the residual's response to the faults, shape (past + 1, outputs, faults)."""
    taps = markov.residual_taps()
    return taps @ injection(columns, markov.input_count, taps.shape[2])


def whitened_fault_parameters(markov: MarkovParameters, columns: Sequence[int]) -> Array:
    """Return ``H_i^f`` for a residual scaled to unit covariance, in which units cancel."""
    return whitener(markov) @ fault_parameters(markov, columns)


def whitener(markov: MarkovParameters) -> Array:
    """Return the matrix that takes the innovation to unit covariance."""
    scale = np.sqrt(np.diag(markov.covariance))
    return np.linalg.inv(np.linalg.cholesky(markov.covariance / np.outer(scale, scale))) / scale


def relative_degrees(markov: MarkovParameters, columns: Sequence[int]) -> list[int]:
    """Return each fault's first lag whose parameter stands out from its standard errors.

    Where none does, the first that is not exactly zero is taken.
    """
    size = np.abs(fault_parameters(markov, columns))
    noise = np.sqrt(np.diag(markov.covariance))[:, None]
    error = _ROUNDING * (size / noise).max(axis=(0, 1)) * noise + np.finfo(float).tiny
    if markov.errors is not None:
        error = error + markov.errors[:, :, list(columns)]
    significant = (size > _SIGNIFICANT * error).any(axis=1)
    lags = np.where(significant.any(axis=0), significant.argmax(axis=0), size.any(axis=1).argmax(axis=0))
    return lags.tolist()


def require_distinct(markov: MarkovParameters, columns: Sequence[int], names: Sequence[str]) -> None:
    """Refuse faults that the outputs cannot tell apart at any frequency, or cannot see at all."""
    parameters = whitened_fault_parameters(markov, columns)
    sizes = np.linalg.norm(parameters, axis=(0, 1))
    for name, size in zip(names, sizes, strict=True):
        if size == 0:
            raise InputError(f"A fault on '{name}' has no effect on the outputs; leave it out of --faults.")
    _, strengths, directions = np.linalg.svd(fir_response(parameters / sizes, np.linspace(0.1, 3.0, 7)))
    if (strengths[:, -1] < 1e-6 * strengths[:, 0]).all():
        alike = [f"'{name}'" for name, part in zip(names, directions[0, -1], strict=True) if abs(part) > 1e-3]
        raise InputError(
            f"Faults on {' and '.join(alike)} have identical effects on the outputs; "
            "keep one of them, or add an output that tells them apart."
        )
