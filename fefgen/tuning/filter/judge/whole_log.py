"""One pass of the finished filter over the whole log, of which trials saw only a part."""

from dataclasses import dataclass, replace

import numpy as np

from fefgen.base.arrays import Array
from fefgen.designs.design import AlarmTiming
from fefgen.identification.pooling import blocks
from fefgen.tuning.filter import policy
from fefgen.tuning.filter.judge.thresholds import alarm_levels
from fefgen.tuning.filter.trials.candidate import Candidate
from fefgen.tuning.filter.trials.injection import rms
from fefgen.tuning.filter.trials.setup import Setup


@dataclass(frozen=True, eq=False)
class WholeLog:
    """In spreads: the threshold that the log itself needs, and the RMS of its roughest block."""

    level: Array
    roughest: Array


def run_whole_log(
    setup: Setup, member: Candidate, scales: Array, timing: AlarmTiming, allowed: int
) -> WholeLog:
    """Run the log, finding the threshold that at most ``allowed`` of its steps would pass."""
    log, done = setup.log, 0
    highest, roughest = np.zeros((allowed + 1, member.faults)), np.zeros(member.faults)
    for segment in log.segments:
        signals = map(setup.scale.normalized, blocks(replace(log, segments=(segment,))))
        tail, unsettled = np.empty((0, member.faults)), timing.settling
        for estimates, weights in member.stream(signals):
            scaled = np.vstack([tail, (estimates / (weights @ scales))[unsettled:]])
            levels = np.vstack([highest, alarm_levels(scaled, timing.raise_after)])
            highest = np.partition(levels, -len(highest), axis=0)[-len(highest) :]
            settled = estimates[unsettled:]
            pieces = len(settled) // max(policy.BLOCK_ROWS, setup.probe.steps(policy.LEAST_BLOCK))
            if len(settled) >= setup.probe.steps(policy.LEAST_BLOCK):
                roughest = np.max([roughest, *map(rms, np.array_split(settled, max(pieces, 1)))], axis=0)
            tail = scaled[max(len(scaled) + 1 - timing.raise_after, 0) :]
            unsettled, done = max(unsettled - len(estimates), 0), done + len(estimates)
            setup.progress("Setting thresholds", done / log.samples)
    return WholeLog(highest.min(axis=0), roughest)
