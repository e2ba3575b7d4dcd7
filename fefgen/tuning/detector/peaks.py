"""The highest statistics of a fault-free run. A step judges one mean, but the limits must hold for all."""

from typing import NamedTuple

import numpy as np

from fefgen.base.arrays import Array
from fefgen.kernel.detector import means, onset, sensors, tones
from fefgen.kernel.detector.constants import CONFIRMING_STEPS, Constants
from fefgen.kernel.detector.fit import Likelihood, fit
from fefgen.kernel.detector.lanes import Lanes
from fefgen.kernel.detector.residual import Work, position_of
from fefgen.tuning.detector import policy
from fefgen.tuning.detector.record import Indices


class Events(NamedTuple):
    """When only its evidence kept a fault from blame. A ``test`` is a window, the baseline or the bands."""

    row: Indices
    test: Indices
    fault: Indices
    evidence: Array

    def where(self, kept: np.ndarray) -> "Events":
        return Events._make(part[kept] for part in self)


class Peaks:
    """``oddness`` is the highest of each window, and ``roughness`` that of each output."""

    def __init__(self, c: Constants) -> None:
        self._c, self._fits, self._tones = c, list[tuple[Events, Likelihood]](), list[Events]()
        self.oddness, self.roughness = np.zeros(c.nw + 1), np.zeros(c.ny)

    def events(self, factor: float = 1.0) -> Events:
        """Return those of a detector for so many times the stated sizes."""
        parts = [events._replace(evidence=likelihood.at_least(factor)) for events, likelihood in self._fits]
        events = Events._make(map(np.concatenate, zip(*parts, *self._tones, strict=True)))
        return events.where(events.evidence > 0)

    def add(self, s: Lanes, rows: Indices, earlier: Array) -> None:
        """Take states that followed the steps at these rows, and the residuals of the steps before."""
        c, watching = self._c, s.learned >= self._c.rules.learning
        output, loudest, second = sensors.noisiest(c, s)
        np.maximum.at(self.roughness, output, loudest / second)
        views = [means.view_of(c, s, np.full(len(s), index)) for index in range(len(s.means))]
        view = means.View._make(
            np.stack(parts, -2) for parts in zip(*views, means.lasting_view(c, s), strict=True)
        )
        loud = watching & _is_loud(view)
        loud[-1] &= s.turn == c.nw
        lanes = np.nonzero(loud)[1]
        self._judge(s.copy_of(lanes), rows[lanes], means.View._make(part[..., loud] for part in view))
        if c.watches_sensors:
            first = views[0]._replace(mean=earlier)
            lanes = np.flatnonzero(watching & _is_loud(first))
            self._judge_onsets(
                s.copy_of(lanes), rows[lanes], means.View._make(part[..., lanes] for part in first)
            )
        if c.bands:
            tone, _ = tones.listen(c, s, means.chi_squares(c, s).max(axis=0))
            heard = Events(rows, np.full(len(s), c.nw + 1), tone.fault, tone.energy / tone.noise)
            self._tones.append(heard.where(watching & (tone.energy > 0)))

    def _judge(self, s: Lanes, rows: Indices, view: means.View) -> None:
        found = fit(self._c, s, Work(position_of(self._c, s), e=s.residual, standing=0.0), view)
        np.maximum.at(self.oddness, view.window, found.oddness)
        followed = (s.streak >= CONFIRMING_STEPS) & (s.candidate == found.signed_fault)
        kept = found.distinct & (followed | (view.window == self._c.nw))
        events = Events(rows, view.window, found.fault, found.amplitude).where(kept)
        self._fits.append((events, Likelihood._make(part[kept] for part in found.likelihood)))

    def _judge_onsets(self, s: Lanes, rows: Indices, view: means.View) -> None:
        c = self._c
        found = fit(c, s, Work(position_of(c, s), e=view.mean, standing=0.0), view)
        kept = onset.is_jump(c, view, found) & onset.stays(c, s, found.fault, found.amplitude)
        kept &= s.waited <= 2  # Nothing was suspected before the jump.
        amplitude, watched, match, strength = (part[kept] for part in found.likelihood)
        likelihood = Likelihood(
            amplitude, watched, match / c.rules.onset_caution, strength / c.rules.onset_caution
        )
        self._fits.append((Events(rows, view.window, found.fault, found.amplitude).where(kept), likelihood))


def _is_loud(view: means.View) -> np.ndarray:
    return np.asarray((view.mean**2 / view.variance).sum(axis=0) > policy.LOUD_CHI_SQUARE)
