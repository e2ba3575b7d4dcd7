"""A PX4 log of a quadcopter that idles, hops and lands at known times."""

import numpy as np

from tests.codegen.px4.replay import write_ulog

MOTORS = tuple(f"actuator_motors.control[{motor}]" for motor in range(4))
RATE = 100
QUADCOPTER = {"MAV_TYPE": 2, "CA_ROTOR_COUNT": 4}


def write_flights(
    path, flights=((5, 25),), seconds=32, without=(), parameters=QUADCOPTER, roll=None, change=None
):
    """The flags are as loose as PX4's: a second early and three late. ``roll`` replaces the first gyro.

    ``change`` is given the times and the commands, to alter those in place.
    """
    random, times = np.random.default_rng(0), np.arange(RATE * seconds) / RATE

    def during(early, late):
        return sum(((times > a - early) & (times < b + late) for a, b in flights), 0 * times) > 0

    flying = during(0, 0)[:, None]
    motors = np.where(flying, 0.5 + 0.02 * random.normal(size=(len(times), 4)), 0.05)
    if change:
        change(times, motors)
    rates = np.where(flying, 0.2 * np.sin(times[:, None] * [2, 3, 1]), 0.0)
    rates[:, 0] = rates[:, 0] if roll is None else roll(times)
    force = [0, 0, -9.81] + np.where(flying, 0.1, 0.01) * random.normal(size=(len(times), 3))
    for _, touchdown in flights:
        force[(times >= touchdown) & (times < touchdown + 0.08), 2] -= 6
    topics = {
        "actuator_motors": {"control": np.hstack([motors, np.full((len(times), 2), np.nan)])},
        "vehicle_angular_velocity": {"xyz": rates},
        "vehicle_acceleration": {"xyz": force},
        "vehicle_land_detected": {"landed": ~during(1, 3)},
    }
    logged = {
        (name, 0): (np.rint(1e6 * times), fields) for name, fields in topics.items() if name not in without
    }
    return write_ulog(path, logged, parameters)
