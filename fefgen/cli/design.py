"""``fefgen design``"""

import shlex
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from fefgen.base.files import check_outputs
from fefgen.base.text import counted
from fefgen.cli.output import progress_bar, say, say_json, say_table, warn
from fefgen.cli.reading import reading_flags, reading_options, split_names

if TYPE_CHECKING:
    from fefgen.designs.design import Design


def _bandwidth(context: click.Context, parameter: click.Parameter, text: str | None) -> float | str | None:
    try:
        return text if text in (None, "full") else float(text or "")
    except ValueError:
        raise click.BadParameter(f"{text!r} is neither a frequency in Hz nor full") from None


@click.command("design", short_help="Design a filter from fault-free logs.")
@click.argument("logs", metavar="LOG...", nargs=-1, required=True)
@click.option("--inputs", metavar="A,B", multiple=True, help="The commands. A plant may have none.")
@click.option("--outputs", metavar="C,D", multiple=True, required=True, help="The measurements.")
@click.option(
    "--faults", metavar="A,D", multiple=True, required=True, help="Inputs (actuators) and outputs (sensors)."
)
@click.option("-o", "--output", metavar="FILE.json", required=True, help="The design file to write.")
@click.option(
    "--method", type=click.Choice(["optimal", "hankel"]), default="optimal", help="Default: optimal."
)
@click.option("--past", metavar="P", type=int, help="Past samples in the fitted model (the VARX order).")
@click.option("--feedthrough/--no-feedthrough", default=None, help="Whether inputs act within one sample.")
@click.option("--noise-floor", metavar="SHARE", type=float, help="Noise to assume on outputs, in spreads.")
@click.option("--delay", metavar="SAMPLES", type=int, help="How long ago the estimated fault was.")
@click.option(
    "--bandwidth", metavar="HZ|full", callback=_bandwidth, help="-3 dB point from fault to estimate."
)
@click.option("--order", metavar="N", type=int, help="States of the filter.")
@click.option("--false-alarm-rate", metavar="RATE", type=float, help="Per fault and sample. Default: 1e-5.")
@reading_options
@click.option("--report", metavar="FILE.html", help="Also write a report for review.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead of the summary.")
def command(
    logs: tuple[str, ...],
    inputs: tuple[str, ...],
    outputs: tuple[str, ...],
    faults: tuple[str, ...],
    output: str,
    report: str | None,
    as_json: bool,
    reading: dict[str, Any],
    **tuning: Any,
) -> None:
    """Design a fault estimation filter from fault-free logs, and say how far it can be trusted.

    Channels go by name, or by position from 1 in a file without a header. Repeated lists are joined.
    Tuning options that are left out are chosen by injecting faults into the log, and the choice is printed.

    \b
    Example:
      fefgen design flight.csv --inputs u1,u2 --outputs y1,y2,y3 --faults u1,y2 -o design.json
    """
    from fefgen.designs.describe import option_flags, poor_warnings
    from fefgen.designs.design import Options
    from fefgen.designs.file import save
    from fefgen.tuning.from_log import design_with_evidence

    check_outputs([output, report], logs)
    channels = _joined(inputs), _joined(outputs), _joined(faults)
    with progress_bar() as progress:
        tuned = design_with_evidence(list(logs), *channels, Options(**tuning), progress, reading)
        design = tuned.design
        lists = {"--inputs": inputs, "--outputs": outputs, "--faults": faults}
        named = [word for flag, texts in lists.items() for text in texts if text for word in (flag, text)]
        words = [*logs, *named, *reading_flags(reading), *option_flags(design.options), "-o", output]
        repeat = shlex.join(["fefgen", "design", *words])
        save(design, output)
        if report:
            from fefgen.report.page import write_report

            progress("Drawing the report", 0.0)
            write_report(report, tuned, repeat)
    if as_json:
        say_json(_summary(design, tuned.log.samples, repeat))
    else:
        _say_summary(design, tuned.log.samples, [output, *([report] if report else [])])
    for warning in poor_warnings(design):
        warn(warning)


def _joined(lists: Sequence[str]) -> list[str]:
    return [name for text in lists for name in split_names(text)]


def _summary(design: "Design", samples: int, repeat: str) -> dict[str, Any]:
    from fefgen.designs.file import design_hash

    names = [fault.name for fault in design.faults]
    faults = {}
    for fault, channel in zip(design.faults, design.fault_channels, strict=True):
        leakage = {name: leak for name, leak in zip(names, fault.leakage, strict=True) if name != fault.name}
        faults[fault.name] = asdict(fault) | {
            "leakage": leakage,
            "unit": channel.unit,
            "spread": channel.spread,
        }
    return {
        "order": design.order,
        "delay": design.delay,
        "spectral_radius": design.spectral_radius,
        "settling": design.timing.settling,
        "dt": design.dt,
        "samples": samples,
        "faults": faults,
        "options": asdict(design.options),
        "command": repeat,
        "notes": design.notes,
        "sha256": design_hash(design),
    }


def _say_summary(design: "Design", samples: int, written: Sequence[str]) -> None:
    from fefgen.designs.describe import FAULT_HEADER, duration, fault_rows, option_flags

    say_table(FAULT_HEADER, fault_rows(design))
    say()
    say(
        f"Log:     {samples} samples of {counted(len(design.inputs), 'input')} and "
        f"{counted(len(design.outputs), 'output')}, sample time {design.dt:g}{' s' if design.timed else ''}"
    )
    say(
        f"Filter:  order {design.order}, delay {duration(design, design.delay)}, settles in "
        f"{duration(design, design.timing.settling)}, spectral radius {design.spectral_radius:.6g}"
    )
    say(f"Options: {' '.join(option_flags(design.options))}")
    for note in design.notes:
        say(f"Note:    {note}")
    say(f"Wrote {' and '.join(written)}.")
