"""The words in which a design's checks are written."""

from collections.abc import Iterable

import numpy as np

from fefgen.base.errors import InputError
from fefgen.designs.stages import Matrix

MAX_STEPS = 2**24
"""Of anything that a detector counts. Up to here float32 counts exactly."""

LEAST_SMOOTHING = 1e-7
"""A smaller share of a change is lost in float32."""


def demand(condition: bool | np.bool_, complaint: str) -> None:
    if not condition:
        raise InputError(complaint)


def is_table(matrix: Matrix, rows: int, columns: int) -> bool:
    return [len(row) for row in matrix] == [columns] * rows and bool(np.isfinite(matrix).all())


def all_within(values: Iterable[float], least: float, most: float) -> bool:
    return all(least <= value <= most for value in values)
