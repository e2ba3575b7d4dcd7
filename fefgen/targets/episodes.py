"""Episodes, the unit of work of the C driver: a way to start the filter, then samples to step through."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fefgen.kernel.kernel import Kernel
from fefgen.kernel.reference import Reference

UNWRITTEN = 0xA5
"""Results are filled with this byte beforehand, so that a value which the C leaves out shows."""

_INIT, _INIT_AT, _RESUME = range(3)


@dataclass(frozen=True, eq=False)
class Episode:
    """Raw samples to run after ``init``, after ``init_at(at)``, or from ``state``.

    ``first`` is the number by which messages call the first step.
    """

    title: str
    samples: np.ndarray
    at: np.ndarray | None = None
    state: np.ndarray | None = None
    first: int = 0


class Machine(Protocol):
    """Something that runs the compiled driver, for about ``batch_terms`` multiply-adds at a time."""

    batch_terms: int

    def play(self, episodes: np.ndarray, samples: np.ndarray, result_bytes: int) -> tuple[int, bytes]:
        """Call the driver on packed episodes. Return its value and the results that it wrote."""


def result_dtype(kernel: Kernel) -> np.dtype:
    """Return the layout of ``struct driver_result``."""
    members = [("state", kernel.state_dtype), ("f", kernel.raw_dtype, (kernel.nf,))]
    outputs = [(output.name, kernel.output_dtype(output)) for output in kernel.outputs]
    return np.dtype([*members, ("status", np.uint32), *outputs], align=True)


def play(machine: Machine, kernel: Kernel, episodes: Sequence[Episode]) -> list[np.ndarray]:
    """Return what the C gives for each episode: a result for the start, and one for each step."""
    members = [("state", kernel.state_dtype), ("sample", kernel.raw_dtype, (kernel.nz,))]
    packed = np.zeros(
        len(episodes), np.dtype([*members, ("start", np.uint32), ("steps", np.uint32)], align=True)
    )
    for record, episode in zip(packed, episodes, strict=True):
        record["start"], record["steps"] = _INIT, len(episode.samples)
        if episode.at is not None:
            record["start"], record["sample"] = _INIT_AT, episode.at
        if episode.state is not None:
            record["start"], record["state"] = _RESUME, episode.state
    stops = np.cumsum(packed["steps"] + 1).tolist()
    samples = np.concatenate([episode.samples for episode in episodes], dtype=kernel.raw_dtype)
    _, results = machine.play(packed, samples, stops[-1] * result_dtype(kernel).itemsize)
    return np.split(np.frombuffer(results, result_dtype(kernel)), stops[:-1])


def passes_self_test(machine: Machine) -> bool:
    """Run ``NAME_selftest``, which the driver does when it has no episodes."""
    return machine.play(np.zeros(0), np.zeros(0), 0)[0] == 1


def expect(reference: Reference, episode: Episode) -> np.ndarray:
    """Return the results that the C must give, and leave the reference at the episode's end."""
    dtype = result_dtype(reference.kernel)
    results = np.full((len(episode.samples) + 1) * dtype.itemsize, UNWRITTEN, np.uint8).view(dtype)
    if episode.state is not None:
        reference.state = episode.state
    elif episode.at is not None:
        reference.init_at(episode.at)
    else:
        reference.init()
    results["state"][0], at_start = reference.state, reference.outputs
    trace = reference.run(episode.samples, keep_states=True)
    results["state"][1:], results["f"][1:], results["status"][1:] = trace.states, trace.f, trace.status
    for name, values in trace.outputs.items():
        results[name][0], results[name][1:] = at_start[name], values
    return results
