"""From a fault's trials to its verdict, with the cause in words."""

from dataclasses import dataclass

import numpy as np

from fefgen.base.text import counted
from fefgen.designs.design import Fault, Verdict
from fefgen.tuning.detector import policy
from fefgen.tuning.detector.campaign import Tally
from fefgen.tuning.detector.request import Subject
from fefgen.tuning.detector.resolution import Resolution
from fefgen.tuning.detector.sizes import smallest_found

MORE_MOVEMENT = "record a longer log with brisker manoeuvres, or add an output that the fault moves"
MOVED_ON_PURPOSE = "record a log in which it is moved on purpose, slowly too"


@dataclass(frozen=True)
class Findings:
    """All that the trials showed of one fault. ``step`` and ``deadline`` are in seconds."""

    subject: Subject
    index: int
    curve: dict[float, Tally]
    resolution: Resolution
    false_alarms: int
    supported: float | None
    step: float
    deadline: float

    @property
    def size(self) -> float:
        return self.subject.sizes[self.index]

    @property
    def tally(self) -> Tally:
        return self.curve[self.size]

    @property
    def unpinned(self) -> bool:
        return self.resolution.slaved or self.resolution.error > policy.POOR_SIGNATURE


def judged(found: Findings, remedy: str) -> Fault:
    mode, size, tally = found.subject.modes[found.index], found.size, found.tally
    verdict, cause = _verdict(found, remedy)
    lever = np.hypot(mode.channel.offset - mode.zero, mode.channel.spread) if mode.kind == "loss" else 1
    errors = [outcome.error for outcome in tally.outcomes if outcome.right]
    measured = np.sqrt(np.mean(np.square(errors))) if errors else size * lever
    doubt = min(np.hypot(found.resolution.error, found.resolution.assumed), 1.0)
    timed = tally.steps < np.inf and not found.unpinned
    return Fault(
        name=mode.name,
        verdict=verdict,
        rmse=float(np.hypot(measured, doubt * size * lever)),
        noise=0.0,
        threshold=size / 2,
        release=policy.RELEASE_SIZE * size / 2,
        smallest_step=None if found.unpinned else smallest_found(found.curve),
        leakage=tuple(tally.blaming(other) for other in range(len(found.subject.modes))),
        cause=cause,
        kind=mode.kind,
        zero=mode.zero,
        time_to_alarm=float(f"{tally.steps * found.step:.12g}") if timed else None,
        found=tally.right,
        smallest_supported=None if found.unpinned else found.supported,
    )


def _verdict(found: Findings, remedy: str) -> tuple[Verdict, str]:
    subject, resolution, right = found.subject, found.resolution, found.tally.right
    names = [channel.name for channel in subject.channels]
    if resolution.slaved:
        return "poor", (
            f"It moves only in step with '{names[resolution.partners[0]]}', so the log cannot show its own "
            "effect; record a log in which they move apart."
        )
    if found.unpinned:
        return "poor", (
            "The log does not show what a lasting fault does to the outputs, so a real one may act unlike "
            "those injected. The channel follows from the others, as under a controller at rest, or hardly "
            f"acts on them; {remedy or MOVED_ON_PURPOSE}."
        )
    if right < policy.FAIR_FOUND:
        remedy = remedy or MORE_MOVEMENT
        support = (
            f"The smallest that this log supports is {found.supported:.3g}; state that, or {remedy}."
            if found.supported
            else f"This log supports no larger one either; {remedy}."
        )
        return "poor", f"{_shortfall(found)} {support}"
    if right < policy.GOOD_FOUND:
        return "fair", _shortfall(found)
    if found.false_alarms:
        return "fair", (
            f"Data that made no choice raised {counted(found.false_alarms, 'false alarm')}. The threshold "
            "now lies above that, but other flights may be rougher still; add their logs."
        )
    if resolution.partners:
        return "fair", (
            "The inputs move together, as from a mixer. The design assumes that the combinations which "
            "the mixer never commands have no effect, which the log cannot check."
        )
    if resolution.error > policy.FAIR_SIGNATURE:
        return "fair", (
            "The design assumes that a lasting fault acts as the brief moves of the log do, which the log "
            "cannot check well; a log with slow moves would."
        )
    return "good", ""


def _shortfall(found: Findings) -> str:
    modes, tally = found.subject.modes, found.tally
    share, rival = max((tally.blaming(other), mode.name) for other, mode in enumerate(modes))
    blame = f", and {100 * share:.0f} % were blamed on '{rival}'" if share else ""
    return (
        f"Of faults of {found.size:g}, {100 * tally.right:.0f} % were rightly named within "
        f"{found.deadline:.3g} s{blame}."
    )
