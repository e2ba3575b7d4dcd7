"""The choice between a detector's reference and its compiled C, which give the same bits."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from fefgen.base.errors import FefgenError
from fefgen.designs.design import Design
from fefgen.designs.file import design_hash
from fefgen.kernel.kernel import Kernel
from fefgen.kernel.reference import Reference, Trace
from fefgen.kernel.rounding.unrounded import unrounded_kernel

Run = Callable[[Reference, np.ndarray], Trace]

BUILD_SECONDS = 0.6
"""About what it takes to render, compile and check a detector."""

_CHECKED_STEPS = 96
_FEW_STEPS = 8 * _CHECKED_STEPS
"""Up to so many, even timing the reference does not pay."""


@dataclass(unsafe_hash=True)
class Runner:
    """Runs the logs of one design. It builds the C once they would take the reference longer than that."""

    digest: str
    design: Design = field(compare=False)
    samples: int = field(default=0, compare=False)

    @cached_property
    def kernel(self) -> Kernel:
        return unrounded_kernel(self.design)

    def choose(self, samples: int) -> Run:
        """Return the quicker way for so many more samples. A plain filter is as quick in NumPy."""
        self.samples += samples
        steps = self.samples / self.kernel.decimation
        if self.design.detector and steps > _FEW_STEPS and steps * self._known[1] > BUILD_SECONDS:
            return self._compiled
        return Reference.run

    @cached_property
    def _known(self) -> tuple[bytes, float]:
        """What the reference gives on the check, and its seconds for a step."""
        began = time.perf_counter()
        return self._check(Reference.run), (time.perf_counter() - began) / _CHECKED_STEPS

    @cached_property
    def _compiled(self) -> Run:
        from fefgen.targets.library import Library  # slow to import

        try:
            run = Library(self.design, self.kernel).run
        except (FefgenError, OSError):
            return Reference.run
        return run if self._check(run) == self._known[0] else Reference.run

    def _check(self, run: Run) -> bytes:
        """Return every bit of a short run: noise that swells from nothing to a fault's size, with a gap."""
        kernel, reference = self.kernel, Reference(self.kernel)
        noise = np.random.default_rng(0).standard_normal((_CHECKED_STEPS, kernel.nz))
        samples = kernel.offsets + kernel.spreads * noise * np.geomspace(1e-4, 4, len(noise))[:, None]
        samples = samples.repeat(kernel.decimation, axis=0)
        samples[len(samples) // 2] = np.nan
        reference.state["settling"] = 1
        trace = run(reference, samples)
        members = (reference.state[member.name] for member in kernel.members)
        return b"".join(part.tobytes() for part in (trace.f, trace.status, *trace.outputs.values(), *members))


@lru_cache(maxsize=2)
def runner_of(design: Design) -> Runner:
    """Return the same runner for equal designs, since each log may come with its own copy."""
    return _first_equal(Runner(design_hash(design), design))


@lru_cache(maxsize=4)
def _first_equal(runner: Runner) -> Runner:
    return runner
