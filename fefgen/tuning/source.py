"""The log to learn from: a multirotor's sound flight, or else the named channels of any log."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fefgen.base.errors import InputError
from fefgen.base.progress import Progress
from fefgen.designs.design import LeftOut
from fefgen.logs.log import Log
from fefgen.logs.names import Channel
from fefgen.logs.reading import read
from fefgen.vehicles.airborne import NoMultirotorError, are_autopilot_logs, read_flights
from fefgen.vehicles.multirotor import Multirotor


@dataclass(frozen=True)
class DesignData:
    """A log of the inputs, then the outputs. ``vehicle`` is set if it was cut to a multirotor's flights."""

    log: Log
    inputs: Sequence[Channel]
    outputs: Sequence[Channel]
    vehicle: Multirotor | None = None
    left_out: tuple[LeftOut, ...] = ()
    airborne: Log | None = None
    """All of those flights that a replay watches."""


def read_source(
    source: Any,
    inputs: list[Channel],
    outputs: list[Channel],
    plain: bool,
    keep_all: bool,
    progress: Progress,
    reading: dict[str, Any],
) -> DesignData:
    """Find in an autopilot's log the channels that are not named. A ``plain`` design names its own."""
    # Outputs alone are a whole plant for a plain design, and in a log that has no motors.
    if are_autopilot_logs(source) and not (plain and (keep_all or not inputs)):
        try:
            flown = read_flights(source, inputs, outputs, keep_all=keep_all, progress=progress, **reading)
            left_out = tuple(LeftOut(*stretch) for stretch in flown.left_out)
            return DesignData(
                flown.log,
                inputs or flown.inputs,
                outputs or flown.outputs,
                flown.vehicle,
                left_out,
                flown.airborne,
            )
        except InputError as error:
            if not outputs or not (plain or isinstance(error, NoMultirotorError)):
                raise
    elif not outputs:
        read_flights(source, progress=progress, **reading)  # Says why nothing can be found in it.
    return DesignData(read(source, inputs + outputs, progress=progress, **reading), inputs, outputs)
