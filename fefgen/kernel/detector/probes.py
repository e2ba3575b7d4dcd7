"""The steps by which the self-test and verify bring out a detector's constants, and its slowest step."""

from collections.abc import Iterator
from itertools import cycle, product
from typing import TYPE_CHECKING

import numpy as np

from fefgen.kernel.detector.scatter import Scatter
from fefgen.kernel.front.check import STRAYING_SAMPLES

if TYPE_CHECKING:
    from fefgen.kernel.detector.kernel import DiagnosingKernel

_BUSY_STEPS = 240
_SCATTERED_STEPS = 300


def busy_steps(kernel: "DiagnosingKernel") -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield steps that do all the work that one step can, each way through the front, then random ones."""
    fronts = cycle(product((0, 1), (0, 1, STRAYING_SAMPLES)))
    for state, sample in Scatter(kernel, _BUSY_STEPS, 0, busy=True).steps().settings():
        state["gap"], state["straying"] = next(fronts)
        yield state, sample
    yield from Scatter(kernel, _SCATTERED_STEPS, 1).steps().settings()
