"""The design from fault-free logs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

from fefgen.base.errors import InputError
from fefgen.base.progress import Progress, silent
from fefgen.designs.design import Bandwidth, Design, Options
from fefgen.logs.log import Log
from fefgen.logs.options import KEYWORDS
from fefgen.tuning.channels import Channels, fault_columns, listed
from fefgen.tuning.detector import policy
from fefgen.tuning.detector import request as detecting
from fefgen.tuning.detector.evidence import Evidence as DetectorEvidence
from fefgen.tuning.detector.pipeline import design_detector
from fefgen.tuning.detector.spec import Spec, parse_spec
from fefgen.tuning.filter.evidence import FilterEvidence as Evidence
from fefgen.tuning.filter.pipeline import tune
from fefgen.tuning.filter.request import Layout, Request, check_counts
from fefgen.tuning.odd import without_odd_stretches
from fefgen.tuning.options import checked, per_sample
from fefgen.tuning.source import DesignData as Source
from fefgen.tuning.source import read_source
from fefgen.vehicles.multirotor import Multirotor

MANOEUVRES = "fly for two minutes with brisk rolls, pitches, yaws and climbs, and log the motors at full rate"


def design(
    log: Any,
    *,
    inputs: Channels = (),
    outputs: Channels = (),
    faults: Channels = (),
    detect: Sequence[str] | str | None = None,
    calibrate: float | None = None,
    schedule: str | None = None,
    decimate: int | Literal["auto"] | None = None,
    keep_all: bool = False,
    method: Literal["optimal", "hankel"] = "optimal",
    past: int | None = None,
    feedthrough: bool | None = None,
    noise_floor: float | None = None,
    delay: int | None = None,
    bandwidth: Bandwidth | None = None,
    order: int | None = None,
    false_alarm_rate: float | str | None = None,
    progress: Progress = silent,
    **reading: Any,
) -> Design:
    """Design a fault detector, or a fault estimation filter, from fault-free logs.

    With ``detect``, one fault at a time is blamed and sized. With ``faults``, all are estimated at once.
    A multirotor's autopilot log needs neither, nor any channel. Each option left at None is chosen by
    injecting faults into the log; ``Design.options`` has the choice.

    Parameters
    ----------
    log
        Anything that `read` takes: a path, an array of shape (samples, channels), a frame, a Log,
        or a list of separate experiments.
    inputs, outputs
        The commands and the measurements, by name or by position from 1.
    faults
        Inputs (actuator faults) and outputs (sensor faults), no more than there are outputs.
    detect
        The smallest faults that matter, as ``"[CHANNELS:]bias=SIZE"`` or
        ``"[CHANNELS:]loss=SHARE[,zero=VALUE]"``. Without channels, on every input.
    calibrate
        Seconds after each start in which a detector learns that run's trim and noise.
    schedule
        The input or output on which the plant's behaviour depends, such as airspeed.
    decimate
        Samples that are averaged for each step of the filter. By default "auto" for a detector, else 1.
    keep_all
        Learn from odd stretches and the time on the ground too. ``Design.left_out`` lists them otherwise.
    method
        "optimal", or "hankel" for the algorithm of Wan, Keviczky and Verhaegen as published.
    past
        Order ``p`` of the model ``y(k) = sum_i Hu_i u(k-i) + sum_i Hy_i y(k-i) + e(k)``.
    feedthrough
        Whether an input acts on the outputs of the same sample.
    noise_floor
        Fit as if this share of each output's spread were added to it as white noise.
    delay
        The filter estimates the fault of this many samples ago.
    bandwidth
        The -3 dB point from fault to estimate in Hz, or "full" for exact inversion.
    order
        States of the filter.
    false_alarm_rate
        Per fault and sample, at most, or per hour as in ``"0.1/h"``. By default none on these logs, and
        1e-5 for a filter.
    progress
        Called with the name of a stage and the fraction of it that is done.
    **reading
        Options of `read`, such as ``names``, ``dt``, ``start`` and ``stop``.

    Returns
    -------
    Design
        Always stable. Check each fault's ``verdict``: a poor design is returned too.

    Raises
    ------
    InputError
        If the log is too short, the problem is singular or an argument is wrong.
    CheckError
        If there is no stable filter with the options given.

    Examples
    --------
    >>> import numpy as np, scipy.signal
    >>> u, noise = np.random.default_rng(0).standard_normal((2, 3000))
    >>> y = scipy.signal.lfilter([0, 1], [1, -0.8], u) + 0.01 * noise
    >>> result = design({"u": u, "y": y}, inputs="u", outputs="y", faults="u", dt=0.1)
    >>> result.delay, result.faults[0].verdict
    (1, 'good')
    >>> result = design({"u": u, "y": y}, inputs="u", outputs="y", detect="bias=0.1", dt=0.1)
    >>> result.faults[0].found, result.faults[0].verdict
    (1.0, 'good')
    """
    if unknown := [key for key in reading if key not in KEYWORDS]:
        raise TypeError(f"design() got an unexpected keyword argument {unknown[0]!r}")
    given = Options(
        *(method, past, feedthrough, noise_floor, delay, bandwidth, order),
        false_alarm_rate,  # type: ignore[arg-type]
        detect=None if detect is None else tuple(listed(detect)),  # type: ignore[arg-type]
        calibrate=calibrate,
        schedule=schedule,
        decimate=decimate,
        keep_all=keep_all,
    )
    return design_with_evidence(log, inputs, outputs, faults, given, progress, reading).design


def design_with_evidence(
    source: Any,
    inputs: Channels,
    outputs: Channels,
    faults: Channels,
    given: Options,
    progress: Progress,
    reading: dict[str, Any],
) -> Evidence | DetectorEvidence:
    """Do the work of `design`, and keep what a report shows."""
    inputs, outputs, faults = listed(inputs), listed(outputs), listed(faults)
    options, hourly = checked(given)
    specs = tuple(map(parse_spec, options.detect or ()))
    if faults:
        _check_plain(options)
        check_counts(len(inputs), len(outputs), len(faults))
    else:
        detecting.check_options(options)
    found = read_source(source, inputs, outputs, bool(faults), bool(options.keep_all), progress, reading)
    if not options.keep_all:
        sound, odd = without_odd_stretches(found.log, len(found.inputs))
        left_out = sorted((*found.left_out, *odd), key=lambda one: (one.log, one.start))
        found = replace(found, log=sound, left_out=tuple(left_out))
    log, channels = found.log, [*found.inputs, *found.outputs]
    options = per_sample(options, hourly, log) if hourly else options
    evidence: Evidence | DetectorEvidence
    if faults:
        layout = Layout(log.names, len(inputs), fault_columns(faults, channels, log.names, log.units))
        evidence = tune(log, Request(layout, options), progress)
    else:
        evidence = _detect(found, specs, options, progress)
    return replace(evidence, design=replace(evidence.design, left_out=found.left_out))


def _check_plain(options: Options) -> None:
    if options.detect:
        raise InputError("--detect names the faults itself; leave out --faults, or --detect.")
    if options.calibrate:
        raise InputError("--calibrate serves a detector; give --detect in place of --faults.")


def _detect(found: Source, specs: tuple[Spec, ...], options: Options, progress: Progress) -> DetectorEvidence:
    vehicle, log, count = found.vehicle, found.log, len(found.inputs)
    motors = vehicle is not None and set(log.names[:count]) <= set(vehicle.motors)
    if not specs and not motors:
        raise InputError("No fault is named; give --detect, as in --detect loss=0.2, or --faults.")
    specs = specs or (Spec((), "loss", policy.MOTOR_LOSS),)
    detecting.check_request(count, len(found.outputs), specs)
    request = detecting.Request(count, [*found.inputs, *found.outputs], specs, options)
    if vehicle:
        request = replace(
            request,
            specs=tuple(_with_motor_zero(spec, request, log, vehicle) for spec in specs),
            deadline=policy.MOTOR_DEADLINE,
            remedy=MANOEUVRES,
        )
    spelled = replace(options, detect=tuple(map(str, request.specs)))
    evidence = design_detector(log, replace(request, options=spelled), progress)
    if not vehicle:
        return evidence
    notes = (*evidence.design.notes, *filter(None, [vehicle.advice]))
    return replace(
        evidence, design=replace(evidence.design, in_flight=True, notes=notes, vehicle=vehicle.recorded)
    )


def _with_motor_zero(spec: Spec, request: detecting.Request, log: Log, vehicle: Multirotor) -> Spec:
    columns = fault_columns(spec.channels, request.spellings, log.names, log.units) or range(request.inputs)
    motors = all(log.names[column] in vehicle.motors for column in columns)
    return replace(spec, zero=vehicle.zero) if motors and spec.kind == "loss" and spec.zero is None else spec
