"""ASAM MDF files, through asammdf. Each channel group has its own clock, in seconds."""

import gc
import logging
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.errors import InputError
from fefgen.base.extras import require
from fefgen.logs.formats.library import guarded, hushed
from fefgen.logs.names import Heading, headings_of
from fefgen.logs.table import Recording, Stream

_SYNC_TIME = 1
_LAST_NUMBER_TYPE = 5  # In version 4, integers and floats come before text and byte arrays.


@contextmanager
def _reading(label: str) -> Iterator[None]:
    with guarded(label, "ASAM MDF"), hushed():
        # Its log handler holds on to the real standard error.
        logger = logging.getLogger("asammdf")
        was_disabled, logger.disabled = logger.disabled, True
        try:
            yield
        finally:
            logger.disabled = was_disabled


def _open(asammdf: Any, path: Path) -> Any:
    try:
        return asammdf.MDF(path)
    except Exception as error:
        cause = str(error)
    # The half-built reader raises again when it is collected, which would print a traceback later.
    hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    gc.collect()
    sys.unraisablehook = hook
    raise ValueError(cause)


def open_mdf(path: Path, label: str, cleanup: ExitStack) -> Recording:
    asammdf = require("asammdf", "mdf", f"Reading the MDF file {label}")
    notes = []
    members: list[tuple[int, int, Any]] = []
    with _reading(label):
        file = cleanup.enter_context(_open(asammdf, path))
        for number, group in enumerate(file.groups):
            master = file.masters_db.get(number)
            if not group.channel_group.cycles_nr:
                continue
            if master is None or getattr(group.channels[master], "sync_type", _SYNC_TIME) != _SYNC_TIME:
                notes.append(f"{label}: left out channel group {number}, which is not sampled in time.")
                continue
            members += [
                (number, at, channel)
                for at, channel in enumerate(group.channels)
                if at != master
                and not group.channel_dependencies[at]
                and (file.version < "4" or channel.data_type <= _LAST_NUMBER_TYPE)
            ]
        units = [file.get_channel_unit(group=number, index=at) or "" for number, at, _ in members]
    headings = headings_of([channel.name for _, _, channel in members], units)
    groups: dict[int, list[tuple[int, Heading]]] = {}
    for (number, at, _), heading in zip(members, headings, strict=True):
        groups.setdefault(number, []).append((at, heading))
    return Recording(label, [_stream(file, label, *group) for group in groups.items()], notes)


def _stream(file: Any, label: str, group: int, channels: list[tuple[int, Heading]]) -> Stream:
    def values(at: int, heading: Heading) -> Array:
        # Keeping the invalid samples in place keeps the channels of a group in step.
        signal = file.get(group=group, index=at, raw=True, ignore_invalidation_bits=True)
        samples = signal.conversion.convert(signal.samples) if signal.conversion else signal.samples
        if samples.dtype.kind not in "biuf":
            # States that have names are read as their numbers.
            samples = signal.conversion.convert(signal.samples, ignore_value2text_conversions=True)
        if samples.ndim != 1 or samples.dtype.kind not in "biuf":
            raise InputError(f"{label}: {heading.name!r} is not a number a sample; choose another channel.")
        numbers = samples.astype(np.float64)
        if signal.invalidation_bits is not None:
            numbers[np.asarray(signal.invalidation_bits, dtype=bool)] = np.nan
        return numbers

    def load(indices: Sequence[int]) -> Array:
        with _reading(label):
            return np.column_stack([file.get_master(group), *(values(*channels[at]) for at in indices)])

    return Stream(f"group {group}", [heading for _, heading in channels], load)
