"""The parts of a kernel that every number type builds alike."""

import math

import numpy as np

from fefgen.base.arrays import Array
from fefgen.designs.design import Design
from fefgen.kernel.back.alarms import Alarms
from fefgen.kernel.front.gaps import FADING_BITS, LARGEST_MARGIN, MARGIN_BITS, Gaps, Inference


def gaps_of(design: Design, inferences: list[Inference]) -> Gaps | None:
    """``inferences`` are the bridge and the forecast, or none."""
    guard = design.guard
    if guard is None:
        return None
    margins = tuple(math.ceil(min(math.ldexp(m, MARGIN_BITS), LARGEST_MARGIN)) for m in guard.margins)
    fading = min(math.ceil(math.ldexp(guard.fading, FADING_BITS)), 2**FADING_BITS - 1)
    return Gaps(len(design.channels), guard.longest_gap, margins, fading, bool(guard.jump), *inferences)


def inference_rows(design: Design, order: int) -> Array:
    """Return the bridge above the forecast, with columns for ``order`` states and two samples."""
    guard, channels = design.guard, len(design.channels)
    if guard is None or not guard.bridge:
        return np.zeros((0, order + 2 * channels))
    rows = np.vstack([guard.bridge, np.pad(guard.forecast, ((0, 0), (0, channels)))])
    return np.insert(rows, [design.order] * (order - design.order), 0.0, axis=1)


def alarm_levels(design: Design) -> Array:
    """Return the thresholds above the release levels."""
    return np.array([[fault.threshold, fault.release] for fault in design.faults]).T


def alarms_of(design: Design, levels: np.ndarray) -> Alarms:
    names = [fault.name for fault in design.faults]
    channel = design.schedule.channel if design.schedule else None
    misleading = names.index(channel) if channel in names and len(names) > 1 else None
    return Alarms(levels[0], levels[1], design.timing, misleading)
