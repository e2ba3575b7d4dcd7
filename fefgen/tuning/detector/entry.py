"""From the logs as read to a detector: what the vehicle supplies, what is left out, and a last replay."""

from dataclasses import replace

from fefgen.base.errors import InputError
from fefgen.base.progress import Progress
from fefgen.designs.design import Options
from fefgen.tuning.detector import failures
from fefgen.tuning.detector.evidence import Evidence
from fefgen.tuning.detector.pipeline import design_detector
from fefgen.tuning.detector.request import Request, check_request, subject_of
from fefgen.tuning.detector.spec import Spec
from fefgen.tuning.detector.vehicle import watches_motors, with_vehicle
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

    subject = subject_of(found.log, with_vehicle(found, request)[0])
    if suspect := failures.suspected_failure(found.log, subject):
        try:
            evidence = _designed(sound_part(leaving_out(found, *suspect)), request, progress)
        except InputError:  # Too little is left to tell.
            pass
        else:
            if failures.confirms(alarms := failures.replayed(evidence.design, watched), suspect[1][0]):
                return _told(evidence, alarms)
    evidence = _designed(sound_part(found), request, progress)
    alarms = failures.replayed(evidence.design, watched)
    if found.vehicle and any(not alarm.is_failure for alarm in alarms):
        # What was left out will be watched too, so the thresholds must cover it.
        whole = failures.without_failures(watched, alarms, evidence.design.left_out)
        evidence = _designed(leaving_out(replace(found, left_out=()), *whole), request, progress)
        alarms = failures.replayed(evidence.design, watched)
    return _told(evidence, alarms)


def _designed(found: DesignData, request: Request, progress: Progress) -> Evidence:
    request, notes = with_vehicle(found, request)
    options = replace(request.options, detect=tuple(map(str, request.specs)))
    evidence = design_detector(found.log, replace(request, options=options), progress)
    design = replace(evidence.design, left_out=found.left_out, notes=(*evidence.design.notes, *notes))
    if found.vehicle:
        design = replace(design, in_flight=True, vehicle=found.vehicle.recorded)
    return replace(evidence, design=design)


def _told(evidence: Evidence, alarms: list[failures.Raised]) -> Evidence:
    return replace(evidence, design=failures.with_findings(evidence.design, alarms))
