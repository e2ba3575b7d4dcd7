"""From a fault's trials to its verdict, with the cause in words.

Each cause is one sentence, with its remedy. It has no figure that the table shows, so parts can share it.
"""

from dataclasses import dataclass

import numpy as np

from fefgen.designs.describe import SECONDS_AN_HOUR
from fefgen.designs.design import Fault, Verdict
from fefgen.designs.detector import LOAD, Surprise
from fefgen.designs.levers import stated_change
from fefgen.designs.rules import RELEASE_SIZE
from fefgen.tuning.detector import policy
from fefgen.tuning.detector.campaign import Tally
from fefgen.tuning.detector.leaning import Leaning
from fefgen.tuning.detector.request import Subject
from fefgen.tuning.detector.resolution import Resolution
from fefgen.tuning.detector.sizes import smallest_found

_MORE_OUTPUTS = "add an output that the fault moves"
_MORE_MOVEMENT = f"record a longer log in which the inputs move more, or {_MORE_OUTPUTS}"
_MOVED_ON_PURPOSE = "record a log in which it is moved on purpose, slowly too"
_UNHELD = (
    "record a log with dither on the commands, or steps of its set point, that move it by about the stated "
    "size, and give --schedule or a further input for whatever the controller feeds forward"
)


@dataclass(frozen=True)
class Findings:
    """All that the trials showed of one fault.

    Attributes
    ----------
    size
        The one that the verdict is for.
    expected
        Its false alarms in such a log, by the trend of the highest scores.
    deadline, seconds
        Those of a trial, and those of the log.
    steps
        Of the detector, in that log.
    remedy
        What would give a better log, if the vehicle tells.
    """

    subject: Subject
    index: int
    size: float
    curve: dict[float, Tally]
    resolution: Resolution
    leaning: Leaning
    false_alarms: int
    supported: float | None
    expected: float
    surprises: tuple[Surprise, ...]
    deadline: float
    seconds: float
    steps: int
    timed: bool
    remedy: str

    @property
    def tally(self) -> Tally:
        return self.curve[self.size]


def judged(found: Findings) -> Fault:
    mode, size, tally, unknown = found.subject.modes[found.index], found.size, found.tally, _unknown(found)
    verdict, cause = _verdict(found, unknown)
    change = abs(stated_change(mode)) * size / mode.way.amount
    errors = [outcome.error for outcome in tally.outcomes if outcome.right]
    measured = np.sqrt(np.mean(np.square(errors))) if errors else change
    doubt = min(np.hypot(max(found.resolution.error, found.leaning.lasting), found.resolution.assumed), 1.0)
    seconds = _stated_seconds(tally, verdict)
    return Fault(
        name=mode.name,
        verdict=verdict,
        rmse=float(np.hypot(measured, doubt * change)),
        noise=0.0,
        threshold=mode.way.amount / 2,
        release=RELEASE_SIZE * mode.way.amount,
        smallest_step=None if unknown else smallest_found(found.curve),
        leakage=tuple(tally.blaming(other) for other in range(len(found.subject.modes))),
        cause=cause,
        kind=mode.kind,
        zero=mode.zero,
        time_to_alarm=float(f"{seconds:.12g}") if seconds < np.inf and not unknown else None,
        found=None if unknown else tally.right,
        smallest_supported=None if unknown else found.supported,
    )


def _stated_seconds(tally: Tally, verdict: Verdict) -> float:
    """Return the median, unless the share that the verdict promises takes far longer."""
    promised = {"good": policy.GOOD_FOUND, "fair": policy.FAIR_FOUND}.get(verdict, 0.5)
    return max(tally.seconds, tally.seconds_for(promised) / policy.LATE_FACTOR)


def _unknown(found: Findings) -> str:
    """Return why the trials say nothing of a real fault, or nothing."""
    subject, resolution = found.subject, found.resolution
    if found.seconds < (least := policy.LEAST_DEADLINES * subject.deadline):
        return (
            f"The log has {found.seconds:.2g} s to learn from, and a verdict needs {least:.2g} s; "
            f"{found.remedy or 'record a longer one'}."
        )
    if resolution.slaved:
        return (
            f"It moves only in step with '{subject.channels[resolution.partners[0]].name}', so the log "
            "cannot show its own effect; record a log in which they move apart."
        )
    if found.leaning.seen > policy.POOR_SIGNATURE:
        return (
            "The controller holds it so still that the model cannot tell what a lasting fault does, and a "
            f"real one may go unseen; {_UNHELD}."
        )
    if resolution.error > policy.POOR_SIGNATURE:
        return (
            "The log does not show what a lasting fault does, since the channel follows from the others, as "
            f"under a controller at rest, or hardly acts on them; {found.remedy or _MOVED_ON_PURPOSE}."
        )
    return ""


def _verdict(found: Findings, unknown: str) -> tuple[Verdict, str]:
    if unknown or found.tally.right < policy.FAIR_FOUND:
        return "poor", unknown or _shortfall(found)
    cause = " ".join(filter(None, (_weakness(found), _assumption(found)))) or _thin_evidence(found)
    return "fair" if cause else "good", cause


def _shortfall(found: Findings) -> str:
    missed = f"Too few injected faults were rightly named within {found.deadline:.3g} s"
    larger = bool(found.supported and found.supported > found.size)
    remedy = found.remedy or (_MORE_OUTPUTS if found.subject.known else _MORE_MOVEMENT)
    return f"{missed}; {'state the smallest supported size, or ' * larger}{remedy}."


def _weakness(found: Findings) -> str:
    """Return the worst that the trials showed, or nothing."""
    if found.tally.right < policy.GOOD_FOUND:
        return _shortfall(found)
    if found.false_alarms:
        return (
            "Held-out data raised a false alarm, which the threshold now lies above; other runs may be "
            "rougher still, so add their logs."
        )
    if mistaken := [one for one in found.surprises if one.blamed[found.index]]:
        return _mistake(found, max(mistaken, key=lambda one: one.blamed[found.index]))
    return ""


def _mistake(found: Findings, surprise: Surprise) -> str:
    """An autopilot has no other output to add."""
    apart = "check for that when it is blamed" if found.remedy else "add an output that tells them apart"
    if surprise.what == LOAD:
        return f"Some trials blamed it for a sudden load; {apart}."
    if surprise.channel in [mode.name for mode in found.subject.modes]:
        return f"Some trials blamed it for {surprise.what} on another watched part; {apart}."
    return f"Some trials blamed it for {surprise.what} on '{surprise.channel}'; watch that too, or {apart}."


def _assumption(found: Findings) -> str:
    """Return what no trial could check, or nothing."""
    if found.resolution.guided:
        return (
            "The log does not show what this input does, so the design relies on the geometry; "
            f"{found.remedy or _MOVED_ON_PURPOSE}."
        )
    if found.resolution.partners:
        return (
            "The inputs move together, as from a mixer, so the design assumes that the combinations which it "
            "never commands have no effect; give --effect to state the geometry."
        )
    if found.leaning.lasting > policy.FAIR_SIGNATURE:
        return (
            "The controller takes a fault out of this reading, so the log vouches only for an abrupt one, "
            f"whose alarm may end while it lasts; for more, {_UNHELD}."
        )
    if found.resolution.error > policy.FAIR_SIGNATURE:
        return (
            "The design assumes that a lasting fault acts as the brief moves of the log do; to check that, "
            "record a log with slow moves."
        )
    return ""


def _thin_evidence(found: Findings) -> str:
    if found.steps < policy.GOOD_STEPS or found.seconds < policy.GOOD_DEADLINES * found.deadline:
        return "The log is too short to show that false alarms are rare; add more logs."
    hourly = found.expected / found.seconds * SECONDS_AN_HOUR * found.timed
    if found.expected > policy.GOOD_EXPECTED or hourly > policy.GOOD_AN_HOUR:
        return "The log's highest scores trend toward the threshold, so false alarms are likely; add logs."
    return ""
