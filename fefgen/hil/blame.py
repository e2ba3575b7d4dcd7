"""Holding a detector to what its design states, and to no more.

It states that a healthy plant raises no alarm, and that one fault of a watched kind and at least the stated
size is named within the deadline, with no other. Faults last to the end, so only the first is ever alone.
"""

from typing import NamedTuple

import numpy as np

from fefgen.designs.describe import size_text
from fefgen.designs.design import Design
from fefgen.hil.injection import Injection
from fefgen.hil.sources import SampleSource
from fefgen.kernel.kernel import Flag, Status

_UNREADY = {
    Flag.CALIBRATING: "the detector was still calibrating",
    Flag.OUTSIDE_SCHEDULE: "the plant was outside the schedule's range",
    Flag.BLIND: "the detector was blind",
}


class Watched(NamedTuple):
    """For each step: the board's status and alarm word, and the flags.

    ``own_alarms`` holds the alarm words of a log with nothing injected. It is None for a plant.
    """

    status: np.ndarray
    alarms: np.ndarray
    flags: np.ndarray
    own_alarms: np.ndarray | None


class Finding(NamedTuple):
    """Whether the first fault, or else the healthy run, was judged; a sentence if it failed; and warnings."""

    judged: bool
    failure: str
    warnings: list[str]


def judge_blame(design: Design, source: SampleSource, run: Watched) -> Finding:
    schedule, steps = source.schedule, len(run.status)
    order = sorted((onset, index) for index, onset in enumerate(schedule.onsets) if onset < steps)
    onset = order[0][0] if order else steps
    # A log may hold faults of its own, so only a plant is known to be healthy.
    healthy = slice(0, onset if run.own_alarms is None else 0)
    if run.alarms[healthy].any():
        step = int(np.flatnonzero(run.alarms)[0])
        cause = "if the plant is not the one of the design's log, design from a log of this one"
        return Finding(True, f"{_blames(design, source, run, step)}, with no fault injected; {cause}.", [])
    ready = (run.status == Status.OK) & (run.flags & Flag.CALIBRATING == 0)
    warnings = []
    if steps and not ready.any() and (run.flags & Flag.CALIBRATING).any():
        warnings.append("The run ended while the detector was still calibrating; give more steps.")
    if not order:
        return Finding(bool(ready[healthy].any()), "", warnings)

    later = [start for start in source.starts if start > onset] + [start for start, _ in order[1:]]
    alone, injection = slice(onset, min([*later, steps])), schedule.injections[order[0][1]]
    if order[1:]:
        second = source.times[order[1][0]]
        warnings.append(f"A detector names one fault at a time, so nothing is judged from {second:g} s on.")
    names = [fault.name for fault in design.faults]
    if injection.channel not in names or alone.stop == onset:
        return Finding(False, "", warnings)
    fault, failure = names.index(injection.channel), ""
    if not (excuse := _not_stated(design, fault, injection) or _not_ready(run, alone)):
        failure, excuse = _outcome(design, source, run, alone, fault, injection)
    if excuse:
        warnings.append(f"The fault {injection} is not judged, as {excuse}.")
    return Finding(not excuse, failure, warnings)


def _not_stated(design: Design, fault: int, injection: Injection) -> str:
    assert design.detector
    mode, size = design.modes[fault], design.detector.watches[fault].size
    if injection.kind != mode.kind or (injection.zero or 0.0) != mode.zero:
        zero = f" with zero={mode.zero:g}" if mode.kind == "loss" else ""
        return f"the detector watches that channel for a {mode.kind}{zero}"
    if abs(injection.size or 0.0) < size:
        return f"it is smaller than the stated {size_text(mode, size)}"
    return "its verdict is poor" if design.faults[fault].verdict == "poor" else ""


def _not_ready(run: Watched, alone: slice) -> str:
    if run.own_alarms is not None and run.own_alarms[alone].any():
        return "the log raises an alarm of its own"
    if run.status[alone.start] == Status.SETTLING:
        return "the detector was still settling"
    # The fault's own first sample may set a flag, and that excuses nothing.
    before = int(run.flags[max(alone.start - 1, 0)])
    return next((state for flag, state in _UNREADY.items() if before & flag), "")


def _outcome(
    design: Design, source: SampleSource, run: Watched, alone: slice, fault: int, injection: Injection
) -> tuple[str, str]:
    """Return a sentence if the fault was named wrongly or not in time, or else why it is too soon to say."""
    assert design.detector
    alarms, deadline = run.alarms[alone], design.detector.deadline
    if len(wrong := np.flatnonzero((alarms != 0) & (alarms != 1 << fault))):
        return (
            f"{_blames(design, source, run, alone.start + int(wrong[0]))}, but the fault is {injection}.",
            "",
        )
    unnamed = slice(0, int(np.flatnonzero(alarms)[0]) if alarms.any() else None)
    # Time in which the log has no samples is not held against the detector.
    waited = np.count_nonzero(source.present[alone][unnamed]) * source.dt
    if waited > deadline > 0:
        return f"The detector did not name the fault {injection} within its deadline of {deadline:.3g} s.", ""
    return "", "" if alarms.any() else f"it ended before the deadline of {deadline:.3g} s"


def _blames(design: Design, source: SampleSource, run: Watched, step: int) -> str:
    word = int(run.alarms[step])
    names = [fault.name for index, fault in enumerate(design.faults) if word >> index & 1]
    return f"The detector blames {' and '.join(names) or 'an unknown fault'} at {source.times[step]:g} s"
