"""The probes of a detector: its taps, its signatures, and both sides of each border of the blame."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import permutations, product
from typing import TYPE_CHECKING

import numpy as np

from fefgen.kernel.probes.borders import border, changes_of
from fefgen.kernel.probes.detector import dropout_probes, nudged, tap_probes
from fefgen.kernel.probes.probe import Changes, Probe

if TYPE_CHECKING:
    from fefgen.kernel.detector_v2.kernel import KernelV2

_MOST_BLAMED = 4
"""Hypotheses that are blamed in the busiest steps. They differ in little but their kind."""

_SCATTERED_STEPS = 200
_LEVERS = 3
"""Further tries at each contested border, for verify alone."""

_LOUD = 2.0**20
"""Times its threshold: evidence that no single step can outweigh."""


def detector_probes(kernel: "KernelV2") -> Iterator[Probe]:
    yield from tap_probes(kernel, kernel.peaks, kernel.fresh.scale)
    yield from _blame_probes(kernel)
    yield from dropout_probes(kernel, kernel.dropouts)
    if kernel.fresh.calibrating:
        length = kernel.fresh.to_calibrate
        for left in sorted({1, (length + 1) // 2, length}):
            yield Probe(f"the calibration with {left} to come", nudged(kernel), {"calibrating": left})
        calm = changes_of(kernel, usual=0.0625), {"calibrating": 1}
        yield Probe("the least noise of a calibration", *calm)
        gross = min(kernel.fresh.blame.gross, kernel.fresh.blame.hypotheses[0].largest)
        held = _holding(kernel, 0, gross, 0.5 / (gross * gross)) + changes_of(kernel, noise=_LOUD)
        yield Probe("evidence at the calibration's end", held, _ripe(kernel) | {"calibrating": 1})


def blaming(kernel: "KernelV2", index: int) -> dict[str, int]:
    """Return the scene in which every hypothesis is ripe and old, and this one is blamed."""
    return _ripe(kernel) | {"blamed": index, "alarms": 1 << kernel.fresh.blame.hypotheses[index].fault}


def _ripe(kernel: "KernelV2") -> dict[str, int]:
    least = kernel.fresh.blame.least_steps
    return {"steps": least, "age": kernel.past, "ending_steps": least}


def _blame_probes(kernel: "KernelV2") -> Iterator[Probe]:
    hypotheses, ripe = kernel.fresh.blame.hypotheses, _ripe(kernel)
    deaf = changes_of(kernel, noise=_LOUD, usual=_LOUD)  # so that the step's own evidence hardly counts
    holding, rising = partial(_holding, kernel), partial(_rising, kernel)
    for index, h in enumerate(hypotheses):
        scene, name = blaming(kernel, index), f"hypothesis {index}"
        yield from border(kernel, Probe(f"the threshold of {name}", (), ripe), rising(index, deaf))
        yield Probe(f"the largest size of {name}", holding(index, 2 * h.largest), scene)
        for age in range(min(h.onset + 1, kernel.past), kernel.past + 1):
            changes = holding(index, 0.75, 2.0**-10) + nudged(kernel)
            yield Probe(f"the signature of {name} at age {age}", changes, scene | {"age": age})

    blamed = deaf + holding(0, 1)
    ending = Probe("the end of a blame", (), blaming(kernel, 0))
    threshold = hypotheses[0].threshold
    yield from border(kernel, ending, lambda share: blamed + changes_of(kernel, ending=share * threshold))
    yield Probe("a gross fault", deaf + holding(0, hypotheses[0].largest), blaming(kernel, 0))
    yield Probe("evidence that is too young", holding(0, 1), ripe | {"steps": max(ripe["steps"] - 2, 0)})
    yield Probe("the calmest noise", changes_of(kernel, usual=_LOUD))
    yield from _contests(kernel, 1.0)


def _contests(kernel: "KernelV2", lever: float) -> Iterator[Probe]:
    """The borders that a share or a factor sets. Its last bit shows for some levers, not for all."""
    hypotheses, deaf = kernel.fresh.blame.hypotheses, changes_of(kernel, noise=_LOUD, usual=_LOUD)
    for first, second in permutations((0, len(hypotheses) - 1)) if kernel.nf > 1 else ():
        rival = _holding(kernel, second, 1, 2 * lever)[:2]
        lead = Probe("the lead over a rival", (), _ripe(kernel))
        yield from border(kernel, lead, _rising(kernel, first, deaf + rival))
        takeover = Probe("a rival's takeover", (), blaming(kernel, first))
        yield from border(kernel, takeover, _rising(kernel, second, deaf + _holding(kernel, first, lever)))
    column, onset = kernel.fresh.modes[0].column, hypotheses[0].onset
    drive = changes_of(
        kernel, column * kernel.past + max(onset - 1, 0), window=lever * kernel.spreads[column]
    )
    loud = nudged(kernel, 16 * lever) + drive
    # A count that is too high stays only if the step is not heeded.
    scene = blaming(kernel, 0) | {"age": onset, "ending_steps": kernel.fresh.blame.least_steps + 1}
    for changes in (
        lambda size: loud + _holding(kernel, 0, size),
        lambda usual: loud + _holding(kernel, 0, lever) + changes_of(kernel, usual=usual),
    ):
        yield from border(kernel, Probe("a misfit that is heeded", (), scene), changes, "ending_steps", _LOUD)


def _holding(kernel: "KernelV2", index: int, size: float, thresholds: float = _LOUD) -> Changes:
    strength = thresholds * kernel.fresh.blame.hypotheses[index].threshold
    return changes_of(kernel, index, match=size * strength, strength=strength, size=size)


def _rising(kernel: "KernelV2", index: int, base: Changes) -> Callable[[float], Changes]:
    """At the stated size, a score is half the match."""
    return lambda thresholds: base + _holding(kernel, index, 1, 2 * thresholds)[:2]


def busy_steps(kernel: "KernelV2") -> Iterator[tuple[np.ndarray, np.ndarray]]:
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
        yield state, sample
    for lever in rng.uniform(1, 4, _LEVERS):
        yield from (probe.setting(kernel) for probe in _contests(kernel, lever))
    yield from (_scattered(kernel, rng) for _ in range(_SCATTERED_STEPS))


def _scattered(kernel: "KernelV2", rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A step from random evidence, whose many roundings show the last bits that round values hide."""
    hypotheses = kernel.fresh.blame.hypotheses
    count, blamed = len(hypotheses), int(rng.integers(len(hypotheses)))
    state, sample = Probe("", (), blaming(kernel, blamed) if rng.random() < 0.7 else _ripe(kernel)).setting(
        kernel
    )
    state["age"] = [rng.integers(min(h.onset + 1, kernel.past), kernel.past + 1) for h in hypotheses]
    state["size"], state["strength"], state["standing"] = 2 ** rng.uniform(-4, 4, (3, count))
    state["match"] = state["strength"] * rng.uniform(-1, 4, count)
    state["noise"], state["usual"], state["ending"] = 2 ** rng.uniform(-4, 12, 3)
    noise = kernel.spreads * rng.standard_normal((kernel.past + 1, kernel.nz)) * 2 ** rng.uniform(-10, 4)
    state["window"] = kernel.fresh.residual.entries(kernel.nearest(noise[1:])).T.ravel()
    if scale := kernel.fresh.scale:
        state["level"] = scale.middle + rng.uniform(-1, 1) / scale.per_half
    return state, kernel.nearest(sample + noise[0])
