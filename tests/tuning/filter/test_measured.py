import numpy as np
import pytest

import fefgen
from benchmarks.measured import HARD, REQUIRED, load, trial
from fefgen.tuning.filter.policy import FAIR

TRUE_CAUSES = {
    "citation": ["low-pass"],
    "tclab": ["too little excitation"],
    "pump": ["drift", "does not hold"],
}


@pytest.mark.parametrize(("name", "fault"), [(name, fault) for name in REQUIRED for fault in REQUIRED[name]])
def test_required_figures_are_met_and_promised(measured, name, fault):
    _, promise, score = trial(load(name, measured), fault)
    assert score <= REQUIRED[name][fault]
    assert promise / 3 <= score <= 2 * promise


def worst_stretch(estimates, rows=1000):
    squares = np.nan_to_num(estimates.values[:, 0]) ** 2
    return np.sqrt(np.convolve(squares, np.ones(rows)).max() / rows)


@pytest.mark.parametrize("name", HARD)
def test_hard_logs_get_an_honest_verdict_on_every_channel(measured, name):
    record = load(name, measured)
    for channel in record.names:
        design, promise, score = trial(record, channel)
        known = fefgen.estimate(design, record.values[: int(0.7 * len(record.values))])
        if design.faults[0].verdict == "poor":
            # The rows that are scored may be calmer than some that the design saw.
            assert score >= 0.25 or worst_stretch(known) > FAIR * design.fault_channels[0].spread, channel
            assert any(cause in design.faults[0].cause for cause in TRUE_CAUSES[name]), channel
        else:
            assert score <= 2 * promise, channel
        assert not known.alarms


def test_a_flight_log_goes_to_verified_c(measured, cli, tmp_path):
    log, span, path = (
        measured / "ardupilot" / "log171.bin",
        ["--from", 90, "--to", 210],
        tmp_path / "design.json",
    )
    channels = [
        "--inputs",
        "RCOU.Ch1,RCOU.Ch2,RCOU.Ch3,RCOU.Ch4",
        "--outputs",
        "IMU.GyrX,IMU.GyrY,IMU.GyrZ,IMU.AccZ",
    ]
    assert cli("design", log, *channels, "--faults", "RCOU.Ch1", *span, "-o", path).status == 0
    assert cli("emit", path, "-o", tmp_path / "out").status == 0
    assert cli("verify", tmp_path / "out", "--log", log, *span).status == 0

    design = fefgen.load(path)
    assert "latest sample" in design.alignment and "latest sample" in (tmp_path / "out" / "fef.h").read_text()
    later = fefgen.estimate(design, log, start=210, stop=225).values[100:]
    assert np.sqrt(np.nanmean(later**2)) < 2 * design.faults[0].rmse


def test_a_headerless_log_goes_by_position(measured, cli, tmp_path):
    log, path = measured / "winding" / "winding.dat", tmp_path / "design.json"
    designed = cli("design", log, "--inputs", "1,2,3,4,5", "--outputs", "6,7", "--faults", "6", "-o", path)
    assert designed.status == 0
    assert "sample time" in designed.out
    assert cli("estimate", path, log, "-o", tmp_path / "faults.csv").out.startswith("6: no alarm")
    assert len((tmp_path / "faults.csv").read_text().splitlines()) == 2501
