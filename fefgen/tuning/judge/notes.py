"""What the user should know about a design whatever its verdict."""

from collections.abc import Iterator

import numpy as np

from fefgen.base.arrays import Array
from fefgen.designs.describe import duration
from fefgen.designs.design import Design
from fefgen.identification.causality import Coupling
from fefgen.tuning import policy
from fefgen.tuning.judge.error import ErrorBudget


def measurement_notes(design: Design, budget: ErrorBudget, samples: int) -> Iterator[str]:
    rate = design.options.false_alarm_rate or policy.DEFAULT_RATE
    if rate * samples < 1:
        yield (
            f"The log is too short to support a false-alarm rate of {rate:g}, which takes {1 / rate:.0f} "
            "samples; the thresholds are extrapolated from the tails of its fault-free estimates."
        )
    if budget.held_out is None:
        yield (
            "These options give no stable filter without the last fifth of the log, so the expected errors "
            "were not measured on it and may be too low."
        )
    for fault, rough, usual in zip(design.faults, budget.rough_noise, budget.noise, strict=True):
        if fault.verdict != "poor" and rough > 2 * usual:
            yield (
                f"The error for '{fault.name}' comes in bursts. The expected error is that of the log's "
                f"roughest stretch, {rough / usual:.1f} times the average; rougher operation than was "
                "logged gives "
                "more."
            )
    for fault, column in zip(design.faults, design.fault_columns, strict=True):
        floor = policy.LEAST_THRESHOLD * design.channels[column].spread
        if fault.noise > 0 and fault.threshold > max(10 * fault.noise, 2 * floor):
            yield (
                f"Peaks in the log put the threshold of '{fault.name}' at "
                f"{fault.threshold / fault.noise:.0f} times its noise; if they are glitches or real faults, "
                "leave them out with --from and --to."
            )
    if design.timing.settling > min(policy.SLOW_SETTLING, samples // 2):
        yield (
            "The filter is slow to forget its start, as with a zero near 1 or a low bandwidth: no alarm "
            f"can rise for {duration(design, design.timing.settling)} after a start or a refused sample."
        )


def feedthrough_notes(design: Design, coupling: Coupling, harm: Array) -> Iterator[str]:
    """``harm`` is each fault's error under the other reading of the coupling, over the error promised."""
    assumed = bool(design.options.feedthrough)
    taken, other = ("to have", "--no-feedthrough") if assumed else ("to have no", "--feedthrough")
    if coupling == "controller" and not assumed:
        yield (
            "The inputs follow the same sample's outputs as a controller's do, so the plant is taken to have "
            "no feedthrough."
        )
    elif coupling != "none" and not (coupling == "plant" and assumed) and (harm > 1).any():
        evidence = {
            "plant": "it looks like the plant's feedthrough",
            "plant under feedback": "it looks like the plant's feedthrough, though the loop is closed",
            "controller": "it looks like a controller's work",
            "unclear": "the log does not show whether through the plant or a controller",
        }[coupling]
        yield (
            f"Inputs and outputs move together within a sample, and {evidence}. The plant is taken {taken} "
            f"feedthrough; if that is wrong, a real fault's error may be {np.hypot(1, harm.max()):.1f} times "
            f"what is promised, so give {other}."
        )
