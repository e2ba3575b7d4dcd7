"""Single steps from chosen states, which bring out a kernel's constants.

In an ordinary signal the last bit of a small coefficient is lost in its sum, and no estimate ever
lands exactly on a threshold. A probe moves a few values away from rest so that they show.
"""

from functools import lru_cache

from fefgen.kernel.detector_v2.kernel import DetectorKernel
from fefgen.kernel.kernel import Kernel, LinearKernel
from fefgen.kernel.probes.detector import detector_probes
from fefgen.kernel.probes.linear import linear_probes
from fefgen.kernel.probes.probe import Probe, limit_probes


@lru_cache(maxsize=1)
def probes(kernel: Kernel) -> list[Probe]:
    """Return the probes of a kernel's offsets, limits, coefficients and alarm levels."""
    found = [Probe("rest", ((0, kernel.offsets[0].item()),)), *limit_probes(kernel)]
    if isinstance(kernel, DetectorKernel):
        return found + list(detector_probes(kernel))
    assert isinstance(kernel, LinearKernel)
    return found + linear_probes(kernel)
