"""Blaming a sensor on its first two steps. The C is in ``onset.c.j2``.

A sensor's fault is exact on its first step, and may hardly show after the controller has answered it. So one
step with the evidence of three is enough, if the next shows that it was no wild value.
"""

import numpy as np

from fefgen.base.arrays import Array, bits
from fefgen.kernel.detector.arithmetic import coarse_sum
from fefgen.kernel.detector.constants import Constants
from fefgen.kernel.detector.fit import Fit, reading
from fefgen.kernel.detector.lanes import Lanes, Mask, put
from fefgen.kernel.detector.means import View


def take(c: Constants, s: Lanes) -> Array:
    """Return the last step's jump and forget it, since only the very next step can bear it out."""
    if not c.watches_sensors:
        return np.zeros(len(s), c.dtype)
    jump, s.onset[:] = s.onset.copy(), 0
    return jump


def is_jump(c: Constants, view: View, found: Fit) -> Mask:
    """Whether a watched sensor alone explains a single step."""
    is_sensor = c.watches.is_sensor[found.fault] != 0
    return np.asarray((view.window == 0) & (view.carrier == 0) & is_sensor & found.distinct)


def stays(c: Constants, s: Lanes, fault: np.ndarray, jump: Array) -> Mask:
    """Whether the residual lies within half of the jump from where a lasting offset of that sensor leads.

    An exact repeat proves nothing, since a held sample or the guard's stand-in may repeat a wild value.
    """
    shown = coarse_sum(c.watches.probe[:, fault] * s.residual)
    newest, before = (bits(s.window[c.watches.column[fault], lag, s.index]) for lag in (0, 1))
    near = np.abs(shown - jump * c.watches.sequel[fault]) < np.abs(0.5 * jump)
    return np.asarray(near & (newest != before))


def follow(c: Constants, s: Lanes, view: View, found: Fit, mask: Mask, jump: Array) -> tuple[View, Fit, Mask]:
    """Note a new jump. Where the last one stays, it takes the place of this step's fit, and is confirmed."""
    recalled = mask & stays(c, s, s.jumped, jump)
    clear = found.likelihood.at_least() > c.rules.onset_caution * c.windows.thresholds[found.fault, 0]
    # After a step that was suspected, it may be the echo of a wild value.
    begins = mask & ~recalled & is_jump(c, view, found) & clear & (s.waited <= 1)
    put(s.onset, begins, found.amplitude)
    put(s.jumped, begins, found.fault)
    if not recalled.any():
        return view, found, recalled
    view = view._replace(window=view.window * ~recalled, carrier=view.carrier * ~recalled)
    fault, amplitude = np.where(recalled, s.jumped, found.fault), np.where(recalled, jump, found.amplitude)
    usable, weak, lever, _ = reading(c, s, view, fault, amplitude)
    changed = found._replace(fault=fault, amplitude=amplitude, lever=lever, weak=weak)
    return view, changed._replace(passes=np.where(recalled, usable, found.passes)), recalled
