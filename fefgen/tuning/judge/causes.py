"""Why a fault's verdict is poor, and what to do about it. Each cause has a test of its own."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.limits import MAX_ORDER
from fefgen.designs.design import Design, Fault
from fefgen.synthesis.bandwidth import inversion_noise
from fefgen.synthesis.faults import relative_degrees, whitened_fault_parameters
from fefgen.tuning import policy
from fefgen.tuning.choose.model import COARSE_ANGLES
from fefgen.tuning.judge.error import ErrorBudget
from fefgen.tuning.request import Layout
from fefgen.tuning.trials.candidate import Family, angle_of
from fefgen.tuning.trials.equilibria import Equilibria
from fefgen.tuning.trials.folds import Excerpt
from fefgen.tuning.trials.injection import independent_values
from fefgen.tuning.trials.scoring import ModelTrials


def _percent(share: float) -> str:
    return f"{100 * share:.0f} %" if share >= 0.1 else f"{100 * share:.2g} %"


@dataclass(frozen=True, eq=False)
class Causes:
    """``trials(layout)`` tries the design's own model, at every delay, for the faults of a layout."""

    design: Design
    family: Family
    budget: ErrorBudget
    equilibria: Equilibria
    excerpt: Excerpt
    trials: Callable[[Layout], ModelTrials]

    def explained_faults(self) -> tuple[Fault, ...]:
        return tuple(
            replace(fault, cause=self._explain(index)) if fault.verdict == "poor" else fault
            for index, fault in enumerate(self.design.faults)
        )

    def _explain(self, index: int) -> str:
        if cause := self._unsuited_options(index) or self._lookalike(index):
            return cause
        tests = (
            self._low_passed,
            self._little_excitation,
            self._zero_near_one,
            self._changing_plant,
            self._unsure_gains,
        )
        causes = [cause for test in tests if (cause := test(index))]
        return " ".join(causes[: policy.MOST_CAUSES]) or (
            "Its effect on the outputs is small beside their noise and the disturbances that no logged "
            "channel explains; log those as inputs, add an output that responds to this channel more "
            "directly, or, for a dead time of over 64 samples, give a --past that covers it."
        )

    def _least_errors(self, columns: tuple[int, ...]) -> tuple[list[int], Array]:
        """Return the delays, and each of these faults' least error at each, over all bandwidths."""
        trials = self.trials(replace(self.family.layout, columns=columns))
        return trials.delays, np.min([trials.by_delay(angle) for angle in COARSE_ANGLES], axis=0)

    @cached_property
    def _together(self) -> tuple[list[int], Array]:
        return self._least_errors(self.family.layout.columns)

    def _unsuited_options(self, index: int) -> str:
        degree = relative_degrees(self.family.fit.markov, self.family.layout.columns)[index]
        if self.design.delay < degree:
            return (
                "The delay is too short, since the fault reaches the outputs later; "
                f"give --delay {degree} or more, or leave it out."
            )
        delays, errors = self._together[0], self._together[1][:, index]
        options, least = self.design.options, errors.min()
        if not least < policy.FAIR:
            return ""
        reach = f"trials reach {_percent(least)} of its spread"
        reduced = self.family.errors(options.order or 1, self.excerpt)[index]
        if options.method == "hankel":
            if not least < policy.CLEARLY_LESS * max(reduced, self.budget.errors[index]):
                return ""
            return f"The paper's method does not suit this log; use --method optimal, where {reach}."
        if self.family.errors(MAX_ORDER, self.excerpt)[index] < policy.CLEARLY_LESS * reduced:
            return f"The order is too low; raise --order or leave it out, and {reach}."
        angle = angle_of(options.bandwidth, self.design.dt)
        if (
            not least
            < policy.CLEARLY_LESS * self.trials(self.family.layout).at(angle, self.design.delay)[index]
        ):
            return ""
        if least < policy.CLEARLY_LESS * errors[np.array(delays) <= self.design.delay].min(initial=np.inf):
            return (
                "The delay is too short, as for a fault that acts late or through an unstable zero; leave "
                f"out --delay and --bandwidth, and {reach} at a delay of "
                f"{delays[int(np.argmax(errors <= 1.1 * least))]}."
            )
        return (
            "The bandwidth does not suit this fault; leave out --bandwidth, or give the fault a filter of "
            f"its own, and {reach}."
        )

    def _lookalike(self, index: int) -> str:
        layout = self.family.layout
        own, together = layout.columns[index], self._together[1][:, index].min()
        others = [column for column in layout.columns if column != own]
        if not others or not (alone := self._least_errors((own,))[1].min()) < min(
            policy.FAIR, policy.CLEARLY_LESS * together
        ):
            return ""
        partner = max(others, key=lambda other: self._least_errors((own, other))[1][:, 0].min())
        return (
            f"It looks like a fault on '{layout.names[partner]}' in these outputs; add an output that tells "
            f"the two apart, or estimate it alone, for which trials reach {_percent(alone)} of its spread."
        )

    @cached_property
    def _spectra(self) -> tuple[Array, Array]:
        """Cycles per sample, and the spectra of the channels' increments, which have no trend."""
        joined = np.diff(np.vstack(self.excerpt.runs), axis=0)
        frames = joined[: len(joined) // 64 * 64].reshape(-1, 64, joined.shape[1])
        frames = (frames - frames.mean(axis=1, keepdims=True)) * np.hanning(64)[:, None]
        return np.fft.rfftfreq(64), np.median(np.abs(np.fft.rfft(frames, axis=1)) ** 2, axis=0)

    @cached_property
    def _moves(self) -> Array:
        inputs = np.vstack(self.excerpt.runs)[:, : self.family.layout.inputs]
        return independent_values(inputs - inputs.mean(axis=0))

    def _little_excitation(self, index: int) -> str:
        layout, long_fit = self.family.layout, self.equilibria.long_fit
        column = layout.columns[index]
        # A white input would give a leverage of about the lags over the samples.
        shortfall = self.equilibria.leverage(long_fit)[index] * len(self.excerpt.parts) / long_fit.markov.past
        unsure = (
            shortfall > policy.SHORTFALL and self.budget.gain_error[index] > policy.CLEARLY_LESS * policy.FAIR
        )
        weak = [channel for channel, moves in enumerate(self._moves) if moves < policy.FEW_MOVES]
        remedy = "record a longer log in which each input takes many independent steps, some of them long"
        if column < layout.inputs:
            weak = [column] if column in weak or unsure else []
        elif unsure:
            weak = weak or [int(np.abs(self.equilibria.drive[:, index]).argmax())]
            remedy = "add excitation that does not come from the controller, or leave out --inputs"
        if not weak:
            return ""
        names = " and ".join(f"'{layout.names[channel]}'" for channel in weak)
        return f"There is too little excitation on {names} to learn the response to it; {remedy}."

    def _zero_near_one(self, index: int) -> str:
        taps = whitened_fault_parameters(self.family.fit.markov, self.family.layout.columns)
        noise = inversion_noise(taps, np.array([0.0, *np.linspace(0.05, 1.0, 20)]))[:, index]
        # The slow noise matters only if even a long average of the estimate would be off.
        if noise[0] < policy.NEAR_ZERO * np.median(noise[1:]) or noise[0] < 5 * policy.FAIR**2:
            return ""
        return (
            "Its effect has a zero near 1: a constant fault looks like the plant's own slow drift, as behind "
            "an integrator or under a slow load; log that load, or a channel that fixes this one's level."
        )

    def _low_passed(self, index: int) -> str:
        frequencies, spectra = self._spectra
        outputs = spectra[:, self.family.layout.inputs :]
        low, high = outputs[(frequencies > 0.03) & (frequencies < 0.1)], outputs[frequencies > 0.3]
        if np.mean(high.mean(axis=0) < policy.EMPTY_BAND * low.mean(axis=0)) < 0.5:
            return ""
        return (
            "The log was low-pass filtered far below its sample rate, which leaves little to learn from; "
            f"log unfiltered signals, or try a longer sample time, such as --dt {5 * self.design.dt:g}."
        )

    def _changing_plant(self, index: int) -> str:
        fitted, rough = self.budget.fitted_noise[index], self.budget.rough_noise[index]
        if (
            fitted > policy.FAIR
            or rough < max(1.5 * fitted, policy.CLEARLY_LESS * policy.FAIR)
            or self._little_excitation(index)
        ):
            return ""
        return (
            f"What was learned does not hold for the whole log: the fault-free error is {_percent(fitted)} "
            f"of the spread on average, but {_percent(rough)} in some parts, as when the plant or its "
            "disturbances change; record a longer log, or select a steady span with --from and --to."
        )

    def _unsure_gains(self, index: int) -> str:
        if self.budget.gain_error[index] < max(
            policy.FAIR, self.budget.rough_noise[index]
        ) or self._little_excitation(index):
            return ""
        return (
            "The log does not fix the static gains well enough for the distance that a real fault would move "
            "the plant; record a longer log with stronger and slower excitation."
        )
