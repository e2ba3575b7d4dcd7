"""One step of the detector, in the order of its parts. The C is in ``running.c.j2``."""

import numpy as np

from fefgen.base.arrays import Array
from fefgen.kernel.detector import blame, means, onset, residual, sensors, tones, tumble
from fefgen.kernel.detector.arithmetic import ratio
from fefgen.kernel.detector.constants import CONFIRMING_STEPS, Constants
from fefgen.kernel.detector.fit import Fit, fit, is_mostly_load, retracts
from fefgen.kernel.detector.lanes import Lanes, Mask, put
from fefgen.kernel.detector.means import View
from fefgen.kernel.detector.residual import Work, bits
from fefgen.kernel.detector.sensors import Health


def update(
    c: Constants, s: Lanes, w: Array, admitted: Mask, first: Mask, misfit: Array | None = None
) -> None:
    """Take one step in each lane. Only those that are ``admitted`` give evidence.

    ``first`` marks the first step after a start. A trial adds to the filter's rows the ``misfit`` of a model
    that has not seen its data.
    """
    rows = residual.run_filter(c, s, residual.enter(c, w))
    rows = rows if misfit is None else rows + misfit
    sensors.count_repeats(c, s)
    residual.locate(c, s, w, first)
    jump = onset.take(c, s)
    if admitted.all():
        judge(c, s, rows, jump)
    elif len(lanes := np.flatnonzero(admitted)):
        judge(c, part := s.copy_of(lanes), rows[:, lanes], jump[lanes])
        s.replace(lanes, part)


def judge(c: Constants, s: Lanes, rows: Array, jump: Array) -> None:
    work = residual.subtract(c, s, rows)
    health = sensors.check(c, s, work)
    s.since[:] = np.minimum(s.since + 1, c.rules.young) * (health.frozen == 0)
    s.former *= health.frozen == 0
    unshaken = ~tumble.is_struck(c, s, work.e)
    watching = unshaken & (s.learned >= c.rules.learning)

    means.advance(c, s, work, watching)
    view, top = means.choose(c, s, watching)
    found = fit(c, s, work, view)
    if c.carried and (own := means.own_view(c, s, view, found.fault)):
        view, found = own, fit(c, s, work, own)
    # A step on which the baseline is judged has no window to vouch for it, so it teaches nothing.
    in_window = watching & (view.window < c.nw)
    calm = in_window & ~found.suspected
    s.waited[:] = (s.waited + 1) * (watching & found.suspected)
    blame.confirm(s, found, in_window)
    confirmed = (view.window == c.nw) | (s.streak >= CONFIRMING_STEPS)
    if c.watches_sensors:
        view, found, recalled = onset.follow(c, s, view, found, in_window, jump)
        confirmed |= recalled
    suspected, retracting = watching & found.suspected, watching & retracts(c, s, work, view)
    blame.learn(c, s, work, (unshaken & ~watching) | calm)

    held, deciding = sensors.own_fault(c, health.frozen), watching
    if held.any():
        # A frozen sensor gives no signature. If it is watched, it is blamed once its error matters.
        deciding = deciding & ~_blame_outright(
            c, s, suspected & (held != 0), c.outputs.fault[health.frozen - 1] - 1
        )
    humming = 0 * held
    if c.bands:
        humming, began = _hear(c, s, work, top, watching, health)
        deciding = deciding & ~began
    decide(c, s, work, view, found, deciding, health.trusted & confirmed, humming & s.alarms != 0, retracting)
    if s.alarms.any():
        blame.release(c, s, held | humming | -1 * ~watching)
    if c.calibration:
        put(s.accepted, s.calibrating == 1, s.baseline)
        s.calibrating -= s.calibrating != 0


def _blame_outright(c: Constants, s: Lanes, mask: Mask, fault: np.ndarray) -> Mask:
    """Blame a fault that is known without a size, if there is room. Return where that was done."""
    fault = np.maximum(fault, 0)
    mask = mask & (s.alarms >> fault & 1 == 0) & (s.standing < c.slots)
    blame.blame(c, s, mask, fault, np.zeros(len(s), c.dtype), ~np.ones(len(s), bool))
    return mask


def _hear(
    c: Constants, s: Lanes, work: Work, top: Array, watching: Mask, health: Health
) -> tuple[np.ndarray, Mask]:
    """Return a bit for each fault that hums, and where an oscillation was blamed.

    Another fault shows in the bands too, so none is blamed beside one.
    """
    tones.resonate(c, s, work, watching)
    tone, values = tones.listen(c, s, top)
    put(s.tones, watching, values)
    bit = 1 << tone.fault
    began = watching & health.trusted & (tone.energy > c.watches.tone_threshold[tone.fault] * tone.noise)
    # An offset leaks into the bands, so its blame turns into an oscillation's only once its size has faded.
    faded = np.abs(s.sizes[tone.fault, s.index]) < c.rules.release_size
    turns = faded & (s.alarms & ~s.ringing & bit != 0)
    began &= np.where(s.alarms == 0, blame.is_free(c, s, tone.fault), turns)
    if began.any():
        put(s.sizes, began & bits(c, bit), 0)
        blame.blame(c, s, began, tone.fault, np.zeros(len(s), c.dtype), ~np.ones(len(s), bool))
        s.ringing |= began * bit
    return tone.humming, began


def decide(
    c: Constants,
    s: Lanes,
    work: Work,
    view: View,
    found: Fit,
    mask: Mask,
    trusted: Mask,
    hums: Mask,
    retracting: Mask,
) -> None:
    """Blame, take back, flag or give up, in that order. A standing fault that ``hums`` explains the rest."""
    stands = s.alarms >> found.fault & 1 != 0
    wins = mask & trusted & found.passes
    wins &= stands | (blame.is_free(c, s, found.fault) & ~hums)
    crowded = wins & ~stands & (s.standing >= c.slots)
    if (wins := wins & ~crowded).any():
        blame.accept(c, s, work, view, found, wins)
    if (retracting := retracting & mask & ~wins).any():
        blame.retract(c, s, retracting)
    # Either has reset the wait.
    odd = (found.oddness > c.windows.odd_level[view.window]) & (s.waited > c.rules.flag_delay) & ~hums
    if c.loads and c.unpushed:
        odd &= ~is_mostly_load(c, view)
    if (flagged := (crowded & ~retracting) | (mask & odd)).any():
        sensors.flag(c, s, flagged, np.abs(view.mean).argmax(axis=0))
    if (tired := s.waited > c.rules.patience).any():
        blame.give_up(c, s, view, found, tired)


def report(c: Constants, s: Lanes) -> Array:
    """Return each standing fault as what it adds to its channel, and set the shares that are lost."""
    sizes = s.sizes
    if c.has_losses:
        shares, weak = c.watches.share[:, None], bits(c, s.weak)
        lost = np.where(s.sizes > 0, s.sizes * np.abs(shares), 0)
        # A weak sensor's size counts in what it still reads. No actuator loses more than all.
        beyond = weak & (shares > 0) & (lost > 1)
        sizes = np.where(beyond, c.watches.largest_loss[:, None], sizes)
        s.losses[:] = np.where(weak, np.where(shares < 0, ratio(lost, 1 + lost), np.minimum(lost, 1)), 0)
    f = np.where(bits(c, s.alarms), residual.error_of(c, s, sizes), 0)
    return np.where(bits(c, s.ringing), s.tones, f) if c.bands else f
