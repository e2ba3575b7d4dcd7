"""What a design promises for each fault, in plain words."""

from dataclasses import dataclass

from fefgen.designs.describe import duration, quantity, size_text
from fefgen.designs.design import Design, Fault, Verdict
from fefgen.designs.detector import Detector
from fefgen.report.chart import time_unit
from fefgen.report.section import percent
from fefgen.tuning.detector.policy import FAIR_FOUND, GOOD_FOUND
from fefgen.tuning.filter.policy import FAIR, GOOD

_FILTER_SCALE = (
    "A channel's spread is its standard deviation in the log. The verdict is the expected RMS error of the "
    f"estimate over that spread: good up to {percent(GOOD)}, fair up to {percent(FAIR)}, and poor beyond. "
    "All of this holds for a linear plant near the operating point of the log, and for faults that add to a "
    "command or a measurement. A fault that is not listed here may show in any estimate."
)
_DETECTOR_SCALE = (
    "The verdict comes from faults of the stated size, injected into data that made no choice. It is good if "
    f"{percent(GOOD_FOUND)} or more are named rightly with no false alarm. It is fair from "
    f"{percent(FAIR_FOUND)}, or where the design rests on an assumption that the log cannot check. All of "
    "this holds for runs like the log's, and for one fault at a time. A fault that is not listed here may be "
    "blamed on one that is."
)

_MEANINGS: dict[Verdict, str] = {
    "good": "The size of this fault can be estimated well.",
    "fair": "A large fault shows, but its size is rough.",
    "poor": "Do not rely on this estimate.",
}
_DETECTOR_MEANINGS: dict[Verdict, str] = {
    "good": "This fault is named reliably.",
    "fair": "This fault is named, with a reservation.",
    "poor": "Do not rely on this alarm.",
}


@dataclass(frozen=True)
class Finding:
    fault: Fault
    meaning: str
    figures: str


def scale(design: Design) -> str:
    """Say what the verdicts mean, and where they hold."""
    return _DETECTOR_SCALE if design.detector else _FILTER_SCALE


def findings(design: Design) -> list[Finding]:
    return _detector_findings(design, design.detector) if design.detector else _filter_findings(design)


def _detector_findings(design: Design, detector: Detector) -> list[Finding]:
    found = []
    for fault, mode, watch in zip(design.faults, design.modes, detector.watches, strict=True):
        figures = (
            f"A {mode.kind} of {size_text(mode, watch.size)} was named rightly in "
            f"{100 * (fault.found or 0):.0f} % of the trials"
        )
        if fault.time_to_alarm is not None:
            figures += f", after a median {fault.time_to_alarm:.3g} {time_unit(design)}"
        if fault.smallest_supported is not None:
            figures += f". The smallest that the log supports is {size_text(mode, fault.smallest_supported)}"
        found.append(Finding(fault, _DETECTOR_MEANINGS[fault.verdict], f"{figures}."))
    return found


def _filter_findings(design: Design) -> list[Finding]:
    found = []
    for fault, channel in zip(design.faults, design.fault_channels, strict=True):
        error = (
            f"Expect an error of {quantity(fault.rmse, channel.unit)}, which is "
            f"{percent(fault.rmse / channel.spread)} of the channel's spread, and a delay of "
            f"{duration(design, design.delay)}."
        )
        alarm = (
            "The estimate does not hold a constant fault, so no step is sure to raise an alarm."
            if fault.smallest_step is None
            else f"A step of {quantity(fault.smallest_step, channel.unit)} or more raises an alarm."
        )
        found.append(Finding(fault, _MEANINGS[fault.verdict], f"{error} {alarm}"))
    return found
