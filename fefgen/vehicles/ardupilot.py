"""A multirotor in an ArduPilot DataFlash log."""

import re

from fefgen.logs.spans import Span
from fefgen.vehicles.multirotor import FEWEST_MOTORS, Multirotor, spans_while
from fefgen.vehicles.signals import Signals

_MOTOR_FUNCTIONS = (*range(33, 41), *range(82, 86), *range(160, 180))  # SERVOn_FUNCTION of motors 1 to 32
_ROTORS = {1: 4, 2: 6, 3: 8, 4: 8, 5: 6, 12: 12, 14: 10}  # By FRAME_CLASS
_SCRIPTED = (15, 17)  # Classes whose motors a script lays out
_FRAMES = {"QUAD": 1, "HEXA": 2, "OCTA": 3, "OCTA_QUAD": 4, "Y6": 5}  # As named before there was FRAME_CLASS
_OTHERS = {"Plane": "an aeroplane or VTOL", "Rover": "a rover", "Sub": "a submarine", "Blimp": "a blimp"}
_DSHOT = range(4, 8)  # MOT_PWM_TYPE, under which outputs always run from 1000 to 2000
_DISARMED, _LANDED, _NOT_LANDED = 11, 18, 28  # EV.Id
_OUTPUT = r"RCO[U23]\.Ch?"
_FASTER = (
    "no parameter raises Copter's 10 Hz for RCOU, so it takes a build that calls Write_RCOUT from the fast "
    "logging loop, with Fast IMU set in LOG_BITMASK"
)


def describe(signals: Signals) -> Multirotor:
    settings = signals.settings
    gyros, accelerometers = (tuple(signals.like(rf"IMU\.{kind}[XYZ]")) for kind in ("Gyr", "Acc"))
    said = "\n".join(signals.recording.texts)
    other = re.search(rf"^(?:Ardu|APM:)({'|'.join(_OTHERS)})", said, re.MULTILINE)
    named = re.search(r"^Frame: (\w+)", said, re.MULTILINE)
    frame = settings.get("FRAME_CLASS", _FRAMES.get(named[1], 0) if named else 0)
    assigned = {settings.get(f"SERVO{pin}_FUNCTION"): pin for pin in range(32, 0, -1)}
    pins = [assigned[function] for function in _MOTOR_FUNCTIONS if function in assigned]
    if frame in _ROTORS:
        pins = pins[: _ROTORS[frame]] or list(range(1, _ROTORS[frame] + 1))
    if other or frame not in (*_ROTORS, *_SCRIPTED) or len(pins) < FEWEST_MOTORS:
        kind = _OTHERS[other[1]] if other else f"another airframe (FRAME_CLASS {frame:g})"
        kind = kind if other or frame else "an unknown airframe"
        raise signals.other_airframe(kind, rf"{_OUTPUT}\d+", gyros + accelerometers)
    motors = tuple(name for pin in pins for name in signals.like(f"{_OUTPUT}{pin}")[:1])
    if len(motors) < len(pins):
        raise signals.lacking("motor outputs", "add RC output (bit 10) to LOG_BITMASK and fly again")
    if not gyros:
        raise signals.lacking("gyro", "add IMU (bit 7) to LOG_BITMASK and fly again")
    zero = settings.get("MOT_PWM_MIN") or settings.get("RC3_MIN") or 1000.0
    full = settings.get("MOT_PWM_MAX") or settings.get("RC3_MAX") or 2000.0
    if settings.get("MOT_PWM_TYPE") in _DSHOT:
        zero, full = 1000.0, 2000.0
    rate = signals.rate(motors[0])
    return Multirotor(
        "ArduPilot", motors, zero, full, gyros, accelerometers, rate, _FASTER, _flagged(signals)
    )


def _flagged(signals: Signals) -> tuple[Span, ...] | None:
    # Old releases log events without a time.
    rows = signals.rows("EV.Id").tolist() if signals.has(["EV.Id"]) else []
    events = [(time, event) for time, event in rows if event in (_DISARMED, _LANDED, _NOT_LANDED)]
    if all(event != _NOT_LANDED for _, event in events):
        return None
    # A log that was begun in the air has a landing first.
    flying = [events[0][1] == _LANDED, *(event == _NOT_LANDED for _, event in events)]
    return spans_while([events[0][0], *(time for time, _ in events)], flying)
