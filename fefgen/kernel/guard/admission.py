"""Which steps of a detector give evidence. The C is in ``parts/guard/admission.c.j2``.

It takes no evidence while a spoiled step is in its window, and so needs no margin. Where samples are
averaged, the last one stands in for a missing one, and a few of those do not spoil their mean.
"""

from dataclasses import dataclass

import numpy as np

from fefgen.kernel.guard.gaps import STRAIN
from fefgen.kernel.state import History, Member, leave


@dataclass(frozen=True, eq=False)
class Admission:
    """For a window of ``past`` earlier steps, each the mean of ``decimation`` samples.

    A single missing sample spoils only so many ``lone_steps``. That is 0 if it counts as any other gap.
    """

    longest: int
    past: int
    decimation: int
    lone_steps: int = 0

    @property
    def members(self) -> list[Member]:
        return [
            Member("missing", "how much of this step was refused"),
            Member("waiting", "steps until no spoiled one is in the window"),
            Member("strain", "grows with steps that gave no evidence, shrinks with others"),
        ]

    @property
    def tolerated(self) -> int:
        """A step is spoiled by more than this in ``missing``. Its noise could then have doubled."""
        return self.decimation // 2

    @property
    def counted(self) -> int:
        """Beyond this, more in ``missing`` would change nothing."""
        return self.tolerated + bool(self.lone_steps)

    @property
    def spoiled_steps(self) -> int:
        """A missing sample spoils its own mean too. Without averaging, it makes no step."""
        return self.past + (self.decimation > 1)

    @property
    def most_strain(self) -> int:
        """More than two gaps of the longest kind leave."""
        return 2 * (self.spoiled_steps + self.longest // self.decimation * (self.decimation > 1)) + 1

    def count_refused(self, state: np.ndarray) -> None:
        """A gap counts as its length squared."""
        if state["missing"] <= self.counted:
            state["missing"] += 2 * int(state["gap"]) - 1

    def admit(self, state: np.ndarray, steps: int, history: History) -> int:
        """Count the next steps of the detector. Return how many of them, from the first, give no evidence."""
        waiting = max(int(state["waiting"]), self.lone_steps if state["missing"] else 0)
        waiting = self.spoiled_steps if state["missing"] > self.counted else waiting
        passed, done = max(waiting, int(state["settling"])), np.arange(1, steps + 1)
        before = int(state["strain"])
        grown = before + np.minimum(done, waiting)
        strain = np.maximum(np.minimum(grown, self.most_strain) - STRAIN * np.maximum(done - passed, 0), 0)
        blind = ((grown > self.most_strain) | bool(state["blind"])) & ((done <= passed) | (strain > 0))
        leave(state, history, missing=0 * done, waiting=np.maximum(waiting - done, 0), strain=strain)
        leave(state, history, blind=blind, settling=np.maximum(int(state["settling"]) - done, 0))
        return min(passed, steps)
