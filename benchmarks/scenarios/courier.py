"""Our multirotor as a courier: it carries parcels, and anything may happen to its motors and sensors."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fefgen.plants.multirotor import DT, Multirotor

SETTLING = 2.0
"""Seconds flown before the log begins, in which the vehicle takes up the load that it starts with."""
PARCEL_GYRATION = 0.06  # m


@dataclass(frozen=True)
class Event:
    """From ``start`` to ``stop``, ``change(value, first, elapsed, noise)`` replaces some channels.

    ``first`` is their value at the start, and ``noise`` a standard normal number.
    """

    channels: tuple[str, ...]
    change: Callable
    start: float
    stop: float = math.inf


@dataclass(frozen=True)
class Parcel:
    """``mass`` is a share of the vehicle's. Its place is in lengths of an arm."""

    mass: float = 0.0
    forward: float = 0.0
    left: float = 0.0
    start: float = -math.inf
    stop: float = math.inf


class Courier(Multirotor):
    """The autopilot is not told of a parcel."""

    def __init__(self, seed, rotors):
        super().__init__(seed, rotors, wind=3.0, lag=0.04)
        self._empty = self._effect, self._inertia

    def laden(self, parcel):
        """Return the rotors' effects and the inertias about the new centre of mass, per unit of all mass."""
        (lift, roll, pitch, yaw), inertia = self._empty
        place = math.hypot(roll[0], pitch[0]) / lift[0] * np.array([parcel.forward, parcel.left])
        total = 1 + parcel.mass
        forward, left = place * parcel.mass / total
        effect = np.array([lift, roll - left * lift, pitch + forward * lift, yaw])
        steiner = np.array([place[1] ** 2, place[0] ** 2, place @ place]) / total
        return effect / total, (inertia + parcel.mass * (PARCEL_GYRATION**2 + steiner)) / total

    def carry(self, u, body):
        self._effect, self._inertia = body
        self.step(u)
        self._effect, self._inertia = self._empty


def deliver(seed, rotors, seconds, *happenings):
    """Return the log of a flight with these events and at most one parcel. It ends if the vehicle flips."""
    vehicle, rng = Courier(seed, rotors), np.random.default_rng([seed, rotors, 3])
    events = [one for one in happenings if isinstance(one, Event)]
    (parcel,) = [one for one in happenings if isinstance(one, Parcel)] or [Parcel()]
    bodies, firsts, rows = [vehicle.laden(Parcel()), vehicle.laden(parcel)], {}, []

    def changed(values, names, time):
        values = values.copy()
        for event in events:
            if event.start <= time < event.stop and event.channels[0] in names:
                which = [names.index(name) for name in event.channels]
                first = firsts.setdefault(event, values[which])
                values[which] = event.change(values[which], first, time - event.start, rng.standard_normal())
        return values

    for time in (np.arange(-round(SETTLING / DT), round(seconds / DT)) * DT).round(6).tolist():
        y = changed(vehicle.measure(), vehicle.outputs, time)
        u = vehicle.control(y)
        if time >= 0:
            rows.append([time, *u, *y])
        if vehicle.attitude[2, 2] < 0:
            break
        vehicle.carry(changed(u, vehicle.inputs, time), bodies[parcel.start <= time < parcel.stop])
    return dict(zip(["time", *vehicle.names], np.array(rows).T, strict=True))
