"""``NAME_yaw.c``, which explains the constants: telling a motor's loss from a load. It is all in float32."""

import numpy as np
from numpy import float32

from fefgen.monitor.plan import Plan

_ZERO = float32(0)
_WILDEST, _MOST_TRIM, _LEAST_SHOWN, _CLEARLY = map(float32, (1000.0, 0.2, 0.5, 4.0))
_LEAST_SWAY, _LEAST_HELD = float32(0.4), float32(0.3)
_FELT_TIME, _FIT_TIME, _TRIM_TIME = map(float32, (0.15, 1.0, 2.0))


class Torque:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.pending = np.zeros(plan.yaw.slots if plan.yaw else 1, float32)
        self.effects = np.zeros(len(plan.fields), float32)
        self.at = 0
        self.missing = self.trim = self.due = self.swayed = self.loss_misfit = self.load_misfit = _ZERO
        self.rate = self.spinning = _ZERO

    def feel(self, row: list[float], sound: bool) -> None:
        """Take a row. The trim is learned while the flight is ``sound``."""
        if (yaw := self.plan.yaw) is None:
            return
        with np.errstate(over="ignore", invalid="ignore"):
            distances = np.array(row, float32) - yaw.zeros
            distances[(yaw.square != 0) & (distances < 0)] = 0
            self.effects = distances * (yaw.linear + yaw.square * distances)
            slots = (self.at + yaw.stride * np.arange(len(yaw.taps))) % yaw.slots
            self.pending[slots] += np.cumsum(yaw.taps * (self.effects - yaw.usual), axis=1)[:, -1]
        error, self.pending[self.at] = self.pending[self.at] + yaw.bias, 0
        self.at = (self.at + 1) % yaw.slots
        if not abs(error) < _WILDEST:
            return
        dt = self.plan.seconds
        self.missing += (error - self.trim - self.missing) * (dt / (_FELT_TIME + dt))
        rate = self.effects[yaw.column]
        self.spinning += ((rate - self.rate) / dt - self.spinning) * (dt / (_FELT_TIME + dt))
        self.rate = rate
        if sound:
            self.trim = min(max(self.trim + self.missing * (dt / _TRIM_TIME), -_MOST_TRIM), _MOST_TRIM)

    def shows(self, losses: np.ndarray, trusted: bool) -> bool:
        """Weigh the latest row, and return whether yaw bears out these losses."""
        if (yaw := self.plan.yaw) is None:
            return False
        due = swayed = weight = _ZERO
        dt, weak = self.plan.seconds, np.flatnonzero(losses > 0).tolist()
        with np.errstate(over="ignore", invalid="ignore"):
            drag = (self.effects - yaw.usual)[list(yaw.sides)]
            for index in weak:
                lost, sways = losses[index] * self.effects[self.plan.faults[index].column], yaw.sways[index]
                due += lost * yaw.turns[index]
                swayed += lost * (sways[0] * drag[0] + sways[1] * drag[1])
                weight += lost
            held = -yaw.inertia * weight * self.spinning
            if not abs(due) + abs(swayed) + abs(held) < _WILDEST:
                return False
        self.due += (due - self.due) * (dt / (_FELT_TIME + dt))
        self.swayed += (swayed - self.swayed) * (dt / (_FELT_TIME + dt))
        if not trusted:
            self.missing = self.due = self.swayed = _ZERO
        if not weak or not trusted:
            self.loss_misfit = self.load_misfit = _ZERO
            return False
        low, high = sorted([self.swayed, _LEAST_SWAY * self.swayed])
        low, high = low + min(held, _LEAST_HELD * held), high + max(held, _LEAST_HELD * held)
        as_load = self.missing - min(max(self.missing, low), high)
        as_loss, gain = self.missing - self.due, dt / (_FIT_TIME + dt)
        self.loss_misfit += (as_loss * as_loss - self.loss_misfit) * gain
        self.load_misfit += (as_load * as_load - self.load_misfit) * gain
        felt = self.missing * self.due > _LEAST_SHOWN * self.due * self.due
        return bool(felt and self.load_misfit > _CLEARLY * self.loss_misfit)
