"""Choice of the VARX model, the delay and the bandwidth by cross-validated trials."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from fefgen.base.limits import MAX_ORDER
from fefgen.base.progress import Progress
from fefgen.designs.design import Bandwidth, Options
from fefgen.tuning import policy
from fefgen.tuning.request import Layout
from fefgen.tuning.trials.candidate import angle_of
from fefgen.tuning.trials.equilibria import Equilibria
from fefgen.tuning.trials.folds import Excerpt, PartFactors
from fefgen.tuning.trials.scoring import Curve, Model, ModelTrials, first_near_best, overall

COARSE_ANGLES = (None, *np.geomspace(3.0, 0.008, 9).tolist())


class Search:
    """Chooses what ``given`` leaves open, except the filter's order."""

    def __init__(
        self,
        layout: Layout,
        given: Options,
        dt: float,
        excerpt: Excerpt,
        factors: PartFactors,
        equilibria: Callable[[bool], Equilibria],
    ) -> None:
        self._given, self._dt = given, dt
        self._angles = COARSE_ANGLES if given.bandwidth is None else (angle_of(given.bandwidth, dt),)
        self._favourite = len(self._angles) // 2
        self._trials = cache(
            lambda model: ModelTrials(
                model, layout, excerpt, factors, equilibria(model.feedthrough), given.delay
            )
        )
        self._persist_to = policy.LEAST_TRIED
        self._scores: dict[Model, float] = {}
        self.curves: dict[str, Curve] = {}

    def choose(
        self, pasts: Sequence[int], informative: int, feedthroughs: Sequence[bool], progress: Progress
    ) -> Options:
        """Return the options with all but the order set. ``feedthroughs`` is in order of preference.

        Models are tried at least up to the ``informative`` past: those short of a dead time all fail alike.
        """
        self._persist_to = max(informative, policy.LEAST_TRIED)
        model = self._choose_exact(pasts, feedthroughs, progress)
        exact = model is not None
        if model is None:
            model = self._choose_model(pasts, feedthroughs, progress)
        trials = self._trials(model)

        by_delay = trials.best_by_delay([None] if exact else self._angles)
        delay = trials.delays[0 if exact else first_near_best(by_delay, slack=policy.DELAY_SLACK)]
        self.curves["delay"] = Curve(tuple(trials.delays), by_delay)

        progress("Choosing the bandwidth", 0.0)
        # Delaying a band takes states in proportion to its width.
        widest = MAX_ORDER / (4 * max(delay * len(by_delay[0]), 1))
        free: tuple[Bandwidth, ...] = tuple(
            self._hertz(cycles) for cycles in policy.FINE_CYCLES if cycles <= widest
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
        return best if self._trials(best).by_delay(None)[0].max() <= policy.SMALL_ERROR else None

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

        floors = policy.NOISE_FLOORS if self._given.noise_floor is None else (self._given.noise_floor,)
        winners = []
        for feedthrough in feedthroughs:
            model = best_past(Model(pasts[0], feedthrough, floors[0]))
            # A noise floor needs more past samples to average over.
            longer = pasts[min(pasts.index(model.past) + 3, len(pasts) - 1)]
            rivals = [
                Model(past, feedthrough, floor) for past in (model.past, longer) for floor in floors[1:]
            ]
            rival = min(rivals, key=score, default=model)
            if score(rival) * policy.NEAR_BEST < score(model):
                model = min(best_past(rival), rival, key=score)
            winners.append(model)
        return _preferred(winners, score)

    def _scan(self, models: Sequence[Model], score: Callable[[Model], float]) -> Model:
        """Return the best of ever longer models, stopping once they have ceased to improve."""
        best, least, stale = models[0], np.inf, 0
        for model in models:
            if (value := score(model)) < 0.999 * least:
                best, least, stale = model, value, 0
            elif (stale := stale + 1) >= policy.PATIENCE and model.past >= self._persist_to:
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
