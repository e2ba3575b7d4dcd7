"""The whitened residual, less its baseline and the faults that stand. The C is in ``residual.c.j2``."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fefgen.base.arrays import Array
from fefgen.kernel.detector.arithmetic import clipped, coarse, dot, ordered_sum, within
from fefgen.kernel.detector.constants import Constants
from fefgen.kernel.detector.lanes import Lanes, Mask, put
from fefgen.kernel.detector.tumble import uncoupled


@dataclass(eq=False)
class Work:
    """What one step hands from part to part.

    Attributes
    ----------
    position
        In the envelope, whose range is from -1 to 1. None without one.
    change
        The residual less the baseline.
    e
        That less the standing faults.
    signatures
        Shape (outputs, faults, lanes): what each standing fault adds at its stated size.
    standing
        The energy of all that was subtracted for them.
    """

    position: Array | None
    change: Any = None
    e: Any = None
    signatures: Any = None
    standing: Any = None


def bits(c: Constants, word: np.ndarray) -> Mask:
    """Mark the faults whose bit is set. The result has the shape (faults, lanes)."""
    return np.asarray(word >> np.arange(c.nf)[:, None] & 1 != 0)


def enter(c: Constants, w: Array) -> Array:
    """Return a sample, less the operating point, as the window holds it."""
    if not c.has_losses:
        return w
    entries, levers = w.copy(), c.levers
    effects = coarse(levers.rest[:, None] + w[c.lossy_columns] * levers.per_usual[:, None])
    if c.has_curves:
        span = levers.span[:, None]
        bent = within(effects, 0, span)
        curved = bent * (levers.linear[:, None] + levers.square[:, None] * bent) + np.maximum(
            effects - span, 0
        )
        effects = np.where(span > 0, coarse(curved), effects)
    entries[c.lossy_columns] = effects
    return entries


def run_filter(c: Constants, s: Lanes, entries: Array) -> Array:
    """Move the window on, and return the filter's rows.

    Their sums take the earlier steps of each lossy channel as one term, then those of the other channels from
    the oldest on, and last the newest step.
    """
    s.window[:, 1:] = s.window[:, :-1].copy()
    s.window[:, 0] = entries
    lossy, rows = c.lossy_columns, len(c.rules.biases)
    others = [channel for channel in range(len(entries)) if channel not in lossy]
    taps, window = c.taps.swapaxes(1, 2)[..., None], s.window.swapaxes(0, 1)[:, :, None]
    terms = [
        np.broadcast_to(c.rules.biases[:, None], (1, rows, len(s))),
        dot(taps[1:, lossy], window[1:, lossy]),
        *(taps[:0:-1, others] * window[:0:-1, others]),
        taps[0] * window[0],
    ]
    return ordered_sum(np.concatenate(terms))


def scheduling_sensor(c: Constants) -> int | None:
    """Return the fault of the scheduling channel, if that is a watched sensor."""
    column = c.envelope.column if c.envelope else None
    return next((f for f, mode in enumerate(c.modes) if mode.column == column and not mode.actuator), None)


def locate(c: Constants, s: Lanes, w: Array, first: Mask) -> None:
    """Smooth the scheduling channel."""
    if (envelope := c.envelope) is None:
        return
    value = w[envelope.column]
    if (fault := scheduling_sensor(c)) is not None:
        # A fault of this very sensor must not pick another model.
        value = value - error_of(c, s)[fault]
    value = coarse(value, envelope.unit)
    put(s.level, first, value)
    s.level[:] = coarse(s.level + envelope.smoothing * (value - s.level), envelope.unit)
    s.outside[:] = np.abs(_place(c, s)) > 1


def _place(c: Constants, s: Lanes) -> Array:
    assert c.envelope
    return np.asarray(coarse((s.level - c.envelope.middle) * c.envelope.per_half))


def position_of(c: Constants, s: Lanes) -> Array | None:
    return within(_place(c, s), -c.envelope.reach, c.envelope.reach) if c.envelope else None


def error_of(c: Constants, s: Lanes, sizes: Array | None = None) -> Array:
    """Return what each fault adds to its channel, at its own size or at these."""
    added = (s.sizes if sizes is None else sizes) * c.watches.change[:, None]
    return np.where(bits(c, s.weak), added * s.window[c.watches.column, 0], added) if c.has_losses else added


def blended(c: Constants, position: Array | None, rows: Array) -> Array:
    """Join the two halves of scheduled rows, which are the first axis."""
    return rows if position is None else np.asarray(coarse(rows[: c.ny] + position * rows[c.ny :]))


def loss_signatures(c: Constants, s: Lanes, position: Array | None, faults: Any) -> Array:
    """Return what a stated loss of each of these faults adds to the residual now."""
    columns = c.watches.column[faults]
    terms = c.taps[:, :, columns, None] * s.window[columns].swapaxes(0, 1)[:, None]
    rows = ordered_sum(terms[1:]) + terms[0]
    return np.asarray(coarse(blended(c, position, rows) * c.watches.share[faults, None]))


def subtract(c: Constants, s: Lanes, rows: Array) -> Work:
    work = Work(position_of(c, s))
    work.change = left = blended(c, work.position, uncoupled(c, s, rows)) - s.baseline
    work.standing = np.zeros(len(s), c.dtype)
    if s.alarms.any():
        work.signatures = blended(c, work.position, c.watches.settled[..., None].repeat(len(s), axis=2))
        if c.has_losses and s.weak.any():
            put(work.signatures, bits(c, s.weak), loss_signatures(c, s, work.position, slice(None)))
        # A fault that does not stand has a size of zero.
        added = ordered_sum((s.sizes * work.signatures).swapaxes(0, 1))
        left, energy = left - added, np.minimum(dot(added, added), c.rules.most_standing)
        work.standing = coarse(c.rules.standing_share * energy)
    work.e = clipped(left)
    return work
