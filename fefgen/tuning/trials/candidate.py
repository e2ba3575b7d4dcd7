"""A filter for one fit and one set of options, and its errors on an excerpt."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.errors import CheckError, InputError
from fefgen.designs.design import Bandwidth, Options
from fefgen.identification.markov import MarkovParameters
from fefgen.identification.varx import Fit
from fefgen.kernel.structure import require_damped
from fefgen.synthesis.hankel import HankelSynthesis
from fefgen.synthesis.modal import modal_form
from fefgen.synthesis.optimal import OptimalSynthesis
from fefgen.synthesis.simulation import Simulator
from fefgen.synthesis.system import System, require_stable
from fefgen.tuning import policy
from fefgen.tuning.request import Layout
from fefgen.tuning.trials.folds import Excerpt
from fefgen.tuning.trials.injection import PROBE, rms, tracking_errors


class Synthesis(Protocol):
    """Filters of any order, for channels scaled to unit spread."""

    delay: int
    singular_values: Array

    def filter(self, order: int) -> System: ...


class _PaperSynthesis:
    """The paper's method, whose pseudo-inverse and Hankel matrices are in the log's own units."""

    def __init__(self, markov: MarkovParameters, layout: Layout, spread: Array, delay: int | None) -> None:
        self._hankel = HankelSynthesis(markov.scaled(spread), layout.columns, layout.fault_names)
        self._factors = spread, 1 / spread[list(layout.columns)]
        self.delay, self.singular_values = self._hankel.delay, self._hankel.singular_values
        if delay not in (None, self.delay):
            raise InputError(
                f"--method hankel has the faults' relative degree, {self.delay}, as its delay; "
                "leave out --delay, or use --method optimal."
            )

    def filter(self, order: int) -> System:
        return self._hankel.filter(order).scaled(*self._factors)


def angle_of(bandwidth: Bandwidth | None, dt: float) -> float | None:
    """Return a bandwidth in radians per sample, or None for exact inversion."""
    return None if bandwidth is None or bandwidth == "full" else 2 * np.pi * bandwidth * dt


def synthesize(
    markov: MarkovParameters, layout: Layout, options: Options, spread: Array, dt: float, sample: Array | None
) -> Synthesis:
    """Start the synthesis that the options name. ``markov`` and the fault-free ``sample`` are scaled."""
    if options.method == "hankel":
        return _PaperSynthesis(markov, layout, spread, options.delay)
    typical = (
        [] if sample is None else [sample, *(np.outer(PROBE, direction) for direction in layout.injection.T)]
    )
    return OptimalSynthesis(
        markov, layout.columns, options.delay or 0, angle_of(options.bandwidth, dt), typical
    )


@dataclass(frozen=True, eq=False)
class Candidate:
    """A stable filter in modal form, for channels scaled to unit spread."""

    system: System
    blocks: tuple[int, ...]
    delay: int
    injection: Array

    @cached_property
    def rounded(self) -> Simulator:
        """The filter with float32 coefficients, so that trials pass over one that rounding spoils."""
        system = self.system
        with np.errstate(over="ignore"):
            matrices = [matrix.astype(np.float32) for matrix in (system.a, system.b, system.c, system.d)]
        return Simulator(System(*matrices))

    @cached_property
    def tracking(self) -> Array:
        """Each estimate's RMS error on the probe, with the errors from all faults pooled."""
        return np.linalg.norm(tracking_errors(self.rounded, self.injection, self.delay), axis=1)

    def fault_free(
        self, excerpt: Excerpt, parts: Sequence[int], operating_point: Array, settling: int
    ) -> Array:
        """Return the estimates on these consecutive parts, each run started ``settling`` rows early.

        Where a run has no such rows, its own first ones are left out, but no more than half of it.
        """
        steady = self.rounded.system.steady_state()
        estimates = [np.empty((0, len(self.system.d)))]
        for run, start, stop in excerpt.rows(parts):
            early = max(start - settling, 0)
            signals = run[early:stop] - operating_point
            outputs = self.rounded.run(signals, steady @ signals[0])[0]
            estimates.append(outputs[max(start, min(settling, len(run) // 2)) - early :])
        return np.vstack(estimates)

    def start_errors(self, excerpt: Excerpt, operating_point: Array) -> Array:
        """Return the RMS that starting at rest on a moving plant adds to a run, after its warm-up."""
        simulator, steady = self.rounded, self.rounded.system.steady_state()
        signals = max(excerpt.runs, key=len)[: policy.STARTS * policy.RUN_SAMPLES] - operating_point
        state, transients = steady @ signals[0], []
        for piece in np.array_split(signals, min(policy.STARTS, len(signals))):
            state = simulator.run(piece, state)[1]
            stale = steady @ piece[-1] - state
            transients.append(
                simulator.run(np.zeros((policy.RUN_SAMPLES, len(piece[0]))), stale)[0][policy.WARM_UP :]
            )
        return rms(np.vstack(transients))


def candidate(system: System, delay: int, layout: Layout) -> Candidate:
    """Bring a filter to modal form; raise `CheckError` unless it is stable with room for rounding."""
    remedy = "try another --order or --past, or leave both out"
    require_stable(system, remedy)
    modal, blocks = modal_form(system)
    require_damped(modal.a, float(np.finfo(np.float32).eps), "float32")
    return Candidate(modal, blocks, delay, layout.injection)


@dataclass(frozen=True, eq=False)
class Family:
    """The filters of every order that follow from one fit."""

    layout: Layout
    fit: Fit
    synthesis: Synthesis

    def member(self, order: int) -> Candidate:
        return candidate(self.synthesis.filter(order), self.synthesis.delay, self.layout)

    def errors(self, order: int, excerpt: Excerpt) -> Array:
        """Return each fault's error on the validation parts, infinite if there is no stable filter."""
        try:
            member = self.member(order)
        except CheckError:
            return np.full(len(self.layout.columns), np.inf)
        noise = rms(member.fault_free(excerpt, excerpt.folds, self.fit.operating_point, policy.WARM_UP))
        return np.nan_to_num(np.hypot(noise, member.tracking), nan=np.inf, posinf=np.inf)
