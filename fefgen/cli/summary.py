"""What ``fefgen design`` and ``fefgen inspect`` print of a design."""

import shlex
from dataclasses import asdict, replace
from itertools import accumulate
from typing import Any

from fefgen.base.text import counted
from fefgen.cli.output import say, say_note, say_table
from fefgen.designs import describe
from fefgen.designs.causes import causes
from fefgen.designs.design import Design, Options
from fefgen.designs.detector import Detector
from fefgen.designs.file import design_hash
from fefgen.designs.surprises import SURPRISE_HEADER, surprise_rows
from fefgen.designs.tried import edits_of, is_finding
from fefgen.logs.log import WARNING

_SCREEN_ROWS, _SCREEN_COLUMNS = 24, 100
_FRAME_ROWS = 5
"""The header, a blank line, where the rest is, what was written, and the prompt."""
_MOST_STRETCHES = 2
_NOTE = "Note:    "


def as_object(design: Design, samples: int | None, repeat: str | None) -> dict[str, Any]:
    names, edits = [fault.name for fault in design.faults], edits_of(design)
    faults = {}
    for fault, channel in zip(design.faults, design.fault_channels, strict=True):
        leakage = {name: leak for name, leak in zip(names, fault.leakage, strict=True) if name != fault.name}
        faults[fault.name] = asdict(fault) | {
            "leakage": leakage,
            "unit": channel.unit,
            "spread": channel.spread,
        }
        if edits:
            idle = ("threshold", "release") if design.detector else ()
            unknown = [
                key for key in faults[fault.name] if (is_finding(key) and key != "verdict") or key in idle
            ]
            faults[fault.name] |= dict.fromkeys(unknown)
    return {
        "order": design.order,
        "delay": design.delay,
        "spectral_radius": design.spectral_radius,
        "settling": design.timing.settling * design.decimation,
        "dt": design.dt,
        "samples": samples,
        "inputs": [channel.name for channel in design.inputs],
        "outputs": [channel.name for channel in design.outputs],
        "faults": faults,
        "false_alarms": None if edits else design.detector and describe.false_alarm_figures(design.detector),
        "surprises": [] if edits or not design.detector else _surprises(design.detector, names),
        "edits": edits,
        "left_out": [
            {"log": one.log, "from": one.start, "to": one.stop, "reason": one.reason}
            for one in design.left_out
        ],
        "options": asdict(design.options),
        "command": repeat,
        "notes": design.notes,
        "sha256": design_hash(design),
    }


def _surprises(detector: Detector, names: list[str]) -> list[dict[str, Any]]:
    return [
        asdict(one)
        | {"blamed": {name: share for name, share in zip(names, one.blamed, strict=True) if share}}
        for one in detector.surprises
    ]


def say_summary(design: Design, samples: int) -> None:
    """Print what fits one screen. Notes come in the order of their weight, and a warning is never dropped."""
    header, rows = describe.fault_table(design)
    lines = [
        *_causes(design),
        *_model_line(design),
        _log_line(design, f"{samples}{' simulated' * design.simulated} samples of"),
        *_left_out(design, _MOST_STRETCHES),
    ]
    # What an autopilot's log supplied is long, and that log supplies it again.
    chosen = replace(design.options, detect=None, effect=None, disturbance=None)
    lines += _facts(design, chosen if design.in_flight and design.detector else design.options)
    room = _SCREEN_ROWS - len(rows) - _FRAME_ROWS - sum(map(_rows, lines))
    notes = [_NOTE + note for note in design.notes if not note.startswith(WARNING)]
    fitting = sum(used <= room for used in accumulate(map(_rows, notes)))
    lines += notes[: (shown := max(fitting, 1))]
    rest = [counted(len(notes) - shown, "more note")] * (len(notes) > shown)
    rest += ["the trials of faults that were not stated"] * bool(surprise_rows(design))
    lines += [f"More:    --report and --json give {' and '.join(rest)}."] * bool(rest)
    say_table(header, rows)
    for line in "", *lines:
        say(line)
    for note in design.notes:
        if note.startswith(WARNING):
            say_note(note)


def say_whole(design: Design) -> None:
    """Print all that a stored design says of itself."""
    say_table(*describe.fault_table(design))
    say()
    if rows := surprise_rows(design):
        say_table(SURPRISE_HEADER, rows)
        say()
    logs = ", ".join(source.name for source in design.sources) or "no file"
    given = describe.assumptions(design)
    for line in (
        *_causes(design),
        *_model_line(design),
        _log_line(design, f"{logs}, with"),
        f"Inputs:  {', '.join(design.title(channel.name) for channel in design.inputs)}",
        f"Outputs: {', '.join(channel.name for channel in design.outputs)}",
        *_left_out(design, len(design.left_out)),
        *[f"Assumed: {'; '.join(given)}"] * bool(given),
        *_facts(design, design.options),
    ):
        say(line)
    for note in design.notes:
        say_note(note, _NOTE)


def _rows(line: str) -> int:
    return -(-len(line) // _SCREEN_COLUMNS)


def _causes(design: Design) -> list[str]:
    return [f"{verdict.capitalize() + ':':9}{parts}. {cause}" for verdict, parts, cause in causes(design)]


def _model_line(design: Design) -> list[str]:
    return [f"Model:   {describe.model_text(design)}"] if design.model else []


def _log_line(design: Design, opening: str) -> str:
    return (
        f"Log:     {opening} {counted(len(design.inputs), 'input')} and "
        f"{counted(len(design.outputs), 'output')}, sample time {design.dt:g}{' s' if design.timed else ''}"
    )


def _left_out(design: Design, most: int) -> list[str]:
    texts = [describe.left_out_text(design, stretch) for stretch in design.left_out]
    if len(texts) > most:
        longest = max(design.left_out, key=lambda one: one.stop - one.start)
        texts = [f"{len(texts)} stretches, of which the longest is {describe.left_out_text(design, longest)}"]
    return [f"Left out: {text}" for text in texts] + ["         --keep-all learns from these too."] * bool(
        texts
    )


def _facts(design: Design, options: Options) -> list[str]:
    lines = [f"Filter:  {_filter_text(design)}"]
    if larger := describe.larger_loss_text(design):
        lines.append(f"Sizes:   {larger}")
    if covered := describe.schedule_text(design):
        lines.append(f"Range:   {covered}")
    if design.detector and not edits_of(design):
        lines.append(f"Alarms:  {describe.false_alarm_text(design, design.detector)}")
    return [*lines, f"Options: {shlex.join(describe.option_flags(options))}"]


def _filter_text(design: Design) -> str:
    steps = f"averages {design.decimation} samples a step, " * (design.decimation > 1)
    settling = describe.duration(design, design.timing.settling * design.decimation)
    if design.detector:
        return f"{steps}settles in {settling}, blames {describe.at_a_time(design)}"
    return (
        f"{steps}order {design.order}, delay {describe.duration(design, design.delay)}, settles in "
        f"{settling}, spectral radius {design.spectral_radius:.6g}"
    )
