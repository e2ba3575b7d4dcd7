"""The whitened residual, and how well each fault's signature matches it.

The C is in ``parts/detector_v2/residual.c.j2``. A channel that can suffer a loss enters the window as its
distance from zero. Its part of the residual is then a multiple of that loss's signature, which saves the C
a second pass over its taps.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fefgen.base.arrays import Array
from fefgen.designs.design import FaultMode
from fefgen.designs.detector import Detector
from fefgen.kernel.detector.arithmetic import coarse, largest_residual, least_signature, on_grid, ordered_sum
from fefgen.kernel.portable import power_of_two_above

LARGEST_BIAS = 1e4
"""In stated sizes. It only bounds the arithmetic."""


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


class Residual:
    """Turns windows of shape (steps, lags, channels) into `Matches`.

    Attributes
    ----------
    plain, lossy
        The columns that enter the window less their operating point, and the faults whose columns enter as
        ``coarse(rests - that, units)``.
    effects
        The residual's response to a pulse of each fault of the stated size, shape (lags, rows, faults).
    mixes
        For each loss, the factor from its signature to its channel's part of the residual.
    own
        For each loss of a sensor, the unit direction in which its newest sample moves the residual.
    largest
        The largest size of each fault, in stated sizes.
    """

    def __init__(self, taps: Array, detector: Detector, modes: Sequence[FaultMode], real: type) -> None:
        self.outputs = taps.shape[1] // (2 if detector.envelope else 1)
        self.columns = np.array([mode.column for mode in modes])
        self.losses = np.array([mode.kind == "loss" for mode in modes])
        self.lossy = np.flatnonzero(self.losses)
        self.plain = np.setdiff1d(np.arange(taps.shape[2]), self.columns[self.lossy])
        self.taps: Array = taps[:, :, self.plain].astype(real)

        sizes = np.array([watch.size for watch in detector.watches])
        pulses = sizes * [mode.direction for mode in modes]
        rests = np.array([mode.zero - mode.channel.offset for mode in modes]) * self.losses
        units = np.where(self.losses, power_of_two_above([mode.channel.spread for mode in modes]), 1.0)
        effects = taps[:, :, self.columns] * pulses
        spacing = least_signature(real) / (units * float(np.finfo(real).epsneg))
        self.effects: Array = on_grid(effects, spacing).astype(real)
        self.sizes: Array = sizes.astype(real)
        self.rests: Array = coarse(rests.astype(real), units.astype(real))
        self.units: Array = units.astype(real)
        self.mixes: Array = (-1 / pulses).astype(real)
        at_zero = ordered_sum((ordered_sum(taps[:, :, self.columns]) * rests).T)
        self.biases: Array = coarse((detector.biases + at_zero).astype(real))

        gains = ordered_sum(ordered_sum(np.abs(effects)))
        room = largest_residual(real) / np.maximum(gains, 1.0)
        self.largest: Array = np.where(self.losses, 1 / sizes, np.minimum(LARGEST_BIAS, room)).astype(real)
        self.own: dict[int, Array] = {}
        for fault, mode in enumerate(modes):
            if mode.kind == "loss" and not mode.actuator:
                newest = taps[0, : self.outputs, mode.column]
                self.own[fault] = coarse((newest / np.sqrt(ordered_sum(newest * newest))).astype(real))
        self.noise_slope = coarse(real(detector.envelope.noise_slope if detector.envelope else 0))

    def entries(self, w: Array) -> Array:
        """Return samples, less the operating point, as the window holds them. Channels are the last axis."""
        entries, columns = w.copy(), self.columns[self.lossy]
        entries[..., columns] = coarse(self.rests[self.lossy] - w[..., columns], self.units[self.lossy])
        return entries

    def matches(self, windows: Array, positions: Array, trim: Array, blamed: int) -> Matches:
        """Take windows of `entries`, ``positions`` in the envelope, and the blamed fault's index or -1."""
        steps, lags, _ = windows.shape
        drives = np.where(self.losses, windows[:, :, self.columns], 1).transpose(2, 1, 0)
        # Rows, faults, ages, steps.
        sums = np.add.accumulate(self.effects.transpose(1, 2, 0)[..., None] * drives, axis=2)
        rows = len(sums)
        terms = np.empty((1 + lags * len(self.plain) + len(self.lossy), rows, steps), windows.dtype)
        terms[0] = self.biases[:, None]
        newest, plain = 1 + len(self.plain), windows[:, :, self.plain].transpose(2, 1, 0)
        np.multiply(self.taps[0].T[:, :, None], plain[:, :1], out=terms[1:newest])
        np.multiply(
            self.taps[1:].transpose(2, 0, 1).reshape(-1, rows, 1),
            plain[:, 1:].reshape(-1, 1, steps),
            out=terms[newest : len(terms) - len(self.lossy)],
        )
        shares = self.mixes[self.lossy, None] * sums[:, self.lossy, -1]
        terms[len(terms) - len(self.lossy) :] = shares.transpose(1, 0, 2)
        r = coarse(self._blended(np.add.accumulate(terms)[-1], positions) - trim[:, None])

        g = sums if rows == self.outputs else coarse(self._blended(sums, positions))
        for fault, own in self.own.items():
            # A weak sensor no longer shows what it has lost, but the residual does.
            lost = coarse(self.sizes[fault] * ordered_sum(own[:, None] * r))
            g[:, fault] = coarse(g[:, fault] + own[:, None, None] * lost)
        trust = 1 - self.noise_slope * positions
        energy, match, strength, overlap = (
            np.moveaxis(coarse(ordered_sum(products) * trust), -1, 0)
            for products in (r * r, g * r[:, None, None], g * g, g[:, blamed] * g[:, blamed, -1:])
        )
        return Matches(r.T, energy, match, strength, overlap)

    def _blended(self, rows: Array, positions: Array) -> Array:
        return rows if len(rows) == self.outputs else rows[: self.outputs] + positions * rows[self.outputs :]
