"""Single steps that take a detector through each branch of its blame, the slowest among them."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from fefgen.kernel.detector_v2.kernel import DetectorKernel
from fefgen.kernel.detector_v2.rehearsal import rehearsal
from fefgen.kernel.probes.detector import blaming
from fefgen.kernel.probes.probe import Probe
from fefgen.targets.episodes import Episode

_MOST_BLAMED = 4
"""Hypotheses that are blamed in the busiest steps. They differ in little but their kind."""


def blame_episodes(kernel: DetectorKernel) -> Iterator[Episode]:
    for act in rehearsal(kernel).acts:
        for step, (state, sample) in enumerate(act.moments):
            yield Episode("a fault that is acted out", sample[None], state=state, first=step)
    yield from _busiest(kernel)


def _busiest(kernel: DetectorKernel) -> Iterator[Episode]:
    """Every hypothesis is held and young, in a step that ends a gap, a blame or the calibration."""
    hypotheses, rng = kernel.fresh.blame.hypotheses, np.random.default_rng(1)
    thresholds = np.array([h.threshold for h in hypotheses])
    young = np.array([max(kernel.past - 1, h.onset, 1) for h in hypotheses])
    sizes = np.array([min(1.5, (1 + h.largest) / 2) for h in hypotheses])
    usual = kernel.front.check.usual or kernel.front.check.reach
    chosen = np.unique(np.linspace(0, len(hypotheses) - 1, _MOST_BLAMED).astype(int)).tolist()
    for blamed, evidence, calibrating, ending, far in product(
        [None, *chosen], (0.25, 64), (0, 1), (0, 64), (0, 1)
    ):
        scene = blaming(kernel, blamed or 0) | {"calibrating": calibrating, "gap": kernel.dropouts.fills}
        scene |= {"alarms": 0, "blamed": 0} if blamed is None else {}
        state, sample = Probe("", (), scene | {"ending_age": int(young[blamed or 0])}).setting(kernel)
        state["age"] = np.where(np.arange(len(young)) == blamed, kernel.past, young)
        # In loud noise the step's own evidence changes little, so that each hypothesis goes the longest way.
        state["noise"] = state["usual"] = 2.0**40
        state["size"] = sizes * (kernel.fresh.blame.gross if calibrating else 1)
        state["strength"] = evidence * thresholds * np.linspace(0.5, 1, len(young))
        state["match"], state["ending"] = state["size"] * state["strength"], ending * thresholds[blamed or 0]
        state["window"] = (
            kernel.spreads[:, None] * rng.integers(-8, 9, (kernel.nz, kernel.past)) / 8
        ).ravel()
        if far:
            sample[-1] = min(usual.highest[-1] + kernel.spreads[-1], kernel.highest[-1])
        yield Episode("the probe for a busy step", sample[None], state=state)
