"""The fault-free run of the trials: its highest statistics, and the states from which faults start."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fefgen.base.arrays import Array
from fefgen.kernel.detector.lanes import Lanes
from fefgen.tuning.detector import policy
from fefgen.tuning.detector.feed import streams_of
from fefgen.tuning.detector.record import Indices, Record
from fefgen.tuning.detector.trials import Stretch, Trials


@dataclass(frozen=True, eq=False)
class Healthy:
    """A fault-free run that nothing could stop, for faults of some multiple of the stated sizes.

    Attributes
    ----------
    leads
        Shape (steps of the record, hypotheses): the highest score, under its hypothesis.
    recent, lasting, tones
        The highest of those statistics.
    states
        The state before each marked step.
    """

    leads: Array
    recent: float
    lasting: float
    tones: Array
    states: dict[int, Lanes]


def run_healthy(
    trials: Trials,
    rows: Indices,
    marks: Sequence[int],
    late: Sequence[Record] = (),
    factors: Sequence[float] = (1,),
) -> list[Healthy]:
    """Run these rows for each factor on the sizes, in the record and in each ``late`` one."""
    own = list(_stretches(trials, trials.streams, rows))
    stretches = own + [
        one for other in late for one in _stretches(trials, streams_of(other, trials.gap), rows)
    ]
    lanes, count = trials.kernel.started(len(stretches) * len(factors)), len(stretches)
    lanes.least[:] = np.repeat(factors, count)
    for limit in lanes.threshold, lanes.odd_level, lanes.lasting_threshold, lanes.tone_threshold:
        limit[:] = np.inf
    c, marked = trials.kernel.constants, np.isin(np.arange(len(trials.record.z)), marks)
    leads, peaks = np.zeros((len(factors), len(marked), len(c.fault))), np.zeros((2, len(lanes)))
    tones = np.zeros((len(c.ringers) if c.bins else 0, c.bins, len(lanes)))
    states: list[dict[int, Lanes]] = [{} for _ in factors]
    counted = np.tile([one.counted for one in stretches], len(factors))
    for step in trials.steps(lanes, stretches * len(factors)):
        counts = step.number >= counted[step.ids]
        for lane in np.flatnonzero(counts & marked[step.rows] & (step.ids % count < len(own))):
            states[step.ids[lane] // count][int(step.rows[lane])] = step.lanes.copy_of(np.array([lane]))
        if found := step.take():
            ids, counts = step.ids[step.admitted], counts[step.admitted]
            np.maximum.at(
                leads, (ids // count, step.rows[step.admitted], found.hypothesis), found.score * counts
            )
            usual = step.lanes.usual[step.admitted]
            peaks[:, ids] = np.maximum(peaks[:, ids], counts * [found.recent / usual, found.lasting])
            tones[..., ids] = np.maximum(tones[..., ids], counts * found.tones)
    parts = [slice(first, first + count) for first in range(0, len(peaks[0]), count)]
    return [
        Healthy(
            leads[at],
            peaks[0, part].max().item(),
            peaks[1, part].max().item(),
            tones[..., part].max(axis=2),
            states[at],
        )
        for at, part in enumerate(parts)
    ]


def _stretches(trials: Trials, streams: list[tuple[Array, Indices]], rows: Indices) -> Iterator[Stretch]:
    """Cut the runs into lanes. Each starts afresh, early enough to be as it would have been."""
    c, wanted = trials.kernel.constants, np.isin(np.arange(len(trials.record.z)), rows)
    length = int(np.clip(len(rows) // policy.LANES, *policy.LANE_STEPS))
    lead_in = c.calibration + c.past + max(2 * c.window, min(trials.deadline // 2, policy.LANE_STEPS[0]))
    for samples, places in streams:
        feed = trials.front.feed(samples)
        for first in range(0, len(feed.w), length):
            if wanted[places[feed.sample[first : first + length]]].any():
                part = feed.part(slice(max(first - lead_in, 0), first + length))
                age = np.arange(len(part.w))
                part = part._replace(admitted=part.admitted & (age >= c.past), first=part.first | (age == 0))
                yield Stretch(part, places[part.sample], min(first, lead_in))
