"""The residual's mean: learning it, and telling a lasting fault from a load. The C is in ``trim.c.j2``.

The trim follows the residual, so the hypotheses see only changes. What the trim has gained on the accepted
``load`` may be a fault that crept in, or that was there from the start. It is blamed if it fits, and if it
shows where no load acts. Whatever no fault fits becomes load.
"""

import numpy as np

from fefgen.base.arrays import Array
from fefgen.kernel.detector.arithmetic import coarse, dot, ordered_sum, reciprocal
from fefgen.kernel.detector.blame import blame, has_room, stands
from fefgen.kernel.detector.constants import FOR_EVER, Constants
from fefgen.kernel.detector.evidence import lead_of
from fefgen.kernel.detector.lanes import Lanes, Mask, put
from fefgen.kernel.detector.oddity import flag
from fefgen.kernel.detector.residual import Work


def learn(c: Constants, s: Lanes, work: Work, left: Array, learning: Mask) -> None:
    """The trim is a running mean, until that is slower than its least gain."""
    mean = reciprocal((s.learned + 1).astype(c.dtype)) * (s.learned < FOR_EVER)
    # A glitch that entered in full would alarm long after. But what is relearned is large by its nature.
    gain = np.maximum(mean, c.rules.trim_gain) * np.where(s.learned < c.relearning, 1, work.share)
    put(s.trim, learning, coarse(s.trim + gain * left))
    put(s.learned, learning, np.minimum(s.learned + 1, FOR_EVER))
    put(s.former, learning & (s.learned >= c.remembered), 0)


def judge_lasting(c: Constants, s: Lanes, judging: Mask, least: Array) -> Array:
    """Return the evidence for a fault that is large enough, or 0."""
    rules, gained, loads = c.rules, s.trim - s.load, c.loads.shape[1]
    x = coarse(dot(c.whitening, gained[:, None]))
    products = c.lasting * x[:, None]
    off_load = ordered_sum(products[loads:]) if loads < c.ny else 0 * products[0]
    matches = np.maximum(coarse(off_load + ordered_sum(products[:loads]) if loads else off_load), 0)
    sizes = np.minimum(coarse(matches * c.per_lasting), c.largest)
    scores = sizes * matches
    index, lead = lead_of(c, s, scores, rules.lasting_margin)
    size, score, fault = sizes[index, s.index], scores[index, s.index], c.fault[index]

    noise = np.maximum(s.noise, s.usual)
    evidence = size * (2 * off_load[index, s.index] - size * c.off_load[index, 0])
    fitting = dot(x, x) - score <= rules.lasting_error * score + rules.chance * noise
    suspected = fitting & (evidence > 0)
    put(s.load, judging & ~suspected, coarse(s.load + rules.load_gain * gained))

    large = judging & suspected & (size >= rules.lasting_share * least)
    # What the trim took of a standing fault's change goes back, for the hypotheses to judge.
    returned = large & stands(s, fault)
    put(s.trim, returned, coarse(s.trim - size * c.shifts[:, index, 0]))
    large &= ~returned
    needed = s.lasting_threshold * noise
    if (shown := large & (evidence > needed)).any():
        clear = lead > rules.lasting_margin * noise + rules.cross_error * score
        named = shown & clear & has_room(s)
        flag(c, s, shown & ~named, np.abs(gained).argmax(axis=0))
        put(s.trim, named, coarse(s.trim - size * c.shifts[:, index, 0]))
        blame(c, s, named, index, size, s.threshold[index, s.index], np.full(len(s), c.past))
    return np.asarray(np.where(large, evidence * reciprocal(noise), 0))


def calibrate(c: Constants, s: Lanes, work: Work, variance: Array) -> None:
    """Learn this run's noise beside its trim. At the end, all that was learned is accepted."""
    running = s.calibrating != 0
    done = np.maximum(c.calibration + 1 - s.calibrating, c.first_learned + 1).astype(c.dtype)
    usual = s.usual + reciprocal(done) * work.share * (variance - s.usual)
    put(s.usual, running, np.maximum(usual, c.rules.least_noise))
    s.calibrating -= running
    ended = running & (s.calibrating == 0)
    put(s.load, ended, s.trim)
    put(s.learned, ended & (s.learned >= c.relearning), FOR_EVER)
    put(s.steps, ended, 0)
