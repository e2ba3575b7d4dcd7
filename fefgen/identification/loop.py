"""Where a real, constant fault moves the logged loop.

An injected fault leaves the plant as it was logged. A real one also drives the plant and its
controller to a new equilibrium, at which a model must hold too. A short model can pass every
injection by leaning on the controller's law, which a real fault does not break.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fefgen.base.arrays import Array
from fefgen.identification.causality import informative_past
from fefgen.identification.factor import Factor
from fefgen.identification.varx import fit_varx

_HORIZON = 1000
"""Samples for which a fault drives a plant that never comes to rest, such as an integrator."""

_DOUBTING_PAST = 8
_CHANCE_VARIANCES = 9.0


@dataclass(frozen=True, eq=False)
class Excursions:
    """Fault-free equilibria of a long reference model, one column for each unit fault.

    ``scatter`` is the covariance that the reference's own errors give to its residual there.
    ``leverage`` is each fault's static leverage in a model long enough to doubt a narrow-band input,
    and ``shortfall`` is that over what a white input would give.
    """

    shifts: Array
    scatter: Array
    leverage: Array
    shortfall: Array

    def squared_bias(self, from_signals: Array, from_residual: Array) -> Array:
        """Return each estimate's squared error at these equilibria, less what chance explains.

        The arguments are a filter's static gains, shapes (..., faults, channels) and (..., faults, outputs).
        """
        chance = ((from_residual @ self.scatter) * from_residual).sum(axis=-1)
        return np.maximum(((from_signals @ self.shifts) ** 2).sum(axis=-1) - _CHANCE_VARIANCES * chance, 0.0)


def excursions(factor: Factor, inputs: int, injection: Array, feedthrough: bool) -> Excursions:
    """Fit the plant and the law of its inputs at the order of least AIC, and solve the loop at rest."""
    channels = factor.channels
    u, y = factor.columns([0], range(inputs)), factor.columns([0], range(inputs, channels))
    past = informative_past(factor, inputs, feedthrough)
    reference = fit_varx(factor, inputs, past, feedthrough)
    taps = np.concatenate(
        [_input_law(factor, u, [] if feedthrough else y, past), reference.markov.residual_taps()], axis=1
    )

    def response(fading: float) -> Array:
        loop = np.tensordot(fading ** np.arange(past + 1), taps, axes=1)
        # Relative to the injected fault, the controller's law is what a real one disturbs.
        drive = -(loop @ injection) * (np.arange(channels) < inputs)[:, None]
        return np.linalg.lstsq(loop, drive, rcond=1e-12)[0]

    shifts, reached = response(1.0), np.linalg.norm(response(1 - 1 / _HORIZON), axis=0)
    shifts *= np.minimum(reached / (np.linalg.norm(shifts, axis=0) + 1e-300), 1.0)
    scatter = reference.markov.covariance * np.sum((reference.leverage_root @ shifts) ** 2)
    lags = min(_DOUBTING_PAST, factor.past)
    columns = np.abs(injection).argmax(axis=0).tolist()
    leverage = fit_varx(factor, inputs, lags, feedthrough).static_leverage(columns)
    return Excursions(shifts, scatter, leverage, leverage * factor.rows / (lags + 1))


def _input_law(factor: Factor, u: Sequence[int], instant: Sequence[int], past: int) -> Array:
    """Return the FIR filter from ``[u; y]`` to the part of the inputs that nothing else explains."""
    regressors = [0, *instant, *factor.columns(range(1, past + 1))]
    law = np.zeros((1 + factor.channels * (past + 1), len(u)))
    law[u] = np.eye(len(u))
    law[regressors] = -np.linalg.lstsq(factor.triangle[:, regressors], factor.triangle[:, u], rcond=1e-8)[0]
    return law[1:].reshape(past + 1, factor.channels, len(u)).transpose(0, 2, 1)
