from functools import cache

import pytest

import fefgen
from fefgen.plants.multirotor import Multirotor, fly
from tests.tuning.detector.flights import roles


@pytest.fixture(scope="session")
def brisk():
    """Return the log of a minute between waypoints, as the demo flies it."""
    return cache(lambda rotors: fly(Multirotor(1, rotors=rotors), 60).log)


@pytest.fixture(scope="session")
def watching(brisk):
    """Return the design for a loss of 0.2 from that log."""
    return cache(
        lambda rotors: fefgen.design(brisk(rotors), **roles(Multirotor(rotors=rotors)), detect="loss=0.2")
    )
