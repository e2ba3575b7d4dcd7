"""What ``emit --with px4`` writes, and what it refuses."""

import subprocess
from dataclasses import replace

import pytest

from fefgen.codegen.emit import emit
from fefgen.designs.file import save
from fefgen.logs.log import Source
from tests.codegen.px4.test_rows import NAMES, passing
from tests.random_designs import random_design

NOT_FROM_ULOG = [
    random_design(),
    replace(passing(), sources=(Source("flight.csv", "0" * 64),)),
    replace(
        passing(["RCOU.C1", "RCOU.C2", "IMU.GyrX"]), sources=(Source("1.bin", "0" * 64),), in_flight=True
    ),
]
HOSTILE = ["a.b); system(0", "a.b */", 'a.b"', "a.b\n", "a.%s", "a.b[010]", "${a}.b", "a.é", "../a.b", "ab"]


@pytest.mark.parametrize("design", NOT_FROM_ULOG + [passing([*NAMES[:2], name]) for name in HOSTILE])
def test_a_design_that_is_not_of_topics_gets_one_sentence_and_no_file(cli, tmp_path, design):
    save(design, tmp_path / "d.json")
    result = cli("emit", tmp_path / "d.json", "-o", tmp_path / "out", "--with", "px4")
    assert result.status == 2
    assert result.err.count("\n") == 1
    assert ".ulg" in result.err
    assert not (tmp_path / "out").exists()


def test_every_file_is_known_as_ours_by_the_next_emit(tmp_path):
    first = emit(passing(), tmp_path, name="quad", extras=["px4"])
    other = passing([*NAMES[:2], "esc_status.esc[3].esc_rpm"])
    assert emit(other, tmp_path, name="quad", extras=["px4"]).files == first.files
    shell = (tmp_path / "px4/src/modules/quad_monitor/quad_module.cpp").read_text()
    assert "{this, ORB_ID(actuator_outputs), 1}" in shell
    assert "(message.esc[3].esc_rpm)" in shell
    assert "Motor 2 is off by" in shell


def test_cmake_finds_the_sources_and_the_message_that_a_topic_shares(tmp_path, program):
    emit(passing(["mix_1.u", "mix_1[1].u", "own.y"]), tmp_path / "a b", extras=["px4"])
    (tmp_path / "msg").mkdir()
    (tmp_path / "msg" / "MixerOutput.msg").write_text("float32 u\n# TOPICS mix_0 mix_1\n")
    (tmp_path / "msg" / "Other.msg").write_text("# TOPICS mix_10 not_own\n")
    (tmp_path / "CMakeLists.txt").write_text(
        """cmake_minimum_required(VERSION 3.10)
        project(PX4 NONE)
        function(px4_add_module)
          cmake_parse_arguments("" EXTERNAL "" SRCS ${ARGN})
          add_custom_target(module SOURCES ${_SRCS})
        endfunction()
        add_subdirectory("a b/px4/src")
        add_subdirectory("a b/px4/src/${config_module_list_external}" module)
        """
    )
    subprocess.run([program("cmake", "cmake"), "-S", tmp_path, "-B", tmp_path / "build"], check=True)
    assert (tmp_path / "build" / "module" / "fef_messages.hpp").read_text().splitlines() == [
        "#include <uORB/topics/mixer_output.h>",
        "using mix_1_message = mixer_output_s;",
        "#include <uORB/topics/own.h>",
        "using own_message = own_s;",
    ]


def test_cmake_stops_at_a_px4_that_is_too_old(tmp_path, program):
    emit(passing(), tmp_path, extras=["px4"])
    (tmp_path / "msg").mkdir()
    (tmp_path / "msg" / "vehicle_status.msg").touch()
    script = [
        program("cmake", "cmake"),
        f"-DPX4_SOURCE_DIR={tmp_path}",
        "-P",
        tmp_path / "px4/src/CMakeLists.txt",
    ]
    done = subprocess.run(script, capture_output=True, text=True)
    assert done.returncode and "needs PX4 v1.14 or later" in done.stderr
