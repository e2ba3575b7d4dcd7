"""How much of a log the filter could watch, and the notes that say why not more."""

import numpy as np

from fefgen.base.text import counted
from fefgen.designs.design import Design
from fefgen.estimation.replay import Steps
from fefgen.kernel.state import Flag, Status

_NOTABLE = 0.1
"""The share of a log spent settling or calibrating from which a note says so."""


class Tally:
    """Counts the log's samples by what the C would report at each."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._samples = self._settling = self._refused = self._doubtful = 0
        self._flagged = dict.fromkeys(Flag, 0)
        self._first_refused = ""

    @property
    def watched(self) -> int:
        return self._samples - self._settling - self._refused

    def unwatched(self, starts: int) -> int:
        """Count the samples so far on which a fault could go unseen, but for the settling after a start."""
        usual = starts * self._design.timing.settling * self._design.decimation
        return self._refused + self._doubtful + max(self._settling - usual, 0)

    def add(self, block: Steps) -> None:
        status, flags = block.trace.status, block.trace.flags
        if not (status.any() or flags.any()):
            self._samples += len(status)
            return
        logged = ~np.isnan(block.times)
        refused = np.flatnonzero(logged & (status == Status.BAD_INPUT.value))
        if len(refused) and not self._refused:
            self._first_refused = self._describe(block, int(refused[0]))
        self._samples += int(np.count_nonzero(logged))
        self._settling += int(np.count_nonzero(status == Status.SETTLING.value))
        self._refused += len(refused)
        judged = logged & (status != Status.BAD_INPUT.value) & (status != Status.SETTLING.value)
        self._doubtful += int(np.count_nonzero(flags[judged] & (Flag.BLIND | Flag.UNEXPLAINED).value))
        for flag in Flag:
            self._flagged[flag] += int(np.count_nonzero(flags[logged] & flag.value))

    def notes(self) -> list[str]:
        design, notes, total = self._design, list[str](), self._samples
        if self._refused:
            notes.append(
                f"The filter refused {counted(self._refused, 'sample')} far outside what the design saw, "
                f"as the C would; first {self._first_refused}."
            )
        if blind := self._flagged[Flag.BLIND]:
            notes.append(
                f"The filter was blind on {blind} of the {total} samples, after too many were missing or "
                "refused; a fault may have gone unseen there."
            )
        if (calibrating := self._flagged[Flag.CALIBRATING]) > _NOTABLE * total:
            notes.append(
                f"The detector was calibrating on {calibrating} of the {total} samples, where it only "
                "blames a gross fault."
            )
        if outside := self._flagged[Flag.OUTSIDE_SCHEDULE]:
            notes.append(
                f"The scheduling channel was beyond the design's range on {outside} of the {total} samples, "
                "where no log vouches for its model."
            )
        if self._settling > _NOTABLE * total:
            notes.append(
                f"No alarm can rise on {self._settling} of the {total} samples, because the filter settles "
                f"for {design.timing.settling * design.decimation} samples after each start or long gap, "
                "and no fewer after a spike."
            )
        return notes

    def _describe(self, block: Steps, row: int) -> str:
        """Name the channel that is furthest out of reach."""
        design, sample = self._design, block.samples[row]
        column = int((np.abs(sample - design.offsets) / design.guard.reach).argmax())
        return f"'{design.channels[column].name}' is {sample[column]:g} at time {block.times[row]:.12g}"
