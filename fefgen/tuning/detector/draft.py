"""A model as a whole design, whose thresholds and verdicts the trials have yet to set."""

from dataclasses import replace

import numpy as np

from fefgen.designs.design import AlarmTiming, Design, Fault, FaultMode, Options, PlantModel
from fefgen.designs.detector import Watch, filter_of
from fefgen.designs.guarding import guard_for
from fefgen.designs.levers import stated_change
from fefgen.designs.rules import RELEASE_SIZE, Rules
from fefgen.designs.windows import Facts, detector_for
from fefgen.tuning.detector import policy
from fefgen.tuning.detector.bands import poles_for
from fefgen.tuning.detector.folds import excerpt
from fefgen.tuning.detector.model import Model
from fefgen.tuning.detector.noise import LoggedNoise
from fefgen.tuning.detector.record import Indices, Record
from fefgen.tuning.detector.request import Subject
from fefgen.tuning.rate import delay_in_samples


def deadline_steps(record: Record, subject: Subject) -> int:
    return int(np.clip(round(subject.deadline / record.dt), *policy.DEADLINE_STEPS))


def drafted(record: Record, model: Model, subject: Subject, rows: Indices) -> Design:
    """``rows`` are those of the model's residual."""
    system, blocks = filter_of(model.whole.taps)
    rules = Rules()
    detector = detector_for(
        facts_of(record, model, subject, rules), LoggedNoise(record, model, subject, rows), rules
    )
    changes = {mode.column: abs(stated_change(mode)) for mode in subject.modes}
    channels = subject.known.plant.guarded(subject.channels) if subject.known else subject.channels
    shifts = [changes.get(column, 0.0) / channel.spread for column, channel in enumerate(channels)]
    return Design(
        inputs=subject.channels[: subject.inputs],
        outputs=subject.channels[subject.inputs :],
        faults=tuple(_untried(mode, len(subject.modes)) for mode in subject.modes),
        dt=float(subject.dt),
        delay=delay_in_samples(0, record.decimation),
        filter=system,
        blocks=blocks,
        timing=AlarmTiming(model.past),
        options=Options("optimal"),
        decimation=record.decimation,
        guard=guard_for(channels, record.decimation, shifts),
        detector=replace(detector, lone_gap_steps=_lone_gap_steps(record, model, subject, rows)),
        model=_stored(model, subject),
    )


def _stored(model: Model, subject: Subject) -> PlantModel | None:
    if subject.known is None or model.signatures is None:
        return None
    signatures = tuple(tuple(map(tuple, taps)) for taps in model.signatures.transpose(2, 0, 1).tolist())
    return replace(subject.known.plant.stored, signatures=signatures)


def _untried(mode: FaultMode, faults: int) -> Fault:
    levels = mode.way.amount / 2, RELEASE_SIZE * mode.way.amount
    return Fault(mode.name, "poor", 0.0, 0.0, *levels, None, (0.0,) * faults, kind=mode.kind, zero=mode.zero)


def facts_of(record: Record, model: Model, subject: Subject, rules: Rules) -> Facts:
    """A long calibration is cut to leave room for trials."""
    longest = int(np.bincount(record.run[record.rows]).max())
    taps = model.whole.taps[:, : subject.outputs]
    return Facts(
        modes=subject.modes,
        watches=tuple(
            Watch(m.way.amount, rules.least_evidence, tuple(map(str, m.ways))) for m in subject.modes
        ),
        taps=taps if model.signatures is None else np.concatenate([taps, model.signatures], axis=2),
        biases=tuple(model.whole.biases.tolist()),
        step=record.dt,
        deadline=deadline_steps(record, subject) * record.dt,
        simultaneous=subject.simultaneous,
        calibration=min(record.steps(subject.calibration), int(policy.CALIBRATED_SHARE * longest)),
        loads=subject.disturbances,
        envelope=model.envelope,
        reliance=min(model.reliance, 1.0),
        # A simulation cannot show how long a real sensor, which rounds, may rest.
        frozen_after=tuple(
            0 if subject.simulated else _frozen_after(record, column)
            for column in range(subject.inputs, record.z.shape[1])
        ),
        poles=poles_for(subject, record.dt),
    )


def _lone_gap_steps(record: Record, model: Model, subject: Subject, rows: Indices) -> int:
    """Return the steps after which a sample that was left out hardly moves the log's residual; or 0.

    All before that sample lies one lag early in the window. The far taps of a long model are mostly small.
    A simulation cannot show how abruptly the real inputs move.
    """
    if record.decimation > 1 or model.past <= policy.DETECTOR_PAST or subject.simulated:
        return 0
    taps, steps = model.whole.taps[:, : subject.outputs], 0
    places = excerpt(np.flatnonzero(np.diff(rows) == 1) + 1, policy.THRESHOLD_STEPS)
    shifted = residual = model.residual[places]
    rows = rows[places]
    variances, peaks = residual.var(axis=0), np.abs(residual).max(axis=0)
    for lag in range(model.past, policy.DETECTOR_PAST, -1):
        shifted = shifted + (record.z[rows - lag - 1] - record.z[rows - lag]) @ taps[lag].T
        growth = np.maximum(shifted.var(axis=0) / variances, np.abs(shifted).max(axis=0) / peaks)
        if not growth.max() < policy.LONE_GAP_GROWTH:
            break
        steps = lag - 1
    return steps


def _frozen_after(record: Record, column: int) -> int:
    """Return the repeats that the log's own rests cannot explain, or 0 for a sensor that often rests."""
    repeats = np.diff(record.z[:, column]) == 0
    if repeats.mean() > policy.RESTING_SHARE:
        return 0
    edges = np.flatnonzero(np.diff(repeats, prepend=False, append=False))
    longest = int((edges[1::2] - edges[::2]).max(initial=0))
    return max(policy.FROZEN_MARGIN * longest, record.span(*policy.FROZEN_SPAN))
