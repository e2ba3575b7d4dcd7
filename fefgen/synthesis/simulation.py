"""Fast simulation of a state-space system, a block of samples per matrix product."""

import numpy as np

from fefgen.base.arrays import Array
from fefgen.synthesis.system import System

_BLOCK = 16
_DOUBLINGS = 8
_CHUNK = _BLOCK << _DOUBLINGS
_NEGLIGIBLE = 1e-100


def _flushed(matrix: Array) -> Array:
    """Zero the entries whose products would be subnormal, and therefore slow."""
    return np.where(np.abs(matrix) < _NEGLIGIBLE, 0.0, matrix)


class Simulator:
    """A system lifted to blocks of samples. Build it once to run many signals."""

    def __init__(self, system: System) -> None:
        self.system = system
        outputs, inputs = system.d.shape
        observed, reached = [system.c], [system.b]
        for _ in range(_BLOCK - 1):
            observed.append(_flushed(observed[-1] @ system.a))
            reached.append(_flushed(system.a @ reached[-1]))
        markov = np.array([system.d, *(rows @ system.b for rows in observed[:-1]), 0.0 * system.d])
        lags = np.subtract.outer(np.arange(_BLOCK), np.arange(_BLOCK))
        toeplitz = markov[np.where(lags < 0, -1, lags)].transpose(1, 3, 0, 2)
        self._input_to_output = toeplitz.reshape(_BLOCK * inputs, _BLOCK * outputs)
        self._state_to_output = np.vstack(observed).T.copy()
        self._input_to_state = np.hstack(reached[::-1]).T.copy()
        self._leaps = [_flushed(np.linalg.matrix_power(system.a.T, _BLOCK))]
        while len(self._leaps) < _DOUBLINGS and self._leaps[-1].any():
            self._leaps.append(_flushed(self._leaps[-1] @ self._leaps[-1]))

    def run(self, signals: Array, state: Array | None = None) -> tuple[Array, Array]:
        """Return the outputs for signals of shape (samples, inputs), and the final state."""
        system = self.system
        state = np.zeros(system.order) if state is None else state
        outputs = np.empty((len(signals), len(system.d)))
        whole = len(signals) - len(signals) % _BLOCK
        for start in range(0, whole, _CHUNK):
            stop = min(start + _CHUNK, whole)
            state = self._run_chunk(signals[start:stop], state, outputs[start:stop])
        for row in range(whole, len(signals)):
            outputs[row] = system.c @ state + system.d @ signals[row]
            state = system.a @ state + system.b @ signals[row]
        return outputs, state

    def _run_chunk(self, signals: Array, state: Array, outputs: Array) -> Array:
        count = len(signals) // _BLOCK
        blocks = signals.reshape(count, -1)
        states = np.empty((count + 1, len(state)))
        states[0] = state
        ends = states[1:]
        np.matmul(blocks, self._input_to_state, out=ends)
        ends[0] += state @ self._leaps[0]
        # A prefix scan: after pass i, each state holds the effect of the 2**(i+1) blocks before it.
        for doubling, leap in enumerate(self._leaps[: (count - 1).bit_length()]):
            ends[1 << doubling :] += ends[: -(1 << doubling)] @ leap
        flat = outputs.reshape(count, -1)
        np.matmul(blocks, self._input_to_output, out=flat)
        flat += states[:-1] @ self._state_to_output
        return states[-1]


def simulate(system: System, signals: Array, state: Array | None = None) -> tuple[Array, Array]:
    """Return the outputs for signals of shape (samples, inputs), and the final state."""
    return Simulator(system).run(signals, state)
