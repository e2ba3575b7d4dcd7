"""Choice of the VARX order for the paper's method, which has no delay or bandwidth to choose."""

from dataclasses import replace

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.errors import FefgenError
from fefgen.designs.design import Options
from fefgen.tuning.filter import policy
from fefgen.tuning.filter.choose.order import orders_to_try
from fefgen.tuning.filter.trials.scoring import first_near_best
from fefgen.tuning.filter.trials.setup import Setup


def choose_for_paper(setup: Setup, given: Options, feedthrough: bool) -> Options:
    options = replace(given, feedthrough=feedthrough, noise_floor=given.noise_floor or 0.0, bandwidth="full")
    if given.past:
        return options
    longest, pasts = setup.pasts[-1], [past for past in setup.pasts if past <= policy.PAPER_MOST_PAST]
    excerpt = setup.excerpt(longest)
    factor, sample = (
        setup.factors(longest).without(excerpt.folds[-1]),
        setup.sample(longest, excerpt.folds[-1]),
    )

    def errors(past: int) -> Array:
        setup.progress("Trying models", pasts.index(past) / len(pasts))
        try:
            family = setup.family(factor, replace(options, past=past), sample)
        except FefgenError:
            return np.full(len(setup.layout.columns), np.inf)
        table = np.array([family.errors(order, excerpt) for order in orders_to_try(family, options)])
        return table[first_near_best(table, 1.0)]

    table = np.array([errors(past) for past in pasts])
    # Where nothing works, a middling model gives the most telling refusal.
    return replace(
        options, past=pasts[first_near_best(table) if np.isfinite(table).any() else len(pasts) // 2]
    )
