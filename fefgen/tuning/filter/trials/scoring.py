"""Trials of unreduced filters in the frequency domain, where all delays cost as little as one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from fefgen.base.arrays import Array, gram_root
from fefgen.base.errors import CheckError, InputError
from fefgen.designs.design import Bandwidth
from fefgen.identification.varx import Fit
from fefgen.synthesis.bandwidth import matched_smoother, nominal_smoother
from fefgen.synthesis.faults import relative_degrees, whitened_fault_parameters, whitener
from fefgen.synthesis.smoother import Smoother, fir_response, times
from fefgen.tuning.filter import policy
from fefgen.tuning.filter.trials.folds import PartFactors
from fefgen.tuning.filter.trials.injection import binned_spectrum
from fefgen.tuning.filter.trials.model import Model
from fefgen.tuning.filter.trials.setup import Setup


def overall(errors: Array) -> Array:
    """Pool the faults' errors by their geometric mean, so that no hopeless fault decides for the rest."""
    return np.exp(np.log(np.hypot(errors, policy.LEAST_THRESHOLD)).mean(axis=-1))


def first_near_best(errors: Array, margin: float = policy.NEAR_BEST, slack: float = 0.0) -> int:
    """Return the first candidate whose errors, shape (candidates, faults), are near the best."""
    scores = overall(errors)
    return int(np.argmax(scores <= np.hypot(margin * scores.min(), slack)))


def coarse_angles(pace: float) -> tuple[float | None, ...]:
    """Return exact inversion, then bandwidths in radians per step, down to the slowest worth a trial."""
    count = 1 + round(
        np.log(policy.FASTEST_ANGLE * pace / policy.SLOWEST_ANGLE) / np.log(policy.COARSE_RATIO)
    )
    return (None, *np.geomspace(policy.FASTEST_ANGLE, policy.SLOWEST_ANGLE / pace, count).tolist())


def delay_ladder(setup: Setup, faults: int, rows: int) -> list[int]:
    """Return the delays to try, beyond the relative degree."""
    most = min(policy.DELAY_STATES / faults, rows / policy.ROWS_PER_DELAY, setup.allowed_settling / 2)
    delays = {*policy.EXTRA_DELAYS, *map(setup.probe.steps, policy.EXTRA_DELAYS)}
    return sorted(delay for delay in delays if delay <= most)


@dataclass(frozen=True, eq=False)
class Curve:
    """Each fault's error, in spreads, against the values tried for one option. Failures are infinite."""

    values: tuple[Bandwidth, ...]
    errors: Array


class _FoldScorer:
    """A fitted model with the spectrum of its residual on data that it has not seen."""

    def __init__(
        self, setup: Setup, columns: tuple[int, ...], model: Model, fit: Fit, residual: Array, signals: Array
    ) -> None:
        self.taps, self._whitener = whitened_fault_parameters(fit.markov, columns), whitener(fit.markov)
        self._columns, self._probe, taps = columns, setup.probe, fit.markov.residual_taps()
        self._equilibria = setup.equilibria(columns, model.feedthrough)
        self._excitation = setup.excitation(model.past, model.feedthrough)
        angles, self._spectrum = binned_spectrum(residual @ self._whitener.T)
        # At these angles a start-up transient outlasts the warm-up.
        self._slow = np.geomspace(1e-6, 0.5 / policy.WARM_UP, 16) / setup.probe.pace
        self._grids = [self._slow, angles, setup.probe.spectrum[0], self._excitation.angles]
        # A filter starts as if its first sample had stood for ever, and so its residual too.
        self._residual_gain = taps.sum(axis=0)
        at_rest = (signals - fit.operating_point) @ self._residual_gain.T
        self._start = self._whitener @ gram_root(at_rest).T / np.sqrt(len(at_rest))
        self._fault_response = fir_response(self.taps, setup.probe.spectrum[0])
        self._residual_response = fir_response(taps, self._excitation.angles)
        self._leverage = self._equilibria.leverage(fit)

    def squared_errors(self, smoother: Smoother, delays: list[int]) -> Array:
        """Return the mean squared error of each estimate with the probe injected, shape (delays, faults)."""
        responses = smoother.responses(np.concatenate(self._grids), delays)
        splits = np.cumsum([len(grid) for grid in self._grids])[:-1]
        to_slow, to_noise, to_probe, to_model = np.split(responses, splits, axis=1)
        noise = (times(to_noise, self._spectrum) * to_noise.conj()).real.sum(axis=(1, 3))
        miss = times(to_probe, self._fault_response) - np.eye(self.taps.shape[2])
        tracking = self._probe.spectrum[1] @ (np.abs(miss) ** 2).sum(axis=3) + self._probe.hold_error**2
        from_residual = times(to_model, self._whitener)
        real, unexcited = self._excitation.squared_errors(
            times(from_residual, self._residual_response), from_residual, self._columns
        )
        gains = np.maximum(real, gain_variance((np.abs(to_probe[:, 0]) ** 2).sum(axis=2), self._leverage))
        lag = times(to_slow[:, 1:] - to_slow[:, :1], self._start) / self._slow[1:, None, None]
        # What is over within the warm-up has a flat spectrum at these angles.
        transient = np.abs(lag - lag[:, -1:]) ** 2 * np.diff(self._slow)[:, None, None]
        start = transient.sum(axis=(1, 3)) / (np.pi * len(self._probe.waveform))
        static = to_probe[:, 0].real @ self._whitener
        bias = self._equilibria.squared_bias(static @ self._residual_gain, static)
        # The bias is a rough figure, so it only vetoes a model and does not rank the sound ones.
        return np.maximum(noise + tracking + gains + unexcited + start, bias)


def gain_variance(noise: Array, leverage: Array) -> Array:
    """Return what errors of the fitted static gains add to estimates with this static gain on the noise.

    An estimate is divided by its own fault's gain. Where that is barely significant, it may be all chance.
    """
    own = noise * leverage
    inflated = np.minimum(own / np.maximum(1 - policy.SIGNIFICANCE**2 * own, 1e-12), 1.0)
    return noise * leverage.sum() + np.maximum(inflated - own, 0.0)


class ModelTrials:
    """Trials of one VARX model: fitted without a part, and scored on that part."""

    def __init__(
        self, setup: Setup, factors: PartFactors, model: Model, columns: tuple[int, ...], delay: int | None
    ) -> None:
        self._faults, excerpt = len(columns), factors.excerpt
        try:
            folds = [setup.validated(factors, model, fold) for fold in excerpt.folds]
        except InputError:
            folds = []
        self._scorers = [_FoldScorer(setup, columns, model, *fold) for fold in folds if len(fold[1])]
        least = min((max(relative_degrees(fit.markov, columns)) for fit, _, _ in folds), default=0)
        free = [least + extra for extra in delay_ladder(setup, len(columns), len(excerpt.parts))]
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
