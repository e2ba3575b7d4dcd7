"""From the logs as read to a detector: what the vehicle supplies, what is left out, and a last replay."""

from collections.abc import Sequence
from dataclasses import replace

from fefgen.base.errors import InputError
from fefgen.base.progress import Progress
from fefgen.designs.design import Options
from fefgen.tuning.detector import failures, policy, spoiling
from fefgen.tuning.detector.evidence import Evidence
from fefgen.tuning.detector.failures import Raised, Suspect
from fefgen.tuning.detector.known import with_disturbances
from fefgen.tuning.detector.pipeline import design_detector
from fefgen.tuning.detector.request import Request, check_request, subject_of
from fefgen.tuning.detector.spec import Spec
from fefgen.tuning.detector.vehicle import (
    watches_motors,
    with_motor_losses,
    with_vehicle,
)
from fefgen.tuning.known.plant import Modelled
from fefgen.tuning.sound import leaving_out, sound_part
from fefgen.tuning.source import DesignData


def detect_in(
    found: DesignData,
    specs: tuple[Spec, ...],
    options: Options,
    progress: Progress,
    known: Modelled | None = None,
) -> Evidence:
    if not specs and not watches_motors(found):
        raise InputError("No fault is named; give --detect, as in --detect loss=0.2, or --faults.")
    check_request(len(found.inputs), len(found.outputs), specs)
    request = Request(len(found.inputs), [*found.inputs, *found.outputs], specs, options, known=known)
    evidence = _without_failures(found, request, progress)
    if known:
        return replace(evidence, design=with_disturbances(evidence.design, known))
    for name in spoiling.suspected_logs(evidence):
        rest = _attempt(
            replace(found, log=spoiling.without(evidence.log, name)), _as(evidence, request), progress
        )
        if told := rest and spoiling.blaming(evidence.design, rest.design, name):
            return replace(evidence, design=told)
    if not specs and any(
        one.found is not None and one.found < policy.FAIR_FOUND for one in evidence.design.faults
    ):
        request = replace(_as(evidence, request), larger_losses=policy.LARGE_LOSSES[1:])
        larger = _without_failures(found, request, progress)
        if _poor(larger) < _poor(evidence):
            return replace(larger, tried=evidence.tried)
    return evidence


def _poor(evidence: Evidence) -> int:
    return sum(fault.verdict == "poor" for fault in evidence.design.faults)


def _without_failures(found: DesignData, request: Request, progress: Progress) -> Evidence:
    """Design from what is sound, and say what a replay of the whole makes of the rest."""
    watched = found.airborne or found.log
    if request.options.keep_all or (request.known and request.known.plant.simulated):
        return _designed(found, request, progress)

    request = with_motor_losses(found, request)
    suspects = failures.suspected_failures(found.log, subject_of(found.log, request))
    before = _design_before(found, suspects, request, progress) if suspects else None
    alarms = _alarms_on(suspects, before, found, request, progress) if before else []
    failed = [one for one in suspects if failures.confirms(alarms, one)]
    if before and failed == suspects:
        return _told(before, alarms)

    unchecked = [one for one in suspects if not (before and failures.can_name(before.design, one.motor))]
    known = [alarm for alarm in alarms if any(failures.confirms([alarm], one) for one in failed)]
    if before and 2 * before.log.samples > found.log.samples:
        request = _as(before, request)
    evidence = _designed(sound_part(_without(found, failed)), request, progress)
    evidence = replace(evidence, tried=evidence.tried or (before or evidence).tried)
    alarms = failures.joined(known, failures.replayed(evidence.design, watched))
    # A table's odd stretch may be no use of the plant at all, so it counts only if it looks like a manoeuvre.
    passing = [alarm for alarm in alarms if not (alarm.is_failure or alarm.learned)]
    if any(not alarm.is_failure for alarm in alarms) if found.vehicle else passing and passing == alarms:
        # What was left out will be watched too, so the thresholds must cover it.
        whole = failures.without_failures(watched, alarms, evidence.design.left_out)
        if wider := _attempt(
            leaving_out(replace(found, left_out=()), *whole), _as(evidence, request), progress
        ):
            wider = replace(wider, tried=evidence.tried)
            told = _told(wider, failures.joined(known, failures.replayed(wider.design, watched)), unchecked)
            if found.vehicle or all(fault.verdict != "poor" for fault in told.design.faults):
                return told
    return _told(evidence, alarms, unchecked)


def _as(evidence: Evidence, request: Request) -> Request:
    """Return the request with the setting that a design has chosen, which saves another search."""
    chosen = evidence.design.options
    return replace(request, options=replace(request.options, past=chosen.past, decimate=chosen.decimate))


def _without(found: DesignData, suspects: Sequence[Suspect]) -> DesignData:
    stretches = [one.stretch for one in suspects]
    return leaving_out(found, failures.cut_at(found.log, stretches), stretches) if stretches else found


def _design_before(
    found: DesignData, suspects: Sequence[Suspect], request: Request, progress: Progress
) -> Evidence | None:
    rest = _without(found, suspects)
    return _attempt(sound_part(rest), request, progress) if rest.log.segments else None


def _attempt(found: DesignData, request: Request, progress: Progress) -> Evidence | None:
    """Return None if this part of the logs gives no design, as when it is too short."""
    try:
        return _designed(found, request, progress)
    except InputError:
        return None


def _alarms_on(
    suspects: Sequence[Suspect], before: Evidence, found: DesignData, request: Request, progress: Progress
) -> list[Raised]:
    """Replay the logs through a design that has not seen the suspects' stretches.

    A failure below the stated size shows late or never, yet would spoil the model. A keener design seeks it.
    """
    watched = found.airborne or found.log
    alarms = failures.replayed(before.design, watched)
    # Only a large failure ends a flight at once.
    lasting = [one for one in suspects if one.stretch.stop - one.time >= policy.FAILURE_SECONDS]
    if not (hidden := [one for one in lasting if not failures.confirms(alarms, one, promptly=True)]):
        return alarms
    ways = [replace(spec.way, size=policy.KEENER_SHARE * spec.way.amount) for spec in request.specs]
    request = replace(
        _as(before, request),
        specs=tuple(replace(spec, way=way) for spec, way in zip(request.specs, ways, strict=True)),
        larger_losses=(),
    )
    if (keener := _design_before(found, suspects, request, progress)) is None:
        return alarms
    raised = failures.replayed(keener.design, watched)
    mistaken = {one.alarm.fault for one in raised if not one.is_failure}
    hidden = [
        one for one in hidden if one.motor not in mistaken and failures.can_name(keener.design, one.motor)
    ]
    shown = [
        r for r in raised if any(r.alarm.fault == one.motor and failures.confirms([r], one) for one in hidden)
    ]
    return failures.joined(shown, alarms)


def _designed(found: DesignData, request: Request, progress: Progress) -> Evidence:
    request, heeded, supplied = with_vehicle(found, request)
    options = replace(request.options, detect=tuple(map(str, request.specs)))
    evidence = design_detector(found.log, replace(request, options=options), progress)
    notes = *heeded, *evidence.design.notes, *supplied
    design = replace(evidence.design, left_out=found.left_out, notes=notes)
    if found.vehicle:
        design = replace(design, in_flight=True, vehicle=found.vehicle.recorded)
    return replace(evidence, design=design)


def _told(evidence: Evidence, alarms: list[Raised], doubts: Sequence[Suspect] = ()) -> Evidence:
    return replace(evidence, design=failures.with_findings(evidence.design, alarms, doubts))
