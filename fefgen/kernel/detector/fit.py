"""One weighted least squares of every fault to the same mean. The C is in ``fit.c.j2``."""

from typing import NamedTuple

import numpy as np

from fefgen.base.arrays import Array
from fefgen.kernel.detector.arithmetic import (
    LOUDEST,
    coarse,
    coarse_sum,
    dot,
    ordered_sum,
    ratio,
    reciprocal,
    rough_reciprocal,
    within,
)
from fefgen.kernel.detector.constants import Constants
from fefgen.kernel.detector.lanes import Lanes, Mask
from fefgen.kernel.detector.means import View, lever_means, own_means
from fefgen.kernel.detector.residual import Work, bits, blended

NO_RIVAL = -LOUDEST * LOUDEST
"""The score of a rival where there is none."""


class Likelihood(NamedTuple):
    """The log-likelihood of the amplitude ``x`` is ``x * match - x * x * strength / 2``."""

    amplitude: Array
    watched: Array
    match: Array
    strength: Array

    def at_least(self, factor: float = 1) -> Array:
        """Return it for the fitted amplitude, or for so many times the watched one if that is larger."""
        least = factor * self.watched
        x = np.where(
            self.amplitude < 0, np.minimum(self.amplitude, -least), np.maximum(self.amplitude, least)
        )
        return np.asarray(x * (self.match - 0.5 * x * self.strength))


class Fit(NamedTuple):
    """The fault that explains a mean best, and what the mean says besides.

    Attributes
    ----------
    amplitude, lever
        Its multiple of the fault's direction, and the lever by which the size of a loss becomes that.
    weak
        Whether that is the size of a loss, and not of an offset.
    distinct, passes
        Whether it fits, and leads every other explanation; and whether its evidence suffices too.
    likelihood
        Its evidence. There is none unless the fault still shows.
    candidate, suspected
        Whether it has some evidence at its own size; and whether the baseline must not learn the mean.
    is_load, oddness
        Whether a load explains the mean; and its chi-square if none does and it is large, or else 0.
    """

    fault: np.ndarray
    amplitude: Array
    lever: Array
    weak: Mask
    distinct: Mask
    passes: Mask
    likelihood: Likelihood
    candidate: Mask
    suspected: Mask
    is_load: Mask
    oddness: Array

    @property
    def size(self) -> Array:
        return np.where(self.weak, coarse(self.amplitude * reciprocal(self.lever)), self.amplitude)

    @property
    def signed_fault(self) -> np.ndarray:
        return np.asarray(2 * self.fault + 1 + (self.amplitude < 0))


def _weights(c: Constants, work: Work, view: View) -> tuple[Array, Array]:
    """Return each row's variance beside the standing faults, and its weight in the fit.

    A large mean is known only to a share of itself, which limits what its fit can show.
    """
    errors = c.windows.errors[:, view.window]
    variance = view.variance + work.standing * errors
    return variance, rough_reciprocal(variance + dot(view.mean, view.mean) * errors)


def _directions(c: Constants, work: Work, view: View) -> Array:
    directions = c.windows.directions[..., view.window].swapaxes(0, 1)
    if c.carried:
        directions = np.where(view.carrier != 0, c.watches.typical[..., None], directions)
    return blended(c, work.position, directions)


def _rank(c: Constants, s: Lanes, view: View, directions: Array, weights: Array) -> tuple[Array, ...]:
    """Return each fault's amplitude, the chi-square that it explains, and that less its cost."""
    weighted = directions * weights[:, None]
    means, scales = own_means(c, s, view) if c.carried else (view.mean[:, None], None)
    match = coarse_sum(weighted * means)
    amplitudes = ratio(match, dot(weighted, directions))
    explained = match * amplitudes if scales is None else (match * scales) * amplitudes
    costs = np.where(bits(c, s.alarms), 0, c.watches.offset_cost[:, None])
    if c.has_losses:
        costs = np.where((c.watches.one_sided[:, None] != 0) & (amplitudes >= 0), 0, costs)
    if c.carried:
        stronger = (c.watches.first_view[:, None] != 0) & ~bits(c, s.alarms) & (amplitudes < 0)
        costs = np.where(view.carrier != 0, c.rules.stronger_cost * stronger, costs)
    return amplitudes, explained, explained - costs


def reading(c: Constants, s: Lanes, view: View, fault: np.ndarray, amplitude: Array) -> tuple[Array, ...]:
    """Return whether this view can blame it, whether as a loss, its lever, and the watched amplitude."""
    blamed, unit = s.alarms >> fault & 1 != 0, c.watches.offset_size[fault]
    usable, weak, lever = np.ones(len(s), bool), np.zeros(len(s), bool), np.ones_like(amplitude)
    if c.has_losses:
        one_sided, plain = c.watches.one_sided[fault] != 0, view.carrier == 0
        weak = ~plain | np.where(blamed, s.weak >> fault & 1 != 0, one_sided & (amplitude >= 0))
        usable = np.where(plain, one_sided | ~weak, view.carrier == fault + 1)
        lever = within(
            lever_means(c, s)[np.minimum(view.window, c.nw - 1), fault, s.index],
            c.rules.least_lever,
            c.rules.largest_lever,
        )
        unit = np.where(weak, lever, unit)
        if c.carried:
            unit = np.where(~plain & ~blamed & (amplitude < 0), unit * c.rules.stronger_size, unit)
    if c.bands:
        usable &= s.ringing >> fault & 1 == 0
    lasting = view.window == c.nw
    # A trim is an offset, so the baseline can blame only what was stated.
    usable &= ~lasting | weak | (c.watches.offset_cost[fault] == 0)
    if c.calibration:
        unit = np.where(lasting & (s.calibrating != 0), unit * c.rules.calibrating_size, unit)
    return usable, weak, lever, unit


def fit(c: Constants, s: Lanes, work: Work, view: View) -> Fit:
    rules, windows, mean, lasting = c.rules, c.windows, view.mean, view.window == c.nw
    energy, (variance, weights) = dot(mean, mean), _weights(c, work, view)
    squares = weights * (mean * mean)
    total = ordered_sum(squares)
    unpushed = ordered_sum(squares[c.unpushed]) if c.unpushed else 0 * total

    directions = _directions(c, work, view)
    amplitudes, explained, scores = _rank(c, s, view, directions, weights)
    own = (fault := scores.argmax(axis=0)), s.index
    best, scores[own] = scores[own], NO_RIVAL
    # In the baseline a load is a rival, so a lasting fault must show where none acts.
    load = np.where(lasting & bool(c.loads), (total - unpushed) - rules.margin, NO_RIVAL)
    lead, most = best - np.maximum(scores.max(axis=0), load), windows.most_misfit[view.window]
    usable, weak, lever, unit = reading(c, s, view, fault, amplitude := coarse(amplitudes[own]))
    distinct = usable & (total - explained[own] < most) & (lead > rules.margin)

    # That something changed is known better than what, so the evidence allows only for standing faults.
    sharp, g = rough_reciprocal(variance), directions[:, fault, s.index]
    weighted = g * sharp
    match, strength = coarse_sum(weighted * mean), coarse(dot(weighted, g))
    plain = ~lasting & (view.carrier == 0)
    fades = (
        plain
        & (view.window != 0)
        & (c.watches.persists[fault] != 0)
        & ((coarse_sum(weighted * work.e) < match) != (amplitude < 0))
    )
    candidate = usable & (amplitude * (match - 0.5 * amplitude * strength) > rules.suspicion)

    is_load = plain & bool(c.loads) & (unpushed < most)
    oddness = dot(sharp, mean * mean) * (~lasting & ~is_load & (energy > rules.odd_energy))
    if c.carried:
        oddness = np.where(view.carrier != 0, oddness * rules.carried_oddness, oddness)
    large = (
        candidate & ~lasting & (s.alarms >> fault & 1 == 0) & (np.abs(amplitude) > rules.release_size * unit)
    )
    likelihood = Likelihood(amplitude, rules.least_size * unit, match * ~fades, strength * ~fades)
    passes = distinct & (likelihood.at_least() > windows.thresholds[fault, view.window])
    if c.has_losses:
        # No part loses more than all. One that lags its command can seem to, for a few steps.
        brief = plain & (view.window < c.brief_windows)
        passes &= ~(weak & brief & (amplitude * c.watches.share[fault] > lever))
    return Fit(
        fault,
        amplitude,
        lever,
        weak,
        distinct,
        passes,
        likelihood,
        candidate=candidate,
        suspected=large | (oddness > windows.odd_level[view.window]),
        is_load=is_load,
        oddness=oddness,
    )


def is_mostly_load(c: Constants, view: View) -> Mask:
    """Whether a mean lies nearly all on the outputs that a load pushes. A large one shows on others too."""
    squares = view.mean * view.mean
    return np.asarray(ordered_sum(squares[c.unpushed]) < c.rules.load_leak * ordered_sum(squares))


def retracts(c: Constants, s: Lanes, work: Work, view: View) -> Mask:
    """Whether the outputs that no load pushes lack what a young blame predicts, once its onset has passed."""
    fault = np.maximum(s.former - 1, 0)
    young = (s.since > c.past) & (s.since < c.rules.young) & (s.former != 0) & (s.alarms >> fault & 1 != 0)
    if not (c.loads and c.unpushed and young.any()):
        return np.zeros(len(s), bool)
    added = coarse(s.sizes[fault, s.index] * work.signatures[:, fault, s.index])
    weights = rough_reciprocal(view.variance + c.rules.gain_variance * added * added)
    gain = coarse_sum((weights * added * (2 * view.mean + added))[c.unpushed])
    return np.asarray(
        young & (view.window < c.nw) & (view.carrier == 0) & (-gain > c.windows.retraction[view.window])
    )
