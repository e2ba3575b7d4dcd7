"""One step of the detector, in the order of its parts. The C is in ``running.c.j2``."""

from typing import NamedTuple

import numpy as np

from fefgen.base.arrays import Array
from fefgen.kernel.detector import blame, evidence, oddity, residual, tones, trim
from fefgen.kernel.detector.arithmetic import coarse, dot, inverse_root, ratio, reciprocal
from fefgen.kernel.detector.constants import LEAST_SENSOR_GAIN, SUSPICIOUS_REPEATS, Constants
from fefgen.kernel.detector.evidence import Leader
from fefgen.kernel.detector.lanes import Lanes, Mask, put
from fefgen.kernel.detector.residual import Work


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
    oddity.count_spin_up(c, s, entries)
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
    """Scale each output by its noise. A large value is known only to a share of itself and of the largest."""
    rules, squares = c.rules, work.e * work.e
    largest = squares.max(axis=0)
    common = np.maximum(s.noise, largest * rules.cross_error)
    now = np.maximum(squares * rules.own_error, work.jumps * rules.jump_error)
    lately = s.rough * c.rough_noise
    if rules.wander_noise:
        lately = np.maximum(s.wander * rules.wander_noise, lately)
    work.scales = inverse_root(np.maximum(np.maximum(now, lately), common)) * work.trust
    work.weights = work.scales * work.scales
    work.weighted = work.e * work.weights
    work.energy = dot(work.e, work.weighted)
    work.share = coarse(s.noise * reciprocal(np.maximum(s.noise, largest * rules.own_error)))


def follow_noise(c: Constants, s: Lanes, work: Work, explained: Array) -> Array:
    """Return this step's variance. It may only grow by a factor, so one wild value deafens nothing."""
    rules, energy = c.rules, coarse(work.energy)
    share = coarse(ratio(np.maximum(energy - coarse(explained), 0), energy))
    left = coarse(dot(work.e, work.e) * work.trust) * share * rules.per_output
    variance = np.minimum(left, rules.outlier * s.noise)
    s.noise[:] = np.maximum(s.noise + rules.noise_smoothing * (variance - s.noise), rules.calm * s.usual)
    return np.asarray(variance)


def decide(c: Constants, s: Lanes, leader: Leader, fitting: Mask, humming: np.ndarray) -> tuple[Mask, Mask]:
    """Blame the leader, or revise the fault that stands on its channel, if it wins.

    Return where that was done, and where it won but no slot was free.
    """
    fault, own = c.fault[leader.hypothesis], (leader.hypothesis, s.index)
    standing, room = blame.stands(s, fault), blame.has_room(s)
    # A blame that ends too soon returns, which costs less than one that stands in vain.
    enough = leader.score > np.where(standing, c.rules.ending_share * s.threshold[own], s.threshold[own])
    if not (wins := fitting & enough).any():
        return wins, wins
    wins &= evidence.is_clear(c, s, leader, standing)
    blame.revise(c, s, wins & standing, leader, may_end=humming >> fault & 1 == 0)
    new, lagging = wins & ~standing, oddity.is_spinning_up(c, s, fault)
    put(s.doubt, new & lagging, 2)
    blame.blame(c, s, new & ~lagging & room, leader.hypothesis, leader.size, s.strength[own], s.age[own])
    return wins & (standing | (~lagging & room)), new & ~lagging & ~room


def blame_frozen(c: Constants, s: Lanes, frozen: Mask, matters: Mask) -> None:
    """A watched sensor that is frozen is blamed as soon as that matters."""
    fault = c.watching[frozen.argmax(axis=0)]
    watched, fault = frozen.any(axis=0) & (fault >= 0), np.maximum(fault, 0)
    named = watched & matters & ~blame.stands(s, fault) & blame.has_room(s)
    blame.blame(c, s, named, c.additive[fault], s.least, s.least, np.full(len(s), c.past))


def judge(c: Constants, s: Lanes, work: Work) -> Statistics:
    """Weigh one step's evidence."""
    rules, blamed = c.rules, blame.subtract(c, s, work)
    frozen = oddity.check_sensors(c, s, work)
    weigh(c, s, work)
    trusted, watching = (s.repeats < SUSPICIOUS_REPEATS).all(axis=0), s.learned >= c.relearning
    least = np.where(s.calibrating != 0, rules.gross * s.least, s.least) if c.calibration else s.least

    leader = evidence.find_leader(c, s, evidence.extend(c, s, work, least, watching), least)
    recent = oddity.follow_recent(c, s, work, watching, s.steps[leader.highest, s.index] < c.least_steps)
    busy = np.count_nonzero(s.steps, axis=0) > c.busy
    level = s.odd_level * s.usual + rules.direction_error * blamed
    suspected, odd = leader.top > s.threshold[leader.highest, s.index], recent > level
    left = blame.track(c, s, work, np.where(watching, ~suspected, s.tracking != 0))
    trim.learn(c, s, work, left, ~suspected)

    powers, humming = np.zeros((0, 0, len(s))), np.zeros(len(s), int)
    if c.bins:
        tones.resonate(c, s, work)
        powers, humming = tones.judge_tones(c, s, tones.eligible(c, s, leader) * trusted)
    fitting = evidence.fits(c, leader, blame.stands(s, c.fault[leader.hypothesis])) & trusted
    decided, crowded = decide(c, s, leader, fitting, humming)
    if frozen.any():
        blame_frozen(c, s, frozen, suspected | odd)
    oddity.doubt(c, s, (suspected | odd) & ~fitting, crowded, suspected & ~decided, recent, level)
    # A trim that has never moved holds nothing.
    judging = trusted & ~(suspected | odd | busy) & (s.learned >= c.window) & (s.learned < c.judged_until)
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
            put(losses, own & scaled, np.where(added > 0, added, 0))
            gain = reciprocal(np.maximum(1 - added, c.real(LEAST_SENSOR_GAIN)))
            added = np.where(np.isin(source, list(c.own)), added * gain, added) if c.own else added
            added = np.where(scaled, added * s.window[c.lossy[source * scaled], 0, s.index], added)
        put(f, own, added)
    for place, fault in enumerate(c.ringers if c.bins else ()):
        put(f[fault], s.ringing >> fault & 1 != 0, s.tone[place])
    return f
