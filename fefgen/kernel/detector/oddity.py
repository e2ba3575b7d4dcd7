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


def count_spin_up(c: Constants, s: Lanes, entries: Array) -> None:
    """A motor that was all but stopped lags its command for a while, which is no failure."""
    if len(c.curved):
        stopped = entries[c.lossy[c.curved]] > c.stopped
        s.spinning_up[:] = np.where(stopped, c.relearning + 1, np.maximum(s.spinning_up - 1, 0))


def is_spinning_up(c: Constants, s: Lanes, fault: np.ndarray) -> Mask:
    if not len(c.curved):
        return np.zeros(len(s), bool)
    return np.asarray(((s.spinning_up != 0) & (c.curved_faults == fault)).any(axis=0))


def flag(c: Constants, s: Lanes, mask: Mask, suspect: np.ndarray) -> None:
    """Raise the flag for a window's length. The first suspect of a spell stays."""
    put(s.suspect, mask & (s.unexplained == 0), suspect + 1)
    put(s.unexplained, mask, c.window)


def check_sensors(c: Constants, s: Lanes, work: Work) -> Mask:
    """Flag a sensor that is frozen, or far noisier than in the log. Return which outputs are frozen."""
    rules, change, level = c.rules, work.e - s.residual, np.maximum(s.usual, 1)
    # Noise reverses the residual from step to step, which the onset of a fault does not.
    reversal = np.where(work.e * s.residual < 0, np.minimum(work.e * work.e, s.residual * s.residual), 0)
    s.residual[:], work.jumps = work.e, change * change
    power = np.minimum(reversal * c.per_rough, rules.roughest * level)
    s.rough[:] = coarse(s.rough + rules.rough_smoothing * (power - s.rough))
    s.upset[:] = np.maximum(s.upset - 1, 0)
    s.unexplained[:] = np.maximum(s.unexplained - 1, 0)
    s.suspect *= s.unexplained != 0
    frozen = s.repeats >= c.frozen_after
    odd = np.where(frozen.any(axis=0), frozen, s.rough > level)
    if odd.any():
        odd &= (c.watching[:, None] < 0) | (s.alarms >> np.maximum(c.watching, 0)[:, None] & 1 == 0)
        flag(c, s, odd.any(axis=0) & ~is_ringing(c, s), np.where(odd, s.rough, -1).argmax(axis=0))
    return np.asarray(frozen)


def is_ringing(c: Constants, s: Lanes) -> Mask:
    return np.asarray(s.ringing != 0) if c.bins else np.zeros(len(s), bool)


def follow_recent(c: Constants, s: Lanes, work: Work, watching: Mask, quiet: Mask) -> Array:
    """Smooth what is left of the residual. Return the energy of that.

    An output that drifts more than in the log, as the lift does under a parcel, comes to count for less.
    """
    rules = c.rules
    put(s.recent, watching, coarse(s.recent + rules.recent_smoothing * (work.e - s.recent)))
    squares = s.recent * s.recent
    if rules.wander_noise:
        power = np.minimum(squares, rules.outlier * (s.wander + rules.recent_smoothing))
        put(s.wander, watching & quiet, coarse(s.wander + rules.noise_smoothing * (power - s.wander)))
    return ordered_sum(squares)


def doubt(
    c: Constants, s: Lanes, misfit: Mask, crowded: Mask, tied: Mask, recent: Array, level: Array
) -> None:
    """Give up on a change that nothing fits for long, and learn it. Flag it, unless it is small or a load."""
    rules = c.rules
    # Beside a fault that stands, only a young hypothesis is blamed, so a tie is left to the trim.
    tie = np.where(s.alarms != 0, max(rules.trim_gain, rules.tie_doubt), rules.tie_doubt)
    growth = np.where(misfit | crowded, rules.misfit_doubt, np.where(tied, tie, -rules.misfit_doubt))
    s.doubt[:] = coarse(np.maximum(s.doubt + growth, 0))
    if (given_up := s.doubt >= 1).any():
        loads = coarse(dot(c.loads, s.recent[:, None]))
        other = recent - dot(loads, loads) if len(loads) else recent
        is_load = (other <= rules.direction_error * recent) | ((other <= level) & (recent > level))
        odd = crowded | (~is_load & (other > level))
        flag(c, s, given_up & odd & ~is_ringing(c, s), np.abs(s.recent).argmax(axis=0))
        put(s.upset, given_up & odd, c.window)
        # A load or a second fault must not change the size of one that stands.
        relearn(s, given_up, tracking=~(is_load | crowded))
