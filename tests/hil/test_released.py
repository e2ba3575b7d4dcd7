"""Firmware in the field. ``released/`` is what 6e80b57 and 70ccb2f emitted; never refresh it."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import fefgen
from fefgen.plants.benchmarks import vtol
from tests.hil.bench import PATIENT, build, own_terminal
from tests.random_designs import random_signals
from tests.simulated_detector import NAMES, flight, true_detector

RELEASED = Path(__file__).with_name("released") / "version1"


@pytest.fixture(scope="module")
def port(gcc, tmp_path_factory):
    folder = shutil.copytree(RELEASED, tmp_path_factory.mktemp("released") / "out")
    with own_terminal(build(gcc, folder)) as path:
        yield path


def test_released_firmware_passes_with_its_folder_and_with_one_emitted_today(port, tmp_path):
    fefgen.emit(RELEASED / "fef_design.json", tmp_path)
    for folder in RELEASED, tmp_path:
        result = fefgen.run_hil(
            folder, port=port, plant="vtol", steps=300, inject=["cyclic:bias=1@100"], timeout=PATIENT
        )
        assert (result.failures, result.steps, result.blame_judged) == ({}, 300, None)
        assert result.faults[0].time_to_alarm < 10


def test_it_starts_afresh_after_a_gap_as_it_always_did(port):
    plant = vtol()
    log = plant.experiment(200, np.random.default_rng(0))
    log[100:120] = np.nan
    result = fefgen.run_hil(RELEASED, port=port, log=log, names=plant.names, timeout=PATIENT)
    assert (result.failures, result.steps, result.refused) == ({}, 180, 0)
    assert result.trace["status"][99:101].tolist() == [0, 1]


def test_the_released_harness_serves_a_detector(gcc, tmp_path):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    fefgen.emit(true_detector(), tmp_path)
    with own_terminal(build(gcc, tmp_path)) as port:
        result = fefgen.run_hil(
            tmp_path, port=port, log=flight(200), names=NAMES, inject=["left:loss=0.3@1"], timeout=PATIENT
        )
    assert (result.failures, result.faults[0].blamed) == ({}, ("left",))
    assert result.faults[0].loss == pytest.approx(0.3, abs=0.03)
    assert "sends no flags or losses" in result.warnings[0]


def test_todays_harness_builds_around_the_released_filter(gcc):
    assert fefgen.run_hil(RELEASED, board="posix", plant="vtol", steps=100, timeout=PATIENT).passed


def test_a_released_detector_s_firmware_passes_with_its_folder_and_with_one_emitted_today(gcc, tmp_path):
    released = shutil.copytree(RELEASED.with_name("version2"), tmp_path / "released")
    design = fefgen.load(released / "fef_design.json")
    fefgen.emit(design, tmp_path / "today")
    z = design.offsets + 0.3 * (random_signals(design, 450) - design.offsets)
    options = {"log": z, "inject": ["u1:loss=0.6@3"], "timeout": PATIENT}
    with own_terminal(build(gcc, released)) as port:
        for folder in released, tmp_path / "today":
            result = fefgen.run_hil(folder, port=port, **options)
            assert (result.failures, result.steps, result.faults[0].blamed) == ({}, 450, ("u1",))
            assert not [warning for warning in result.warnings if "sends no" in warning]
