"""verify on emulated processors."""

import math
from dataclasses import replace
from fractions import Fraction
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import fefgen
from fefgen.base.errors import CheckError
from fefgen.codegen.emit import emit
from fefgen.codegen.folder import open_folder
from fefgen.designs.detector import MAX_WINDOWS
from fefgen.designs.guarding import LONGEST_GAP
from fefgen.kernel.build import DTYPES
from fefgen.plants.benchmarks import VTOL_SCENARIOS, fault_run, vtol
from fefgen.targets import cross
from fefgen.targets.compilers import find_compiler
from fefgen.targets.emulator import Emulator
from fefgen.targets.image import compile_object, link
from fefgen.targets.processors import PROCESSORS
from fefgen.verification.verify import verify
from tests.random_designs import detecting, guarded, random_design, random_signals
from tests.simulated import benchmark_design
from tests.targets.compiled import instructions_of

pytest.importorskip("unicorn")
pytest.importorskip("ziglang")

GENERATED = Path(__file__).parents[2] / "generated"
GCC = "arm-none-eabi-gcc"
BUILDS = [(target, cc) for target in PROCESSORS for cc in ("zig", GCC) if (target, cc) != ("rv32", GCC)]
PX4 = (
    "-Os -fno-signed-zeros -fno-trapping-math -freciprocal-math -Werror -Wall -Wextra -Wdouble-promotion "
    "-Wfloat-equal -Wshadow -Wunknown-pragmas -Wcast-align -Wbad-function-cast -Wstrict-prototypes"
)
ARDUPILOT = "-fsingle-precision-constant -Werror=undef -Werror=shadow -Wall -Wextra -Werror"
CPP = "-x c++ -std=gnu++11 -fno-exceptions -Wall -Wextra -Werror"

# Ten passes of 7 instructions, two of them skipped on every other pass, with 4 around the loop.
KNOWN_COST = """
    .syntax unified
    .thumb
    .global known
    .thumb_func
known:
    sub sp, #40
    movs r0, #10
1:  tst r0, #1
    itt ne
    addne r1, #1
    addne.w r1, r1, #4096
    nop
    subs r0, #1
    bne 1b
    add sp, #40
    bx lr
"""

# Each row holds a coefficient, a value and fraction bits, and gets their product and its two roundings.
NUMBERS = """
#include "fef.c"
void run(int64_t (*row)[6], int32_t count) {
    for (bool saturated; count--; row++) {
        (*row)[3] = fef_times((int32_t)(*row)[0], (int32_t)(*row)[1]);
        (*row)[4] = fef_nearest((*row)[3], (uint32_t)(*row)[2], &saturated);
        (*row)[5] = fef_toward_zero((*row)[3], (uint32_t)(*row)[2], &saturated);
    }
}
"""


@pytest.fixture
def compiler(program):
    return lambda cc: program(GCC, "gcc-arm-none-eabi") if cc == GCC else cc


def aircraft(scenario):
    return open_folder(GENERATED / f"vtol_{scenario}").design


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize(("target", "cc"), BUILDS)
def test_the_bits_hold(tmp_path, compiler, target, cc, dtype):
    """Each processor, compiler and type gets an aircraft filter or a random one, in rotation."""
    turn = BUILDS.index((target, cc)) + DTYPES.index(dtype)
    design = [
        aircraft("actuators"),
        random_design(turn, 5, nu=0, decades=6),
        aircraft("sensors"),
        random_design(turn, 36),
    ]
    emit(design[turn % 4], tmp_path, dtype=dtype)
    result = verify(tmp_path, target=target, cc=compiler(cc))
    assert result.passed, result.first_mismatch


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("flags", [PX4, ARDUPILOT, CPP], ids=["px4", "ardupilot", "c++"])
def test_the_bits_hold_under_autopilot_flags(tmp_path, compiler, flags, dtype):
    emit(random_design(7, 6), tmp_path, dtype=dtype)
    result = verify(tmp_path, target="cortex-m7", cc=compiler(GCC), cflags=flags)
    assert result.passed, result.first_mismatch


def test_the_users_flags_replace_those_of_the_processor(tmp_path, compiler):
    emit(random_design(7, 2), tmp_path)
    result = verify(tmp_path, target="cortex-m4f", cc=compiler(GCC), cflags="-mfloat-abi=soft")
    assert result.passed
    assert result.instructions > 1000


def test_flush_to_zero_changes_no_bit(tmp_path, compiler, monkeypatch):
    start = cross.Emulator

    def flushing(*arguments):
        emulator = start(*arguments)
        emulator._cpu.reg_write(UC_ARM_REG_FPSCR, 1 << 24)
        return emulator

    from unicorn.arm_const import UC_ARM_REG_FPSCR

    monkeypatch.setattr(cross, "Emulator", flushing)
    emit(random_design(3, 6, offset=0.0, radius=0.5, decades=6), tmp_path)
    assert verify(tmp_path, target="cortex-m4f", cc=compiler(GCC)).passed


def test_forced_fusing_fails_both_verify_and_the_self_test(tmp_path):
    emit(aircraft("actuators"), tmp_path)
    result = verify(tmp_path, target="cortex-m7", cc="zig", cflags="-ffp-contract=fast")
    assert result.mismatches > 100
    assert not result.selftest


def test_the_source_keeps_gcc_from_fusing(tmp_path, compiler):
    emit(aircraft("sensors"), tmp_path)
    options = {"target": "cortex-m4f", "cc": compiler(GCC), "cflags": "-O3 -ffp-contract=fast"}
    assert verify(tmp_path, **options).passed
    source = tmp_path / "fef.c"
    source.write_text(source.read_text().replace('#pragma GCC optimize("fp-contract=off")', ""))
    result = verify(tmp_path, **options)
    assert result.mismatches > 100
    assert not result.selftest


def test_clang_can_be_the_cross_compiler(tmp_path, program):
    emit(random_design(1, 3), tmp_path)
    assert verify(tmp_path, target="rv32", cc=program("clang", "clang")).passed


def budgets_hold(design, z, folder, cc):
    """Check the promise for order 8, on a run ``z`` in which alarms rise and clear."""
    emit(design, folder)
    instructions, alarms = instructions_of(folder, cc, z)
    assert np.count_nonzero(np.diff(alarms)) >= 4
    assert 3 * 6 * 8 < max(instructions) <= 400
    result = verify(folder, target="cortex-m4f", cc=cc)
    assert result.passed, result.first_mismatch
    assert max(instructions) < result.instructions <= 550
    assert result.flash_bytes <= 5000
    assert result.stack_bytes <= 64
    assert result.ram_bytes == 4 * (8 + 6 + 2 + 9)


def with_sensor_faults(design, z):
    """Add a spike, pulses and a huge step to the last channel, which is the last to be checked."""
    for rows, spreads in (200, 30), (slice(250, 300, 10), 30), (slice(400, 450), 100):
        z[rows, -1] += spreads * design.spreads[-1]
    return z


@pytest.mark.parametrize("kind", ["real", "complex"])
def test_a_random_filter_of_order_8_keeps_its_budgets(tmp_path, compiler, kind):
    design = guarded(random_design(0, 8, kinds=(kind,)), LONGEST_GAP)
    budgets_hold(design, with_sensor_faults(design, random_signals(design, 600)), tmp_path, compiler(GCC))


@pytest.mark.parametrize("scenario", VTOL_SCENARIOS)
def test_an_aircraft_filter_of_order_8_keeps_its_budgets(tmp_path, compiler, scenario):
    design = benchmark_design("vtol", VTOL_SCENARIOS[scenario], order=8)
    z, _ = fault_run(vtol(), VTOL_SCENARIOS[scenario], np.random.default_rng(0))
    budgets_hold(design, with_sensor_faults(design, z), tmp_path, compiler(GCC))


def test_the_stored_quadcopter_keeps_its_budget(compiler):
    result = verify(GENERATED / "quadcopter", target="cortex-m4f", cc=compiler(GCC))
    assert result.passed, result.first_mismatch
    assert 2000 < result.instructions <= 3200


def with_most_windows(design):
    """Add ever longer windows. How many a log gives depends on its noise."""
    windows = list(design.detector.windows)
    while len(windows) < MAX_WINDOWS:
        halved = tuple(tuple(variance / 2 for variance in row) for row in windows[-1].variances)
        windows.append(replace(windows[-1], steps=2 * windows[-1].steps, variances=halved))
    return replace(design, detector=replace(design.detector, windows=tuple(windows)))


@pytest.mark.parametrize(
    ("log", "options", "widened", "cc", "instructions"),
    [
        ("sih_healthy", {}, False, GCC, 3200),
        ("sih_healthy", {}, False, "zig", 3200),
        ("sih_healthy", {"decimate": 1}, True, GCC, 3200),
        ("sih_hexa_healthy", {"simultaneous": 2}, True, GCC, 4500),
        ("sih_hexa_healthy", {"simultaneous": 2}, True, "zig", 4500),
    ],
)
def test_a_detector_from_a_px4_log_keeps_its_budget(
    tmp_path, compiler, measured, log, options, widened, cc, instructions
):
    design = fefgen.design(measured / f"px4/{log}.ulg", **options)
    emit(with_most_windows(design) if widened else design, tmp_path)
    result = verify(tmp_path, target="cortex-m4f", cc=compiler(cc))
    assert result.passed, result.first_mismatch
    assert 2000 < result.instructions <= instructions


def test_no_step_of_a_run_with_faults_is_slower_than_verify_says(tmp_path, compiler):
    design = detecting(1, 2, nu=2, ny=4, kinds="ll....", loads=2, simultaneous=2)
    z, rng = random_signals(design, 1500), np.random.default_rng(0)
    for start in range(50, len(z), 35):
        channel = rng.choice([0, 0, 1, 1, 4, 5])
        z[start : start + 60, channel] += rng.uniform(3, 15) * design.spreads[channel]
    emit(design, tmp_path)
    instructions, alarms = instructions_of(tmp_path, compiler(GCC), z)
    assert set(alarms) == {0, 1, 2, 3}
    assert max(instructions) <= verify(tmp_path, target="cortex-m4f", cc=compiler(GCC)).instructions


def test_fixed_point_saves_work_without_a_floating_point_unit(tmp_path, compiler):
    counts = {}
    for dtype in "float32", "fixed":
        emit(aircraft("actuators"), tmp_path, dtype=dtype)
        counts[dtype] = verify(tmp_path, target="cortex-m0plus", cc=compiler(GCC)).instructions
    assert counts["fixed"] <= 0.15 * counts["float32"]


@pytest.mark.parametrize(
    ("target", "cc", "budget"),
    [
        ("cortex-m0plus", GCC, 2500),
        ("cortex-m0plus", "zig", 2500),
        ("cortex-m3", GCC, 560),
        ("cortex-m3", "zig", 720),
    ],
)
def test_the_aircrafts_fixed_point_step_keeps_its_budget(tmp_path, compiler, target, cc, budget):
    design = aircraft("actuators")
    emit(design, tmp_path, dtype="fixed")
    result = verify(tmp_path, target=target, cc=compiler(cc))
    assert result.passed, result.first_mismatch
    z = fault_run(vtol(), VTOL_SCENARIOS["actuators"], np.random.default_rng(0))[0][:120]
    z[40:80, list(design.fault_columns)] -= 1
    z[11::12, -1] = np.nan
    instructions, alarms = instructions_of(tmp_path, compiler(cc), z, target)
    assert {0, 3} <= set(alarms)
    assert max(instructions) <= result.instructions <= budget


@pytest.mark.parametrize("cc", [GCC, "zig"])
def test_products_from_halves_and_roundings_are_those_of_whole_numbers(tmp_path, compiler, cc):
    emit(random_design(1, 1), tmp_path, dtype="fixed")
    (tmp_path / "numbers.c").write_text(NUMBERS)
    small = find_compiler("cortex-m0plus", compiler(cc))
    built = compile_object(small, tmp_path / "numbers.c", tmp_path / "numbers.o", include=tmp_path)
    emulator = Emulator(PROCESSORS["cortex-m0plus"], link(small, [built], ["run"], tmp_path / "numbers.elf"))
    edges = {sign * 2**power + off for sign in (1, -1) for power in (0, 15, 16, 30, 31) for off in (-1, 0, 1)}
    edges |= {sign * (2**30 - 2**15) + off for sign in (1, -1) for off in (-1, 0)} | {-(2**31) + 65535}
    cases = [
        (c, v, bits)
        for c, v, bits in product(edges, edges, (1, 16, 30))
        if abs(c) <= 2**30 and -(2**31) <= v < 2**31
    ]
    table = bytearray(np.pad(cases, ((0, 0), (0, 3))).astype(np.int64))
    emulator.call("run", [table, len(cases)])
    for c, v, bits, *results in np.frombuffer(table, np.int64).reshape(-1, 6).tolist():
        exact = Fraction(c * v, 2**bits)
        rounded = math.floor(exact + Fraction(1, 2)), math.trunc(exact)
        assert results == [c * v, *(min(max(value, 1 - 2**31), 2**31 - 1) for value in rounded)]


def test_zig_can_optimize_for_size(tmp_path):
    emit(random_design(1, 2), tmp_path, dtype="fixed")
    assert verify(tmp_path, target="cortex-m0plus", cc="zig", cflags="-Os").passed


def test_instructions_and_stack_are_counted_exactly(tmp_path, compiler):
    gcc = find_compiler("cortex-m4f", compiler(GCC))
    (tmp_path / "known.s").write_text(KNOWN_COST)
    built = compile_object(gcc, tmp_path / "known.s", tmp_path / "known.o", include=tmp_path)
    emulator = Emulator(PROCESSORS["cortex-m4f"], link(gcc, [built], ["known"], tmp_path / "known.elf"))
    effort = emulator.measure("known", [])
    assert (effort.instructions, effort.stack_bytes) == (74, 40)


@pytest.mark.parametrize(
    ("target", "flags", "new", "cause"),
    [
        ("cortex-m4f", "", "*(volatile int *)8 = 0;", "crashed"),
        ("cortex-m4f", "", "for (;;) {}", "hung"),
        ("cortex-m0plus", "-mcpu=cortex-m4", "s->settling--;", "crashed"),
    ],
)
def test_broken_c_gives_a_sentence(tmp_path, compiler, monkeypatch, target, flags, new, cause):
    monkeypatch.setattr(cross, "PATIENCE", 0.1 if cause == "hung" else cross.PATIENCE)
    emit(random_design(1, 1, nu=0, ny=1, nf=1), tmp_path)
    source = tmp_path / "fef.c"
    source.write_text(source.read_text().replace("s->settling--;", new))
    with pytest.raises(CheckError, match=cause):
        verify(tmp_path, target=target, cc=compiler(GCC), cflags=flags)
