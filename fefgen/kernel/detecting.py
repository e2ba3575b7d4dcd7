"""What a detector's kernel gives to those who emit and prove it, whatever its logic."""

from abc import abstractmethod
from collections.abc import Callable, Iterator

import numpy as np

from fefgen.base.arrays import Array
from fefgen.designs.design import Design
from fefgen.kernel.kernel import Kernel
from fefgen.kernel.probes.probe import Probe
from fefgen.kernel.rehearsal import Rehearsal

Spelling = Callable[[np.generic], str]
"""Gives a number as a constant of C."""


class DetectorKernel(Kernel):
    @abstractmethod
    def tables(self, literal: Spelling) -> dict[str, object]:
        """Return the variables that the templates in `parts` need."""

    @abstractmethod
    def probes(self) -> Iterator[Probe]:
        """Yield the steps that bring out each constant, for the self-test and verify."""

    @property
    @abstractmethod
    def rehearsal(self) -> Rehearsal:
        """The faults that the self-test acts out."""

    @abstractmethod
    def busy_steps(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the state and sample of further steps for verify, the slowest among them."""

    @abstractmethod
    def rounding_errors(self, design: Design, exact: Kernel) -> Array:
        """Return the fault, or for a loss the share, that would move the residual as far as rounding does.

        ``exact`` is in float64. The estimates cannot be compared, since a last bit may move a blame.
        """
