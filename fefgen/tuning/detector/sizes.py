"""Other sizes than the stated one: how this detector meets them, and which the log would support."""

from collections.abc import Sequence

from fefgen.designs.design import FaultMode
from fefgen.tuning.detector import policy
from fefgen.tuning.detector.campaign import Campaign, Series, Tally


def _capped(mode: FaultMode, factor: float) -> float:
    return min(factor, 1 / mode.way.amount) if mode.way.is_share else factor


def size_curves(campaign: Campaign, larger: Sequence[float]) -> list[dict[float, Tally]]:
    """Return each fault's outcomes at rising sizes. One that falls short is also tried at the ``larger``."""
    modes, every = campaign.trials().design.modes, policy.VERDICT_TRIALS // policy.CURVE_TRIALS
    curves: list[dict[float, Tally]] = [{} for _ in modes]
    series = [
        Series(fault, factor, 1 if factor == 1 else every, follow=factor == 1)
        for fault, mode in enumerate(modes)
        for factor in sorted({_capped(mode, factor) for factor in policy.SIZE_FACTORS})
    ]
    for one, tally in zip(series, campaign.inject(series), strict=True):
        curves[one.fault][one.factor * modes[one.fault].way.amount] = tally
    for fault, (curve, stated) in enumerate(zip(curves, (mode.way.amount for mode in modes), strict=True)):
        if curve[stated].right < policy.FAIR_FOUND:
            series = [Series(fault, size / stated, follow=True) for size in larger]
            curve.update(zip(larger, campaign.inject(series), strict=True))
    return [dict(sorted(curve.items())) for curve in curves]


def vouched_size(curve: dict[float, Tally], stated: float, larger: Sequence[float]) -> float:
    """Return the stated size; or, if too few of that are named, the least larger one with the best verdict.

    The detector stays as it is. One built for the larger size would be all but blind to the stated one.
    """
    sizes = larger if curve[stated].right < policy.FAIR_FOUND else ()
    grades = policy.GOOD_FOUND, policy.FAIR_FOUND
    return next((size for least in grades for size in sizes if curve[size].right >= least), stated)


def smallest_found(curve: dict[float, Tally]) -> float | None:
    """Return the size from which on faults are found as a good verdict promises."""
    smallest = None
    for size, tally in reversed(curve.items()):
        if tally.right >= policy.GOOD_FOUND:
            smallest = size
        elif smallest is not None:
            break
    return smallest


def smallest_supported(
    campaign: Campaign, passed: Sequence[bool], floors: Sequence[float]
) -> list[float | None]:
    """Try detectors for smaller or larger sizes, until the trials fail or pass, or it is below its floor.

    If no larger size would be good, the first that would be fair has to do.
    """
    modes, every = campaign.trials().design.modes, policy.VERDICT_TRIALS // policy.SUPPORT_TRIALS
    supported = [mode.way.amount if ok else None for mode, ok in zip(modes, passed, strict=True)]
    ladders = [
        [size for size in _ladder(mode, down=ok) if size >= floor]
        for mode, ok, floor in zip(modes, passed, floors, strict=True)
    ]
    while sizes := {fault: ladder.pop(0) for fault, ladder in enumerate(ladders) if ladder}:
        factors = {fault: size / modes[fault].way.amount for fault, size in sizes.items()}
        series = [Series(fault, factor, every, watched=factor) for fault, factor in factors.items()]
        for (fault, size), tally in zip(sizes.items(), campaign.inject(series), strict=True):
            works = tally.right >= policy.GOOD_FOUND
            if works or (supported[fault] is None and tally.right > policy.FAIR_FOUND):
                supported[fault] = size
            if works != passed[fault]:
                ladders[fault].clear()
    return supported


def _ladder(mode: FaultMode, *, down: bool) -> list[float]:
    """Return the sizes beyond the stated one: an octave apart, and closer for a loss of over half."""
    stated = mode.way.amount
    sizes = [stated * (0.5 if down else 2.0) ** (octave + 1) for octave in range(policy.SIZE_OCTAVES)]
    if mode.way.is_share:
        sizes = [*(size for size in sizes if size < min(policy.LARGE_LOSSES)), *policy.LARGE_LOSSES]
    return sorted((size for size in sizes if (size < stated if down else size > stated)), reverse=down)
