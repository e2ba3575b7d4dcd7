"""The options that both kinds of design share, checked before a log is read."""

import math
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

from fefgen.base.errors import InputError
from fefgen.base.limits import check_whole
from fefgen.designs.describe import SECONDS_AN_HOUR
from fefgen.designs.design import Options
from fefgen.designs.validation import MAX_DECIMATION
from fefgen.logs.log import Log
from fefgen.tuning.filter.request import plain_options


def checked(given: Options) -> tuple[Options, float | None]:
    """Return the options in Python's own types, and apart from them a false alarm rate an hour."""
    rate, hourly = _rates(given.false_alarm_rate)
    decimate: Any = given.decimate
    if decimate not in (None, "auto"):
        if not isinstance(decimate, Integral) or isinstance(decimate, bool):
            raise InputError(f"--decimate is {decimate!r}; give a whole number of samples, or auto.")
        check_whole("--decimate", decimate, 1, MAX_DECIMATION)
        decimate = int(decimate)
    calibrate = given.calibrate
    if calibrate is not None and not (isinstance(calibrate, Real) and 0 <= calibrate < math.inf):
        raise InputError(f"--calibrate is {calibrate!r}; give the seconds to learn for after each start.")
    options = replace(
        given,
        false_alarm_rate=rate,
        detect=given.detect or None,
        calibrate=float(calibrate) if calibrate else None,
        schedule=None if given.schedule is None else str(given.schedule),
        decimate=decimate,
        keep_all=bool(given.keep_all) or None,
    )
    return plain_options(options), hourly


def _rates(given: Any) -> tuple[Any, float | None]:
    if not isinstance(given, str):
        return given, None
    number, slash, unit = given.partition("/")
    try:
        rate = float(number)
    except ValueError:
        rate = math.nan
    if not 0 < rate < math.inf or (slash and unit.strip() != "h"):
        raise InputError(
            f"--false-alarm-rate is {given}; give a positive rate a sample, as 1e-5, or an hour, as 0.1/h."
        )
    return (None, rate) if slash else (rate, None)


def per_sample(options: Options, hourly: float, log: Log) -> Options:
    """Return the options with this false alarm rate an hour."""
    if not log.timed:
        raise InputError(f"--false-alarm-rate {hourly:g}/h needs a clock, and the log has none; give --dt.")
    rate = hourly * log.dt / SECONDS_AN_HOUR
    try:
        return plain_options(replace(options, false_alarm_rate=float(f"{rate:.12g}")))
    except InputError:
        raise InputError(
            f"--false-alarm-rate {hourly:g}/h is {rate:.3g} a sample, which no log can show; "
            f"give a {'higher' if rate < 1e-6 else 'lower'} rate."
        ) from None
