"""The evidence for each hypothesis, and whether the best one fits. The C is in ``evidence.c.j2``.

A hypothesis says that one fault began some steps ago. Its score is the log-likelihood of that against no
fault, and as in a CUSUM test it starts afresh whenever that scores better. A step counts as one of the stated
size, or of its own if it clearly shows another, so nothing is assumed of how a fault changes with time.
Scores detect. Faults that look alike are told apart by what each leaves over.
"""

from typing import NamedTuple

import numpy as np

from fefgen.base.arrays import Array
from fefgen.kernel.detector.arithmetic import coarse, dot, reciprocal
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

    index: np.ndarray
    score: Array
    size: Array
    lead: Array
    misfit: Array
    explained: Array
    top: Array
    highest: np.ndarray


def step_score(c: Constants, match: Array, strength: Array, size: Array, least: Array) -> Array:
    """Return the log-likelihood of one step. A ``size`` that was fitted to it pays a penalty."""
    size = np.minimum(np.maximum(size, least), c.largest)
    fitted = size * (match - 0.5 * size * strength) - c.rules.size_penalty
    return np.asarray(np.maximum(least * (match - 0.5 * least * strength), fitted))


def extend(c: Constants, s: Lanes, work: Work, least: Array, watching: Mask) -> Leader:
    """Carry each hypothesis through this step, or start it afresh: a fault may begin now, or have crept in."""
    g = coarse(work.signatures * work.scales[:, None, None])
    keep, least = c.rules.keep, np.minimum(least, c.largest)
    ages = np.empty((3, *s.age.shape), int)
    ages[0], ages[1], ages[2] = c.onset[:, None], c.past, s.age
    places = (c.source[:, None] * (c.past + 1) + ages) * len(s) + s.index
    matches, strengths = coarse(dot(g, work.scaled[:, None, None])).take(places), dot(g, g).take(places)
    alongs = coarse(matches * reciprocal(strengths + c.rules.faint))
    gains = step_score(c, matches * c.sign, strengths, alongs * c.sign, least)
    paths = gains.copy()
    paths[2] = np.where(s.steps != 0, keep * s.score + gains[2], 0)
    path = paths.argmax(axis=0)
    chosen = path * path.size + np.arange(path.size).reshape(path.shape)
    score = coarse(paths.take(chosen))
    held, goes_on = (score > 0) & watching, path == 2

    kept = keep * goes_on
    left = work.scaled[:, None] - alongs.take(chosen) * g.reshape(c.ny, -1)[:, places.take(chosen)]
    put(s.left, held, coarse(kept * s.left + left))
    put(s.count, held, kept * s.count + 1)
    put(s.score, held, score)
    put(s.match, held, coarse(kept * s.match + matches.take(chosen) * c.sign))
    put(s.strength, held, coarse(kept * s.strength + strengths.take(chosen)))
    put(s.age, held, np.minimum(ages.take(chosen) + 1, c.past))
    s.steps[:] = np.minimum(s.steps * goes_on + 1, c.least_steps) * held
    return find_leader(c, s, gains.take(chosen), least)


def find_leader(c: Constants, s: Lanes, gains: Array, least: Array) -> Leader:
    """Rank by misfit those whose score is near the highest. The others lose what they fall short by."""
    rules, held = c.rules, s.steps != 0
    scores, misfits = s.score * held, dot(s.left, s.left) * reciprocal(s.count + ~held) * held
    top = scores.max(axis=0)
    # An abrupt loss is far likelier than what looks like it. That decides, if a short wait does not.
    young = (s.count < rules.patience) | (scores < rules.young_share * s.threshold)
    abrupt = held & c.weakens & young & (s.match > rules.abrupt_share * least * s.strength)
    odds = rules.loss_odds + rules.growing_odds * np.minimum(s.count, rules.patience)
    ranks = np.minimum(scores, rules.contender_share * top) - 0.5 * misfits
    index, lead = lead_of(c, s, np.where(abrupt & (ranks > 0), ranks + odds, ranks), rules.margin)
    own = index, s.index
    size = coarse(s.match[own] * reciprocal(s.strength[own] + rules.faint))
    size = np.minimum(np.maximum(size, 0), c.largest[index, 0])
    return Leader(index, scores[own], size, lead, misfits[own], 2 * gains[own] * held[own], top, scores.argmax(axis=0))


def lead_of(c: Constants, s: Lanes, ranks: Array, bonus: Array) -> tuple[np.ndarray, Array]:
    """Return the best hypothesis, and its lead over every other fault. A part that failed before is likelier."""
    ranks = np.where((ranks > 0) & (c.fault[:, None] + 1 == s.former), ranks + bonus, ranks)
    index = ranks.argmax(axis=0)
    rivals = np.where(c.fault[:, None] != c.fault[index], ranks, 0)
    return index, ranks[index, s.index] - np.maximum(rivals.max(axis=0), 0)


def fits(c: Constants, leader: Leader) -> Mask:
    return np.asarray((leader.score > 0) & (leader.misfit <= 2 * c.rules.direction_error * leader.score + c.rules.chance))


def is_clear(c: Constants, leader: Leader) -> Mask:
    return np.asarray(leader.lead > c.rules.margin + c.rules.lead_share * leader.score)
