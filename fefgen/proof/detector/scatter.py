"""Seeded random states of a detector, each with the sample that it is about to take."""

from dataclasses import dataclass

import numpy as np

from fefgen.base.arrays import Array
from fefgen.designs.bounds import MAX_STEPS
from fefgen.kernel.detector import residual
from fefgen.kernel.detector.arithmetic import LOUDEST, clipped
from fefgen.kernel.detector.constants import CONFIRMING_STEPS, Constants
from fefgen.kernel.detector.kernel import DetectorKernel
from fefgen.kernel.detector.lanes import Lanes, Mask, put
from fefgen.proof.detector.steps import Steps, channel_taps

_RARELY = 0.06
"""The share of the states in which one value is wild, or one thing holds that cuts a step short."""

_SCALED = "means", "residual", "baseline", "noise", "sizes", "levers", "bands"
_SCALE = 16.0
"""Those members are rescaled by this factor."""


def rescaled(c: Constants, s: Lanes, rng: np.random.Generator) -> Lanes:
    """Return states in which some reals are far larger or smaller: whole members, or some of their rows."""
    other, factor = s.copy_of(s.index), np.where(rng.random(len(s)) < 0.7, 1 / _SCALE, _SCALE)
    partly = rng.random(len(s)) < 0.3
    for name in (name for name in _SCALED if name in s.layout):
        member, share = getattr(other, name), 0.7 if name in ("means", "residual") else 0.3
        scaled = np.where(partly, rng.random(member.shape[-2:]) < 0.5, rng.random(len(s)) < share)
        put(member, scaled, member * factor)
    if c.has_losses:  # No mean of a lever lies below zero.
        other.levers[:] = np.maximum(other.levers, -1 / c.windows.gain[: c.nw, None, None])
    return other


@dataclass(eq=False)
class Scatter:
    """Draws ``count`` states. Each holds a fault, a load or noise in one mean, of a size that may decide.

    ``busy`` states leave out no work: the most faults stand, one is young, and each sensor repeats itself.
    """

    kernel: DetectorKernel
    count: int
    busy: bool = False

    def __post_init__(self) -> None:
        self.c, self.rng = self.kernel.constants, np.random.default_rng(0)
        self.loud = self._often(_RARELY)
        """The states whose inputs and sizes are so large that the arithmetic bounds them."""
        self.clear = self._often(0.25) & ~self.loud
        """Those with a plain fault and little in its way. Independent draws would seldom give a blame."""

    def pairs(self) -> tuple[Steps, Steps]:
        """Return random steps, and others that differ from them only in the size of some reals."""
        kernel, s = self.kernel, self.kernel.started(self.count)
        level = np.where(self.loud, self._sizes(100, 3000), self._sizes(0.01, 3)) * kernel.spreads[:, None]
        for _ in range(self.c.past + 1):
            moved = level * self._normal(kernel.nz)
            residual.run_filter(self.c, s, residual.enter(self.c, Steps.around(kernel, s, moved).entering))
        self._draw_counters(s)
        self._draw_levels(s)
        self._draw_faults(s, *self._draw_signals(s))
        self._clear_the_way(s, self.clear)
        if self.busy:
            s.repeats[:] = self._often(0.3)
            s.since[:], s.turn[:], s.learned[:] = self.c.rules.young - 2, 0, self.c.rules.learning

        # A watched sensor is blamed once it is frozen, which takes many repeats.
        watched = self.c.outputs.fault[:, None] != 0 if self.c.watches_sensors else False
        frozen = watched & self._often(2 * _RARELY * (not self.busy), self.c.ny)
        put(s.repeats, frozen, self.c.outputs.frozen_after[:, None])

        other = rescaled(self.c, s, self.rng)
        jitter, repeating = (
            self._normal(self.c.ny) * self._sizes(0.01, 3),
            self._often(_RARELY / 2, self.c.ny) | self.busy | frozen,
        )
        return self._aimed(s, moved, jitter, repeating), self._aimed(other, moved, jitter, repeating)

    def _draw_counters(self, s: Lanes) -> None:
        c, rules = self.c, self.c.rules
        s.learned[:] = self._near(rules.learning, 3 * rules.learning, 30 * rules.learning, MAX_STEPS)
        put(s.learned, self._often(_RARELY), self._near(0))
        s.since[:] = self._near(0, c.past, rules.hold, rules.young)
        s.waited[:] = self._near(0, rules.flag_delay, rules.patience)
        s.streak[:] = self._near(CONFIRMING_STEPS) - self._often(_RARELY)
        s.turn[:] = self._below(c.nw + 1)
        s.unexplained[:] = self._near(0, 1) * self._often(0.5)
        s.suspect[:] = (1 + self._below(c.ny)) * (s.unexplained != 0)
        s.repeats[:] = [self._near(1, most).clip(0, most) for most in c.outputs.frozen_after]
        if c.calibration:
            s.calibrating[:] = self._near(0, 1)

    def _draw_levels(self, s: Lanes) -> None:
        c = self.c
        common = np.where(self._often(0.5), 1, self._sizes(0.05, 100))
        s.noise[:] = (
            common * self._sizes(0.3, 2, c.ny) * np.where(self._often(0.05, c.ny), self._sizes(10, 1e3), 1)
        )
        s.wander[:] = np.minimum(common, 1) * self._sizes(0.2, 3, c.nw, c.ny)
        s.information[:] = c.rules.memory * self._sizes(0.01, 3, c.nf)
        if c.has_losses:
            levers = self._sizes(0.5, 2, c.nw, c.nf) * np.where(self._often(0.4), self._sizes(0.01, 100), 1)
            s.levers[:] = (levers - 1) / c.windows.gain[: c.nw, None, None]
        if c.envelope:
            s.level[:] = c.envelope.middle + self._normal() / c.envelope.per_half

    def _draw_signals(self, s: Lanes) -> tuple[np.ndarray, Mask]:
        """Fill the means, baseline and bands. Return the fault that shows, and where it is negative."""
        c, views = self.c, len(s.means)
        view, fault = np.minimum(self._below(views + 1 + views // 4), views), self._below(c.nf)
        lasting = view == views
        direction = np.where(
            lasting, c.watches.settled[:, fault], c.windows.directions[fault, :, view % c.nw].T
        )
        if c.carried:
            carried = ~lasting & (view >= c.nw)
            put(fault, carried & self._often(0.8), np.take(c.carried, view // c.nw - 1, mode="clip"))
            put(direction, carried, c.watches.typical[:, fault])
        deviations = np.sqrt(c.views.variances)
        pushed = np.isin(np.arange(c.ny), c.loads)[:, None] & self._often(0.3)
        spread = np.where(pushed, self._sizes(1, 100), self._sizes(0.03, 3)) * np.where(
            self._often(0.08, c.ny), self._sizes(3, 100), 1
        )
        size = (
            self._signs()
            * np.where(self._often(0.6), self._sizes(0.3, 5), self._sizes(0.03, 50))
            * self._often(0.85)
        )
        faint = 1 / np.maximum(np.abs(direction[: c.ny] / deviations[:, view % views]).max(axis=0), 1e-6)
        put(size, self.clear, self._signs() * self._sizes(1, 10) * np.maximum(5 * faint, 1))
        put(spread, self.clear, 0.1)
        direction += (
            (self._often(0.25) & ~self.clear) * self._normal() * c.watches.settled[:, self._below(c.nf)]
        )
        signal = size * residual.blended(c, residual.position_of(c, s), direction)
        signal += spread * deviations[:, view % views] * self._normal(c.ny)
        leak = np.abs(signal * pushed).max(axis=0) * self._sizes(0.03, 0.5) * self._often(0.5)
        signal += ~pushed * leak * self._normal(c.ny)
        signal = clipped(signal * np.where(self.loud, self._sizes(1, LOUDEST), 1))

        s.means[:] = 0.3 * deviations.T[..., None] * self._normal(views, c.ny)
        put(s.means, np.arange(views)[:, None, None] == view, signal)
        s.means /= c.windows.gain[np.arange(views) % c.nw, None, None]
        s.residual[:] = signal * self._sizes(0.8, 1.6) * (view < c.nw)
        if c.watches_sensors:
            self._draw_jump(s)
        s.baseline[:] = self._normal(c.ny) * np.where(
            self._often(_RARELY / 2, c.ny), c.outputs.gross_level[:, None], 1
        )
        put(s.baseline, lasting, signal)
        put(s.baseline, self.loud & self._often(0.2), 4 * LOUDEST)
        # The baseline is judged only in its turn, and while nothing else goes on.
        put(s.turn, lasting, c.nw - 1)
        put(s.waited, lasting, 0)
        s.alarms[:] = ~lasting
        if c.calibration:
            s.accepted[:] = 0.03 * self._normal(c.ny)
        if c.bands:
            self._draw_tone(s, fault)
        return fault, size < 0

    def _draw_jump(self, s: Lanes) -> None:
        """Let a sensor have jumped by about as much as the residual bears out."""
        watches = self.c.watches
        s.jumped[:] = self.rng.choice(np.flatnonzero(watches.is_sensor), self.count)
        shown = (watches.probe[:, s.jumped] * s.residual).sum(axis=0)
        share = watches.sequel[s.jumped] + self._signs() * self._sizes(0.3, 0.7)
        s.onset[:] = clipped(shown / share) * self._often(0.25)

    def _draw_tone(self, s: Lanes, fault: np.ndarray) -> None:
        bands = self.c.bands
        assert bands
        band = self._below(len(s.bands))
        along, across = (part[fault, :, band].T for part in (bands.in_phase, bands.quadrature))
        tone = (along + 1j * across) * np.exp(2j * np.pi * self.rng.random(self.count))
        tone = np.array([tone.real, tone.imag]) + self._normal(2, self.c.ny) * self._sizes(0.02, 1)
        size = np.sqrt(np.maximum(bands.levels[fault, band], 1)) * self._sizes(0.3, 10) * self._often(0.35)
        s.bands[:] = 0.1 * self._normal(*s.bands.shape[:-1])
        s.bands[band, :, :, s.index] += np.moveaxis(size * tone, -1, 0)
        s.tones[:] = self._normal(self.c.nf)

    def _draw_faults(self, s: Lanes, shown: np.ndarray, negative: Mask) -> None:
        """Let up to the most faults stand where ``alarms`` is set. The one that shows is often among them."""
        c = self.c
        s.standing[:] = s.alarms * np.where(self._often(0.3) | self.busy, c.slots, self._below(c.slots + 1))
        order = self.rng.random((c.nf, self.count))
        order[shown, s.index] -= self._often(0.4)
        if c.bands:  # A plain fault rings the bands too, and nothing is blamed beside a part that hums.
            order += 2 * (c.bands.levels.any(axis=1)[:, None] & self.clear)
        stands, bits = order.argsort(axis=0).argsort(axis=0) < s.standing, 1 << np.arange(c.nf)
        s.alarms[:] = bits @ stands
        s.former[:] = np.where(self._often(0.7), order.argmin(axis=0) + 1, self._below(c.nf + 1))
        s.candidate[:] = np.where(self._often(0.85), 2 * shown + 1 + negative, self._below(2 * c.nf + 1))
        if c.bands:
            s.ringing[:] = bits @ (stands & self._often(0.25, c.nf))
            stands &= ~residual.bits(c, s.ringing)
        if c.has_losses:
            s.weak[:] = bits @ (stands & self.kernel.losses[:, None] & (self._often(0.75, c.nf) | self.busy))
        largest = c.watches.largest[:, None]
        sizes = self._signs(c.nf) * np.minimum(
            self._sizes(0.1, 6, c.nf) * np.where(self.loud, 1e5, 1), largest
        )
        s.sizes[:] = np.where(stands, sizes, 0)

    def _clear_the_way(self, s: Lanes, mask: Mask) -> None:
        put(s.since, mask & self._often(0.8), self.c.rules.young)
        put(s.streak, mask, CONFIRMING_STEPS - self._often(0.6))
        put(s.repeats, mask, 0)
        put(s.noise, mask, self.c.rules.least_noise)
        put(s.wander, mask, self.c.rules.least_noise)
        put(s.sizes, mask, s.sizes.clip(-0.5, 0.5))
        if self.c.has_losses:
            put(s.levers, mask & self._often(0.25), -0.99 / self.c.windows.gain[: self.c.nw, None, None])
        if self.c.bands:
            put(s.bands, mask, 0.01 * s.bands)

    def _aimed(self, s: Lanes, moved: Array, jitter: Array, repeating: Mask) -> Steps:
        """Give the step the state's residual, by its measurements. Where some repeat, by the baseline."""
        c = self.c
        lacking = self._lacking(Steps.around(self.kernel, s, moved))
        correction = np.linalg.pinv(channel_taps(c)[0, :, c.nu :]) @ lacking
        steps = Steps.around(self.kernel, s, np.vstack([moved[: c.nu], moved[c.nu :] + correction]))
        put(s.window[c.nu :, 0], repeating, residual.enter(c, steps.entering)[c.nu :])
        put(s.baseline, repeating.any(axis=0), clipped(s.baseline - self._lacking(steps)))
        s.residual += jitter
        return steps

    def _lacking(self, steps: Steps) -> Array:
        tried = steps.lanes.copy_of(steps.lanes.index)
        rows = residual.run_filter(self.c, tried, residual.enter(self.c, steps.entering))
        return np.asarray(tried.residual - residual.subtract(self.c, tried, rows).e)

    def _normal(self, *shape: int) -> Array:
        return self.rng.standard_normal((*shape, self.count))

    def _often(self, share: float, *shape: int) -> Mask:
        return self.rng.random((*shape, self.count)) < share

    def _signs(self, *shape: int) -> Array:
        return np.where(self._often(0.7, *shape), 1.0, -1.0)

    def _sizes(self, least: float, most: float, *shape: int) -> Array:
        return np.asarray(least * (most / least) ** self.rng.random((*shape, self.count)))

    def _below(self, count: int) -> np.ndarray:
        return self.rng.integers(count, size=self.count)

    def _near(self, *limits: int) -> np.ndarray:
        """Return counts at one of these limits or beside it, but not past the highest."""
        counts = self.rng.choice(limits, self.count) + self.rng.integers(-2, 2, self.count)
        return np.asarray(counts.clip(0, max(*limits, CONFIRMING_STEPS)))
