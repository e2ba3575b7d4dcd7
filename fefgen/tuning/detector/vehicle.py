"""What a multirotor's log supplies in place of options: the fault, the thrust curve, geometry and loads."""

from dataclasses import replace

import numpy as np

from fefgen.faults.loss import Loss
from fefgen.tuning.channels import fault_columns
from fefgen.tuning.detector import policy
from fefgen.tuning.detector.geometry import geometry_of
from fefgen.tuning.detector.knowledge import spelled_effects
from fefgen.tuning.detector.model import Regression
from fefgen.tuning.detector.record import record_of, runs_of, steps_in
from fefgen.tuning.detector.request import Request, subject_of
from fefgen.tuning.detector.spec import Spec
from fefgen.tuning.source import DesignData
from fefgen.vehicles.multirotor import Multirotor

MANOEUVRES = "fly for two minutes with brisk rolls, pitches, yaws and climbs, and log the motors at full rate"


def watches_motors(found: DesignData) -> bool:
    return found.vehicle is not None and set(found.log.names[: len(found.inputs)]) <= set(
        found.vehicle.motors
    )


def with_vehicle(found: DesignData, request: Request) -> tuple[Request, list[str]]:
    """Return the request with all that its options leave open, and sentences on what was supplied."""
    if (vehicle := found.vehicle) is None:
        return request, []
    options, names, notes = request.options, found.log.names, [vehicle.advice]
    pushed = tuple(name for name in (*vehicle.gyros[:2], *vehicle.accelerometers[2:]) if name in names)
    request = replace(
        request,
        specs=request.specs or (Spec((), Loss(policy.MOTOR_LOSS)),),
        options=replace(options, disturbance=options.disturbance or pushed or None),
        deadline=policy.MOTOR_DEADLINE,
        remedy=MANOEUVRES,
        rates=vehicle.gyros,
    )
    zero, full, expo = vehicle.curve or (vehicle.zero, vehicle.full, None)
    curved = _with_curve(found, request, zero, full, policy.USUAL_EXPO if expo is None else expo)
    if curved.specs != request.specs:
        if expo is None:
            expo = _tried_expo(found, request, zero, full)
            notes.append(f"The parameters give no thrust curve, so its expo of {expo:g} was chosen by trial.")
        request = _with_curve(found, request, zero, full, expo)
    if not options.effect and (effects := _effects(found, request, vehicle)):
        request = replace(request, options=replace(request.options, effect=spelled_effects(effects)))
        source = "the log's parameters give" if vehicle.stated else f"{vehicle.autopilot} usually has"
        notes.append(f"The geometry is that which {source}: {vehicle.frame or 'a multirotor'}.")
    return request, [note for note in notes[::-1] if note]


def _with_curve(found: DesignData, request: Request, zero: float, full: float, expo: float) -> Request:
    """Make each loss of motors a share of thrust, unless it gives a zero of its own."""
    log, motors = found.log, found.vehicle.motors if found.vehicle else ()

    def completed(spec: Spec) -> Spec:
        columns = fault_columns(spec.channels, request.spellings, log.names, log.units) or range(
            request.inputs
        )
        way = spec.way
        if not isinstance(way, Loss) or any(log.names[column] not in motors for column in columns):
            return spec
        if way.zero is not None and way.expo is None:
            return spec
        return replace(spec, way=replace(way, **{"zero": zero, "full": full, "expo": expo} | way.numbers))

    return replace(request, specs=tuple(map(completed, request.specs)))


def _tried_expo(found: DesignData, request: Request, zero: float, full: float) -> float:
    """Return a propeller's usual expo, unless another predicts the outputs clearly better."""
    runs, misfits = runs_of(found.log), {}
    count = max(round(policy.CURVE_SECONDS / found.log.dt), 1)
    if steps_in(runs, count, policy.GEOMETRY_LAGS) < policy.DETECTOR_LEAST_STEPS:
        return policy.USUAL_EXPO
    for expo in policy.EXPOS:
        subject = replace(subject_of(found.log, _with_curve(found, request, zero, full, expo)), schedule=None)
        record = record_of(runs, subject, count, policy.GEOMETRY_LAGS)
        misfits[expo] = Regression(record, record.rows, replace(subject, effects={}), {}).misfit()
    best = min(misfits, key=misfits.__getitem__)
    return best if misfits[best] < misfits[policy.USUAL_EXPO] - policy.CURVE_GAIN else policy.USUAL_EXPO


def _effects(found: DesignData, request: Request, vehicle: Multirotor) -> dict[str, list[float]]:
    names, inputs = found.log.names, found.log.names[: request.inputs]
    if not vehicle.mixing or sorted(inputs) != sorted(vehicle.motors):
        return {}
    mixing = np.array(vehicle.mixing)[[vehicle.motors.index(name) for name in inputs]]
    axes = dict(zip((*vehicle.gyros, *vehicle.accelerometers[2:]), mixing.T, strict=False))
    effects = {
        name: (weights / np.abs(weights).max()).round(3).tolist()
        for name, weights in axes.items()
        if name in names and weights.any()
    }
    if not vehicle.stated and (yaw := vehicle.gyros[2]) in effects:
        # Many owners turn their propellers the other way, which such a log does not say.
        ways = [effects[yaw], [-weight for weight in effects[yaw]]]
        effects[yaw] = max(ways, key=lambda weights: _agreement(found, request, yaw, weights))
    return effects


def _agreement(found: DesignData, request: Request, output: str, weights: list[float]) -> float:
    options = replace(request.options, effect=spelled_effects({output: weights}))
    (axis,) = geometry_of(
        runs_of(found.log), subject_of(found.log, replace(request, options=options))
    ).values()
    return axis.agreement
