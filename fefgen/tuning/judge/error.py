"""The error to promise for a filter, measured on samples that its fit has not seen."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from fefgen.base.arrays import Array
from fefgen.base.errors import FefgenError
from fefgen.tuning import policy
from fefgen.tuning.judge.thresholds import gaussian_threshold, settling_samples
from fefgen.tuning.trials.candidate import Candidate, Family
from fefgen.tuning.trials.equilibria import Equilibria
from fefgen.tuning.trials.folds import CHOOSING, HELD_OUT, Excerpt
from fefgen.tuning.trials.injection import independent_values, rms


@dataclass(frozen=True, eq=False)
class ErrorBudget:
    """Errors of each fault's estimate, in spreads.

    Attributes
    ----------
    unseen
        Settled fault-free estimates on parts of the log, each from a refit of the filter that was
        fitted without that part.
    held_out
        The refit that has not seen the last part, with its operating point. None if it has no stable filter.
    fitted_noise, unseen_noise
        RMS of the filter's own fault-free estimate, and of its refits'.
    rough_noise
        The same over the roughest stretch, or over the held-out part if that is more.
        One part may be a calm stretch of the log, and the next log may hold nothing but rough ones.
    noise_bound
        An upper confidence bound on ``unseen_noise``. A slow estimate takes few independent values.
    tracking
        RMS error on the probe fault alone.
    gain_error
        What errors of the fitted static gains add when a real fault moves the plant.
    start
        What is left of the start-up transient after the warm-up, as an RMS over a run.
    """

    unseen: Mapping[int, Array]
    held_out: tuple[Candidate, Array] | None
    fitted_noise: Array
    unseen_noise: Array
    rough_noise: Array
    noise_bound: Array
    tracking: Array
    gain_error: Array
    start: Array

    @property
    def noise(self) -> Array:
        return np.maximum(self.fitted_noise, self.unseen_noise)

    @property
    def errors(self) -> Array:
        return np.sqrt(
            np.maximum(self.rough_noise, self.noise_bound) ** 2
            + self.tracking**2
            + self.gain_error**2
            + self.start**2
        )


def measure_errors(
    final: Family,
    member: Candidate,
    order: int,
    excerpt: Excerpt,
    refit: Callable[[int], Family],
    equilibria: Equilibria,
) -> ErrorBudget:
    """Measure a filter. ``refit(part)`` repeats its synthesis without that part and the held-out one."""
    everything, rest = (*CHOOSING, HELD_OUT), final.fit.operating_point
    early = rms(member.fault_free(excerpt, everything, rest, policy.WARM_UP))
    thresholds = np.maximum(gaussian_threshold(early, policy.DEFAULT_RATE), policy.LEAST_THRESHOLD)
    settling = max(
        settling_samples(member.system, np.ones(len(member.injection)), thresholds), policy.WARM_UP
    )
    fitted = member.fault_free(excerpt, everything, rest, settling)

    unseen, held_out = {}, None
    for part in (*excerpt.folds, HELD_OUT):
        try:
            family = refit(part)
            sibling = family.member(order)
        except FefgenError:
            continue
        if len(estimates := sibling.fault_free(excerpt, [part], family.fit.operating_point, settling)):
            unseen[part] = estimates
        if part == HELD_OUT:
            held_out = sibling, family.fit.operating_point
    pooled = np.vstack(list(unseen.values()) or [fitted])
    rows = len(excerpt.parts)
    stretch = max(rows // policy.STRETCHES, min(policy.LEAST_STRETCH, rows // policy.PARTS))
    rough = np.max(
        [_roughest(fitted, stretch), _roughest(pooled, stretch), rms(unseen.get(HELD_OUT, pooled))], axis=0
    )
    gain_error = np.hypot(_static_chance(final, member, equilibria), static_bias(final, member, equilibria))
    return ErrorBudget(
        unseen or {HELD_OUT: fitted},
        held_out,
        rms(fitted),
        rms(pooled),
        rough,
        _upper_bound(pooled),
        member.tracking,
        gain_error,
        member.start_errors(excerpt, rest),
    )


def _upper_bound(estimates: Array) -> Array:
    """Return the RMS that a record this calm would come from one time in ten."""
    freedom = np.maximum(2 * independent_values(estimates), 2.0)
    return rms(estimates) * np.sqrt(freedom / chdtri(freedom, 0.9))


def _worst_stretch(estimates: Array, length: int) -> Array:
    energy = np.cumsum(np.vstack([0 * estimates[:1], estimates]) ** 2, axis=0)
    return np.sqrt((energy[length:] - energy[:-length]).max(axis=0) / length)


def _roughest(estimates: Array, length: int) -> Array:
    """Return the RMS over the worst stretch of this length, less the most of what chance gives.

    Steady but slow noise has rough stretches too. The same spectrum with random phases shows how rough.
    """
    length = min(length, len(estimates))
    magnitudes = np.abs(np.fft.rfft(estimates, axis=0))
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random((len(magnitudes), 1)))
    chance = _worst_stretch(np.fft.irfft(magnitudes * phases, max(len(estimates), 2), axis=0), length)
    allowed = policy.CHANCE_ALLOWED * rms(estimates)
    return _worst_stretch(estimates, length) * allowed / np.maximum(chance, allowed + np.finfo(float).tiny)


def _static_gains(family: Family, member: Candidate) -> tuple[Array, Array]:
    """Return the filter's static gain from the channels, and from the residual."""
    gain = member.system.static_gain()
    return gain, gain @ np.linalg.pinv(family.fit.markov.residual_taps().sum(axis=0), rcond=1e-9)


def _static_chance(family: Family, member: Candidate, equilibria: Equilibria) -> Array:
    gain = _static_gains(family, member)[1]
    variances = np.abs(np.diag(gain @ family.fit.markov.covariance @ gain.T))
    own = variances * equilibria.leverage(family.fit).sum()
    # The long_fit fit overstates the risk by its many parameters, and at worst the whole fault is missed.
    hidden = np.minimum(variances * equilibria.leverage(equilibria.long_fit).sum() / 4, 1.0)
    return np.sqrt(np.maximum(own, hidden))


def static_bias(family: Family, member: Candidate, equilibria: Equilibria) -> Array:
    """Return each estimate's bias at the equilibria to which real faults move the loop."""
    return np.sqrt(equilibria.squared_bias(*_static_gains(family, member)))
