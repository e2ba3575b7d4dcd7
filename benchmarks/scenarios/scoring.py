"""What a scenario is made of, and how a design's alarms are scored against the truth."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import fefgen


@dataclass(frozen=True)
class Truth:
    """A fault that was really there. ``group`` names the figures that it counts in."""

    group: str
    channel: str
    start: float
    stop: float = math.inf


@dataclass(frozen=True)
class Run:
    """A log to replay.

    A run that only ``leads_in`` to its fault adds nothing to the healthy time. An alarm within ``grace``
    seconds of a fault is not false, and a fault's start is known to within ``slack`` seconds.
    """

    label: str
    log: Any
    faults: tuple[Truth, ...] = ()
    leads_in: bool = False
    grace: float = 0.0
    slack: float = 0.0


@dataclass(frozen=True)
class Case:
    """A log to design from, the arguments of `design`, and what gives the runs for that design."""

    label: str
    log: Any
    options: dict[str, Any]
    runs: Callable[[fefgen.Design], Iterable[Run]]


@dataclass(frozen=True)
class Outcome:
    """What became of one fault. ``delay`` is infinite if its alarm never rose."""

    run: str
    truth: Truth
    delay: float
    alarms: int
    blamed_instead: tuple[str, ...]
    share_in_alarm: float
    loss_read: float


@dataclass
class Score:
    outcomes: list[Outcome] = field(default_factory=list)
    false_alarms: list[str] = field(default_factory=list)
    early_alarms: list[str] = field(default_factory=list)
    healthy_seconds: float = 0.0

    def add(self, design, run):
        estimates = fefgen.estimate(design, run.log)
        times, names = estimates.times + design.dt / 1000, np.array(estimates.names)
        rises = np.diff(estimates.raised, axis=0, prepend=False) & estimates.raised
        healthy = np.ones(len(times), bool)
        for truth in run.faults:
            healthy &= (times < truth.start - run.grace) | (times > truth.stop + run.grace)
            lasting, own = (times >= truth.start) & (times < truth.stop), names == truth.channel
            seen = (times >= truth.start - run.slack) & (times < truth.stop)
            risen = estimates.times[seen & rises[:, own].any(axis=1)]
            losses = estimates.losses[lasting][:, own]
            self.outcomes.append(
                Outcome(
                    run.label,
                    truth,
                    round(max(risen[0] - truth.start, 0.0), 6) if len(risen) else math.inf,
                    len(risen),
                    tuple(names[rises[seen].any(axis=0) & ~own].tolist()),
                    float(estimates.raised[lasting][:, own].any(axis=1).mean()),
                    median(losses[np.isfinite(losses)]),
                )
            )
        (self.early_alarms if run.leads_in else self.false_alarms).extend(
            f"{names[column]} at {estimates.times[row]:.2f} s of {run.label}"
            for row, column in np.argwhere(rises & healthy[:, None])
        )
        self.healthy_seconds += 0 if run.leads_in else healthy.sum() * design.dt

    def of(self, *groups):
        return [outcome for outcome in self.outcomes if outcome.truth.group in groups]


@dataclass(frozen=True)
class Figure:
    """A measured value, and the bounds that it should keep. NaN means that there is none."""

    title: str
    value: float
    least: float = -math.inf
    most: float = math.inf

    @property
    def target(self):
        bounds = [f">= {self.least:.5g}"] * (self.least > -math.inf)
        return ", ".join(bounds + [f"<= {self.most:.5g}"] * (self.most < math.inf))

    @property
    def missed(self):
        return bool(self.target) and not self.least <= self.value <= self.most


@dataclass(frozen=True)
class Scenario:
    """``cases`` takes the seed, and ``figures`` the score and the designs. The rest bound the costs."""

    cases: Callable[[int], Iterable[Case]]
    figures: Callable[[Score, list[fefgen.Design]], Iterable[Figure]]
    seconds: float = math.inf
    megabytes: float = math.inf
    instructions: float = math.inf


def median(values):
    return float(np.median(values)) if len(values) else math.nan


def delays(outcomes):
    return [outcome.delay for outcome in outcomes]


def found(outcomes):
    return sum(map(math.isfinite, delays(outcomes)))


def wrong(outcomes):
    return sum(bool(outcome.blamed_instead) for outcome in outcomes)


def headline(score, outcomes, *, share, seconds, most_wrong=math.inf, most_false=0):
    """The figures of most scenarios. A fault that was missed counts in the median as never found."""
    yield Figure(f"found, of {len(outcomes)}", found(outcomes), least=math.ceil(share * len(outcomes) - 1e-9))
    yield Figure("median time to alarm, s", median(delays(outcomes)), most=seconds)
    yield Figure("wrong", wrong(outcomes), most=most_wrong)
    yield false_alarms(score, most_false)


def false_alarms(score, most):
    return Figure(f"false alarms in {score.healthy_seconds:,.0f} s", len(score.false_alarms), most=most)


def stated_over_real(designs, outcomes):
    """The summary's time to alarm over the real one, as the ratio of their medians."""
    stated = [fault.time_to_alarm or math.nan for design in designs for fault in design.faults]
    return median(stated) / max(median(delays(outcomes)), designs[0].dt)
