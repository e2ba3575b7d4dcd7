"""``NAME_monitor.c``: runs a filter from take-off to touchdown. Times are in microseconds."""

from typing import NamedTuple, Protocol

import numpy as np

from fefgen.kernel.numbers import Numbers
from fefgen.kernel.state import Flag, Status
from fefgen.monitor.decision import Decision, News, Report, Settings, Signs, State
from fefgen.monitor.ground import Felt, Ground
from fefgen.monitor.plan import Plan
from fefgen.monitor.rows import Rows, Samples
from fefgen.monitor.yaw import Torque

_CLEARANCE, _CLEARANCE_UNFELT = 1_000_000, 2_000_000
_LONGEST_SILENCE = 1_000_000
_QUIET_INTERVAL, _ALARM_INTERVAL = 100_000, 20_000


class Answer(NamedTuple):
    """All that the filter's functions give after a step, in raw values."""

    status: int
    alarms: int
    flags: int
    estimates: np.ndarray
    losses: np.ndarray


class Filter(Protocol):
    def start(self, z: np.ndarray) -> None:
        """As ``NAME_init_at``."""

    def step(self, z: np.ndarray) -> Answer:
        """As ``NAME_step``."""


class Monitor:
    def __init__(self, plan: Plan, numbers: Numbers, stepped: Filter) -> None:
        self.plan, self.numbers, self.filter = plan, numbers, stepped
        self.settings = Settings()
        self.rows, self.ground, self.decision = Rows(plan), Ground(plan), Decision(plan)
        self.torque = Torque(plan)
        self._zeros = np.zeros(len(plan.faults), np.float32)
        self.report = Report(self._zeros, self._zeros)
        self.steps = self.refused = 0
        self.flying = self.warned = False
        self.clear_at = self.data_at = self.published_at = 0
        self._filter_alarms = 0
        self._clearance = _CLEARANCE if plan.lift else _CLEARANCE_UNFELT

    def _raw(self, row: list[float]) -> np.ndarray:
        if not self.numbers.fixed:
            return np.array(row, self.numbers.raw_dtype)
        with np.errstate(over="ignore"):
            scaled = np.array(row, np.float32) / np.asarray(self.numbers.scales, np.float32)
        return np.where(np.abs(scaled) < 2.0**31, np.rint(scaled), -(2.0**31)).astype(np.int32)

    def _describe(self, answer: Answer) -> None:
        scales = np.asarray(self.numbers.fault_scales, np.float32)
        self.report.estimate = answer.estimates.astype(np.float32) * scales
        excess = self.report.estimate * np.array([fault.per_usual for fault in self.plan.faults])
        self.report.loss = np.where(
            (answer.losses <= 0) & (excess > 0), -excess, answer.losses.astype(np.float32)
        )
        self.report.flags = answer.flags

    def _watch(self, row: list[float]) -> bool:
        report = self.report
        clear = report.time >= self.clear_at
        if not self.flying and not clear:
            return False
        z = self._raw(row)
        if not self.flying:
            report.raised = 0
        if not self.flying or (clear and self._filter_alarms & ~report.alarms):
            self.filter.start(z)
            self.flying = True

        answer = self.filter.step(z)
        self._filter_alarms = answer.alarms
        self.steps += 1
        self._describe(answer)
        if clear and answer.alarms & ~report.alarms and self.ground.presses:
            self.clear_at, clear = report.time + self._clearance, False
        report.alarms = answer.alarms if clear else answer.alarms & report.alarms
        report.raised |= report.alarms
        self.refused += answer.status == Status.BAD_INPUT
        if answer.status == Status.BAD_INPUT or report.flags & Flag.BLIND.value:
            report.state = State.NO_DATA
            return True
        self.data_at = report.time
        in_the_air = State.SETTLING if answer.status == Status.SETTLING else State.WATCHING
        report.state = in_the_air if clear else State.TOUCHED
        return True

    def _decide(self, row: list[float], news: News) -> None:
        trusted = self.report.state == State.WATCHING and not self.report.flags & Flag.UNEXPLAINED.value
        turning = self.torque.shows(self.report.loss, trusted)
        signs = Signs(self.rows.stopped, self.ground.sags, self.ground.overturned, turning)
        self.decision.decide(self.settings, self.report, row, signs, news)
        if self.decision.frozen:
            self.report.state = State.NO_DATA

    def _feel(self, landed: bool, time: int) -> None:
        touched = time < self.clear_at
        felt = self.ground.feel(self.rows.held, landed, touched, self.report.alarms != 0)
        if felt is Felt.PUSHED:
            self.clear_at = time + self._clearance
        elif felt is Felt.FALLING and self.flying and touched:
            self.clear_at = 0
            self.report.alarms = self._filter_alarms
            self.report.raised |= self.report.alarms

    def _land(self, now: int) -> None:
        state = State.OFF if self.settings.off else State.GROUND
        self.report = Report(self._zeros, self._zeros, self.report.time, state, raised=self.report.raised)
        self.decision.forget_flight()
        self.flying = self.warned = False
        self.clear_at = now + self._clearance

    def update(self, latest: Samples, landed: bool, now: int) -> News:
        """Take what has arrived, and step the filter for each row that is complete."""
        state, alarms = self.report.state, self.report.alarms
        resting = landed or self.settings.off
        news = News()
        if resting or state == State.OFF:
            self._land(now)
        for event in self.rows.advance(latest, now):
            if isinstance(event, int):
                self._feel(resting, event)
                continue
            self.report.time, row = event
            self.torque.feel(row, self.report.state == State.WATCHING and not self.report.alarms)
            if self._watch(row):
                self._decide(row, news)

        taking_off = not self.flying and now < self.clear_at and self.rows.due != 0
        if self.data_at == 0 or taking_off or resting:
            self.data_at = now
        elif now - self.data_at > _LONGEST_SILENCE + self.plan.period:
            self.report.state = State.NO_DATA
            news.no_data, self.warned = not self.warned, True
        due = now - self.published_at >= (_ALARM_INTERVAL if alarms else _QUIET_INTERVAL)
        news.publish = self.report.state != state or self.report.alarms != alarms or due
        if news.publish:
            self.published_at = now
        return news
