"""Runs a detector over a record, healthy and with injected faults, many runs side by side.

Faults go into the raw samples, and every step is the one that the C takes. The residual is that of a model
which has not seen the stretch.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fefgen.base.arrays import Array
from fefgen.designs.design import Design
from fefgen.kernel.build import build_kernel
from fefgen.kernel.detector import running
from fefgen.kernel.detector.kernel import DiagnosingKernel
from fefgen.kernel.detector.lanes import Lanes
from fefgen.tuning.detector import policy
from fefgen.tuning.detector.feed import Feed, Front, streams_of
from fefgen.tuning.detector.model import Model
from fefgen.tuning.detector.record import Indices, Record

NOBODY = -1
_FIRST_STEPS = 48
"""Most injections end within these, and only the others are fed to their deadline."""
_MOST_VALUES = 1 << 22
"""Of the samples of one batch of lanes."""

Change = Callable[[Array, Array], tuple[Array, Array]]
"""From healthy samples and their seconds since the onset, to faulty samples and the fault on its channel."""


class Injection(NamedTuple):
    """A change from a marked step on. ``fault`` is the one that should be blamed, or `NOBODY`.

    With ``follow`` the trial goes on after that blame, to see it kept and measured.
    """

    start: int
    fault: int
    change: Change
    steps: int
    follow: bool = False


class Outcome(NamedTuple):
    """One injection: its step, the seconds to its blame or infinity, another fault blamed, and the error.

    ``lead`` is the score with which it was blamed, or 0.
    """

    row: int
    seconds: float
    other: int
    error: float
    lead: float
    flagged: bool

    @property
    def right(self) -> bool:
        return self.seconds < np.inf and self.other == NOBODY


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


class _Stretch(NamedTuple):
    """The steps of one lane, their rows in the record, and the first that counts."""

    feed: Feed
    rows: Indices
    counted: int = 0


class Trials:
    def __init__(self, design: Design, record: Record, model: Model) -> None:
        kernel = build_kernel(design, "float64")
        assert isinstance(kernel, DiagnosingKernel) and design.detector
        self.design, self.kernel, self.record, self.model = design, kernel, record, model
        self.deadline = round(design.detector.deadline / record.dt)
        self._front, self._gap = Front(kernel), kernel.dropouts.longest + 2
        self._streams = streams_of(record, self._gap)
        self._misfit = np.zeros((len(record.z), len(model.whole.biases)))
        for fold, generator in model.without.items():
            rows = record.rows[model.folds[record.rows] == fold]
            self._misfit[rows] = generator.rows(record, rows) - model.whole.rows(record, rows)

    def of(self, design: Design) -> "Trials":
        """Return the trials of another design with the same model."""
        return Trials(design, self.record, self.model)

    def starts(self, rows: Indices, count: int) -> list[int]:
        """Spread so many starts over the rows, once the detector is ready and well before their run ends."""
        c, record, usable = self.kernel.constants, self.record, []
        ready = c.calibration + c.past + 1 + (c.relearning if c.first_learned < c.relearning else 0)
        follows = np.isin(rows - 1, record.rows)
        for run in np.unique(record.run[rows]):
            steps = np.flatnonzero(record.run == run)
            last = max(steps[-1] - self.deadline, steps[len(steps) // 2])
            usable.append(rows[follows & (rows >= steps[0] + ready) & (rows <= last)])
        places = np.concatenate(usable) if any(map(len, usable)) else rows[follows]
        return np.unique(places[(2 * np.arange(count) + 1) * len(places) // (2 * count)]).tolist()

    def healthy(
        self,
        rows: Indices,
        marks: Sequence[int],
        late: Sequence[Record] = (),
        factors: Sequence[float] = (1,),
    ) -> list[Healthy]:
        """Run these rows for each factor on the sizes, in the record and in each ``late`` one."""
        own = list(self._stretches(self._streams, rows))
        stretches = own + [
            one for other in late for one in self._stretches(streams_of(other, self._gap), rows)
        ]
        lanes, count = self.kernel.started(len(stretches) * len(factors)), len(stretches)
        lanes.least[:] = np.repeat(factors, count)
        lanes.threshold[:] = lanes.odd_level[:] = lanes.lasting_threshold[:] = lanes.tone_threshold[:] = (
            np.inf
        )
        c, marked = self.kernel.constants, np.isin(np.arange(len(self.record.z)), marks)
        leads, peaks = np.zeros((len(factors), len(marked), len(c.fault))), np.zeros((2, len(lanes)))
        tones = np.zeros((len(c.ringers) if c.bins else 0, c.bins, len(lanes)))
        states: list[dict[int, Lanes]] = [{} for _ in factors]
        counted = np.tile([one.counted for one in stretches], len(factors))
        for step in self._steps(lanes, stretches * len(factors)):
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

    def _stretches(self, streams: list[tuple[Array, Indices]], rows: Indices) -> Iterator[_Stretch]:
        """Cut the runs into lanes. Each starts afresh, early enough to be as it would have been."""
        c, wanted = self.kernel.constants, np.isin(np.arange(len(self.record.z)), rows)
        length = int(np.clip(len(rows) // policy.LANES, *policy.LANE_STEPS))
        lead_in = c.calibration + c.past + max(2 * c.window, min(self.deadline // 2, policy.LANE_STEPS[0]))
        for samples, places in streams:
            feed = self._front.feed(samples)
            for first in range(0, len(feed.w), length):
                if wanted[places[feed.sample[first : first + length]]].any():
                    part = feed.part(slice(max(first - lead_in, 0), first + length))
                    age = np.arange(len(part.w))
                    part = part._replace(
                        admitted=part.admitted & (age >= c.past), first=part.first | (age == 0)
                    )
                    yield _Stretch(part, places[part.sample], min(first, lead_in))

    def inject(self, injections: Sequence[Injection], states: Sequence[Lanes]) -> list[Outcome]:
        """Run each injection from its state, which holds the limits to try."""
        outcomes: list[Outcome | None] = [None] * len(injections)
        for most in _FIRST_STEPS, max((one.steps for one in injections), default=0):
            left = [index for index, outcome in enumerate(outcomes) if outcome is None]
            size = max(_MOST_VALUES // (max(most, 1) * self.kernel.nz), 1)
            for batch in (left[first : first + size] for first in range(0, len(left), size)):
                lanes = Lanes.joined([states[index] for index in batch])
                for index, outcome in zip(
                    batch, self._run([injections[i] for i in batch], lanes, most), strict=True
                ):
                    outcomes[index] = outcome
        return [outcome for outcome in outcomes if outcome]

    def _fed(self, injection: Injection, most: int) -> tuple[_Stretch, Array, Array]:
        """Return the steps from the onset on, the seconds at the end of each, and the true fault there."""
        count, dt = self.record.decimation, self.design.dt
        samples, places = next(one for one in self._streams if one[1][0] <= injection.start <= one[1][-1])
        onset = int(np.searchsorted(places, injection.start))
        healthy = samples[onset : onset + min(most, injection.steps) * count]
        faulty, truth = injection.change(healthy, np.arange(len(healthy)) * dt)
        feed = self._front.feed(np.vstack([samples[onset - count : onset], faulty]), settled=True)
        feed = feed.part(slice(1, None))
        since = feed.sample - count
        return _Stretch(feed, places[onset + since]), (since + 1) * dt, truth[since]

    def _run(self, injections: list[Injection], lanes: Lanes, most: int) -> list[Outcome | None]:
        """Return None for each trial that so many steps did not decide."""
        stretches, seconds, truths = zip(*(self._fed(one, most) for one in injections), strict=True)
        truth, c = _padded(truths), self.kernel.constants
        faults, follow = np.array([(one.fault, one.follow) for one in injections]).T
        own = np.where(faults == NOBODY, 0, 1 << np.maximum(faults, 0))
        found, others = np.full(len(own), -1), np.zeros(len(own), int)
        leads, squares, counts, flagged, ended = np.zeros((5, len(own)))
        for step in self._steps(lanes, stretches):
            ids, statistics, alarms = step.ids, step.take(), step.lanes.alarms
            named = (alarms & own[ids] != 0) & (found[ids] < 0)
            found[ids[named]], others[ids] = step.number, alarms & ~own[ids]
            flagged[ids] += step.lanes.unexplained != 0
            if statistics:
                leads[ids[step.admitted]] += statistics.score * named[step.admitted]
            if (measured := (found[ids] >= 0) & (follow[ids] != 0)).any():
                estimates = running.report(c, step.lanes)[faults[ids], step.lanes.index]
                squares[ids] += measured * np.nan_to_num(estimates - truth[step.number, ids]) ** 2
                counts[ids] += measured
            last = np.where(follow[ids], 2 * (found[ids] + c.past) + c.relearning, found[ids])
            ended[ids] = step.done[:] = (others[ids] != 0) | ((found[ids] >= 0) & (step.number >= last))
        return [
            Outcome(
                one.start,
                float(seconds[i][found[i]]) if found[i] >= 0 else np.inf,
                int(others[i]).bit_length() - 1,
                float(np.sqrt(squares[i] / counts[i])) if counts[i] else np.nan,
                float(leads[i]),
                bool(flagged[i]),
            )
            if ended[i] or one.steps <= most
            else None
            for i, one in enumerate(injections)
        ]

    def _steps(self, lanes: Lanes, stretches: Sequence[_Stretch]) -> Iterator["_Step"]:
        """Yield each step of the lanes that are still running, for the caller to take."""
        w, admitted, first, _ = (_padded(part) for part in zip(*(one.feed for one in stretches), strict=True))
        rows, lengths = (
            _padded([one.rows for one in stretches]),
            np.array([len(one.rows) for one in stretches]),
        )
        ids, done = lanes.index, np.zeros(len(lanes), bool)
        for number in range(len(rows)):
            if len(left := np.flatnonzero(~done & (lengths[ids] > number))) < len(ids):
                lanes, ids = lanes.copy_of(left), ids[left]
            if not len(ids):
                return
            now, done = (number, ids), np.zeros(len(ids), bool)
            inputs = np.ascontiguousarray(w[now].T), admitted[now], first[now], self._misfit[rows[now]].T
            yield _Step(self.kernel, lanes, ids, number, rows[now], inputs, done)


class _Step(NamedTuple):
    """``ids`` number the lanes among all that began. The caller marks those that are ``done``."""

    kernel: DiagnosingKernel
    lanes: Lanes
    ids: Indices
    number: int
    rows: Indices
    inputs: tuple[Array, np.ndarray, np.ndarray, Array]
    done: np.ndarray

    @property
    def admitted(self) -> np.ndarray:
        return self.inputs[1]

    def take(self) -> running.Statistics | None:
        return running.update(self.kernel.constants, self.lanes, *self.inputs)


def _padded(parts: Sequence[np.ndarray]) -> np.ndarray:
    """Return shape (steps, lanes, ...)."""
    result = np.zeros((max(map(len, parts)), len(parts), *parts[0].shape[1:]), parts[0].dtype)
    for lane, part in enumerate(parts):
        result[: len(part), lane] = part
    return result
