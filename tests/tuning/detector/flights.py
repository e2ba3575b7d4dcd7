"""Closed loops in which things happen that `fly` cannot stage. They log what an autopilot would."""

import numpy as np

from fefgen.plants.multirotor import IMU, Multirotor

AT = 2.0
"""Seconds, at which a mishap begins."""


def flown(plant, seconds, actuators=lambda t, u: u, sensors=lambda t, y: y):
    """``actuators`` gives what the commands really do, and ``sensors`` what the controller really reads."""
    times, rows = plant.dt * np.arange(round(seconds / plant.dt)), []
    for time in times:
        y = sensors(time, plant.measure())
        u = plant.control(y)
        rows.append([*u, *y])
        plant.step(actuators(time, u.copy()))
    return {"time": times, **dict(zip(plant.inputs + plant.outputs, np.transpose(rows), strict=True))}


def changing(place, change, start=AT, stop=np.inf):
    """Return a hook by which one channel becomes ``change(value, elapsed)`` for a while."""

    def hook(time, values):
        if start <= time + 1e-9 < stop:
            values[place] = change(values[place], time - start)
        return values

    return hook


def losing(place, share, start=AT, stop=np.inf):
    return changing(place, lambda value, elapsed: (1 - share) * value, start, stop)


def both(first, second):
    return lambda time, values: second(time, first(time, values))


def sticking(place, start=AT):
    held = []
    return changing(place, lambda value, elapsed: (held or held.append(value) or held)[0], start)


def hovering(seed, rotors=4):
    """A multirotor whose route stays at its first point."""
    vehicle = Multirotor(seed, rotors, gust=0.5)
    vehicle._route.advance = lambda: np.zeros((3, 4))
    return vehicle


def roles(plant):
    return {"inputs": plant.inputs, "outputs": plant.outputs}


def blamed(result):
    return [alarm.fault for alarm in sorted(result.alarms, key=lambda alarm: alarm.began)]


def effects(rotors):
    """Those of `Multirotor`, as its owner would read them off the frame."""
    angles = 2 * np.pi * (np.arange(rotors) + 0.5) / rotors
    weights = np.sin(angles), -np.cos(angles), (-1.0) ** np.arange(rotors), np.ones(rotors)
    return {name: row.round(3).tolist() for name, row in zip((*IMU[:3], "az"), weights, strict=True)}


class Submersible:
    """Keeps its station in a current, on four vectored thrusters. It measures two speeds and its yaw rate."""

    dt, inputs, outputs = 0.05, ("t1", "t2", "t3", "t4"), ("surge", "sway", "yaw")
    SHARES = np.array([[1, 1, -1, -1], [-1, 1, -1, 1], [-1, 1, 1, -1]])
    GAINS = np.array([0.5, 0.3, 1.2])

    def __init__(self, seed):
        self.rng, self.thrusts = np.random.default_rng(seed), np.zeros(4)
        self.speeds, self.place, self.current = np.zeros((3, 3))

    def measure(self):
        return self.speeds + 0.002 * self.rng.normal(size=3)

    def control(self, y):
        return self.SHARES.T @ ((-2 * self.place - 2.5 * y) / self.GAINS) / 4

    def step(self, u):
        self.thrusts += 0.4 * (u - self.thrusts)
        self.current = 0.97 * self.current + 0.004 * self.rng.normal(size=3)
        flow = self.speeds - self.current
        self.speeds = self.speeds + self.dt * (
            self.GAINS * (self.SHARES @ self.thrusts) - flow * (0.5 + abs(flow))
        )
        self.place = self.place + self.dt * self.speeds


class Drive:
    """A DC motor under speed control, which steps between set points. ``load`` is a torque by time."""

    dt, inputs, outputs = 0.002, ("volts",), ("amps", "speed")

    def __init__(self, seed, load=lambda time: 0.0):
        self.rng, self.load = np.random.default_rng(seed), load
        self.steps, self.amps, self.speed, self.wanted, self.integral = 0, 0.2, 100.0, 100.0, 5.2

    def measure(self):
        return np.array([self.amps, self.speed]) + [0.02, 0.1] * self.rng.normal(size=2)

    def control(self, y):
        if self.steps % 100 == 99:
            self.wanted = self.rng.uniform(80, 120)
        self.integral += self.dt * (self.wanted - y[1])
        return np.array([self.integral + 0.08 * (self.wanted - y[1])])

    def step(self, u):
        resistance, inductance, constant, inertia, friction = 1.0, 0.005, 0.05, 2e-4, 1e-4
        torque = constant * self.amps - friction * self.speed - self.load(self.steps * self.dt)
        self.amps += self.dt / inductance * (u[0] - resistance * self.amps - constant * self.speed)
        self.speed, self.steps = self.speed + self.dt * torque / inertia, self.steps + 1
