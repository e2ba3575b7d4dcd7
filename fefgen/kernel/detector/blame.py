"""The state machine: learning, blaming, and letting go. The C is in ``blame.c.j2``."""

import numpy as np

from fefgen.base.arrays import Array
from fefgen.designs.bounds import MAX_STEPS
from fefgen.kernel.detector.arithmetic import coarse, dot, reciprocal, rough_reciprocal, within
from fefgen.kernel.detector.constants import CONFIRMING_STEPS, Constants
from fefgen.kernel.detector.fit import Fit
from fefgen.kernel.detector.lanes import Lanes, Mask, put
from fefgen.kernel.detector.means import View
from fefgen.kernel.detector.residual import Work, bits, blended


def learn(c: Constants, s: Lanes, work: Work, learning: Mask) -> None:
    """The standing faults' sizes take up what is left, or else the baseline does.

    So the baseline is still that of the healthy plant when a fault ends.
    """
    put(s.learned, learning, np.minimum(s.learned + 1, MAX_STEPS))
    gain = np.maximum(reciprocal(np.maximum(s.learned, 1).astype(c.dtype)), c.windows.gain[c.nw])
    put(s.baseline, learning & (s.alarms == 0), coarse(s.baseline + gain * work.e))
    if s.alarms.any():
        following = learning & bits(c, s.alarms & ~s.ringing if c.bands else s.alarms)
        weighted = work.signatures * c.outputs.weight[:, None, None]
        # Old information fades only as new comes, so a part at its zero keeps its size.
        information = np.minimum(s.information, c.rules.memory) + dot(weighted, work.signatures)
        match = coarse(dot(weighted, work.e[:, None]))
        _resize(c, s, following, s.sizes + match * rough_reciprocal(np.where(following, information, 1)))
        put(s.information, following, information)


def _resize(c: Constants, s: Lanes, faults: Mask, sizes: Array) -> None:
    largest = c.watches.largest[:, None]
    put(s.sizes, faults, within(coarse(sizes), -largest, largest))


def restart(c: Constants, s: Lanes, mask: Mask) -> None:
    """After any change of the state, the means hold only what came since. The first has no memory."""
    put(s.means[1:], mask, 0)
    put(s.waited, mask, 0)
    if c.watches_sensors:
        put(s.onset, mask, 0)


def is_free(c: Constants, s: Lanes, fault: np.ndarray) -> Mask:
    """A failure upsets the plant, so for a while only the same part may be blamed anew."""
    return np.asarray((s.since > c.rules.hold) | (s.former == fault + 1))


def blame(c: Constants, s: Lanes, mask: Mask, fault: np.ndarray, size: Array, weak: Mask) -> None:
    """Blame a fault, or add to the size of one that stands. A loss replaces an offset."""
    bit, own = mask << fault, mask & (np.arange(c.nf)[:, None] == fault)
    new = bit & ~s.alarms != 0
    s.alarms |= bit
    s.standing += new
    put(s.former, new, fault + 1)
    put(s.since, new, 0)
    if c.has_losses:
        put(s.sizes, own & (weak != (s.weak & bit != 0)), 0)
        s.weak[:] = s.weak & ~bit | bit * weak
    # A change that would turn a fault round is its end.
    _resize(c, s, own, np.where((s.sizes + size) * s.sizes < 0, 0, s.sizes + size))
    put(s.information, own, c.rules.first_information)
    restart(c, s, mask)


def confirm(s: Lanes, fit: Fit, mask: Mask) -> None:
    """Count the steps in a row on which one fault was the candidate, with one sign. Noise keeps none."""
    candidate = fit.signed_fault * fit.candidate
    put(
        s.streak,
        mask,
        np.minimum(s.streak * (candidate == s.candidate) + 1, CONFIRMING_STEPS) * fit.candidate,
    )
    put(s.candidate, mask, candidate)


def accept(c: Constants, s: Lanes, work: Work, view: View, fit: Fit, mask: Mask) -> None:
    """Blame a fit. What the baseline had learned of that fault goes back."""
    blame(c, s, mask, fit.fault, fit.size, fit.weak)
    lasting = mask & (view.window == c.nw)
    shift = fit.amplitude * blended(c, work.position, c.watches.settled[:, fit.fault])
    put(s.baseline, lasting, coarse(s.baseline - shift))
    put(s.since, lasting, c.rules.young)


def retract(c: Constants, s: Lanes, mask: Mask) -> None:
    """Take the latest blame back, and learn the load."""
    put(s.sizes, mask & (np.arange(c.nf)[:, None] + 1 == s.former), 0)
    put(s.learned, mask, 0)
    restart(c, s, mask)


def give_up(c: Constants, s: Lanes, view: View, fit: Fit, mask: Mask) -> None:
    """Learn a change that was not named. Beside a standing fault, only a load is learned."""
    put(s.learned, mask & (s.alarms == 0), 0)
    put(s.baseline, mask & (s.alarms != 0) & fit.is_load, coarse(s.baseline + view.mean))
    restart(c, s, mask)


def release(c: Constants, s: Lanes, held: np.ndarray) -> None:
    """End each blame whose size has become small, unless its bit is ``held``."""
    units = c.watches.offset_size[:, None]
    if c.has_losses:
        units = np.where(bits(c, s.weak), 1, units)
    ended = bits(c, s.alarms & ~held) & (np.abs(s.sizes) < c.rules.release_size * units)
    if (any_ended := ended.any(axis=0)).any():
        kept = ~(ended << np.arange(c.nf)[:, None]).sum(axis=0)
        for word in "alarms", *["weak"] * c.has_losses, *["ringing"] * bool(c.bands):
            getattr(s, word)[:] &= kept
        put(s.sizes, ended, 0)
        s.standing -= ended.sum(axis=0)
        put(s.former, any_ended, c.nf - ended[::-1].argmax(axis=0))
        put(s.since, any_ended, 0)
        restart(c, s, any_ended)
