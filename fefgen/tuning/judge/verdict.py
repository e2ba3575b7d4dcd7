"""From a filter in scaled channels and its measured errors to the Design value."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fefgen.base.arrays import Array
from fefgen.designs.design import AlarmTiming, Channel, Design, Fault, Options, Verdict
from fefgen.kernel.accuracy import rounding_errors
from fefgen.kernel.build import build_kernel
from fefgen.tuning import policy
from fefgen.tuning.judge.thresholds import settling_samples
from fefgen.tuning.request import Layout
from fefgen.tuning.trials.candidate import Candidate


def verdict_of(error: float) -> Verdict:
    return "good" if error <= policy.GOOD else "fair" if error <= policy.FAIR else "poor"


def step_responses(member: Candidate) -> Array:
    """Return estimate i at sample k after a unit step of fault j, at [k, i, j]."""
    steps = (np.tile(direction, (policy.STEP_SAMPLES, 1)) for direction in member.injection.T)
    return np.stack([member.rounded.run(step)[0] for step in steps], axis=2)


def assemble(
    member: Candidate,
    layout: Layout,
    channels: Sequence[Channel],
    dt: float,
    options: Options,
    *,
    errors: Array,
    noise: Array,
    thresholds: Array,
) -> Design:
    """Return the design in the channels' own units. The last three arguments are in spreads."""
    spread = np.array([channel.spread for channel in channels])
    peaks = np.array([max(c.high - c.offset, c.offset - c.low) for c in channels]) / spread
    units = spread[list(layout.columns)]
    thresholds = np.maximum(thresholds, policy.LEAST_THRESHOLD)
    steps = step_responses(member)
    leakage = np.abs(steps).max(axis=0) * (1 - np.eye(len(units))) * units[:, None] / units
    held = np.minimum(np.diag(steps[-1]), np.diag(member.system.static_gain() @ member.injection))
    smallest = (thresholds + policy.STEP_MARGIN * noise) * units / np.maximum(held, 1e-3)
    faults = tuple(
        Fault(
            name=name,
            verdict=verdict_of(errors[index]),
            rmse=float(errors[index] * units[index]),
            noise=float(noise[index] * units[index]),
            threshold=float(thresholds[index] * units[index]),
            release=float(policy.RELEASE * thresholds[index] * units[index]),
            smallest_step=float(smallest[index]) if held[index] > 0.1 else None,
            leakage=tuple(leakage[:, index].tolist()),
        )
        for index, name in enumerate(layout.fault_names)
    )
    return Design(
        inputs=tuple(channels[: layout.inputs]),
        outputs=tuple(channels[layout.inputs :]),
        faults=faults,
        dt=float(dt),
        delay=member.delay,
        filter=member.system.scaled(1 / spread, units),
        blocks=member.blocks,
        timing=AlarmTiming(max(settling_samples(member.system, peaks, thresholds), member.delay + 1)),
        options=options,
    )


def float32_error(design: Design) -> Array:
    """Return what float32 arithmetic adds to each estimate, in spreads, by running the C's reference.

    Units and offsets are taken out, since they must not change a choice; ``emit`` judges those.
    """
    spread = np.array([channel.spread for channel in design.channels])
    units = spread[list(design.fault_columns)]
    inputs, outputs = (
        tuple(Channel(c.name, "", 0.0, 1.0, -4.0, 4.0) for c in group)
        for group in (design.inputs, design.outputs)
    )
    plain = replace(
        design,
        inputs=inputs,
        outputs=outputs,
        faults=tuple(replace(fault, threshold=1.0, release=policy.RELEASE) for fault in design.faults),
        filter=design.filter.scaled(spread, 1 / units),
    )
    return rounding_errors(plain, build_kernel(plain, "float32"))
