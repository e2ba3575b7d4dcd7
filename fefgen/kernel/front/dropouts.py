"""How a detector rides through refused samples. The C is in ``parts/front/dropouts.c.j2``.

It takes no evidence while a spoiled step is in its window, and so needs no margin. Where samples are
averaged, a few missing ones are made up and do not spoil their mean.
"""

from dataclasses import dataclass

import numpy as np

from fefgen.kernel.front.check import confirms_onset
from fefgen.kernel.front.gaps import STRAIN
from fefgen.kernel.state import Flag, History, Member, leave


@dataclass(frozen=True, eq=False)
class Dropouts:
    """For a window of ``past`` earlier steps, each the mean of ``decimation`` samples."""

    channels: int
    longest: int
    past: int
    decimation: int

    @property
    def fills(self) -> bool:
        """Whether missing samples are made up. Without averaging they are left out."""
        return self.decimation > 1

    @property
    def members(self) -> list[Member]:
        last = [Member("last", "the latest accepted sample", True, self.channels, "NZ")] * self.fills
        return [
            *last,
            Member("gap", "refused samples in a row"),
            Member("missing", "how much of this step was refused"),
            Member("waiting", "steps until no spoiled one is in the window"),
            Member("strain", "grows with steps that gave no evidence, shrinks with others"),
            Member("blind", "whether too many samples were refused", flag=Flag.BLIND),
        ]

    @property
    def tolerated(self) -> int:
        """A step is spoiled by more than this in ``missing``. Its noise could then have doubled."""
        return self.decimation // 2

    @property
    def spoiled_steps(self) -> int:
        return self.past + self.fills

    @property
    def most_strain(self) -> int:
        """More than two gaps of the longest kind leave."""
        return 2 * (self.spoiled_steps + self.longest // self.decimation * self.fills) + 1

    def lost(self, state: np.ndarray) -> bool:
        """Whether the present gap is more than the detector rides through."""
        return bool(state["gap"] > self.longest)

    def refuse(self, state: np.ndarray) -> np.ndarray | None:
        """Count a refused sample. Return the one before it, if that must now be made up."""
        earlier = int(state["gap"])
        state["gap"] = min(earlier, self.longest) + 1
        if self.lost(state):
            state["blind"] = 1
        elif earlier and self.fills:
            self._count(state, earlier)
            return state["last"].copy()
        return None

    def before(self, state: np.ndarray, w: np.ndarray) -> np.ndarray | None:
        """Return the last missing sample of the gap that ``w`` ends, if it is made up. An onset is kept."""
        if not self.fills:
            if state["gap"] > confirms_onset(state):
                state["missing"] = 1
            return None
        if confirms_onset(state):
            return state["spike"].copy()
        self._count(state, int(state["gap"]))
        return 0.5 * (state["last"] + w)

    def _count(self, state: np.ndarray, place: int) -> None:
        if state["missing"] <= self.tolerated:
            state["missing"] += 2 * place - 1

    def margins_for(self, state: np.ndarray, count: int) -> None:
        return None

    def recover(self, state: np.ndarray, w: np.ndarray, margins: np.ndarray | None, history: History) -> None:
        if self.fills:
            leave(state, history, last=w)

    def admit(self, state: np.ndarray, steps: int, history: History) -> int:
        """Count the next steps of the detector. Return how many of them, from the first, give no evidence."""
        waiting = self.spoiled_steps if state["missing"] > self.tolerated else int(state["waiting"])
        passed, done = max(waiting, int(state["settling"])), np.arange(1, steps + 1)
        before = int(state["strain"])
        grown = before + np.minimum(done, waiting)
        strain = np.maximum(np.minimum(grown, self.most_strain) - STRAIN * np.maximum(done - passed, 0), 0)
        blind = ((grown > self.most_strain) | bool(state["blind"])) & ((done <= passed) | (strain > 0))
        leave(state, history, missing=0 * done, waiting=np.maximum(waiting - done, 0), strain=strain)
        leave(state, history, blind=blind, settling=np.maximum(int(state["settling"]) - done, 0))
        return min(passed, steps)
