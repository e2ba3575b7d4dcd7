"""Speed and memory, each beside a peer in the same run: python -m benchmarks.speed [--long]

--long adds the logs of 1 and 10 million rows, which take some minutes and 2 GB of scratch space.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from scipy.signal import dlsim

import fefgen
from fefgen.cli.output import say_table
from fefgen.estimation import runner
from fefgen.kernel.build import build_kernel
from fefgen.kernel.reference import Reference
from fefgen.plants.benchmarks import VTOL_SCENARIOS, vtol
from fefgen.plants.multirotor import IMU, Multirotor, fly
from fefgen.targets.library import Library

PLANT = vtol()
FAULTS = VTOL_SCENARIOS["actuators"]
FEFGEN = [sys.executable, "-m", "fefgen"]


def fastest(work, repeats=5):
    def once():
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return min(once() for _ in range(repeats))


def measured_process(*command):
    """Return the seconds and the peak megabytes of a command's largest process."""
    start = time.perf_counter()
    process = subprocess.Popen([str(word) for word in command], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def design(signals, **options):
    channels = {"inputs": PLANT.inputs, "outputs": PLANT.outputs, "faults": FAULTS}
    return fefgen.design(signals, names=PLANT.names, dt=PLANT.dt, **channels, **options)


def start_up():
    ours, peer = (
        fastest(lambda command=command: measured_process(*command))
        for command in ([*FEFGEN, "--help"], [sys.executable, "-c", "import click"])
    )
    return ["fefgen --help", f"{ours:.3f} s", f"python importing click: {peer:.3f} s"]


def automatic_design(title, signals):
    lagged = np.hstack([signals[12 - lag : len(signals) - lag] for lag in range(1, 13)])
    peer = fastest(lambda: np.linalg.lstsq(lagged, signals[12:, 2:]), 2)
    return [title, f"{fastest(lambda: design(signals), 2):.2f} s", f"one lstsq fit, past 12: {peer:.2f} s"]


def estimation(signals):
    result = design(signals[:100_000], past=12, order=8)
    system, centred = result.filter, signals - result.offsets
    ours = fastest(lambda: fefgen.estimate(result, signals))
    peer = fastest(lambda: dlsim((system.a, system.b, system.c, system.d, 1), centred), 2)
    title = f"estimate, {len(signals):,} samples in memory, order 8"
    return [
        title,
        f"{ours * 1e3:.1f} ms",
        f"scipy.signal.dlsim: {peer:.2f} s, {peer / ours:.0f} times as long",
    ]


def replay():
    """Time only the first call, since that one compiles. The peer is the same C, built and fed beforehand."""
    vehicle = Multirotor(seed=0)
    result = fefgen.design(
        fly(Multirotor(seed=1), 60).log, inputs=vehicle.inputs, outputs=IMU, detect="loss=0.2"
    )
    log = fly(vehicle, 50).log
    signals = np.resize(
        np.column_stack([log[one.name] for one in result.channels]), (1_000_000, len(result.channels))
    )
    kernel = build_kernel(result, "float64")
    library = Library(result, kernel)
    peer = fastest(lambda: library.run(Reference(kernel), signals), 3)
    for cache in runner.runner_of, runner._first_equal:  # designing may have compiled it already
        cache.cache_clear()
    ours = fastest(lambda: fefgen.estimate(result, signals), 1)
    return [
        "estimate, 1,000,000 samples of the quadcopter, with compiling",
        f"{ours:.2f} s",
        f"its C alone: {peer:.2f} s, a ratio of {ours / peer:.1f}",
    ]


def write_log(path, millions):
    """Run this in a process of its own, since a child's peak memory starts at its parent's."""
    signals = PLANT.experiment(millions * 1_000_000, np.random.default_rng(1)).astype(np.float32)
    columns = {"time": PLANT.dt * np.arange(len(signals))} | dict(zip(PLANT.names, signals.T, strict=True))
    pl.DataFrame(columns).write_csv(path)


def long_log(folder, millions):
    log, result = folder / "log.csv", folder / "design.json"
    measured_process(
        sys.executable, "-c", f"import benchmarks.speed as b; b.write_log({str(log)!r}, {millions})"
    )
    named = {"--inputs": PLANT.inputs, "--outputs": PLANT.outputs, "--faults": FAULTS}
    channels = [word for flag, names in named.items() for word in (flag, ",".join(names))]
    peer = measured_process(
        sys.executable, "-c", f"import numpy; numpy.loadtxt({str(log)!r}, delimiter=',', skiprows=1)"
    )
    costs = {
        "design": measured_process(*FEFGEN, "design", log, *channels, "-o", result),
        "estimate": measured_process(*FEFGEN, "estimate", result, log, "-o", folder / "faults.csv"),
    }
    cell = "{:.1f} s, {:.0f} MB".format
    return [
        [f"fefgen {name}, CSV of {millions} million rows", cell(*cost), f"numpy.loadtxt alone: {cell(*peer)}"]
        for name, cost in costs.items()
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--long", action="store_true")
    rows = [start_up()]
    if parser.parse_args().long:
        with tempfile.TemporaryDirectory() as folder:
            rows += long_log(Path(folder), 1) + long_log(Path(folder), 10)
    rng = np.random.default_rng(0)
    signals = PLANT.experiment(1_000_000, rng)
    noisy = signals[:100_000] + [0, 0, 2, 2, 1, 2] * rng.standard_normal((100_000, 6))
    rows.append(automatic_design("automatic design, 100,000 samples", signals[:100_000]))
    rows.append(automatic_design("the same with noisy sensors, which takes the whole search", noisy))
    rows += [estimation(signals), replay()]
    say_table(["work, on the aircraft's 6 channels unless named", "fefgen", "peer"], rows)


if __name__ == "__main__":
    main()
