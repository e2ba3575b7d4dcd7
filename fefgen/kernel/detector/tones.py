"""Oscillations, from a bank of complex band-pass filters on the residual. The C is in ``tones.c.j2``."""

import numpy as np

from fefgen.base.arrays import Array
from fefgen.kernel.detector.arithmetic import coarse, dot
from fefgen.kernel.detector.blame import blame, has_room, release, slot_of, stands
from fefgen.kernel.detector.constants import Constants
from fefgen.kernel.detector.evidence import Leader
from fefgen.kernel.detector.lanes import Lanes, put
from fefgen.kernel.detector.residual import Work


def resonate(c: Constants, s: Lanes, work: Work) -> None:
    """An outlier counts for less, or one glitch would ring in every band."""
    (real, imaginary), (along, across) = (bands := s.bands.transpose(1, 2, 0, 3)), c.poles
    drive = c.tone_gains * coarse(work.share * (work.r - s.load))[:, None]
    bands[:] = coarse(along * real - across * imaginary + drive), coarse(along * imaginary + across * real)


def eligible(c: Constants, s: Lanes, leader: Leader) -> np.ndarray:
    """Return a bit for each fault that may be blamed now. Another fault shows in the bands too."""
    likely = np.where(2 * leader.top > c.rules.margin, 1 << c.fault[leader.highest], (1 << c.nf) - 1)
    return np.where(s.alarms != 0, s.alarms, likely)


def judge_tones(c: Constants, s: Lanes, allowed: np.ndarray) -> tuple[Array, np.ndarray]:
    """Blame and release oscillations. Return their power by fault and band, and a bit for each that hums.

    A power is in units of its level. It counts for a blame only where the band holds little else.
    """
    rules, (real, imaginary), (along, across) = (
        c.rules,
        s.bands.transpose(1, 2, 0, 3)[:, :, None],
        c.responses,
    )
    in_phase = coarse(dot(along, real) + dot(across, imaginary))
    quadrature = coarse(dot(along, imaginary) - dot(across, real))
    explained = in_phase * in_phase + quadrature * quadrature
    energy = dot(real, real) + dot(imaginary, imaginary)
    powers, humming = explained * c.per_level, np.zeros(len(s), int)
    fitting = (energy - explained <= rules.tone_error * explained) & (explained >= explained.max(axis=0))
    fitting &= explained > c.tone_gains * (rules.tone_purity * (s.rough * c.rough_noise).max(axis=0))
    for place, fault in enumerate(c.ringers):
        band = powers[place].argmax(axis=0)
        power, faults = powers[place, band, s.index], np.full(len(s), fault)
        s.tone[place] = in_phase[place, band, s.index] * c.tone_scales[place, band, 0]
        humming |= (power > rules.hum) << fault
        rings = s.ringing >> fault & 1 != 0
        begins = (
            (allowed >> fault & 1 != 0) & ~rings & (power > s.tone_threshold) & fitting[place, band, s.index]
        )
        if begins.any():
            new = begins & ~stands(s, faults) & has_room(s)
            blame(c, s, new, c.additive[faults], 0 * power, s.least, np.full(len(s), c.past))
            put(s.size, begins & slot_of(c, s, faults), 0)
            s.ringing |= (begins & stands(s, faults)) << fault
        if (ends := rings & (power <= rules.hum)).any():
            release(s, ends & slot_of(c, s, faults), faults)
            s.ringing &= ~(ends << fault)
    return powers, humming
