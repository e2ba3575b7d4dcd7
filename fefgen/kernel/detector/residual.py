"""The detector's core: the whitened residual, and how well each fault's signature matches it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fefgen.base.arrays import Array
from fefgen.designs.design import FaultMode
from fefgen.designs.detector import Detector


class Matches(NamedTuple):
    """Dot products for each step. The last two axes are the fault and its age in steps.

    With ``r`` the residual and ``g`` the signature of a fault of the stated size, ``energy`` is
    ``r.r``, ``match`` is ``g.r`` and ``strength`` is ``g.g``. ``overlap`` is the blamed fault's
    signature at each age times the one at its full age.
    """

    residual: Array
    energy: Array
    match: Array
    strength: Array
    overlap: Array


def ordered_sum(terms: Array) -> Array:
    """Add along the first axis, from first to last, as a loop in C does."""
    total = terms[0]
    for term in terms[1:]:
        total = total + term
    return total


class Residual:
    """Turns windows of shape (steps, lags, channels), less the operating point, into `Matches`."""

    def __init__(self, taps: Array, detector: Detector, modes: Sequence[FaultMode], real: type) -> None:
        halves = 2 if detector.envelope else 1
        lags, rows, channels = taps.shape
        self.outputs = rows // halves
        self.taps: Array = taps.astype(real)
        self.biases: Array = np.array(detector.biases, real)
        self.columns = [mode.column for mode in modes]
        self.losses = np.array([mode.kind == "loss" for mode in modes])
        self.rests: Array = np.array([mode.zero - mode.channel.offset for mode in modes], real)
        sizes = [mode.direction * watch.size for mode, watch in zip(modes, detector.watches, strict=True)]
        self.effects: Array = (taps[:, :, self.columns] * sizes).astype(real)
        """The residual's response to a pulse of each fault, shape (lags, rows, faults)."""
        own = taps[0, : self.outputs][:, self.columns]
        self.own = {
            fault: (own[:, fault] / np.linalg.norm(own[:, fault])).astype(real)
            for fault, mode in enumerate(modes)
            if mode.kind == "loss" and not mode.actuator
        }
        """For each loss of a sensor, the unit direction in which its newest sample moves the residual."""
        self.sizes: Array = np.array([watch.size for watch in detector.watches], real)
        self.noise_slope = real(detector.envelope.noise_slope if detector.envelope else 0)
        self._flat = self.taps.transpose(0, 2, 1).reshape(lags * channels, rows, 1)

    def matches(self, windows: Array, positions: Array, trim: Array, blamed: int) -> Matches:
        """Take ``positions`` in the envelope, and the index of the blamed fault or -1."""
        steps = len(windows)
        terms = self._flat * windows.reshape(steps, -1).T[:, None, :]
        terms[0] += self.biases[:, None]
        r = self._blended(np.add.accumulate(terms)[-1], positions) - trim[:, None]
        drives = np.where(self.losses, self.rests - windows[:, :, self.columns], 1).transpose(1, 2, 0)
        # Rows, faults, ages, steps.
        pulses = self.effects.transpose(1, 2, 0)[..., None] * drives.transpose(1, 0, 2)
        g = self._blended(np.add.accumulate(pulses, axis=2), positions)
        for fault, own in self.own.items():
            # A weak sensor no longer shows what it has lost, but the residual does.
            lost = self.sizes[fault] * ordered_sum(own[:, None] * r)
            g[:, fault] += own[:, None, None] * lost
        trust = 1 - self.noise_slope * positions
        energy, match, strength, overlap = (
            np.moveaxis(ordered_sum(products) * trust, -1, 0)
            for products in (r * r, g * r[:, None, None], g * g, g[:, blamed] * g[:, blamed, -1:])
        )
        return Matches(r.T, energy, match, strength, overlap)

    def _blended(self, rows: Array, positions: Array) -> Array:
        return rows if len(rows) == self.outputs else rows[: self.outputs] + positions * rows[self.outputs :]
