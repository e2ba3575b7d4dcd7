"""The fault-free run of the trials: what came near a blame or a flag, and the states for injections."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fefgen.base.arrays import Array
from fefgen.kernel.detector.lanes import Lanes
from fefgen.tuning.detector import policy
from fefgen.tuning.detector.feed import streams_of
from fefgen.tuning.detector.peaks import Peaks
from fefgen.tuning.detector.record import Indices, Record
from fefgen.tuning.detector.trials import Stretch, Trials

_BATCH = 4096
"""States that are judged at once."""


@dataclass(frozen=True, eq=False)
class Healthy:
    """``states`` are those before the marked steps."""

    peaks: Peaks
    states: dict[int, Lanes]


def run_healthy(trials: Trials, rows: Indices, marks: Sequence[int], late: Sequence[Record]) -> Healthy:
    """Run these rows in the record and in each ``late`` one. The trials' own detector must blame nothing."""
    own = list(_stretches(trials, trials.streams, rows))
    stretches = own + [
        one for other in late for one in _stretches(trials, streams_of(other, trials.gap), rows)
    ]
    marked, counted = (
        np.isin(np.arange(len(trials.record.z)), marks),
        np.array([s.counted for s in stretches]),
    )
    healthy, seen, places = Healthy(Peaks(trials.kernel.constants), {}), list[Lanes](), list[Indices]()
    earlier = list[Array]()

    def judge() -> None:
        healthy.peaks.add(Lanes.joined(seen), np.concatenate(places), np.hstack(earlier))
        for batch in seen, places, earlier:
            batch.clear()

    for step in trials.steps(trials.kernel.started(len(stretches)), stretches):
        counts = step.number >= counted[step.ids]
        for lane in np.flatnonzero(counts & marked[step.rows] & (step.ids < len(own))):
            healthy.states[int(step.rows[lane])] = step.lanes.copy_of(np.array([lane]))
        earlier.append(step.lanes.residual[:, lanes := np.flatnonzero(counts & step.admitted)])
        step.take()
        seen.append(step.lanes.copy_of(lanes))
        places.append(step.rows[lanes])
        if len(seen) * len(stretches) >= _BATCH:
            judge()
    if seen:
        judge()
    return healthy


def _stretches(trials: Trials, streams: list[tuple[Array, Indices]], rows: Indices) -> Iterator[Stretch]:
    """Cut the runs into lanes. Each starts afresh, early enough to be about as it would have been."""
    c, wanted = trials.kernel.constants, np.isin(np.arange(len(trials.record.z)), rows)
    length = int(np.clip(len(rows) // policy.LANES, *policy.LANE_STEPS))
    lead_in = c.calibration + c.past + int(c.rules.learning + policy.LEAD_WINDOWS / c.windows.gain[c.nw - 1])
    for samples, places in streams:
        feed = trials.front.feed(samples)
        for first in range(0, len(feed.w), length):
            if wanted[places[feed.sample[first : first + length]]].any():
                part = feed.part(slice(max(first - lead_in, 0), first + length))
                age = np.arange(len(part.w))
                part = part._replace(admitted=part.admitted & (age >= c.past), first=part.first | (age == 0))
                yield Stretch(part, places[part.sample], min(first, lead_in))
