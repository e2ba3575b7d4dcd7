"""The highest statistics of a fault-free run. A step judges one mean, but the limits must hold for all."""

from typing import NamedTuple

import numpy as np

from fefgen.base.arrays import Array
from fefgen.kernel.detector import means, sensors, tones
from fefgen.kernel.detector.constants import CONFIRMING_STEPS, Constants
from fefgen.kernel.detector.fit import Likelihood, fit, is_plain_sensor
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
        self._onsets, self._confirmed = list[tuple[Events, Likelihood]](), list[Indices]()
        self.oddness, self.roughness = np.zeros(c.nw + 1), np.zeros(c.ny)

    def events(self, factor: float = 1.0) -> Events:
        """Return those of a detector for so many times the stated sizes."""
        fits, onsets = (
            _joined([events._replace(evidence=likelihood.at_least(factor)) for events, likelihood in part])
            for part in (self._fits, self._onsets)
        )
        # A sensor's first step counts once it is confirmed, which the baseline's turn may delay by a step.
        due = onsets.row + CONFIRMING_STEPS - np.array([[1], [0]])
        onsets = onsets.where(np.logical_or(*np.isin(due, np.concatenate(self._confirmed))))
        events = _joined([fits, onsets, *self._tones])
        return events.where(events.evidence > 0)

    def add(self, s: Lanes, rows: Indices) -> None:
        """Take states that followed the steps at these rows."""
        c, watching = self._c, s.learned >= self._c.rules.learning
        output, loudest, second = sensors.noisiest(c, s)
        np.maximum.at(self.roughness, output, loudest / second)
        views = [means.view_of(c, s, np.full(len(s), index)) for index in range(len(s.means))]
        view = means.View._make(
            np.stack(parts, -2) for parts in zip(*views, means.lasting_view(c, s), strict=True)
        )
        loud = watching & ((view.mean**2 / view.variance).sum(axis=0) > policy.LOUD_CHI_SQUARE)
        loud[-1] &= s.turn == c.nw
        self._confirmed.append(rows[s.streak == CONFIRMING_STEPS])
        lanes = np.nonzero(loud)[1]
        self._judge(s.copy_of(lanes), rows[lanes], means.View._make(part[..., loud] for part in view))
        if c.bands:
            tone, _ = tones.listen(c, s, means.chi_squares(c, s).max(axis=0))
            heard = Events(rows, np.full(len(s), c.nw + 1), tone.fault, tone.energy / tone.noise)
            self._tones.append(heard.where(watching & (tone.energy > 0)))

    def _judge(self, s: Lanes, rows: Indices, view: means.View) -> None:
        found = fit(self._c, s, Work(position_of(self._c, s), e=s.residual, standing=0.0), view)
        np.maximum.at(self.oddness, view.window, found.oddness)
        c, streak = self._c, s.streak * (s.candidate == found.signed_fault)
        events = Events(rows, view.window, found.fault, found.amplitude)

        def where(mask: np.ndarray) -> tuple[Events, Likelihood]:
            kept = found.distinct & mask
            return events.where(kept), Likelihood._make(part[kept] for part in found.likelihood)

        self._fits.append(where((streak >= CONFIRMING_STEPS) | (view.window == c.nw)))
        self._onsets.append(where((streak == 1) & (view.window == 0) & is_plain_sensor(c, view, found)))


def _joined(parts: list[Events]) -> Events:
    return Events._make(map(np.concatenate, zip(*parts, strict=True)))
