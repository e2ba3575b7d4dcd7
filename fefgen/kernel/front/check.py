"""Accepting or refusing a sample, and centring it. The C is in ``parts/front/check.c.j2``."""

from dataclasses import dataclass

import numpy as np

from fefgen.kernel.state import History, Member, leave

STRAYING_SAMPLES = 8
"""For so many samples after one that was far out or jumped, another is no spike: a signal may oscillate."""

_SIDE_BY_SIDE = 64
"""Samples that are taken as one row, since NumPy is quicker on a few long rows than on many short ones."""


@dataclass(frozen=True, eq=False)
class Band:
    """The raw values from ``lowest`` to ``highest`` of each channel, inclusive.

    In floating point the C tests the same by a magnitude: that of the sample against ``radius``, if the
    band is ``centred`` after subtracting the operating point.
    """

    lowest: np.ndarray
    highest: np.ndarray
    radius: np.ndarray | None = None
    centred: bool = False

    def holds(self, z: np.ndarray) -> np.ndarray:
        """Return for each row whether every channel lies inside."""
        with np.errstate(invalid="ignore"):
            if len(z) > _SIDE_BY_SIDE and self._holds_all(z):
                return np.ones(len(z), bool)
            return np.asarray(((z >= self.lowest) & (z <= self.highest)).all(axis=1))

    def _holds_all(self, z: np.ndarray) -> bool:
        whole = z[: len(z) // _SIDE_BY_SIDE * _SIDE_BY_SIDE].reshape(-1, _SIDE_BY_SIDE * z.shape[1])
        ends = np.vstack([whole.min(axis=0), whole.max(axis=0)]).reshape(-1, z.shape[1])
        ends = np.vstack([ends, z[-_SIDE_BY_SIDE:]])
        return bool((ends.min(axis=0) >= self.lowest).all() and (ends.max(axis=0) <= self.highest).all())


@dataclass(frozen=True, eq=False)
class Check:
    """A sample is refused outside ``reach``, and as a spike when it is the first for a while to stray.

    An accepted one becomes ``w = z - offsets``, times ``gains`` in fixed point. It strays if ``w`` less the
    last accepted one is outside ``jump``, or in format version 2 if ``z`` is outside ``usual``.

    With both, ``usual`` is only a short cut for the C: it is so narrow that no move within it is a jump.
    """

    offsets: np.ndarray
    reach: Band
    usual: Band | None = None
    gains: np.ndarray | None = None
    jump: Band | None = None

    @property
    def members(self) -> list[Member]:
        if self.jump is None:
            return [Member("straying", "counts down after a sample far from the usual")] if self.usual else []
        return [
            Member("accepted", "the latest accepted sample", True, len(self.offsets), "NZ"),
            Member("spike", "the latest sample that was refused for its jump", True, len(self.offsets), "NZ"),
            Member("straying", "counts down after a jump"),
            Member("confirmed", "whether the latest two samples both jumped"),
            *[Member("wary", "not 0 after an unusual sample, or a jump")] * bool(self.usual),
        ]

    def start_at(self, state: np.ndarray, z: np.ndarray) -> None:
        if self.jump:
            state["accepted"] = self.centred(z)
            if self.usual:
                state["wary"] = not self.usual.holds(z[None])[0]

    def accepts(self, state: np.ndarray, z: np.ndarray, history: History) -> np.ndarray:
        if self.jump:
            accepted = self._accepts_jumps(self.jump, state, z, history)
            if self.usual:
                usual = np.append(state["gap"] == 0, accepted[:-1]) & self.usual.holds(z)
                leave(state, history, wary=np.where(usual, history.of("straying", state, len(z)), 1))
            return accepted
        if self.usual is None:
            return self.reach.holds(z)
        near = self.usual.holds(z)
        if not state["straying"] and near.all():
            return near
        far = self.reach.holds(z) & ~near
        return near | (far & (_count_down(state, far, history) > 0))

    def _accepts_jumps(self, jump: Band, state: np.ndarray, z: np.ndarray, history: History) -> np.ndarray:
        accepted = self.reach.holds(z)
        rows = np.flatnonzero(accepted)
        w = np.vstack([state["accepted"], self.centred(z if len(rows) == len(z) else z[rows])])
        far = ~jump.holds(w[1:] - w[:-1])
        if len(rows) == len(z) and not (history.full or state["straying"] or far.any()):
            state["accepted"] = w[-1]
            return accepted
        jumps, pending = np.zeros(len(z), bool), far.tobytes()
        index, last, jumped = 0, w[0], int(state["straying"]) - STRAYING_SAMPLES - 1
        while 0 <= index < len(rows):
            row = rows[index]
            # Right after a jump half as much counts, or noise would unconfirm an onset at the border.
            if jump.holds((w[index + 1, None] - last) * (2 if row == jumped + 1 else 1))[0]:
                index = pending.find(1, index + 1)
                last = w[index]
            else:
                jumps[row], accepted[row] = True, row - jumped <= STRAYING_SAMPLES
                index, last, jumped = index + 1, w[index + 1] if accepted[row] else last, row

        def latest(chosen: np.ndarray, name: str) -> np.ndarray:
            return np.vstack([state[name], w[1:][chosen[rows]]])[np.cumsum(chosen)]

        confirmed = jumps & (_count_down(state, jumps, history) == STRAYING_SAMPLES)
        samples = {"accepted": latest(accepted, "accepted"), "spike": latest(jumps & ~accepted, "spike")}
        leave(state, history, confirmed=confirmed, **samples)
        return accepted

    def centred(self, z: np.ndarray) -> np.ndarray:
        """Return ``w`` for accepted samples; in fixed point, in 64 bits."""
        if self.gains is not None:
            return (z.astype(np.int64) - self.offsets) * self.gains
        if z.ndim == 2 and len(z) % _SIDE_BY_SIDE == 0:
            return (z.reshape(-1, _SIDE_BY_SIDE * z.shape[1]) - np.tile(self.offsets, _SIDE_BY_SIDE)).reshape(
                z.shape
            )
        return z - self.offsets


def _count_down(state: np.ndarray, strays: np.ndarray, history: History) -> np.ndarray:
    """Return ``straying`` before each sample."""
    before, rows = int(state["straying"]), np.arange(len(strays))
    expiry = np.maximum.accumulate(np.where(strays, rows + STRAYING_SAMPLES, before - 1))
    leave(state, history, straying=np.maximum(expiry - rows, 0))
    return np.append(before, history["straying"][:-1])


def confirms_onset(state: np.ndarray) -> bool:
    """Whether the sample that ends a gap shows that ``spike``, the one before, began a new level."""
    return "confirmed" in (state.dtype.names or ()) and bool(state["confirmed"])
