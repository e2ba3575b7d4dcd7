"""A multirotor in a Betaflight blackbox log."""

import math

from fefgen.vehicles.multirotor import FEWEST_MOTORS, Multirotor
from fefgen.vehicles.signals import Signals

_DSHOT = 48.0, 2047.0  # Values below these are commands to the ESC.
_PULSES = 1000.0, 2000.0
_SHORTEST_PULSE = 750  # An idle command below this is DShot's.
_FASTER = "raise blackbox_sample_rate"


def describe(signals: Signals) -> Multirotor:
    settings = signals.settings
    motors, gyros = tuple(signals.like(r"motor\[\d+\]")), tuple(signals.like(r"gyroADC\[[012]\]"))
    # An accelerometer that is switched off may still be logged, as zeros.
    accelerometers = tuple(filter(signals.varies, signals.like(r"accSmooth\[[012]\]")))
    accelerometers = accelerometers if len(accelerometers) == 3 else ()
    if not motors:
        raise signals.lacking("motor outputs", "set blackbox_disable_motors to OFF and fly again")
    if len(motors) < FEWEST_MOTORS:
        kind = f"a craft with fewer than {FEWEST_MOTORS} motors"
        raise signals.other_airframe(kind, r"(motor|servo)\[\d+\]", gyros + accelerometers)
    if not gyros:
        raise signals.lacking("gyro", "set blackbox_disable_gyro to OFF and fly again")
    outputs = settings.get("motorOutput")
    zero, full = _DSHOT if isinstance(outputs, list) and outputs[0] < _SHORTEST_PULSE else _PULSES
    return Multirotor(
        "Betaflight",
        motors,
        zero,
        full,
        gyros,
        accelerometers,
        signals.rate(motors[0]),
        _FASTER,
        flagged=tuple(signals.recording.sessions),
        radian=math.degrees(10 if settings.get("blackbox_high_resolution") else 1),
        lift=float(settings.get("acc_1G") or 2048),
    )
