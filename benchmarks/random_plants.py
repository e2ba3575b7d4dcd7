"""Automatic designs for seeded random plants: python -m benchmarks.random_plants [--plants 1000]

Half of the logs are well excited, and the others are of the kinds that mislead a fit. Each design is
scored on fresh runs in which faults of several waveforms really act on the plant and its controller.
The yardstick knows the model and may wait for ever: the Wiener smoother for random-walk faults, with
each fault's intensity set to what is best for the very fault signal that is scored.
"""

import argparse
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from joblib import Memory, Parallel, delayed

import fefgen
from benchmarks.random_logs import KINDS, draw
from fefgen.cli.output import say, say_table
from fefgen.tuning.filter.policy import GOOD

VERDICTS = ("good", "fair", "poor", "refused")
TEST_SAMPLES = 3000


def _waveforms(count, speed):
    """Return faults in spreads, by name. Time runs in samples of the plant's ordinary rate."""
    k, order = np.arange(TEST_SAMPLES * speed)[:, None] / speed, np.arange(count)
    since = k - TEST_SAMPLES / 3 - 150 * order
    shapes = {
        "period 100": 1 + 0.5 * np.sin(2 * np.pi * k / 100 + order),
        "period 20": 1 + 0.5 * np.sin(2 * np.pi * k / 20 + order),
        "step": 1.0,
        "ramp": since / 1500,
        "on and off": since % 400 < 200,
    }
    return {name: shape * (since > 0) * (-1.0) ** order for name, shape in shapes.items()}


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
    """Errors are per fault, in spreads. ``errors`` has them for each waveform.

    ``missed`` says whether a step of twice the smallest raised no alarm, and ``false_alarms``
    whether one rose before it.
    """

    seed: int
    kind: str
    best: np.ndarray
    refusal: str = ""
    design: object = None
    promised: np.ndarray = field(default_factory=lambda: np.empty(0))
    errors: dict = field(default_factory=dict)
    missed: np.ndarray = field(default_factory=lambda: np.empty(0))
    false_alarms: np.ndarray = field(default_factory=lambda: np.empty(0))

    @property
    def measured(self):
        return self.errors["period 100"]

    @property
    def verdicts(self):
        return (
            [fault.verdict for fault in self.design.faults] if self.design else ["refused"] * len(self.best)
        )


def attempt(seed, kind="excited", **options):
    rng = np.random.default_rng(seed)
    case = draw(rng, kind)
    plant, columns, speed, spread = case.plant, case.columns, case.speed, case.known.std(axis=0)
    waveforms = _waveforms(len(columns), speed)
    best = yardstick(plant, columns, spread, waveforms["period 100"])
    channels = {"inputs": plant.inputs, "outputs": plant.outputs, "faults": [plant.names[c] for c in columns]}
    try:
        design = fefgen.design(
            case.logged(case.known), names=plant.names, **channels, **case.options | options
        )
    except fefgen.FefgenError as error:
        return Outcome(seed, kind, best, refusal=str(error))

    units, errors = (spread * case.scale)[columns], {}
    for name, signals in waveforms.items():
        estimates = fefgen.estimate(design, case.faulty_log(rng, signals * spread[columns])).values
        errors[name] = np.sqrt(np.nanmean((estimates / units - signals)[100 * speed :] ** 2, axis=0))
    onset = max(1000 * speed, min(design.timing.settling * design.decimation, len(case.known)) + 100)
    missed, false_alarms = np.ones((2, len(columns)), dtype=bool)
    for index, fault in enumerate(design.faults):
        step = np.zeros((onset + 1000 * speed, len(columns)))
        step[onset:, index] = (
            2 * (fault.smallest_step or 0) / case.scale[columns[index]] * rng.choice([-1, 1])
        )
        raised = fefgen.estimate(design, case.faulty_log(rng, step)).raised[:, index]
        missed[index], false_alarms[index] = not raised[onset:].any(), raised[:onset].any()
    promised = np.array([fault.rmse for fault in design.faults]) / units
    return Outcome(seed, kind, best, "", design, promised, errors, missed, false_alarms)


def kind_of(seed):
    return "excited" if seed % 2 == 0 else KINDS[1:][seed // 2 % (len(KINDS) - 1)]


def _joined(outcomes, value):
    return np.concatenate([np.empty(0), *map(value, outcomes)])


def _verdict_row(name, verdicts):
    return [
        name,
        str(len(verdicts)),
        *(f"{np.sum(verdicts == v) / max(len(verdicts), 1):.1%}" for v in VERDICTS),
    ]


def _promise_row(name, outcomes):
    """Count the good and fair faults, and those of them that break a promise."""
    designed = [outcome for outcome in outcomes if outcome.design]
    usable = _joined(designed, lambda o: np.array(o.verdicts) != "poor") > 0
    worst = _joined(designed, lambda o: np.max(list(o.errors.values()), axis=0) / o.promised)
    broken = _joined(designed, lambda o: o.missed), _joined(designed, lambda o: o.false_alarms), worst > 3
    return [name, str(usable.sum()), *(f"{flags[usable].sum():.0f}" for flags in broken)]


def summarize(outcomes):
    designed = [outcome for outcome in outcomes if outcome.design]
    radius = max(outcome.design.spectral_radius for outcome in designed)
    say(f"{len(outcomes)} plants, {len(outcomes) - len(designed)} refused; largest radius {radius:.7f}")
    groups = {kind: group for kind in KINDS if (group := [o for o in outcomes if o.kind == kind])}
    verdicts = {kind: np.concatenate([o.verdicts for o in group]) for kind, group in groups.items()}
    for kind in {"excited", "rounded", "fast"} & set(groups):
        feasible = _joined(groups[kind], lambda o: o.best) <= GOOD
        verdicts[f"{kind}, where the yardstick is good"] = verdicts[kind][feasible]
    say_table(["log", "faults", *VERDICTS], [_verdict_row(*item) for item in sorted(verdicts.items())])
    header = ["log", "good or fair", "missed", "false alarm", "above 3 promises on some waveform"]
    say_table(header, [_promise_row(*item) for item in (groups | {"all": outcomes}).items()])

    excited = [outcome for outcome in designed if outcome.kind == "excited"]
    ratios = {
        "excited: error / yardstick's": _joined(excited, lambda o: (o.measured / o.best)[o.best <= GOOD])
    }
    cases = [("excited", excited, "period 100"), *(("all", designed, name) for name in designed[0].errors)]
    for label, group, name in cases:
        ratios[f"{label}: error / promise, {name}"] = _joined(
            group, lambda o, name=name: (o.errors[name] / o.promised)[np.array(o.verdicts) != "poor"]
        )
    shares = [1, 10, 50, 90, 99, 100]
    rows = [
        [
            name,
            *(f"{q:.2f}" for q in np.percentile(r, shares)),
            *(f"{np.mean(c):.1%}" for c in (r < 1 / 3, r > 2, r > 3)),
        ]
        for name, r in ratios.items()
        if len(r)
    ]
    say_table(["percentile", *map(str, shares), "under 1/3", "over 2", "over 3"], rows)
    for refusal, count in Counter(outcome.refusal for outcome in outcomes if outcome.refusal).items():
        say(f"{count} x {refusal}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=-1, help="processes; by default one for each core")
    parser.add_argument("--store", help="a folder in which outcomes are kept, so that a run can be resumed")
    parser.add_argument(
        "--kinds", nargs="+", choices=KINDS, default=KINDS, help="run only these of the plants"
    )
    given = parser.parse_args()
    seeds = [seed for seed in range(given.plants) if kind_of(seed) in given.kinds]
    stored = delayed(Memory(given.store, verbose=0).cache(attempt))
    summarize(Parallel(given.jobs)(stored(seed, kind_of(seed)) for seed in seeds))


if __name__ == "__main__":
    main()
