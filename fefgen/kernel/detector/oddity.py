"""What is wrong although no watched fault fits. The C is in ``oddity.c.j2``."""

import numpy as np

from fefgen.base.arrays import Array
from fefgen.kernel.detector.arithmetic import coarse, dot, ordered_sum
from fefgen.kernel.detector.blame import relearn
from fefgen.kernel.detector.constants import Constants
from fefgen.kernel.detector.lanes import Lanes, Mask, put
from fefgen.kernel.detector.residual import Work


def count_repeats(c: Constants, s: Lanes, entries: Array) -> None:
    """A noisy sensor that repeats its value exactly is frozen, or at its rail."""
    same = (entries[c.nu :] == s.window[c.nu :, 0]) & c.noticed
    s.repeats[:] = np.minimum(s.repeats + 1, c.frozen_after) * same


def flag(c: Constants, s: Lanes, mask: Mask, suspect: np.ndarray) -> None:
    """Raise the flag for a window's length. The first suspect of a spell stays."""
    put(s.suspect, mask & (s.unexplained == 0), suspect + 1)
    put(s.unexplained, mask, c.window)


def check_sensors(c: Constants, s: Lanes, work: Work, blamed: Array) -> Mask:
    """Flag a sensor that is frozen, or far noisier than in the log. Return which outputs are frozen."""
    rules, change = c.rules, work.e - s.residual
    s.residual[:], work.jumps = work.e, change * change
    level = np.maximum(s.usual, 1)
    # A standing fault is known only roughly, and so may shake the residual.
    shaken = np.maximum(work.jumps - rules.direction_error * blamed, 0)
    power = np.minimum(shaken * c.per_rough, rules.roughest * level)
    s.rough[:] = coarse(s.rough + rules.noise_smoothing * (power - s.rough))
    s.unexplained[:] = np.maximum(s.unexplained - 1, 0)
    s.suspect *= s.unexplained != 0
    frozen = s.repeats >= c.frozen_after
    odd = np.where(frozen.any(axis=0), frozen, (s.rough > level) & (2 * s.rough > np.minimum(ordered_sum(s.rough), rules.roughest * 1.5 * level)))
    if odd.any():
        odd &= (c.watching[:, None] < 0) | (s.alarms >> np.maximum(c.watching, 0)[:, None] & 1 == 0)
        flag(c, s, odd.any(axis=0) & ~is_ringing(c, s), np.where(odd, s.rough + 1, 0).argmax(axis=0))
    return np.asarray(frozen)


def is_ringing(c: Constants, s: Lanes) -> Mask:
    return np.asarray(s.ringing != 0) if c.bins else np.zeros(len(s), bool)


def follow_recent(c: Constants, s: Lanes, work: Work, watching: Mask) -> Array:
    """Smooth what is left of the residual. Return the energy of that."""
    put(s.recent, watching, coarse(s.recent + c.rules.recent_smoothing * (work.e - s.recent)))
    return dot(s.recent, s.recent)


def follow_wander(c: Constants, s: Lanes, quiet: Mask) -> None:
    """An output that drifts more than in the log, as the lift does under a parcel, counts for less."""
    power = np.minimum(s.recent * s.recent, c.rules.outlier * (s.wander + c.rules.recent_smoothing))
    put(s.wander, quiet, coarse(s.wander + c.rules.noise_smoothing * (power - s.wander)))


def doubt(c: Constants, s: Lanes, misfit: Mask, crowded: Mask, tied: Mask, recent: Array, level: Array) -> None:
    """Give up on a change that nothing fits for long, and learn it. Flag it, unless it is small or a load."""
    rules = c.rules
    growth = np.where(misfit | crowded, rules.misfit_doubt, np.where(tied, rules.tie_doubt, -rules.misfit_doubt))
    s.doubt[:] = coarse(np.maximum(s.doubt + growth, 0))
    if (given_up := s.doubt >= 1).any():
        loads = coarse(dot(c.loads, s.recent[:, None]))
        other = recent - dot(loads, loads) if len(loads) else recent
        is_load = (other <= rules.direction_error * recent) | (other <= level) & (recent > level)
        odd = crowded | (~is_load & (other > level))
        flag(c, s, given_up & odd & ~is_ringing(c, s), np.abs(s.recent).argmax(axis=0))
        # A load or a second fault must not change the size of one that stands.
        relearn(s, given_up, tracking=~(is_load | crowded))
