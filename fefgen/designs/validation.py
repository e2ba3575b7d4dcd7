"""What must hold of every design that is stored, loaded or emitted."""

import math

import numpy as np

from fefgen.base.errors import InputError
from fefgen.base.limits import MAX_CHANNELS, MAX_DELAY, MAX_FAULTS, MAX_ORDER
from fefgen.designs.design import Design
from fefgen.synthesis.system import require_stable

MAX_SETTLING = 2**31 - 1
MAX_PERSISTENCE = 255


def _demand(condition: bool | np.bool_, complaint: str) -> None:
    if not condition:
        raise InputError(complaint)


def validate(design: Design) -> None:
    """Raise `InputError` with a clause on what is inconsistent, or `CheckError` if unstable."""
    _validate_channels(design)
    _validate_alarms(design)
    _validate_filter(design)
    _demand(0 < design.dt < math.inf, "the sample time is not positive")
    _demand(0 <= design.delay <= MAX_DELAY, f"the delay is not between 0 and {MAX_DELAY}")


def require_consistent(design: Design) -> None:
    """As `validate`, with a whole sentence for a design that came from no file."""
    try:
        validate(design)
    except InputError as error:
        raise InputError(f"The design is inconsistent ({error}); design it again.") from error


def _validate_channels(design: Design) -> None:
    names = [channel.name for channel in design.channels]
    faults = [fault.name for fault in design.faults]
    _demand(len(set(names)) == len(names) <= MAX_CHANNELS, "channels repeat or are too many")
    _demand(len(set(faults)) == len(faults) and set(faults) <= set(names), "faults do not match the channels")
    _demand(0 < len(faults) <= min(MAX_FAULTS, len(design.outputs)), "there are no faults or too many")
    for channel in design.channels:
        finite = np.isfinite([channel.offset, channel.spread, channel.low, channel.high]).all()
        sound = finite and channel.spread > 0 and channel.low <= channel.high
        _demand(sound, f"the range of '{channel.name}' is impossible")


def _validate_alarms(design: Design) -> None:
    for fault in design.faults:
        ordered = 0 < fault.release <= fault.threshold < math.inf
        _demand(ordered, f"the alarm levels of '{fault.name}' are impossible")
        sizes = [fault.rmse, fault.noise, fault.smallest_step or 0.0, *fault.leakage]
        complete = len(fault.leakage) == len(design.faults) and all(0 <= size < math.inf for size in sizes)
        _demand(complete, f"the expected errors of '{fault.name}' are impossible")
    timing = design.timing
    counts = all(1 <= count <= MAX_PERSISTENCE for count in (timing.raise_after, timing.clear_after))
    _demand(counts and 0 <= timing.settling <= MAX_SETTLING, "the alarm timing is out of range")


def _validate_filter(design: Design) -> None:
    system = design.filter
    order, faults, channels = sum(design.blocks), len(design.faults), len(design.channels)
    _demand(0 < order <= MAX_ORDER and min(design.blocks) > 0, f"the order is not between 1 and {MAX_ORDER}")
    matrices = system.a, system.b, system.c, system.d
    shapes = [(order, order), (order, channels), (faults, order), (faults, channels)]
    _demand([matrix.shape for matrix in matrices] == shapes, "the filter's matrices have the wrong sizes")
    _demand(all(np.isfinite(matrix).all() for matrix in matrices), "a coefficient is not finite")
    owner = np.repeat(np.arange(len(design.blocks)), design.blocks)
    below = np.diag(system.a, -1) != 0
    triangular = not np.tril(system.a, -2).any() and not (below[1:] & below[:-1]).any()
    _demand(triangular and not system.a[owner[:, None] != owner].any(), "the filter is not in modal form")
    require_stable(system, "design it again")
