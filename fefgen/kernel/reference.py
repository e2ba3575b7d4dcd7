"""The Python twin of the emitted C: the same operations in the same order, and so the same bits."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fefgen.kernel.arithmetic import FixedArithmetic, FloatArithmetic
from fefgen.kernel.kernel import FixedKernel, FloatKernel, Kernel, Status

_BLOCK = 256
"""Samples taken at once, which bounds the memory of the intermediate products."""


@dataclass(frozen=True, eq=False)
class Trace:
    """What each step gave: raw estimates, `Status` values, alarm words and, on request, the state after."""

    f: np.ndarray
    status: np.ndarray
    alarms: np.ndarray
    states: np.ndarray | None


class Reference:
    """A running filter, started as by `init`. Samples are raw values with columns ``[u; y]``.

    ``state`` mirrors ``NAME_state``, as a NumPy record of no dimensions.
    """

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self._arithmetic: FixedArithmetic | FloatArithmetic
        if isinstance(kernel, FixedKernel):
            self._arithmetic = FixedArithmetic(kernel)
        else:
            assert isinstance(kernel, FloatKernel)
            self._arithmetic = FloatArithmetic(kernel)
        self._levels = list(zip(kernel.thresholds.tolist(), kernel.releases.tolist(), strict=True))
        self.init()

    def init(self) -> None:
        """Start at the operating point, with no alarm."""
        self.state = np.zeros((), self.kernel.state_dtype)
        self.state["settling"] = self.kernel.timing.settling

    def init_at(self, z_raw: ArrayLike) -> None:
        """Start in the steady state of this sample, or as `init` does if it is refused."""
        z = np.asarray(z_raw, self.kernel.raw_dtype)
        self.init()
        if self._accepts(z):
            for name, values in self._arithmetic.at_rest(z).items():
                self.state[name] = values

    def step(self, z_raw: ArrayLike) -> tuple[np.ndarray, Status, int]:
        """Take one sample. Return the raw estimates, the status and the alarm word."""
        trace = self.run(np.asarray(z_raw)[None])
        return trace.f[0], Status(int(trace.status[0])), int(trace.alarms[0])

    def run(self, z_raw: ArrayLike, *, keep_states: bool = False) -> Trace:
        """Take samples of shape (samples, channels), as that many calls of `step` would."""
        kernel = self.kernel
        z = np.asarray(z_raw, kernel.raw_dtype)
        f = np.zeros((len(z), kernel.nf), kernel.raw_dtype)
        status, alarms = np.zeros((2, len(z)), np.uint32)
        kept = np.zeros(len(z), kernel.state_dtype) if keep_states else None
        for start in range(0, len(z), _BLOCK):
            rows = slice(start, start + _BLOCK)
            states = self._run_block(z[rows], f[rows], status[rows])
            alarms[rows] = states["alarms"]
            if kept is not None:
                kept[rows] = states
        return Trace(f, status, alarms, kept)

    def _accepts(self, z: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return np.asarray(((z >= self.kernel.lowest) & (z <= self.kernel.highest)).all(axis=-1))

    def _run_block(self, z: np.ndarray, f: np.ndarray, status: np.ndarray) -> np.ndarray:
        """Fill ``f`` and ``status``, and return the state after each sample."""
        accepted = self._accepts(z)
        advance = self._arithmetic.advance(self.state, z[accepted])
        f[accepted] = advance.f
        states = np.zeros(len(z), self.kernel.state_dtype)
        latest = np.cumsum(accepted)
        for name, values in advance.memories.items():
            states[name] = np.vstack([self.state[name], values])[latest]
        status[:], states["count"], states["alarms"], states["settling"] = self._watch(f, accepted)
        status[np.flatnonzero(accepted)[advance.saturated]] = Status.SATURATED
        self.state = np.array(states[-1:]).reshape(())
        return states

    def _watch(self, f: np.ndarray, accepted: np.ndarray) -> list[tuple]:
        """Run the alarm logic. Return the status, counts, alarms and settling after each sample."""
        timing = self.kernel.timing
        counts, alarms, settling = (self.state[name].tolist() for name in ("count", "alarms", "settling"))
        history = []
        for sizes, good in zip(np.abs(f).tolist(), accepted.tolist(), strict=True):
            if not good:
                status, counts, settling = Status.BAD_INPUT, [0] * len(counts), timing.settling
            elif settling:
                status, settling = Status.SETTLING, settling - 1
            else:
                status = Status.OK
                for fault, (threshold, release) in enumerate(self._levels):
                    raised = bool(alarms >> fault & 1)
                    over = sizes[fault] > (release if raised or counts[fault] else threshold)
                    counts[fault] = counts[fault] + 1 if over != raised else 0
                    if over != raised and counts[fault] >= (
                        timing.clear_after if raised else timing.raise_after
                    ):
                        alarms, counts[fault] = alarms ^ 1 << fault, 0
            history.append((int(status), tuple(counts), alarms, settling))
        return list(zip(*history, strict=True))
