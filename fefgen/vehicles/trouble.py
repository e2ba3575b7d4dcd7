"""Commands from which nothing can be learned, however the vehicle was flown."""

import numpy as np

from fefgen.logs.log import Log
from fefgen.vehicles.multirotor import Multirotor

_AT_FULL = 0.99  # Of the range of thrust
_THROUGHOUT = 0.8  # Of the flight
_SOME_FLIGHT = 10.0  # Seconds. With more before a motor failed, there may be enough to learn from.


def motor_trouble(flight: Log, vehicle: Multirotor) -> tuple[str, str] | None:
    """Return what is wrong with the motors' commands in a flight and the way out, or None."""
    if not flight.segments or not set(vehicle.motors) <= set(flight.names):
        return None
    columns = [flight.names.index(motor) for motor in vehicle.motors]
    commands = np.vstack([segment.values()[:, columns] for segment in flight.segments])
    if not np.ptp(commands, axis=0).any():
        cause = f"the motors' commands, {vehicle.motors[0]} to {vehicle.motors[-1]}, are constant in flight"
        return cause, "log what the motors are really sent, and name it with --inputs"
    zero, full, _ = vehicle.curve or (vehicle.zero, vehicle.full, None)
    pinned = np.mean(commands >= zero + _AT_FULL * (full - zero), axis=0)
    if pinned.max() < _THROUGHOUT or (1 - pinned.max()) * len(commands) * flight.dt > _SOME_FLIGHT:
        return None
    at = int(pinned.argmax())
    motor = f"motor {vehicle.recorded.numbers[at]} ({vehicle.motors[at]})"
    cause = f"{motor} is pinned at full thrust for {100 * pinned[at]:.0f} % of the flight"
    return cause, "check that motor, its propeller and the vehicle's balance, and fly again"
