"""What a multirotor's log supplies in place of options: the fault, the thrust curve, geometry and loads."""

from dataclasses import replace

import numpy as np

from fefgen.faults.loss import Loss
from fefgen.identification.pooling import statistics
from fefgen.logs.log import Log
from fefgen.tuning.channels import fault_columns
from fefgen.tuning.detector import policy
from fefgen.tuning.detector.geometry import Axis, contradicted, dropped, geometry_of
from fefgen.tuning.detector.knowledge import spelled_effects
from fefgen.tuning.detector.model import Regression
from fefgen.tuning.detector.record import record_of, runs_of, steps_in
from fefgen.tuning.detector.request import Request, subject_of
from fefgen.tuning.detector.spec import Spec
from fefgen.tuning.source import DesignData
from fefgen.vehicles.multirotor import SLOW_RATE, Multirotor


def watches_motors(found: DesignData) -> bool:
    return found.vehicle is not None and set(found.log.names[: len(found.inputs)]) <= set(
        found.vehicle.motors
    )


def with_vehicle(found: DesignData, request: Request) -> tuple[Request, list[str], list[str]]:
    """Return the request with all that its options leave open, what to heed, and what was supplied.

    Options that spell out what the log supplies give the same sentences, and so the same design.
    """
    if (vehicle := found.vehicle) is None:
        return request, [], []
    request = with_motor_losses(found, request)
    effects, notes = _checked_effects(found, request, vehicle)
    if request.options.effect not in (None, effects):
        effects, notes = request.options.effect, []
    heeded, notes = ([], notes) if effects else (notes, [])
    expos = sorted({spec.way.numbers["expo"] for spec in request.specs if "expo" in spec.way.numbers})
    if expos and (vehicle.curve is None or vehicle.curve[2] is None):
        notes.append(
            f"The parameters give no thrust curve. Its expo is {expos[0]:g}, which is chosen by trial unless "
            "--detect gives it."
        )
    options = replace(request.options, effect=effects)
    return replace(request, options=options), [note for note in (*heeded, vehicle.advice) if note], notes


def with_motor_losses(found: DesignData, request: Request) -> Request:
    """Supply all but the geometry."""
    if (vehicle := found.vehicle) is None:
        return request
    options, names = request.options, found.log.names[request.inputs :]
    pushed = tuple(name for name in (*vehicle.gyros[:2], *vehicle.accelerometers[2:]) if name in names)
    request = replace(
        request,
        specs=request.specs or (Spec((), Loss(policy.MOTOR_LOSS)),),
        options=replace(options, disturbance=options.disturbance or pushed or None),
        deadline=policy.MOTOR_DEADLINE,
        remedy=_remedy(found.log, vehicle),
        rates=vehicle.gyros,
    )
    zero, full, expo = vehicle.curve or (vehicle.zero, vehicle.full, None)
    curved = _with_curve(found, request, zero, full, policy.USUAL_EXPO if expo is None else expo)
    if expo is not None or curved.specs == request.specs:
        return curved
    return _with_curve(found, request, zero, full, _tried_expo(found, request, zero, full))


def _remedy(log: Log, vehicle: Multirotor) -> str:
    """Return what would give a better log, less what this one has already."""
    spreads = dict(zip(log.names, statistics(log).spread.tolist(), strict=True))
    moves = zip(
        ("rolls", "pitches", "yaws", "climbs"), (*vehicle.gyros, *vehicle.accelerometers[2:]), strict=False
    )
    brisk = *[policy.BRISK_TURN * vehicle.radian] * 3, policy.BRISK_CLIMB * abs(vehicle.lift)
    calm = [
        move for (move, name), least in zip(moves, brisk, strict=False) if spreads.get(name, least) < least
    ]
    listed = " and ".join(filter(None, [", ".join(calm[:-1]), *calm[-1:]]))
    flying = " for two minutes" * (
        log.samples * log.dt < policy.AMPLE_FLIGHT
    ) + f" with brisk {listed}" * bool(calm)
    wanted = [f"fly{flying}"] * bool(flying) + ["log the motors faster"] * (vehicle.rate < SLOW_RATE)
    return ", and ".join(wanted) or "add the logs of other flights"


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


def _checked_effects(
    found: DesignData, request: Request, vehicle: Multirotor
) -> tuple[tuple[str, ...] | None, list[str]]:
    """Return the vehicle's geometry as ``--effect``, unless the flight contradicts it, and say so."""
    if not (effects := _effects(found, request, vehicle)):
        return None, []
    source = "the log's parameters give" if vehicle.stated else f"{vehicle.autopilot} usually has"
    frame, axes = vehicle.frame or "a multirotor", _axes(found, request, effects)
    notes, yaw = [f"The geometry is that which {source}: {frame}."], vehicle.gyros[2]
    if yaw in axes and (axes[yaw].contradicted or not vehicle.stated):
        # Many owners turn all their propellers the other way.
        turned = {yaw: [-weight for weight in effects[yaw]]}
        if (other := _axes(found, request, turned)[yaw]).agreement > axes[yaw].agreement:
            effects, axes[yaw] = effects | turned, other
            notes.append("The flight shows that every propeller turns the other way.")
    if wrong := contradicted(axes, request.inputs):
        return None, [dropped(f"the geometry which {source} ({frame})", wrong)]
    return spelled_effects(effects), notes


def _effects(found: DesignData, request: Request, vehicle: Multirotor) -> dict[str, list[float]]:
    inputs, outputs = found.log.names[: request.inputs], found.log.names[request.inputs :]
    if not vehicle.mixing or sorted(inputs) != sorted(vehicle.motors):
        return {}
    mixing = np.array(vehicle.mixing)[[vehicle.motors.index(name) for name in inputs]]
    axes = dict(zip((*vehicle.gyros, *vehicle.accelerometers[2:]), mixing.T, strict=False))
    return {
        name: (weights / np.abs(weights).max()).round(3).tolist()
        for name, weights in axes.items()
        if name in outputs and weights.any()
    }


def _axes(found: DesignData, request: Request, effects: dict[str, list[float]]) -> dict[str, Axis]:
    options = replace(request.options, effect=spelled_effects(effects))
    subject = subject_of(found.log, replace(request, options=options))
    return dict(zip(effects, geometry_of(runs_of(found.log), subject).values(), strict=True))
