"""Recordings made in memory, of a rigid multirotor whose geometry is known."""

import numpy as np

from fefgen.logs.names import Heading
from fefgen.logs.table import Recording, Stream

TIMES = np.arange(3000) / 50
GRAVITY = 9.80665


def recording(kind, messages, settings=(), texts=(), sessions=()):
    """``messages`` maps a name to its times and to each field's values. A blackbox has one, named ""."""

    def stream(name, times, fields):
        columns = [np.broadcast_to(values, times.shape) for values in fields.values()]
        headings = [Heading(*[f"{name}.{field}".lstrip(".")] * 2) for field in fields]
        return Stream(name, headings, lambda at: np.column_stack([times, *(columns[i] for i in at)]))

    streams = [stream(name, *message) for name, message in messages.items()]
    return Recording("log", streams, [], kind, dict(settings), texts, sessions)


def fields(pattern, table, first=0):
    return {pattern.format(at): column for at, column in enumerate(table.T, first)}


def hovering(count, times=TIMES, seed=0):
    """Return commands from 0 to 1, rates, and the force in g along the thrust, which follows them."""
    random = np.random.default_rng(seed)
    wander = np.sin(times[:, None] * random.uniform(2, 6, count) + random.uniform(0, 6, count))
    commands = 0.4 + 0.03 * wander + 0.02 * np.sin(3 * times)[:, None]
    return commands, 0.2 * np.sin(times[:, None] * [2, 3, 1]), (commands.mean(axis=1) / 0.4) ** 1.5


def imu(rates, lift):
    gyros = dict(zip(("GyrX", "GyrY", "GyrZ"), rates.T, strict=True))
    return gyros | {"AccX": 0.0, "AccY": 0.0, "AccZ": -GRAVITY * lift}


def copter(settings, count=4, texts=("ArduCopter V4.5.7",), first=1, flight=None, **more):
    commands, rates, lift = flight or hovering(count)
    messages = {
        "RCOU": (TIMES, fields("C{}", 1000 + 1000 * commands, first)),
        "IMU": (TIMES, imu(rates, lift)),
    }
    messages = {name: message for name, message in (messages | more).items() if message}
    return recording("DataFlash", messages, settings, texts)


def px4(settings, **motors):
    _, rates, lift = hovering(4)
    force = np.column_stack([0 * lift, 0 * lift, -GRAVITY * lift])
    sensors = {
        "vehicle_angular_velocity": (TIMES, fields("xyz[{}]", rates)),
        "vehicle_acceleration": (TIMES, fields("xyz[{}]", force)),
    }
    return recording("ULog", sensors | motors, settings)


def blackbox(settings, commands, **more):
    columns = fields("motor[{}]", commands) | fields("gyroADC[{}]", np.degrees(hovering(4)[1])) | more
    return recording("blackbox", {"": (TIMES, columns)}, settings, sessions=[(0, 60)])
