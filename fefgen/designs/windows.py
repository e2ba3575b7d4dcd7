"""From the statistics of a residual to a detector. A new design and a migrated one both get theirs here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fefgen.base.arrays import Array
from fefgen.designs.bounds import Matrix
from fefgen.designs.design import Design, FaultMode
from fefgen.designs.detector import (
    LEAST_VARIANCE,
    MAX_WINDOWS,
    MOST_VARIANCE,
    Band,
    Baseline,
    Detector,
    Envelope,
    Sensor,
    Tones,
    Watch,
    Window,
    taps_of,
)
from fefgen.designs.levers import reverses, stated_change
from fefgen.designs.rules import Rules

FAINTEST_ENERGY = 1e-3
"""In units of the noise. The evidence for a fainter fault would take thousands of steps to add up."""

_WINDOW_RATIO = 4
"""Of one window to the next, at most. A change that lasts between two then keeps 80 % of its evidence."""

_MOST_STEPS_FOR_EVIDENCE = 150
"""A fainter fault is better served by averaging, which a longer window would only make late to end."""

_LEAST_SPAN, _LEAST_BASELINE = 4, 10
"""Steps, for a slow log."""

_MIXER_DIRECTIONS = 4
"""The parts' errors from run to run are scaled to those of so many, which is what a mixer can show."""

_OWN_DRIFT, _WHITE_DRIFT = 0.25, 0.2
"""Another run drifts in other directions: by this share of each output's variance, and of a white mean's."""

_TONE_CAUTION = 2.0
"""A band has twice the degrees of freedom of a mean, and the loudest of many is judged."""

_WHITE_JITTER = 2.0
"""That of a white residual. A smoother one is mostly the model's error, beside which its noise must count."""

_DIGITS = 4
"""Derived numbers are rounded to so many, so that a migration gives the same hash on every machine."""


class Noise:
    """What is known of the fault-free residual. This one is white, with unit variance and no log behind it.

    Attributes
    ----------
    longest
        The steps of the longest window whose variance is known.
    carriers
        As in `Detector`.
    """

    longest = 1000.0

    def __init__(self, modes: Sequence[FaultMode], taps: Array) -> None:
        """``taps`` have the shape (lags, outputs, channels)."""
        self.outputs, self.carriers = taps.shape[1], np.zeros((0, taps.shape[1]))
        for mode in filter(reverses, modes):
            answers = taps[:, :, mode.column].cumsum(axis=0) * mode.direction * stated_change(mode)
            self.carriers = np.vstack([self.carriers, answers[(answers**2).sum(axis=1).argmax()]])

    def variances(self, steps: float, baseline: float) -> Array:
        """Return those of a window's means, with a row for the plain one and one for each carrier."""
        return np.full((1 + len(self.carriers), self.outputs), 1 / (2 * steps - 1))

    def drift(self, baseline: float) -> Array:
        """Return the covariance of a mean over so many steps."""
        return np.eye(self.outputs) / (2 * baseline - 1)

    def in_band(self, pole: complex) -> Array:
        """Return the variance of each output in a band."""
        return np.full(self.outputs, 4 * (1 - abs(pole)) / (1 + abs(pole)))

    def jitters(self) -> Array:
        return np.full(self.outputs, _WHITE_JITTER)


@dataclass(frozen=True, eq=False)
class Facts:
    """All that a detector's user stated and its model says. The fields are as in `Detector`.

    ``taps`` are those of the residual in the middle of any envelope, as `signal_taps` gives them.
    ``step`` is in seconds.
    """

    modes: Sequence[FaultMode]
    watches: tuple[Watch, ...]
    taps: Array
    biases: tuple[float, ...]
    step: float
    deadline: float
    simultaneous: int = 1
    calibration: int = 0
    loads: tuple[int, ...] = ()
    envelope: Envelope | None = None
    reliance: float = 0.0
    frozen_after: tuple[int, ...] = ()
    poles: tuple[complex, ...] = ()


def detector_for(facts: Facts, noise: Noise, rules: Rules, caution: float = 1.0) -> Detector:
    """Return a detector with the least levels that the rules allow, and no record of trials."""
    settled = settled_signatures(facts.modes, facts.taps)
    span = min(rules.span_seconds / facts.step, noise.longest)
    needed = rules.ample_evidence / faintest_energy(typical_signatures(facts.modes, settled, noise.carriers))
    longest = max(span, min(needed, _MOST_STEPS_FOR_EVIDENCE, noise.longest), _LEAST_SPAN)
    count = min(math.ceil(math.log(longest, _WINDOW_RATIO)) + 1, MAX_WINDOWS)
    baseline = max(
        longest * (rules.baseline_with_loads if facts.loads else rules.baseline_without), _LEAST_BASELINE
    )
    cautions, oddness = (
        (caution,) * len(facts.watches),
        _rounded(rules.caution(facts.loads) * rules.least_oddness),
    )
    bands = [Band((pole.real, pole.imag), _variances(noise.in_band(pole))) for pole in facts.poles]
    frozen_after = facts.frozen_after or (0,) * noise.outputs
    return Detector(
        watches=facts.watches,
        simultaneous=facts.simultaneous,
        calibration=facts.calibration,
        loads=facts.loads,
        biases=facts.biases,
        envelope=facts.envelope,
        reliance=facts.reliance,
        span=_rounded(max(span, _LEAST_SPAN)),
        windows=tuple(
            Window(steps, tuple(map(_variances, noise.variances(steps, baseline))), cautions, oddness)
            for steps in map(_rounded, np.geomspace(1, longest, count))
        ),
        baseline=Baseline(
            _rounded(baseline), _lasting_whitening(facts, settled, noise, baseline, rules), cautions
        ),
        sensors=tuple(
            Sensor(jitter, _rounded(rules.least_roughness / min(jitter / _WHITE_JITTER, 1)), frozen)
            for jitter, frozen in zip(_variances(noise.jitters()), frozen_after, strict=True)
        ),
        carriers=_matrix(noise.carriers),
        tones=Tones(tuple(bands), (_TONE_CAUTION * caution,) * len(cautions)) if bands else None,
        rules=rules,
        deadline=facts.deadline,
    )


def signal_taps(design: Design, taps: Array | None = None) -> Array:
    """Return a detector's taps, or these rounded ones, with a column for each of the design's signals."""
    taps = taps_of(design.filter) if taps is None else taps
    signatures = design.model.signatures if design.model else ()
    return np.concatenate([taps, np.transpose(signatures, (1, 2, 0))], axis=2) if signatures else taps


def settled_signatures(modes: Sequence[FaultMode], taps: Array) -> Array:
    """Return a row for each fault: what it adds to the residual at the stated size, once it has lasted."""
    settled = np.add.accumulate(taps)[-1]
    return np.array([settled[:, mode.column] * (mode.direction * stated_change(mode)) for mode in modes])


def typical_signatures(modes: Sequence[FaultMode], settled: Array, carriers: Array | Matrix) -> Array:
    """Return the settled signatures, with its carrier's direction for each part that works both ways."""
    typical = settled.copy()
    if places := [place for place, mode in enumerate(modes) if reverses(mode)]:
        typical[places] = np.pad(carriers, ((0, 0), (0, settled.shape[1] - len(carriers[0]))))
    return typical


def faintest_energy(signatures: Array) -> float:
    return max(min(map(math.fsum, signatures**2)), FAINTEST_ENERGY)


def whitening_of(covariance: Array, loads: Sequence[int]) -> Array:
    """Return a whitening by Cholesky with these outputs last, so that a push on them moves no other row."""
    order = sorted(range(len(covariance)), key=lambda output: output in loads)
    whitening, block = np.zeros(covariance.shape), np.ix_(order, order)
    whitening[block] = np.tril(np.linalg.inv(np.linalg.cholesky(covariance[block])))
    return whitening


def _lasting_whitening(facts: Facts, settled: Array, noise: Noise, baseline: float, rules: Rules) -> Matrix:
    """A healthy baseline holds the log's own drift, and what each part differs by from run to run."""
    day = rules.day_error * rules.caution(facts.loads) ** 1.5 * (1 + rules.assumed_day_error * facts.reliance)
    parts = day**2 * min(_MIXER_DIRECTIONS / len(settled), 1) * settled.T @ settled
    drift = noise.drift(baseline)
    own = np.diag(_OWN_DRIFT * np.diag(drift) + _WHITE_DRIFT / baseline)
    whitening = whitening_of(parts + drift + own, facts.loads)
    # A zero must not become the rounding error of one machine.
    return _matrix(np.where(np.abs(whitening) < 1e-9 * np.abs(whitening).max(), 0.0, whitening))


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")


def _variances(values: Array) -> tuple[float, ...]:
    return tuple(min(max(_rounded(value), LEAST_VARIANCE), MOST_VARIANCE) for value in values)


def _matrix(values: Array) -> Matrix:
    return tuple(tuple(map(_rounded, row)) for row in values)
