"""One pass of the finished filter over the whole log, of which trials saw only a part."""

from dataclasses import dataclass

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.progress import Progress
from fefgen.designs.design import Design
from fefgen.estimation.replay import replay
from fefgen.logs.log import Log
from fefgen.tuning import policy
from fefgen.tuning.judge.thresholds import alarm_levels
from fefgen.tuning.trials.injection import rms


@dataclass(frozen=True, eq=False)
class WholeLog:
    """In spreads: the threshold that the log itself needs, and the RMS of its roughest block."""

    level: Array
    roughest: Array


def run_whole_log(design: Design, log: Log, allowed: int, progress: Progress) -> WholeLog:
    """Run the log, finding the threshold that at most ``allowed`` of its samples would pass."""
    faults, done = len(design.faults), 0
    highest, roughest = np.zeros((allowed + 1, faults)), np.zeros(faults)
    for segment in log.segments:
        tail = np.empty((0, faults))
        for start, estimates in replay(design, segment):
            settled = np.vstack([tail, estimates[max(design.timing.settling - start, 0) :]])
            levels = np.vstack([highest, alarm_levels(settled)])
            highest = np.partition(levels, -len(highest), axis=0)[-len(highest) :]
            if len(settled) >= policy.LEAST_BLOCK:
                roughest = np.maximum(roughest, rms(settled))
            tail, done = settled[1 - design.timing.raise_after :], done + len(estimates)
            progress("Setting thresholds", done / log.samples)
    spreads = design.spreads[list(design.fault_columns)]
    return WholeLog(highest.min(axis=0) / spreads, roughest / spreads)
