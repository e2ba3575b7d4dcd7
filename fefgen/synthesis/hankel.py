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

_MAX_ENTRIES = 20_000_000
_RANK = 8 * np.finfo(float).eps


class BlockHankel:
    """The SVD of the block Hankel matrix of ``W_1, W_2, ...``, cut at its numerical rank."""

    def __init__(self, parameters: Array) -> None:
        blocks = len(parameters) // 2
        _, self.block_height, self.block_width = parameters.shape
        matrix = sliding_window_view(parameters[1 : 2 * blocks], blocks, axis=0).transpose(0, 1, 3, 2)
        left, values, right = np.linalg.svd(
            matrix.reshape(blocks * self.block_height, -1), full_matrices=False
        )
        rank = int(np.count_nonzero(values > _RANK * values[0]))
        self.left, self.values, self.right = left[:, :rank], values[:rank], right[:rank]
        self.feedthrough = parameters[0]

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
            root[:, None] * right[:, :width],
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
        self._estimate = BlockHankel(self.parameters.window_to_fault)
        self._mismatch = BlockHankel(self.parameters.window_to_mismatch)
        self._noise = BlockHankel(self.parameters.residual_to_mismatch)
        self.singular_values = self._estimate.values
        self._basis = mismatch_basis(fault_taps[0])
        self._covariance = markov.covariance
        self._injection = injection(columns, markov.input_count, markov.input_count + markov.output_count)
        self._fault_sizes = np.linalg.norm(whitened_fault_parameters(markov, columns), axis=(0, 1))

    def open_loop(self, order: int) -> OpenLoop:
        """Return the realization of Algorithm A (iii) and Algorithm B (i), which takes the window."""
        if order < 1:
            raise InputError(f"The order {order} is not positive; give --order 1 or more.")
        estimator = self._estimate.realize(order)
        outputs, kept = len(self._covariance), estimator.order
        # H_Q shares its controllability matrix with H_R, and its observability matrix with H_J.
        uncontrol = self._estimate.right[:kept].T / np.sqrt(self.singular_values[:kept])
        observability = self._mismatch.times(uncontrol, order)
        return OpenLoop(
            estimator,
            mismatch_state=-observability[:outputs],
            mismatch_input=self._mismatch.feedthrough,
            noise_to_state=self._noise_to_state(observability, order),
            noise_to_mismatch=self._noise.feedthrough,
            basis=self._basis,
            covariance=self._covariance,
        )

    def _noise_to_state(self, observability: Array, order: int) -> Array:
        """Return ``B_1`` from ``O_Q B_1 = [J_1; J_2; ...]``.

        ``O_Q`` is blind to the faults' invariant zeros, and there the paper's formula is singular.
        A lightly weighted ``O_R B_1 = [G_1; G_2; ...]`` settles those directions.
        """
        outputs = len(self._covariance)
        other = self._estimate.left[:, :order] * np.sqrt(self.singular_values[:order])
        inverse = self.parameters.residual_to_fault[1:].reshape(-1, outputs)[: len(other)]
        weight = _TIE_BREAK * np.linalg.norm(observability) / (np.linalg.norm(other) or 1.0)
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
        self._require_following(system, order)
        return system

    def _require_following(self, system: System, order: int) -> None:
        """Refuse a filter that misjudges the model's own faults by more than answering zero would.

        The gain makes any realization stable, even one that has lost the inverse to truncation.
        """
        faults = len(self._fault_sizes)
        seen = System(system.a, system.b @ self._injection, system.c, system.d @ self._injection)
        seen = seen.scaled(1 / self._fault_sizes, self._fault_sizes)
        impulse = seen.impulse_response(len(self.parameters.window_to_fault) + self.delay)
        impulse[self.delay] -= np.eye(faults)
        errors = np.array([impulse, np.zeros_like(impulse)])
        errors[1, 0] = seen.static_gain() - np.eye(faults)
        worst = np.sqrt((errors**2).sum(axis=(1, 2)).max())
        if worst >= 1.0:
            raise CheckError(
                f"The filter of order {order} is stable but misjudges a fault by {worst:.3g} times its size, "
                "since truncation lost the inverse; try a higher --order, or use --method optimal."
            )
