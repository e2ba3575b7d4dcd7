"""A detector's constants, arranged as the tables of its C."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fefgen.base.arrays import bits
from fefgen.kernel.detecting import Spelling
from fefgen.kernel.detector.arithmetic import MIRROR
from fefgen.kernel.detector_v2.running import LEAST_SENSOR_GAIN

if TYPE_CHECKING:
    from fefgen.kernel.detector_v2.kernel import KernelV2

_RULES = {
    "per_output": "One over the number of outputs.",
    "outlier": "A residual with more than this many times the usual energy counts as one with just that.",
    "per_outlier": "One over the energy from which a residual in noise of unit variance is such an outlier.",
    "noise_smoothing": "The noise follows the unexplained variance by this share a step.",
    "calm": "The noise never falls below this share of the usual one.",
    "keep": "The share of its evidence that a hypothesis keeps at each step, so that no drift adds up.",
    "rival_share": "The share of the runner-up's score that is held against the leader.",
    "tenure": "To take the blame over, a rival must outscore the blamed fault by this factor.",
    "gross": "A fault of this size is blamed even during a calibration.",
    "release": "A blame ends when no fault fits better than one of this share of its size.",
    "ending_share": "The share of its threshold by which it must fit better.",
    "memory": "The blamed fault's size is averaged over this many thresholds of evidence.",
    "misfit_share": "A challenger may leave this share of the blamed fault's misfit unexplained.",
}


@dataclass(frozen=True)
class Rule:
    name: str
    meaning: str
    value: np.generic


@dataclass(frozen=True, eq=False)
class LossRow:
    column: int
    effects: np.ndarray
    constants: list[np.generic]
    own: np.ndarray


@dataclass(frozen=True, eq=False)
class HypothesisRow:
    constants: np.ndarray
    fault: int
    onset: int
    entry: int
    loss: bool
    opposite: bool


def tables(kernel: "KernelV2", literal: Spelling) -> dict[str, object]:
    """Return what the templates need to write a detector's step."""
    real, residual, blame = kernel.raw_dtype.type, kernel.fresh.residual, kernel.fresh.blame
    lossy, biased = residual.lossy.tolist(), np.flatnonzero(~residual.losses).tolist()
    # No command reaches a sensor within its own step, and the C need not multiply by those zeros.
    late = not residual.effects[0][:, lossy].any() and all(
        h.onset for h in blame.hypotheses if h.fault in lossy
    )
    return {
        "residual": residual,
        "blame": blame,
        "scale": kernel.fresh.scale,
        "first_age": int(late),
        "plain": list(zip(residual.plain.tolist(), residual.taps[1:].transpose(2, 1, 0), strict=True)),
        "losses": [
            LossRow(
                int(residual.columns[fault]),
                residual.effects[int(late) :, :, fault],
                [residual.mixes[fault], residual.rests[fault], residual.units[fault]],
                residual.own.get(fault, np.zeros(kernel.ny, real)),
            )
            for fault in lossy
        ],
        "biases": [(fault, np.add.accumulate(residual.effects[:, :, fault])) for fault in biased],
        "hypotheses": [
            HypothesisRow(
                np.array([h.sign * residual.sizes[h.fault], h.largest, h.threshold], real),
                h.fault,
                h.onset,
                entry=(lossy if h.fault in lossy else biased).index(h.fault),
                loss=h.fault in lossy,
                opposite=h.sign < 0,
            )
            for h in blame.hypotheses
        ],
        "rules": [Rule(name, meaning, real(getattr(blame, name))) for name, meaning in _RULES.items()],
        "newest_terms": [
            [literal(bias), *_products(taps, residual.plain, literal)]
            for bias, taps in zip(residual.biases, residual.taps[0], strict=True)
        ],
        "tap_terms": [
            [f"r{row}", *(f"(c->taps[{row}][{lag}] * w{lag + 1})" for lag in range(kernel.past))]
            for row in range(len(residual.biases))
        ],
        "dot_terms": [f"(a[{index}] * b[{index}])" for index in range(kernel.ny)],
        "mirror": sum(bits(np.array([MIRROR, 1], real)).tolist()),
        "least_sensor_gain": real(LEAST_SENSOR_GAIN),
    }


def _products(taps: np.ndarray, columns: np.ndarray, literal: Spelling) -> list[str]:
    """Most taps of the newest step are zero: the commands', the slope's, and half of the whitening."""
    return [
        f"{'-' * bool(tap < 0)}({literal(abs(tap))} * w[{column}])"
        for tap, column in zip(taps, columns, strict=True)
        if tap
    ]
