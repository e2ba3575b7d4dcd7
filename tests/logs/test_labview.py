"""LabVIEW measurement files, in each form that its Write To Measurement File offers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fefgen.logs.reading import read
from tests.logs.helpers import lengths_of, refusal, values_of

ROWS = 20


def write_lvm(
    path, steps, x_columns="No", separator="\t", decimal=".", segments=1, headings=True, ending="\r\n"
):
    """Write Drive, which numbers its samples, and Speed, which is a hundred more."""

    def number(value, form=".6f"):
        return format(value, form).replace(".", decimal)

    def row(tag, first, second):
        return [tag, first, *[""] * (x_columns == "Multi"), second, ""]

    lines = [
        ["LabVIEW Measurement", ""],
        ["Writer_Version", "2"],
        ["Separator", "Tab" if separator == "\t" else "Comma"],
        ["Decimal_Separator", decimal],
        ["Multi_Headings", "Yes" if headings else "No"],
        ["X_Columns", x_columns],
        ["Operator", "rig 2"],
        ["***End_of_Header***", ""],
    ]
    for segment in range(segments):
        counts = ROWS * segment + np.arange(ROWS)
        if headings or not segment:
            lines += [
                ["", ""],
                ["Channels", "2", ""],
                row("Samples", str(ROWS), str(ROWS)),
                row("Y_Unit_Label", "Volts", "rpm"),
                row("X_Dimension", "Time", "Time"),
                row("X0", *(number(counts[0] * step, ".16E") for step in steps)),
                row("Delta_X", *(number(step) for step in steps)),
                ["***End_of_Header***", "", ""],
                ["X_Value", "Drive", *["X_Value"] * (x_columns == "Multi"), "Speed", "Comment"],
            ]
        for k in counts:
            first = "" if x_columns == "No" else number(k * steps[0])
            second = [number(k * steps[1])] * (x_columns == "Multi")
            lines.append([first, number(k), *second, number(k + 100), *["a remark"] * int(k == 0)])
    path.write_text("".join(separator.join(line) + ending for line in lines), newline="")
    return path


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("labview") / "log.lvm"


@given(
    step=st.sampled_from([2e-5, 0.00125, 0.002, 0.1, 2.0]),
    x_columns=st.sampled_from(["No", "One", "Multi"]),
    marks=st.sampled_from(["\t.", "\t,", ",."]),
    segments=st.integers(1, 3),
    headings=st.booleans(),
    ending=st.sampled_from(["\n", "\r\n"]),
)
def test_every_form_gives_names_units_and_sample_time(
    path, step, x_columns, marks, segments, headings, ending
):
    log = read(write_lvm(path, (step, step), x_columns, *marks, segments, headings, ending))
    assert (log.names, log.units, log.dt) == (("Drive", "Speed"), ("Volts", "rpm"), step)
    assert lengths_of(log) == [segments * ROWS]
    assert values_of(log).tolist() == [[k, k + 100] for k in range(segments * ROWS)]


@pytest.mark.parametrize("x_columns", ["No", "Multi"])
def test_each_channel_has_its_own_sample_time(path, x_columns):
    write_lvm(path, (0.01, 0.02), x_columns, segments=2)
    assert (read(path, ["Drive"]).dt, read(path, ["Speed"]).dt) == (0.01, 0.02)
    assert values_of(read(path))[:ROWS].tolist() == [[2 * k, k + 100] for k in range(ROWS)]


def test_a_file_without_a_clock_or_samples_is_refused(path):
    assert "no Delta_X" in refusal(write_lvm(path, (0, 0)))
    assert "no samples" in refusal(write_lvm(path, (1, 1), segments=0))
