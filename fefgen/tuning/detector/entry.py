"""From the logs as read to a detector: what the vehicle supplies, what is left out, and a last replay."""

from collections.abc import Sequence
from dataclasses import replace

from fefgen.base.errors import InputError
from fefgen.base.progress import Progress
from fefgen.designs.design import Options
from fefgen.tuning.detector import failures, policy
from fefgen.tuning.detector.evidence import Evidence
from fefgen.tuning.detector.pipeline import design_detector
from fefgen.tuning.detector.request import Request, check_request, subject_of
from fefgen.tuning.detector.spec import Spec
from fefgen.tuning.detector.vehicle import watches_motors, with_motor_losses, with_vehicle
from fefgen.tuning.sound import leaving_out, sound_part
from fefgen.tuning.source import DesignData


def detect_in(found: DesignData, specs: tuple[Spec, ...], options: Options, progress: Progress) -> Evidence:
    if not specs and not watches_motors(found):
        raise InputError("No fault is named; give --detect, as in --detect loss=0.2, or --faults.")
    check_request(len(found.inputs), len(found.outputs), specs)
    request = Request(len(found.inputs), [*found.inputs, *found.outputs], specs, options)
    watched = found.airborne or found.log
    if options.keep_all:
        return _designed(found, request, progress)

    request, doubts = with_motor_losses(found, request), []
    if suspect := failures.suspected_failure(found.log, subject_of(found.log, request)):
        before = _sound_design(leaving_out(found, suspect.rest, [suspect.stretch]), request, progress)
        if before and (alarms := _confirmed(before, suspect, found, request, progress)):
            return _told(before, alarms)
        doubts = [] if before and failures.can_name(before.design, suspect.motor) else [suspect]
    evidence = _designed(sound_part(found), request, progress)
    alarms = failures.replayed(evidence.design, watched)
    if found.vehicle and any(not alarm.is_failure for alarm in alarms):
        # What was left out will be watched too, so the thresholds must cover it.
        whole = failures.without_failures(watched, alarms, evidence.design.left_out)
        evidence = _designed(leaving_out(replace(found, left_out=()), *whole), request, progress)
        alarms = failures.replayed(evidence.design, watched)
    return _told(evidence, alarms, doubts)


def _sound_design(found: DesignData, request: Request, progress: Progress) -> Evidence | None:
    try:
        return _designed(sound_part(found), request, progress) if found.log.segments else None
    except InputError:  # Too little is left.
        return None


def _confirmed(
    before: Evidence, suspect: failures.Suspect, found: DesignData, request: Request, progress: Progress
) -> list[failures.Raised]:
    """Return the alarms that show the suspect's failure, if any do.

    One below the stated size shows late or never, yet would spoil the model. A keener detector looks for it.
    """
    watched, chosen = found.airborne or found.log, before.design.options
    alarms = failures.replayed(before.design, watched)
    prompt = [one for one in alarms if one.alarm.began <= suspect.time + policy.FAILURE_SECONDS]
    if failures.confirms(prompt, suspect.stretch):
        return alarms
    keener = replace(
        request,
        specs=tuple(
            replace(spec, way=replace(spec.way, size=policy.KEENER_SHARE * spec.way.amount))
            for spec in request.specs
        ),
        options=replace(request.options, past=chosen.past, decimate=chosen.decimate),
    )
    other = _sound_design(leaving_out(found, suspect.rest, [suspect.stretch]), keener, progress)
    if other and failures.can_name(other.design, suspect.motor):
        own = [one for one in failures.replayed(other.design, watched) if one.alarm.fault == suspect.motor]
        if all(one.is_failure for one in own) and failures.confirms(own, suspect.stretch):
            return [*own, *(one for one in alarms if not one.is_failure)]
    return alarms if failures.confirms(alarms, suspect.stretch) else []


def _designed(found: DesignData, request: Request, progress: Progress) -> Evidence:
    request, notes = with_vehicle(found, request)
    options = replace(request.options, detect=tuple(map(str, request.specs)))
    evidence = design_detector(found.log, replace(request, options=options), progress)
    design = replace(evidence.design, left_out=found.left_out, notes=(*evidence.design.notes, *notes))
    if found.vehicle:
        design = replace(design, in_flight=True, vehicle=found.vehicle.recorded)
    return replace(evidence, design=design)


def _told(
    evidence: Evidence, alarms: list[failures.Raised], doubts: Sequence[failures.Suspect] = ()
) -> Evidence:
    return replace(evidence, design=failures.with_findings(evidence.design, alarms, doubts))
