"""Trials of unreduced filters in the frequency domain, where all delays cost as little as one."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from fefgen.base.arrays import Array, gram_root
from fefgen.identification.loop import Excursions
from fefgen.identification.varx import Fit
from fefgen.synthesis.faults import whitened_fault_parameters, whitener
from fefgen.synthesis.smoother import Smoother, fir_response
from fefgen.tuning.excerpt import WARM_UP
from fefgen.tuning.probe import PROBE

_EDGES = np.concatenate([[0.0], np.geomspace(1e-4, 0.25, 40)[:-1], np.linspace(0.25, np.pi + 1e-9, 90)])
_SLOW = np.geomspace(1e-6, 0.5 / WARM_UP, 16)
"""Angles at which a start-up transient outlasts the warm-up."""


def _binned_spectrum(signals: Array) -> tuple[Array, np.ndarray]:
    """Return the bins' mean angles and the covariance that falls into each, shape (bins, n, n)."""
    transform = np.fft.rfft(signals, axis=0) / len(signals)
    transform[1 : (len(signals) + 1) // 2] *= np.sqrt(2)
    angles = np.maximum(2 * np.pi * np.fft.rfftfreq(len(signals)), 1e-7)
    bounds = np.unique(np.searchsorted(angles, _EDGES))
    bins = [slice(*pair) for pair in pairwise(bounds)]
    centres = np.add.reduceat(angles, bounds[:-1]) / np.diff(bounds)
    return centres, np.array([transform[rows].T @ transform[rows].conj() for rows in bins])


_PROBE_ANGLES, _PROBE_POWER = _binned_spectrum(PROBE[:, None])


def whitened_residual(fit: Fit, spans: Sequence[Array]) -> Array:
    """Return the residual on unbroken spans, scaled to unit covariance as far as the fit holds."""
    taps, past = whitener(fit.markov) @ fit.markov.residual_taps(), fit.markov.past
    residuals = [
        sum(span[past - lag : len(span) - lag] @ tap.T for lag, tap in enumerate(taps)) for span in spans
    ]
    return np.vstack(residuals) - taps.sum(axis=0) @ fit.operating_point


class Screen:
    """A fitted model with the spectrum of its residual on data that it has not seen."""

    def __init__(
        self, fit: Fit, columns: Sequence[int], spans: Sequence[Array], excursions: Excursions
    ) -> None:
        self.taps = whitened_fault_parameters(fit.markov, columns)
        self._angles, self._spectrum = _binned_spectrum(whitened_residual(fit, spans))
        # A filter starts as if its first sample had stood for ever, and so its residual too.
        at_rest = (np.vstack(spans) - fit.operating_point) @ fit.markov.residual_taps().sum(axis=0).T
        self._start = whitener(fit.markov) @ gram_root(at_rest).T / np.sqrt(len(at_rest))
        self._fault_response = fir_response(self.taps, _PROBE_ANGLES)
        self._leverage = excursions.leverage(fit).sum()
        self._whitener, self._excursions = whitener(fit.markov), excursions
        self._residual_gain = fit.markov.residual_taps().sum(axis=0)

    def squared_errors(self, smoother: Smoother, delays: list[int]) -> Array:
        """Return the mean squared error of each estimate with the probe injected, shape (delays, faults)."""
        responses = smoother.responses(np.concatenate([_SLOW, self._angles, _PROBE_ANGLES]), delays)
        to_slow, to_noise, to_probe = np.split(responses, [len(_SLOW), -len(_PROBE_ANGLES)], axis=1)
        noise = ((to_noise @ self._spectrum) * to_noise.conj()).real.sum(axis=(1, 3))
        miss = to_probe @ self._fault_response - np.eye(self.taps.shape[2])
        tracking = (np.abs(miss) ** 2 * _PROBE_POWER.real).sum(axis=(1, 3))
        doubt = self._leverage * (np.abs(to_probe[:, 0]) ** 2).sum(axis=2)
        lag = (to_slow[:, 1:] - to_slow[:, :1]) @ self._start / _SLOW[1:, None, None]
        # What is over within the warm-up has a flat spectrum at these angles.
        transient = lag - lag[:, -1:]
        start = (np.abs(transient) ** 2 * np.diff(_SLOW)[:, None, None]).sum(axis=(1, 3)) / (
            np.pi * len(PROBE)
        )
        static = to_probe[:, 0].real @ self._whitener
        bias = self._excursions.squared_bias(static @ self._residual_gain, static)
        # The bias is a rough figure, so it only vetoes a model and does not rank the sound ones.
        return np.maximum(noise + tracking + doubt + start, bias)
