import json
import subprocess
import sys

import click
import pytest

from fefgen.base.text import split_names
from fefgen.cli.reading import reading_flags, reading_options


@pytest.fixture
def log(tmp_path):
    path = tmp_path / "rig.csv"
    rows = [f"{20 * k},{k - 3},5,{'' if k == 2 else k},idle" for k in range(30) if not 10 <= k < 20]
    path.write_text("\n".join(["Time (ms),Lift (N),Set point,\x1b[2Jq[0],Mode", *rows, ""]))
    return path


def test_channels_come_with_rate_span_range_and_gaps(cli, log):
    result = cli("inspect", log)
    lines = [" ".join(line.split()) for line in result.out.splitlines()]
    assert (result.status, result.err) == (0, "")
    assert lines[1] == "Lift N 20 50 0 to 0.58 -3 26 1"
    assert [line.split()[-1] for line in lines[2:5]] == ["constant", "missing", "text"]
    assert "\x1b" not in result.out


def test_patterns_and_varying_shorten_the_list(cli, log):
    def names(*words):
        return [
            channel["name"] for channel in json.loads(cli("inspect", log, "--json", *words).out)["channels"]
        ]

    assert names("LI", "s*t") == ["Lift", "Set point"]
    assert names("q[0]") == ["\x1b[2Jq[0]"]
    assert names("--varying") == ["Lift", "\x1b[2Jq[0]"]
    assert cli("inspect", log, "gyro").status == 2


def test_a_span_limits_what_is_described(cli, log):
    lift = json.loads(cli("inspect", log, "--json", "--from", 0.4).out)["channels"][0]
    assert (lift["samples"], lift["minimum"], lift["gaps"]) == (10, 17, 0)


def test_a_word_among_numbers_is_pointed_out(cli, log):
    log.write_text(log.read_text().replace("80,1,", "80,oops,"))
    assert "line 6: column 'Lift' holds 'oops'" in cli("inspect", log).out


def test_an_autopilot_log(cli, measured):
    result = json.loads(cli("inspect", measured / "ardupilot/log171.bin", "rcou", "att.roll", "--json").out)
    rates = {channel["name"]: channel["rate"] for channel in result["channels"]}
    assert rates == {"ATT.Roll": 10, **{f"RCOU.Ch{motor}": 50 for motor in (1, 2, 3, 4)}}


def test_reading_options_come_back_as_the_same_words():
    @click.command()
    @reading_options
    def command(reading):
        return reading

    words = [
        "--time",
        "my clock",
        "--dt",
        "0.00015625",
        "--from",
        "0",
        "--decimal",
        ",",
        "--header-line",
        "0",
    ]
    reading = command.main(words, standalone_mode=False)
    assert reading == {"time": "my clock", "dt": 1 / 6400, "start": 0, "decimal": ",", "header_line": 0}
    assert reading_flags(reading) == words


def test_names_may_hold_commas_in_quotes():
    assert split_names('a, Set point ,"x, y","two\nlines",') == ["a", "Set point", "x, y", "two\nlines"]


def test_the_command_loads_nothing_heavy_for_its_help():
    code = "import sys, fefgen.cli.inspect; print({'numpy', 'polars'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
