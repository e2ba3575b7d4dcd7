import pytest

import fefgen
from tests.monitor.flights import copter_log, px4_log


@pytest.fixture(scope="session")
def hexacopter(tmp_path_factory):
    return fefgen.design(px4_log(tmp_path_factory.mktemp("px4") / "a.ulg", 0, 28), decimate=2, past=6)


@pytest.fixture(scope="session")
def copter(tmp_path_factory):
    return fefgen.design(copter_log(tmp_path_factory.mktemp("copter") / "a.bin", 0, 28), decimate=1, past=6)
