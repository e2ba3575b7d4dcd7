"""How well a log pins down the plant's response to a fault, frequency by frequency.

A real fault makes the inputs break the law that they follow in the log: their own past, the other
inputs and the controller. The fit is tested there only as far as the log broke that law too, and what
broke it may be rounding or read-back noise that never reached the plant.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.signal.windows import blackmanharris

from fefgen.base.arrays import Array
from fefgen.identification.causality import input_law, own_laws
from fefgen.identification.factor import Factor
from fefgen.identification.varx import fit_varx
from fefgen.synthesis.smoother import fir_response, times
from fefgen.tuning.filter import policy
from fefgen.tuning.filter.trials.injection import Probe

_FINE = np.concatenate([np.geomspace(1e-4, 0.1, 60), np.linspace(0.11, np.pi, 70)])
"""Angles on which a fitted spectrum's extremes are sought."""
_UNKNOWN = 1e16
"""A variance that takes any risk to its worst case."""
_NORMAL_MEDIAN = 0.455
"""The median of a squared standard normal."""


def rounding_noise(runs: Sequence[Array]) -> Array:
    """Return the variance that each channel's resolution adds to it."""
    levels = map(np.unique, np.vstack(runs).T)
    return np.array(
        [np.diff(own).min() ** 2 / 12 if len(own) >= policy.LEAST_LEVELS else 0.0 for own in levels]
    )


def logging_noise(runs: Sequence[Array], inputs: int) -> Array:
    """Return the most variance that logging can have added to each channel, unseen by the loop.

    For an output that is its rounding. An input may also be read back, unless it is seen to hold still.
    """
    noise, moves = rounding_noise(runs), np.vstack([np.diff(run[:, :inputs], axis=0) for run in runs])
    noise[:inputs] = np.maximum(noise[:inputs], np.median(moves**2, axis=0) / (2 * _NORMAL_MEDIAN))
    return np.minimum(noise, policy.MOST_READ_BACK**2)


@dataclass(frozen=True, eq=False)
class Excitation:
    """What a unit fault on each channel risks. Arrays run over ``angles`` first, and that channel last.

    Attributes
    ----------
    fault_power
        The probe's power near each angle.
    leverage
        The variance that the fit's errors give to the residual, in innovations.
    unexcited
        The same for what nothing but logging noise has excited, of which the fit knows nothing.
    shifts
        How far logging noise may have displaced the fitted response, shape (angles, channels, channels).
    lacking
        The power that steps on each input would have beyond what the log had.
    below_tones
        Whether each input is a few sines, all of them faster than this.
    innovation
        A root of the innovation's covariance.
    """

    angles: Array
    fault_power: Array
    leverage: Array
    unexcited: Array
    shifts: np.ndarray
    lacking: Array
    below_tones: np.ndarray
    innovation: Array

    @property
    def narrow(self) -> np.ndarray:
        """Whether steps on each input would have a noticeable part of their power where it is untested."""
        untested = ((self.leverage + self.unexcited)[:, : self.lacking.shape[1]] * self._density) > 1
        return (self.lacking * untested).sum(axis=0) > policy.UNTESTED_POWER

    @property
    def _density(self) -> Array:
        return self.lacking * np.pi / np.diff(_edges(self.angles))[:, None]

    def squared_errors(
        self, from_signals: np.ndarray, from_residual: np.ndarray, columns: Sequence[int]
    ) -> tuple[Array, Array]:
        """Return what each estimate risks under real faults, and under steps on the inputs.

        The arguments are a filter's responses at ``angles``, shapes (..., angles, faults, channels) and
        (..., angles, faults, outputs).
        """
        noise = (np.abs(times(from_residual, self.innovation)) ** 2).sum(axis=-1, keepdims=True)
        variance = self.leverage * policy.LONG_FIT_SHARE + self.unexcited
        risks = noise * variance[:, None] + np.abs(times(from_signals, self.shifts)) ** 2
        # At worst the whole fault is missed, or an input's effect is not cancelled at all. Plants respond
        # more at low frequencies, so below a tone the true effect may be as large as the outputs' spread.
        faults = np.minimum(risks[..., list(columns)].sum(axis=-1), 1.0)
        inputs = self.lacking.shape[1]
        gains = np.abs(from_signals) ** 2
        unseen = gains[..., inputs:].sum(axis=-1, keepdims=True) * self.below_tones[:, None]
        steps = np.minimum(risks[..., :inputs], np.maximum(gains[..., :inputs], unseen))
        return self.fault_power @ faults, (steps * self.lacking[:, None]).sum(axis=(-3, -1))


def _edges(angles: Array) -> Array:
    return np.concatenate([[0.0], np.sqrt(angles[1:] * angles[:-1]), [np.pi]])


def _between_tones(runs: Sequence[Array], inputs: int, edges: Array) -> np.ndarray:
    """Return whether each input is a few sines, none of them in each band, shape (bands, inputs).

    A short law cannot resolve a slow sine, and takes the bands beside it for excited.
    """
    tonal, excited = np.ones(inputs, dtype=bool), np.zeros((len(edges) - 1, inputs), dtype=bool)
    for run in runs:
        window = blackmanharris(len(run))
        values = run[:, :inputs] - np.average(run[:, :inputs], axis=0, weights=window)
        power = np.abs(np.fft.rfft(values * window[:, None], axis=0)) ** 2 / np.sum(window**2)
        floor = np.sort(power, axis=0)[: -policy.TONE_BINS].sum(axis=0) / len(power)
        tonal &= floor < policy.MOST_READ_BACK**2 / policy.SUSPECT_SHARE
        places = edges * len(run) / (2 * np.pi)
        for band, (low, high) in enumerate(pairwise(places)):
            near = power[int(low) : int(high) + 2].mean(axis=0)
            excited[band] |= near > np.maximum(floor * policy.TONE_BINS, policy.LEAST_THRESHOLD**2)
    return tonal & ~excited


def _spectra(whitening: np.ndarray, inputs: int) -> Array:
    """Return the power of each input that a law leaves open, from that law's frequency response."""
    return 1 / ((np.abs(whitening[:, :, :inputs]) ** 2).sum(axis=1) + 1e-300)


def _smooth_signals(law: Array, alone: Array) -> np.ndarray:
    """Return whether each input leaves some band empty, and its own past predicts it about as well as all.

    Such an input only seems to follow the outputs, which show it free of its logging noise.
    """
    inputs = alone.shape[2]
    empty = (
        _spectra(fir_response(alone, _FINE), inputs).min(axis=0) * policy.SUSPECT_SHARE
        < policy.MOST_READ_BACK**2
    )
    with_all, with_own = (_spectra(taps[:1], inputs)[0] + policy.LEAST_THRESHOLD**2 for taps in (law, alone))
    return empty & (with_all > policy.SELF_DRIVEN * with_own)


def excitation(
    factor: Factor, runs: Sequence[Array], inputs: int, past: int, feedthrough: bool, probe: Probe
) -> Excitation:
    """Fit the plant and the law of its inputs with ``past`` lags. ``factor`` is that of ``runs``."""
    angles = np.geomspace(np.pi / len(probe.waveform) / 4, 0.9 * np.pi, policy.EXCITATION_ANGLES)
    edges, fit = _edges(angles), fit_varx(factor, inputs, past, feedthrough)
    fault_power = np.histogram(probe.spectrum[0], edges + 1e-8, weights=probe.spectrum[1])[0]
    innovation = np.linalg.cholesky(fit.markov.covariance)
    taps = input_law(factor, inputs, past, not feedthrough)
    law, fine = fir_response(taps, angles), fir_response(taps, _FINE)
    signs = np.where(np.arange(factor.channels) < inputs, 1.0, -1.0)
    drives = law * signs

    # Frisch's bound: white noise on a channel is at most what no other channel explains, at any frequency.
    residual = np.linalg.solve(innovation, fir_response(fit.markov.residual_taps(), _FINE))
    precision = (np.abs(np.concatenate([fine, residual], axis=1)) ** 2).sum(axis=1).max(axis=0)
    slack = 1 + policy.SPECTRUM_ERRORS * np.sqrt(2 * past / factor.rows)
    noise = np.minimum(logging_noise(runs, inputs), slack / (precision + 1e-300))
    shares, directions = np.linalg.eigh((law * noise) @ law.conj().mT)
    parts = directions.conj().mT @ drives
    suspect = (shares > policy.SUSPECT_SHARE)[:, :, None]
    trusted = directions @ (parts * ~suspect / (1 - np.minimum(shares, policy.SUSPECT_SHARE))[:, :, None])

    alone = own_laws(factor, inputs, past)
    smooth = _smooth_signals(taps, alone)
    own_power = np.where(smooth, _spectra(fir_response(alone, angles), inputs), _spectra(law, inputs))
    memory = np.exp(-1 / (policy.STEP_TIME * probe.pace))
    steps = np.diff(2 / np.pi * np.arctan((1 + memory) / (1 - memory) * np.tan(edges / 2 - 1e-12)))
    # An input that only follows others will go on doing so, and is not expected to take steps.
    silent = _between_tones(runs, inputs, edges)
    wanted = steps[:, None] * np.where(
        silent.any(axis=0) | smooth, 1.0, np.minimum(_spectra(fine, inputs).max(axis=0), 1.0)
    )
    unexcited = (np.abs(parts * suspect) ** 2).sum(axis=1)
    unexcited[:, :inputs] += silent * _UNKNOWN
    return Excitation(
        angles,
        fault_power,
        np.array([fit.least_leverage(*row) for row in zip(law, drives, angles, strict=True)]),
        unexcited,
        noise[:, None] * (law.conj().mT @ trusted),
        np.maximum(wanted - own_power * np.diff(edges)[:, None] / np.pi, 0.0),
        silent.cumprod(axis=0) > 0,
        innovation,
    )


def excited_band(runs: Sequence[Array], column: int) -> tuple[float, float]:
    """Return the cycles per step between which an input has nearly all of its power."""
    cycles, power = [], []
    for run in runs:
        # The line through the ends is removed, since a jump between them would spread over all frequencies.
        values = run[:, column] - np.linspace(run[0, column], run[-1, column], len(run))
        cycles.append(np.fft.rfftfreq(len(run))[1:])
        power.append(np.abs(np.fft.rfft(values)[1:]) ** 2 / len(run))
    shares = [policy.BAND_TAIL, 1 - policy.BAND_TAIL]
    weights = np.concatenate(power) + 1e-300
    low, high = np.quantile(np.concatenate(cycles), shares, weights=weights, method="inverted_cdf")
    return float(low), float(high)
