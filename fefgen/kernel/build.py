"""From a Design to a Kernel."""

import numpy as np

from fefgen.base.errors import InputError
from fefgen.designs.design import Design, as_built
from fefgen.designs.validation import require_consistent
from fefgen.kernel.detector.derivation import constants_of
from fefgen.kernel.detector.kernel import DetectorKernel
from fefgen.kernel.kernel import Kernel
from fefgen.kernel.rounding.detector import rounded_detector
from fefgen.kernel.rounding.fixed import fixed_kernel
from fefgen.kernel.rounding.floating import float_kernel
from fefgen.kernel.structure import require_damped

DTYPES = ("float32", "float64", "fixed")


def check_dtype(dtype: str) -> None:
    if dtype not in DTYPES:
        raise InputError(f"There is no number type {dtype!r}; choose from {', '.join(DTYPES)}.")


def build_kernel(design: Design, dtype: str = "float32") -> Kernel:
    """Round a design to "float32", "float64" or "fixed", with the same result on every machine.

    Raises `CheckError` if the rounded filter is not stable, or the number type cannot hold it.
    """
    check_dtype(dtype)
    require_consistent(design)
    if design.detector:
        return _detector_kernel(as_built(design), dtype)
    require_damped(design.filter.a, float(np.finfo(np.float64).eps), "float64")
    # Gains that overflow are found and refused by the builders.
    with np.errstate(over="ignore", invalid="ignore", under="ignore"):
        return fixed_kernel(design) if dtype == "fixed" else float_kernel(design, dtype)


def _detector_kernel(design: Design, dtype: str) -> Kernel:
    assert design.detector
    taps, shared = rounded_detector(design, design.detector, dtype)
    return DetectorKernel(constants=constants_of(design, taps, dtype), **shared)
