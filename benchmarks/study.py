"""The simulation study of Wan, Keviczky and Verhaegen: python -m benchmarks.study [--runs N] [--images DIR]

Prints the tables of docs/study.md and draws its pictures.
"""

import argparse
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from benchmarks import study_plots
from benchmarks.comparison import (
    METHODS,
    ORDERS,
    PAST,
    PASTS,
    Comparison,
    monte_carlo,
    order_sweep,
    ranking_causes,
)
from fefgen.base.arrays import Array
from fefgen.cli.output import say, say_table
from fefgen.plants.benchmarks import VTOL_SCENARIOS

SWEEP_SEEDS = 10

Errors = dict[tuple, Array]
"""RMSE of each seed, by (scenario, method, setting): infinite if unstable, NaN if refused."""


def gathered(task: Callable[[int], dict[tuple, float]], seeds: int) -> Errors:
    """Run a task for each seed, on every core."""
    lists = defaultdict(list)
    for result in Parallel(n_jobs=-1)(delayed(task)(seed) for seed in range(seeds)):
        for key, value in result.items():
            lists[key].append(value)
    return {key: np.array(values) for key, values in lists.items()}


def _median(errors: Array) -> str:
    """Return the median, in which a refusal counts as an unstable filter does."""
    median = np.median(np.where(np.isnan(errors), np.inf, errors))
    return f"{median:#.3g}" if np.isfinite(median) else "unstable"


def _spread(errors: Array) -> list[str]:
    finite = errors[np.isfinite(errors)]
    sizes = [f"{measure(finite):#.3g}" if len(finite) else "" for measure in (np.mean, np.median, np.std)]
    return [*sizes, str(np.isinf(errors).sum()), str(np.isnan(errors).sum())]


def _table(title: str, headings: Iterable[str], rows: Iterable[Iterable[str]]) -> None:
    say(title)
    say_table(list(headings), [list(row) for row in rows])
    say()


def print_tables(sweep: Errors, runs: Errors, causes: Errors) -> None:
    for scenario in VTOL_SCENARIOS:
        _table(
            f"Median RMSE against the order, {scenario}",
            ["Method", *map(str, ORDERS[::2])],
            ([method, *(_median(sweep[scenario, method, n]) for n in ORDERS[::2])] for method in METHODS),
        )
        _table(
            f"Monte Carlo runs, {scenario}",
            ["Method", "p", "Mean", "Median", "Deviation", "Unstable", "Refused"],
            ([method, str(p), *_spread(runs[scenario, method, p])] for method in METHODS for p in PASTS),
        )
    _table(
        "Monte Carlo runs in which Alg3 has the lower RMSE, actuators",
        ["Than", *(f"p = {past}" for past in PASTS)],
        (
            [rival, *(str(np.sum(runs["actuators", "Alg3", p] < runs["actuators", rival, p])) for p in PASTS)]
            for rival in ("Alg1", "Alg2")
        ),
    )
    _table(
        "Where Alg3's error comes from, and the fully automatic design (medians)",
        ["Figure", *VTOL_SCENARIOS],
        (
            [name, *(_median(causes[scenario, name]) for scenario in VTOL_SCENARIOS)]
            for name in dict.fromkeys(name for _, name in causes)
        ),
    )


def draw(sweep: Errors, runs: Errors, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    first = Comparison(0)
    for order in (8, 18):
        traces = {
            (scenario, method): first.trace(scenario, method, PAST, order)
            for scenario in VTOL_SCENARIOS
            for method in METHODS
            if method != "Alg3 joint"
        }
        study_plots.estimates(traces, first.runs["actuators"][1], order, folder / f"study-order-{order}.png")
    study_plots.against_order(sweep, folder / "study-orders.png")
    study_plots.boxes(runs, folder / "study-monte-carlo.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100, help="Monte Carlo runs for each p")
    parser.add_argument("--images", type=Path, default=Path(__file__).parents[1] / "docs" / "images")
    arguments, start = parser.parse_args(), time.perf_counter()
    if arguments.runs < 1:
        parser.error("--runs must be 1 or more")
    seeds = min(SWEEP_SEEDS, arguments.runs)
    with threadpool_limits(1):
        sweep, runs = gathered(order_sweep, seeds), gathered(monte_carlo, arguments.runs)
        print_tables(sweep, runs, gathered(ranking_causes, seeds))
        draw(sweep, runs, arguments.images)
    say(f"Drew the pictures in {arguments.images}. The study took {time.perf_counter() - start:.0f} s.")


if __name__ == "__main__":
    main()
