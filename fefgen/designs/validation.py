"""What must hold of every design that is stored, loaded or emitted: here, that its parts fit each other.

The range of each number is part of its type.
"""

import math
from collections.abc import Sequence

import numpy as np

from fefgen.base.errors import InputError
from fefgen.base.limits import MAX_CHANNELS, MAX_DELAY, MAX_FAULTS, MAX_PAST
from fefgen.designs.bounds import LEAST_SMOOTHING
from fefgen.designs.content import parse, require_order, settings_of
from fefgen.designs.design import Design, FaultMode, Options, PlantModel, modes_of
from fefgen.designs.detector import Detector, Watch, taps_of
from fefgen.designs.levers import reverses
from fefgen.designs.stages import Guard, Schedule
from fefgen.designs.vehicle import Vehicle
from fefgen.faults import WATCHABLE
from fefgen.synthesis.system import require_stable

_CLOSEST_KNOTS = 1e-4
"""Of the schedule's span. Nearer knots would be one in float32."""


def validate(design: Design) -> None:
    """Raise `InputError` with a clause on what is inconsistent, or `CheckError` if unstable."""
    parse(settings_of(design) | {"filter": design.filter, "blocks": ()}, Design)
    validate_frame(design)
    if design.schedule:
        _validate_schedule(design, design.schedule)
    _validate_filter(design)
    if design.detector:
        _validate_detector(design, design.detector)
        _validate_statistics(design, design.detector)
    else:
        _demand(len(design.faults) <= len(design.outputs), "there are more faults than outputs")
        _demand(all(fault.kind == "bias" for fault in design.faults), "a loss has no detector")
    _validate_guard(design, design.guard)
    longest = (MAX_DELAY + 1) * design.decimation - 1
    _demand(design.delay <= longest, f"the delay is not between 0 and {longest}")
    _validate_knowledge(design, design.options)


def require_consistent(design: Design) -> None:
    """As `validate`, with a whole sentence for a design that came from no file."""
    try:
        validate(design)
    except InputError as error:
        raise InputError(f"The design is inconsistent ({error}); design it again.") from error


def _demand(condition: bool | np.bool_, complaint: str) -> None:
    if not condition:
        raise InputError(complaint)


def _is_table(matrix: Sequence[Sequence[float]], rows: int, columns: int) -> bool:
    return [len(row) for row in matrix] == [columns] * rows


def validate_frame(design: Design) -> None:
    """Check the channels, the faults and the vehicle, on which all else rests."""
    names = [channel.name for channel in design.signals]
    faults = [fault.name for fault in design.faults]
    _demand(len(set(names)) == len(names) <= MAX_CHANNELS, "channels repeat or are too many")
    _demand(len(set(faults)) == len(faults) and set(faults) <= set(names), "faults do not match the channels")
    _demand(0 < len(faults) <= MAX_FAULTS and bool(design.outputs), "there are no faults or too many")
    for channel in design.signals:
        _demand(channel.low <= channel.high, f"the range of '{channel.name}' is impossible")
    for fault in design.faults:
        _demand(fault.kind in WATCHABLE, f"the kind of '{fault.name}' is unknown")
        _demand(fault.release <= fault.threshold, f"the alarm levels of '{fault.name}' are impossible")
        _demand(len(fault.leakage) == len(design.faults), f"the leakage of '{fault.name}' is impossible")
    if design.vehicle:
        _validate_vehicle(design.vehicle)
    if design.model:
        _validate_model(design, design.model)


def _validate_model(design: Design, model: PlantModel) -> None:
    order, inputs = len(model.a), len(model.unmeasured)
    rows = len(design.channels) * bool(inputs)
    shapes = (order, order), (order, inputs), (rows, order), (rows, inputs)
    fits = all(
        _is_table(m, *shape) for m, shape in zip((model.a, model.b, model.c, model.d), shapes, strict=True)
    )
    _demand(fits and bool(order) == bool(inputs), "the model's matrices have the wrong sizes")


def _validate_signatures(design: Design, model: PlantModel) -> None:
    shape = design.blocks[0] + 1, len(design.filter.c)
    fits = len(model.signatures) == len(model.unmeasured) and all(
        _is_table(m, *shape) for m in model.signatures
    )
    _demand(fits, "the model's signatures do not fit the residual")


def _validate_filter(design: Design) -> None:
    system = design.filter
    order, channels = sum(design.blocks), len(design.channels)
    rows = len(design.faults) * (len(design.schedule.knots) if design.schedule else 1)
    if design.detector:
        rows = len(design.outputs) * (2 if design.detector.envelope else 1)
    require_order(order, is_detector=design.detector is not None)
    matrices = system.a, system.b, system.c, system.d
    shapes = [(order, order), (order, channels), (rows, order), (rows, channels)]
    fits = [matrix.shape for matrix in matrices] == shapes and min(design.blocks) > 0
    _demand(fits, "the filter's matrices have the wrong sizes")
    _demand(all(np.isfinite(matrix).all() for matrix in matrices), "a coefficient is not finite")
    owner = np.repeat(np.arange(len(design.blocks)), design.blocks)
    below = np.diag(system.a, -1) != 0
    triangular = not np.tril(system.a, -2).any() and not (below[1:] & below[:-1]).any()
    _demand(triangular and not system.a[owner[:, None] != owner].any(), "the filter is not in modal form")
    require_stable(system, "design it again")


def _validate_schedule(design: Design, schedule: Schedule) -> None:
    known = schedule.channel in [channel.name for channel in design.channels]
    _demand(known, "the schedule's channel is not one of the design's")
    span = schedule.knots[-1] - schedule.knots[0]
    rising = 0 < span < math.inf and (np.diff(schedule.knots) >= _CLOSEST_KNOTS * span).all()
    _demand(rising, "the schedule's knots do not rise")
    shape = len(schedule.knots), len(design.faults)
    fits = _is_table(schedule.biases, *shape) and _is_table(schedule.scales, *shape)
    _demand(fits, "the schedule's tables have the wrong sizes")


def _validate_guard(design: Design, guard: Guard) -> None:
    channels, recovery = len(design.channels), guard.recovery
    for distances in guard.reach, guard.jump:
        sound = len(distances) == channels and all(np.array(distances) >= design.spreads)
        _demand(sound, "the guard's reach or jump does not cover each channel's spread")
    _demand((recovery is None) != (design.detector is None), "the guard's recovery does not fit the design")
    if recovery and recovery.bridge:
        fits = _is_table(recovery.bridge, channels, design.order + 2 * channels) and design.decimation == 1
        _demand(fits, "the guard's bridge does not fit the filter")


def _validate_detector(design: Design, detector: Detector) -> None:
    system, past, names = design.filter, design.blocks[0], [channel.name for channel in design.channels]
    lines = design.blocks == (past,) * len(system.c) and past <= MAX_PAST and design.schedule is None
    lines = lines and np.array_equal(system.a, np.kron(np.eye(len(system.c)), np.eye(past, k=1)))
    _demand(lines and np.array_equal(system.c, np.eye(design.order)[::past]), "the residual is no FIR filter")
    _demand(len(detector.biases) == len(system.c), "the residual's biases do not fit the filter")
    validate_watches(design, detector.watches)
    if design.model:
        _validate_signatures(design, design.model)
    if envelope := detector.envelope:
        _demand(envelope.channel in names, "the envelope's channel is not one of the design's")
        _demand(0 < envelope.high - envelope.low < math.inf, "the envelope's range is impossible")
    for surprise in detector.surprises:
        sound = surprise.channel in names and len(surprise.blamed) == len(design.faults)
        _demand(sound, "the record of faults that were not stated is impossible")


def validate_watches(design: Design, watches: tuple[Watch, ...]) -> None:
    _demand(len(watches) == len(design.faults), "the detector does not watch each fault")
    for mode, watch in zip(modes_of(design, watches), watches, strict=True):
        possible = mode.kind != "loss" or (watch.size <= 1 and not mode.process)
        possible = possible and (watch.built_for or 0) <= watch.size
        _demand(possible, f"the watch on '{mode.name}' is impossible")
        _validate_ways(design, mode)


def _validate_ways(design: Design, mode: FaultMode) -> None:
    names, step = [way.name for way in mode.ways], design.dt * design.decimation
    sound = len(set(names)) == len(names) and set(names) <= set(WATCHABLE)
    sound = sound and mode.kind == next(fault.kind for fault in design.faults if fault.name == mode.name)
    sound = sound and all(way.amount > 0 and not way.complaint(step) for way in mode.ways)
    _demand(sound, f"the ways in which '{mode.name}' is watched are impossible")


def _validate_statistics(design: Design, detector: Detector) -> None:
    outputs, faults, carriers = len(design.outputs), len(design.faults), sum(map(reverses, design.modes))
    _demand(len(detector.sensors) == outputs, "the checks of the sensors do not fit the outputs")
    sound = list(detector.loads) == sorted(set(detector.loads) & set(range(outputs)))
    _demand(sound, "the loads are impossible")
    _demand(_is_table(detector.carriers, carriers, outputs), "the carriers do not fit the faults")
    sound = all(_is_table(window.variances, 1 + carriers, outputs) for window in detector.windows)
    _demand(sound, "a window's variances do not fit the outputs")
    sound = detector.lone_gap_steps == 0 or (
        design.decimation == 1 and detector.lone_gap_steps < len(taps_of(design.filter)) - 1
    )
    _demand(sound, "the steps that a missing sample spoils do not fit the filter")
    _demand(detector.windows[0].steps == 1, "the first window is not a single step")
    sound = _is_table(detector.baseline.whitening, outputs, outputs)
    _demand(sound, "the baseline's whitening does not fit the outputs")
    tones, rings = detector.tones, any(way.band[1] for mode in design.modes for way in mode.ways)
    _demand(bool(tones) == rings, "the bands do not match the watched oscillations")
    for band in tones.bands if tones else ():
        sound = LEAST_SMOOTHING <= math.hypot(*band.pole) <= 1 - LEAST_SMOOTHING
        _demand(sound and len(band.variances) == outputs, "a band's filter is impossible")
    cautions = [*(window.cautions for window in detector.windows), detector.baseline.cautions]
    cautions += [tones.cautions] if tones else []
    _demand(_is_table(cautions, len(cautions), faults), "the cautions do not fit the faults")


def _validate_knowledge(design: Design, options: Options) -> None:
    given = options.effect, options.simultaneous
    _demand(design.detector is not None or given == (None, None), "it has options that only a detector takes")
    for text in options.effect or ():
        output, _, listed = text.rpartition("=")
        try:
            weights = tuple(map(float, listed.split(",")))
        except ValueError:
            weights = ()
        sound = bool(output) and any(weights) and len(weights) == len(design.inputs)
        _demand(sound and np.isfinite(weights).all(), "an effect does not give a weight for each input")


def _validate_vehicle(vehicle: Vehicle) -> None:
    count = len(vehicle.motors)
    sound = 0 < count == len(vehicle.numbers) == len(set(vehicle.numbers)) == len(set(vehicle.motors))
    _demand(sound, "the vehicle's motors are impossible")
    _demand(vehicle.zero < vehicle.full, "the motors' range is impossible")
    sound = {len(vehicle.gyros), len(vehicle.accelerometers)} <= {0, 3}
    _demand(sound, "the vehicle's sensors do not have three axes")
