"""Where a real, constant fault moves the logged loop.

An injected fault leaves the plant as it was logged. A real one also drives the plant and its
controller to a new equilibrium, at which a model must hold too. A short model can pass every
injection by leaning on the controller's law, which a real fault does not break.
"""

from dataclasses import dataclass

import numpy as np

from fefgen.base.arrays import Array
from fefgen.identification.causality import informative_past, input_regressors
from fefgen.identification.factor import Factor
from fefgen.identification.varx import Fit, fit_varx
from fefgen.tuning import policy


@dataclass(frozen=True, eq=False)
class Equilibria:
    """Fault-free equilibria of a long reference model, one column for each unit fault.

    Attributes
    ----------
    scatter
        The covariance that the reference's own errors give to its residual there.
    law, drive
        The static law of the inputs, and what each fault asks of an equilibrium: ``law @ shift = drive``.
    long_fit
        A fit that is long enough to show inputs that are narrow-band, or that only follow the outputs.
    """

    shifts: Array
    scatter: Array
    law: Array
    drive: Array
    long_fit: Fit

    def leverage(self, fit: Fit) -> Array:
        """Return, for each fault, the fit's least leverage at any shift that the controller allows.

        It is large where the fault disturbs the controller's law more than anything in the log did.
        """
        reach = np.linalg.lstsq(fit.leverage_root.T, self.law.T, rcond=1e-14)[0]
        return np.sum(np.linalg.lstsq(reach.T, self.drive, rcond=1e-14)[0] ** 2, axis=0)

    def squared_bias(self, from_signals: Array, from_residual: Array) -> Array:
        """Return each estimate's squared error at these equilibria, less what chance explains.

        The arguments are a filter's static gains, shapes (..., faults, channels) and (..., faults, outputs).
        """
        chance = ((from_residual @ self.scatter) * from_residual).sum(axis=-1)
        return np.maximum(
            ((from_signals @ self.shifts) ** 2).sum(axis=-1) - policy.CHANCE_VARIANCES * chance, 0.0
        )


def equilibria(factor: Factor, inputs: int, injection: Array, feedthrough: bool) -> Equilibria:
    """Fit the plant and the law of its inputs at the order of least AIC, and solve the loop at rest."""
    channels = factor.channels
    past = informative_past(factor, inputs, feedthrough)
    reference = fit_varx(factor, inputs, past, feedthrough)
    laws = _input_law(factor, inputs, past, not feedthrough), reference.markov.residual_taps()
    taps = np.concatenate(laws, axis=1)

    def response(fading: float) -> Array:
        loop = np.tensordot(fading ** np.arange(past + 1), taps, axes=1)
        # Relative to the injected fault, the controller's law is what a real one disturbs.
        drive = -(loop @ injection) * (np.arange(channels) < inputs)[:, None]
        return np.linalg.lstsq(loop, drive, rcond=1e-12)[0]

    shifts, reached = response(1.0), np.linalg.norm(response(1 - 1 / policy.DRIFT_SAMPLES), axis=0)
    shifts *= np.minimum(reached / (np.linalg.norm(shifts, axis=0) + 1e-300), 1.0)
    scatter = reference.markov.covariance * np.sum((reference.leverage_root @ shifts) ** 2)
    law = taps[:, :inputs].sum(axis=0)
    long_fit = fit_varx(factor, inputs, min(policy.EXCITATION_PAST, factor.past), feedthrough)
    return Equilibria(shifts, scatter, law, -law @ injection, long_fit)


def _input_law(factor: Factor, inputs: int, past: int, instant: bool) -> Array:
    """Return the FIR filter from ``[u; y]`` to the part of the inputs that nothing else explains."""
    u = factor.columns([0], range(inputs))
    regressors = [0, *input_regressors(factor, inputs, past, instant)]
    law = np.zeros((1 + factor.channels * (past + 1), len(u)))
    law[u] = np.eye(len(u))
    law[regressors] = -np.linalg.lstsq(factor.triangle[:, regressors], factor.triangle[:, u], rcond=1e-8)[0]
    return law[1:].reshape(past + 1, factor.channels, len(u)).transpose(0, 2, 1)
