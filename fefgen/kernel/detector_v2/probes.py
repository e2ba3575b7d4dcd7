"""The probes of a detector: its taps, its signatures, and both sides of each border of the blame."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from fefgen.kernel.portable import power_of_two_below
from fefgen.kernel.probes.probe import Changes, Probe, past_limit, slots_of
from fefgen.kernel.reference import Reference

if TYPE_CHECKING:
    from fefgen.kernel.detector_v2.kernel import KernelV2

_MOST_BLAMED = 4
"""Hypotheses that are blamed in the busiest steps. They differ in little but their kind."""

_LOUD = 2.0**20
"""Times its threshold: evidence that no single step can outweigh."""


def detector_probes(kernel: "KernelV2") -> Iterator[Probe]:
    yield from _tap_probes(kernel)
    yield from _blame_probes(kernel)
    yield from _dropout_probes(kernel)
    if kernel.fresh.calibrating:
        length = kernel.fresh.to_calibrate
        for left in sorted({1, (length + 1) // 2, length}):
            yield Probe(f"the calibration with {left} to come", _nudge(kernel), {"calibrating": left})
        calm = changes_of(kernel, usual=0.0625), {"calibrating": 1}
        yield Probe("the least noise of a calibration", *calm)


def changes_of(kernel: "KernelV2", index: int = 0, **members: float) -> Changes:
    """Return the changes that set one element of each of these real members."""
    slots = slots_of(kernel)
    return tuple(
        (slots[name] + (index if kernel.state_dtype[name].shape else 0), kernel.nearest(value).item())
        for name, value in members.items()
    )


def blaming(kernel: "KernelV2", index: int) -> dict[str, int]:
    """Return the scene in which every hypothesis is ripe and old, and this one is blamed."""
    return _ripe(kernel) | {"blamed": index, "alarms": 1 << kernel.fresh.blame.hypotheses[index].fault}


def _ripe(kernel: "KernelV2") -> dict[str, int]:
    least = kernel.fresh.blame.least_steps
    return {"steps": least, "age": kernel.past, "ending_steps": least}


def _nudge(kernel: "KernelV2") -> Changes:
    return ((kernel.nz - 1, (kernel.offsets[-1] + kernel.spreads[-1]).item()),)


def _tap_probes(kernel: "KernelV2") -> Iterator[Probe]:
    """One large power of two at a time: each row of the residual is then a single tap, scaled exactly."""
    offsets = kernel.offsets.astype(np.float64)
    newest = kernel.nearest(offsets + power_of_two_below(kernel.highest - offsets)).tolist()
    places: list[tuple[str, Changes]] = [("", ())]
    if scale := kernel.fresh.scale:
        far = 2.0**12 / scale.per_half
        places = [
            (f" at the {end} end", changes_of(kernel, level=x)) for end, x in (("low", -far), ("high", far))
        ]
        yield Probe(
            "the level's first step", ((scale.column, newest[scale.column]),), {"settling": kernel.settling}
        )
        yield Probe(
            "the envelope's inside", (*changes_of(kernel, level=0.7 / scale.per_half), *_nudge(kernel))
        )
    for place, level in places:
        for channel in range(kernel.nz):
            yield Probe(f"the taps of channel {channel}{place}", ((channel, newest[channel]), *level))
            for lag in range(kernel.past):
                line = changes_of(kernel, channel * kernel.past + lag, window=kernel.peaks[channel])
                yield Probe(f"the taps of channel {channel}, lag {lag + 1}{place}", line + level)


def _blame_probes(kernel: "KernelV2") -> Iterator[Probe]:
    hypotheses, ripe = kernel.fresh.blame.hypotheses, _ripe(kernel)
    deaf = changes_of(kernel, noise=_LOUD, usual=_LOUD)  # so that the step's own evidence hardly counts

    def holding(index: int, size: float, thresholds: float = _LOUD) -> Changes:
        strength = thresholds * hypotheses[index].threshold
        return changes_of(kernel, index, match=size * strength, strength=strength, size=size)

    def rising(index: int, base: Changes) -> Callable[[float], Changes]:
        """At the stated size, a score is half the match."""
        return lambda thresholds: base + holding(index, 1, 2 * thresholds)[:2]

    for index, h in enumerate(hypotheses):
        scene, name = blaming(kernel, index), f"hypothesis {index}"
        yield from _border(kernel, Probe(f"the threshold of {name}", (), ripe), rising(index, deaf))
        yield Probe(f"the largest size of {name}", holding(index, 2 * h.largest), scene)
        for age in range(min(h.onset + 1, kernel.past), kernel.past + 1):
            changes = holding(index, 0.75, 2.0**-10) + _nudge(kernel)
            yield Probe(f"the signature of {name} at age {age}", changes, scene | {"age": age})

    blamed, rival = deaf + holding(0, 1), len(hypotheses) - 1
    ending = Probe("the end of a blame", (), blaming(kernel, 0))
    threshold = hypotheses[0].threshold
    yield from _border(kernel, ending, lambda share: blamed + changes_of(kernel, ending=share * threshold))
    yield Probe("a gross fault", deaf + holding(0, hypotheses[0].largest), blaming(kernel, 0))
    yield Probe("evidence that is too young", holding(0, 1), ripe | {"steps": max(ripe["steps"] - 2, 0)})
    yield Probe("the calmest noise", changes_of(kernel, usual=_LOUD))
    if hypotheses[rival].fault != hypotheses[0].fault:
        contested = rising(0, deaf + holding(rival, 1, 2)[:2])
        yield from _border(kernel, Probe("the lead over a rival", (), ripe), contested)
        yield from _border(kernel, replace(ending, purpose="a rival's takeover"), rising(rival, blamed))


def _border(kernel: "KernelV2", probe: Probe, changes: Callable[[float], Changes]) -> Iterator[Probe]:
    """Yield the probes for two neighbouring values, found by bisection, that leave different alarms."""
    reference, real = Reference(kernel), kernel.raw_dtype.type

    def alarms(value: float) -> int:
        reference.state, sample = replace(probe, changes=changes(value)).setting(kernel)
        return reference.step(sample)[2]

    low, high = 2.0**-8, 2.0**8
    below = alarms(low)
    while low < (middle := float(real((low + high) / 2))) < high:
        low, high = (middle, high) if alarms(middle) == below else (low, middle)
    for side, value in ("short of", low), ("past", high):
        yield replace(probe, purpose=f"just {side} {probe.purpose}", changes=changes(value))


def _dropout_probes(kernel: "KernelV2") -> Iterator[Probe]:
    """Each border between riding through, waiting, being blind and settling again."""
    gaps, refused, nudge = kernel.dropouts, ((0, past_limit(kernel)),), _nudge(kernel)
    for gap in sorted({0, 1, max(gaps.longest - 1, 0), gaps.longest, gaps.longest + 1}):
        yield Probe(f"refused sample {gap + 1} of a gap", refused, {"gap": gap})
        yield Probe(f"the end of a gap of {gap}", nudge, {"gap": gap})
    for missing in gaps.tolerated, gaps.tolerated + 1:
        yield Probe(f"a step that misses {missing}", nudge, {"missing": missing})
    for strain in gaps.most_strain - 1, gaps.most_strain:
        yield Probe(f"waiting under a strain of {strain}", nudge, {"waiting": 1, "strain": strain})
    for strain in 1, gaps.most_strain:
        yield Probe(f"evidence under a strain of {strain}", nudge, {"blind": 1, "strain": strain})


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
