"""Accepting or refusing a sample, and centring it. The C is in ``parts/front/check.c.j2``."""

from dataclasses import dataclass

import numpy as np

from fefgen.kernel.state import History, Member, leave

STRAYING_SAMPLES = 8
"""For so many samples after one that was far out, another is no spike: a signal may hover at the border."""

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
    """A sample is refused outside ``reach``, and when it is the first for a while outside ``usual``.

    An accepted one becomes ``w = z - offsets``, times ``gains`` in fixed point.
    """

    offsets: np.ndarray
    reach: Band
    usual: Band | None = None
    gains: np.ndarray | None = None

    @property
    def members(self) -> list[Member]:
        return [Member("straying", "counts down after a sample far from the usual")] if self.usual else []

    def accepts(self, state: np.ndarray, z: np.ndarray, history: History) -> np.ndarray:
        if self.usual is None:
            return self.reach.holds(z)
        near = self.usual.holds(z)
        if not state["straying"] and near.all():
            return near
        far, rows = self.reach.holds(z) & ~near, np.arange(len(z))
        before = int(state["straying"])
        expiry = np.maximum.accumulate(np.where(far, rows + STRAYING_SAMPLES, before - 1))
        straying = np.maximum(expiry - rows, 0)
        leave(state, history, straying=straying)
        return near | (far & (np.append(before, straying[:-1]) > 0))

    def centred(self, z: np.ndarray) -> np.ndarray:
        """Return ``w`` for accepted samples; in fixed point, in 64 bits."""
        if self.gains is not None:
            return (z.astype(np.int64) - self.offsets) * self.gains
        if z.ndim == 2 and len(z) % _SIDE_BY_SIDE == 0:
            return (z.reshape(-1, _SIDE_BY_SIDE * z.shape[1]) - np.tile(self.offsets, _SIDE_BY_SIDE)).reshape(
                z.shape
            )
        return z - self.offsets
