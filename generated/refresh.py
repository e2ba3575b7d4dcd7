"""Design the two aircraft filters again and emit them: python -m generated.refresh"""

from pathlib import Path

import numpy as np

import fefgen
from fefgen.plants.benchmarks import VTOL_SCENARIOS, vtol

FOLDER = Path(__file__).parent


def designs():
    """Yield each filter's name and its design, from 100,000 simulated samples and no option."""
    plant = vtol()
    log = fefgen.read(plant.experiment(100_000, np.random.default_rng(0)), names=plant.names, dt=plant.dt)
    for scenario, faults in VTOL_SCENARIOS.items():
        yield (
            f"vtol_{scenario}",
            fefgen.design(log, inputs=plant.inputs, outputs=plant.outputs, faults=faults),
        )


if __name__ == "__main__":
    for name, design in designs():
        fefgen.emit(design, FOLDER / name, name=name)
