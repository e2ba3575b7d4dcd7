"""Single steps that take a detector through each branch of its blame, the slowest among them."""

from collections.abc import Iterator

from fefgen.kernel.detecting import DetectorKernel
from fefgen.targets.episodes import Episode


def blame_episodes(kernel: DetectorKernel) -> Iterator[Episode]:
    for act in kernel.rehearsal.acts:
        for step, (state, sample) in enumerate(act.moments):
            yield Episode("a fault that is acted out", sample[None], state=state, first=step)
    for state, sample in kernel.busy_steps():
        yield Episode("the probe for a busy step", sample[None], state=state)
