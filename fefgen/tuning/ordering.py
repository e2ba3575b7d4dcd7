"""Choice of the filter's order, by running each reduced and rounded filter."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.errors import CheckError
from fefgen.base.limits import MAX_ORDER
from fefgen.base.progress import Progress
from fefgen.identification.varx import Fit
from fefgen.tuning.candidate import Candidate, Synthesis, candidate
from fefgen.tuning.excerpt import WARM_UP, Excerpt
from fefgen.tuning.probe import rms
from fefgen.tuning.problem import Layout
from fefgen.tuning.search import Curve

_ORDERS = (
    1,
    2,
    3,
    4,
    5,
    6,
    8,
    10,
    12,
    14,
    16,
    18,
    20,
    24,
    28,
    32,
    40,
    48,
    56,
    64,
    80,
    96,
    128,
    160,
    192,
    256,
)
_NEAR_BEST = 1.03


@dataclass(frozen=True, eq=False)
class Family:
    """The filters of every order that follow from one fit."""

    layout: Layout
    fit: Fit
    synthesis: Synthesis

    def member(self, order: int) -> Candidate:
        return candidate(self.synthesis.filter(order), self.synthesis.delay, self.layout)

    def errors(self, order: int, excerpt: Excerpt) -> Array:
        """Return each fault's error on the validation parts, infinite if there is no stable filter."""
        try:
            member = self.member(order)
        except CheckError:
            return np.full(len(self.layout.columns), np.inf)
        noise = rms(member.fault_free(excerpt, excerpt.folds, self.fit.operating_point, WARM_UP))
        return np.nan_to_num(np.hypot(noise, member.tracking), nan=np.inf, posinf=np.inf)


def order_ladder(rank: int, most: int = MAX_ORDER) -> list[int]:
    top = max(1, min(rank, most))
    return [*(order for order in _ORDERS if order < top), top]


def choose_order(
    families: Sequence[Family], orders: Sequence[int], excerpt: Excerpt, progress: Progress
) -> tuple[int, Curve]:
    """Return the lowest order that is near the best for every fault, in every family.

    Asking it of two fits keeps an order from being chosen for the luck of one.
    """
    table = []
    for index, order in enumerate(orders):
        progress("Choosing the order", index / len(orders))
        table.append([family.errors(order, excerpt) for family in families])
    errors = np.hypot(table, 1e-4)
    # A family with no stable member has no say. The last one is the filter that ships.
    heard = np.isfinite(errors).all(axis=2).any(axis=0)
    with np.errstate(invalid="ignore"):
        best = errors[np.log(errors).sum(axis=2).argmin(axis=0), np.arange(len(families))]
        excess = (errors / best)[:, heard].max(axis=(1, 2), initial=1.0)
    excess = np.minimum(excess, 1e100)
    excess[~np.isfinite(errors[:, -1]).all(axis=1)] = np.inf
    chosen = int(np.argmax(excess <= max(_NEAR_BEST, excess.min())))
    return orders[chosen], Curve(tuple(orders), np.array(table)[:, -1])
