"""The error to promise for a filter, measured on samples that its fit has not seen."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.errors import FefgenError
from fefgen.tuning.candidate import Candidate
from fefgen.tuning.excerpt import CHOOSING, HELD_OUT, PARTS, Excerpt
from fefgen.tuning.ordering import Family
from fefgen.tuning.probe import rms


_STRETCHES = 40
_LEAST_STRETCH = 250


@dataclass(frozen=True, eq=False)
class Assessment:
    """Errors of each fault's estimate, in spreads.

    Attributes
    ----------
    unseen
        Fault-free estimates on parts of the log, each from a twin of the filter fitted without that part.
    held_out
        The twin that has not seen the last part, with its operating point. None if it has no stable filter.
    fitted_noise, unseen_noise
        RMS of the filter's own fault-free estimate, and of its twins'.
    tracking
        RMS error on the probe fault alone.
    doubt
        What errors of the fitted static gains add when a real actuator fault moves the plant.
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
    final: Family, member: Candidate, order: int, excerpt: Excerpt, twin: Callable[[int], Family]
) -> Assessment:
    """Measure a filter. ``twin(part)`` repeats its synthesis without that part and the held-out one."""
    unseen, held_out = {}, None
    for part in (*excerpt.folds, HELD_OUT):
        try:
            family = twin(part)
            sibling = family.member(order)
        except FefgenError:
            continue
        unseen[part] = np.vstack(sibling.fault_free(excerpt.warmed(part), family.fit.operating_point))
        if part == HELD_OUT:
            held_out = sibling, family.fit.operating_point
    own = np.vstack(member.fault_free(excerpt.warmed(*CHOOSING, HELD_OUT), final.fit.operating_point))
    pooled = np.vstack(list(unseen.values()) or [own])
    rough = np.maximum(_roughest(own, len(own)), _roughest(pooled, len(own)))
    noise = rms(pooled)
    return Assessment(unseen, held_out, rms(own), noise, rough, member.tracking, _static_doubt(final, member))


def _roughest(estimates: Array, rows: int) -> Array:
    """Return the RMS over the worst stretch, whose length follows from the rows of the whole log."""
    length = min(max(rows // _STRETCHES, min(_LEAST_STRETCH, rows // PARTS)), len(estimates))
    energy = np.cumsum(np.vstack([0 * estimates[:1], estimates]) ** 2, axis=0)
    return np.sqrt((energy[length:] - energy[:-length]).max(axis=0) / length)


def _static_doubt(family: Family, member: Candidate) -> Array:
    """An injected fault leaves the plant as it was logged, but a real one holds its input elsewhere."""
    layout, markov = family.layout, family.fit.markov
    actuators = [column for column in layout.columns if column < layout.inputs]
    residual_gain = markov.residual_taps().sum(axis=0)
    to_estimate = member.system.static_gain() @ np.linalg.pinv(residual_gain, rcond=1e-6)
    variances = np.diag(to_estimate @ markov.covariance @ to_estimate.T)
    return np.sqrt(np.abs(variances) * family.fit.static_leverage[actuators].sum())
