"""What the user asked for, checked against the log before any long work."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.errors import InputError
from fefgen.base.limits import (
    MAX_CHANNELS,
    MAX_DELAY,
    MAX_FAULTS,
    MAX_ORDER,
    MAX_PAST,
    MAX_REGRESSORS,
    check_whole,
)
from fefgen.designs.design import Options
from fefgen.designs.validation import MAX_DECIMATION
from fefgen.identification.pooling import Statistics, statistics
from fefgen.identification.varx import rows_needed
from fefgen.logs.log import Log
from fefgen.logs.names import Channel, Directory, Heading
from fefgen.synthesis.faults import injection
from fefgen.tuning.filter import policy

Channels = Sequence[Channel] | Channel


@dataclass(frozen=True)
class Layout:
    """Channel names in the order ``[u; y]``, and the column of each fault."""

    names: tuple[str, ...]
    inputs: int
    columns: tuple[int, ...]

    @property
    def outputs(self) -> int:
        return len(self.names) - self.inputs

    @property
    def injection(self) -> Array:
        return injection(self.columns, self.inputs, len(self.names))

    @property
    def fault_names(self) -> list[str]:
        return [self.names[column] for column in self.columns]


@dataclass(frozen=True)
class Request:
    """The channels' roles, and the options given. One that is None is chosen by trial."""

    layout: Layout
    options: Options


def check_counts(inputs: int, outputs: int, faults: int) -> None:
    if not outputs or not faults:
        raise InputError(f"No {'fault' if outputs else 'output'} is named; name at least one.")
    if inputs + outputs > MAX_CHANNELS or faults > MAX_FAULTS:
        raise InputError(
            f"A design takes at most {MAX_CHANNELS} channels and {MAX_FAULTS} faults; split it into several."
        )
    if faults > outputs:
        raise InputError(
            f"There are more faults ({faults}) than outputs ({outputs}), so they cannot be told apart; "
            "name fewer faults or more outputs."
        )


def _check_real(flag: str, value: object, least: float, most: float) -> None:
    if value is not None and not (isinstance(value, Real) and least <= float(value) <= most):
        raise InputError(f"{flag} is {value}; give a number from {least:g} to {most:g}, or leave it out.")


def _decimation(options: Options) -> int:
    return 1 if options.decimate == "auto" else options.decimate or 1


def check_options(options: Options) -> None:
    """Refuse options that no log could make right."""
    check_whole("--past", options.past, 1, MAX_PAST)
    check_whole("--order", options.order, 1, MAX_ORDER)
    if options.decimate != "auto":
        check_whole("--decimate", options.decimate, 1, MAX_DECIMATION)
    check_whole("--delay", options.delay, 0, (MAX_DELAY + 1) * _decimation(options) - 1)
    if options.schedule is not None and options.method == "hankel":
        raise InputError("--method hankel takes no schedule; leave out one of the two.")
    _check_real("--noise-floor", options.noise_floor, 0.0, 1.0)
    _check_real("--false-alarm-rate", options.false_alarm_rate, 1e-12, policy.HIGHEST_RATE)
    if options.feedthrough not in (None, True, False):
        raise InputError(f"feedthrough is {options.feedthrough!r}; give True or False, or leave it out.")
    if options.method not in ("optimal", "hankel"):
        raise InputError(f"There is no method {options.method!r}; choose optimal or hankel.")
    if options.bandwidth not in (None, "full"):
        if not (isinstance(options.bandwidth, Real) and 0 < options.bandwidth < math.inf):
            raise InputError(f"--bandwidth is {options.bandwidth}; give a frequency in Hz above 0, or full.")
        if options.method == "hankel":
            raise InputError(
                "--method hankel inverts exactly; leave out --bandwidth, or use --method optimal."
            )


def check_sizes(layout: Layout, options: Options, dt: float) -> None:
    """Refuse options that do not suit these channels or this sample time."""
    factor = _decimation(options)
    dt *= factor
    if isinstance(options.bandwidth, Real) and not 1e-5 <= options.bandwidth * dt <= 0.5:
        raise InputError(
            f"--bandwidth {options.bandwidth:g} is outside what a sample time of {dt:g} allows; "
            f"give {1e-5 / dt:g} to {0.5 / dt:g} Hz, or full."
        )
    past, delay = options.past or 1, (options.delay or 0) // factor
    if options.bandwidth == "full" and delay * len(layout.columns) >= MAX_ORDER:
        raise InputError(
            f"At full bandwidth this delay takes over {MAX_ORDER} states; lower --delay or --bandwidth."
        )
    states = layout.outputs * past + len(layout.columns) * (max(past, delay) + 1)
    if len(layout.names) * (past + 1) > MAX_REGRESSORS or states > policy.MAX_STATES:
        raise InputError(
            f"The design would pass the limit of {MAX_REGRESSORS} regressors or {policy.MAX_STATES} states "
            "before reduction; lower --past or --delay, or use fewer channels."
        )


def usable_rows(log: Log, past: int) -> int:
    return sum(max(len(segment) - past, 0) for segment in log.segments)


def least_rows(layout: Layout, past: int | None) -> int:
    return max(policy.LEAST_ROWS, rows_needed(layout.inputs, layout.outputs, past or 1))


def require_length(log: Log, layout: Layout, past: int | None) -> None:
    needed = least_rows(layout, past)
    if (rows := usable_rows(log, past or 1)) < needed:
        split = f" in {len(log.segments)} segments" if len(log.segments) > 1 else ""
        remedy = "lower --past or " if past and past > 1 and rows >= policy.LEAST_ROWS else ""
        raise InputError(
            f"The log is too short: of its {log.samples} samples{split}, {rows} can be fitted, and "
            f"{len(layout.names)} channels need {needed}; {remedy}record a longer log."
        )


def varying_statistics(log: Log) -> Statistics:
    """Return the channels' statistics, refusing a channel that does not move."""
    scale = statistics(log)
    for name, low, high, spread in zip(log.names, scale.low, scale.high, scale.spread, strict=True):
        if high / 2 - low / 2 <= 4 * np.spacing(abs(high)):
            raise InputError(
                f"Channel '{name}' is constant (at {high:g}), so the log is too still to design from; "
                "leave it out, or record a log in which it moves."
            )
        if not 1e-100 < spread < 1e100:
            raise InputError(
                f"Channel '{name}' spans {low:g} to {high:g}; rescale it, or remove the outlier."
            )
    return scale


def distinct_columns(columns: Sequence[int], names: Sequence[str]) -> tuple[int, ...]:
    for position, column in enumerate(columns):
        if column in columns[:position]:
            raise InputError(
                f"The fault '{names[column]}' is named twice, and the two have identical effects; name it "
                "once."
            )
    return tuple(columns)


def listed(channels: Channels) -> list[Channel]:
    return [channels] if not isinstance(channels, Iterable) or isinstance(channels, str) else list(channels)


def plain_options(given: Options) -> Options:
    """Return checked options as Python's own numbers, which the design file can hold."""
    check_options(given)
    whole = {
        name: int(value) for name in ("past", "delay", "order") if (value := getattr(given, name)) is not None
    }
    reals = {
        name: float(value)
        for name in ("noise_floor", "bandwidth", "false_alarm_rate")
        if isinstance(value := getattr(given, name), Real)
    }
    if given.decimate not in (None, "auto"):
        whole["decimate"] = int(_decimation(given))
    feedthrough = None if given.feedthrough is None else bool(given.feedthrough)
    numbers: dict[str, Any] = whole | reals
    return replace(given, feedthrough=feedthrough, **numbers)


def fault_columns(
    faults: Sequence[Channel], asked: Sequence[Channel], names: Sequence[str], units: Sequence[str]
) -> tuple[int, ...]:
    """Find each fault among the channels, as the user spelled them or as the log names them."""
    spellings = [str(channel) for channel in asked]
    headings = [Heading(*parts) for parts in zip(spellings, names, units, strict=True)]
    directory, columns = Directory("The design", headings), []
    for fault in map(str, faults):
        found = [spellings.index(fault)] if fault in spellings else directory.matches(fault)
        if len(found) != 1:
            raise InputError(
                f"The fault '{fault}' is not one of the inputs or outputs; "
                f"name it after one of {', '.join(map(repr, names))}."
            )
        columns += found
    return distinct_columns(columns, names)
