"""Single steps from chosen states, which between them expose every bit of every constant.

In an ordinary signal the last bit of a small coefficient is lost in its sum, and no estimate ever
lands exactly on a threshold. A probe moves one or two values away from rest so that they show.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fefgen.kernel.kernel import FixedKernel, Kernel, Status
from fefgen.kernel.portable import power_of_two_below
from fefgen.kernel.reference import Reference

_ATTEMPTS = 400


@dataclass(frozen=True)
class Probe:
    """A step of a settled filter that is at rest but for ``changes``.

    Each change is a slot and its raw value; slots number the channels, then the states.
    ``raised`` says whether every alarm is raised beforehand, and ``held`` whether the previous
    sample was the same, which in fixed point lets a channel move an estimate by single counts.
    """

    purpose: str
    changes: tuple[tuple[int, float], ...]
    raised: bool = False
    held: bool = False

    def setting(self, kernel: Kernel) -> tuple[np.ndarray, np.ndarray]:
        """Return the state and the sample."""
        slots = _rest(kernel)
        for slot, value in self.changes:
            slots[slot] = value
        state = np.zeros((), kernel.state_dtype)
        state["x"] = slots[kernel.nz :]
        state["alarms"] = 2**kernel.nf - 1 if self.raised else 0
        if self.held and isinstance(kernel, FixedKernel):
            state["previous"] = kernel.centred(slots[: kernel.nz])
        return state, slots[: kernel.nz]


def probes(kernel: Kernel) -> list[Probe]:
    """Return the probes of a kernel's offsets, coefficients, limits and alarm levels."""
    columns = list(_column_probes(kernel))
    return [
        Probe("rest", ((0, kernel.offsets[0].item()),)),
        *columns,
        *_limit_probes(kernel),
        *_level_probes(kernel, columns),
    ]


def _rest(kernel: Kernel) -> np.ndarray:
    return np.append(kernel.offsets, np.zeros(kernel.order, kernel.raw_dtype))


def _next(value: np.generic, direction: int) -> float:
    """Return the neighbouring raw value."""
    if isinstance(value, np.integer):
        return int(value) + direction
    return np.nextafter(value, type(value)(direction * np.inf)).item()  # type: ignore[call-overload]


def _column_probes(kernel: Kernel) -> Iterator[Probe]:
    """One large power of two at a time: each sum is then a single coefficient, scaled exactly."""
    offsets = kernel.offsets.astype(np.float64)
    inputs = kernel.nearest(offsets + power_of_two_below(kernel.highest - offsets))
    for channel, value in enumerate(inputs.tolist()):
        yield Probe(f"coefficients of channel {channel}", ((channel, value),))
    for state, value in enumerate(kernel.state_peaks.tolist()):
        yield Probe(f"coefficients of state {state}", ((kernel.nz + state, value),))


def _limit_probes(kernel: Kernel) -> Iterator[Probe]:
    for channel in range(kernel.nz):
        for limit, outward in (kernel.highest[channel], 1), (kernel.lowest[channel], -1):
            yield Probe(f"channel {channel} at its limit", ((channel, limit.item()),))
            yield Probe(f"channel {channel} past its limit", ((channel, _next(limit, outward)),))


def _level_probes(kernel: Kernel, columns: list[Probe]) -> Iterator[Probe]:
    """Estimates exactly on each alarm level, and one bit above it."""
    aim = _Aim(kernel, columns)
    for fault in range(kernel.nf):
        for name, levels in ("threshold", kernel.thresholds), ("release level", kernel.releases):
            for place, target in ("at", levels[fault].item()), ("past", _next(levels[fault], 1)):
                if changes := aim.at(fault, target):
                    yield Probe(
                        f"fault {fault} {place} its {name}", changes, levels is kernel.releases, held=True
                    )


class _Aim:
    """Finds two values that put an estimate exactly on a target: one to come near, one to trim."""

    def __init__(self, kernel: Kernel, columns: list[Probe]) -> None:
        self._kernel = kernel
        self._reference = Reference(kernel)
        self._rest = _rest(kernel).astype(np.float64)
        self._room = np.array([probe.changes[0][1] for probe in columns]) - self._rest
        # A small part of the room, so that no fixed-point estimate saturates.
        nudges = self._room / 1024
        moved = [self._estimates((self._change(slot, nudge),)) for slot, nudge in enumerate(nudges)]
        self._slopes = (moved - self._estimates(())) / np.where(nudges, nudges, np.inf)[:, None]

    def at(self, fault: int, target: float) -> tuple[tuple[int, float], ...]:
        """Return the changes; none if no two values can give this estimate."""
        slopes = self._slopes[:, fault]
        strongest = np.argsort(-np.abs(slopes) * self._room, kind="stable")
        slots = [int(slot) for slot in strongest if slopes[slot]]
        for attempt in range(_ATTEMPTS if slots else 0):
            near, trim = slots[attempt % min(2, len(slots))], slots[-1 - attempt // 2 % len(slots)]
            changes: tuple[tuple[int, float], ...] = ()
            distance = target * (1 - attempt / 4096) / slopes[near]
            for _ in range(2):
                changes = (self._change(near, distance),)
                distance += (target * (1 - attempt / 4096) - self._estimates(changes)[fault]) / slopes[near]
            miss = target - self._estimates(changes)[fault]
            if miss and near != trim:
                changes += (self._change(trim, miss / slopes[trim]),)
            if self._estimates(changes)[fault] == target:
                return changes
        return ()

    def _change(self, slot: int, distance: float) -> tuple[int, float]:
        room = self._room[slot]
        # Keep to values that the filter can hold, which are never near the subnormal range.
        floor = self._kernel.least_states[slot - self._kernel.nz] if slot >= self._kernel.nz else 0.0
        distance = min(max(distance, -room), room) if abs(distance) >= floor else 0.0
        return slot, self._kernel.nearest(self._rest[slot] + distance).item()

    def _estimates(self, changes: tuple[tuple[int, float], ...]) -> np.ndarray:
        self._reference.state, sample = Probe("", changes, held=True).setting(self._kernel)
        f, status, _ = self._reference.step(sample)
        return f.astype(np.float64) * (status != Status.BAD_INPUT)
