"""Fault estimates and alarms for a whole log."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.files import PathLike
from fefgen.base.progress import Progress, silent
from fefgen.designs.design import Design
from fefgen.estimation.alarms import Alarm, Watcher
from fefgen.estimation.reading import design_for, read_for
from fefgen.estimation.replay import replay
from fefgen.logs.log import Log, Segment


@dataclass(frozen=True, eq=False)
class Estimates:
    """A row for each sample of a log, and a column for each fault.

    Attributes
    ----------
    values
        Row k estimates the faults of sample k, in their channels' units. The last ``delay`` rows
        of each segment are NaN.
    raised
        Whether each fault's alarm stands once sample k has been seen.
    alarms
        Each alarm's times and size, in order of the faults and then of the log.
    """

    names: tuple[str, ...]
    times: Array
    values: Array
    raised: np.ndarray
    alarms: tuple[Alarm, ...]
    notes: tuple[str, ...]


class Estimator:
    """Runs a log in blocks, so that memory does not grow with it."""

    def __init__(self, design: Design, log: Log) -> None:
        self.design, self.log = design, log
        self._alarms: list[list[Alarm]] = [[] for _ in design.faults]
        self._garbage: list[str] = []
        self.cut_short: dict[Alarm, Segment] = {}
        """Each alarm that never cleared, and the segment at whose end it still stood."""

    @property
    def alarms(self) -> tuple[Alarm, ...]:
        """The alarms of the segments that `blocks` has finished."""
        return tuple(alarm for alarms in self._alarms for alarm in alarms)

    @property
    def notes(self) -> tuple[str, ...]:
        settling = self.design.timing.settling
        blind = sum(min(len(segment), settling) for segment in self.log.segments)
        notes = (*self.log.notes, *self._garbage[:1])
        if 10 * blind <= self.log.samples:
            return notes
        return (
            *notes,
            f"No alarm can rise on {blind} of the {self.log.samples} samples, because the filter settles "
            f"for {settling} samples at the start of each segment.",
        )

    def blocks(self, progress: Progress = silent) -> Iterator[tuple[Array, Array, np.ndarray]]:
        """Yield times, estimates with the delay removed, and alarm flags."""
        done, total = 0, self.log.samples
        for segment in self.log.segments:
            for block in self._segment_blocks(segment):
                yield block
                done += len(block[0])
                progress("Estimating", done / total)

    def _segment_blocks(self, segment: Segment) -> Iterator[tuple[Array, Array, np.ndarray]]:
        design = self.design
        watchers = [Watcher(fault, design.timing) for fault in design.faults]
        # Times and flags wait here until the estimates that describe their rows have come.
        times, flags = np.empty(0), np.empty((0, len(watchers)), dtype=bool)
        for start, estimates in replay(design, segment, self._garbage.append):
            new_times = segment.times(start, start + len(estimates))
            new_flags = np.zeros(estimates.shape, dtype=bool)
            settled = slice(max(design.timing.settling - start, 0), None)
            for column, watcher in enumerate(watchers):
                watched = estimates[settled, column]
                watcher.record(
                    watched, new_times[settled], watcher.changes(watched), new_flags[settled, column]
                )
            times, flags = np.concatenate([times, new_times]), np.concatenate([flags, new_flags])
            ready = estimates[max(design.delay - start, 0) :]
            yield times[: len(ready)], ready, flags[: len(ready)]
            times, flags = times[len(ready) :], flags[len(ready) :]
        yield times, np.full(flags.shape, np.nan), flags
        for alarms, watcher in zip(self._alarms, watchers, strict=True):
            alarms += watcher.alarms
            if watcher.raised:
                self.cut_short[alarms[-1]] = segment


def estimate(
    design: Design | PathLike, log: Any, *, progress: Progress = silent, **reading: Any
) -> Estimates:
    """Replay a log through a design, in float64 and with the alarm logic of the emitted C.

    Each segment starts at rest at its first sample, with no alarm.

    Parameters
    ----------
    design
        A Design, or the path of its file.
    log
        Anything that `read` takes. Channels are found by name. An array without ``names`` holds the
        design's inputs and then its outputs, or has the layout of the nameless log that was designed from.
    **reading
        Options of `read`.

    Raises
    ------
    InputError
        If a channel is missing, or the log has another sample time or unit than the design.
    """
    design = design_for(design, log)
    estimator = Estimator(design, read_for(design, log, progress, **reading))
    shape = estimator.log.samples, len(design.faults)
    times, values, raised = np.empty(shape[0]), np.empty(shape), np.empty(shape, dtype=bool)
    row = 0
    for block in estimator.blocks(progress):
        rows = slice(row, row := row + len(block[0]))
        times[rows], values[rows], raised[rows] = block
    names = tuple(fault.name for fault in design.faults)
    return Estimates(names, times, values, raised, estimator.alarms, estimator.notes)
