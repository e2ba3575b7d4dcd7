"""Choice of the VARX model, the delay and the bandwidth by cross-validated trials."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.errors import CheckError, InputError
from fefgen.base.limits import MAX_ORDER
from fefgen.base.progress import Progress
from fefgen.designs.design import Bandwidth, Options
from fefgen.identification.loop import Excursions
from fefgen.identification.varx import Fit, fit_varx
from fefgen.synthesis.bandwidth import matched_smoother, nominal_smoother
from fefgen.synthesis.faults import relative_degrees
from fefgen.synthesis.smoother import Smoother
from fefgen.tuning.candidate import angle_of
from fefgen.tuning.excerpt import Excerpt, PartFactors
from fefgen.tuning.problem import Layout
from fefgen.tuning.screening import Screen

SMALL_ERROR = 0.04
"""Of the spread. Exact inversion at the least delay is kept when it is this good."""

_NEAR_BEST = 1.04
_NOISE_FLOORS = (0.0, 0.003, 0.03, 0.2)
_EXTRA_DELAYS = (0, 1, 2, 3, 5, 8, 12, 16, 24, 32, 48, 64)
_DELAY_STATES = 200
_ROWS_PER_DELAY = 30
COARSE_ANGLES = (None, *np.geomspace(3.0, 0.008, 9).tolist())
_FINE_CYCLES = (
    0.5,
    0.35,
    0.25,
    0.18,
    0.12,
    0.08,
    0.055,
    0.038,
    0.026,
    0.018,
    0.012,
    0.008,
    0.005,
    0.003,
    0.001,
)
_PATIENCE = 3
_LEAST_TRIED = 16
_DELAY_SLACK = 0.01
"""Of the spread: an error that no longer delay, with its states, is worth removing."""


def overall(errors: Array) -> Array:
    """Pool the faults' errors by their geometric mean, so that no hopeless fault decides for the rest."""
    return np.exp(np.log(np.hypot(errors, 1e-4)).mean(axis=-1))


def first_near_best(errors: Array, margin: float = _NEAR_BEST, slack: float = 0.0) -> int:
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
        excursions: Excursions,
        delay: int | None,
    ) -> None:
        self.model, self._faults = model, len(layout.columns)
        try:
            fits = {fold: model.fit(factors, layout, fold) for fold in excerpt.folds}
        except InputError:
            fits = {}
        spans = {fold: [s for s in excerpt.spans(fold, model.past) if len(s) > model.past] for fold in fits}
        self._screens = [
            Screen(fit, layout.columns, spans[fold], excursions) for fold, fit in fits.items() if spans[fold]
        ]
        least = min((max(relative_degrees(fit.markov, layout.columns)) for fit in fits.values()), default=0)
        most = min(_DELAY_STATES / self._faults, len(excerpt.parts) / _ROWS_PER_DELAY)
        free = [least + extra for extra in _EXTRA_DELAYS if extra <= most]
        self.delays = free if delay is None else [delay]
        self.by_delay = cache(self._by_delay)

    def _errors(self, smoother: Callable[[Array], Smoother], delays: list[int]) -> Array:
        failed = np.full((len(delays), self._faults), np.inf)
        try:
            squares = [screen.squared_errors(smoother(screen.taps), delays) for screen in self._screens]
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


class Search:
    """Chooses what ``given`` leaves open, except the filter's order."""

    def __init__(
        self,
        layout: Layout,
        given: Options,
        dt: float,
        excerpt: Excerpt,
        factors: PartFactors,
        excursions: Callable[[bool], Excursions],
    ) -> None:
        self._given, self._dt = given, dt
        self._angles = COARSE_ANGLES if given.bandwidth is None else (angle_of(given.bandwidth, dt),)
        self._favourite = len(self._angles) // 2
        self._trials = cache(
            lambda model: ModelTrials(
                model, layout, excerpt, factors, excursions(model.feedthrough), given.delay
            )
        )
        self._persist_to = _LEAST_TRIED
        self._scores: dict[Model, float] = {}
        self.curves: dict[str, Curve] = {}

    def choose(
        self, pasts: Sequence[int], informative: int, feedthroughs: Sequence[bool], progress: Progress
    ) -> Options:
        """Return the options with all but the order set. ``feedthroughs`` is in order of preference.

        Models are tried at least up to the ``informative`` past: those short of a dead time all fail alike.
        """
        self._persist_to = max(informative, _LEAST_TRIED)
        model = self._choose_exact(pasts, feedthroughs, progress)
        exact = model is not None
        if model is None:
            model = self._choose_model(pasts, feedthroughs, progress)
        trials = self._trials(model)

        by_delay = trials.best_by_delay([None] if exact else self._angles)
        delay = trials.delays[0 if exact else first_near_best(by_delay, slack=_DELAY_SLACK)]
        self.curves["delay"] = Curve(tuple(trials.delays), by_delay)

        progress("Choosing the bandwidth", 0.0)
        # Delaying a band takes states in proportion to its width.
        widest = MAX_ORDER / (4 * max(delay * len(by_delay[0]), 1))
        free: tuple[Bandwidth, ...] = tuple(
            self._hertz(cycles) for cycles in _FINE_CYCLES if cycles <= widest
        )
        free = ("full", *free) if widest >= 0.5 else free
        bandwidths = free if self._given.bandwidth is None else (self._given.bandwidth,)
        by_bandwidth = np.array([trials.at(angle_of(hertz, self._dt), delay) for hertz in bandwidths])
        bandwidth = bandwidths[0 if exact else first_near_best(by_bandwidth)]
        self.curves["bandwidth"] = Curve(bandwidths, by_bandwidth)
        return replace(self._given, **vars(model), delay=delay, bandwidth=bandwidth)

    def _hertz(self, cycles_per_sample: float) -> float:
        """Round to a number that is easy to type, and not above the Nyquist frequency."""
        rounded = float(f"{cycles_per_sample / self._dt:.3g}")
        return rounded if rounded * self._dt <= 0.5 else float(f"{0.995 * cycles_per_sample / self._dt:.3g}")

    def _choose_exact(
        self, pasts: Sequence[int], feedthroughs: Sequence[bool], progress: Progress
    ) -> Model | None:
        """Return the best model for exact inversion at the least delay, if that is good enough."""
        if None not in self._angles:
            return None

        def score(model: Model) -> float:
            progress("Trying exact inversion", pasts.index(model.past) / len(pasts))
            return float(overall(self._trials(model).by_delay(None)[0]))

        best = self._best_model(pasts, feedthroughs, score)
        return best if self._trials(best).by_delay(None)[0].max() <= SMALL_ERROR else None

    def _choose_model(self, pasts: Sequence[int], feedthroughs: Sequence[bool], progress: Progress) -> Model:
        def score(model: Model) -> float:
            progress("Trying models", min(len(self._scores) / (2 * len(pasts) * len(feedthroughs) + 3), 1.0))
            return self._score(model)

        return self._best_model(pasts, feedthroughs, score)

    def _best_model(
        self, pasts: Sequence[int], feedthroughs: Sequence[bool], score: Callable[[Model], float]
    ) -> Model:
        def best_past(model: Model) -> Model:
            return self._scan([replace(model, past=past) for past in pasts], score)

        floors = _NOISE_FLOORS if self._given.noise_floor is None else (self._given.noise_floor,)
        winners = []
        for feedthrough in feedthroughs:
            model = best_past(Model(pasts[0], feedthrough, floors[0]))
            # A noise floor needs more past samples to average over.
            longer = pasts[min(pasts.index(model.past) + 3, len(pasts) - 1)]
            rivals = [
                Model(past, feedthrough, floor) for past in (model.past, longer) for floor in floors[1:]
            ]
            rival = min(rivals, key=score, default=model)
            if score(rival) * _NEAR_BEST < score(model):
                model = min(best_past(rival), rival, key=score)
            winners.append(model)
        return _preferred(winners, score)

    def _scan(self, models: Sequence[Model], score: Callable[[Model], float]) -> Model:
        """Return the best of ever longer models, stopping once they have ceased to improve."""
        best, least, stale = models[0], np.inf, 0
        for model in models:
            if (value := score(model)) < 0.999 * least:
                best, least, stale = model, value, 0
            elif (stale := stale + 1) >= _PATIENCE and model.past >= self._persist_to:
                break
        return best

    def _score(self, model: Model) -> float:
        """Return the model's least error, climbing from the bandwidth that suited the last model."""
        if model not in self._scores:
            trials = self._trials(model)

            def at(index: int) -> float:
                return float(overall(trials.by_delay(self._angles[index])).min())

            reach, indices = (1 if self._scores else len(self._angles)), range(len(self._angles))
            while True:
                near = [index for index in indices if abs(index - self._favourite) <= reach]
                better = min(near, key=at)
                if not at(better) < 0.999 * at(self._favourite):
                    break
                self._favourite = better
            self._scores[model] = min(at(self._favourite), at(0))
        return self._scores[model]


def _preferred(models: Sequence[Model], score: Callable[[Model], float]) -> Model:
    """Return the first model, unless a later one is clearly better."""
    return next(model for model in models if not score(model) > 1.1 * min(map(score, models)))
