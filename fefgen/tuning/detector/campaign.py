"""Many injections into one fault-free run, and what they add up to."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fefgen.base.arrays import Array
from fefgen.tuning.detector import policy
from fefgen.tuning.detector.record import Indices, Record
from fefgen.tuning.detector.thresholds import Tail
from fefgen.tuning.detector.trials import Outcome, Trials


@dataclass(frozen=True)
class Tally:
    """The outcomes of one fault at one size."""

    outcomes: tuple[Outcome, ...]

    @property
    def right(self) -> float:
        """The share that was found, with no other fault blamed."""
        return float(np.mean([outcome.right for outcome in self.outcomes]))

    @property
    def steps(self) -> float:
        """The median steps to an alarm. A miss counts as never."""
        return float(np.sort([outcome.steps for outcome in self.outcomes])[len(self.outcomes) // 2])

    def blaming(self, other: int) -> float:
        return float(np.mean([outcome.other == other for outcome in self.outcomes]))


class Campaign:
    """Sets the thresholds on ``rows`` and each of the ``late`` records, and injects faults into ``tried``.

    Faults are also injected into ``spare``, to raise each threshold as far as costs no time.
    """

    def __init__(
        self,
        trials: Trials,
        rows: Indices,
        tried: Indices,
        count: int,
        late: tuple[Record, ...] = (),
        rate: float | None = None,
        spare: Indices | None = None,
    ) -> None:
        self.trials, self.tried = trials, tried
        self.starts = trials.starts(tried, count)
        spares = [] if spare is None else trials.starts(spare, policy.CHOICE_TRIALS)
        healthy = trials.healthy(rows, self.starts + spares)
        self.states, self.leads = healthy.states, healthy.leads
        for record in late:
            self.leads = np.maximum(self.leads, trials.healthy(rows, record=record).leads)
        self.tail = Tail.of(self.leads)
        self.thresholds: Array = self.tail.thresholds(rate)
        if spare is not None:
            scores = [
                [outcome.lead for outcome in self._outcomes(spare, spares, fault, size)]
                for fault, size in enumerate(trials.sizes)
            ]
            free = policy.SPARE_SHARE * np.quantile(scores, policy.SPARE_QUANTILE, axis=1)
            self.thresholds = np.maximum(self.thresholds, free)

    def inject(
        self, fault: int, size: float, *, every: int = 1, follow: bool = False, needed: float = 0.0
    ) -> Tally:
        """Inject at every so many starts. Stop once the share ``needed`` can no longer be right."""
        starts, outcomes = self.starts[::every], []
        for outcome in self._outcomes(self.tried, starts, fault, size, follow):
            outcomes.append(outcome)
            if sum(not one.right for one in outcomes) > (1 - needed) * len(starts) + 1e-9:
                break
        return Tally(tuple(outcomes))

    def _outcomes(
        self, tried: Indices, starts: list[int], fault: int, size: float, follow: bool = False
    ) -> Iterator[Outcome]:
        trials, run = self.trials, self.trials.record.run
        for number, start in enumerate(starts):
            rows = tried[np.searchsorted(tried, start) :][: trials.deadline]
            sign = -1 if number % 2 and trials.subject.modes[fault].kind == "bias" else 1
            state, rows = self.states[start], rows[run[rows] == run[start]]
            yield trials.inject(state, rows, self.thresholds, fault, sign * size, follow)
