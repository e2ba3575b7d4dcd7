"""The error to promise for a filter, measured on samples that its fit has not seen."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.errors import FefgenError
from fefgen.identification.loop import Excursions
from fefgen.tuning.candidate import Candidate
from fefgen.tuning.excerpt import CHOOSING, HELD_OUT, PARTS, WARM_UP, Excerpt
from fefgen.tuning.ordering import Family
from fefgen.tuning.probe import rms
from fefgen.tuning.thresholds import DEFAULT_RATE, LEAST_THRESHOLD, gaussian_threshold, settling_samples

_STRETCHES = 100
_LEAST_STRETCH = 250


@dataclass(frozen=True, eq=False)
class Assessment:
    """Errors of each fault's estimate, in spreads.

    Attributes
    ----------
    unseen
        Settled fault-free estimates on parts of the log, each from a twin of the filter that was
        fitted without that part.
    held_out
        The twin that has not seen the last part, with its operating point. None if it has no stable filter.
    fitted_noise, unseen_noise
        RMS of the filter's own fault-free estimate, and of its twins'.
    rough_noise
        The same over the roughest stretch, or over a whole part with its start-up if that is more.
        One part may be a calm stretch of the log, and the next log may hold nothing but rough ones.
    tracking
        RMS error on the probe fault alone.
    doubt
        What errors of the fitted static gains add when a real fault moves the plant.
    """

    unseen: Mapping[int, Array]
    held_out: tuple[Candidate, Array] | None
    fitted_noise: Array
    unseen_noise: Array
    rough_noise: Array
    tracking: Array
    doubt: Array

    @property
    def noise(self) -> Array:
        return np.maximum(self.fitted_noise, self.unseen_noise)

    @property
    def errors(self) -> Array:
        return np.sqrt(self.rough_noise**2 + self.tracking**2 + self.doubt**2)


def assess(
    final: Family,
    member: Candidate,
    order: int,
    excerpt: Excerpt,
    twin: Callable[[int], Family],
    excursions: Excursions,
) -> Assessment:
    """Measure a filter. ``twin(part)`` repeats its synthesis without that part and the held-out one."""
    own = member.fault_free(excerpt.warmed(*CHOOSING, HELD_OUT), final.fit.operating_point)
    started = [rms(np.vstack(own))]
    thresholds = np.maximum(gaussian_threshold(started[0], DEFAULT_RATE), LEAST_THRESHOLD)
    unsettled = max(settling_samples(member.system, np.ones(len(member.injection)), thresholds) - WARM_UP, 0)

    def settled(runs: list[Array]) -> Array:
        return np.vstack([run[min(unsettled, len(run) // 2) :] for run in runs])

    unseen, held_out = {}, None
    for part in (*excerpt.folds, HELD_OUT):
        try:
            family = twin(part)
            sibling = family.member(order)
        except FefgenError:
            continue
        runs = sibling.fault_free(excerpt.warmed(part), family.fit.operating_point)
        unseen[part] = settled(runs)
        if part == HELD_OUT:
            held_out = sibling, family.fit.operating_point
            started.append(rms(np.vstack(runs)))
    fitted = settled(own)
    pooled = np.vstack(list(unseen.values()) or [fitted])
    rows = len(excerpt.parts)
    stretch = max(rows // _STRETCHES, min(_LEAST_STRETCH, rows // PARTS))
    rough = np.max([_roughest(fitted, stretch), _roughest(pooled, stretch), *started], axis=0)
    doubt = np.hypot(_static_chance(final, member), static_bias(final, member, excursions))
    return Assessment(
        unseen or {HELD_OUT: fitted}, held_out, rms(fitted), rms(pooled), rough, member.tracking, doubt
    )


def _roughest(estimates: Array, length: int) -> Array:
    """Return the RMS over the worst stretch of this length."""
    length = min(length, len(estimates))
    energy = np.cumsum(np.vstack([0 * estimates[:1], estimates]) ** 2, axis=0)
    return np.sqrt((energy[length:] - energy[:-length]).max(axis=0) / length)


def _static_gains(family: Family, member: Candidate) -> tuple[Array, Array]:
    """Return the filter's static gain from the channels, and from the residual."""
    gain = member.system.static_gain()
    return gain, gain @ np.linalg.pinv(family.fit.markov.residual_taps().sum(axis=0), rcond=1e-9)


def _static_chance(family: Family, member: Candidate) -> Array:
    gain = _static_gains(family, member)[1]
    variances = np.abs(np.diag(gain @ family.fit.markov.covariance @ gain.T))
    return np.sqrt(variances * family.fit.static_leverage(family.layout.columns).sum())


def static_bias(family: Family, member: Candidate, excursions: Excursions) -> Array:
    """Return each estimate's bias at the equilibria to which real faults move the loop."""
    return np.sqrt(excursions.squared_bias(*_static_gains(family, member)))
