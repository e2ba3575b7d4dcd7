"""Runs the detector over a record, healthy and with injected faults, on models that have not seen it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fefgen.base.arrays import Array
from fefgen.designs.design import FaultMode
from fefgen.designs.detector import Detector, Rules, Watch
from fefgen.kernel.detector_v2.blame import NOBODY
from fefgen.kernel.detector_v2.residual import Residual
from fefgen.kernel.detector_v2.running import RunningDetector, Steps
from fefgen.tuning.detector import policy
from fefgen.tuning.detector.model import Model
from fefgen.tuning.detector.record import Indices, Record
from fefgen.tuning.detector.request import Subject

_FIRST_BATCH = 8
"""Steps that an injection runs before it is first looked at. Batches then double."""


class Outcome(NamedTuple):
    """One injection: its row, the steps to its blame or infinity, another fault blamed, and the error.

    ``lead`` is the score with which it was blamed, or 0.
    """

    row: int
    steps: float
    other: int
    error: float
    lead: float

    @property
    def right(self) -> bool:
        return self.steps < np.inf and self.other == NOBODY


@dataclass(frozen=True, eq=False)
class Healthy:
    """A fault-free run with no threshold: each fault's lead on each row, and the state before some rows."""

    rows: Indices
    leads: Array
    states: dict[int, RunningDetector]


class Trials:
    """A detector for these sizes, and what can be tried on it."""

    def __init__(self, record: Record, model: Model, subject: Subject, sizes: Sequence[float]) -> None:
        self.record, self.model, self.subject, self.sizes = record, model, subject, tuple(sizes)
        self.deadline = int(np.clip(round(subject.deadline / record.dt), *policy.DEADLINE_STEPS))
        watches = [
            Watch(size, np.inf, _onset(model.whole.taps[:, : subject.outputs, mode.column]))
            for mode, size in zip(subject.modes, sizes, strict=True)
        ]
        rules = Rules(
            outlier=policy.OUTLIER_ENERGY,
            noise_smoothing=record.smoothing,
            calm=policy.CALM_NOISE,
            keep=1 - 1 / (policy.EVIDENCE_DEADLINES * self.deadline),
            least_noise=policy.LEAST_NOISE,
            least_steps=policy.LEAST_BLAME_STEPS,
            rival_share=policy.RIVAL_SHARE,
            gross=policy.GROSS_SIZE,
            release=policy.RELEASE_SIZE,
            ending_share=policy.ENDING_SHARE,
            memory=policy.SIZE_MEMORY,
            misfit=policy.CHALLENGER_MISFIT,
        )
        longest = int(np.bincount(record.run[record.rows]).max())
        calibration = min(record.steps(subject.calibration), int(policy.CALIBRATED_SHARE * longest))
        self.detector = Detector(
            tuple(watches), tuple(model.whole.biases.tolist()), rules, calibration, model.envelope
        )
        self._residuals = {
            fold: Residual(part.taps, replace(self.detector, biases=tuple(part.biases)), subject.modes, float)
            for fold, part in model.without.items()
        }

    def healthy(self, rows: Indices, marks: Sequence[int] = (), record: Record | None = None) -> Healthy:
        """Run these rows in order, starting afresh at each run. Keep the state before each marked row."""
        record, states, kept = record or self.record, {}, set(marks)
        leads, done, running = np.zeros((len(rows), len(self.sizes))), 0, None
        for stretch in self._stretches(rows, np.isin(rows, marks)):
            if running is None or record.run[stretch[0]] != record.run[rows[done - 1]]:
                running = RunningDetector(
                    self.model.whole.taps, self.detector, self.subject.channels, self.subject.modes
                )
            self._enter(running, stretch[0])
            if stretch[0] in kept:
                states[int(stretch[0])] = running.fork()
            steps = running.run(record.windows(stretch, self.model.past))
            led = np.flatnonzero(steps.leader != NOBODY)
            leads[done + led, steps.leader[led]] = steps.lead[led]
            done += len(stretch)
        return Healthy(rows, leads, states)

    def starts(self, rows: Indices, count: int) -> list[int]:
        """Spread so many starts over the rows, after calibration and a deadline before their run's end."""
        record, usable = self.record, []
        for run in np.split(rows, np.flatnonzero(np.diff(record.run[rows])) + 1):
            first = record.rows[np.searchsorted(record.run[record.rows], record.run[run[0]])]
            early = run[: max(len(run) - self.deadline, len(run) // 4, 1)]
            usable.append(early[early >= first + self.detector.calibration])
        places = np.concatenate(usable) if any(map(len, usable)) else rows
        return np.unique(places[(2 * np.arange(count) + 1) * len(places) // (2 * count)]).tolist()

    def inject(
        self,
        state: RunningDetector,
        rows: Indices,
        thresholds: Array,
        fault: int,
        size: float,
        follow: bool = False,
    ) -> Outcome:
        """Put a fault on these rows. With ``follow``, go on after its blame, to see it kept and measured."""
        running, mode = state.fork(), self.subject.modes[fault]
        for hypothesis in running.blame.hypotheses:
            hypothesis.threshold = float(thresholds[hypothesis.fault])
        size = min(size, policy.LARGEST_INJECTED_LOSS) if mode.kind == "loss" else size
        found, other, errors, done, lead = np.inf, NOBODY, [], 0, 0.0
        rows = rows[: self.deadline]
        cuts = np.isin(np.arange(len(rows)), _FIRST_BATCH << np.arange(len(rows).bit_length()))
        for stretch in self._stretches(rows, cuts):
            self._enter(running, stretch[0], keep_level=done > 0 and stretch[0] == rows[done - 1] + 1)
            windows = self.record.windows(stretch, self.model.past)
            truth = _add_fault(windows, mode, size, done)
            steps = running.run(windows)
            found, other = _judged(steps, fault, done, found, other)
            if done < found < np.inf:
                lead = float(steps.lead[int(found) - 1 - done])
            if follow and found < np.inf:
                error = running.estimates(steps, windows)[:, fault] - truth
                errors.append(error[max(int(found) - 1 - done, 0) :])
            done += len(stretch)
            if other != NOBODY or done >= (2 * (found + self.model.past) if follow else found):
                break
        rms = float(np.sqrt(np.mean(np.concatenate(errors) ** 2))) if errors else np.nan
        return Outcome(int(rows[0]), found, other, rms, lead)

    def _stretches(self, rows: Indices, cuts: np.ndarray) -> Iterator[Indices]:
        """Split rows where they jump, change fold or are cut."""
        breaks = (np.diff(rows) != 1) | (np.diff(self.model.folds[rows]) != 0) | cuts[1:]
        yield from np.split(rows, np.flatnonzero(breaks) + 1)

    def _enter(self, running: RunningDetector, row: int, keep_level: bool = False) -> None:
        running.residual = self._residuals[self.model.folds[row]]
        if self.model.levels is not None and not keep_level:
            running.level = float(self.model.levels[row - 1])


def _onset(pulse_response: Array) -> int:
    energy = (pulse_response.cumsum(axis=0) ** 2).sum(axis=1)
    return int(np.argmax(energy >= policy.ONSET_ENERGY * energy.max()))


def _add_fault(windows: Array, mode: FaultMode, size: float, age: int) -> Array:
    """Change the windows as a fault that began ``age`` steps before the first would. Return the fault.

    A log that was told ``u - f`` is what a plant with the fault ``f`` would have needed to fly as it did.
    """
    signal = windows[:, :, mode.column]
    fault = np.full(signal.shape, size)
    if mode.kind == "loss":
        fault = -size * (signal + mode.channel.offset - mode.zero) / (1 - size if mode.actuator else 1)
    begun = np.arange(signal.shape[1]) <= age + np.arange(len(signal))[:, None]
    signal += mode.direction * fault * begun
    return fault[:, 0]


def _judged(steps: Steps, fault: int, done: int, found: float, other: int) -> tuple[float, int]:
    mine, others = steps.blamed == fault, steps.blamed[(steps.blamed != fault) & (steps.blamed != NOBODY)]
    found = min(found, done + int(mine.argmax()) + 1) if mine.any() else found
    return found, int(others[0]) if len(others) else other
