"""The stages of a detector's design, in order."""

import math
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from fefgen.base.progress import Progress, silent
from fefgen.designs.design import Design, Fault
from fefgen.designs.levers import usual_lever
from fefgen.identification.pooling import statistics
from fefgen.logs.log import Log
from fefgen.tuning.copies import in_fixed_order, without_copies
from fefgen.tuning.detector import policy
from fefgen.tuning.detector.campaign import Campaign, Tally
from fefgen.tuning.detector.choice import Setting, choose, limits_met
from fefgen.tuning.detector.draft import drafted
from fefgen.tuning.detector.evidence import Evidence, Groundwork, Trial
from fefgen.tuning.detector.folds import excerpt, gives_verdict
from fefgen.tuning.detector.geometry import Geometry, checked_geometry
from fefgen.tuning.detector.known import regression_of
from fefgen.tuning.detector.leaning import Holds, holds_in, leanings
from fefgen.tuning.detector.motion import motions_of
from fefgen.tuning.detector.reach import with_reach
from fefgen.tuning.detector.record import Runs, late_records, record_of, runs_of
from fefgen.tuning.detector.request import Request, Subject, subject_of
from fefgen.tuning.detector.resolution import resolutions
from fefgen.tuning.detector.sizes import size_curves, smallest_supported, vouched_size
from fefgen.tuning.detector.surprises import surprises_of
from fefgen.tuning.detector.thresholds import Limits
from fefgen.tuning.detector.trials import Trials
from fefgen.tuning.detector.verdict import Findings, judged
from fefgen.tuning.rate import averaged
from fefgen.tuning.schedule import suggested_schedule


def design_detector(log: Log, request: Request, progress: Progress = silent) -> Evidence:
    """Choose the settings that the request leaves open, fit the whole log, and judge the result."""
    log = without_copies(in_fixed_order(log))
    # The matrices are small: threads only slow them, and would make the last bits depend on the cores.
    with threadpool_limits(1):
        runs = runs_of(log)
        subject, geometry, assumed = checked_geometry(runs, subject_of(log, request))
        holds = holds_in(runs, subject)
        choice = choose(runs, subject, geometry, holds, request.options, progress)
        final = _Final(runs, subject, geometry, choice.best, request, progress)
        design = final.design(log, final.faults(log, holds, request.remedy))
        works = all((fault.found or 0) >= policy.GOOD_FOUND for fault in design.faults)
        limits = [] if works or subject.known else limits_met(runs, subject, choice.best)
        dropped, assumed = ([], assumed) if geometry else (assumed, [])
        notes = [*dropped, *final.notes(log, works), *limits, *log.notes, *assumed]
    model, rows = final.model, final.rows
    return Evidence(
        replace(design, notes=tuple(filter(None, notes))),
        log,
        tuple(trial for fault in range(len(subject.modes)) for trial in final.trials_of(fault)),
        choice.tried,
        final.campaign.limits.shares,
        None if model.levels is None else model.levels[rows] + subject.offsets[subject.schedule],
        (model.residual[np.searchsorted(final.record.rows, rows)] ** 2).mean(axis=1),
        final.groundwork,
    )


class _Final:
    """Everything here follows from the log and the setting alone, so the printed options reproduce it."""

    def __init__(
        self,
        runs: Runs,
        subject: Subject,
        geometry: Geometry,
        setting: Setting,
        request: Request,
        progress: Progress,
    ) -> None:
        options = request.options
        self.subject, self.setting, self.options, self.progress = subject, setting, options, progress
        progress("Judging the detector", 0.0)
        self.record = record = record_of(runs, subject, *setting)
        regression = regression_of(record, record.rows, subject, geometry)
        self.rows = rows = excerpt(record.rows, policy.THRESHOLD_STEPS)
        self.held = held = gives_verdict(record)[rows]
        self.model = with_reach(regression.model(setting.past), regression)
        self.resolutions = resolutions(regression, setting.past)
        self.rate = options.false_alarm_rate and options.false_alarm_rate * setting.decimation
        self.late = late_records(runs, subject, *setting)
        self.errors = [min(one.error, policy.POOR_SIGNATURE) for one in self.resolutions]
        self.draft = Trials(drafted(record, self.model, subject, record.rows), record, self.model)
        self.groundwork = Groundwork(subject, record, self.model, rows, self.late)
        self.campaign = Campaign(
            self.draft,
            rows,
            rows[held],
            policy.VERDICT_TRIALS,
            self.late,
            rate=self.rate,
            errors=self.errors,
            motions=motions_of(regression),
        )
        unheld = Limits(self.draft.design, self.campaign.peaks, rows[~held], self.rate)
        self.false_alarms, self.rates = unheld.alarms_in(rows[held]), self.campaign.limits.rates
        progress("Judging the detector", 0.5)
        larger = request.larger_losses
        self.curves = size_curves(self.campaign, larger)
        self.sizes = [vouched_size(*one, larger) for one in zip(self.curves, subject.sizes, strict=True)]
        progress("Trying faults that were not stated", 0.0)
        self.surprises = surprises_of(self.campaign, subject)

    def faults(self, log: Log, holds: Holds, remedy: str) -> tuple[Fault, ...]:
        subject, steps, dt = self.subject, len(self.record.rows), self.record.dt
        passed = [
            c[size].right >= policy.FAIR_FOUND for c, size in zip(self.curves, subject.sizes, strict=True)
        ]
        # The signature's error times an ordinary move of the channel is a fault that no detector could tell.
        floors = [
            error * mode.channel.spread / (abs(usual_lever(mode)) if mode.way.is_share else 1) * mode.actuator
            for mode, error in zip(subject.modes, self.errors, strict=True)
        ]
        self.progress("Trying other sizes", 0.0)
        supported = smallest_supported(self.campaign, passed, floors)
        leaning = leanings(self.model, subject, holds)
        return tuple(
            judged(
                Findings(
                    subject,
                    index,
                    self.sizes[index],
                    self.curves[index],
                    self.resolutions[index],
                    leaning[index],
                    int(self.false_alarms[index]),
                    supported[index] if self.sizes[index] == subject.sizes[index] else self.sizes[index],
                    self.rates[index] * steps,
                    self.surprises,
                    self.draft.deadline * dt,
                    steps * dt,
                    steps,
                    log.timed,
                    remedy,
                )
            )
            for index in range(len(subject.modes))
        )

    def design(self, log: Log, faults: tuple[Fault, ...]) -> Design:
        subject, (decimation, past), step = self.subject, self.setting, self.record.dt
        return replace(
            self.draft.design,
            faults=faults,
            options=replace(self.options, past=past, feedthrough=subject.feedthrough, decimate=decimation),
            timed=log.timed,
            time_channel=log.time_channel,
            alignment=log.alignment,
            sources=log.sources,
            detector=replace(
                self.campaign.limits.detector,
                watches=tuple(
                    watch if size == watch.size else replace(watch, size=size, built_for=watch.size)
                    for watch, size in zip(self.campaign.limits.detector.watches, self.sizes, strict=True)
                ),
                calibration=self.record.steps(subject.calibration),
                false_alarms=int(self.false_alarms.sum()),
                evidence=int(self.held.sum()) * step,
                expected_rate=float(self.rates.sum() / step),
                surprises=self.surprises,
            ),
        )

    def notes(self, log: Log, works: bool) -> list[str]:
        subject, tried, notes = self.subject, self.draft.kernel.calibration, []
        if tried < self.record.steps(subject.calibration):
            notes.append(
                f"The log's runs are short for --calibrate {subject.calibration:g}, so the trials calibrated "
                f"for {tried * self.record.dt:.3g} s."
            )
        if subject.schedule is None and not subject.known:
            seen = averaged(log, self.setting.decimation)
            notes.append(suggested_schedule(seen, subject.inputs, statistics(seen), eager=not works))
        return notes

    def trials_of(self, fault: int) -> list[Trial]:
        return [
            trial for size, tally in self.curves[fault].items() for trial in self._listed(fault, size, tally)
        ]

    def _listed(self, fault: int, size: float, tally: Tally) -> list[Trial]:
        levels, offsets = self.model.levels, self.subject.offsets
        return [
            Trial(
                fault,
                size,
                outcome.seconds if outcome.seconds < np.inf else math.nan,
                fault if outcome.right else outcome.other,
                math.nan if levels is None else float(levels[outcome.row] + offsets[self.subject.schedule]),
            )
            for outcome in tally.outcomes
        ]
