"""The running means, and the one of them that a step judges. The C is in ``means.c.j2``.

The state holds each mean over its gain, as a sum that leaks, since that takes fewer operations. A lever's
sum is that of its excess over 1. A trickle keeps each sum from decaying into subnormal numbers.
"""

from typing import NamedTuple

import numpy as np

from fefgen.base.arrays import Array
from fefgen.kernel.detector.arithmetic import clipped, coarse, dot, reciprocal, trickle, within
from fefgen.kernel.detector.constants import Constants
from fefgen.kernel.detector.lanes import Lanes, Mask, put
from fefgen.kernel.detector.residual import Work, loss_signatures
from fefgen.kernel.detector.sensors import follow_level


class View(NamedTuple):
    """A mean to judge. ``carrier`` is the fault whose carrier it is under, plus 1; or 0."""

    window: np.ndarray
    carrier: np.ndarray
    mean: Array
    variance: Array


def advance(c: Constants, s: Lanes, work: Work, watching: Mask) -> None:
    """Move every mean on."""
    kept, values = 1 - c.windows.gain[: c.nw, None, None], work.e[None]
    if c.has_losses:
        levers = s.window[c.watches.column, 1]
        if c.carried:
            faults = list(c.carried)
            along = dot(loss_signatures(c, s, work.position, faults), c.watches.typical[: c.ny, faults, None])
            carriers = within(
                coarse(along * c.watches.per_energy[faults, None]),
                -c.rules.largest_lever,
                c.rules.largest_lever,
            )
            levers[faults], values = (
                carriers * carriers,
                np.concatenate([values, coarse(work.e * carriers[:, None])]),
            )
        put(
            s.levers,
            watching & (c.watches.share[:, None] != 0),
            kept * s.levers + ((levers - 1) + trickle(c.dtype)),
        )
    means = s.means.reshape(-1, c.nw, c.ny, len(s))
    put(means, watching, kept * means + (values[:, None] + trickle(c.dtype)))


def _take_turn(c: Constants, s: Lanes, mask: Mask, jumps: Mask) -> None:
    """The windows take turns to follow how far their means wander, and then the baseline has its turn."""
    put(s.turn, mask, (s.turn + 1) * (s.turn < c.nw))
    lanes = np.flatnonzero(mask & (s.turn < c.nw) & ~(jumps & (s.turn == 0)))
    window = s.turn[lanes]
    mean, wander = s.means[window, :, lanes].T, s.wander[window, :, lanes].T
    power = mean * mean * c.views.weights[:, window]
    s.wander[window, :, lanes] = follow_level(c, wander, c.windows.wander_gain[window], power).T


def lever_means(c: Constants, s: Lanes) -> Array:
    """Return each window's mean of what drives each fault's loss."""
    return np.asarray(1 + c.windows.gain[: c.nw, None, None] * s.levers)


def _activities(c: Constants, s: Lanes) -> Array:
    """Return the factor on each carried mean's variance, which grows with the carrier's power."""
    levers = lever_means(c, s)[:, list(c.carried)].swapaxes(0, 1)
    return np.asarray(c.rules.least_lever + levers.reshape(len(c.carried) * c.nw, len(s)))


def own_means(c: Constants, s: Lanes, view: View) -> tuple[Array, Array]:
    """Return the mean that each fault is fitted to, and the factor on what it explains of that.

    Under a carrier, each part that has one takes its own mean of that window, whose variance differs.
    """
    window = np.minimum(view.window, c.nw - 1)
    index = c.watches.first_view[:, None] + window
    other = (view.carrier != 0) & (index >= c.nw) & (np.arange(c.nf)[:, None] + 1 != view.carrier)
    means = np.moveaxis(coarse(c.windows.gain[window, None] * s.means[index, :, s.index]), -1, 0)
    activities = c.rules.least_lever + lever_means(c, s)[window, :, s.index].T
    scales = activities[view.carrier - 1, s.index] * reciprocal(activities)
    return np.where(other, means, view.mean[:, None]), np.where(other, scales, 1)


def chi_squares(c: Constants, s: Lanes) -> Array:
    """Return that of each view by the log's own variances, times its priority."""
    means = s.means.swapaxes(0, 1)
    scores = dot(means * means, c.views.weights[..., None]) * c.views.priority[:, None]
    if c.carried:
        scores[c.nw :] *= reciprocal(_activities(c, s))
    return scores


def view_of(c: Constants, s: Lanes, index: np.ndarray) -> View:
    window, carrier = index % c.nw, np.array([-1, *c.carried])[index // c.nw] + 1
    variance = c.views.variances[:, index] * np.maximum(s.wander[window, :, s.index].T, s.noise)
    if c.carried:
        put(variance, carrier != 0, variance * _activities(c, s)[np.maximum(index - c.nw, 0), s.index])
    return View(window, carrier, coarse(c.windows.gain[window] * s.means[index, :, s.index].T), variance)


def own_view(c: Constants, s: Lanes, view: View, fault: np.ndarray) -> View | None:
    """A part that fits best in a window under another's carrier is judged under its own."""
    first = c.watches.first_view[fault]
    moved = (view.carrier != 0) & (first != 0) & (view.carrier != fault + 1)
    return _either(moved, view_of(c, s, (first + view.window) * moved), view) if moved.any() else None


def _either(mask: Mask, chosen: View, other: View) -> View:
    return View._make(np.where(mask, *pair) for pair in zip(chosen, other, strict=True))


def lasting_view(c: Constants, s: Lanes) -> View:
    """Return the baseline in units of what healthy runs differ by."""
    gained = s.baseline - s.accepted if c.calibration else s.baseline
    mean = clipped(dot(c.outputs.whitening[..., None], gained[:, None]))
    variance = 1 + c.outputs.start_variance[:, None] * reciprocal(np.maximum(s.learned, 1).astype(c.dtype))
    return View(np.full(len(s), c.nw), 0 * s.index, mean, variance)


def choose(c: Constants, s: Lanes, watching: Mask) -> tuple[View, Array]:
    """Return the view that stands out most, and its chi-square. In quiet times the baseline has its turn."""
    scores = chi_squares(c, s)
    index, top = scores.argmax(axis=0), scores.max(axis=0)
    # A sensor's jump must not raise the wander by which it is judged, nor lose its step to the baseline.
    sudden = c.watches_sensors & (index == 0) & (top > c.windows.odd_level[0])
    _take_turn(c, s, watching, sudden & (s.waited == 0))
    view = view_of(c, s, index)
    if (lasting := (s.turn == c.nw) & (s.waited == 0) & (s.alarms == 0) & ~sudden).any():
        view = _either(lasting, lasting_view(c, s), view)
    return view, top
