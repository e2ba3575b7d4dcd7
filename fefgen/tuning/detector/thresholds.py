"""From fault-free scores to thresholds, and to the false alarms that those would give."""

from dataclasses import dataclass

import numpy as np

from fefgen.base.arrays import Array
from fefgen.tuning.detector import policy


@dataclass(frozen=True, eq=False)
class Tail:
    """Each fault's highest score, and an exponential tail: ``rate`` a step passes ``level``.

    A sum of log-likelihoods has such a tail, with a scale of 1 in white noise and more in gusts.
    """

    peak: Array
    level: Array
    scale: Array
    rate: float
    steps: int

    @classmethod
    def of(cls, leads: Array) -> "Tail":
        """Take the leads of shape (steps, faults)."""
        blocks = np.array_split(leads, min(policy.PEAK_BLOCKS, len(leads)))
        peaks = np.sort([block.max(axis=0) for block in blocks], axis=0)
        level, above = peaks[(len(peaks) - 1) // 2], peaks[len(peaks) // 2 :]
        scale = np.maximum((above - level).mean(axis=0), 1.0)
        return cls(peaks[-1], level, scale, len(above) / len(leads), len(leads))

    def rates(self, thresholds: Array) -> Array:
        """Return each fault's false alarms a step."""
        return np.asarray(self.rate * np.exp(-np.maximum(thresholds - self.level, 0) / self.scale))

    def thresholds(self, rate: float | None = None, apart: np.ndarray | bool = False) -> Array:
        """Return thresholds that no score of the log passes, or that keep to ``rate`` a fault and step.

        The scores of those that are set ``apart`` raise no threshold but each other's.
        """
        peak, alike = self.peak, np.broadcast_to(apart, self.peak.shape)
        pooled = (peak <= policy.POOLED_PEAKS * peak[:, None]) & (alike <= alike[:, None])
        common = np.where(pooled, peak, 0).max(axis=1)
        least = policy.SCORE_MARGIN * common
        if rate is not None:
            asked = self.level + self.scale * np.log(self.rate / rate)
            least = asked if rate * self.steps >= 1 else np.maximum(asked, least)
        return np.maximum(least, policy.LEAST_SCORE)


def count_alarms(leads: Array, thresholds: Array) -> np.ndarray:
    """Count for each fault the separate runs of its lead that pass its threshold."""
    runs = np.cumsum(leads <= 0, axis=0)
    return np.array([len(np.unique(runs[leads[:, f] > limit, f])) for f, limit in enumerate(thresholds)])
