"""The stages of a design from a log, in order."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import chain

import numpy as np
from threadpoolctl import threadpool_limits

from fefgen.base.arrays import Array
from fefgen.base.errors import FefgenError
from fefgen.base.progress import Progress, silent
from fefgen.designs.design import Channel, Design, Options
from fefgen.identification.causality import Coupling, informative_past, instant_coupling
from fefgen.identification.excitation import require_excited, require_independent
from fefgen.identification.factor import Factor
from fefgen.identification.pooling import pooled_factor
from fefgen.identification.varx import fit_varx, rows_needed
from fefgen.logs.log import Log
from fefgen.synthesis.faults import require_distinct
from fefgen.tuning import policy
from fefgen.tuning.choose.model import Search
from fefgen.tuning.choose.order import choose_order, order_ladder
from fefgen.tuning.evidence import Evidence
from fefgen.tuning.judge.causes import Causes
from fefgen.tuning.judge.error import ErrorBudget, measure_errors, static_bias
from fefgen.tuning.judge.notes import feedthrough_notes, measurement_notes
from fefgen.tuning.judge.thresholds import measured_threshold
from fefgen.tuning.judge.verdict import assemble, float32_error
from fefgen.tuning.judge.whole_log import run_whole_log
from fefgen.tuning.request import (
    Layout,
    Request,
    check_sizes,
    require_length,
    usable_rows,
    varying_statistics,
)
from fefgen.tuning.trials.candidate import Candidate, Family, synthesize
from fefgen.tuning.trials.equilibria import Equilibria, equilibria
from fefgen.tuning.trials.folds import HELD_OUT, Excerpt, PartFactors, take_excerpt
from fefgen.tuning.trials.injection import PROBE
from fefgen.tuning.trials.scoring import Curve, Model, ModelTrials, first_near_best


def tune(log: Log, request: Request, progress: Progress = silent) -> Evidence:
    """Choose the options that the request leaves open, fit the whole log, and judge the result."""
    check_sizes(request.layout, request.options, log.dt)
    require_length(log, request.layout, request.options.past)
    # The matrices are small: threads only slow them, and would make the last bits depend on the cores.
    with threadpool_limits(1):
        tuner = _Tuner(log, request.layout, request.options, progress)
        return tuner.finish(tuner.choose())


def _pasts(log: Log, layout: Layout) -> list[int]:
    """Return the VARX orders that the log can support and that trials can afford."""
    return [
        past
        for past in policy.PASTS
        if past == 1
        or (
            len(layout.names) * (past + 1) <= policy.TRIAL_REGRESSORS
            and len(layout.columns) * (past + 1) <= policy.TRIAL_STATES
            and usable_rows(log, past) >= 2 * rows_needed(layout.inputs, layout.outputs, past)
            and usable_rows(log, past) >= 0.7 * usable_rows(log, 1)
        )
    ]


class _Tuner:
    def __init__(self, log: Log, layout: Layout, given: Options, progress: Progress) -> None:
        self.log, self.layout, self.given, self.progress = log, layout, given, progress
        self.scale = varying_statistics(log)
        self.curves: dict[str, Curve] = {}
        self.parts = cache(self._parts)
        self.equilibria = cache(self._equilibria)
        self.whole = cache(lambda past: pooled_factor(log, self.scale, past, progress))

    def _parts(self, past: int) -> tuple[Excerpt, PartFactors]:
        self.progress("Preparing trials", 0.0)
        excerpt = take_excerpt(self.log, self.scale, past + 1)
        return excerpt, PartFactors(excerpt, past)

    @property
    def _longest(self) -> Factor:
        """The factor of the longest model worth fitting. The verdict rests on it, whichever is chosen."""
        return self.parts(max(_pasts(self.log, self.layout)[-1], self.given.past or 1))[1].choosing

    @cached_property
    def coupling(self) -> Coupling:
        return instant_coupling(self._longest, self.layout.inputs)

    def _equilibria(self, layout: Layout, feedthrough: bool) -> Equilibria:
        return equilibria(self._longest, layout.inputs, layout.injection, feedthrough)

    def _family(self, factor: Factor, options: Options, sample: Array) -> Family:
        past, floor = options.past or factor.past, options.noise_floor or 0.0
        fit = fit_varx(factor, self.layout.inputs, past, bool(options.feedthrough), floor)
        synthesis = synthesize(fit.markov, self.layout, options, self.scale.spread, self.log.dt, sample)
        return Family(self.layout, fit, synthesis)

    def choose(self) -> Options:
        """Return the options with all but the order set."""
        layout, given = self.layout, self.given
        pasts = [given.past] if given.past else _pasts(self.log, layout)
        excerpt, factors = self.parts(pasts[-1])
        self._require_regular(factors.choosing, given.past or min(pasts[-1], 8))
        feedthroughs = self._feedthroughs()
        if given.method == "hankel":
            options = replace(given, feedthrough=feedthroughs[0], noise_floor=given.noise_floor or 0.0)
            return self._choose_paper_past(options, pasts, excerpt, factors)
        search = Search(layout, given, self.log.dt, excerpt, factors, partial(self.equilibria, layout))
        options = search.choose(
            pasts, informative_past(self._longest, layout.inputs, False), feedthroughs, self.progress
        )
        self.curves |= search.curves
        return options

    def _require_regular(self, sample: Factor, past: int) -> None:
        """A channel may rest in the sample and move elsewhere, so only the whole log can refuse."""
        layout = self.layout

        def check(factor: Factor) -> None:
            require_independent(factor, layout.names, layout.inputs)
            require_excited(factor, layout.names, layout.inputs, past, self._feedthroughs()[0])
            fit = fit_varx(factor, layout.inputs, past, self.given.feedthrough is not False)
            require_distinct(fit.markov, layout.columns, layout.fault_names)

        try:
            check(sample)
        except FefgenError:
            check(self.whole(past))

    def _feedthroughs(self) -> list[bool]:
        """Return the settings worth a trial, the likelier first."""
        if self.given.feedthrough is not None:
            return [self.given.feedthrough]
        return [False, True] if self.coupling == "unclear" else [self.coupling.startswith("plant")]

    def _choose_paper_past(
        self, options: Options, pasts: list[int], excerpt: Excerpt, factors: PartFactors
    ) -> Options:
        def errors(past: int) -> Array:
            self.progress("Trying models", pasts.index(past) / len(pasts))
            try:
                fold = excerpt.folds[-1]
                family = self._family(
                    factors.without(fold), replace(options, past=past), excerpt.sample(fold)
                )
            except FefgenError:
                return np.full(len(self.layout.columns), np.inf)
            table = np.array([family.errors(order, excerpt) for order in self._orders(family, options)])
            return table[first_near_best(table, 1.0)]

        pasts = [past for past in pasts if past <= policy.PAPER_MOST_PAST] or pasts
        table = np.array([errors(past) for past in pasts]) if len(pasts) > 1 else np.ones((1, 1))
        # Where nothing works, a middling model gives the most telling refusal.
        chosen = first_near_best(table) if np.isfinite(table).any() else len(pasts) // 2
        return replace(options, past=pasts[chosen], bandwidth="full")

    def _orders(self, family: Family, options: Options) -> list[int]:
        rank = len(family.synthesis.singular_values)
        if options.order:
            return [min(options.order, max(rank, 1))]
        return (
            order_ladder(rank, policy.PAPER_MOST_ORDER) if options.method == "hankel" else order_ladder(rank)
        )

    def finish(self, options: Options) -> Evidence:
        """Everything from here follows from the log and ``options`` alone, so they reproduce it."""
        past, feedthrough = options.past or 1, bool(options.feedthrough)
        excerpt, factors = self.parts(past)
        refit = cache(lambda part: self._family(factors.without(part), options, excerpt.sample(part)))
        final = self._family(self.whole(past), options, excerpt.sample(HELD_OUT))
        orders = self._orders(final, options)
        families = [final]
        if len(orders) > 1:
            with suppress(FefgenError):
                families.insert(0, refit(HELD_OUT))
        order, self.curves["order"] = choose_order(families, orders, excerpt, self.progress)
        self.progress("Judging the filter", 0.0)
        member = final.member(order)
        moves = self.equilibria(self.layout, feedthrough)
        budget = measure_errors(final, member, order, excerpt, refit, moves)
        design, budget = self._assemble(
            final, member, budget, replace(options, delay=member.delay, order=order)
        )
        model = Model(past, feedthrough, options.noise_floor or 0.0)

        @cache
        def trials(layout: Layout) -> ModelTrials:
            return ModelTrials(model, layout, excerpt, factors, self.equilibria(layout, feedthrough), None)

        harm = static_bias(final, member, self.equilibria(self.layout, not feedthrough)) / budget.errors
        notes = chain(
            measurement_notes(design, budget, self.log.samples),
            feedthrough_notes(design, self.coupling, harm),
        )
        design = replace(
            design,
            faults=Causes(design, final, budget, moves, excerpt, trials).explained_faults(),
            timed=self.log.timed,
            time_channel=self.log.time_channel,
            alignment=self.log.alignment,
            alignment_version=self.log.alignment_version,
            sources=self.log.sources,
            notes=(*self.log.notes, *notes),
        )
        return Evidence(
            design,
            self.log,
            excerpt,
            final.fit,
            final.synthesis.singular_values,
            budget.held_out,
            PROBE,
            self.curves,
        )

    def _assemble(
        self, final: Family, member: Candidate, budget: ErrorBudget, options: Options
    ) -> tuple[Design, ErrorBudget]:
        """Set the thresholds, and add what rounding and the rest of a long log show to the errors."""
        scale, log = self.scale, self.log
        offsets = scale.mean + scale.spread * final.fit.operating_point
        sizes = np.column_stack([offsets, scale.spread, scale.low, scale.high]).tolist()
        channels = [
            Channel(name, unit, *row) for name, unit, row in zip(log.names, log.units, sizes, strict=True)
        ]
        build = partial(assemble, member, self.layout, channels, log.dt, options)

        rate = options.false_alarm_rate or policy.DEFAULT_RATE
        thresholds = measured_threshold(budget.unseen.values(), budget.noise, rate)
        draft = build(errors=budget.errors, noise=budget.noise, thresholds=thresholds)
        rounding = float32_error(draft)
        allowed = math.ceil(rate * log.samples) - 1 if options.false_alarm_rate else 0
        whole = run_whole_log(draft, log, allowed, self.progress)
        budget = replace(budget, rough_noise=np.maximum(budget.rough_noise, whole.roughest))
        design = build(
            errors=np.hypot(budget.errors, rounding),
            noise=np.hypot(budget.noise, rounding),
            thresholds=np.max([thresholds, 6 * rounding, 1.05 * whole.level], axis=0),
        )
        return design, budget
