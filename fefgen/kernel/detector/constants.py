"""The constants of a detector's step, as its Python and its C read them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fefgen.base.arrays import Array
from fefgen.designs.design import FaultMode
from fefgen.faults.loss import Loss
from fefgen.kernel.detector.tables import Table

CONFIRMING_STEPS = 3
"""In a row, for a new blame. A wild value makes one only if its echo keeps one sign for as long."""
SUSPICIOUS_REPEATS = 2
"""A sensor that has repeated itself this often may be about to prove frozen, so nothing is blamed."""


@dataclass(frozen=True, eq=False)
class Constants:
    """The tables, and the sizes and choices that shape the code around them.

    A *view* is a window's plain mean, or its mean under a carrier. The baseline is the last of ``windows``.
    ``newest`` holds the channel and the row of each tap on the newest step. Most others there are zero.
    ``gyros`` are a multirotor's outputs for roll, pitch and yaw, if it has a ``tumble``.
    """

    dtype: np.dtype
    modes: tuple[FaultMode, ...]
    nu: int
    ny: int
    past: int
    nw: int
    slots: int
    calibration: int
    loads: tuple[int, ...]
    carried: tuple[int, ...]
    newest: tuple[tuple[int, int], ...]
    gyros: tuple[int, ...]
    rules: Table
    channels: Table
    levers: Table
    outputs: Table
    watches: Table
    windows: Table
    views: Table
    envelope: Table | None
    bands: Table | None
    tumble: Table | None

    @property
    def nf(self) -> int:
        return len(self.modes)

    @property
    def brief_windows(self) -> int:
        """How many of the windows last only a few steps. The longest is never one of them."""
        return min(self.nw - 1, 2)

    @property
    def unpushed(self) -> list[int]:
        return [output for output in range(self.ny) if output not in self.loads]

    @property
    def has_losses(self) -> bool:
        return bool(self.levers.labels)

    @property
    def lossy_columns(self) -> list[int]:
        """The channel of each row of ``levers``."""
        return [mode.column for mode in self.modes if mode.way.is_share]

    @property
    def has_curves(self) -> bool:
        return any(isinstance(mode.way, Loss) and mode.way.curved for mode in self.modes)

    @property
    def watches_sensors(self) -> bool:
        return not all(mode.actuator for mode in self.modes)

    @cached_property
    def taps(self) -> Array:
        """All of the filter's taps, with the shape (lags, rows, channels)."""
        newest = np.zeros_like(self.channels.taps[:1])
        for place, (channel, row) in enumerate(self.newest):
            newest[0, row, channel] = self.rules.newest_taps[place]
        return np.concatenate([newest, self.channels.taps])

    @property
    def tables(self) -> list[Table]:
        return [table for table in vars(self).values() if isinstance(table, Table) and table.labels != []]
