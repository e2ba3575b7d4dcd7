"""Single steps from chosen states, which bring out a kernel's constants.

In an ordinary signal the last bit of a small coefficient is lost in its sum, and no estimate ever
lands exactly on a threshold. A probe moves a few values away from rest so that they show.
"""

from functools import lru_cache
from typing import TYPE_CHECKING, cast

from fefgen.kernel.kernel import Kernel, LinearKernel
from fefgen.kernel.probes.linear import linear_probes
from fefgen.kernel.probes.probe import Probe, limit_probes

if TYPE_CHECKING:
    from fefgen.kernel.detecting import DetectorKernel


@lru_cache(maxsize=1)
def probes(kernel: Kernel) -> list[Probe]:
    """Return the probes of a kernel's offsets, limits, coefficients and alarm levels."""
    found = [Probe("rest", ((0, kernel.offsets[0].item()),)), *limit_probes(kernel)]
    if isinstance(kernel, LinearKernel):
        return found + linear_probes(kernel)
    return found + list(cast("DetectorKernel", kernel).probes())
