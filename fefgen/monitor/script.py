"""A scripted flight for the monitor: what the autopilot gives it, and what a stand-in filter answers."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.signal import lfilter

from fefgen.designs.design import Design
from fefgen.kernel.state import Flag, Status
from fefgen.monitor.decision import CONFIRM, Action
from fefgen.monitor.plan import Plan
from fefgen.monitor.yaw_model import Yaw

_GRAVITY = 9.81
_EVERY_MOTOR = 2**32 - 1
_SETTINGS = "off", "action", "least_loss", "spare", "confirm", "under_way"
_SCALARS = "now", "landed", "disarmed", *_SETTINGS, "status", "alarms", "flags"
_FASTEST_YAW = 1000.0  # A model of yaw need not be stable.

Ramp = float | tuple[float, float]
"""A value that holds through a scene, or its first and its last."""


@dataclass(frozen=True)
class Scene:
    """A stretch of flight. The defaults are a sound hover, with every action allowed.

    Attributes
    ----------
    blamed
        The size of each fault that has an alarm: a loss, or else a multiple of the fault's unit.
        A negative loss stands for a motor that is too strong.
    alarmed
        Whether the filter has noticed them.
    throttle, lift
        The commands and the accelerometer, as shares of those in a hover. By default the lift is that
        of a hover, less an eighth while a fault is blamed.
    asked
        A further factor on the commands of the blamed motors.
    drag
        What the level accelerometers feel, forward and to the right, in m/s^2.
    turning
        The share of the blamed losses that shows in yaw. A load has none.
    frozen, missing
        Columns that repeat their value, and that are NaN.
    silent, stall
        Topics that send nothing, and the seconds for which the monitor does not run beforehand.
    timed, late
        Whether messages have a time of sampling, and the seconds that their publishing takes.
    """

    seconds: float
    blamed: Mapping[int, Ramp] = field(default_factory=dict)
    alarmed: bool = True
    status: int = Status.OK
    flags: int = 0
    throttle: Ramp = 1.0
    lift: Ramp | None = None
    asked: Ramp = 1.0
    turning: Ramp = 1.0
    drag: tuple[Ramp, Ramp] = (0.0, 0.0)
    frozen: tuple[int, ...] = ()
    missing: tuple[int, ...] = ()
    silent: tuple[int, ...] = ()
    stall: float = 0.0
    timed: bool = False
    late: float = 0.0
    landed: bool = False
    disarmed: bool = False
    off: bool = False
    action: int = Action.LAND
    least_loss: float = 0.0
    spare: int = _EVERY_MOTOR
    confirm: float = CONFIRM
    under_way: int = Action.WARN


def wake_up_dtype(plan: Plan) -> np.dtype:
    topics, faults = (len(plan.topics),), (len(plan.faults),)
    arrays = {"stamps": topics, "sampled": topics, "values": (len(plan.fields),)}
    arrays |= {"estimates": faults, "losses": faults}
    return np.dtype([*((name, float) for name in _SCALARS), *((n, float, s) for n, s in arrays.items())])


def wake_ups(design: Design, plan: Plan, scenes: Iterable[Scene]) -> np.ndarray:
    """Return a record for each period. Each topic's message comes at a seeded time within it."""
    rng, parts, start = np.random.default_rng(0), [np.zeros(1, wake_up_dtype(plan))], 10 * plan.period
    turning = []
    for scene in scenes:
        part = np.zeros(max(1, round(scene.seconds / design.dt)), wake_up_dtype(plan))
        for name in {*_SCALARS} - {"now", "alarms"}:
            part[name] = getattr(scene, name)
        start += round(1e6 * scene.stall)
        periods = start + plan.period * np.arange(len(part))[:, None]
        start += plan.period * len(part)
        part["now"] = periods[:, 0] + plan.period // 4
        part["stamps"] = periods + rng.integers(plan.period // 4 + 1, size=part["stamps"].shape)
        part["sampled"] = (periods - 1 - round(1e6 * scene.late)) * scene.timed
        part["values"] = _values(design, plan, scene, len(part), rng)
        for name, held in ("values", scene.frozen), ("stamps", scene.silent), ("sampled", scene.silent):
            part[name][:, held] = parts[-1][name][-1, held]
        for index, size in scene.blamed.items():
            part["alarms"] += scene.alarmed << index
            fault, sizes = plan.faults[index], _ramp(size, len(part))
            part["estimates"][:, index] = sizes * (-1 / fault.per_usual if fault.per_usual else fault.unit)
            part["losses"][:, index] = np.maximum(sizes, 0) * fault.is_loss
        parts.append(part)
        turning.append(_ramp(scene.turning, len(part)))
    script = np.concatenate(parts[1:])
    if plan.yaw:
        _turn(plan, plan.yaw, script, np.concatenate(turning))
    return script


def _turn(plan: Plan, yaw: Yaw, script: np.ndarray, turning: np.ndarray) -> None:
    """Add to the yaw gyro what the design's model makes of the commands and the losses."""
    distances = np.nan_to_num(script["values"]) - yaw.zeros
    distances[(yaw.square != 0) & (distances < 0)] = 0
    effects = distances * (yaw.linear + yaw.square * distances)
    errors = turning * ((script["losses"] * effects[:, [fault.column for fault in plan.faults]]) @ yaw.turns)
    taps = np.zeros((yaw.slots, len(plan.fields)))
    taps[:: yaw.stride] = yaw.taps
    for column in {*range(len(plan.fields))} - {yaw.column}:
        errors -= lfilter(taps[:, column], 1, effects[:, column] - yaw.usual[column])
    rates = np.nan_to_num(lfilter([1], taps[:, yaw.column], errors - yaw.bias))
    script["values"][:, yaw.column] += np.clip(rates, -_FASTEST_YAW, _FASTEST_YAW)


def _ramp(ramp: Ramp, count: int) -> np.ndarray:
    first, last = ramp if isinstance(ramp, tuple) else (ramp, ramp)
    return np.linspace(first, last, count)


def _values(design: Design, plan: Plan, scene: Scene, count: int, rng: np.random.Generator) -> np.ndarray:
    noise = 0.01 * rng.standard_normal((count, len(plan.fields)))
    values = design.offsets + design.spreads * noise
    if plan.lift:
        blamed = [plan.faults[index].column for index in scene.blamed]
        lift = 1 - bool(blamed) / 8 if scene.lift is None else scene.lift
        values[:, plan.lift.column] = -_GRAVITY * (_ramp(lift, count) + noise[:, plan.lift.column])
        for column, zero in plan.lift.motors:
            share = _ramp(scene.throttle, count) * _ramp(scene.asked if column in blamed else 1.0, count)
            values[:, column] = zero + plan.lift.hover * (share + noise[:, column])
    for column, drag in zip(plan.yaw.sides, scene.drag, strict=True) if plan.yaw else ():
        values[:, column] += _ramp(drag, count)
    values[:, scene.missing] = np.nan
    return values


def every_case(plan: Plan) -> Iterator[Scene]:
    """Yield a flight that takes each branch of the monitor, and ramps across each of its limits."""
    dt, last = plan.period / 1e6, len(plan.faults) - 1
    settles = 1.2 * dt * plan.rows.to_settle
    acts = max(1.6 * CONFIRM, settles)
    spell, pause = 1.2 * dt * plan.rows.spell_begins, 2 * dt
    inertial = tuple(column for column, field in enumerate(plan.fields) if field.inertial)
    anew = Scene(pause, disarmed=True)
    yield Scene(0.2, landed=True, throttle=0.0)
    yield Scene(1.0, throttle=(0.1, 1.0))
    yield Scene(2.2, status=Status.SETTLING)
    yield from (Scene(dt * plan.rows.frozen, blamed, frozen=inertial[:1]) for blamed in ({}, {last: 0.1}))
    for index in range(len(plan.faults)):
        yield Scene(settles, {index: (0.1, 0.2)}, action=Action.RETURN)
        yield Scene(acts, {index: 0.9}, asked=(0.2, 0.8), action=Action.RETURN)
        yield Scene(settles, {index: 0.9}, action=Action.RETURN)
        yield anew
    yield from (Scene(3 * acts, {0: 1.0}, lift=(1.05, 0.85)), anew)
    yield from (Scene(4 * acts, {0: (0.3, 0.7)}, timed=True), anew)
    yield from (Scene(3 * settles, {last: (0.0, 0.03)}), anew)
    yield from (Scene(6 * settles, {last: (0.5, 0.8)}, action=Action.WARN), anew)
    yield from (Scene(acts + settles, {last: (-0.4, -0.6)}, least_loss=0.45, asked=0.2), anew)
    yield from (Scene(pause, landed=True), Scene(2.1))
    yield from (Scene(acts, {last: 0.1, 0: 1.0}), Scene(acts, {0: 1.0}, spare=0), anew)
    yield from (Scene(0.8, lift=(0.0, -3.0)), Scene(2.0), Scene(2 * acts, {0: 1.0}), anew, Scene(pause))
    yield from (Scene(3 * acts, {0: 0.8}, turning=(0.0, 0.9), confirm=0.2), anew)
    yield from (
        Scene(2 * acts, {0: 0.8}, drag=((-3.0, 3.0), (3.0, -3.0))),
        Scene(acts, {0: 0.4}, turning=(1, 3)),
    )
    yield anew
    yield from (Scene(pause, landed=True), Scene(2.1))
    for under_way in Action.LAND, Action.RETURN:
        yield from (Scene(acts, {last: 0.5}, action=Action.RETURN, under_way=under_way), Scene(pause))
    yield from (Scene(acts, {last: 0.5}, under_way=Action.RETURN), Scene(pause), Scene(acts, {0: 1.0}), anew)
    yield from (Scene(pause), Scene(acts, {0: 1.0}, asked=0.2, confirm=0.0), Scene(pause, landed=True))
    yield Scene(2.1)
    yield from (Scene(pause, missing=(0,)), Scene(acts, {last: 1.0}), anew)
    yield from [Scene(pause, {0: 1.0}), Scene(pause)] * 3
    yield from (Scene(1.2 * dt * plan.rows.to_stay + acts, {0: 1.0}), anew)
    yield from (Scene(spell, {last: 1.0}, flags=Flag.UNEXPLAINED), Scene(dt * plan.rows.spell_ends + pause))
    yield from (Scene(1.5 * dt * plan.rows.frozen_spell, {last: 0.5}, frozen=inertial[:1]), anew)
    yield Scene(2.0, throttle=(1.0, 1.3), timed=True)
    yield from (Scene(pause, {last: 1.0}, flags=Flag.BLIND), Scene(pause, status=Status.BAD_INPUT))
    yield from (Scene(1.0), Scene(0.04, lift=1.16), Scene(pause, {0: 1.0}, lift=1.16))
    yield from (Scene(1.5, throttle=1.2), Scene(0.1, throttle=1.2, lift=(1.5, 3.0)))
    yield Scene(0.8, {last: 1.0}, throttle=1.4, lift=(1.0, 0.4))
    yield from (Scene(1.0, silent=(len(plan.topics) - 1,)), Scene(0.2, stall=0.5), Scene(0.2, off=True))
    yield from (Scene(pause, lift=(1020.0, 980.0)), Scene(0.2, timed=True, late=0.02))
    yield from (
        Scene(2.2),
        Scene(1.5, status=Status.BAD_INPUT),
        Scene(2.0, {0: 1.0}, throttle=(0.7, 0.2), lift=1.0),
    )
    yield Scene(2.0, {0: 1.0}, throttle=0.7, lift=1.0, asked=(0.3, 0.5))
    yield from (
        Scene(1.5, {0: 1.0}, throttle=(0.5, 1.0), lift=1.0),
        Scene(1.2, {0: 1.0}),
        Scene(0.2, landed=True),
    )
