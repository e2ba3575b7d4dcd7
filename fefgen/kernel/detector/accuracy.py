"""How far rounding moves a detector's residual, as the fault that would move it as far."""

import numpy as np

from fefgen.base.arrays import Array
from fefgen.designs.design import Design
from fefgen.designs.windows import signal_taps
from fefgen.kernel.detector import residual
from fefgen.kernel.detector.kernel import DetectorKernel

_WINDOWS = 256


def rounding_errors(design: Design, rounded: DetectorKernel, exact: DetectorKernel) -> Array:
    """Compare the two on white noise of the channels' spreads. A last bit may move a whole blame."""
    c, rng = exact.constants, np.random.default_rng(0)
    samples = design.offsets + design.spreads * rng.standard_normal((c.past + 1, _WINDOWS, exact.nz))
    error = np.sqrt(np.mean(np.square(_residuals(rounded, samples) - _residuals(exact, samples))))
    responses = np.linalg.norm(signal_taps(design)[:, : c.ny].cumsum(axis=0), axis=1).max(axis=0)
    signatures = np.abs(c.watches.change) * responses[[mode.column for mode in c.modes]]
    sizes = np.array([mode.way.amount for mode in c.modes])
    return np.asarray(sizes * error / np.maximum(signatures, error + np.finfo(np.float64).tiny))


def _residuals(kernel: DetectorKernel, samples: Array) -> Array:
    """Return the residual at the end of each window. Its last sample sets the place in the envelope."""
    c, lanes, every = kernel.constants, kernel.started(_WINDOWS), np.ones(_WINDOWS, bool)
    for step, z in enumerate(samples, 1):
        w, last = (kernel.encode(z) - kernel.offsets).T, every & (step == len(samples))
        rows = residual.run_filter(c, lanes, residual.enter(c, w))
        residual.locate(c, lanes, w, last)
    return residual.blended(c, residual.position_of(c, lanes), rows)
