"""The faults that stand: blaming one, following its size, and ending it. The C is in ``blame.c.j2``.

Each stands in a slot, and is taken off the residual. A later change of the same channel, such as the fault's
end, then shows as one more hypothesis of that channel.
"""

import numpy as np

from fefgen.base.arrays import Array
from fefgen.kernel.detector.arithmetic import coarse, dot, ratio, reciprocal
from fefgen.kernel.detector.constants import Constants
from fefgen.kernel.detector.evidence import Leader, fit_of
from fefgen.kernel.detector.lanes import Lanes, Mask, put
from fefgen.kernel.detector.residual import Work, signature


def stands(s: Lanes, fault: np.ndarray) -> Mask:
    return np.asarray(s.alarms >> fault & 1 != 0)


def has_room(s: Lanes) -> Mask:
    return np.asarray((s.blamed == 0).any(axis=0))


def slot_of(c: Constants, s: Lanes, fault: np.ndarray) -> Mask:
    """Mark the slot in which this fault stands."""
    return np.asarray((s.blamed != 0) & (c.fault[s.blamed - 1] == fault))


def _subtracted(c: Constants, s: Lanes, slot: int) -> tuple[Mask, Array]:
    """A fault counts for no less than its release size, so that its end is a change that shows."""
    steady = s.blamed[slot] != 0
    if c.bins:
        steady = steady & (s.ringing >> c.fault[s.blamed[slot] - 1] & 1 == 0)
    return steady, np.maximum(s.size[slot], c.rules.release * s.least)


def subtract(c: Constants, s: Lanes, work: Work) -> Array:
    """Set ``work.e``. Return the energy of the faults that were taken off it."""
    e, blamed = work.r - s.trim, np.zeros(len(s), c.dtype)
    for slot in range(c.slots if s.alarms.any() else 0):
        steady, size = _subtracted(c, s, slot)
        added = coarse(size * signature(c, s, work, s.blamed[slot] - 1, s.since[slot]))
        put(e, steady, e - added)
        put(blamed, steady, blamed + dot(added, added))
    work.e = coarse(e)
    return blamed


def track(c: Constants, s: Lanes, work: Work, tracking: Mask) -> Array:
    """Follow each standing fault's size. Return what is left of ``work.e`` for the trim to learn."""
    left = work.e
    for slot in range(c.slots if s.alarms.any() else 0):
        steady, subtracted = _subtracted(c, s, slot)
        index, size, active = s.blamed[slot] - 1, s.size[slot], steady & tracking
        g = signature(c, s, work, index, s.since[slot])
        fit = fit_of(work, g, left * work.weights)
        # Old evidence fades only as new evidence comes, so a part at its zero keeps its size.
        scale = np.maximum(size, 1)
        most = c.rules.memory * s.threshold[index, s.index] * reciprocal(scale * scale)
        evidence = np.minimum(s.evidence[slot], most) + fit.strength
        change = ratio(coarse(fit.match + (subtracted - size) * fit.strength), evidence)
        put(size, active, coarse(_within(size + change, c.largest[index, 0])))
        put(s.evidence[slot], active, evidence)
        # The weights change from step to step, and with them the trim would keep a part of the fault.
        left = np.where(active, coarse(left - coarse(ratio(coarse(dot(g, left)), dot(g, g))) * g), left)
        put(s.since[slot], steady, np.minimum(s.since[slot] + 1, c.past))
    return np.asarray(left)


def _within(size: Array, largest: Array) -> Array:
    return np.asarray(np.minimum(np.maximum(size, 0), largest))


def blame(
    c: Constants, s: Lanes, mask: Mask, index: np.ndarray, size: Array, evidence: Array, age: np.ndarray
) -> None:
    """Put a hypothesis into the first free slot."""
    free = s.blamed == 0
    slot = mask & free & (np.cumsum(free, axis=0) == 1)
    put(s.blamed, slot, index + 1)
    put(s.size, slot, coarse(size))
    put(s.evidence, slot, evidence)
    put(s.since, slot, age)
    s.alarms |= mask << c.fault[index]
    relearn(s, mask, tracking=True)


def revise(c: Constants, s: Lanes, mask: Mask, leader: Leader, may_end: Mask) -> None:
    """Add the leader to the fault that stands on its channel. End the blame if too little is left."""
    fault, index = c.fault[leader.hypothesis], s.blamed - 1
    slot, kept = mask & slot_of(c, s, fault), c.rules.release * s.least
    change = leader.size * (c.usual[leader.hypothesis, 0] * c.per_usual[index, 0])
    size = np.maximum(s.size, kept) + change
    put(s.size, slot, coarse(_within(size, c.largest[index, 0])))
    put(s.evidence, slot, s.strength[leader.hypothesis, s.index])
    relearn(s, mask, tracking=True)
    release(s, slot & may_end & (size < 0.5 * kept), fault)


def release(s: Lanes, slot: Mask, fault: np.ndarray) -> None:
    put(s.blamed, slot, 0)
    put(s.former, slot.any(axis=0), fault + 1)
    s.alarms &= ~(slot.any(axis=0) << fault)


def relearn(s: Lanes, mask: Mask, *, tracking: Mask | bool) -> None:
    """Learn the trim afresh, with no evidence meanwhile. After a blame, that fault's size is followed too."""
    put(s.learned, mask, 0)
    put(s.tracking, mask, tracking)
    put(s.steps, mask, 0)
    put(s.doubt, mask, 0)
    put(s.recent, mask, 0)
