"""The library and its sketch, built by Debian's arduino-builder and run on an Uno in simavr."""

import subprocess
from pathlib import Path

import pytest

import fefgen
from tests.hil.bench import cable_to
from tests.random_designs import random_design, random_signals


@pytest.fixture(scope="module")
def uno(program, gcc, tmp_path_factory):
    """Build a design's sketch, and return its folder and a program that is the flashed board."""
    builder, objcopy = program("arduino-builder", "arduino-builder"), program("avr-objcopy", "gcc-avr")
    root = tmp_path_factory.mktemp("arduino")
    library, built = root / "libraries" / "fef", root / "build"
    built.mkdir()
    emulator = [Path(__file__).with_name("uno.c"), f'-DFLASH="{built / "flash.bin"}"', "-lsimavr"]
    subprocess.run([gcc, *emulator, "-o", root / "uno"], check=True)

    def flash(design, dtype):
        fefgen.emit(design, library, dtype=dtype, extras=["hil", "arduino"])
        options = "-compile -fqbn arduino:avr:uno -hardware /usr/share/arduino/hardware -tools /usr/bin"
        options += " -hardware /usr/share/arduino-builder"
        # Debian's core uses this macro, which Debian's avr-g++ does not give.
        options += " -prefs compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__"
        places = ["-libraries", library.parent, "-build-path", built]
        subprocess.run(
            [builder, *options.split(), *places, library / "examples/fef_hil/fef_hil.ino"], check=True
        )
        subprocess.run([objcopy, "-O", "binary", "fef_hil.ino.elf", "flash.bin"], cwd=built, check=True)
        return library, root / "uno"

    return flash


@pytest.mark.parametrize(("order", "dtype"), [(12, "float32"), (6, "fixed")])
def test_a_filter_on_nine_signals_runs_on_an_uno_with_no_mismatched_bit(uno, order, dtype):
    design = random_design(5, order, nu=3, ny=6, nf=3)
    library, board = uno(design, dtype)
    names = [channel.name for channel in design.channels]
    with cable_to(board) as cable:
        result = fefgen.run_hil(
            library, port=cable.port, log=random_signals(design, 60), names=names, timeout=20
        )
    assert (result.failures, result.selftest, result.steps) == ({}, True, 60)
