"""What a design promises for each fault, in plain words."""

from dataclasses import dataclass

from fefgen.designs.describe import duration, quantity
from fefgen.designs.design import Design, Fault, Verdict
from fefgen.report.section import percent
from fefgen.tuning.evidence import FAIR, GOOD

SCALE = (
    "A channel's spread is its standard deviation in the log. The verdict is the expected RMS error of the "
    f"estimate over that spread: good up to {percent(GOOD)}, fair up to {percent(FAIR)}, and poor beyond."
)

_MEANINGS: dict[Verdict, str] = {
    "good": "The size of this fault can be estimated well.",
    "fair": "A large fault shows, but its size is rough.",
    "poor": "Do not rely on this estimate.",
}


@dataclass(frozen=True)
class Finding:
    fault: Fault
    meaning: str
    figures: str


def findings(design: Design) -> list[Finding]:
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
