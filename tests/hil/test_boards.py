"""Emulated boards: built around a plain folder, and always stopped."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from fefgen.base.errors import CheckError, InputError
from fefgen.codegen.emit import emit
from fefgen.codegen.folder import open_folder
from fefgen.hil.run import run_hil
from tests.hil.bench import PATIENT, STRICT, aircraft, change_one_coefficient
from tests.random_designs import random_design, random_signals

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="finds processes in /proc")

MISHAP = """
#define fef_step plain_step
#include "plain.c"
#undef fef_step
fef_status fef_step(fef_state *s, const float *u, const float *y, float *f)
{
    if (y[0] == 1234.0f) { MISHAP; }
    return plain_step(s, u, y, f);
}
"""

ANNOUNCING_RUN = """
import sys
from fefgen.cli import main
from fefgen.hil.protocol import Harness

def step(self, sample, plain=Harness.step, steps=[]):
    steps.append(sample)
    if len(steps) == 21:
        print("running", file=sys.stderr, flush=True)
    return plain(self, sample)

Harness.step = step
main.main()
"""


@pytest.fixture
def qemu(program):
    program("arm-none-eabi-gcc", "gcc-arm-none-eabi")
    return program("qemu-system-arm", "qemu-system-arm")


def stat(pid):
    """Return a process's state and parent; "Z" if it has ended."""
    try:
        state, parent = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[:2]
    except OSError:
        return "Z", 0
    return state, int(parent)


def emulators(parent):
    children = [int(path.name) for path in Path("/proc").glob("[0-9]*") if stat(path.name)[1] == parent]
    return [pid for pid in children if Path(f"/proc/{pid}/comm").read_text().startswith("qemu")]


class Saboteur:
    """A plant at the operating point that does something at its 20th step."""

    def __init__(self, design, action):
        self.offsets, self.action, self.steps = design.offsets, action, 0

    def measure(self):
        return self.offsets[2:]

    def control(self, y):
        return self.offsets[:2]

    def step(self, u):
        self.steps += 1
        if self.steps == 20:
            self.action()


@pytest.mark.parametrize(
    ("machine", "dtype"), [("mps2-an386", "float32"), ("mps2-an500", "float64"), ("microbit", "fixed")]
)
def test_the_aircraft_flies_a_thousand_steps_on_each_board(qemu, tmp_path, machine, dtype):
    folder = aircraft(tmp_path / "a, b", dtype)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    result = run_hil(folder, board=machine, plant="vtol", cflags=f"-std=c99 {STRICT}", timeout=PATIENT)
    assert (result.failures, result.steps, result.refused, result.cycles) == ({}, 1000, 0, None)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_zig_stands_in_for_gcc_and_a_design_may_have_no_inputs(qemu, tmp_path, monkeypatch):
    pytest.importorskip("ziglang", reason='needs zig: pip install ".[targets]"')
    design = random_design(4, 5, nu=0, ny=3, nf=1)
    emit(design, tmp_path / "out")
    (tmp_path / "qemu-system-arm").symlink_to(qemu)
    monkeypatch.setenv("PATH", str(tmp_path))
    log = dict(zip(["y1", "y2", "y3"], random_signals(design, 50).T, strict=True))
    result = run_hil(tmp_path / "out", board="mps2-an386", log=log, timeout=PATIENT)
    assert (result.failures, result.steps) == ({}, 50)


def test_a_missing_emulator_is_named_with_its_package(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="apt-get install qemu-system-arm"):
        run_hil(aircraft(tmp_path), board="microbit", plant="vtol")


def test_the_c_on_disk_is_what_runs(qemu, tmp_path):
    change_one_coefficient(open_folder(aircraft(tmp_path / "copy")).source)
    result = run_hil(tmp_path / "copy", board="mps2-an386", plant="vtol", steps=50, timeout=PATIENT)
    assert list(result.failures) == ["bits", "selftest"]
    assert result.mismatches == 1 + result.trace["mismatch"].sum() > 1


@pytest.mark.parametrize(
    ("mishap", "timeout", "cause"),
    [
        ("__builtin_trap()", 5, '"processor fault"'),
        ("*(volatile uint32_t *)0xE000ED0Cu = 0x05FA0004u; for (;;) {}", PATIENT, "was reset in mid-run"),
    ],
)
def test_a_processor_that_faults_or_resets_is_reported(qemu, tmp_path, mishap, timeout, cause):
    design = random_design()
    emit(design, tmp_path)
    (tmp_path / "fef.c").rename(tmp_path / "plain.c")
    (tmp_path / "fef.c").write_text(MISHAP.replace("MISHAP", mishap))
    plant, fault = Saboteur(design, lambda: None), "y1:stuck=1234@0.1"
    result = run_hil(tmp_path, board="microbit", plant=plant, inject=fault, timeout=timeout)
    assert (result.steps, result.mismatches) == (10, 0)
    assert cause in result.failures["run"]


@pytest.mark.parametrize("cc", [None, "zig"])
@pytest.mark.parametrize(
    ("ballast", "memory"),
    [("const char x[300000] = {1};", "flash"), ("char x[9000];", "RAM"), ("char x[20000];", "RAM")],
)
def test_firmware_that_does_not_fit_is_refused(qemu, tmp_path, ballast, memory, cc):
    emitted = open_folder(aircraft(tmp_path / "copy"))
    emitted.source.write_text(f"{emitted.source.read_text()}__attribute__((used, retain)) {ballast}")
    with pytest.raises(CheckError) as caught:
        run_hil(emitted.path, board="microbit", plant="vtol", cc=cc)
    assert str(caught.value) == (
        f"The filter is too large for this board's {memory}; lower its order, or use another board."
    )


@on_linux
def test_a_killed_emulator_is_reported(qemu, board):
    plant = Saboteur(board.design, lambda: os.kill(*emulators(os.getpid()), signal.SIGKILL))
    result = run_hil(board.folder, board="mps2-an386", plant=plant, timeout=PATIENT)
    assert "was lost: its process died (Killed)" in result.failures["run"]
    assert (result.steps, result.mismatches, emulators(os.getpid())) == (19, 0, [])


@on_linux
def test_an_error_in_the_callers_plant_stops_the_emulator(qemu, board):
    seen = []
    plant = Saboteur(board.design, lambda: seen.extend(emulators(os.getpid())) or 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run_hil(board.folder, board="mps2-an386", plant=plant, timeout=PATIENT)
    assert [stat(pid) for pid in seen] == [("Z", 0)]


@on_linux
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_stops_the_emulator_and_keeps_the_record(qemu, tmp_path, number):
    trace, scratch = tmp_path / "trace.csv", tmp_path / "scratch"
    scratch.mkdir()
    options = f"--board mps2-an386 --plant vtol --steps 1000000 --timeout {PATIENT} --json".split()
    with subprocess.Popen(
        [sys.executable, "-c", ANNOUNCING_RUN, "hil", aircraft(tmp_path / "out"), "--trace", trace, *options],
        env=os.environ | {"TMPDIR": str(scratch)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert process.stderr.readline() == b"running\n"
            (emulator,) = emulators(process.pid)
            os.killpg(process.pid, number)
            out, err = process.communicate(timeout=PATIENT)
        finally:
            process.kill()
    deadline = time.monotonic() + PATIENT
    while stat(emulator)[0] != "Z" and time.monotonic() < deadline:
        time.sleep(0.01)
    assert stat(emulator)[0] == "Z"
    if number != signal.SIGKILL:
        result = json.loads(out)
        assert (process.returncode, err.strip()) == (130, b"Error: Interrupted.")
        assert (result["interrupted"], result["passed"], result["mismatches"]) == (True, False, 0)
        assert len(trace.read_text().splitlines()) - 1 == result["steps"] >= 20
        assert not list(scratch.iterdir())
