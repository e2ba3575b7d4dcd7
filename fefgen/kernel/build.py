"""From a Design to a Kernel."""

from dataclasses import replace

import numpy as np

from fefgen.base.errors import CheckError, InputError
from fefgen.designs.design import Design
from fefgen.kernel.fixed import fixed_kernel
from fefgen.kernel.floating import float_kernel
from fefgen.kernel.kernel import Kernel
from fefgen.kernel.structure import require_damped, require_modal
from fefgen.synthesis.system import System

DTYPES = ("float32", "float64", "fixed")


def build_kernel(design: Design, dtype: str = "float32") -> Kernel:
    """Round a design to "float32", "float64" or "fixed", with the same result on every machine.

    Raises `CheckError` if the rounded filter is not stable, or the number type cannot hold it.
    """
    if dtype not in DTYPES:
        raise InputError(f"There is no number type {dtype!r}; choose from {', '.join(DTYPES)}.")
    if design.order == 0:
        design = _with_idle_state(design)
    system = design.filter
    if not all(np.isfinite(matrix).all() for matrix in (system.a, system.b, system.c, system.d)):
        raise CheckError("The filter has a coefficient that is not finite; design it again.")
    require_modal(system.a, design.blocks)
    require_damped(system.a, float(np.finfo(np.float64).eps), "float64")
    # Gains that overflow are found and refused by the builders.
    with np.errstate(over="ignore", invalid="ignore", under="ignore"):
        return fixed_kernel(design) if dtype == "fixed" else float_kernel(design, dtype)


def _with_idle_state(design: Design) -> Design:
    """C has no empty arrays, so a static filter gets one state that nothing touches."""
    faults, channels = design.filter.d.shape
    system = System(np.zeros((1, 1)), np.zeros((1, channels)), np.zeros((faults, 1)), design.filter.d)
    return replace(design, filter=system, blocks=(1,))
