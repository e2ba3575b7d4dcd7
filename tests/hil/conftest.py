from types import SimpleNamespace

import pytest

from fefgen.codegen.emit import emit
from tests.hil.bench import build, cable_to
from tests.random_designs import random_design


@pytest.fixture(scope="session")
def gcc(program):
    return program("gcc", "gcc")


@pytest.fixture(scope="session")
def flashed(gcc, tmp_path_factory):
    """Emit a design with the harness, and build its POSIX port."""

    def flash(design, dtype="float32", **building):
        folder = tmp_path_factory.mktemp("filter")
        emit(design, folder, dtype=dtype, extras=["hil"])
        return SimpleNamespace(design=design, folder=folder, firmware=build(gcc, folder, **building))

    return flash


@pytest.fixture(scope="session")
def board(flashed):
    return flashed(random_design())


@pytest.fixture
def cable(board):
    with cable_to(board.firmware) as connected:
        yield connected
