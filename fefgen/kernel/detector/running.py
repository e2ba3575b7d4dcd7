"""One step of the detector, in the order of its parts. The C is in ``running.c.j2``."""

from typing import Any, NamedTuple

import numpy as np

from fefgen.base.arrays import Array
from fefgen.kernel.detector import blame, evidence, oddity, residual, tones, trim
from fefgen.kernel.detector.arithmetic import coarse, dot, inverse_root, reciprocal
from fefgen.kernel.detector.constants import FOR_EVER, LEAST_SENSOR_GAIN, Constants
from fefgen.kernel.detector.evidence import Leader
from fefgen.kernel.detector.lanes import Lanes, Mask, put
from fefgen.kernel.detector.residual import Work

_SUSPICIOUS_REPEATS = 2
"""A sensor that has repeated itself this often may be about to prove frozen, so nothing is blamed."""


class Statistics(NamedTuple):
    """What a step compared with its thresholds. The trials of a design set those from these."""

    hypothesis: np.ndarray
    score: Array
    recent: Array
    lasting: Array
    tones: Array


def update(
    c: Constants, s: Lanes, w: Array, admitted: Mask, first: Mask, misfit: Array | None = None
) -> Statistics | None:
    """Take one step in each lane. Return the statistics of those that are ``admitted`` as evidence.

    ``first`` marks the first step after a start. A trial adds to the filter's rows the ``misfit`` of a model
    that has not seen its data.
    """
    entries = residual.enter(c, w)
    oddity.count_repeats(c, s, entries)
    rows, losses = residual.run_filter(c, s, entries)
    rows = rows if misfit is None else rows + misfit
    position = residual.locate(c, s, w, first)
    if admitted.all():
        return judge(c, s, residual.finish_residual(c, s, rows, losses, position))
    if not len(lanes := np.flatnonzero(admitted)):
        return None
    part, place = s.copy_of(lanes), None if position is None else position[lanes]
    found = judge(c, part, residual.finish_residual(c, part, rows[:, lanes], losses[..., lanes], place))
    s.replace(lanes, part)
    return found


def weigh(c: Constants, s: Lanes, work: Work) -> None:
    """Scale each output by its noise. A large value is known only to a share of itself, and of the largest."""
    rules, squares = c.rules, work.e * work.e
    largest = squares.max(axis=0)
    common = np.maximum(s.noise, largest * rules.cross_error)
    own = np.maximum(squares * rules.own_error, work.jumps * rules.jump_error)
    variances = np.maximum(np.maximum(own, s.wander * rules.wander_noise), common)
    work.scales = inverse_root(variances) * work.trust
    work.scaled = coarse(work.e * work.scales)
    work.energy = dot(work.scaled, work.scaled)
    work.share = coarse(s.noise * reciprocal(np.maximum(s.noise, largest * rules.own_error)))


def follow_noise(c: Constants, s: Lanes, work: Work, explained: Array) -> Array:
    """Return this step's variance. It may only grow by a factor, so one wild value deafens nothing."""
    rules = c.rules
    share = np.maximum(work.energy - np.maximum(explained, 0), 0) * reciprocal(work.energy + rules.faint)
    left = coarse(dot(work.e, work.e) * work.trust) * coarse(share) * rules.per_output
    variance = np.minimum(left, rules.outlier * s.noise)
    s.noise[:] = np.maximum(s.noise + rules.noise_smoothing * (variance - s.noise), rules.calm * s.usual)
    return np.asarray(variance)


def decide(c: Constants, s: Lanes, leader: Leader, wins: Mask, humming: Any) -> Mask:
    """Blame the leader, or revise the fault that stands on its channel. Return where it had no room."""
    fault, own = c.fault[leader.index], (leader.index, s.index)
    standing, room = blame.stands(s, fault), blame.has_room(s)
    blame.revise(c, s, wins & standing, leader, may_end=humming >> fault & 1 == 0)
    evidence = s.strength[own] + c.rules.faint
    blame.blame(c, s, wins & ~standing & room, leader.index, leader.size, evidence, s.age[own])
    return wins & ~standing & ~room


def blame_frozen(c: Constants, s: Lanes, frozen: Mask, matters: Mask) -> None:
    """A watched sensor that is frozen is blamed as soon as that matters."""
    fault = c.watching[frozen.argmax(axis=0)]
    watched, fault = frozen.any(axis=0) & (fault >= 0), np.maximum(fault, 0)
    named = watched & matters & ~blame.stands(s, fault) & blame.has_room(s)
    blame.blame(c, s, named, c.additive[fault], s.least, s.least, np.full(len(s), c.past))


def judge(c: Constants, s: Lanes, work: Work) -> Statistics:
    rules, blamed = c.rules, blame.subtract(c, s, work)
    frozen = oddity.check_sensors(c, s, work, blamed)
    weigh(c, s, work)
    trusted = (s.repeats < _SUSPICIOUS_REPEATS).all(axis=0)
    least = np.where(s.calibrating != 0, rules.gross * s.least, s.least) if c.calibration else s.least
    watching = s.learned >= c.relearning

    leader = evidence.extend(c, s, work, least, watching)
    fault, recent = c.fault[leader.index], oddity.follow_recent(c, s, work, watching)
    threshold, level = s.threshold[leader.index, s.index], s.odd_level * s.usual + rules.direction_error * blamed
    suspected, odd = leader.top > s.threshold[leader.highest, s.index], recent > level
    oddity.follow_wander(c, s, watching & (s.steps[leader.highest, s.index] < c.least_steps))
    left = blame.track(c, s, work, np.where(watching, ~suspected, s.tracking != 0))
    trim.learn(c, s, work, left, ~suspected)

    powers, humming, misfit, crowded, tied = np.zeros((0, 0, len(s))), 0, suspected, suspected, suspected
    if c.bins:
        tones.resonate(c, s, work)
        powers, humming = tones.judge_tones(c, s, trusted)
    # A blame that ends too soon returns, which costs less than one that stands in vain.
    enough = leader.score > np.where(blame.stands(s, fault), rules.ending_share * threshold, threshold)
    if (suspected | odd | enough).any():
        fitting = evidence.fits(c, leader) & trusted
        clear = evidence.is_clear(c, leader)
        wins = enough & fitting & clear & (s.steps[leader.index, s.index] >= c.least_steps)
        crowded = decide(c, s, leader, wins, humming) if wins.any() else wins
        misfit, tied = (suspected | odd) & ~fitting, suspected & ~wins
        if frozen.any():
            blame_frozen(c, s, frozen, suspected | odd)
    oddity.doubt(c, s, misfit, crowded, tied, recent, level)
    judging = trusted & ~suspected & ~odd & (s.learned >= c.window)
    judging &= (s.learned < FOR_EVER) | (rules.trim_gain > 0)
    lasting = trim.judge_lasting(c, s, judging, least) if judging.any() else 0 * recent

    variance = follow_noise(c, s, work, leader.explained)
    if c.calibration:
        trim.calibrate(c, s, work, variance)
    return Statistics(leader.highest, leader.top, recent, lasting, powers)


def report(c: Constants, s: Lanes) -> Array:
    """Return each standing fault as what it adds to its channel, and set the shares that are lost."""
    f = np.zeros((c.nf, len(s)), c.dtype)
    losses = s.losses if len(c.lossy) else f.copy()
    losses[:] = 0
    for blamed, size in zip(s.blamed, s.size, strict=True) if s.alarms.any() else ():
        index = blamed - 1
        source, own = c.source[index], (blamed != 0) & (np.arange(c.nf)[:, None] == c.fault[index])
        added, scaled = size * c.stated[index, 0], source < len(c.lossy)
        if scaled.any():
            added = np.where(scaled, np.minimum(added, 1), added)
            put(losses, own & scaled, np.maximum(added, 0))
            gain = reciprocal(np.maximum(1 - added, c.real(LEAST_SENSOR_GAIN)))
            added = np.where(np.isin(source, list(c.own)), added * gain, added) if c.own else added
            added = np.where(scaled, added * s.window[c.lossy[source * scaled], 0, s.index], added)
        put(f, own, added)
    for place, fault in enumerate(c.ringers if c.bins else ()):
        put(f[fault], s.ringing >> fault & 1 != 0, s.tone[place])
    return f
