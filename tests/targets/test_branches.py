"""Verify's episodes take every branch of a detector's C, as gcov counts them."""

import json
import re
import subprocess

import pytest

import fefgen
from fefgen.codegen.folder import open_folder
from fefgen.codegen.render import render
from fefgen.targets.compilers import find_compiler
from fefgen.targets.episodes import play
from fefgen.targets.host import Host
from fefgen.targets.trials import built_in_episodes
from tests.random_designs import detecting, detectors

SHAPES = detectors() | {"mixed": detecting(1, 2, nu=3, ny=3, kinds="ll.b..", ways={0: "curve", 2: "tone"})}

SETTLED = r"\b(span|offset_cost|one_sided|persists|is_sensor|usable|odd_energy)\b"
"""A design's tables may settle a condition on these, whatever its samples."""

CRAMPED = {
    "sensors": r"crowded|FEF_NS",  # All its faults may stand at once.
    "all_lossy": r"crowded|is_free|hold|loudest",  # One faint output tells no two faults apart.
    "smallest": r"crowded|loudest|rival|score|is_load|oddness|flag|alarms|baseline|^}$",  # All is a load.
}
"""What else a shape rules out. Those branches must be taken in another."""


def branches(design, folder, gcc, gcov):
    """Return whether each line of NAME.c ran and each of its branches was taken, beside its text."""
    fefgen.emit(design, folder)
    emitted, driver = open_folder(folder), folder / "driver.c"
    driver.write_text(render("verify/driver.c.j2", name="fef", kernel=emitted.kernel))
    host = Host(emitted, driver, find_compiler(cc=gcc, cflags="-O0 --coverage"))
    play(host, emitted.kernel, list(built_in_episodes(emitted.kernel)))
    report = subprocess.check_output([gcov, "-b", "-j", "-t", *folder.glob("*fef.gcda")], cwd=folder)
    (counted,) = json.loads(report)["files"]
    source = emitted.source.read_text().splitlines()
    return [
        (source[line["line_number"] - 1].strip(), way, part["count"] > 0)
        for line in counted["lines"]
        for way, part in enumerate([line, *line["branches"]])
    ]


@pytest.fixture(scope="module")
def taken(program, tmp_path_factory):
    tools = program("gcc", "gcc"), program("gcov", "gcc")
    return {name: branches(design, tmp_path_factory.mktemp(name), *tools) for name, design in SHAPES.items()}


@pytest.mark.parametrize("name", SHAPES)
def test_verify_takes_every_branch_that_a_shape_can_take(taken, name):
    assert len(taken[name]) > 500
    ruled_out = "|".join(filter(None, [SETTLED, CRAMPED.get(name)]))
    assert [(line, way) for line, way, ran in taken[name] if not ran and not re.search(ruled_out, line)] == []


def test_what_one_shape_rules_out_is_taken_in_another(taken):
    every = [branch for shape in taken.values() for branch in shape]
    assert {(line, way) for line, way, _ in every} == {(line, way) for line, way, ran in every if ran}
