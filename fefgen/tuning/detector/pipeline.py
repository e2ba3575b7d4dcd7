"""The stages of a detector's design, in order."""

import math
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from fefgen.base.progress import Progress, silent
from fefgen.designs.design import AlarmTiming, Design, Fault, Options
from fefgen.designs.detector import Detector, filter_of
from fefgen.identification.pooling import statistics
from fefgen.kernel.detector_v2.blame import NOBODY
from fefgen.logs.log import Log
from fefgen.tuning.copies import in_fixed_order, without_copies
from fefgen.tuning.detector import policy
from fefgen.tuning.detector.campaign import Campaign, Tally
from fefgen.tuning.detector.choice import Setting, choose, with_trust
from fefgen.tuning.detector.evidence import Evidence, Trial
from fefgen.tuning.detector.folds import excerpt, gives_verdict
from fefgen.tuning.detector.model import Regression
from fefgen.tuning.detector.record import Indices, Runs, late_records, record_of, runs_of
from fefgen.tuning.detector.request import Request, Subject, subject_of
from fefgen.tuning.detector.resolution import resolutions
from fefgen.tuning.detector.sizes import size_curve, smallest_supported
from fefgen.tuning.detector.thresholds import Tail, count_alarms
from fefgen.tuning.detector.trials import Trials
from fefgen.tuning.detector.verdict import Findings, judged
from fefgen.tuning.guard import guard_for
from fefgen.tuning.rate import averaged, delay_in_samples
from fefgen.tuning.schedule import suggested_schedule


def design_detector(log: Log, request: Request, progress: Progress = silent) -> Evidence:
    """Choose the settings that the request leaves open, fit the whole log, and judge the result."""
    log = without_copies(in_fixed_order(log))
    # The matrices are small: threads only slow them, and would make the last bits depend on the cores.
    with threadpool_limits(1):
        subject, runs = subject_of(log, request), runs_of(log)
        choice = choose(runs, subject, request.options, progress)
        final = _Final(runs, subject, choice.best, request.options, progress)
        design = final.design(log, final.faults(request.remedy))
        notes = [*log.notes, *choice.notes, *final.notes(log)]
    model, rows = final.model, final.rows
    column = subject.schedule
    return Evidence(
        replace(design, notes=tuple(filter(None, notes))),
        log,
        tuple(trial for fault in range(len(subject.modes)) for trial in final.trials_of(fault)),
        choice.tried,
        final.campaign.leads / final.campaign.thresholds,
        None if model.levels is None else model.levels[rows] + subject.offsets[column],
        (model.residual[np.searchsorted(final.record.rows, rows)] ** 2).mean(axis=1),
    )


class _Final:
    """Everything here follows from the log and the setting alone, so the printed options reproduce it."""

    def __init__(
        self, runs: Runs, subject: Subject, setting: Setting, options: Options, progress: Progress
    ) -> None:
        self.subject, self.setting, self.options, self.progress = subject, setting, options, progress
        progress("Judging the detector", 0.0)
        self.record = record = record_of(runs, subject, *setting)
        self.regression = Regression(record, record.rows, subject)
        self.rows = excerpt(record.rows, policy.THRESHOLD_STEPS)
        self.held = gives_verdict(record)[self.rows]
        self.model = with_trust(record, self.regression.model(setting.past), subject, self.rows[~self.held])
        self.rate = options.false_alarm_rate and options.false_alarm_rate * setting.decimation
        self.late = late_records(runs, subject, *setting)
        spare = None if self.rate else self.rows[~self.held]
        self.campaign = campaign = self._campaign(subject.sizes, policy.VERDICT_TRIALS, spare)
        earlier = Tail.of(campaign.leads[~self.held]).thresholds(self.rate)
        self.false_alarms = count_alarms(campaign.leads[self.held], earlier)
        self.curves = []
        for fault, size in enumerate(subject.sizes):
            progress("Judging the detector", (fault + 1) / (len(subject.sizes) + 1))
            self.curves.append(size_curve(campaign, fault, campaign.inject(fault, size, follow=True)))

    def _campaign(self, sizes: tuple[float, ...], count: int, spare: Indices | None = None) -> Campaign:
        trials = Trials(self.record, self.model, self.subject, sizes)
        return Campaign(trials, self.rows, self.rows[self.held], count, self.late, self.rate, spare)

    def faults(self, remedy: str) -> tuple[Fault, ...]:
        subject, step = self.subject, self.record.dt

        def campaign_for(sizes: list[float]) -> Campaign:
            self.progress("Trying other sizes", 0.0)
            return self._campaign(tuple(sizes), policy.SUPPORT_TRIALS)

        passed = [
            c[size].right >= policy.FAIR_FOUND for c, size in zip(self.curves, subject.sizes, strict=True)
        ]
        supported = smallest_supported(subject.modes, subject.sizes, passed, campaign_for)
        deadline = self.campaign.trials.deadline * step
        columns = self.curves, resolutions(self.regression, self.setting.past), self.false_alarms, supported
        return tuple(
            judged(Findings(subject, index, curve, resolution, int(alarms), size, step, deadline), remedy)
            for index, (curve, resolution, alarms, size) in enumerate(zip(*columns, strict=True))
        )

    def _detector(self) -> Detector:
        campaign, step = self.campaign, self.record.dt
        detector = campaign.trials.detector
        return replace(
            detector,
            watches=tuple(
                replace(watch, threshold=float(threshold))
                for watch, threshold in zip(detector.watches, campaign.thresholds, strict=True)
            ),
            calibration=self.record.steps(self.subject.calibration),
            deadline=campaign.trials.deadline * step,
            false_alarms=int(self.false_alarms.sum()),
            evidence=int(self.held.sum()) * step,
            expected_rate=float(campaign.tail.rates(campaign.thresholds).sum() / step),
        )

    def design(self, log: Log, faults: tuple[Fault, ...]) -> Design:
        subject, (decimation, past) = self.subject, self.setting
        system, blocks = filter_of(self.model.whole.taps)
        return Design(
            inputs=subject.channels[: subject.inputs],
            outputs=subject.channels[subject.inputs :],
            faults=faults,
            dt=float(log.dt),
            delay=delay_in_samples(0, decimation),
            filter=system,
            blocks=blocks,
            timing=AlarmTiming(past),
            options=replace(self.options, past=past, feedthrough=subject.feedthrough, decimate=decimation),
            timed=log.timed,
            time_channel=log.time_channel,
            alignment=log.alignment,
            sources=log.sources,
            decimation=decimation,
            guard=guard_for(subject.channels, decimation),
            alignment_version=log.alignment_version,
            detector=self._detector(),
        )

    def notes(self, log: Log) -> list[str]:
        subject, notes = self.subject, []
        if self.campaign.trials.detector.calibration < self.record.steps(subject.calibration):
            notes.append(
                f"The log's runs are short for --calibrate {subject.calibration:g}, so the trials calibrated "
                f"for {self.campaign.trials.detector.calibration * self.record.dt:.3g} s."
            )
        if subject.schedule is None:
            seen = averaged(log, self.setting.decimation)
            notes.append(suggested_schedule(seen, subject.inputs, statistics(seen)))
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
                outcome.steps * self.record.dt if outcome.steps < np.inf else math.nan,
                fault if outcome.right else outcome.other if outcome.other != NOBODY else NOBODY,
                math.nan if levels is None else float(levels[outcome.row] + offsets[self.subject.schedule]),
            )
            for outcome in tally.outcomes
        ]
