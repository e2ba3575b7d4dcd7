"""``fefgen estimate``"""

from typing import TYPE_CHECKING, Any

import click

from fefgen.base.files import check_outputs
from fefgen.cli.output import progress_bar, say, warn
from fefgen.cli.reading import reading_options

if TYPE_CHECKING:
    from fefgen.estimation.alarms import Alarm
    from fefgen.estimation.estimate import Estimator

_MOST_LISTED = 20


@click.command("estimate", short_help="Replay a log through a design.")
@click.argument("design_file", metavar="DESIGN")
@click.argument("log", metavar="LOG")
@click.option("-o", "--output", metavar="FILE.csv", required=True, help="The estimates and alarms to write.")
@click.option("--plot", metavar="FILE.png", help="Also draw the estimates with thresholds and alarms.")
@reading_options
def command(design_file: str, log: str, output: str, plot: str | None, reading: dict[str, Any]) -> None:
    """Estimate the faults in a log, and list the alarms.

    The file has a row per sample. An estimate stands in the row that it describes, and an alarm
    from the row at which it was raised.

    \b
    Example:
      fefgen estimate design.json suspect.csv -o faults.csv --plot faults.png
    """
    from fefgen.designs.describe import poor_warnings
    from fefgen.estimation.estimate import Estimator
    from fefgen.estimation.reading import design_for, read_for
    from fefgen.estimation.table import write_estimates

    check_outputs([output, plot], [design_file, log])
    if plot is not None:
        from fefgen.report.plots import estimate_trace, picture_format, plot_estimates

        picture_format(plot)
    design = design_for(design_file, log)
    with progress_bar() as progress:
        estimator = Estimator(design, read_for(design, log, progress, **reading))
        names, blocks = [fault.name for fault in design.faults], estimator.blocks(progress)
        if plot is None:
            write_estimates(output, names, blocks)
        else:
            trace = estimate_trace(design, estimator.log)
            write_estimates(output, names, trace.following(blocks))
            progress("Drawing the plot", 0.0)
            plot_estimates(plot, trace)
    for fault, channel in zip(design.faults, design.fault_channels, strict=True):
        _say_alarms(fault.name, channel.unit, estimator)
    for note in estimator.notes:
        say(f"Note: {note}")
    say(f"Wrote {estimator.log.samples} rows to {output}{f' and drew {plot}' if plot else ''}.")
    for warning in poor_warnings(design):
        warn(warning)


def _say_alarms(name: str, unit: str, estimator: "Estimator") -> None:
    from fefgen.designs.describe import quantity

    alarms = [alarm for alarm in estimator.alarms if alarm.fault == name]
    clock = " s" if estimator.log.timed else ""
    say(f"{name}: {len(alarms) or 'no'} alarm{'s' if len(alarms) > 1 else ''}")
    for alarm in alarms[:_MOST_LISTED]:
        sizes = f"size {quantity(alarm.size, unit)}, peak {quantity(alarm.peak, unit)}"
        say(f"  began at {alarm.began:.12g}{clock}, {_ending(alarm, estimator)}{clock}; {sizes}")
    if len(alarms) > _MOST_LISTED:
        say(f"  and {len(alarms) - _MOST_LISTED} more; see the file's alarm column")


def _ending(alarm: "Alarm", estimator: "Estimator") -> str:
    if alarm.ended is not None:
        return f"ended at {alarm.ended:.12g}"
    segment = estimator.cut_short[alarm]
    what = "the end of the log at" if segment is estimator.log.segments[-1] else "the gap after"
    return f"stood until {what} {segment.times(len(segment) - 1, len(segment))[0]:.12g}"
