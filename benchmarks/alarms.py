"""False alarms and detection on long simulations: python -m benchmarks.alarms"""

import numpy as np

import fefgen
from fefgen.cli.output import say_table
from fefgen.plants.benchmarks import PLANTS

CASES = [
    ("vtol", ("collective", "cyclic")),
    ("vtol", ("horizontal_speed", "vertical_speed")),
    ("vtol", ("collective", "vertical_speed")),
    ("tank", ("pump1", "pump2")),
    ("tank-nmp", ("pump1", "pump2")),
]
QUIET_SAMPLES = 2_000_000
STEPS = 50


def design_for(plant, faults, samples, rng, **options):
    channels = {"inputs": plant.inputs, "outputs": plant.outputs, "faults": faults}
    return fefgen.design(
        plant.experiment(samples, rng), names=plant.names, dt=plant.dt, **channels, **options
    )


def detection_lag(plant, design, index, rng):
    """Return the samples from crossing to alarm for twice the smallest step; inf for none or a wrong one."""
    fault, onset = design.faults[index], design.timing.settling + 100
    faults = np.zeros((onset + 500, len(plant.names)))
    faults[onset:, plant.names.index(fault.name)] = 2 * fault.smallest_step * rng.choice([-1, 1])
    result = fefgen.estimate(
        design, plant.run(rng.standard_normal((len(faults), len(plant.inputs))), rng, faults)
    )
    raised = result.raised[onset:]
    if not raised[:, index].any() or np.delete(raised, index, axis=1).any():
        return np.inf
    outputs = result.values[onset - design.delay :, index]
    return raised[:, index].argmax() - np.argmax(np.abs(outputs) > fault.threshold)


def row(name, faults, samples, rate, rng):
    plant = PLANTS[name]()
    design = design_for(plant, faults, samples, rng, false_alarm_rate=rate)
    quiet = fefgen.estimate(design, plant.experiment(QUIET_SAMPLES, rng))
    noise = np.sqrt(np.nanmean(quiet.values[design.timing.settling :] ** 2, axis=0))
    worst = max(sum(alarm.fault == fault for alarm in quiet.alarms) for fault in faults) / QUIET_SAMPLES
    smallest = max(fault.smallest_step / size for fault, size in zip(design.faults, noise, strict=True))
    cells = [
        name,
        " + ".join(faults),
        str(samples),
        f"{rate or 1e-5:g}",
        f"{worst / (rate or 1e-5):.2f}",
        f"{smallest:.1f}",
    ]
    if rate:
        return [*cells, ""]
    lags = [detection_lag(plant, design, index, rng) for index in range(len(faults)) for _ in range(STEPS)]
    return [*cells, f"{max(lags):.0f}"]


def main():
    rng = np.random.default_rng(0)
    settings = [(100_000, None), (2000, None), (100_000, 1e-3)]
    rows = [row(name, faults, samples, rate, rng) for name, faults in CASES for samples, rate in settings]
    header = ["plant", "faults", "log", "rate asked", "measured / asked", "smallest step / RMS", "worst lag"]
    say_table(header, rows)


if __name__ == "__main__":
    main()
