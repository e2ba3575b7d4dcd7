"""Riding through refused samples. The C is in ``parts/front/gaps.c.j2``.

The filter keeps time during a gap, one sample behind: a missing sample is made up once the next is due,
from that one too if it is accepted. What this can still do to the estimates is added to the alarm levels as
a margin that fades. Where too much is missing, the filter is blind and settles again.
"""

from dataclasses import dataclass

import numpy as np

from fefgen.kernel.front.check import confirms_onset
from fefgen.kernel.numbers import half, ordered_sums, shifted
from fefgen.kernel.state import Flag, History, Member, leave

MARGIN_BITS = 16
"""A margin counts in thresholds, with this many fraction bits."""

LARGEST_MARGIN = 2**30
BLIND_MARGIN = 3 << MARGIN_BITS
"""A gap that begins while the margin is still above this keeps the alarms from ever regaining their level."""

FADING_BITS = 24

STRAIN = 3
"""A refused sample adds this to the strain, and an accepted one takes 1: one in four may be missing."""


@dataclass(frozen=True, eq=False)
class Inference:
    """A missing sample as ``rows [x; last; next]``, which must stay within ``limits`` for the guarantees.

    Each sum ends with its entry of ``endings``: a floor, or in fixed point the number of fraction bits.
    """

    rows: np.ndarray
    endings: np.ndarray
    limits: np.ndarray

    def begin(self, state: np.ndarray) -> np.ndarray:
        """Return the sums up to the terms of the next sample."""
        rows, operands = self.rows[:, : -len(self.rows)], np.concatenate([state["x"], state["last"]])
        fixed = rows.dtype.kind == "i"
        return rows @ operands.astype(np.int64) if fixed else ordered_sums(rows, operands[None])[0]

    def finish(self, begun: np.ndarray, following: np.ndarray) -> np.ndarray:
        guess = np.add.accumulate([begun, *(self.rows[:, -len(begun) :] * following).T])[-1]
        fixed = self.rows.dtype.kind == "i"
        return shifted(guess, self.endings, half(self.endings)) if fixed else guess + self.endings


@dataclass(frozen=True, eq=False)
class Gaps:
    """``margins`` are for gaps of up to 1, 2, 4, ... samples. With no inference, the last sample repeats.

    With ``confirms`` a spike can prove to be an onset, and the check keeps the latest accepted sample.
    """

    channels: int
    longest: int
    margins: tuple[int, ...]
    fading: int
    confirms: bool
    bridge: Inference | None = None
    forecast: Inference | None = None

    fills = True
    """Missing samples are made up."""

    @property
    def prepares(self) -> bool:
        """Whether a refused step begins the bridge's sums, which shortens the slowest step: the next one.

        The state of format version 2 has no room for them, nor has a 32-bit integer.
        """
        return self.confirms and self.bridge is not None and self.bridge.rows.dtype.kind == "f"

    @property
    def members(self) -> list[Member]:
        return [
            *[Member("begun", "the bridge's sums, less the next sample", True, self.channels, "NZ")]
            * self.prepares,
            *[Member("earlier_margin", "the margin before the latest refused sample")] * self.confirms,
            Member("last", "the sample before a missing one, accepted or made up", True, self.channels, "NZ"),
            Member("gap", "refused samples in a row"),
            Member("strain", "grows with refused samples, shrinks with accepted ones"),
            Member("margin", "on the alarm levels after a gap"),
            Member("blind", "whether too many samples were refused", flag=Flag.BLIND),
        ]

    @property
    def most_strain(self) -> int:
        return STRAIN * self.longest

    def lost(self, state: np.ndarray) -> bool:
        """Whether the present gap is more than the filter rides through."""
        return bool(state["gap"] > self.longest)

    def refuse(self, state: np.ndarray) -> np.ndarray | None:
        """Count a refused sample. Return the one before it, if that must now be made up."""
        strain, gap, margin = int(state["strain"]) + STRAIN, int(state["gap"]) + 1, int(state["margin"])
        state["strain"] = min(strain, self.most_strain + STRAIN)
        if strain > self.most_strain or gap > self.longest:
            state["gap"], state["margin"], state["blind"] = self.longest + 1, 0, 1
            return None
        state["gap"] = gap
        if self.confirms:
            state["earlier_margin"] = margin
        if gap == 1 and margin > BLIND_MARGIN:
            state["blind"] = 1
        kind = (gap - 1).bit_length()
        if gap == (1 << kind >> 1) + 1 and kind < len(self.margins):
            # Errors of separate gaps add as squares, and this is never below the root of their sum.
            added = self.margins[kind]
            state["margin"] = min(max(margin, added) + min(margin, added) // 2, LARGEST_MARGIN)
        if gap == 1:
            if self.confirms:
                state["last"] = state["accepted"]
            return None
        if self.forecast:
            state["last"] = self._guess(self.forecast, state, self.forecast.begin(state), state["last"])
        return state["last"].copy()

    def prepare(self, state: np.ndarray) -> None:
        """End a refused step that the filter rides through."""
        if self.bridge and self.prepares:
            state["begun"] = self.bridge.begin(state)

    def before(self, state: np.ndarray, w: np.ndarray) -> np.ndarray:
        """Return the last missing sample of the gap that ``w`` ends."""
        if confirms_onset(state):
            state["margin"] = state["earlier_margin"]  # it is no guess
            return state["spike"].copy()
        if self.bridge is None:
            return state["last"].copy()
        return self._guess(
            self.bridge, state, state["begun"] if self.prepares else self.bridge.begin(state), w
        )

    def _guess(self, inference: Inference, state: np.ndarray, begun: np.ndarray, w: np.ndarray) -> np.ndarray:
        guess, limits = inference.finish(begun, w), inference.limits
        if self.prepares:  # a test is quicker than a clip
            return guess if (np.abs(guess) <= limits).all() else state["last"].copy()
        return np.minimum(np.maximum(guess, -limits), limits)

    def margins_for(self, state: np.ndarray, count: int) -> np.ndarray | None:
        """Return the margin at each of so many accepted samples, and after them; None if there is none."""
        margin, fading = int(state["margin"]), list[int]()
        while margin and len(fading) <= count:
            fading.append(margin)
            margin = margin * self.fading >> FADING_BITS
        return np.append(fading, np.zeros(count + 1 - len(fading), int)) if fading else None

    def recover(self, state: np.ndarray, w: np.ndarray, margins: np.ndarray | None, history: History) -> None:
        """Follow accepted samples that the other stages have taken, given `margins_for` them."""
        if not self.confirms:
            leave(state, history, last=w)
        if state["strain"]:
            leave(state, history, strain=np.maximum(int(state["strain"]) - 1 - np.arange(len(w)), 0))
        if margins is not None:
            leave(state, history, margin=margins[1:])
        if state["blind"]:
            settling = history.of("settling", state, len(w)) != 0
            blind = settling if margins is None else settling | (margins[1:] > BLIND_MARGIN)
            leave(state, history, blind=np.logical_and.accumulate(blind))
