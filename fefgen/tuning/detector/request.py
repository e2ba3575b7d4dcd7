"""What ``--detect`` and its options ask for, checked against the log."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.errors import InputError
from fefgen.base.limits import MAX_CHANNELS, MAX_FAULTS, MAX_ORDER
from fefgen.designs.bounds import MAX_STEPS
from fefgen.designs.design import Channel, FaultMode, Options
from fefgen.faults import KINDS
from fefgen.faults.kind import Kind
from fefgen.identification.pooling import Statistics, statistics
from fefgen.logs.log import Log
from fefgen.tuning.channels import distinct_columns, fault_columns, varying_statistics
from fefgen.tuning.detector import policy
from fefgen.tuning.detector.knowledge import effects_of, output_of
from fefgen.tuning.detector.spec import Spec
from fefgen.tuning.known.plant import Modelled
from fefgen.tuning.options import given_decimation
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
    rates
        Outputs whose rate the inputs are known to drive.
    larger_losses
        Those for which the verdict may be given instead, if too few of the stated loss are named.
    known
        The plant's model, if it was given.
    """

    inputs: int
    spellings: Sequence[str | int]
    specs: tuple[Spec, ...]
    options: Options
    deadline: float | None = None
    remedy: str = ""
    rates: tuple[str, ...] = ()
    known: Modelled | None = None
    larger_losses: tuple[float, ...] = ()


@dataclass(frozen=True)
class Subject:
    """The channels and the faults to watch for, with the settings that no trial changes.

    Attributes
    ----------
    dt, calibration, deadline
        In seconds.
    schedule
        The column of the scheduling channel.
    streams
        The columns of each stream that firmware delivers apart. None for a table.
    effects, disturbances
        The known weights of the inputs on some outputs, and the outputs that a load may push, by their place.
    """

    channels: tuple[Channel, ...]
    inputs: int
    modes: tuple[FaultMode, ...]
    dt: float
    deadline: float
    schedule: int | None = None
    calibration: float = 0.0
    feedthrough: bool = False
    streams: tuple[tuple[int, ...], ...] = ()
    effects: Mapping[int, tuple[float, ...]] = field(default_factory=dict)
    disturbances: tuple[int, ...] = ()
    simultaneous: int = 1
    rates: tuple[int, ...] = ()
    known: Modelled | None = None

    @property
    def simulated(self) -> bool:
        return self.known is not None and self.known.plant.simulated

    @property
    def sizes(self) -> tuple[float, ...]:
        """The stated size of each fault."""
        return tuple(mode.way.amount for mode in self.modes)

    @property
    def highest_tone(self) -> float:
        """In Hz, or 0."""
        return max(way.band[1] for mode in self.modes for way in mode.ways)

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
        if self.effects:
            return max(policy.GUIDED_LEAST_STEPS, policy.GUIDED_STEPS_PER_REGRESSOR * regressors)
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
    for first, second in combinations(general, 2):
        if first.way.name == second.way.name:
            raise InputError(
                f"--detect {first} and {second} are both for every input, and a channel has one "
                f"{first.way.name}; name the channels of each."
            )


def check_options(options: Options) -> None:
    given = [f"--{name.replace('_', '-')}" for name in _PLAIN_OPTIONS if getattr(options, name) is not None]
    if given := given + [f"--method {options.method}"] * (options.method != "optimal"):
        raise InputError(f"{given[0]} tunes a design without --detect; leave one of them out.")


def subject_of(log: Log, request: Request) -> Subject:
    options = request.options
    _require_calibration(log, options)
    if known := request.known:
        names, columns = (*log.names, *(one.name for one in known.plant.unmeasured)), known.columns
    else:
        names = log.names
        columns = [
            fault_columns(spec.channels, request.spellings, names, log.units) for spec in request.specs
        ]
    watched = watched_ways(request.specs, columns, request.inputs, names)
    schedule = None if options.schedule is None else scheduling(log, options.schedule).column
    _require_moving(names, known.plant.scale if known else statistics(log), watched)
    scale = known.plant.scale if known else varying_statistics(log)
    sizes = np.column_stack([scale.mean, scale.spread, scale.low, scale.high]).tolist()
    channels = tuple(
        Channel(name, unit, *row) for name, unit, row in zip(log.names, log.units, sizes, strict=True)
    )
    signals, outputs = (
        channels + (known.plant.unmeasured if known else ()),
        range(request.inputs, len(channels)),
    )
    modes = tuple(
        FaultMode(signals[column], column, column not in outputs, ways, column >= outputs.stop)
        for column, ways in watched.items()
    )
    named = log, request.inputs, request.spellings
    # A model holds its pushes as unmeasured inputs.
    pushed = {output_of("--disturbance", name, *named) for name in options.disturbance or () if not known}
    subject = Subject(
        channels,
        request.inputs,
        modes,
        log.dt,
        request.deadline or policy.DEADLINE_SHARE * log.samples * log.dt,
        schedule,
        options.calibrate or 0.0,
        bool(options.feedthrough),
        _streams(log),
        effects_of(options.effect or (), *named),
        tuple(sorted(pushed)),
        options.simultaneous or 1,
        tuple(log.names.index(n) - request.inputs for n in request.rates if n in log.names[request.inputs :]),
        known,
    )
    _require_band(subject, log, options)
    _require_plausible(subject)
    if (options.past or 1) > subject.longest_past:
        raise InputError(
            f"--past is {options.past}, and this detector takes at most {subject.longest_past}; "
            "lower it, and let --decimate reach further back."
        )
    return subject


def watched_ways(
    specs: Sequence[Spec], columns: Sequence[Sequence[int]], inputs: int, names: Sequence[str]
) -> dict[int, tuple[Kind, ...]]:
    """Return the ways in which each watched column may fail, given the columns that each spec names."""
    watched: dict[int, list[Kind]] = {}
    for spec, own in zip(specs, columns, strict=True):
        # An oscillation comes on top. It neither takes an input from a general bias or loss, nor yields one.
        alike = [(one.way.drive == "tone") == (spec.way.drive == "tone") for one in specs]
        named = {column for ones, counts in zip(columns, alike, strict=True) if counts for column in ones}
        for column in own or [column for column in range(inputs) if column not in named]:
            ways = watched.setdefault(column, [])
            distinct_columns([column, *(column for way in ways if way.name == spec.way.name)], names)
            ways.append(spec.way)
    if len(watched) > MAX_FAULTS:
        raise InputError(f"A design takes at most {MAX_FAULTS} faults; split it into several.")
    order = list(KINDS)
    return {at: tuple(sorted(ways, key=lambda way: order.index(way.name))) for at, ways in watched.items()}


def _require_calibration(log: Log, options: Options) -> None:
    if options.calibrate and not log.timed:
        raise InputError("--calibrate is in seconds, and the log has no clock; give --dt or --time.")
    if (options.calibrate or 0) > (longest := MAX_STEPS * log.dt * given_decimation(options)):
        raise InputError(
            f"--calibrate is {options.calibrate:g} s, and a detector at this rate counts only to "
            f"{longest:g} s; shorten it, or raise --decimate."
        )


def _require_moving(names: Sequence[str], scale: Statistics, watched: dict[int, tuple[Kind, ...]]) -> None:
    for column, (way, *_) in watched.items():
        if way.is_share and not way.lever(np.array([scale.low[column], scale.high[column]])).any():
            raise InputError(
                f"'{names[column]}' never leaves its zero of {way.numbers.get('zero', 0):g}, so "
                f"{way.article} would change nothing; give its true zero=, or a log in which it moves."
            )


def _require_plausible(subject: Subject) -> None:
    for mode in subject.modes:
        channel = mode.channel
        for way in mode.ways:
            lever = abs(way.lever(channel.offset)) + channel.spread * way.is_share
            if not 1 / policy.SIZE_RANGE < way.amount * lever / channel.spread < policy.SIZE_RANGE:
                raise InputError(
                    f"{way.article.capitalize()} of {way.amount:g} is out of all proportion to "
                    f"'{mode.name}', "
                    f"which spans {channel.low:g} to {channel.high:g}; check the numbers of --detect."
                )


def _require_band(subject: Subject, log: Log, options: Options) -> None:
    count = given_decimation(options)
    for way in (way for mode in subject.modes for way in mode.ways):
        if complaint := way.complaint(log.dt):
            raise InputError(f"--detect {way} {complaint}.")
        if way.complaint(log.dt * count):
            raise InputError(
                f"--decimate {count} would average --detect {way} away; lower it, or leave it out."
            )


def _streams(log: Log) -> tuple[tuple[int, ...], ...]:
    """Group the columns of an aligned log by their topic, which comes before a name's first dot."""
    topics: dict[str, list[int]] = {}
    for column, name in enumerate(log.names):
        topics.setdefault(name.partition(".")[0] if "." in name else "", []).append(column)
    return tuple(map(tuple, topics.values())) if log.alignment and len(topics) > 1 else ()
