"""Faults to inject: what they are, how they are spelled, and what they do to a channel."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Literal, get_args

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.errors import InputError
from fefgen.designs.design import Channel, Design
from fefgen.logs.names import Directory, Heading

Kind = Literal["bias", "ramp", "sine", "stuck", "loss"]

_SPELLING = re.compile(
    r"(?P<channel>.+):\s*(?P<kind>\w+)\s*(=(?P<size>[^,@:]+))?"
    r"(,\s*period\s*=(?P<period>[^,@:]+))?(,\s*zero\s*=(?P<zero>[^,@:]+))?@(?P<start>[^@:]+)",
    re.DOTALL,
)


@dataclass(frozen=True)
class Injection:
    """A fault on a channel, from a given time to the end of the run.

    On an input it changes what the plant gets after the command was logged. On an output it
    changes what the controller and the filter see.

    Parameters
    ----------
    channel
        The name of one of the design's inputs or outputs. Letter case and spacing may differ.
    kind
        With ``t`` the seconds since ``start``, the value ``v`` becomes: "bias" ``v + size``;
        "ramp" ``v + size t``; "sine" ``v + size sin(2 pi t / period)``; "loss"
        ``zero + (1 - size) (v - zero)``; "stuck" ``size``, or without one the value of the sample before.
    size
        In the channel's unit; per second for a ramp; a share from 0 to 1 for a loss.
    start
        Seconds, on the log's own clock, or from 0 for a plant.
    period
        Seconds. Only for a sine.
    zero
        The value at which the channel does nothing, such as 1000 for a PWM motor. Only for a loss.
        By default that of the design, if it watches this channel for a loss, or else 0.

    Examples
    --------
    >>> print(Injection("cyclic", "sine", 0.5, start=250, period=100))
    cyclic:sine=0.5,period=100@250
    """

    channel: str
    kind: Kind
    size: float | None = None
    start: float = 0.0
    period: float | None = None
    zero: float | None = None

    def __post_init__(self) -> None:
        fault = f"The {self.kind} fault on {self.channel}"
        if self.kind not in get_args(Kind):
            raise InputError(f"There is no fault {self.kind!r}; choose from {', '.join(get_args(Kind))}.")
        for name in "size", "start", "period", "zero":
            value = getattr(self, name)
            if value is None and name != "start":
                continue
            if not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f"{fault} has the {name} {value!r}; give a finite number.")
            object.__setattr__(self, name, float(value))
        if self.size is None and self.kind != "stuck":
            raise InputError(f"{fault} has no size; give one, as in {self.kind}=0.5.")
        if self.kind == "loss" and not 0 <= (self.size or 0) <= 1:
            raise InputError(f"{fault} is the share of the signal that is lost; give one from 0 to 1.")
        if self.kind == "sine" and not (self.period or 0) > 0:
            raise InputError(f"{fault} needs a period above 0 seconds; give one, as in sine=0.5,period=10.")
        if self.kind != "sine" and self.period is not None:
            raise InputError(f"{fault} has a period, which only a sine takes; leave it out.")
        if self.kind != "loss" and self.zero is not None:
            raise InputError(f"{fault} has a zero, which only a loss takes; leave it out.")

    def __str__(self) -> str:
        size = "" if self.size is None else f"={self.size:.15g}"
        period = "" if self.period is None else f",period={self.period:.15g}"
        zero = "" if self.zero is None else f",zero={self.zero:.15g}"
        return f"{self.channel}:{self.kind}{size}{period}{zero}@{self.start:.15g}"


def parse_injection(text: str) -> Injection:
    """Read ``CHANNEL:KIND[=SIZE][,period=SECONDS][,zero=VALUE]@START``. A name may hold any character."""
    unreadable = InputError(
        f"Cannot read the fault {text!r}; write CHANNEL:KIND=SIZE@SECONDS, as in pitch:bias=0.5@30, "
        "pitch:sine=0.5,period=10@30, motor:loss=0.2,zero=1000@30 or pitch:stuck@30."
    )
    if not (match := _SPELLING.fullmatch(text)):
        raise unreadable
    try:
        numbers = {name: float(match[name]) for name in ("size", "start", "period", "zero") if match[name]}
    except ValueError as error:
        raise unreadable from error
    return Injection(match["channel"], match["kind"], **numbers)  # type: ignore[arg-type]


def with_zero_of(design: Design, injection: Injection) -> Injection:
    """Give a loss that names no zero the one with which the design watches its channel."""
    column = _column(injection, design.channels)
    zero = next((mode.zero for mode in design.modes if mode.column == column), 0.0)
    unsaid = injection.kind == "loss" and injection.zero is None
    return replace(injection, zero=zero) if unsaid and zero else injection


class Schedule:
    """The injections of a run, each with its channel's column and its first step."""

    def __init__(
        self, injections: Sequence[Injection], channels: Sequence[Channel], times: Array, dt: float
    ) -> None:
        self.columns = [_column(injection, channels) for injection in injections]
        self.injections = tuple(
            replace(injection, channel=channels[column].name)
            for injection, column in zip(injections, self.columns, strict=True)
        )
        self.onsets = [_onset(injection, times, dt) for injection in injections]
        self._width, self._times, self._dt = len(channels), times, dt
        self._held: dict[int, float] = {}

    def distortion(self, step: int, previous: Array) -> tuple[Array, Array]:
        """Return ``gain, bias`` such that each channel's value ``v`` becomes ``gain v + bias``.

        ``previous`` holds the distorted values of the step before. Faults on one channel act in turn.
        """
        gain, bias = np.ones(self._width), np.zeros(self._width)
        for index, fault in enumerate(self.injections):
            column, onset, size = self.columns[index], self.onsets[index], fault.size or 0.0
            if step < onset:
                continue
            if step == onset:
                self._held[index] = previous[column] if fault.size is None else size
            elapsed = (step - onset) * self._dt + float(self._times[onset]) - fault.start
            if fault.kind == "stuck":
                gain[column], bias[column] = 0.0, self._held[index]
            elif fault.kind == "loss":
                gain[column] *= 1 - size
                bias[column] = (1 - size) * bias[column] + size * (fault.zero or 0.0)
            elif fault.period:
                bias[column] += size * math.sin(math.tau * elapsed / fault.period)
            else:
                bias[column] += size * elapsed if fault.kind == "ramp" else size
        return gain, bias


def _column(injection: Injection, channels: Sequence[Channel]) -> int:
    directory = Directory("The design", [Heading(one.name, one.name, one.unit) for one in channels])
    if not directory.matches(str(injection.channel)):
        raise InputError(
            f"The design has no channel {injection.channel} to inject a fault on; "
            f"choose from {', '.join(channel.name for channel in channels)}."
        )
    return directory.find(str(injection.channel))


def _onset(injection: Injection, times: Array, dt: float) -> int:
    # The slack keeps a start such as 0.3 on the sample whose time is 3 * 0.1, however that rounds.
    reached = times >= injection.start - dt / 1000
    if not reached.any() or injection.start <= times[0] - dt:
        raise InputError(
            f"The fault {injection} starts outside the run, which lasts from {times[0]:.15g} to "
            f"{times.max():.15g} s; choose another time or more steps."
        )
    if injection.period is not None and injection.period <= 2 * dt:
        raise InputError(f"The sine {injection} is too fast to sample; give it a period above {2 * dt:g} s.")
    return int(reached.argmax())
