"""Charts of estimates with their thresholds and alarms, gathered from a stream of blocks."""

from collections.abc import Iterable, Iterator

import numpy as np

from fefgen.base.arrays import Array
from fefgen.designs.describe import quantity
from fefgen.designs.design import Design
from fefgen.estimation.estimate import Block
from fefgen.report.chart import ESTIMATE, GREY, ORANGE, RED, Axis, Chart, Mark, guide, padded, with_unit
from fefgen.report.timeline import Envelope, Timeline

_START_ROOM = 3.0
"""A start-up transient may widen the scale by this factor, and runs off the chart beyond it."""


class Trace:
    """What a picture needs of a log's estimates. Its size does not depend on the log's length."""

    def __init__(self, design: Design, timeline: Timeline, columns: int) -> None:
        self._design, self._timeline, self._rows = design, timeline, 0
        self._settled, self._settling, self._raised = (
            Envelope(timeline.limits, len(design.faults), columns) for _ in range(3)
        )

    def add(self, times: Array, values: Array, raised: np.ndarray) -> None:
        places, segments, rows = self._timeline.locate(self._rows, times)
        self._rows += len(times)
        # An estimate is made `delay` samples after the row in which it stands.
        age = (rows + self._design.delay - self._design.timing.settling)[:, None]
        self._settled.add(places, segments, np.where(age >= 0, values, np.nan))
        self._settling.add(places, segments, np.where(age <= 0, values, np.nan))
        self._raised.add(places, segments, raised)

    def following(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """Take in blocks on their way to another reader."""
        for block in blocks:
            self.add(*block[:3])
            yield block

    def charts(self) -> list[Chart]:
        """Return a chart for each fault."""
        return [self._chart(index) for index in range(len(self._design.faults))]

    def _chart(self, index: int) -> Chart:
        fault = self._design.faults[index]
        unit = self._design.fault_channels[index].unit
        settled = Mark("line", ESTIMATE, "estimate", *self._settled.line(index))
        settling = Mark("line", GREY, "settling: no alarm can rise", *self._settling.line(index))
        thresholds = guide("levels", ORANGE, "threshold", [-fault.threshold, fault.threshold])
        alarms = guide("spans", RED, "alarm", self._raised.spans(index))

        shown = np.concatenate([settled.y, thresholds.y])
        reach = _START_ROOM * np.nanmax(np.abs(shown)) if np.isfinite(settled.y).any() else np.inf
        shown = np.concatenate([shown, np.clip(settling.y, -reach, reach)])
        return Chart(
            f"Fault on {fault.name}",
            self._timeline.axis,
            Axis(with_unit("fault", unit), limits=padded(np.nanmin(shown), np.nanmax(shown))),
            (settled, settling, thresholds, alarms, *self._timeline.dividers),
            f"threshold {quantity(fault.threshold, unit)}, verdict {fault.verdict}",
        )
