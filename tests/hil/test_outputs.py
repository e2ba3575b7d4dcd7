"""An output that a kernel declares reaches every consumer, with no edit there."""

import zipfile

import numpy as np
import pytest

import fefgen
from fefgen.kernel.build import build_kernel
from fefgen.kernel.kernel import LinearKernel
from fefgen.kernel.state import Output
from tests.hil.bench import PATIENT, cable_to
from tests.random_designs import random_signals, staged_designs
from tests.targets.test_host import edit

DESIGN = staged_designs()["guarded_averaged"]


@pytest.fixture(autouse=True)
def two_more_outputs(monkeypatch):
    """Both are members that a filter's state has anyway: a real for each fault, and a word."""
    held = Output("estimates", "held", "the latest estimate", "Give the estimates again.", faults=(1,))
    settling = Output("settling", "wait", "steps to settle", "Return the steps that settling still takes.")
    monkeypatch.setattr(LinearKernel, "own_outputs", [held, settling])


def test_verify_and_the_self_test_check_them(tmp_path):
    fefgen.emit(DESIGN, tmp_path)
    assert fefgen.verify(tmp_path, cflags="-O0 -Wall -Wextra -Wshadow -Werror").passed
    edit(tmp_path / "fef.c", "return s->settling;", "return s->settling + 1u;")
    result = fefgen.verify(tmp_path, cflags="-O0")
    assert "the wait is 1 in C but 0 in the reference" in result.first_mismatch
    assert not result.selftest


def test_the_fmu_offers_them(tmp_path):
    fefgen.emit(DESIGN, tmp_path, extras="fmu")
    with zipfile.ZipFile(tmp_path / "fef.fmu") as archive:
        description, source = (
            archive.read(f).decode() for f in ("modelDescription.xml", "sources/fef_fmu.c")
        )
    first, second = (fault.name for fault in DESIGN.faults)
    assert f'name="{second}_held"' in description and f'name="{first}_held"' not in description
    assert 'name="settling" valueReference="2"' in description
    assert "integers[2] = (fmi2Integer)fef_settling(" in source


def test_a_board_sends_them(flashed):
    board, names = flashed(DESIGN), [channel.name for channel in DESIGN.channels]
    log = fefgen.read(random_signals(DESIGN, 60), names=names, dt=DESIGN.dt)
    with cable_to(board.firmware) as cable:
        result = fefgen.run_hil(board.folder, port=cable.port, log=log, timeout=PATIENT)
    assert result.passed
    kernel = build_kernel(DESIGN)
    counted_down = kernel.settling - np.arange(1, 61) // kernel.decimation
    assert np.array_equal(result.trace["settling"], np.maximum(counted_down, 0))
    assert result.trace[f"{DESIGN.faults[1].name}_held"].any()
