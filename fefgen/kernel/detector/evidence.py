"""The evidence for each hypothesis, and whether the best one fits. The C is in ``evidence.c.j2``.

A hypothesis says that one fault began some steps ago. Its score is the log-likelihood of that against no
fault, and as in a CUSUM test it starts afresh once that falls to zero. A step counts as one of the stated
size, or of its own if it clearly shows another, so nothing is assumed of how a fault changes with time.
Scores detect. Faults that look alike are told apart by what each leaves over.
"""

from typing import NamedTuple

import numpy as np

from fefgen.base.arrays import Array
from fefgen.kernel.detector.arithmetic import coarse, dot, ratio, reciprocal
from fefgen.kernel.detector.constants import Constants
from fefgen.kernel.detector.lanes import Lanes, Mask, put
from fefgen.kernel.detector.residual import Work


class Leader(NamedTuple):
    """The hypothesis that explains a change best. Its ``score`` is 0 if none is held.

    Attributes
    ----------
    lead
        Over the best hypothesis of another fault.
    misfit
        The energy of the mean that it has left over since its onset.
    explained
        Its part of this step's energy.
    top, highest
        The highest score, and its hypothesis. That is another if it fits badly.
    """

    hypothesis: np.ndarray
    score: Array
    size: Array
    lead: Array
    misfit: Array
    explained: Array
    top: Array
    highest: np.ndarray


class Fit(NamedTuple):
    """A signature against this step's residual: their product, its own, and the ratio of those."""

    match: Array
    strength: Array
    size: Array


def fit_of(work: Work, g: Array, weighted: Array) -> Fit:
    """The first axis of ``g`` is that of the outputs, and the last that of the lanes."""
    between = (slice(None),) + (None,) * (g.ndim - 2)
    match, strength = coarse(dot(g, weighted[between])), dot(g * work.weights[between], g)
    return Fit(match, strength, coarse(ratio(match, strength)))


def gain_of(c: Constants, fit: Fit, least: Array) -> Array:
    """Return the log-likelihood of one step. A size that was fitted to it pays a penalty."""
    size = np.minimum(np.maximum(fit.size, least), c.largest)
    fitted = size * (fit.match - 0.5 * size * fit.strength) - c.rules.size_penalty
    return np.asarray(np.maximum(least * (fit.match - 0.5 * least * fit.strength), fitted))


def extend(c: Constants, s: Lanes, work: Work, least: Array, watching: Mask) -> Array:
    """Carry each hypothesis through this step, or start it afresh. Return what each gained.

    Of two opposite ones, only one is held. Where an onset has a signature of its own, a step is also tried
    the other way: as a new onset of a fault that is held, or as a fault that has crept in.
    """
    was_held = s.steps != 0
    ages = np.empty((2, *s.age.shape), int)
    ages[0], ages[1] = c.onset[:, None], np.where(was_held, s.age, c.past)
    places = (c.source[:, None] * (c.past + 1) + ages) * len(s) + s.index
    g = work.signatures.reshape(c.ny, -1).take(places, axis=1) * c.sign
    fit = fit_of(work, g, work.weighted)
    gains, keep = gain_of(c, fit, least), c.rules.keep * was_held
    going_on = keep * s.score + gains[1]
    # The second of a pair is tried if this step points its way, and else the first.
    seconds = fit.match[:, c.second] > 0
    seconds[1] = was_held[c.second] | (seconds[1] & ~was_held[c.first])
    tried = np.arange(len(c.fault))[:, None] == np.where(seconds, c.second[:, None], c.first[:, None])
    new, old = (
        np.where(one[c.first], value[c.first], value[c.second])
        for one, value in zip(tried, (gains[0], going_on), strict=True)
    )
    goes_on = was_held[c.first] | was_held[c.second]
    afresh = np.where(goes_on, c.restarts & (new > old), ~(c.restarts & (old > new)))

    def chosen(values: np.ndarray) -> np.ndarray:
        return np.where(afresh, values[..., 0, :, :], values[..., 1, :, :])

    score, keep = coarse(np.where(afresh, gains[0], going_on)), keep * ~afresh
    held = (score > 0) & chosen(tried) & watching
    left = (work.e[:, None] - chosen(fit.size) * chosen(g)) * work.scales[:, None]
    sums = s.left.swapaxes(0, 1)
    put(sums, held, coarse(keep * sums + left))
    put(s.count, held, keep * s.count + 1)
    put(s.score, held, score)
    put(s.match, held, coarse(keep * s.match + chosen(fit.match)))
    put(s.strength, held, coarse(keep * s.strength + chosen(fit.strength)))
    put(s.age, held, np.minimum(chosen(ages) + 1, c.past))
    s.steps[:] = np.minimum(s.steps * ~afresh + 1, c.least_steps) * held
    return chosen(gains)


def find_leader(c: Constants, s: Lanes, gains: Array, least: Array) -> Leader:
    """Rank by misfit those whose score is near the highest. The others lose what they fall short by."""
    rules, held, left = c.rules, s.steps != 0, s.left.swapaxes(0, 1)
    scores, misfits = s.score * held, dot(left, left) * reciprocal(s.count + ~held) * held
    top = scores.max(axis=0)
    ranks = np.minimum(scores, rules.contender_share * top) - 0.5 * misfits - c.handicap
    # An abrupt loss is far likelier than what looks like it. That decides, if a short wait does not.
    abrupt = is_young(c, s, rules.patience) & (s.match > rules.abrupt_share * least * s.strength)
    odds = (
        np.minimum(rules.loss_odds + rules.growing_odds * s.count, rules.most_odds)
        + rules.lead_share * scores
    )
    favoured = abrupt & c.weakens & (ranks > 0) & (s.alarms | s.former == 0)
    index, lead = lead_of(c, s, np.where(favoured, ranks + odds, ranks) * held, rules.margin)
    own = index, s.index
    size = coarse(ratio(s.match[own], s.strength[own]))
    size = np.minimum(np.maximum(size, 0), c.largest[index, 0])
    explained = np.maximum(2 * gains[own], 0) * held[own]
    return Leader(index, scores[own], size, lead, misfits[own], explained, top, scores.argmax(axis=0))


def is_young(c: Constants, s: Lanes, steps: Array) -> Mask:
    """Mark the hypotheses that are young in steps, or, where evidence comes slowly, in their score."""
    return np.asarray((s.count < steps) | (s.score < c.rules.young_share * s.threshold))


def lead_of(c: Constants, s: Lanes, ranks: Array, bonus: Array) -> tuple[np.ndarray, Array]:
    """Return the best hypothesis, and its lead over other faults. One that has just ended is likelier."""
    ranks = np.where(ranks > 0, np.where(c.fault[:, None] + 1 == s.former, ranks + bonus, ranks), 0)
    index = ranks.argmax(axis=0)
    return index, ranks[index, s.index] - np.where(c.fault[:, None] != c.fault[index], ranks, 0).max(axis=0)


def fits(c: Constants, leader: Leader, standing: Mask) -> Mask:
    """A change to a fault that is ``standing`` blames nobody, so it is given twice the chance."""
    chance = np.where(standing, 2 * c.rules.chance, c.rules.chance)
    allowed = c.rules.direction_error * (2 * leader.score) + chance
    return np.asarray((leader.score > c.rules.contender_share * leader.top) & (leader.misfit <= allowed))


def is_clear(c: Constants, s: Lanes, leader: Leader, standing: Mask) -> Mask:
    """Whether the leader stands out, and still shows. ``standing`` marks one of a fault that is blamed.

    An oddity or a failed part upsets the model, so another is blamed only for a change out of calm running.
    """
    rules, own = c.rules, (leader.hypothesis, s.index)
    shows = (s.steps[own] >= c.least_steps) & (leader.explained > 0) & (leader.lead > rules.margin)
    alone = (s.alarms | s.former == 0) | (c.fault[leader.hypothesis] + 1 == s.former)
    settled = is_young(c, s, 2 * rules.patience)[own] & (s.learned >= c.window)
    settled &= s.noise < rules.outlier * s.usual
    ahead = leader.lead > rules.margin + rules.lead_share * leader.score
    growing = leader.explained > rules.tie_doubt * (2 * leader.score)  # by more than it fades
    return np.asarray(shows & (standing | (ahead & growing & (s.upset == 0) & (alone | settled))))
