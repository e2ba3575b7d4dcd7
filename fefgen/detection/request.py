"""What ``--detect`` and its options ask for, checked against the log."""

from dataclasses import dataclass

import numpy as np

from fefgen.base.arrays import Array
from fefgen.designs.design import Channel, FaultMode


@dataclass(frozen=True)
class Subject:
    """The channels and the faults to watch for, with the settings that no trial changes.

    Attributes
    ----------
    sizes
        The stated size of each fault.
    schedule
        The column of the scheduling channel.
    calibration, deadline
        In seconds.
    """

    channels: tuple[Channel, ...]
    inputs: int
    modes: tuple[FaultMode, ...]
    sizes: tuple[float, ...]
    schedule: int | None = None
    calibration: float = 0.0
    feedthrough: bool = False
    deadline: float = 0.0

    @property
    def outputs(self) -> int:
        return len(self.channels) - self.inputs

    @property
    def offsets(self) -> Array:
        return np.array([channel.offset for channel in self.channels])

    @property
    def spreads(self) -> Array:
        return np.array([channel.spread for channel in self.channels])
