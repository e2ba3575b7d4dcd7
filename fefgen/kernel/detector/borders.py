"""Pairs of neighbouring states from which a detector decides differently, found by bisection.

A constant that is only compared shows nowhere else. The search knows nothing of the rules: it moves one
member of a random state until some decision changes, and keeps a few pairs of each kind.
"""

import numpy as np

from fefgen.kernel.detector.scatter import Steps

_OCTAVES = 3
"""How far a member is moved, up or down."""

_OF_A_KIND = 12
"""Pairs that move the same member and change the same decision. Several rules may lie behind one."""


def borders(steps: Steps) -> tuple[Steps, Steps]:
    """Return the steps on one side of each border, and those on the other."""
    rng, other = np.random.default_rng(0), steps.only(steps.lanes.index)
    limits, count = steps.kernel.constants.limits, len(steps.lanes)
    names = [name for name, (real, _) in steps.lanes.layout.items() if real and name not in limits]
    moved = rng.integers(len(names), size=count)
    for index, name in enumerate(names):
        member = getattr(other.lanes, name)
        chosen = (moved == index) & (rng.random(member.shape) < rng.choice([0.5, 1], count))
        member *= np.where(chosen, 2 ** rng.uniform(-_OCTAVES, _OCTAVES, count), 1)

    decisions, members = _decisions(steps)
    changed = decisions != _decisions(other)[0]
    # Of the decisions that change in a lane, the one that changes in the fewest lanes is followed.
    rows = np.where(changed, changed.sum(axis=1, keepdims=True), count + 1).argmin(axis=0)
    kinds = np.where(changed.any(axis=0), members[rows] * len(names) + moved, -1)
    kept = np.concatenate(
        [np.flatnonzero(kinds == kind)[:_OF_A_KIND] for kind in np.unique(kinds[kinds >= 0])]
    )
    return _closed_in(steps.only(kept), other.only(kept), rows[kept])


def _decisions(steps: Steps) -> tuple[np.ndarray, np.ndarray]:
    """Return a row for each counter and for whether each real member moves; and the member of each row."""
    before, after, count = steps.lanes, steps.taken(), len(steps.lanes)
    rows = []
    for name, (real, shape) in before.layout.items():
        old, new = (getattr(lanes, name).reshape(-1, count) for lanes in (before, after))
        rows.append(new if not real else (new != old).any(axis=0)[None] if shape else np.sign(new - old))
    return np.vstack(rows), np.repeat(np.arange(len(rows)), list(map(len, rows)))


def _closed_in(near: Steps, far: Steps, rows: np.ndarray) -> tuple[Steps, Steps]:
    lanes = near.lanes.index
    middle, decided = near.only(lanes), _decisions(near)[0][rows, lanes]
    for _ in range(np.finfo(near.w.dtype).nmant + _OCTAVES + 2):
        middle.lanes.reals[:] = near.lanes.reals + (far.lanes.reals - near.lanes.reals) / 2
        same = _decisions(middle)[0][rows, lanes] == decided
        np.copyto(near.lanes.reals, middle.lanes.reals, where=same)
        np.copyto(far.lanes.reals, middle.lanes.reals, where=~same)
    return near, far
