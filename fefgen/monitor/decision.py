"""``NAME_decision.c``, which explains the constants: what to announce, and when to act."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy import float32

from fefgen.kernel.state import Flag
from fefgen.monitor.plan import Plan

_ZERO = float32(0)
_GROSS, _SEVERE, _STEADY, _CHANGED, _NOTHING = map(float32, (0.35, 0.6, 0.05, 0.2, 0.02))
_PROMPT_NAMINGS = 3
_TO_EXPLAIN = float32(0.5)

CONFIRM = 0.5
"""Seconds, by default. That outlasts a motor's cut-out, and still acts within a second of its loss."""


class State(IntEnum):
    GROUND = 0
    SETTLING = 1
    WATCHING = 2
    TOUCHED = 3
    NO_DATA = 4
    OFF = 5


class Action(IntEnum):
    WARN = 0
    RETURN = 1
    LAND = 2


class Hindrance(IntEnum):
    NONE = 0
    DESIGN = 1
    MISTAKABLE = 2
    OVERTURNED = 3
    NO_DATA = 4
    TOUCHED = 5
    UNEXPLAINED = 6
    IDLE = 7
    LIFT = 8
    LOAD = 9
    ACTED = 10
    RETURNING = 11
    LANDING = 12


@dataclass(frozen=True)
class Settings:
    off: bool = False
    action: int = Action.WARN
    least_loss: float = 0.0
    spare: int = 0
    confirm: float = CONFIRM
    under_way: int = Action.WARN


@dataclass
class Report:
    estimate: np.ndarray
    loss: np.ndarray
    time: int = 0
    state: State = State.GROUND
    alarms: int = 0
    raised: int = 0
    flags: int = 0


class Signs(NamedTuple):
    stopped: list[bool]
    sagging: bool
    overturned: bool
    turning: bool


@dataclass
class News:
    faults: int = 0
    no_data: bool = False
    publish: bool = False
    sized: int = 0
    unexplained: bool = False
    remove: int = 0
    action: int = Action.WARN
    withheld: Hindrance = Hindrance.NONE


@dataclass
class FaultRecord:
    told: float32 = _ZERO
    anchor: float32 = _ZERO
    steady: int = 0
    blamed: int = 0
    gross: int = 0
    confirmed: int = 0
    severe: int = 0
    namings: int = 0
    named: bool = False
    sized: bool = False
    answered: bool = False


def _is_near(size: float32, other: float32, share: float32, unit: float32) -> bool:
    return bool(abs(size - other) <= share * max(abs(other), unit))


def _tally(count: int, agrees: bool) -> int:
    return count + 1 if agrees else max(count - 1, 0)


def _doubt(state: State, unexplained: bool, idle: bool, stopped: bool, signs: Signs) -> Hindrance:
    if state != State.WATCHING:
        return Hindrance.TOUCHED if state == State.TOUCHED else Hindrance.NO_DATA
    if unexplained:
        return Hindrance.UNEXPLAINED
    if idle:
        return Hindrance.NONE if stopped else Hindrance.IDLE
    if not signs.sagging:
        return Hindrance.LIFT
    return Hindrance.NONE if signs.turning else Hindrance.LOAD


def _count(record: FaultRecord, loss: float32, doubt: Hindrance) -> None:
    record.gross = record.gross + 1 if loss >= _GROSS else 0
    if not record.gross or doubt in (Hindrance.NO_DATA, Hindrance.TOUCHED, Hindrance.UNEXPLAINED):
        record.confirmed = record.severe = 0
    elif doubt != Hindrance.IDLE:
        record.confirmed = _tally(record.confirmed, not doubt)
        record.severe = _tally(record.severe, not doubt and bool(loss >= _SEVERE))


class Decision:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.forget_flight()
        self.disarm()

    def forget_flight(self) -> None:
        self.faults = [FaultRecord() for _ in self.plan.faults]
        self.previous = [0.0] * len(self.plan.fields)
        self.unchanged = [0] * len(self.plan.fields)
        self.unexplained = self.explained = 0
        self.warned = self.frozen = False

    def disarm(self) -> None:
        self.removed = 0
        self.acted = self.short_handed = self.wrecked = False

    def _is_frozen(self, row: list[float]) -> bool:
        history = zip(row, self.previous, self.unchanged, strict=True)
        self.unchanged = [count + 1 if value == before else 0 for value, before, count in history]
        self.previous = row
        counts = zip(self.plan.fields, self.unchanged, strict=True)
        return any(field.inertial and count >= self.plan.rows.frozen for field, count in counts)

    def _spell_begins(self, unexplained: bool, frozen: bool) -> bool:
        rows = self.plan.rows
        self.unexplained = self.unexplained + 1 if unexplained else 0
        self.explained = 0 if unexplained else self.explained + 1
        begins = not self.warned and self.unexplained >= (rows.frozen_spell if frozen else rows.spell_begins)
        self.warned = (self.warned or begins) and self.explained < rows.spell_ends
        return begins

    def _names(self, record: FaultRecord) -> bool:
        if record.named or (record.namings >= _PROMPT_NAMINGS and record.blamed < self.plan.rows.to_stay):
            return False
        record.named = True
        record.namings += 1
        return True

    def _sizes(self, record: FaultRecord, size: float32, unit: float32) -> bool:
        if not _is_near(size, record.anchor, _STEADY, unit):
            record.anchor, record.steady = size, 0
        record.steady += 1
        known = record.sized and _is_near(size, record.told, _CHANGED, unit)
        nothing = _is_near(size, _ZERO, _NOTHING, unit)
        if not record.named or record.steady < self.plan.rows.to_settle or known or nothing:
            return False
        record.told, record.sized = size, True
        return True

    def _lasts(self, rows: int, seconds: float32) -> bool:
        return rows >= self.plan.rows.least_confirmed and bool(
            float32(rows - 1) * self.plan.seconds >= seconds
        )

    def _forbidden(self, bit: int) -> Hindrance:
        if self.plan.obstacle:
            return Hindrance.DESIGN
        if self.plan.mistakable & bit:
            return Hindrance.MISTAKABLE
        return Hindrance.OVERTURNED if self.wrecked else Hindrance.NONE

    def _needless(self, settings: Settings) -> Hindrance:
        if self.acted:
            return Hindrance.ACTED
        if settings.under_way == Action.LAND:
            return Hindrance.LANDING
        return Hindrance.RETURNING if settings.under_way == settings.action else Hindrance.NONE

    def _act(self, settings: Settings, alarms: int, index: int, doubt: Hindrance, news: News) -> None:
        record, bit, confirm = self.faults[index], 1 << index, float32(settings.confirm)
        hindrance = self._forbidden(bit)
        alone = alarms == bit and not self.short_handed
        spare = settings.spare & bit & self.plan.removable != 0
        if not hindrance and alone and spare and self._lasts(record.severe, confirm):
            self.removed = news.remove = bit
            self.short_handed = True
        due = self.removed == bit or self._lasts(record.confirmed, confirm)
        hindrance = hindrance or (self._needless(settings) if due else doubt)
        if due and not hindrance:
            self.acted = record.answered = True
            news.action = settings.action
        elif hindrance and not record.answered and (due or self._lasts(record.gross, confirm + _TO_EXPLAIN)):
            record.answered = True
            news.withheld = hindrance

    def decide(self, settings: Settings, report: Report, row: list[float], signs: Signs, news: News) -> None:
        """Judge one row, after the filter has stepped on it, and add to the news."""
        frozen = self.frozen = self._is_frozen(row)
        unexplained = frozen or (self.plan.tells_unexplained and report.flags & Flag.UNEXPLAINED.value != 0)
        watching = report.state == State.WATCHING
        self.short_handed |= any(signs.stopped)
        self.wrecked |= signs.overturned
        if watching and self._spell_begins(unexplained, frozen):
            news.unexplained = True
        for index, (fault, record) in enumerate(zip(self.plan.faults, self.faults, strict=True)):
            if not report.alarms >> index & 1:
                if record.blamed:
                    self.faults[index] = FaultRecord(told=record.told, namings=record.namings)
                continue
            size = (report.loss if fault.is_loss else report.estimate)[index]
            heeded = not frozen and not (fault.is_loss and abs(size) < float32(settings.least_loss))
            record.blamed += 1
            if heeded and self._names(record):
                news.faults |= 1 << index
            idle = fault.is_motor and bool(float32(row[fault.column]) < fault.idle and size >= 0)
            if not heeded or not watching or unexplained:
                record.steady = 0
            elif not idle:
                news.sized |= self._sizes(record, size, fault.unit) << index
            doubt = _doubt(report.state, unexplained, idle, signs.stopped[fault.column], signs)
            _count(record, size if heeded and fault.is_motor else _ZERO, doubt)
            if record.named and settings.action in (Action.RETURN, Action.LAND):
                self._act(settings, report.alarms, index, doubt, news)
