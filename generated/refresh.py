"""Design the aircraft filters and the quadcopter's detector, and emit them: python -m generated.refresh"""

from pathlib import Path

import numpy as np

import fefgen
from fefgen.plants.benchmarks import VTOL_SCENARIOS, vtol
from fefgen.plants.multirotor import Multirotor, fly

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


def detector():
    """Return a detector of a quadcopter's motors, from a simulated minute, that takes a load for no fault."""
    vehicle = Multirotor(seed=1)
    return fefgen.design(
        fly(vehicle, 60).log,
        inputs=vehicle.inputs,
        outputs=vehicle.outputs,
        detect="loss=0.2",
        disturbance=["gx", "gy", "az"],
    )


if __name__ == "__main__":
    for name, design in *designs(), ("quadcopter", detector()):
        fefgen.emit(design, FOLDER / name, name=name)
