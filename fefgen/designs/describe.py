"""A design in words, for the terminal and the report alike."""

import re
from collections.abc import Mapping

from fefgen.base.text import counted
from fefgen.designs.design import Design, Fault, FaultMode, LeftOut, Options
from fefgen.designs.detector import Detector
from fefgen.designs.tried import edits_of
from fefgen.faults.kind import Kind
from fefgen.faults.loss import Loss

FAULT_HEADER = ("fault", "kind", "verdict", "expected error", "threshold", "smallest step", "leaks into")
DETECTOR_HEADER = (
    *("fault", "kind", "verdict", "stated size", "found", "time to alarm"),
    *("smallest supported", "mistaken for"),
)
SECONDS_AN_HOUR = 3600

_IDLE_IN_DETECTOR = re.compile(r"faults\[.*\]\.(threshold|release)|timing\.(raise|clear)_after", re.DOTALL)
_MOST_EDITS = 6
_NOTABLE_AN_HOUR = 0.1


def quantity(value: float, unit: str) -> str:
    return f"{value:.3g} {unit}".rstrip()


def duration(design: Design, samples: int) -> str:
    seconds = f" ({samples * design.dt:.4g} s)" if design.timed else ""
    return f"{samples} sample{'' if samples == 1 else 's'}{seconds}"


def option_flags(options: Options) -> list[str]:
    """Return the command-line words that fix these options."""
    words = []
    for name, value in vars(options).items():
        flag = name.replace("_", "-")
        if isinstance(value, tuple):
            words += [word for one in value for word in (f"--{flag}", one)]
        elif isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        elif value is not None:
            words += [f"--{flag}", value if isinstance(value, str) else str(value).removesuffix(".0")]
    return words


def fault_table(design: Design) -> tuple[tuple[str, ...], list[list[str]]]:
    """Return a header, and a row for each fault."""
    header = DETECTOR_HEADER if design.detector else FAULT_HEADER
    rows = _detector_rows(design) if design.detector else fault_rows(design)
    if not edits_of(design):
        return header, rows
    kept = [0, 1, 2, header.index("stated size" if design.detector else "threshold")]
    return tuple(header[at] for at in kept), [[row[at] for at in kept] for row in rows]


def rounding_table(
    design: Design, errors: Mapping[str, float], dtype: str
) -> tuple[list[str], list[list[str]]]:
    """Return each estimate's rounding error, beside the figures against which it counts."""
    columns = {
        "Fault": [design.title(fault.name) for fault in design.faults],
        f"{'Quantization' if dtype == 'fixed' else 'Rounding'} error": [
            f"{errors[f.name]:.3g}" for f in design.faults
        ],
    }
    if design.detector:
        columns["Stated size"] = [size_text(mode, mode.way.size) for mode in design.modes]
    else:
        if not edits_of(design):
            columns["Noise"] = [f"{fault.noise:.3g}" for fault in design.faults]
        columns["Threshold"] = [f"{fault.threshold:.3g}" for fault in design.faults]
    return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]


def has_no_effect(design: Design, place: str) -> bool:
    """Tell whether a place in the file holds a setting of plain filters, which this design ignores."""
    return design.detector is not None and bool(_IDLE_IN_DETECTOR.fullmatch(place))


def size_text(mode: FaultMode, size: float | None) -> str:
    if size is None:
        return "none"
    return _percent(size) if mode.kind == "loss" else quantity(size, mode.unit)


def loss_text(share: float) -> str:
    return f"loss {round(100 * share)} %"


def stated_text(mode: FaultMode, way: Kind) -> str:
    return _percent(way.amount) if way.is_share else quantity(way.amount, mode.unit)


def quoted(design: Design, name: str) -> str:
    """Return a channel for a sentence: by its title if it has one, and otherwise in quotes."""
    return title if (title := design.title(name)) != name else f"'{name}'"


def schedule_text(design: Design) -> str:
    """Return the range that a schedule covers, or nothing."""
    if design.detector and (envelope := design.detector.envelope):
        name, low, high = envelope.channel, envelope.low, envelope.high
    elif design.schedule:
        name, low, high = design.schedule.channel, design.schedule.knots[0], design.schedule.knots[-1]
    else:
        return ""
    unit = next(channel.unit for channel in design.channels if channel.name == name)
    return f"the schedule covers {quoted(design, name)} from {low:.4g} to {f'{high:.4g} {unit}'.rstrip()}"


def larger_loss_text(design: Design) -> str:
    """Say if some motor has its verdict for a larger loss than the detector was built for."""
    watches = design.detector.watches if design.detector else ()
    sizes = " or ".join(map(_percent, sorted({watch.size for watch in watches if watch.built_for})))
    return sizes and (
        f"The log cannot vouch for a loss of half on every motor, so the table's verdict is for {sizes} on "
        "some. A smaller loss is still named where it shows."
    )


def at_a_time(design: Design) -> str:
    most = design.detector.simultaneous if design.detector else 1
    return f"{'one fault' if most == 1 else f'up to {most} faults'} at a time"


def assumptions(design: Design) -> list[str]:
    """Return what a detector takes as given of thrust and loads. Its notes tell of a geometry."""
    curves = {mode.way for mode in design.modes if isinstance(mode.way, Loss) and mode.way.curved}
    shapes = sorted({f"{way.origin:g} to {way.origin + way.span:g} with expo {way.expo:g}" for way in curves})
    given = [f"a loss is a share of thrust, on a curve from {' or '.join(shapes)}"] if shapes else []
    if design.options.disturbance:
        given.append(f"a lasting push on {', '.join(design.options.disturbance)} is a load, and no fault")
    return given


def model_text(design: Design) -> str:
    """Name the model that a design was made from, and the disturbances among its inputs."""
    assert design.model
    others = [one.name for one in design.model.unmeasured if one not in design.fault_channels]
    named = f", with the {'disturbances' if others[1:] else 'disturbance'} {', '.join(others)}" * bool(others)
    return f"{design.model.source.name or 'given in Python'}{named}"


def _span(design: Design, time: float) -> str:
    return f"{time:.3g} {'s' if design.timed else 'samples'}"


def _detector_rows(design: Design) -> list[list[str]]:
    rows = []
    for fault, mode in zip(design.faults, design.modes, strict=True):
        share, rival = max(zip(fault.leakage, (other.name for other in design.faults), strict=True))
        rows.append(
            [
                design.title(fault.name),
                f"{mode.part} {', '.join(way.name for way in mode.ways)}",
                fault.verdict,
                ", ".join(stated_text(mode, way) for way in mode.ways),
                *_figures(design, fault, mode),
                f"{design.title(rival)} ({100 * share:.0f} %)" if share else "-",
            ]
        )
    return rows


def _figures(design: Design, fault: Fault, mode: FaultMode) -> list[str]:
    """Trials say nothing of a fault whose effect the log does not show."""
    if fault.found is None:
        return ["unknown"] * 3
    time = "none" if fault.time_to_alarm is None else _span(design, fault.time_to_alarm)
    return [f"{100 * fault.found:.0f} %", time, size_text(mode, fault.smallest_supported)]


def false_alarm_figures(detector: Detector) -> dict[str, float]:
    hours = detector.evidence / SECONDS_AN_HOUR
    return {
        "count": detector.false_alarms,
        "hours": hours,
        "per_hour": detector.false_alarms / hours if hours else 0.0,
        "extrapolated_per_hour": detector.expected_rate * SECONDS_AN_HOUR,
    }


def false_alarm_text(design: Design, detector: Detector) -> str:
    """Say how often the detector cried wolf, and how little a short log can tell of that."""
    count = counted(detector.false_alarms, "false alarm")
    if not design.timed:
        return f"{count} in {detector.evidence:,.0f} held-out samples."
    figures = false_alarm_figures(detector)
    if figures["hours"] < 1:
        seconds = float(f"{detector.evidence:.3g}")
        return (
            f"{count} in {seconds:,g} s held out, which is too short for a rate; replay other healthy logs."
        )
    text = f"{count} in {figures['hours']:.3g} hours of held-out data: {figures['per_hour']:.2g} an hour."
    # An extrapolation may warn, but a low one would promise what no log has shown.
    if (guess := figures["extrapolated_per_hour"]) >= _NOTABLE_AN_HOUR:
        text += f" The trend of the highest evidence suggests {float(f'{guess:.1g}'):,g} an hour or more."
    return text


def left_out_text(design: Design, stretch: LeftOut) -> str:
    span = f"{stretch.start:.2f} to {stretch.stop:.2f} s"
    span = span if design.timed else f"samples {stretch.start:.0f} to {stretch.stop:.0f}"
    return f"{stretch.log}, {span}: {stretch.reason}".removeprefix(", ")


def fault_rows(design: Design) -> list[list[str]]:
    """Return a row under `FAULT_HEADER` for each fault."""
    rows = []
    for fault, mode in zip(design.faults, design.modes, strict=True):
        channel = mode.channel
        rows.append(
            [
                design.title(fault.name),
                mode.part,
                fault.verdict,
                f"{quantity(fault.rmse, channel.unit)} ({_percent(fault.rmse / channel.spread)} of spread)",
                quantity(fault.threshold, channel.unit),
                "none" if fault.smallest_step is None else quantity(fault.smallest_step, channel.unit),
                _worst_leak(design, fault, channel.spread),
            ]
        )
    return rows


def _percent(share: float) -> str:
    return f"{100 * share:.3g} %" if share < 1 else f"{100 * share:,.0f} %"


def _worst_leak(design: Design, fault: Fault, spread: float) -> str:
    """Name the estimate that a step of this fault disturbs most, comparing in the channels' spreads."""
    leaks = [
        (leak * spread / channel.spread, other.name)
        for leak, other, channel in zip(fault.leakage, design.faults, design.fault_channels, strict=True)
        if other is not fault
    ]
    if not leaks:
        return "-"
    share, name = max(leaks)
    return f"{design.title(name)} ({100 * share:.1f} %)"


def edit_warning(design: Design) -> str:
    """Say what was changed since the design's trials, or nothing."""
    if not (edits := edits_of(design)):
        return ""
    places = [
        place + " (no effect on a detector)" * has_no_effect(design, place) for place in edits[:_MOST_EDITS]
    ]
    listed = ", ".join(places) + " and more" * (len(edits) > _MOST_EDITS)
    return (
        f"The design was edited after its trials, in {listed}, so it has no verdicts; "
        "score it on known faults with fefgen estimate --expect."
    )
