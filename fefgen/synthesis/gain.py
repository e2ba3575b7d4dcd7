"""The gain that stabilizes the inverse: Algorithm B (iii) and Theorem 2 of the paper."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgWarning, solve_discrete_are

from fefgen.base.arrays import Array
from fefgen.base.errors import CheckError
from fefgen.synthesis.system import System

_MARGIN = 1e-7
"""A pole this near to the unit circle counts as on it."""

_RANK = 1e-10
_RESIDUAL = 1e-6


@dataclass(frozen=True, eq=False)
class OpenLoop:
    """The filter with ``K_r = 0``, which gives the estimate and the mismatch from one state.

    Attributes
    ----------
    estimator
        ``(Phi_1, [B_f K_f], C_1, R_0)``, from the filter's input to the estimate.
    mismatch_state, mismatch_input
        ``C_2`` and ``Q_0`` in ``r~ = -C_2 x + Q_0 input``.
    noise_to_state, noise_to_mismatch
        ``B_1`` and ``D_2``, through which the innovation acts.
    basis
        ``alpha``: the ``ny - nf`` directions of the mismatch that are not zero by construction.
    covariance
        ``Sigma_e``.
    """

    estimator: System
    mismatch_state: Array
    mismatch_input: Array
    noise_to_state: Array
    noise_to_mismatch: Array
    basis: Array
    covariance: Array

    def closed(self, gain: Array) -> System:
        """Return the filter in which ``K_r = gain`` feeds the mismatch back to the state."""
        opened = self.estimator
        return System(
            opened.a - gain @ self.mismatch_state, opened.b + gain @ self.mismatch_input, opened.c, opened.d
        )


def kalman_gain(a: Array, c: Array, noise: Array) -> tuple[Array, Array]:
    """Return the predictor's gain and innovation covariance for ``x+ = a x + w`` and ``y = c x + v``.

    ``noise`` is the covariance of ``[w; v]``. Raises `CheckError` unless the result solves the
    Riccati equation and makes ``a - gain c`` stable.
    """
    order = len(a)
    if order == 0:
        return np.zeros((0, len(c))), noise
    # Outputs of unit noise, and a state whose noise is of unit size, keep units out of the solver.
    spread = np.sqrt(np.diag(noise))
    scale = np.where(spread > 0, spread, 1.0)
    scale[:order] = spread[:order].max() or 1.0
    noise = (noise + noise.T) / (2 * np.outer(scale, scale))
    c = c * scale[0] / scale[order:, None]
    process, cross, sensor = noise[:order, :order], noise[:order, order:], noise[order:, order:]
    for balanced in (True, False):
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", LinAlgWarning)  # The checks below judge the result.
            try:
                state = solve_discrete_are(a.T, c.T, process, sensor, s=cross, balanced=balanced)
                innovation = c @ state @ c.T + sensor
                gain = np.linalg.solve(innovation, (a @ state @ c.T + cross).T).T
                radius = np.abs(np.linalg.eigvals(a - gain @ c)).max()
            except (np.linalg.LinAlgError, ValueError):
                continue
        spreading = a @ state @ a.T + process
        error = np.linalg.norm(spreading - gain @ innovation @ gain.T - state)
        if radius < 1.0 - _MARGIN and error <= _RESIDUAL * max(float(np.linalg.norm(spreading)), 1.0):
            return gain * scale[0] / scale[order:], innovation * np.outer(scale[order:], scale[order:])
    raise CheckError(
        "The filter's Riccati equation has no stabilizing solution within rounding; "
        "try another --order, or use --method optimal."
    )


def stabilizing_gain(loop: OpenLoop) -> Array:
    """Return the ``K_r`` of least H2 cost among those that make the filter stable.

    The state's error obeys ``x~+ = (Phi_1 - K_r C_2) x~ - (B_1 + K_r D_2) e``, so ``K_r`` is the Kalman
    gain for the process noise ``-B_1 e`` and the sensor noise ``D_2 e``::

        K_r = (Phi_1 P C' - B_1 Sigma_e D') (C P C' + D Sigma_e D')^-1 alpha

    with ``C = alpha C_2`` and ``D = alpha D_2``. The paper prints a plus for the minus.
    Raises `CheckError` where Theorem 2 says that no such gain exists.
    """
    dynamics = loop.estimator.a
    if len(loop.basis) == 0:
        radius = loop.estimator.spectral_radius
        if radius >= 1.0 - _MARGIN:
            raise CheckError(
                f"The inverse of the faults' response is unstable (spectral radius {radius:.4g}), and with "
                "as many faults as outputs no feedback can stabilize it; add an output, or use "
                "--method optimal with a longer --delay."
            )
        return np.zeros_like(loop.noise_to_state)
    spread = np.sqrt(np.diag(loop.covariance))
    root = spread[:, None] * np.linalg.cholesky(loop.covariance / np.outer(spread, spread))
    # In this basis the mismatch's noise is white, so that the rank tests are free of units.
    _, triangle = np.linalg.qr((loop.basis @ loop.noise_to_mismatch @ root).T)
    basis = np.linalg.solve(triangle.T, loop.basis)
    seen = basis @ loop.mismatch_state
    process, sensor = -loop.noise_to_state @ root, basis @ loop.noise_to_mismatch @ root
    _require_solvable(dynamics, seen, process, sensor)
    noise = np.vstack([process, sensor])
    return kalman_gain(dynamics, seen, noise @ noise.T)[0] @ basis


def _require_solvable(a: Array, c: Array, process: Array, sensor: Array) -> None:
    """Check both rank conditions of Theorem 2, for unit white noise and ``sensor sensor' = I``.

    The second, that ``[Phi_1 - z I, B_1; -C_2, D_2]`` has rank ``n + ny - nf`` on the unit circle,
    says that the noise which the mismatch does not reveal excites every mode there.
    """
    # The state's overall scale is arbitrary: measure it by the noise that one step adds.
    size = np.linalg.norm(process) or 1.0
    for pole in np.linalg.eigvals(a):
        if abs(pole) >= 1.0 - _MARGIN and _hidden(a, c * size, pole):
            raise CheckError(
                f"The faults' response has a zero of magnitude {abs(pole):.4g}, which no feedback can move "
                "inside the unit circle; add an output, or use --method optimal with a longer --delay."
            )
    revealed = process @ sensor.T
    decoupled, unrevealed = a - revealed @ c, (process - revealed @ sensor) / size
    for pole in np.linalg.eigvals(decoupled):
        if abs(abs(pole) - 1.0) < _MARGIN and _hidden(decoupled.T, unrevealed.T, pole):
            raise CheckError(
                "The inverse has a pole on the unit circle that no noise excites, so the optimal gain "
                "would leave it there; try another --order, or use --method optimal."
            )


def _hidden(a: Array, c: Array, pole: complex) -> bool:
    """Tell whether ``[a - pole I; c]`` loses rank."""
    strengths = np.linalg.svd(np.vstack([a - pole * np.eye(len(a)), c]), compute_uv=False)
    return bool(strengths[-1] <= _RANK * max(strengths[0], 1.0))
