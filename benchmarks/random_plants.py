"""Automatic designs for seeded random plants: python -m benchmarks.random_plants [--plants 1000]

Each design is scored on a fresh run in which the faults really act on the plant and its controller.
The yardstick knows the model and may wait for ever: the Wiener smoother for random-walk faults, with
each fault's intensity set to what is best for the very fault signal that is scored.
"""

import argparse
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from joblib import Parallel, delayed
from scipy.linalg import block_diag, solve_discrete_are
from scipy.signal import lfilter

import fefgen
from fefgen.cli.output import say, say_table
from fefgen.plants.linear import LinearPlant, static_controller
from fefgen.synthesis.system import System
from fefgen.tuning.policy import GOOD

BURN_IN = 500
TEST_SAMPLES = 3000


def _dynamics(rng, order, largest):
    blocks = []
    while (left := order - sum(map(len, blocks))) > 0:
        radius = rng.uniform(0.2, largest)
        if left > 1 and rng.random() < 0.5:
            angle = rng.uniform(0.05, 1.5)
            blocks.append(
                radius * np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
            )
        else:
            blocks.append(np.array([[radius]]))
    return block_diag(*blocks)


def _observer_feedback(system, process, sensor, instant):
    """Return an LQG controller. An instant one acts on the same sample's outputs."""
    a, b, c, d = system.a, system.b, system.c, system.d
    cost = solve_discrete_are(a, b, np.eye(len(a)), 10 * np.eye(b.shape[1]))
    gain = np.linalg.solve(10 * np.eye(b.shape[1]) + b.T @ cost @ b, b.T @ cost @ a)
    covariance = solve_discrete_are(a.T, c.T, process, sensor)
    update = covariance @ c.T @ np.linalg.inv(c @ covariance @ c.T + sensor)
    if instant:
        keep, closed = np.eye(len(a)) - update @ c, a - b @ gain
        return System(closed @ keep, closed @ update, -gain @ keep, -gain @ update)
    return System(a - b @ gain - a @ update @ (c - d @ gain), a @ update, -gain, 0 * d.T)


def random_plant(rng):
    order, nu, ny = rng.integers(1, 13), rng.integers(1, 4), rng.integers(1, 5)
    closed, feedthrough = rng.random() < 0.5, rng.random() < 0.2
    a = _dynamics(rng, order, 1.08 if closed else 0.98)
    b, c, d = (rng.standard_normal(shape) for shape in [(order, nu), (ny, order), (ny, nu)])
    system = System(a, b, c, d * feedthrough)
    process, sensor = (np.eye(size) * 10 ** rng.uniform(-5, -1) for size in (order, ny))
    controller = static_controller(np.zeros((nu, ny)))
    if closed:
        controller = _observer_feedback(system, process, sensor, not feedthrough and rng.random() < 0.7)
    inputs, outputs = (tuple(f"{side}{i + 1}" for i in range(n)) for side, n in (("u", nu), ("y", ny)))
    return LinearPlant(system, process, sensor, controller, 1.0, inputs, outputs, np.zeros(nu))


def _excitation(rng, kind, samples, inputs):
    white = rng.standard_normal((samples, inputs))
    if kind == "steps":
        return np.sign(white[: samples // 5 + 1]).repeat(5, axis=0)[:samples]
    return lfilter([0.6], [1, -0.8], white, axis=0) if kind == "smooth" else white


def _fault_signals(count):
    k = np.arange(TEST_SAMPLES)[:, None]
    order = np.arange(count)
    return (
        (1 + 0.5 * np.sin(2 * np.pi * k / 100 + order)) * (k > TEST_SAMPLES / 3 + 150 * order) * (-1) ** order
    )


def yardstick(plant, columns, spread, signals):
    """Return each fault's least RMSE, in spreads. It uses none of fefgen's synthesis."""
    system, ny = plant.system, len(plant.outputs)
    mirrored = np.vstack([signals, signals[::-1]])
    angles = np.maximum(2 * np.pi * np.fft.rfftfreq(len(mirrored)), 1e-6)
    faults = np.fft.rfft(mirrored, axis=0)[:, :, None] / np.sqrt(len(mirrored))
    through = system.c @ np.linalg.inv(np.exp(1j * angles)[:, None, None] * np.eye(system.order) - system.a)
    noise = through @ plant.process_noise @ through.conj().mT + plant.sensor_noise
    effects = np.concatenate(
        [through @ system.b + system.d, np.broadcast_to(np.eye(ny), noise.shape)], axis=2
    )
    effects = effects[:, :, columns] * spread[columns]
    information = effects.conj().mT @ np.linalg.solve(noise, effects)

    def errors(exponents):
        prior = (2 * np.sin(angles / 2))[:, None, None] ** 2 * np.diag(10.0**-exponents)
        posterior = np.linalg.pinv(information + prior, rcond=1e-13, hermitian=True)
        variance = np.einsum("kij,kji->ki", posterior @ information, posterior).real
        return np.sqrt(np.abs(variance + np.abs(posterior @ prior @ faults)[:, :, 0] ** 2).mean(axis=0))

    grid = np.arange(-5.0, 0.1, 0.5)
    table = np.array([errors(np.full(len(columns), exponent)) for exponent in grid])
    return np.minimum(table.min(axis=0), errors(grid[table.argmin(axis=0)]))


@dataclass
class Outcome:
    """Errors are per fault, in spreads."""

    seed: int
    best: np.ndarray
    refusal: str = ""
    design: object = None
    promised: np.ndarray = field(default_factory=lambda: np.empty(0))
    measured: np.ndarray = field(default_factory=lambda: np.empty(0))

    @property
    def verdicts(self):
        return (
            [fault.verdict for fault in self.design.faults] if self.design else ["refused"] * len(self.best)
        )


def attempt(seed, **options):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng)
    nu, nz = len(plant.inputs), len(plant.names)
    columns = rng.choice(nz, rng.integers(1, min(len(plant.outputs), 3) + 1), replace=False).tolist()
    kind, samples = rng.choice(["white", "smooth", "steps"]), rng.choice([2000, 5000, 20_000])
    scale = 10 ** rng.uniform(-6, 6, nz)
    known = plant.run(_excitation(rng, kind, BURN_IN + samples, nu), rng)[BURN_IN:]
    spread = known.std(axis=0)
    offset = rng.uniform(-20, 20, nz) * spread

    signals, faults = _fault_signals(len(columns)), np.zeros((BURN_IN + TEST_SAMPLES, nz))
    faults[BURN_IN:, columns] = signals * spread[columns]
    unseen = plant.run(_excitation(rng, kind, len(faults), nu), rng, faults)[BURN_IN:]
    best = yardstick(plant, columns, spread, signals)
    channels = {"inputs": plant.inputs, "outputs": plant.outputs, "faults": [plant.names[c] for c in columns]}
    try:
        design = fefgen.design((known + offset) * scale, names=plant.names, **channels, **options)
    except fefgen.FefgenError as error:
        return Outcome(seed, best, refusal=str(error))
    units = (spread * scale)[columns]
    misses = fefgen.estimate(design, (unseen + offset) * scale).values / units - signals
    promised = np.array([fault.rmse for fault in design.faults]) / units
    return Outcome(seed, best, "", design, promised, np.sqrt(np.nanmean(misses[100:] ** 2, axis=0)))


def summarize(outcomes):
    designed = [outcome for outcome in outcomes if outcome.design]
    verdicts = np.concatenate([outcome.verdicts for outcome in outcomes])
    feasible = np.concatenate([outcome.best for outcome in outcomes]) <= GOOD
    radius = max(outcome.design.spectral_radius for outcome in designed)
    say(
        f"{len(outcomes)} plants, {len(outcomes) - len(designed)} refused; largest spectral radius "
        f"{radius:.7f}"
    )
    kinds = ["good", "fair", "poor", "refused"]
    groups = {"all": verdicts, "where the yardstick is good": verdicts[feasible]}
    rows = [
        [name, str(len(v)), *(f"{np.mean(v == kind):.1%}" for kind in kinds)] for name, v in groups.items()
    ]
    say_table(["faults", "count", *kinds], rows)

    best, promised, measured = (
        np.concatenate([getattr(outcome, name) for outcome in designed])
        for name in ("best", "promised", "measured")
    )
    usable = verdicts[verdicts != "refused"] != "poor"
    ratios = {
        "error / yardstick's, where that is good": (measured / best)[best <= GOOD],
        "error / promise, good or fair": (measured / promised)[usable],
        "error / promise, poor": (measured / promised)[~usable],
    }
    shares = [1, 10, 50, 90, 99, 100]
    rows = [[name, *(f"{q:.2f}" for q in np.percentile(r, shares))] for name, r in ratios.items() if len(r)]
    say_table(["percentile", *map(str, shares)], rows)
    kept = (measured / promised)[usable]
    say(
        f"Good or fair: {np.mean(kept > 2):.1%} above twice the promise, {np.mean(kept < 1 / 3):.1%} below "
        "a third"
    )
    for refusal, count in Counter(outcome.refusal for outcome in outcomes if outcome.refusal).items():
        say(f"{count} x {refusal}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=1000)
    summarize(Parallel(-1)(delayed(attempt)(seed) for seed in range(parser.parse_args().plants)))


if __name__ == "__main__":
    main()
