"""The paper's data-driven design: Algorithms A and B, which realize the inverse from Hankel matrices."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fefgen.base.arrays import Array
from fefgen.base.errors import CheckError, InputError
from fefgen.identification.markov import MarkovParameters
from fefgen.synthesis.faults import fault_parameters, injection, whitened_fault_parameters
from fefgen.synthesis.gain import OpenLoop, stabilizing_gain
from fefgen.synthesis.inversion import (
    inverse_parameters,
    inversion_delay,
    mismatch_basis,
    open_loop_inverse,
    window_taps,
)
from fefgen.synthesis.smoother import fir_response
from fefgen.synthesis.system import System, require_stable
from fefgen.synthesis.window import fold_window

_BLOCKS = 45
"""The paper's ``l = m``, half of its horizon ``L``."""

_LEAST_BLOCKS = 8
_GROWTH = 1e9
"""An unstable inverse that has grown this much leaves its stable modes seven digits."""

_SPARE_GROWTH = 1e6
"""The horizon goes beyond the paper's only while that costs few digits."""

_TIE_BREAK = 1e-2
"""Weight of the equations that settle ``B_1`` where the paper's leave it open."""

_LEAST_SHARE = 1e-2
"""A channel's least weight in the Hankel matrices, relative to the heaviest."""


_MAX_ENTRIES = 20_000_000
_RANK = 8 * np.finfo(float).eps


class BlockHankel:
    """The SVD of the block Hankel matrix of ``W_1, W_2, ...``, cut at its numerical rank.

    ``weights`` multiply the columns of each block, and ``degree`` bounds the rank where theory does.
    """

    def __init__(self, parameters: Array, weights: Array | float = 1.0, degree: int | None = None) -> None:
        blocks = len(parameters) // 2
        _, self.block_height, self.block_width = parameters.shape
        matrix = sliding_window_view(parameters[1 : 2 * blocks] * weights, blocks, axis=0).transpose(
            0, 1, 3, 2
        )
        left, values, right = np.linalg.svd(
            matrix.reshape(blocks * self.block_height, -1), full_matrices=False
        )
        rank = int(np.count_nonzero(values[:degree] > _RANK * values[0]))
        self.left, self.values, self.right = left[:, :rank], values[:rank], right[:rank]
        self.feedthrough, self.weights = parameters[0], weights

    def times(self, matrix: Array, order: int) -> Array:
        """Return the best approximation of rank ``order``, multiplied by ``matrix``."""
        return (self.left[:, :order] * self.values[:order]) @ (self.right[:order, : len(matrix)] @ matrix)

    def realize(self, order: int) -> System:
        """Return the system whose controllability matrix is ``Sigma^1/2 V'``, of at most this order."""
        root, right, width = np.sqrt(self.values[:order]), self.right[:order], self.block_width
        # Solving for the shift between orthonormal rows keeps a large singular value from hiding the rest.
        shift = np.linalg.lstsq(right[:, :-width].T, right[:, width:].T)[0].T
        return System(
            root[:, None] * shift / root,
            root[:, None] * right[:, :width] / self.weights,
            self.left[: self.block_height, :order] * root,
            self.feedthrough,
        )


class HankelSynthesis:
    """Filters of any order for the faults on ``columns`` of ``z = [u; y]``, called ``names`` in errors.

    The horizon is ``L = 90``, or ``2 (past + 1)`` if that is more, which holds every order that the
    parameters can support. It is cut short where an unstable inverse would outgrow float64.

    Attributes
    ----------
    delay
        The relative degree ``tau``: at sample ``k`` a filter estimates ``f(k - delay)``.
    singular_values
        Those of ``H_R`` that stand above rounding. Their count is the highest useful order.
    parameters
        ``G_i``, ``J_i``, ``R_i`` and ``Q_i`` over the horizon.

    Raises
    ------
    InputError
        If the faults lie outside the method's assumptions.
    CheckError
        If the inverse diverges too fast to be realized.
    """

    def __init__(self, markov: MarkovParameters, columns: Sequence[int], names: Sequence[str]) -> None:
        self.delay = inversion_delay(markov, columns, names)
        fault_taps = fault_parameters(markov, columns)[self.delay :]
        window = window_taps(markov, self.delay)
        inverse = max(
            open_loop_inverse(fault_taps, 2 * _BLOCKS, _GROWTH),
            open_loop_inverse(fault_taps, 2 * (markov.past + 1), _SPARE_GROWTH),
            key=len,
        )
        blocks = len(inverse) // 2
        if blocks < _LEAST_BLOCKS:
            raise CheckError(
                f"The open-loop inverse of the faults' response grows {_GROWTH:.0e}-fold in {len(inverse)} "
                "samples, too fast to be realized; use --method optimal, which does not need it."
            )
        if blocks**2 * window[0].size > _MAX_ENTRIES:
            raise InputError(
                f"The Hankel matrices for --past {markov.past} and a delay of {self.delay} would hold "
                f"{blocks**2 * window[0].size:,} numbers; lower --past, or use --method optimal."
            )
        self.parameters = inverse_parameters(inverse, fault_taps, window)
        # R(q) = (Pi F(q))^-1 Pi H^z(q) has no more poles than this; further singular values are rounding.
        degree = len(columns) * (markov.past - self.delay)
        weights = _window_weights(markov, self.delay)
        self._estimate = BlockHankel(self.parameters.window_to_fault, weights, degree)
        self._mismatch = BlockHankel(self.parameters.window_to_mismatch, weights)
        self._noise = BlockHankel(self.parameters.residual_to_mismatch)
        self.singular_values = self._estimate.values
        self._leading = fault_taps[0]
        self._markov, self._columns = markov, tuple(columns)

    def open_loop(self, order: int) -> OpenLoop:
        """Return the realization of Algorithm A (iii) and Algorithm B (i), which takes the window."""
        if order < 1:
            raise InputError(f"The order {order} is not positive; give --order 1 or more.")
        estimator = self._estimate.realize(order)
        outputs, kept = self._markov.output_count, estimator.order
        # H_Q shares its controllability matrix with H_R, and its observability matrix with H_J.
        uncontrol = self._estimate.right[:kept].T / np.sqrt(self.singular_values[:kept])
        observability = self._mismatch.times(uncontrol, order)
        return OpenLoop(
            estimator,
            mismatch_state=-observability[:outputs],
            mismatch_input=self._mismatch.feedthrough,
            noise_to_state=self._noise_to_state(observability, order),
            noise_to_mismatch=self._noise.feedthrough,
            basis=mismatch_basis(self._leading),
            covariance=self._markov.covariance,
        )

    def _noise_to_state(self, observability: Array, order: int) -> Array:
        """Return ``B_1`` from ``O_Q B_1 = [J_1; J_2; ...]``.

        ``O_Q`` is blind to the faults' invariant zeros, and there the paper's formula is singular.
        A lightly weighted ``O_R B_1 = [G_1; G_2; ...]`` settles those directions.
        """
        outputs = self._markov.output_count
        other = self._estimate.left[:, :order] * np.sqrt(self.singular_values[:order])
        inverse = self.parameters.residual_to_fault[1:].reshape(-1, outputs)[: len(other)]
        # These weights bring the rows from the faults' units to those of the outputs.
        sizes = np.linalg.norm(self._leading, axis=0)
        weight = _TIE_BREAK * np.resize(sizes, len(other))[:, None]
        targets = np.vstack([self._noise.times(np.eye(outputs), order), weight * inverse])
        return np.asarray(np.linalg.lstsq(np.vstack([observability, weight * other]), targets)[0], float)

    def filter(self, order: int) -> System:
        """Return the stable filter from ``z(k)`` to the estimate of ``f(k - delay)``.

        It has ``min(order, len(singular_values))`` states, and ``delay`` more for each fault.
        Raises `CheckError` if no gain stabilizes it, or if it does not follow the faults.
        """
        loop = self.open_loop(order)
        system = fold_window(loop.closed(stabilizing_gain(loop)), self.delay)
        require_stable(system, "try another --order, or use --method optimal")
        # The gain makes any realization stable, even one that has lost the inverse to truncation.
        error = _fault_error(system, self._markov, self._columns, self.delay)
        if error >= 1.0:
            raise CheckError(
                f"The filter of order {order} is stable but misjudges a fault by {error:.3g} times its size, "
                "since truncation lost the inverse; try a higher --order, or use --method optimal."
            )
        return system


def _window_weights(markov: MarkovParameters, delay: int) -> Array:
    """Return column weights of 1, except for channels whose units would hide them from the SVD."""
    sizes = np.linalg.norm(markov.residual_taps(), axis=(0, 1))
    least = _LEAST_SHARE * sizes.max()
    return np.tile(np.maximum(least / np.where(sizes > 0, sizes, least), 1.0), delay + 1)


def _fault_error(system: System, markov: MarkovParameters, columns: Sequence[int], delay: int) -> float:
    """Return the worst fault's relative error in the model itself, at rest or at the median frequency.

    Always answering zero scores 1.
    """
    taps, inputs, identity = markov.residual_taps(), markov.input_count, np.eye(len(columns))
    sizes = np.linalg.norm(whitened_fault_parameters(markov, columns), axis=(0, 1))
    angles = np.linspace(0.05, 3.1, 15)
    lag = np.exp(-1j * delay * angles)[:, None, None]
    faults = injection(columns, inputs, taps.shape[2])
    residual = fir_response(taps, angles)
    # With the commands held, a fault moves the outputs by A(q)^-1 F(q).
    moved = np.linalg.pinv(residual[:, :, inputs:], rtol=0.0) @ residual @ faults
    moving = system.frequency_response(angles)[:, :, inputs:] @ moved / lag
    responses = np.concatenate([[system.static_gain() @ faults], moving])
    errors = np.linalg.norm((responses - identity) * sizes[:, None] / sizes, axis=1)
    return float(max(errors[0].max(), np.median(errors[1:], axis=0).max()))
