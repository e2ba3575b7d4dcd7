"""The Kalman filter's Riccati equation, by the doubling iteration.

Schur methods fail now and then on shift registers, whose poles all lie at zero. Doubling does not.
"""

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from fefgen.base.arrays import Array
from fefgen.base.errors import CheckError

_MAX_DOUBLINGS = 25
"""Each doubles the horizon. A filter that has not settled by the last has a pole within 1e-6 of 1."""

_MAX_RESIDUAL = 1e-6


def prediction_covariance(a: Array, c: Array, q: Array) -> Array:
    """Solve ``P = a P a' + q - a P c' (c P c' + I)^-1 c P a'`` for its stabilizing solution."""
    identity = np.eye(len(a))
    transition, information, covariance = a.T, c.T @ c, q
    try:
        with np.errstate(over="raise", invalid="raise"):
            for _ in range(_MAX_DOUBLINGS):
                factors, pivots, _ = dgetrf(identity + information @ covariance)
                moved = dgetrs(factors, pivots, transition)[0]
                covariance = covariance + transition.T @ covariance @ moved
                covariance = (covariance + covariance.T) / 2
                before, transition = transition, transition @ moved
                if np.abs(transition).max() < 1e-7:
                    if _residual(a, c, q, covariance) < _MAX_RESIDUAL:
                        return covariance
                    break
                information = information + before @ dgetrs(factors, pivots, information)[0] @ before.T
                information = (information + information.T) / 2
    except (FloatingPointError, np.linalg.LinAlgError):
        pass
    raise CheckError(
        "No stable filter was found, because a fault leaves no trace in the outputs at some frequency; "
        "choose a lower --bandwidth, fewer faults or more outputs."
    )


def _residual(a: Array, c: Array, q: Array, covariance: Array) -> float:
    cross = a @ covariance @ c.T
    innovation = c @ covariance @ c.T + np.eye(len(c))
    error = a @ covariance @ a.T + q - cross @ np.linalg.solve(innovation, cross.T) - covariance
    return float(np.abs(error).max() / np.abs(covariance).max())
