"""What ``--detect`` and its options ask for, checked against the log."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.errors import InputError
from fefgen.base.limits import MAX_CHANNELS, MAX_FAULTS, MAX_ORDER
from fefgen.designs.design import Channel, FaultMode, Options
from fefgen.identification.pooling import statistics
from fefgen.logs.log import Log
from fefgen.tuning.channels import distinct_columns, fault_columns, varying_statistics
from fefgen.tuning.detector import policy
from fefgen.tuning.detector.spec import Spec
from fefgen.tuning.schedule import scheduling

_PLAIN_OPTIONS = ("noise_floor", "delay", "bandwidth", "order")


@dataclass(frozen=True)
class Request:
    """The faults to watch for, in a log whose first channels are ``inputs``.

    Attributes
    ----------
    spellings
        Each channel as the user named it.
    deadline
        Seconds within which a fault must be found, if the vehicle sets them.
    remedy
        What would give a better log, if the vehicle tells.
    """

    inputs: int
    spellings: Sequence[str | int]
    specs: tuple[Spec, ...]
    options: Options
    deadline: float | None = None
    remedy: str = ""


@dataclass(frozen=True)
class Subject:
    """The channels and the faults to watch for, with the settings that no trial changes.

    Attributes
    ----------
    sizes
        The stated size of each fault.
    dt, calibration, deadline
        In seconds.
    schedule
        The column of the scheduling channel.
    streams
        The columns of each stream that firmware delivers apart. None for a table.
    """

    channels: tuple[Channel, ...]
    inputs: int
    modes: tuple[FaultMode, ...]
    sizes: tuple[float, ...]
    dt: float
    deadline: float
    schedule: int | None = None
    calibration: float = 0.0
    feedthrough: bool = False
    streams: tuple[tuple[int, ...], ...] = ()

    @property
    def outputs(self) -> int:
        return len(self.channels) - self.inputs

    @property
    def offsets(self) -> Array:
        return np.array([channel.offset for channel in self.channels])

    @property
    def spreads(self) -> Array:
        return np.array([channel.spread for channel in self.channels])

    @property
    def longest_past(self) -> int:
        halves = 1 if self.schedule is None else 2
        return min(MAX_ORDER // (halves * self.outputs), policy.DETECTOR_MOST_PAST)

    def steps_needed(self, past: int) -> int:
        """Return the fewest steps from which a model of this order can be fitted and judged."""
        regressors = len(self.channels) * past * (1 if self.schedule is None else 2)
        return max(policy.DETECTOR_LEAST_STEPS, policy.DETECTOR_STEPS_PER_REGRESSOR * regressors)


def check_request(inputs: int, outputs: int, specs: Sequence[Spec]) -> None:
    """Refuse what no log could make right."""
    if not outputs:
        raise InputError("No output is named; name at least one.")
    if inputs + outputs > MAX_CHANNELS:
        raise InputError(f"A design takes at most {MAX_CHANNELS} channels; split it into several.")
    general = [spec for spec in specs if not spec.channels]
    if general and not inputs:
        raise InputError(
            f"--detect {general[0]} is for every input, and there is none; give --inputs, or name the "
            f"channels, as in y1:{general[0]}."
        )
    if len(general) > 1:
        raise InputError(
            f"--detect {general[0]} and {general[1]} are both for every input, and a channel has one fault; "
            "name the channels of each."
        )


def check_options(options: Options) -> None:
    given = [f"--{name.replace('_', '-')}" for name in _PLAIN_OPTIONS if getattr(options, name) is not None]
    if given := given + [f"--method {options.method}"] * (options.method != "optimal"):
        raise InputError(f"{given[0]} tunes a design without --detect; leave one of them out.")


def subject_of(log: Log, request: Request) -> Subject:
    options = request.options
    if options.calibrate and not log.timed:
        raise InputError("--calibrate is in seconds, and the log has no clock; give --dt or --time.")
    watched = _watched(log, request)
    schedule = None if options.schedule is None else scheduling(log, options.schedule).column
    _require_moving(log, watched)
    scale = varying_statistics(log)
    sizes = np.column_stack([scale.mean, scale.spread, scale.low, scale.high]).tolist()
    channels = tuple(
        Channel(name, unit, *row) for name, unit, row in zip(log.names, log.units, sizes, strict=True)
    )
    modes = tuple(
        FaultMode(channels[column], column, column < request.inputs, (spec.way,))
        for column, spec in watched.items()
    )
    subject = Subject(
        channels,
        request.inputs,
        modes,
        tuple(spec.size for spec in watched.values()),
        log.dt,
        request.deadline or policy.DEADLINE_SHARE * log.samples * log.dt,
        schedule,
        options.calibrate or 0.0,
        bool(options.feedthrough),
        _streams(log),
    )
    _require_plausible(subject)
    if (options.past or 1) > subject.longest_past:
        raise InputError(
            f"--past is {options.past}, and this detector takes at most {subject.longest_past}; "
            "lower it, and let --decimate reach further back."
        )
    return subject


def _watched(log: Log, request: Request) -> dict[int, Spec]:
    """Return the fault of each watched column, in the order in which they were named."""

    def columns(spec: Spec) -> Sequence[int]:
        return fault_columns(spec.channels, request.spellings, log.names, log.units)

    named = distinct_columns([column for spec in request.specs for column in columns(spec)], log.names)
    others = [column for column in range(request.inputs) if column not in named]
    watched = {column: spec for spec in request.specs for column in columns(spec) or others}
    if len(watched) > MAX_FAULTS:
        raise InputError(f"A design takes at most {MAX_FAULTS} faults; split it into several.")
    return watched


def _require_moving(log: Log, watched: dict[int, Spec]) -> None:
    scale = statistics(log)
    for column, spec in watched.items():
        zero = spec.zero or 0.0
        if spec.kind == "loss" and scale.low[column] == zero == scale.high[column]:
            raise InputError(
                f"'{log.names[column]}' never leaves its zero of {zero:g}, so a loss would change nothing; "
                "give its true zero=, or a log in which it moves."
            )


def _require_plausible(subject: Subject) -> None:
    for mode, size in zip(subject.modes, subject.sizes, strict=True):
        lever = abs(mode.channel.offset - mode.zero) + mode.channel.spread if mode.kind == "loss" else 1
        if not 1 / policy.SIZE_RANGE < size * lever / mode.channel.spread < policy.SIZE_RANGE:
            raise InputError(
                f"A {mode.kind} of {size:g} is out of all proportion to '{mode.name}', which spans "
                f"{mode.channel.low:g} to {mode.channel.high:g}; check the numbers of --detect."
            )


def _streams(log: Log) -> tuple[tuple[int, ...], ...]:
    """Group the columns of an aligned log by their topic, which comes before a name's first dot."""
    topics: dict[str, list[int]] = {}
    for column, name in enumerate(log.names):
        topics.setdefault(name.partition(".")[0] if "." in name else "", []).append(column)
    return tuple(map(tuple, topics.values())) if log.alignment and len(topics) > 1 else ()
