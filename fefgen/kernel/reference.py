"""The emitted C in Python: the same operations in the same order, and so the same bits.

This module joins the stages as ``NAME_step`` does. It takes a stretch of accepted samples at once.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from fefgen.kernel.front.gaps import Gaps
from fefgen.kernel.kernel import Kernel, LinearKernel
from fefgen.kernel.state import History, Status, leave

_BLOCK = 1 << 14
"""Samples taken at once, which bounds the memory of the intermediate products."""


@dataclass(frozen=True, eq=False)
class Trace:
    """What each step gave: raw estimates, `Status` values, the kernel's outputs, and perhaps the state."""

    f: np.ndarray
    status: np.ndarray
    outputs: dict[str, np.ndarray]
    states: np.ndarray | None = None

    @classmethod
    def blank(cls, kernel: Kernel, steps: int, *, keep_states: bool = False) -> "Trace":
        return cls(
            np.zeros((steps, kernel.nf), kernel.raw_dtype),
            np.zeros(steps, np.uint32),
            {output.name: np.zeros(steps, kernel.output_dtype(output)) for output in kernel.outputs},
            np.zeros(steps, kernel.state_dtype) if keep_states else None,
        )

    @property
    def alarms(self) -> np.ndarray:
        return self.outputs["alarms"]

    @property
    def flags(self) -> np.ndarray:
        """A kernel without ``NAME_flags`` sets none."""
        return self.outputs.get("flags", np.zeros_like(self.status))

    @property
    def losses(self) -> np.ndarray | None:
        return self.outputs.get("losses")


class Reference:
    """A running filter, started as by `init`. Samples are raw values with columns ``[u; y]``.

    ``state`` mirrors ``NAME_state``, as a NumPy record of no dimensions. It is replaced, never changed.
    """

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self.init()

    def init(self) -> None:
        """Start at the operating point, with no alarm."""
        self.state = np.zeros((), self.kernel.state_dtype)
        for name, value in self.kernel.initial.items():
            self.state[name] = value
        self.kernel.start_settling(self.state)

    def init_at(self, z_raw: ArrayLike) -> None:
        """Start in the steady state of this sample, or as `init` does if it is refused."""
        z, front = np.asarray(z_raw, self.kernel.raw_dtype), self.kernel.front
        self.init()
        if front.check.reach.holds(z[None])[0]:
            front.check.start_at(self.state, z)
            self.kernel.rest_at(self.state, front.check.centred(z))
            if front.gaps and front.gaps.fills:
                self.state["last"] = front.check.centred(z)

    @property
    def outputs(self) -> dict[str, np.ndarray]:
        """What the function of each output gives now."""
        return {output.name: np.array(output.of(self.state.__getitem__)) for output in self.kernel.outputs}

    def step(self, z_raw: ArrayLike) -> tuple[np.ndarray, Status, int]:
        """Take one sample. Return the raw estimates, the status and the alarm word."""
        trace = self.run(np.asarray(z_raw)[None])
        return trace.f[0], Status(int(trace.status[0])), int(trace.alarms[0])

    def run(self, z_raw: ArrayLike, *, keep_states: bool = False) -> Trace:
        """Take samples of shape (samples, channels), as that many calls of `step` would."""
        kernel, self.state = self.kernel, self.state.copy()
        z = np.asarray(z_raw, kernel.raw_dtype)
        trace = Trace.blank(kernel, len(z), keep_states=keep_states)
        for start in range(0, len(z), _BLOCK):
            self._run_block(z[start : start + _BLOCK], start, trace)
        return trace

    def _run_block(self, z: np.ndarray, first: int, trace: Trace) -> None:
        check, checked = self.kernel.front.check, History(trace.states is not None)
        accepted = check.accepts(self.state, z, checked)
        for start, stop in pairwise(
            [0, *(np.flatnonzero(accepted[1:] != accepted[:-1]) + 1).tolist(), len(z)]
        ):
            rows, history = slice(first + start, first + stop), History(checked.full)
            for name, values in checked.items():
                self.state[name] = values[start]  # the check has run ahead
            if accepted[start]:
                trace.f[rows], trace.status[rows] = self._accept(check.centred(z[start:stop]), history)
                self._note(trace, rows, history)
                continue
            trace.status[rows] = Status.BAD_INPUT
            for row in range(rows.start, rows.stop):
                before = self.state.tobytes()
                self._refuse()
                settled = self.state.tobytes() == before  # and so it stays for the rest of the gap
                self._note(trace, slice(row, rows.stop if settled else row + 1), history)
                if settled:
                    break
        for name, values in checked.items():
            self.state[name] = values[-1]
            if trace.states is not None:
                trace.states[name][first : first + len(z)] = values

    def _note(self, trace: Trace, rows: slice, history: History) -> None:
        for output in self.kernel.outputs:
            trace.outputs[output.name][rows] = output.of(lambda name: history.get(name, self.state[name]))
        if trace.states is not None:
            trace.states[rows] = self.state
            for name, values in history.items():
                trace.states[name][rows] = values

    def _refuse(self) -> None:
        gaps = self.kernel.front.gaps
        if gaps and (made_up := gaps.refuse(self.state)) is not None:
            self._fill(made_up)
        if gaps is None or gaps.lost(self.state):
            self.kernel.start_settling(self.state)
        elif isinstance(gaps, Gaps):
            gaps.prepare(self.state)

    def _accept(self, w: np.ndarray, history: History) -> tuple[np.ndarray, np.ndarray]:
        front, state = self.kernel.front, self.state
        if front.gaps is None:
            return self._feed(w, None, history)
        if front.gaps.lost(state):
            self.kernel.rest_at(state, w[0])
            if front.average:
                front.average.restart(state)
        elif state["gap"] and (made_up := front.gaps.before(state, w[0])) is not None:
            self._fill(made_up)
        state["gap"] = 0
        margins = front.gaps.margins_for(state, len(w))
        results = self._feed(w, None if margins is None else margins[:-1], history)
        front.gaps.recover(state, w, margins, history)
        return results

    def _fill(self, w: np.ndarray) -> None:
        """A made-up sample is not judged alone, but it is as part of a mean."""
        kernel, gaps = self.kernel, self.kernel.front.gaps
        assert gaps
        if kernel.front.average:
            margins = gaps.margins_for(self.state, 0)
            self._feed(w[None], margins, History(False))
        else:
            assert isinstance(kernel, LinearKernel)
            kernel.core.advance(self.state, w[None], History(False))

    def _feed(
        self, w: np.ndarray, margins: np.ndarray | None, history: History
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each sample's estimates and status. Between the core's steps, all that it left is held."""
        average, state = self.kernel.front.average, self.state
        if average is None:
            return self.kernel.update(state, w, margins, history)
        before, steps = state.copy(), History(history.full)
        means, ends = average.run(state, w, history)
        if len(means):
            f, stepped = self.kernel.update(state, means, None if margins is None else margins[ends], steps)
            leave(state, steps, estimates=f)
            if self.kernel.numbers.fixed:
                leave(state, steps, clipped=stepped == Status.SATURATED)
        latest = np.cumsum(ends)
        for name, values in steps.items():
            history[name] = np.concatenate([before[name][None], values])[latest]
        status = np.where(history.of("settling", state, len(w)), Status.SETTLING, Status.OK)
        if len(means):
            status[ends] = stepped
        if self.kernel.numbers.fixed:
            status[history.of("clipped", state, len(w)) != 0] = Status.SATURATED
        return history.of("estimates", state, len(w)), status
