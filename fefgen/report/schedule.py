"""The report on the scheduling channel: how the log covers it, and the error along it."""

import numpy as np

from fefgen.base.arrays import Array
from fefgen.designs.describe import quantity
from fefgen.designs.design import Channel, Design, Schedule
from fefgen.designs.detector import Detector
from fefgen.report.chart import BLUE, GREY, INK, ORANGE, Axis, Chart, Mark, guide, with_unit
from fefgen.report.detector import at_stated_size, time_chart
from fefgen.report.section import Gallery, Section, percent
from fefgen.tuning.detector.evidence import Evidence as DetectorEvidence
from fefgen.tuning.filter.evidence import Coverage, FilterEvidence

_TITLE = "Along the scheduling channel"
_BINS = 16
_COVERAGE_ADVICE = "Look for data at every level at which the plant will run, and for an even error."


def detector_schedule_sections(found: DetectorEvidence, detector: Detector) -> list[Section]:
    if detector.envelope is None or found.levels is None:
        return []
    channel, ends = (
        _named(found.design, detector.envelope.channel),
        (detector.envelope.low, detector.envelope.high),
    )
    counts, edges = np.histogram(found.levels, _BINS)
    with np.errstate(invalid="ignore"):
        error = np.sqrt(np.histogram(found.levels, edges, weights=found.energy)[0] / counts)
    x = _axis(edges)
    residual = Chart(
        "Prediction error",
        x,
        Axis("RMS (share of the usual)", limits=(0, 1.15 * np.nanmax(error))),
        (_stairs("on data that its model had not seen", edges, error), guide("levels", GREY, "usual", [1.0])),
        f"from {np.nanmin(error):.2g} to {np.nanmax(error):.2g}",
    )
    times = []
    for index, fault in enumerate(found.design.faults):
        trials = at_stated_size(found, detector, index)
        levels = np.array([one.level for one in trials])
        times.append(
            time_chart(found, detector, f"Fault on {found.design.title(fault.name)}", x, trials, levels)
        )
    galleries = [
        Gallery(
            f"{_COVERAGE_ADVICE} Where the error is high, alarms come later.",
            [_coverage(channel, edges, counts / counts.sum(), ends), residual],
        ),
        Gallery("The trials at the stated size. Look for failures that gather at one level.", times),
    ]
    return [Section(_TITLE, [_range_text(channel, *ends, detector.envelope.reach)], galleries)]


def filter_schedule_sections(tuned: FilterEvidence) -> list[Section]:
    design, schedule, envelope = tuned.design, tuned.design.schedule, tuned.envelope
    if schedule is None or envelope is None:
        return []
    channel, ends = _named(design, schedule.channel), (schedule.knots[0], schedule.knots[-1])
    charts = [_coverage(channel, envelope.edges, envelope.shares, ends)]
    charts += [_error(design, schedule, envelope, index) for index in range(len(design.faults))]
    advice = (
        f"{_COVERAGE_ADVICE} This is the error without a fault, on data that the fit had not seen. The "
        "threshold follows it from knot to knot, so where it is high only a larger fault raises an alarm."
    )
    return [Section(_TITLE, [_range_text(channel, *ends)], [Gallery(advice, charts)])]


def _error(design: Design, schedule: Schedule, envelope: Coverage, index: int) -> Chart:
    fault, unit, noise = design.faults[index], design.fault_channels[index].unit, envelope.noise[:, index]
    thresholds = fault.threshold * np.array(schedule.scales)[:, index]
    least, most = (quantity(pick.reduce(noise), unit) for pick in (np.fmin, np.fmax))
    return Chart(
        f"Error in the estimate of {design.title(fault.name)}",
        _axis(envelope.edges),
        Axis(with_unit("fault", unit), limits=(0, 1.15 * np.nanmax([*thresholds, *noise]))),
        (
            _stairs("RMS error without a fault", envelope.edges, noise),
            Mark("joined", ORANGE, "threshold at each knot", np.array(schedule.knots), thresholds),
        ),
        f"from {least} to {most}",
    )


def _named(design: Design, name: str) -> Channel:
    return next(channel for channel in design.channels if channel.name == name)


def _axis(edges: Array) -> Axis:
    """An x label is drawn, and so holds none of a user's text."""
    margin = 0.03 * np.ptp(edges)
    return Axis("level of the scheduling channel", limits=(edges[0] - margin, edges[-1] + margin))


def _stairs(label: str, edges: Array, heights: Array) -> Mark:
    return Mark("line", BLUE, label, np.repeat(edges, 2)[1:-1], np.repeat(heights, 2))


def _coverage(channel: Channel, edges: Array, shares: Array, ends: tuple[float, float]) -> Chart:
    return Chart(
        f"Coverage of {channel.name}",
        _axis(edges),
        Axis("share of the log (%)", limits=(0, 115 * shares.max())),
        (
            _stairs("time at this level", edges, 100 * shares),
            guide("uprights", INK, "ends of the range", ends),
        ),
        f"{percent(shares.min())} in the thinnest of {len(shares)} bins",
    )


def _range_text(channel: Channel, low: float, high: float, reach: float = 1.0) -> str:
    span = f"from {low:.6g} to {high:.6g} {channel.unit}".rstrip()
    beyond = "holds the nearest end" if reach == 1 else "extends its model some way"
    return (
        f"The design follows the smoothed level of {channel.name} {span}. Beyond that range it {beyond}, "
        "and sets a flag."
    )
