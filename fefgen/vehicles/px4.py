"""A multirotor in a PX4 ULog."""

from fefgen.vehicles.multirotor import FEWEST_MOTORS, Multirotor, spans_while
from fefgen.vehicles.signals import Signals

_ROTORS = {2: 4, 13: 6, 14: 8, 29: 12, 35: 10}  # By MAV_TYPE
_UNSAID = (0, 43)  # MAV_TYPE of a generic vehicle, and of a generic multirotor
_OTHERS = {1: "an aeroplane", 4: "a helicopter", 10: "a rover", 15: "a tricopter"}
_OTHERS |= dict.fromkeys(range(19, 26), "a VTOL")
_GYROS = ("vehicle_angular_velocity.xyz", "sensor_combined.gyro_rad")
_ACCELEROMETERS = ("vehicle_acceleration.xyz", "sensor_combined.accelerometer_m_s2")
_AMPLE_RATE = 100.0  # Hz. A sensor that is logged this fast need not give way to a faster one.
_FIRST_MOTOR = 101  # Among the functions of an output
_FAST_PROFILES = 0b11000  # Of SDLOG_PROFILE. Which of the two has the motors depends on the release.
_LANDED = "vehicle_land_detected.landed"


def describe(signals: Signals) -> Multirotor:
    settings = signals.settings
    allocated = signals.like(r"actuator_motors\.control\[\d+\]")
    kind, airframe = settings.get("MAV_TYPE", 0), settings.get("CA_AIRFRAME", 0) if allocated else 0
    if allocated:
        count = settings.get("CA_ROTOR_COUNT") or sum(len(signals.values(name)) > 0 for name in allocated)
    else:
        count = _ROTORS.get(kind) or settings.get("CA_ROTOR_COUNT", 0)
    if airframe or kind not in (*_ROTORS, *_UNSAID) or count < FEWEST_MOTORS:
        commands = "actuator_(motors|servos).control" if allocated else r"actuator_outputs(\[\d\])?.output"
        sensors = _sensor(signals, _GYROS, 0) + _sensor(signals, _ACCELEROMETERS, 0)
        what = _OTHERS.get(kind, "an unknown airframe")
        named = f"{what} (CA_AIRFRAME {airframe})" if airframe else f"{what} (MAV_TYPE {kind})"
        raise signals.other_airframe(named, rf"{commands}\[\d+\]", sensors)
    profile = int(settings.get("SDLOG_PROFILE", 1)) | _FAST_PROFILES
    faster = f"set SDLOG_PROFILE to {profile}, which adds the profiles System identification and High rate"
    motors, zero, full = (allocated[:count], 0.0, 1.0) if allocated else _outputs(signals, count)
    if len(motors) < count:
        raise signals.lacking("motor outputs", f"{faster}, and fly again")
    rate = signals.rate(motors[0])
    gyros, accelerometers = _sensor(signals, _GYROS, rate), _sensor(signals, _ACCELEROMETERS, rate)
    if not gyros:
        raise signals.lacking("gyro", f"{faster}, and fly again")
    flagged = None
    if signals.has([_LANDED]):
        times, landed = signals.rows(_LANDED).T
        flagged = spans_while(times.tolist(), (landed == 0).tolist())
    return Multirotor("PX4", tuple(motors), zero, full, gyros, accelerometers, rate, faster, flagged)


def _sensor(signals: Signals, fields: tuple[str, ...], motor_rate: float) -> tuple[str, ...]:
    """Choose the first topic that does not slow the design down."""
    triples = [tuple(f"{field}[{axis}]" for axis in range(3)) for field in fields]
    rates = {triple: signals.rate(triple[0]) for triple in triples if signals.has(triple)}
    enough = 0.9 * min(motor_rate, _AMPLE_RATE, max(rates.values(), default=0))
    return next((triple for triple, rate in rates.items() if rate >= enough), ())


def _outputs(signals: Signals, count: int) -> tuple[list[str], float, float]:
    """Find the motors among a driver's outputs, with their zero and full commands."""
    settings = signals.settings
    pins = list(range(count))
    for bank in "PWM_MAIN", "PWM_AUX":
        functions = {settings.get(f"{bank}_FUNC{pin + 1}"): pin for pin in range(16)}
        if all(_FIRST_MOTOR + motor in functions for motor in range(count)):
            pins = [functions[_FIRST_MOTOR + motor] for motor in range(count)]
            break
    topics = ["actuator_outputs", *(f"actuator_outputs[{instance}]" for instance in (1, 2, 3))]
    logged = [names for topic in topics if signals.has(names := [f"{topic}.output[{pin}]" for pin in pins])]
    if not logged:
        return [], 0.0, 1.0
    motors = max(logged, key=lambda names: sum(map(signals.varies, names)))
    if signals.values(motors[0]).max(initial=0) > 2500:
        return motors, 0.0, 8191.0  # DroneCAN
    if settings.get("DSHOT_CONFIG", 0) > 0:
        return motors, 0.0, 1999.0

    def limit(end: str, usual: float) -> float:
        names = f"PWM_MAIN_{end}{pins[0] + 1}", f"PWM_MAIN_{end}", f"PWM_{end}"
        return float(next((settings[name] for name in names if settings.get(name, 0) > 0), usual))

    return motors, limit("MIN", 1000), limit("MAX", 2000)
