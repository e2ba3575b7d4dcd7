"""A probe: one step from a chosen state."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from fefgen.kernel.front.check import STRAYING_SAMPLES
from fefgen.kernel.kernel import Kernel
from fefgen.kernel.reference import Reference

Changes = tuple[tuple[int, float], ...]


@dataclass(frozen=True)
class Probe:
    """A step of a settled filter that is at rest but for ``changes``, and whose core is due to step.

    Each change is a slot and its raw value; slots number the channels, then the state's reals.
    ``scene`` sets counters of the state. ``held`` says whether the previous sample was the same,
    which in fixed point lets a channel move an estimate by single counts.
    """

    purpose: str
    changes: Changes
    scene: Mapping[str, int] = field(default_factory=dict)
    held: bool = False

    def counters(self, kernel: Kernel) -> dict[str, int]:
        """Return each member of the state that is no real. An array has the same value throughout."""
        scene = {
            "phase": kernel.decimation - 1,
            "straying": 1,
            "wary": 1,
            **kernel.initial,
            "calibrating": 0,
            **self.scene,
        }
        return {member.name: scene.get(member.name, 0) for member in kernel.members if not member.real}

    def setting(self, kernel: Kernel) -> tuple[np.ndarray, np.ndarray]:
        """Return the state and the sample."""
        sample, reference = kernel.offsets.copy(), Reference(kernel)
        for slot, value in self.changes:
            if slot < kernel.nz:
                sample[slot] = value
        if self.held:
            reference.init_at(sample)
        state = reference.state
        for name, first in slots_of(kernel).items():
            for slot, value in self.changes:
                if 0 <= slot - first < state[name].size:
                    state[name].flat[slot - first] = value
        for name, count in self.counters(kernel).items():
            state[name] = count
        return state, sample


def slots_of(kernel: Kernel) -> dict[str, int]:
    """Return the first slot of each real member in the state."""
    slots, first = {}, kernel.nz
    for member in kernel.members:
        if member.real:
            slots[member.name], first = first, first + max(member.length, 1)
    return slots


def past_limit(kernel: Kernel) -> float:
    """Return the lowest value of the first channel that is too high to be accepted."""
    return next_raw(kernel.highest[0], 1)


def next_raw(value: np.generic, direction: int) -> float:
    """Return the neighbouring raw value."""
    if isinstance(value, np.integer):
        return int(value) + direction
    return np.nextafter(value, type(value)(direction * np.inf)).item()  # type: ignore[call-overload]


def limit_probes(kernel: Kernel) -> Iterator[Probe]:
    check = kernel.front.check
    for band, name, scene in (check.reach, "limit", {}), (check.usual, "usual range", {"straying": 0}):
        for channel in range(kernel.nz if band else 0):
            assert band
            for limit, outward in (band.highest[channel], 1), (band.lowest[channel], -1):
                yield Probe(f"channel {channel} at its {name}", ((channel, limit.item()),), scene)
                yield Probe(
                    f"channel {channel} past its {name}", ((channel, next_raw(limit, outward)),), scene
                )
    if check.jump:
        slots = slots_of(kernel)
        halves = check.jump.highest // 2 if kernel.numbers.fixed else check.jump.highest / 2
        for channel, straying in product(range(kernel.nz), (0, STRAYING_SAMPLES)):
            limit = (halves if straying else check.jump.highest)[channel]
            for side, size in ("at", limit.item()), ("past", next_raw(limit, 1)):
                earlier = ((slots["accepted"] + channel, size * (-1) ** channel),)
                yield Probe(
                    f"channel {channel} {side} a jump of {limit:.3g}", earlier, {"straying": straying}
                )
        onset = (0, kernel.highest[0].item()), (slots["spike"], kernel.spreads[0].item())
        for gap, straying in product((1, 2), (STRAYING_SAMPLES - 1, STRAYING_SAMPLES)):
            scene = {"gap": gap, "straying": straying, "margin": 2, "earlier_margin": 1}
            yield Probe(
                f"a jump {STRAYING_SAMPLES + 1 - straying} after a spike, in a gap of {gap}", onset, scene
            )
