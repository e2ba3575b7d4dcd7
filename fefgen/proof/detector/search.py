"""Picks from many random steps the few that verify takes. It knows none of the detector's rules."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from functools import lru_cache
from itertools import combinations, groupby, product
from typing import NamedTuple

import numpy as np

from fefgen.kernel.detector.constants import Constants
from fefgen.kernel.detector.kernel import DetectorKernel
from fefgen.kernel.detector.tables import Field, Table
from fefgen.proof.detector.scatter import Scatter, rescaled
from fefgen.proof.detector.steps import Steps

_PAIRS_FOR_A_THRESHOLD, _LEAST_PAIRS = 150, 5000
_PAIRS_FOR_ONE_OUTPUT = 20_000
"""One output seldom tells two faults apart, so a step that blames is rarer. Each is also cheaper."""
_PLAIN_STEPS = 1000
"""These are taken as they were drawn."""
_BUSY_DRAWS, _BUSY_STEPS = 3000, 400
_HALVINGS = 24
"""Of the way between two steps, which then lie as close as float32 allows."""
_SLIGHT, _GROSS = 2.0**-21, 4.0
"""A constant is changed by this share, which is a few roundings of float32; or by this factor."""
_GENERATIONS, _PARENTS = 2, 4000
_LOWERED, _RAISED, _CLEARED = 1, 2, 3
_FEW_LANES = 4
"""If fewer notice a slight change, they may do so by a rounding that a tenth's change does not repeat."""
_SUSPECTS = 400
"""At most so many of the steps that notice a field are tried on each of its parts."""


class _Change(NamedTuple):
    """A factor on a part of one field. A count loses one instead."""

    table: Table
    field: Field
    part: tuple[int, ...]
    factor: float

    def made(self, c: Constants) -> Constants:
        values, table = self.field.values.copy(), copy(self.table)
        old = values[self.part]
        values[self.part] = np.maximum(old - 1, 0) if values.dtype.kind == "i" else old * self.factor
        table.show(self.field.name, values)
        return replace(c, **{table.name: table})  # type: ignore[arg-type]


@lru_cache(maxsize=1)
def chosen_steps(kernel: DetectorKernel) -> Steps:
    """Return plain random steps, one for each rare outcome, and one that notices each constant."""
    c = kernel.constants
    thresholds = c.nf * (len(c.views.labels or ()) + 1)
    count = max(_PAIRS_FOR_A_THRESHOLD * thresholds, _PAIRS_FOR_ONE_OUTPUT if c.ny == 1 else _LEAST_PAIRS)
    first, second = Scatter(kernel, count).pairs()
    pool, rng = Steps.joined([_borders(first, second), first]), np.random.default_rng(0)
    chosen = Steps.joined([first.only(np.arange(_PLAIN_STEPS)), pool.only(_varied(pool))])
    missed = [change for change in _slight_changes(c) if len(chosen.changed_by(change.made(c))) < _FEW_LANES]
    for generation in range(1, _GENERATIONS + 1):
        found, missed = _witnesses(pool, missed)
        chosen = Steps.joined([chosen, pool.only(found)])
        if generation == _GENERATIONS or not len(near := _near(pool, missed)):
            break
        # Where a gross change shows, a border is near. Those steps are the parents of the next pool.
        first = pool.only(near)
        pool = _borders(first, replace(first, lanes=rescaled(c, first.lanes, rng)))
    return chosen


@lru_cache(maxsize=1)
def busy_steps(kernel: DetectorKernel) -> Steps:
    """Return the steps that change the most members of a busy state, each in its own way."""
    steps, _ = Scatter(kernel, _BUSY_DRAWS, busy=True).pairs()
    changes = _changes(steps)
    # Clearing a member follows a decision, which is more work than moving it.
    work = (changes != 0).sum(axis=0) + (changes == _CLEARED).sum(axis=0)
    firsts = np.unique(changes, axis=1, return_index=True)[1]
    return steps.only(firsts[np.argsort(-work[firsts], kind="stable")[:_BUSY_STEPS]])


def _borders(first: Steps, second: Steps) -> Steps:
    """Return the steps on both sides of a decision, for each pair that leaves some counter different.

    A constant that is only compared shows nowhere else.
    """
    counts = first.outcome[0].counts
    differs = counts != second.outcome[0].counts
    if not len(lanes := np.flatnonzero(differs.any(axis=0))):
        return first
    counter = (differs * np.random.default_rng(0).random(differs.shape)).argmax(axis=0)[lanes]
    first, second, before = first.only(lanes), second.only(lanes), counts[counter, lanes]
    low, width = np.zeros(len(lanes)), 1.0
    for _ in range(_HALVINGS):
        width /= 2
        after, _ = first.toward(second, low + width).taken()
        low += width * (after.counts[counter, after.index] == before)
    return Steps.joined([first.toward(second, low), first.toward(second, low + width)])


def _changes(steps: Steps) -> np.ndarray:
    """Return how each step changes each member, or 0 if it does not."""
    ways = []
    for name in steps.lanes.layout:
        old, new = (
            np.abs(getattr(s, name)).reshape(-1, len(s)).sum(axis=0) for s in (steps.lanes, steps.outcome[0])
        )
        ways.append(np.select([new == old, new == 0, new > old], [0, _CLEARED, _RAISED], _LOWERED))
    return np.array(ways, np.uint8)


def _varied(steps: Steps) -> np.ndarray:
    """Return a lane for each way in which two members change together, or one with the suspect."""
    ways = [*_changes(steps).astype(int), steps.outcome[0].suspect]
    firsts = [np.unique(a + (_CLEARED + 1) * b, return_index=True)[1] for a, b in combinations(ways, 2)]
    return np.unique(np.concatenate(firsts))


def _slight_changes(c: Constants) -> Iterator[_Change]:
    """A row's values for one fault act together, so one step shows them all."""
    for table in c.tables:
        for field in table.fields:
            axes = (table.labels is not None) + (field.extents[:1] == ("NF",))
            shares = (-_SLIGHT, _SLIGHT) if field.values.dtype.kind == "f" else (-_SLIGHT,)
            for share, part in product(shares, np.ndindex(field.values.shape[:axes])):
                if field.values[part].any():
                    yield _Change(table, field, part, 1 + share)


def _noticing(pool: Steps, changes: list[_Change], factor: Callable[[float], float]) -> Iterator[np.ndarray]:
    """Yield for each change, with another factor, some lanes that notice it."""
    c = pool.kernel.constants
    for _, group in groupby(changes, lambda change: (id(change.field), change.factor)):
        parts = [change._replace(factor=factor(change.factor)) for change in group]
        lanes = pool.changed_by(parts[0]._replace(part=parts[0].part if len(parts) == 1 else ()).made(c))
        suspects = pool.only(lanes := lanes[:_SUSPECTS])
        for change in parts:
            yield lanes[suspects.changed_by(change.made(c))] if len(parts) > 1 and len(lanes) else lanes


def _witnesses(pool: Steps, changes: list[_Change]) -> tuple[np.ndarray, list[_Change]]:
    """Return a lane that notices each change, or else a tenth; and the changes that no lane notices."""
    exact = list(_noticing(pool, changes, lambda factor: factor))
    missed = [change for change, lanes in zip(changes, exact, strict=True) if not len(lanes)]
    rare = [change for change, lanes in zip(changes, exact, strict=True) if len(lanes) < _FEW_LANES]
    rough = _noticing(pool, rare, lambda factor: 1.1 if factor > 1 else 0.9)
    return np.unique(
        np.concatenate([pool.lanes.index[:0], *(lanes[:1] for lanes in (*exact, *rough))])
    ), missed


def _near(pool: Steps, changes: list[_Change]) -> np.ndarray:
    """Return equally many lanes for each change that they notice if it is gross. A lane may come often."""
    noticing = _noticing(pool, changes, lambda factor: _GROSS if factor > 1 else 1 / _GROSS)
    found = [lanes for lanes in noticing if len(lanes)]
    return np.concatenate(
        [pool.lanes.index[:0], *(np.resize(lanes, _PARENTS // len(found)) for lanes in found)]
    )
