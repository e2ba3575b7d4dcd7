"""What the stages share: the members of ``NAME_state``, the outputs, a step's status, and the flags."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum, IntFlag

import numpy as np


class Status(IntEnum):
    """What a step returns, with the values of ``NAME_status``."""

    OK = 0
    SETTLING = 1
    BAD_INPUT = 2
    SATURATED = 3


class Flag(IntFlag):
    """The bits of ``NAME_flags``."""

    CALIBRATING = 1
    OUTSIDE_SCHEDULE = 2
    BLIND = 4
    UNEXPLAINED = 8


@dataclass(frozen=True)
class Member:
    """A member of ``NAME_state``: of ``NAME_real``, or else of ``uint32_t``.

    An array has a ``length``, which the C spells as the macro ``NAME_<extent>`` if it has one.
    ``NAME_flags`` sets the ``flag`` while the member is not zero.
    """

    name: str
    meaning: str
    real: bool = False
    length: int = 0
    extent: str = ""
    flag: Flag | None = None


Members = Callable[[str], np.ndarray]
"""Gives a member of the state by its name: one value, or one for each step."""


@dataclass(frozen=True)
class Output:
    """What the function ``NAME_<name>`` gives after a step: a ``uint32_t``, or a real for each fault.

    Attributes
    ----------
    noun, meaning, manual
        What messages call one value, what the FMU says of it, and the header's paragraphs on the function.
    faults
        The faults for which a real means something. A word has none.
    read, part
        How the reference computes it, and the template of the function's body. Without them it is the
        state's member of the same name.
    """

    name: str
    noun: str
    meaning: str
    manual: str
    faults: tuple[int, ...] = ()
    read: Callable[[Members], np.ndarray] | None = None
    part: str = ""

    @property
    def real(self) -> bool:
        return bool(self.faults)

    def of(self, members: Members) -> np.ndarray:
        return self.read(members) if self.read else members(self.name)


class History(dict[str, np.ndarray]):
    """The value of members after each step of a run. A member that is left out did not change.

    Unless it is ``full``, stages may also leave out what is costly and does not show in a `Trace`.
    """

    def __init__(self, full: bool) -> None:
        super().__init__()
        self.full = full

    def of(self, name: str, state: np.ndarray, steps: int) -> np.ndarray:
        """Return a member after each step, whether it changed or not."""
        return self[name] if name in self else np.repeat(state[name][None], steps, axis=0)


def leave(state: np.ndarray, history: History, **members: np.ndarray) -> None:
    """Note each member's value after every step, and store the last one in the state."""
    for name, values in members.items():
        history[name], state[name] = values, values[-1]
