"""Arrays and plain text tables to a Log."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fefgen.base.arrays import frozen
from fefgen.base.errors import InputError
from fefgen.base.progress import Progress, silent
from fefgen.logs.log import Log, Source
from fefgen.logs.segments import Rows


def read(
    source: Any,
    channels: Sequence[str | int] | None = None,
    *,
    names: Sequence[str] | None = None,
    time: str | int | None = None,
    dt: float | None = None,
    start: float | None = None,
    stop: float | None = None,
    progress: Progress = silent,
) -> Log:
    """Read channels from a file, an array, a mapping, a Log or a list of those."""
    if isinstance(source, list | tuple):
        logs = [read(one, channels, names=names, time=time, dt=dt, start=start, stop=stop) for one in source]
        segments = tuple(segment for log in logs for segment in log.segments)
        return replace(logs[0], segments=segments, sources=tuple(s for log in logs for s in log.sources))
    if isinstance(source, Log):
        parts = [
            Rows(frozen(np.column_stack([s.times(), s.values()[:, _find(source.names, channels)]])))
            for s in source.segments
        ]
        picked = _find(source.names, channels)
        return replace(
            source,
            names=tuple(source.names[i] for i in picked),
            units=tuple(source.units[i] for i in picked),
            segments=tuple(parts),
        )
    sources: tuple[Source, ...] = ()
    if isinstance(source, str | os.PathLike):
        raw = Path(source).read_bytes()
        sources = (Source(Path(source).name, hashlib.sha256(raw).hexdigest()),)
        lines = raw.decode().splitlines()
        mark = "," if "," in lines[0] else None
        if lines[0].strip()[0].isalpha():
            names = [name.strip() for name in lines.pop(0).split(mark)]
        source = np.loadtxt(lines, delimiter=mark, ndmin=2)
    elif isinstance(source, Mapping):
        names, source = list(source), np.column_stack(list(source.values()))
    names = list(names or (str(i + 1) for i in range(source.shape[1])))
    clock = str(time) if time else "time" if "time" in names else None
    times = source[:, _find(names, [clock])[0]] if clock else np.arange(len(source)) * (dt or 1.0)
    picked = _find(names, channels or [name for name in names if name != clock])
    keep = (times >= (-np.inf if start is None else start)) & (times <= (np.inf if stop is None else stop))
    return Log(
        tuple(names[i] for i in picked),
        ("",) * len(picked),
        dt or float(f"{np.median(np.diff(times)):.6g}"),
        (Rows(frozen(np.column_stack([times, source[:, picked]])[keep])),),
        timed=bool(clock or dt),
        time_channel=clock,
        sources=sources,
    )


def read_at_rate(
    source: Any,
    channels: Sequence[str | int],
    *,
    design_dt: float,
    timed: bool,
    time_channel: str | None,
    **options: Any,
) -> Log:
    """Read a design's channels at the design's sample time."""
    log = read(source, channels, **options)
    if timed and not log.timed:
        return read(source, channels, **{**options, "dt": design_dt})
    if timed and abs(log.dt / design_dt - 1) > 0.01:
        raise InputError(f"The log's sample time is {log.dt:g} s, but the design's is {design_dt:g} s.")
    return log


def _find(names: Sequence[str], channels: Sequence[str | int] | None) -> list[int]:
    for channel in channels or ():
        if str(channel) not in names:
            raise InputError(f"The log has no channel {channel}; it has {', '.join(names)}.")
    return [list(names).index(str(channel)) for channel in channels or names]
