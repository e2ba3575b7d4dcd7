"""A picture of one motor's failure, flown with and without the board's correction."""

from collections.abc import Mapping

import numpy as np

from fefgen.base.files import PathLike
from fefgen.report.chart import INK, PALETTE, Axis, Chart, Mark, guide
from fefgen.report.plots import _write


def plot_rescue(path: PathLike, title: str, runs: Mapping[str, np.ndarray], motor: str, onset: float) -> None:
    """Draw the labelled traces of `hil` on a multirotor: its distance from the route, and the loss read."""
    times = next(iter(runs.values()))["time"]
    clock, begins = Axis("time (s)", limits=(times[0], times[-1])), guide("uprights", INK, "", [onset])

    def lines(column: str, scale: float) -> tuple[Mark, ...]:
        marks = (
            Mark("line", colour, label, run["time"], scale * run[column])
            for colour, (label, run) in zip(PALETTE, runs.items(), strict=False)
        )
        return *marks, begins

    charts = [
        Chart("Distance from the route", clock, Axis("distance (m)"), lines("route_error", 1)),
        Chart(f"Loss of {motor} read by the board", clock, Axis("loss (%)"), lines(f"{motor}_loss", 100)),
    ]
    _write(path, [(title, charts)])
