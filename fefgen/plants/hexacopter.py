"""A hexacopter, whose allocation can be told which rotors have lost thrust."""

import numpy as np
from scipy.optimize import lsq_linear

from fefgen.base.arrays import Array
from fefgen.plants.multirotor import Multirotor

_PRIORITIES = np.array([1.0, 3.0, 3.0, 0.1])
"""Of thrust, roll, pitch and yaw. With one rotor dead, the other five cannot always give all four."""
_NEAR_HOVER = 0.01
"""The pull of each command towards hover. It only settles what the demands leave open."""


class Hexacopter(Multirotor):
    """Left to its fixed mixer, it falls out of its route once a rotor dies."""

    def __init__(self, seed: int = 0) -> None:
        super().__init__(seed, rotors=6)
        self._losses = np.zeros(len(self.inputs))
        self._weights = _PRIORITIES / np.linalg.norm(self._effect, axis=1)

    def reallocate(self, losses: Array) -> None:
        """From now on, allow for each rotor's having lost this share of its thrust."""
        self._losses = losses

    def _allocate(self, demand: Array) -> Array:
        """With a loss, solve the weighted least-squares allocation within the rotors' range.

        A failed rotor is not switched off: its command keeps the evidence of the failure in sight.
        """
        if not self._losses.any():
            return super()._allocate(demand)
        rotors = len(self.inputs)
        effect = self._weights[:, None] * self._effect * (1 - self._losses)
        matrix = np.vstack([effect, _NEAR_HOVER * np.eye(rotors)])
        wanted = np.append(self._weights * demand, np.full(rotors, _NEAR_HOVER))
        return np.asarray(lsq_linear(matrix, wanted, (0, self.strongest), "bvls").x)
