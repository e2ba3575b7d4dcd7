"""``emit --with px4``: an out-of-tree PX4 module that feeds the filter from the topics of its log."""

import re
from dataclasses import dataclass

import numpy as np

from fefgen.base.errors import InputError
from fefgen.codegen.makers import Emitted, Templates
from fefgen.designs.design import Design, FaultMode
from fefgen.logs.timing.pace import LONGEST_DROPOUT, RATE_TOLERANCE

_TEMPLATES = Templates("px4", "px4/")
_MEMBER = r"[A-Za-z]\w*(?:\[(?:0|[1-9]\d*)\])?"
# Only a name of this form is written into the sources, as code or as text.
_CHANNEL = re.compile(rf"([a-z][a-z0-9_]*)(?:\[(\d)\])?\.({_MEMBER}(?:\.{_MEMBER})*)", re.ASCII)
_MOTOR = re.compile(r"actuator_motors\.control\[(\d+)\]")
_OUTPUT = re.compile(r"actuator_outputs\w*(\[\d\])?\.output\[\d+\]")
_VERTICAL_ACCELERATIONS = ("vehicle_acceleration.xyz[2]", "sensor_combined.accelerometer_m_s2[2]")
_FEWEST_ROTORS = 3
_LONGEST_PUBLISHING = 10_000  # Microseconds from a sample to its message: one cycle of a slow rate loop.
_BASE_STACK = 2560  # Bytes for PX4's own calls, of which printing a message takes the most.


@dataclass(frozen=True)
class Topic:
    name: str
    instance: int


@dataclass(frozen=True)
class Field:
    """Where a channel is found: the index of its topic, and the member of that topic's message."""

    channel: str
    topic: int
    member: str
    stops: bool


@dataclass(frozen=True)
class Reported:
    """A fault as the pilot is told of it."""

    channel: str
    title: str
    is_loss: bool


@dataclass(frozen=True)
class Lift:
    """The vertical accelerometer's column, each motor's column and zero, and the command that hovers."""

    column: int
    motors: list[tuple[int, np.float32]]
    hover: np.float32


def paths(name: str) -> list[str]:
    return _TEMPLATES.paths(name)


def files(emitted: Emitted) -> dict[str, str]:
    design, kernel = emitted.design, emitted.kernel
    topics, fields = subscriptions(design)
    period = max(1, round(1e6 * design.dt))
    return _TEMPLATES.files(
        emitted,
        topics=topics,
        fields=fields,
        reported=[_reported(mode) for mode in design.modes],
        lift=_lift(design),
        value_type="double" if kernel.dtype == "float64" else "float",
        period=period,
        pull=round(period * RATE_TOLERANCE),
        # Any longer, and a topic that is slow to publish would pass for silent.
        patience=min(_LONGEST_PUBLISHING, LONGEST_DROPOUT * period),
        # As in a log: the sample's own period, the dropouts that are held over, and one for lateness.
        held_periods=LONGEST_DROPOUT + 2,
        # The self-test keeps a state on the stack, and a step may need as much again.
        stack=_BASE_STACK + 2 * 8 * -(-kernel.state_dtype.itemsize // 8),
    )


def subscriptions(design: Design) -> tuple[list[Topic], list[Field]]:
    """Return the topics that a design reads, and the field of each channel."""
    if not _is_from_ulog(design):
        raise InputError(
            "--with px4 needs a design made from a PX4 log, whose channels are uORB topics; "
            "design from the .ulg file, or leave px4 out and call the C from a module of your own."
        )
    topics: list[Topic] = []
    fields = []
    for channel in design.channels:
        parts = _CHANNEL.fullmatch(channel.name)
        if parts is None:
            raise InputError(
                f"The channel {channel.name!r} is no field of a uORB topic, so a PX4 module cannot read it; "
                "design from a PX4 log (.ulg) without it, or leave px4 out."
            )
        topic = Topic(parts[1], int(parts[2] or 0))
        if topic not in topics:
            topics.append(topic)
        fields.append(
            Field(channel.name, topics.index(topic), parts[3], bool(_MOTOR.fullmatch(channel.name)))
        )
    return topics, fields


def _is_from_ulog(design: Design) -> bool:
    """A design keeps its logs' names but not their format. Other autopilots' channels are not topics."""
    named = any(source.name.lower().endswith((".ulg", ".ulog")) for source in design.sources)
    topical = all(_CHANNEL.fullmatch(channel.name) for channel in design.channels)
    return design.timed and (named or (design.in_flight and topical))


def _reported(mode: FaultMode) -> Reported:
    motor = _MOTOR.fullmatch(mode.name)
    # PX4 and its ground stations count motors from 1.
    return Reported(mode.name, f"Motor {int(motor[1]) + 1}" if motor else mode.name, mode.kind == "loss")


def _lift(design: Design) -> Lift | None:
    names = [channel.name for channel in design.channels]
    zeros = {column: 0.0 for column, name in enumerate(names) if _MOTOR.fullmatch(name)} or {
        mode.column: mode.zero
        for mode in design.modes
        if mode.kind == "loss" and _OUTPUT.fullmatch(mode.name)
    }
    vertical = [names.index(name) for name in _VERTICAL_ACCELERATIONS if name in names]
    if len(zeros) < _FEWEST_ROTORS or not vertical:
        return None
    hover = np.mean([design.channels[column].offset - zero for column, zero in zeros.items()])
    motors = [(column, np.float32(zero)) for column, zero in zeros.items()]
    return Lift(vertical[0], motors, np.float32(hover)) if hover > 0 else None
