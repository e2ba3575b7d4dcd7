"""A design as it stands, in a kernel that is quick on long logs and that no C is emitted from."""

import numpy as np

from fefgen.base.arrays import Array
from fefgen.designs.design import Design
from fefgen.kernel.build import build_kernel
from fefgen.kernel.core.blend import bank_of, blend_of
from fefgen.kernel.core.linear import FastLinear
from fefgen.kernel.front.average import Average
from fefgen.kernel.front.check import Band, Check
from fefgen.kernel.front.gaps import Inference
from fefgen.kernel.kernel import Front, Kernel, LinearKernel
from fefgen.kernel.numbers import Numbers
from fefgen.kernel.rounding.stages import alarm_levels, alarms_of, gaps_of, inference_rows


def unrounded_kernel(design: Design) -> Kernel:
    """Without a guard it accepts every finite sample, as replays of such designs always have.

    A detector has no quicker form than that of its C in float64.
    """
    if design.detector:
        return build_kernel(design, "float64")
    bank, guard, channels = bank_of(design), design.guard, len(design.channels)
    system, nothing = bank.system, np.zeros(channels)

    def band(radius: Array) -> Band:
        return Band(design.offsets - radius, design.offsets + radius)

    reach = np.array(guard.reach) if guard else np.full(channels, np.finfo(np.float64).max)
    usual = band(np.minimum(guard.usual, reach)) if guard and guard.usual else None
    jump = np.minimum(guard.jump, reach) if guard and guard.jump else None
    rows = inference_rows(design, system.order)
    inferences = [Inference(part, nothing, reach) for part in np.split(rows, 2) if len(part)]
    count = design.decimation
    average = Average(channels, len(design.faults), count, np.float64(1 / count), nothing)
    biases = bank.biases if design.schedule else None
    return LinearKernel(
        numbers=Numbers("float64"),
        nu=len(design.inputs),
        spreads=design.spreads,
        front=Front(
            Check(design.offsets, band(reach), usual, jump=None if jump is None else Band(-jump, jump)),
            gaps_of(design, inferences),
            average if count > 1 else None,
        ),
        core=FastLinear(system.a, system.b, system.c, system.d, np.ones(system.order), biases),
        blend=blend_of(design, "float64"),
        back=alarms_of(design, alarm_levels(design)),
    )
