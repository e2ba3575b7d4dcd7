"""What must hold of every design that is stored, loaded or emitted."""

import math

import numpy as np

from fefgen.base.errors import InputError
from fefgen.base.limits import MAX_CHANNELS, MAX_DELAY, MAX_FAULTS, MAX_ORDER, MAX_PAST, MAX_SIMULTANEOUS
from fefgen.designs.demands import LEAST_SMOOTHING, MAX_STEPS, all_within, demand, is_table
from fefgen.designs.design import Design, FaultMode, Options
from fefgen.designs.detector import Detector, Envelope, Rules
from fefgen.designs.diagnosis_validation import validate_diagnosis, validate_surprise
from fefgen.designs.stages import Guard, Schedule
from fefgen.designs.vehicle import Vehicle
from fefgen.faults import WATCHABLE
from fefgen.synthesis.system import require_stable

MAX_SETTLING = 2**31 - 1
MAX_PERSISTENCE = 255
MAX_DECIMATION = 10_000
MAX_GAP = 1_000_000
MAX_KNOTS = 16
MAX_SCALE = 1e4
"""A schedule scales alarm levels by at most this factor, up or down."""

MAX_RESIDUAL_ORDER = 4 * MAX_ORDER
"""A detector's filter is a delay line for each row, so its order costs far less than a plain filter's."""

_LEAST_SHARE = 0.01

_LARGEST_COMMAND = 2.0**32
"""No autopilot logs a motor's command in more bits."""

_CLOSEST_KNOTS = 1e-4
"""Of the schedule's span. Nearer knots would be one in float32."""


def validate(design: Design) -> None:
    """Raise `InputError` with a clause on what is inconsistent, or `CheckError` if unstable."""
    _validate_channels(design)
    _validate_alarms(design)
    demand(0 < design.dt < math.inf, "the sample time is not positive")
    demand(1 <= design.decimation <= MAX_DECIMATION, f"the decimation is not between 1 and {MAX_DECIMATION}")
    if design.schedule:
        _validate_schedule(design, design.schedule)
    _validate_filter(design)
    if design.detector:
        _validate_detector(design, design.detector)
    else:
        demand(all(fault.kind == "bias" for fault in design.faults), "a loss has no detector")
    if design.guard:
        _validate_guard(design, design.guard)
    longest = (MAX_DELAY + 1) * design.decimation - 1
    demand(0 <= design.delay <= longest, f"the delay is not between 0 and {longest}")
    _validate_knowledge(design, design.options)
    if design.vehicle:
        _validate_vehicle(design.vehicle)


def require_consistent(design: Design) -> None:
    """As `validate`, with a whole sentence for a design that came from no file."""
    try:
        validate(design)
    except InputError as error:
        raise InputError(f"The design is inconsistent ({error}); design it again.") from error


def _validate_channels(design: Design) -> None:
    names = [channel.name for channel in design.channels]
    faults = [fault.name for fault in design.faults]
    demand(len(set(names)) == len(names) <= MAX_CHANNELS, "channels repeat or are too many")
    demand(len(set(faults)) == len(faults) and set(faults) <= set(names), "faults do not match the channels")
    most = MAX_FAULTS if design.detector else min(MAX_FAULTS, len(design.outputs))
    demand(0 < len(faults) <= most and bool(design.outputs), "there are no faults or too many")
    for channel in design.channels:
        finite = np.isfinite([channel.offset, channel.spread, channel.low, channel.high]).all()
        sound = finite and channel.spread > 0 and channel.low <= channel.high
        demand(sound, f"the range of '{channel.name}' is impossible")


def _validate_alarms(design: Design) -> None:
    for fault in design.faults:
        demand(fault.kind in WATCHABLE, f"the kind of '{fault.name}' is unknown")
        ordered = 0 < fault.release <= fault.threshold < math.inf
        demand(ordered, f"the alarm levels of '{fault.name}' are impossible")
        sizes = [fault.rmse, fault.noise, fault.smallest_step or 0.0, fault.time_to_alarm or 0.0]
        sizes += fault.leakage
        complete = len(fault.leakage) == len(design.faults) and all(0 <= size < math.inf for size in sizes)
        demand(complete, f"the expected errors of '{fault.name}' are impossible")
    timing = design.timing
    counts = all(1 <= count <= MAX_PERSISTENCE for count in (timing.raise_after, timing.clear_after))
    demand(counts and 0 <= timing.settling <= MAX_SETTLING, "the alarm timing is out of range")


def _validate_filter(design: Design) -> None:
    system = design.filter
    order, channels = sum(design.blocks), len(design.channels)
    rows, most = len(design.faults) * (len(design.schedule.knots) if design.schedule else 1), MAX_ORDER
    if design.detector:
        rows, most = len(design.outputs) * (2 if design.detector.envelope else 1), MAX_RESIDUAL_ORDER
    demand(0 < order <= most and min(design.blocks) > 0, f"the order is not between 1 and {most}")
    matrices = system.a, system.b, system.c, system.d
    shapes = [(order, order), (order, channels), (rows, order), (rows, channels)]
    demand([matrix.shape for matrix in matrices] == shapes, "the filter's matrices have the wrong sizes")
    demand(all(np.isfinite(matrix).all() for matrix in matrices), "a coefficient is not finite")
    owner = np.repeat(np.arange(len(design.blocks)), design.blocks)
    below = np.diag(system.a, -1) != 0
    triangular = not np.tril(system.a, -2).any() and not (below[1:] & below[:-1]).any()
    demand(triangular and not system.a[owner[:, None] != owner].any(), "the filter is not in modal form")
    require_stable(system, "design it again")


def _validate_schedule(design: Design, schedule: Schedule) -> None:
    knots = np.array(schedule.knots)
    known = schedule.channel in [channel.name for channel in design.channels]
    demand(known, "the schedule's channel is not one of the design's")
    demand(2 <= len(knots) <= MAX_KNOTS, f"the schedule does not have 2 to {MAX_KNOTS} knots")
    span = schedule.knots[-1] - schedule.knots[0]
    rising = 0 < span < math.inf and (np.diff(knots) >= _CLOSEST_KNOTS * span).all()
    demand(rising, "the schedule's knots do not rise")
    demand(0 < schedule.smoothing <= 1, "the schedule's smoothing is not above 0 and at most 1")
    tables = (is_table(table, len(knots), len(design.faults)) for table in (schedule.biases, schedule.scales))
    demand(all(tables), "the schedule's tables have the wrong sizes")
    scales = np.array(schedule.scales)
    demand(
        scales.min() >= 1 / MAX_SCALE and scales.max() <= MAX_SCALE, "a scale of the schedule is impossible"
    )


def _validate_guard(design: Design, guard: Guard) -> None:
    channels = len(design.channels)
    for distances in guard.reach, guard.usual or guard.reach, guard.jump or guard.reach:
        sound = is_table((distances,), 1, channels) and all(np.array(distances) >= design.spreads)
        demand(sound, "the guard's reach does not cover each channel's spread")
    demand(not (guard.usual and guard.jump), "the guard defines a spike in two ways")
    demand(0 <= guard.longest_gap <= MAX_GAP, f"the longest gap is not between 0 and {MAX_GAP}")
    sound = 0 < len(guard.margins) <= MAX_GAP.bit_length() + 1 and all(0 <= m < 1e300 for m in guard.margins)
    demand(sound and 0 <= guard.fading < 1, "the guard's margins are impossible")
    if guard.bridge or guard.forecast:
        fits = is_table(guard.bridge, channels, design.order + 2 * channels)
        fits = fits and is_table(guard.forecast, channels, design.order + channels)
        fits = fits and design.decimation == 1 and design.detector is None
        demand(fits, "the guard's tables do not fit the filter")


def _validate_detector(design: Design, detector: Detector) -> None:
    system, past = design.filter, design.blocks[0]
    lines = design.blocks == (past,) * len(system.c) and past <= MAX_PAST and design.schedule is None
    lines = lines and np.array_equal(system.a, np.kron(np.eye(len(system.c)), np.eye(past, k=1)))
    demand(lines and np.array_equal(system.c, np.eye(design.order)[::past]), "the residual is no FIR filter")
    demand(is_table((detector.biases,), 1, len(system.c)), "the residual's biases do not fit the filter")
    demand(design.guard is not None, "the detector has no guard")
    demand(len(detector.watches) == len(design.faults), "the detector does not watch each fault")
    for mode, watch in zip(design.modes, detector.watches, strict=True):
        sound = 0 < watch.size < math.inf and 0 < watch.threshold < math.inf and 0 <= watch.onset <= past
        if mode.kind == "loss":
            seen = mode.actuator or any(system.d[: len(design.outputs), mode.column])
            sound = sound and seen and watch.size <= 1 and math.isfinite(mode.zero)
        demand(sound, f"the watch on '{mode.name}' is impossible")
        _validate_ways(design, mode)
    demand(0 <= detector.calibration <= MAX_STEPS, "the calibration's length is out of range")
    record = detector.deadline, detector.false_alarms, detector.evidence, detector.expected_rate
    demand(all(0 <= value < math.inf for value in record), "the detector's record of trials is impossible")
    _validate_rules(detector.rules)
    if detector.envelope:
        _validate_envelope(design, detector.envelope)
    if detector.diagnosis:
        validate_diagnosis(design, detector.diagnosis)
    else:
        demand(not any(mode.way.band[1] for mode in design.modes), "an oscillation has no bands")
    for surprise in detector.surprises:
        validate_surprise(design, surprise)


def _validate_ways(design: Design, mode: FaultMode) -> None:
    names, step = [way.name for way in mode.ways], design.dt * design.decimation
    sound = len(set(names)) == len(names) and set(names) <= set(WATCHABLE)
    sound = sound and mode.kind == next(fault.kind for fault in design.faults if fault.name == mode.name)
    sound = sound and all(way.amount > 0 and not way.complaint(step) for way in mode.ways)
    demand(sound, f"the ways in which '{mode.name}' is watched are impossible")


def _validate_rules(rules: Rules) -> None:
    """Within these bounds the detector's arithmetic neither overflows nor meets a subnormal number."""
    shares = rules.calm, rules.keep, rules.least_noise, rules.rival_share, rules.release, rules.ending_share
    sound = all(_LEAST_SHARE <= share <= 1 for share in shares)
    sound = sound and all(1 <= factor <= MAX_SCALE for factor in (rules.outlier, rules.gross, rules.memory))
    sound = sound and LEAST_SMOOTHING <= rules.noise_smoothing <= 1
    sound = sound and (rules.misfit == 0 or _LEAST_SHARE <= rules.misfit <= 1)
    demand(sound and 1 <= rules.least_steps <= MAX_PERSISTENCE, "the detector's rules are impossible")


def _validate_envelope(design: Design, envelope: Envelope) -> None:
    known = envelope.channel in [channel.name for channel in design.channels]
    demand(known, "the envelope's channel is not one of the design's")
    sound = 0 < envelope.high - envelope.low < math.inf and LEAST_SMOOTHING <= envelope.smoothing <= 1
    demand(sound and abs(envelope.noise_slope) <= 1 - _LEAST_SHARE * 2, "the envelope is impossible")


def _validate_knowledge(design: Design, options: Options) -> None:
    given = options.effect, options.disturbance, options.simultaneous
    demand(design.detector is not None or given == (None,) * 3, "it has options that only a detector takes")
    sound = options.simultaneous is None or 1 <= options.simultaneous <= MAX_SIMULTANEOUS
    demand(sound and all(options.disturbance or ()), "the option simultaneous or disturbance is impossible")
    for text in options.effect or ():
        output, _, listed = text.rpartition("=")
        try:
            weights = tuple(map(float, listed.split(",")))
        except ValueError:
            weights = ()
        sound = bool(output) and any(weights) and is_table((weights,), 1, len(design.inputs))
        demand(sound, "an effect does not give a weight for each input")


def _validate_vehicle(vehicle: Vehicle) -> None:
    count = len(vehicle.motors)
    sound = 0 < count == len(vehicle.numbers) == len(set(vehicle.numbers)) == len(set(vehicle.motors))
    demand(sound and all_within(vehicle.numbers, 1, MAX_CHANNELS), "the vehicle's motors are impossible")
    demand(
        -_LARGEST_COMMAND < vehicle.zero < vehicle.full < _LARGEST_COMMAND, "the motors' range is impossible"
    )
    sound = {len(vehicle.gyros), len(vehicle.accelerometers)} <= {0, 3}
    demand(sound, "the vehicle's sensors do not have three axes")
