"""The whitened residual, and each fault's signature in it. The C is in ``residual.c.j2``.

A channel that can suffer a loss enters the window as its lever: minus its effect. Its part of the residual
is then a multiple of that loss's signature, which saves the C a second pass over its taps.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fefgen.base.arrays import Array
from fefgen.kernel.detector.arithmetic import coarse, dot, inverse_root, ordered_sum
from fefgen.kernel.detector.constants import Constants
from fefgen.kernel.detector.lanes import Lanes, Mask, put


@dataclass(eq=False)
class Work:
    """What one step hands from part to part.

    Attributes
    ----------
    signatures
        Shape (rows, signatures, ages, lanes).
    r, e
        The residual, and what is left of it without the trim and the standing faults.
    trust
        The envelope's factor on all evidence.
    jumps
        The square of each output's change in ``e``.
    scales, weights, weighted
        One over each output's deviation in this step; the square of that; and ``e`` times the square.
    energy
        Of ``e`` times the scales.
    share
        Below 1 for an outlier: the least that its size has left of an output's weight.
    """

    signatures: Array
    r: Array
    trust: Any
    e: Any = None
    jumps: Any = None
    scales: Any = None
    weights: Any = None
    weighted: Any = None
    energy: Any = None
    share: Any = None


def enter(c: Constants, w: Array) -> Array:
    """Return a sample, less the operating point, as the window holds it."""
    entries, levers = w.copy(), c.rests - w[c.lossy]
    if len(c.curved):
        distance = coarse(-levers[c.curved], c.units[c.curved])
        within = np.minimum(np.maximum(distance, 0), c.spans)
        levers[c.curved] = -(within * (c.linear + c.square * within) + np.maximum(distance - c.spans, 0))
    entries[c.lossy] = coarse(levers, c.units)
    return entries


def run_filter(c: Constants, s: Lanes, entries: Array) -> tuple[Array, Array]:
    """Move the window on. Return the filter's rows, and the signatures of the losses."""
    lines = np.concatenate([entries[:, None], s.window], axis=1)
    s.window[:] = lines[:, :-1]
    losses = c.effects * lines[c.lossy].transpose(1, 0, 2)[:, None]
    for lag in range(c.past):
        losses[lag + 1] += losses[lag]
    plain = c.taps.transpose(2, 0, 1, 3) * lines[c.plain][:, :, None]
    terms = [
        np.broadcast_to(c.biases, (1, len(c.biases), len(s))),
        plain[:, 0],
        plain[:, 1:].reshape(-1, len(c.biases), len(s)),
        (c.mixes * losses[-1]).transpose(1, 0, 2),
    ]
    return ordered_sum(np.concatenate(terms)), losses.transpose(1, 2, 0, 3)


def locate(c: Constants, s: Lanes, w: Array, first: Mask) -> Array | None:
    """Smooth the scheduling channel. Return its position in the envelope, from -1 to 1."""
    if (schedule := c.schedule) is None:
        return None
    value = w[schedule.column]
    for blamed, size in zip(s.blamed, s.size, strict=True):
        # A bias of this very sensor must not pick another model.
        misleads = (blamed != 0) & schedule.misleading[blamed - 1]
        value = np.where(misleads, value - size * c.stated[blamed - 1, 0], value)
    value = coarse(value, schedule.unit)
    put(s.level, first, value)
    s.level[:] = coarse(s.level + schedule.smoothing * (value - s.level), schedule.unit)
    position = coarse((s.level - schedule.middle) * schedule.per_half)
    s.outside[:] = np.abs(position) > 1
    return np.asarray(np.minimum(np.maximum(position, -1), 1))


def finish_residual(c: Constants, s: Lanes, rows: Array, losses: Array, position: Array | None) -> Work:
    """Blend the rows and the signatures for this place in the envelope."""
    signatures = np.empty((len(rows), len(c.signed), c.past + 1, len(s)), c.dtype)
    signatures[:, : len(c.lossy)], signatures[:, len(c.lossy) :] = losses, c.steps
    trust = c.real(1)
    if c.schedule:
        rows = rows[: c.ny] + position * rows[c.ny :]
        signatures = coarse(signatures[: c.ny] + position * signatures[c.ny :])
        trust = (weight := 1 - c.schedule.noise_slope * position) * inverse_root(weight)
    else:
        signatures[:, : len(c.lossy)] = coarse(losses)
    r = coarse(rows)
    for index, own in c.own.items():
        # A weak sensor no longer shows what it has lost, but the residual does.
        lost = coarse(c.real(c.signed[index].stated) * dot(own, r - s.trim))
        signatures[:, index] = coarse(signatures[:, index] + (own * lost)[:, None])
    return Work(signatures, r, trust)


def signature(c: Constants, s: Lanes, work: Work, hypothesis: np.ndarray, age: np.ndarray) -> Array:
    """Return what each lane's hypothesis adds to the residual, at the stated size and this age."""
    return np.asarray(work.signatures[:, c.source[hypothesis], age, s.index] * c.sign[hypothesis, 0])
