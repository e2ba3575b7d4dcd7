"""Trials of unreduced filters in the frequency domain, where all delays cost as little as one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from fefgen.base.arrays import Array, gram_root
from fefgen.base.errors import CheckError, InputError
from fefgen.designs.design import Bandwidth
from fefgen.identification.varx import Fit, fit_varx
from fefgen.synthesis.bandwidth import matched_smoother, nominal_smoother
from fefgen.synthesis.faults import relative_degrees, whitened_fault_parameters, whitener
from fefgen.synthesis.smoother import Smoother, fir_response
from fefgen.tuning import policy
from fefgen.tuning.request import Layout
from fefgen.tuning.trials.equilibria import Equilibria
from fefgen.tuning.trials.folds import Excerpt, PartFactors
from fefgen.tuning.trials.injection import PROBE

_EDGES = np.concatenate([[0.0], np.geomspace(1e-4, 0.25, 40)[:-1], np.linspace(0.25, np.pi + 1e-9, 90)])
_SLOW = np.geomspace(1e-6, 0.5 / policy.WARM_UP, 16)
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


class FoldScorer:
    """A fitted model with the spectrum of its residual on data that it has not seen."""

    def __init__(
        self, fit: Fit, columns: Sequence[int], spans: Sequence[Array], equilibria: Equilibria
    ) -> None:
        self.taps = whitened_fault_parameters(fit.markov, columns)
        self._angles, self._spectrum = _binned_spectrum(whitened_residual(fit, spans))
        # A filter starts as if its first sample had stood for ever, and so its residual too.
        at_rest = (np.vstack(spans) - fit.operating_point) @ fit.markov.residual_taps().sum(axis=0).T
        self._start = whitener(fit.markov) @ gram_root(at_rest).T / np.sqrt(len(at_rest))
        self._fault_response = fir_response(self.taps, _PROBE_ANGLES)
        self._leverage = equilibria.leverage(fit).sum()
        self._whitener, self._equilibria = whitener(fit.markov), equilibria
        self._residual_gain = fit.markov.residual_taps().sum(axis=0)

    def squared_errors(self, smoother: Smoother, delays: list[int]) -> Array:
        """Return the mean squared error of each estimate with the probe injected, shape (delays, faults)."""
        responses = smoother.responses(np.concatenate([_SLOW, self._angles, _PROBE_ANGLES]), delays)
        to_slow, to_noise, to_probe = np.split(responses, [len(_SLOW), -len(_PROBE_ANGLES)], axis=1)
        noise = ((to_noise @ self._spectrum) * to_noise.conj()).real.sum(axis=(1, 3))
        miss = to_probe @ self._fault_response - np.eye(self.taps.shape[2])
        tracking = (np.abs(miss) ** 2 * _PROBE_POWER.real).sum(axis=(1, 3))
        gain_error = self._leverage * (np.abs(to_probe[:, 0]) ** 2).sum(axis=2)
        lag = (to_slow[:, 1:] - to_slow[:, :1]) @ self._start / _SLOW[1:, None, None]
        # What is over within the warm-up has a flat spectrum at these angles.
        transient = lag - lag[:, -1:]
        start = (np.abs(transient) ** 2 * np.diff(_SLOW)[:, None, None]).sum(axis=(1, 3)) / (
            np.pi * len(PROBE)
        )
        static = to_probe[:, 0].real @ self._whitener
        bias = self._equilibria.squared_bias(static @ self._residual_gain, static)
        # The bias is a rough figure, so it only vetoes a model and does not rank the sound ones.
        return np.maximum(noise + tracking + gain_error + start, bias)


def overall(errors: Array) -> Array:
    """Pool the faults' errors by their geometric mean, so that no hopeless fault decides for the rest."""
    return np.exp(np.log(np.hypot(errors, 1e-4)).mean(axis=-1))


def first_near_best(errors: Array, margin: float = policy.NEAR_BEST, slack: float = 0.0) -> int:
    """Return the first candidate whose errors, shape (candidates, faults), are near the best."""
    scores = overall(errors)
    return int(np.argmax(scores <= np.hypot(margin * scores.min(), slack)))


@dataclass(frozen=True, eq=False)
class Curve:
    """Each fault's error, in spreads, against the values tried for one option. Failures are infinite."""

    values: tuple[Bandwidth, ...]
    errors: Array


@dataclass(frozen=True)
class Model:
    past: int
    feedthrough: bool
    noise_floor: float

    def fit(self, factors: PartFactors, layout: Layout, without: int) -> Fit:
        return fit_varx(
            factors.without(without), layout.inputs, self.past, self.feedthrough, self.noise_floor
        )


class ModelTrials:
    """Trials of one VARX model: fitted without a part, and scored on that part."""

    def __init__(
        self,
        model: Model,
        layout: Layout,
        excerpt: Excerpt,
        factors: PartFactors,
        equilibria: Equilibria,
        delay: int | None,
    ) -> None:
        self.model, self._faults = model, len(layout.columns)
        try:
            fits = {fold: model.fit(factors, layout, fold) for fold in excerpt.folds}
        except InputError:
            fits = {}
        spans = {fold: [s for s in excerpt.spans(fold, model.past) if len(s) > model.past] for fold in fits}
        self._scorers = [
            FoldScorer(fit, layout.columns, spans[fold], equilibria)
            for fold, fit in fits.items()
            if spans[fold]
        ]
        least = min((max(relative_degrees(fit.markov, layout.columns)) for fit in fits.values()), default=0)
        most = min(policy.DELAY_STATES / self._faults, len(excerpt.parts) / policy.ROWS_PER_DELAY)
        free = [least + extra for extra in policy.EXTRA_DELAYS if extra <= most]
        self.delays = free if delay is None else [delay]
        self.by_delay = cache(self._by_delay)

    def _errors(self, smoother: Callable[[Array], Smoother], delays: list[int]) -> Array:
        failed = np.full((len(delays), self._faults), np.inf)
        try:
            squares = [scorer.squared_errors(smoother(scorer.taps), delays) for scorer in self._scorers]
        except (CheckError, np.linalg.LinAlgError):
            return failed
        return np.sqrt(np.abs(np.mean(squares, axis=0))) if squares else failed

    def _by_delay(self, angle: float | None) -> Array:
        """Return the errors near this bandwidth, shape (delays, faults)."""
        return self._errors(lambda taps: nominal_smoother(taps, angle, self.delays[-1]), self.delays)

    def at(self, angle: float | None, delay: int) -> Array:
        """Return each fault's error at exactly this bandwidth and delay."""
        return self._errors(lambda taps: matched_smoother(taps, angle, delay), [delay])[0]

    def best_by_delay(self, angles: Sequence[float | None]) -> Array:
        """Return, for each delay, the errors at the best of these bandwidths."""
        table = np.array([self.by_delay(angle) for angle in angles])
        return table[overall(table).argmin(axis=0), np.arange(len(self.delays))]
