"""Other sizes than the stated one: how this detector meets them, and which the log would support."""

from collections.abc import Callable, Sequence

from fefgen.designs.design import FaultMode
from fefgen.tuning.detector import policy
from fefgen.tuning.detector.campaign import Campaign, Tally


def _capped(mode: FaultMode, size: float) -> float:
    return min(size, 1.0) if mode.kind == "loss" else size


def size_curve(campaign: Campaign, fault: int, stated: Tally) -> dict[float, Tally]:
    """Return the outcomes of one fault at rising sizes."""
    subject = campaign.trials.subject
    every = policy.VERDICT_TRIALS // policy.CURVE_TRIALS
    sizes = {_capped(subject.modes[fault], factor * subject.sizes[fault]) for factor in policy.SIZE_FACTORS}
    return {
        size: stated if size == subject.sizes[fault] else campaign.inject(fault, size, every=every)
        for size in sorted(sizes)
    }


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
    modes: Sequence[FaultMode],
    stated: Sequence[float],
    passed: Sequence[bool],
    campaign_for: Callable[[list[float]], Campaign],
) -> list[float | None]:
    """Design again for half or twice each size, until its trials fail or pass."""
    supported = [size if ok else None for size, ok in zip(stated, passed, strict=True)]
    sizes, searching = list(stated), set(range(len(modes)))
    for _ in range(policy.SIZE_OCTAVES):
        searching = {f for f in searching if passed[f] or _capped(modes[f], 2 * sizes[f]) > sizes[f]}
        if not searching:
            break
        for fault in searching:
            sizes[fault] = _capped(modes[fault], sizes[fault] * (0.5 if passed[fault] else 2))
        campaign = campaign_for(sizes)
        for fault in sorted(searching):
            works = campaign.inject(fault, sizes[fault], needed=policy.GOOD_FOUND).right >= policy.GOOD_FOUND
            if works:
                supported[fault] = sizes[fault]
            if works != passed[fault]:
                searching.remove(fault)
                sizes[fault] = supported[fault] or sizes[fault]
    return supported
