"""Tables that merge topics, in which an empty cell means that the row belongs to another topic."""

from collections.abc import Iterator

import numpy as np

from fefgen.base.arrays import Array
from fefgen.logs.storage.store import Store

_SAMPLED_STEPS = 20_000
_FOREIGN_SHARE = 0.2  # Of a channel's empty cells. The rest may lie in its pauses.


def foreign_rows(store: Store, column: int) -> tuple[int, int]:
    """Count a column's empty cells that lie where none of its samples is due, and all its empty cells."""
    usual = _usual_step(store, column)
    foreign = filled = 0
    for steps, between in _own_steps(store, column):
        foreign += int(between[(steps >= 0) & (steps < 1.5 * usual)].sum())
        filled += len(steps)
    return foreign, len(store) - filled - 1


def has_own_rate(store: Store, column: int) -> bool:
    """Tell a column that fills only its own rows from one that lost samples."""
    foreign, empty = foreign_rows(store, column)
    return foreign > _FOREIGN_SHARE * empty


def _own_steps(store: Store, column: int) -> Iterator[tuple[Array, Array]]:
    """Yield the steps between a column's samples, and how many rows lie within each."""
    last, done = np.empty((0, 2)), 0
    for block in store.blocks():
        own = np.flatnonzero(~np.isnan(block[:, column]))
        marks = np.concatenate([last, np.column_stack([block[own, 0], done + own])])
        last, done = marks[-1:], done + len(block)
        yield np.diff(marks[:, 0]), np.diff(marks[:, 1]) - 1


def _usual_step(store: Store, column: int) -> float:
    found = np.empty(0)
    for steps, _ in _own_steps(store, column):
        found = np.concatenate([found, steps[steps > 0]])[:_SAMPLED_STEPS]
        if len(found) == _SAMPLED_STEPS:
            break
    return float(np.median(found)) if len(found) else 0.0


def own_rows(store: Store) -> Store:
    """Drop the rows of other topics from stored rows of time, channels and place, if there are any."""
    kept, marks = Store(store.width), Store(2)
    for block in store.blocks():
        blank = np.isnan(block[:, 1:-1]).all(axis=1)
        marks.append(np.column_stack([block[:, 0], np.where(blank, np.nan, 0)]))
    if not foreign_rows(marks, 1)[0]:
        return store
    for block in store.blocks():
        kept.append(block[~np.isnan(block[:, 1:-1]).all(axis=1)])
    return kept
