"""What ``emit --with ardupilot`` writes, and what it refuses."""

import re
from dataclasses import replace

import pytest

from fefgen.codegen.emit import emit
from fefgen.designs.file import save
from fefgen.designs.vehicle import Vehicle
from tests.random_designs import random_design

MOTORS = "RCOU.C9", "RCOU.C2", "RCO2.C15", "RCOU.Ch4"
GYROS = "IMU.GyrX", "IMU[1].GyrY", "IMU3.GyrZ"


def stock(sensors=GYROS, dt=0.1, autopilot="ArduPilot"):
    """A design from the stock messages of a quadcopter whose outputs were moved."""
    design = random_design(nu=4, ny=3, nf=3)
    names = dict(zip([channel.name for channel in design.channels], [*MOTORS, *sensors], strict=True))
    parts = {
        group: tuple(replace(one, name=names[one.name]) for one in getattr(design, group))
        for group in ("inputs", "outputs", "faults")
    }
    vehicle = Vehicle(autopilot, "", MOTORS, (1, 2, 3, 4), 1000.0, 2000.0, sensors, ())
    return replace(design, **parts, dt=dt, vehicle=vehicle)


def test_stock_messages_are_read_from_their_own_outputs_and_sensors(tmp_path):
    first = emit(stock(), tmp_path, name="quad", extras=["ardupilot"])
    shell = (tmp_path / "ardupilot" / "quad_copter.cpp").read_text()
    assert [reading for _, reading in sorted(re.findall(r"values\[(\d)\] = (.*);", shell))] == [
        *(f"hal.rcout->read({index})" for index in (8, 1, 14, 3)),
        *(f"AP::ins().get_gyro({index}).{axis}" for index, axis in enumerate("xyz")),
    ]
    assert re.findall(r"output_of\((\d)\) == (\d+)", shell) == [
        ("1", "8"),
        ("2", "1"),
        ("3", "14"),
        ("4", "3"),
    ]
    assert shell.count(">= slow_imu_interval") == 3
    assert emit(stock(dt=0.04), tmp_path, name="quad", extras=["ardupilot"]).files == first.files


def test_every_text_fits_one_message_of_the_ground_station(tmp_path):
    emit(stock(), tmp_path, extras=["ardupilot"])
    caveats = [
        line
        for line in (tmp_path / "ardupilot/fef_copter.cpp").read_text().splitlines()
        if "caveat = " in line
    ]
    texts = [f"Fault monitor {text}" for text in re.findall(r'"(.*?)"', "\n".join(caveats))]
    assert len(texts) == 3 and max(map(len, texts)) <= 50


@pytest.mark.parametrize(
    ("design", "cause"),
    [
        (random_design(), ".bin"),
        (stock(autopilot="PX4"), ".bin"),
        (stock(dt=0.0025), "--dt 0.01"),
        *((stock((*GYROS[:2], name)), repr(name)) for name in ("BARO.Alt", "IMU[7].GyrX", "IMU.GyrZ); f(")),
    ],
)
def test_a_design_that_the_module_cannot_feed_gets_one_sentence_and_no_file(cli, tmp_path, design, cause):
    save(design, tmp_path / "d.json")
    result = cli("emit", tmp_path / "d.json", "-o", tmp_path / "out", "--with", "ardupilot")
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert cause in result.err
    assert not (tmp_path / "out").exists()
