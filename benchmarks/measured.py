"""Errors on measured logs, beside the paper's method: python -m benchmarks.measured [--every-channel]

A filter is designed on the first 70 % of a log, for one fault. On the remaining N rows the fault
sigma (1 + 0.5 sin(2 pi k / 100)) is injected for k > N/3, sigma being the channel's standard
deviation in the design rows. The score is RMSE / sigma from k = 100. Answering zero scores about 0.9.
"""

import argparse
from dataclasses import dataclass

import numpy as np

import fefgen
from benchmarks.folders import DATA
from fefgen.cli.output import say, say_table

REQUIRED = {
    "mirror": {"u1": 0.05, "y1": 0.05},
    "glass_furnace": {"u1": 0.28, "u2": 0.20, "y2": 0.12},
    "winding": {"u2": 0.40, "y1": 0.22, "y2": 0.22},
}
HARD = ("citation", "tclab", "pump")


@dataclass(frozen=True)
class Record:
    values: np.ndarray
    inputs: int
    dt: float

    @property
    def names(self):
        outputs = self.values.shape[1] - self.inputs
        return [f"u{i + 1}" for i in range(self.inputs)] + [f"y{i + 1}" for i in range(outputs)]


def load(name, data=DATA):
    folder = data / name
    if name == "mirror":
        parts = [np.load(folder / f"{side}_100mV_train.npy")[:, :, 0, 0] for side in "uy"]
        return Record(np.hstack(parts), 3, 1 / 6400)
    if name == "glass_furnace":
        return Record(np.loadtxt(folder / "glassfurnace.dat")[:, 1:], 3, 1.0)
    if name == "winding":
        return Record(np.loadtxt(folder / "winding.dat"), 5, 0.1)
    if name == "citation":
        files = "delta_a", "delta_r", "Ahrs1_bRollRate", "Ahrs1_bYawRate", "Ahrs1_Roll"
        return Record(
            np.column_stack([np.loadtxt(folder / f"{f}.txt")[10_000:42_000] for f in files]), 2, 0.1
        )
    if name == "tclab":
        return Record(np.loadtxt(folder / "data.txt", delimiter=",", skiprows=1)[:, 1:5], 2, 1.0)
    return Record(
        np.loadtxt(folder / "anomaly-free.csv", delimiter=";", skiprows=1, usecols=range(1, 9)), 0, 1.0
    )


def trial(record, fault, **options):
    """Return the design, its promise and its score, both in units of sigma."""
    names, split = record.names, int(0.7 * len(record.values))
    known, unseen = record.values[:split], record.values[split:].copy()
    channels = {"inputs": names[: record.inputs], "outputs": names[record.inputs :]}
    design = fefgen.design(known, names=names, dt=record.dt, faults=fault, **channels, **options)
    column, k = names.index(fault), np.arange(len(unseen))
    sigma = known[:, column].std()
    truth = sigma * (1 + 0.5 * np.sin(2 * np.pi * k / 100)) * (k > len(k) / 3)
    unseen[:, column] += -truth if column < record.inputs else truth
    error = fefgen.estimate(design, unseen).values[:, 0] - truth
    return design, design.faults[0].rmse / sigma, np.sqrt(np.nanmean(error[100:] ** 2)) / sigma


def _paper_score(record, fault):
    try:
        return f"{trial(record, fault, method='hankel')[2]:.3g}"
    except fefgen.FefgenError:
        return "refused"


def _row(name, record, fault):
    design, promise, score = trial(record, fault)
    options = design.options
    chosen = (
        options.past,
        options.feedthrough,
        options.noise_floor,
        options.delay,
        options.bandwidth,
        design.order,
    )
    return design, [
        name,
        fault,
        f"{score:.3f}",
        f"{promise:.3f}",
        design.faults[0].verdict,
        *map(str, chosen),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--every-channel", action="store_true", help="try each channel of the three hard logs"
    )
    header = [
        "log",
        "fault",
        "score",
        "promise",
        "verdict",
        "past",
        "feedthrough",
        "floor",
        "delay",
        "bandwidth",
        "order",
    ]
    rows, causes = [], []
    if parser.parse_args().every_channel:
        for name in HARD:
            record = load(name)
            for fault in record.names:
                design, row = _row(name, record, fault)
                rows.append(row)
                causes += [f"{name} {fault}: {cause}" for cause in [design.faults[0].cause] if cause]
    else:
        header += ["required", "hankel"]
        for name, faults in REQUIRED.items():
            record = load(name)
            for fault, required in faults.items():
                rows.append([*_row(name, record, fault)[1], str(required), _paper_score(record, fault)])
    say_table(header, rows)
    for cause in causes:
        say(cause)


if __name__ == "__main__":
    main()
