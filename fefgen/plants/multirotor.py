"""A nonlinear multirotor that flies between random waypoints, in gusts, under its own autopilot.

Axes point forward, left and up. A command is a share of the thrust that a rotor gives in hover.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fefgen.base.arrays import Array

DT = 0.01
IMU = ("gx", "gy", "gz", "ax", "ay", "az")
GRAVITY = 9.81

# The airframe is a camera drone of 1.2 kg on four rotors. Forces are per unit of mass.
_GYRATION = np.array([0.10, 0.10, 0.135])  # m, the radii of gyration of a quadcopter
_ARM = 0.22  # m
_TORQUE_ARM = 0.018  # m, a rotor's drag torque over its thrust
_COMMAND_STEP = 0.001  # about one count of a motor protocol
_ROTOR_DRAG = np.array([0.25, 0.25, 0.1])  # 1/s, at the rotors' speed in hover
_ROTOR_HEIGHT = 0.03  # m above the centre of mass, through which a gust also tilts the vehicle
_BODY_DRAG = 0.015  # 1/m
_SPIN_DRAG = 0.3  # 1/s
_GUST_SECONDS = 2.0
_GUST_SHAPE = np.array([1.0, 1.0, 0.5])
_NOISE = np.repeat([0.01, 0.2], 3)  # rad/s and m/s^2

# The autopilot. Gains are in 1/s^2 and 1/s.
_POSITION_GAINS = 4.0, 3.5
_ATTITUDE_GAINS = np.array([90.0, 90.0, 9.0]), np.array([15.0, 15.0, 5.0])
_HARDEST = 6.0  # m/s^2 along each axis
_REACH = np.array([5.0, 5.0, 2.0, 1.0])  # of the waypoints: m, and rad of heading
_LEG_SECONDS = 3.0, 5.0
_PAUSE_SECONDS = 0.5, 2.0

_UP, _IDENTITY = np.array([0.0, 0.0, 1.0]), np.eye(3)


class Multirotor:
    """A rigid body on an even number of rotors, with the three methods of a `Plant`.

    The outputs are the gyros in rad/s and the accelerometers in m/s^2. The autopilot knows its position
    and attitude exactly, and takes its rates from the gyros. It adds no excitation. There is no ground.

    Parameters
    ----------
    seed
        For the route, the wind and the sensors' noise. None of them depends on how the vehicle flies.
    rotors
        More than four makes the commands collinear, as the mixer has only four demands.
    wind, gust
        The mean wind and the spread around it, in m/s.
    lag
        The time constant of a rotor's speed, in seconds.
    """

    dt, outputs = DT, IMU
    strongest = 2.5  # the largest command
    route_error = 0.0  # m from where the route wants the vehicle, at the latest command

    def __init__(
        self, seed: int = 0, rotors: int = 4, wind: float = 2.0, gust: float = 1.0, lag: float = 0.03
    ) -> None:
        if rotors < 4 or rotors % 2:
            raise ValueError(f"A multirotor needs an even number of rotors from 4 on, not {rotors}.")
        self.inputs = tuple(f"m{number + 1}" for number in range(rotors))
        self.names = self.inputs + self.outputs
        self.hover = np.concatenate([np.ones(rotors), np.zeros(3), GRAVITY * _UP])
        size, angles = math.sqrt(rotors / 4), math.tau * (np.arange(rotors) + 0.5) / rotors
        levers = _ARM * size * np.sin(angles), -_ARM * size * np.cos(angles)
        spins = _TORQUE_ARM * (-1.0) ** np.arange(rotors)
        self._inertia = (size * _GYRATION) ** 2
        self._effect = GRAVITY / rotors * np.array([np.ones(rotors), *levers, spins])
        self._mixer = np.linalg.pinv(self._effect)
        self._follow = -math.expm1(-DT / lag)

        route, self._air, self._sensors = (np.random.default_rng([seed, stream]) for stream in range(3))
        self._route, bearing = _Route(route), self._air.uniform(0, math.tau)
        self._wind = wind * np.array([math.cos(bearing), math.sin(bearing), 0.0])
        self._gust = gust * _GUST_SHAPE * self._air.standard_normal(3)
        self._gust_kept = math.exp(-DT / _GUST_SECONDS)
        self._gust_renewed = gust * _GUST_SHAPE * math.sqrt(1 - self._gust_kept**2)

        self.position, self.velocity, self.rates = np.zeros(3), np.zeros(3), np.zeros(3)
        self.attitude = np.eye(3)  # from the body's axes to the world's
        self._speeds, self._felt = np.ones(rotors), GRAVITY * _UP

    def measure(self) -> Array:
        return np.concatenate([self.rates, self._felt]) + _NOISE * self._sensors.standard_normal(6)

    def control(self, y: Array) -> Array:
        place, pace, push = self._route.advance()
        stiffness, damping = _POSITION_GAINS
        wanted = push[:3] + stiffness * (place[:3] - self.position) + damping * (pace[:3] - self.velocity)
        thrust = (wanted.clip(-_HARDEST, _HARDEST) + GRAVITY * _UP) @ self.attitude
        forward, left, up = (thrust / math.sqrt(thrust @ thrust)).tolist()
        heading = math.atan2(self.attitude[1, 0], self.attitude[0, 0])
        error = np.array([-left, forward, up * math.sin(place[3] - heading)])
        stiffnesses, dampings = _ATTITUDE_GAINS
        torque = self._inertia * (stiffnesses * error + dampings * (pace[3] * _UP - y[:3]))
        commands = self._allocate(np.concatenate([thrust[2:], torque]))
        self.route_error = math.dist(place[:3], self.position)
        return (commands.clip(0, self.strongest) / _COMMAND_STEP).round() * _COMMAND_STEP

    def _allocate(self, demand: Array) -> Array:
        return self._mixer @ demand

    def step(self, u: Array) -> None:
        self._speeds += self._follow * (np.sqrt(u.clip(0, self.strongest)) - self._speeds)
        wrench = self._effect @ self._speeds**2
        self._gust = self._gust_kept * self._gust + self._gust_renewed * self._air.standard_normal(3)
        airflow = (self._wind + self._gust - self.velocity) @ self.attitude
        rotor_drag = _ROTOR_DRAG * airflow * (self._speeds.sum() / len(u))
        self._felt = wrench[0] * _UP + rotor_drag + _BODY_DRAG * math.sqrt(airflow @ airflow) * airflow
        torque = wrench[1:] + _ROTOR_LEVER @ rotor_drag - _crossing(self.rates) @ (self._inertia * self.rates)
        self.rates = self.rates + DT * (torque / self._inertia - _SPIN_DRAG * self.rates)
        self.velocity = self.velocity + DT * (self.attitude @ self._felt - GRAVITY * _UP)
        self.position = self.position + DT * self.velocity
        self.attitude = self.attitude @ _rotation(DT * self.rates)


class _Route:
    """Smooth legs between random waypoints in x, y, z and heading, with a pause at each."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng, self._from, self._leg = rng, np.zeros(4), np.zeros(4)
        self._elapsed = self._moving = self._lasting = 0.0

    def advance(self) -> tuple[Array, Array, Array]:
        """Return the next sample's place, and its first two derivatives."""
        if self._elapsed >= self._lasting:
            self._from = self._from + self._leg
            self._leg = self._rng.uniform(-_REACH, _REACH) - self._from
            self._elapsed, self._moving = 0.0, self._rng.uniform(*_LEG_SECONDS)
            self._lasting = self._moving + self._rng.uniform(*_PAUSE_SECONDS)
        self._elapsed += DT
        # A cycloid starts and ends with neither speed nor acceleration.
        phase = math.tau * min(self._elapsed / self._moving, 1.0)
        return (
            self._from + self._leg * ((phase - math.sin(phase)) / math.tau),
            self._leg * ((1 - math.cos(phase)) / self._moving),
            self._leg * (math.tau * math.sin(phase) / self._moving**2),
        )


def _crossing(vector: Array) -> Array:
    """Return the matrix that takes the cross product with a vector, many times faster than np.cross."""
    x, y, z = vector.tolist()
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


_ROTOR_LEVER = _crossing(_ROTOR_HEIGHT * _UP)


def _rotation(vector: Array) -> Array:
    """Return Rodrigues' matrix for a rotation vector."""
    if not (angle := math.sqrt(vector @ vector)):
        return _IDENTITY
    axis = _crossing(vector / angle)
    return _IDENTITY + math.sin(angle) * axis + (1 - math.cos(angle)) * (axis @ axis)


class Flight(NamedTuple):
    """``log`` holds ``time`` and each channel, as `design` and `estimate` take them.

    ``faults`` holds each channel's true additive fault.
    """

    log: dict[str, Array]
    faults: dict[str, Array]


def fly(
    vehicle: Multirotor,
    seconds: float,
    *,
    loss: Mapping[str, float] | None = None,
    bias: Mapping[str, float] | None = None,
    at: float = 0.0,
) -> Flight:
    """Fly, and from the time ``at`` on let channels lose a share or gain a bias.

    A motor's fault acts after its command is logged, and a gyro's misleads the autopilot.

    Examples
    --------
    >>> flight = fly(Multirotor(seed=2), 18, loss={"m2": 0.2}, at=15)
    >>> list(flight.log)[:3], len(flight.log["time"])
    (['time', 'm1', 'm2'], 1800)
    """
    names, nu, steps = vehicle.names, len(vehicle.inputs), round(seconds / DT)
    lost, added = np.zeros((2, steps, len(names)))
    for table, sizes in (lost, loss), (added, bias):
        for name, size in (sizes or {}).items():
            table[round(at / DT) :, names.index(name)] = size
    logged, faults = np.zeros((2, steps, len(names)))
    for step in range(steps):
        y = vehicle.measure()
        faults[step, nu:] = added[step, nu:] - lost[step, nu:] * y
        logged[step, nu:] = y = y + faults[step, nu:]
        logged[step, :nu] = u = vehicle.control(y)
        faults[step, :nu] = added[step, :nu] - lost[step, :nu] * u
        vehicle.step(u + faults[step, :nu])
    log = {"time": DT * np.arange(steps, dtype=np.float64), **dict(zip(names, logged.T, strict=True))}
    return Flight(log, dict(zip(names, faults.T, strict=True)))
