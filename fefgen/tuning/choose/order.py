"""Choice of the filter's order, by running each reduced and rounded filter."""

from collections.abc import Sequence

import numpy as np

from fefgen.base.limits import MAX_ORDER
from fefgen.base.progress import Progress
from fefgen.tuning import policy
from fefgen.tuning.trials.candidate import Family
from fefgen.tuning.trials.folds import Excerpt
from fefgen.tuning.trials.scoring import Curve


def order_ladder(rank: int, most: int = MAX_ORDER) -> list[int]:
    top = max(1, min(rank, most))
    return [*(order for order in policy.ORDERS if order < top), top]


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
    chosen = int(np.argmax(excess <= max(policy.NEAR_BEST_ORDER, excess.min())))
    return orders[chosen], Curve(tuple(orders), np.array(table)[:, -1])
