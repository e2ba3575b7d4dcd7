"""What a design gives the monitor: its topics, its motors, its times, and whether it may act."""

import math
import re
from dataclasses import dataclass

import numpy as np

from fefgen.designs.design import Design, FaultMode
from fefgen.designs.detector import LOAD
from fefgen.designs.levers import usual_effect
from fefgen.designs.vehicle import Vehicle
from fefgen.faults.loss import Loss
from fefgen.logs.timing.pace import LONGEST_DROPOUT, RATE_TOLERANCE
from fefgen.monitor.yaw_model import Yaw, yaw_of
from fefgen.vehicles.multirotor import SLOW_RATE

ALLOCATED = re.compile(r"actuator_motors\.control\[(\d+)\]")
"""A motor as PX4's allocator commands it."""

MISTAKABLE = "design confuses faults"

_PX4_OUTPUT = re.compile(r"actuator_outputs\w*(\[\d\])?\.output\[\d+\]")
_PX4_VERTICAL = ("vehicle_acceleration.xyz[2]", "sensor_combined.accelerometer_m_s2[2]")
_FEWEST_ROTORS = 3
_FEWEST_TO_SPARE_ONE = 6
_IDLE = 0.5  # Of a motor's command in a hover
_OFTEN = 0.5  # Of the trials. A rarer wrong blame is left to the monitor's own tests of lift and yaw.
_FAINT_TURN = 0.25  # Of the motors' mean effect on yaw. With less, a motor's loss looks like a load.
_MOVED, _ROUNDING = 0.2, 0.001  # A frame's parameter may differ by this share, as after a new balance.
_LONGEST_PUBLISHING = 10_000  # Microseconds from a sample to its message: one cycle of a slow rate loop.


@dataclass(frozen=True)
class Field:
    """A channel and the index of its topic. One that ``stops`` is NaN for a motor that is told to stop."""

    channel: str
    topic: int
    stops: bool
    inertial: bool


@dataclass(frozen=True)
class Watched:
    """A fault as the pilot is told of it.

    Attributes
    ----------
    number
        Of its motor in the autopilot's setup, from 1; or 0.
    idle
        The command below which its motor shows little of itself.
    unit
        The size against which a small one is judged steady.
    per_usual
        One over the effect in a hover of a part that is watched for a loss; or 0.
    """

    channel: str
    column: int
    number: int
    is_loss: bool
    idle: np.float32
    unit: np.float32
    per_usual: np.float32

    @property
    def title(self) -> str:
        return f"Motor {self.number}" if self.number else self.channel

    @property
    def rotor(self) -> int:
        """Its motor's index from 0, or -1."""
        return self.number - 1

    @property
    def is_motor(self) -> bool:
        """Whether it is a loss of thrust, which is all that the monitor acts on."""
        return self.is_loss and self.number > 0


@dataclass(frozen=True)
class Lift:
    """The vertical accelerometer's column, each motor's column and zero, and the command that hovers.

    ``curve`` is the part of the thrust in a hover that goes with the square of the command.
    """

    column: int
    motors: list[tuple[int, np.float32]]
    hover: np.float32
    curve: np.float32


@dataclass(frozen=True)
class Expected:
    """A parameter of the autopilot, and the range in which the frame is still that of the design."""

    name: str
    low: np.float32
    high: np.float32


@dataclass(frozen=True)
class Durations:
    """In rows. ``NAME_decision.c`` explains each."""

    frozen: int
    least_confirmed: int
    to_settle: int
    to_stay: int
    frozen_spell: int
    spell_begins: int
    spell_ends: int


@dataclass(frozen=True)
class Plan:
    """Times are in microseconds.

    Attributes
    ----------
    obstacle
        Why the monitor may only warn, in words that fit a ground station's message; or empty.
    mistakable, removable
        Masks of faults: those that are never acted on, since the design may blame them wrongly; and those
        whose motor may ever be taken out of the allocation.
    """

    topics: list[str]
    fields: list[Field]
    faults: list[Watched]
    lift: Lift | None
    yaw: Yaw | None
    period: int
    rows: Durations
    tells_unexplained: bool
    obstacle: str
    mistakable: int
    removable: int
    setup: list[Expected]
    winged: bool

    @property
    def seconds(self) -> np.float32:
        """Of one row."""
        return np.float32(self.period / 1e6)

    @property
    def pull(self) -> int:
        return round(self.period * RATE_TOLERANCE)

    @property
    def patience(self) -> int:
        """Any longer, and a topic that is slow to publish would pass for silent."""
        return min(_LONGEST_PUBLISHING, LONGEST_DROPOUT * self.period)

    @property
    def held_periods(self) -> int:
        """As in a log: the sample's own period, the dropouts that are held over, and one for lateness."""
        return LONGEST_DROPOUT + 2


def plan_for(design: Design) -> Plan:
    names = [channel.name for channel in design.channels]
    sources = [name.partition(".")[0] for name in names]
    topics = list(dict.fromkeys(sources))
    vehicle = design.vehicle
    inertial = vehicle.gyros + vehicle.accelerometers if vehicle else ()
    fields = [
        Field(name, topics.index(source), bool(ALLOCATED.fullmatch(name)), name in inertial)
        for name, source in zip(names, sources, strict=True)
    ]
    faults = [_watched(design, index, mode) for index, mode in enumerate(design.modes)]
    lift = _lift(design, names)
    tells_unexplained = design.detector is not None
    obstacle = _obstacle(design, faults, lift)
    yaw = None if obstacle else yaw_of(design, names)
    mistakable = _mistakable(design, faults, yaw) if yaw else 0
    motors = sum(fault.is_motor << index for index, fault in enumerate(faults))
    if not obstacle and (yaw is None or mistakable == motors):
        obstacle = MISTAKABLE
    may_remove = not obstacle and vehicle is not None and len(vehicle.motors) >= _FEWEST_TO_SPARE_ONE
    removable = sum(
        1 << index
        for index, fault in enumerate(faults)
        if may_remove and fault.is_motor and fields[fault.column].stops and not mistakable >> index & 1
    )
    period = max(1, round(1e6 * design.dt))
    return Plan(
        *(topics, fields, faults, lift, yaw, period, _durations(design), tells_unexplained),
        *(obstacle, mistakable, removable, [expected(*one) for one in (vehicle.setup if vehicle else ())]),
        winged=vehicle is not None and vehicle.winged,
    )


def expected(name: str, value: float) -> Expected:
    """A whole number that names a frame must stay as it is, so the room is always under a half."""
    room = min(_MOVED * abs(value), _MOVED) + _ROUNDING
    return Expected(name, np.float32(value - room), np.float32(value + room))


def _durations(design: Design) -> Durations:
    def rows(seconds: float, least_steps: int) -> int:
        """A slow design needs several of its own steps to show that anything lasts."""
        return max(math.ceil(round(seconds / design.dt, 3)), least_steps * design.decimation)

    return Durations(
        frozen=rows(0.05, 2),
        least_confirmed=rows(0.05, 3),
        to_settle=rows(0.4, 5),
        to_stay=rows(1.0, 5),
        frozen_spell=rows(0.5, 3),
        spell_begins=rows(2.5, 5),
        spell_ends=rows(5.0, 10),
    )


def _number(vehicle: Vehicle | None, channel: str) -> int:
    if vehicle and channel in vehicle.motors:
        return vehicle.numbers[vehicle.motors.index(channel)]
    allocated = ALLOCATED.fullmatch(channel)
    return int(allocated[1]) + 1 if allocated else 0


def _watched(design: Design, index: int, mode: FaultMode) -> Watched:
    is_loss = mode.kind == "loss"
    idle = mode.zero + _IDLE * (mode.channel.offset - mode.zero)
    unit = 1.0 if is_loss else design.faults[index].threshold
    number = _number(design.vehicle, mode.name)
    usual = usual_effect(mode)
    sizes = map(np.float32, (idle, unit, 1 / usual if usual else 0))
    return Watched(mode.name, mode.column, number, is_loss, *sizes)


def _lift(design: Design, names: list[str]) -> Lift | None:
    vehicle = design.vehicle
    zeros = _motor_zeros(design, names)
    upright = vehicle.accelerometers[2:] if vehicle else ()
    vertical = [names.index(name) for name in (*upright, *_PX4_VERTICAL) if name in names]
    if len(zeros) < _FEWEST_ROTORS or not vertical:
        return None
    hover = np.mean([design.channels[column].offset - zero for column, zero in zeros.items()])
    motors = [(column, np.float32(zero)) for column, zero in zeros.items()]
    return Lift(vertical[0], motors, np.float32(hover), np.float32(_curve(design))) if hover > 0 else None


def _curve(design: Design) -> float:
    parts = []
    for mode in design.modes:
        if isinstance(loss := mode.way, Loss) and loss.expo:
            square = loss.expo * (mode.channel.offset - loss.origin) / loss.span
            parts.append(square / (1 - loss.expo + square))
    return float(np.mean(parts or [0.0]))


def _motor_zeros(design: Design, names: list[str]) -> dict[int, float]:
    """Return each motor's zero by its column. Without a vehicle, only PX4's names tell the motors."""
    if (vehicle := design.vehicle) and set(vehicle.motors) & set(names):
        return {column: vehicle.zero for column, name in enumerate(names) if name in vehicle.motors}
    return {column: 0.0 for column, name in enumerate(names) if ALLOCATED.fullmatch(name)} or {
        mode.column: mode.zero
        for mode in design.modes
        if mode.kind == "loss" and _PX4_OUTPUT.fullmatch(mode.name)
    }


def _obstacle(design: Design, faults: list[Watched], lift: Lift | None) -> str:
    vehicle = design.vehicle
    if not any(fault.is_motor for fault in faults):
        return "design has no motor loss"
    if vehicle is None:
        return "design has no vehicle"
    if vehicle.winged:
        return "design is of a VTOL"
    # What a motor does between two samples of a slow log is unknown, so a replay proves nothing of a flight.
    if min(1 / design.dt, vehicle.rate or math.inf) < SLOW_RATE:
        return "design's log is too slow"
    for fault in design.faults:
        if fault.verdict not in ("good", "fair"):
            return f"design is {fault.verdict}"
    inputs, outputs = ({channel.name for channel in group} for group in (design.inputs, design.outputs))
    if lift is None or not set(vehicle.motors) <= inputs or not outputs & set(vehicle.gyros[2:]):
        return "design lacks channels"
    return ""


def _mistakable(design: Design, faults: list[Watched], yaw: Yaw) -> int:
    """Return the motors that trials often blamed for another fault, or whose loss hardly shows in yaw.

    Loads do not count. Any design may blame an abrupt one at first, so the monitor tests for them in flight.
    """
    surprises = [one for one in design.detector.surprises if one.what != LOAD] if design.detector else []
    wrongly = np.max([*(one.blamed for one in surprises), *(one.leakage for one in design.faults)], axis=0)
    return sum(
        1 << index
        for index, fault in enumerate(faults)
        if fault.is_motor
        and (wrongly[index] >= _OFTEN or abs(yaw.turns[index] * yaw.usual[fault.column]) < _FAINT_TURN)
    )
