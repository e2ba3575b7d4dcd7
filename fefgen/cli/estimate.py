"""``fefgen estimate``"""

from collections import deque
from typing import TYPE_CHECKING, Any

import click

from fefgen.base.files import check_outputs
from fefgen.cli.output import complain, progress_bar, say_json, warn
from fefgen.cli.reading import reading_options

if TYPE_CHECKING:
    from fefgen.designs.design import Design
    from fefgen.estimation.estimate import Estimator


@click.command("estimate", short_help="Replay logs through a design.")
@click.argument("design_file", metavar="DESIGN")
@click.argument("logs", metavar="LOG...", nargs=-1, required=True)
@click.option("-o", "--output", metavar="FILE.csv", help="Write one log's estimates and alarms.")
@click.option("--plot", metavar="FILE.png", help="Draw one log's estimates with thresholds and alarms.")
@reading_options
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
def command(
    design_file: str,
    logs: tuple[str, ...],
    output: str | None,
    plot: str | None,
    as_json: bool,
    reading: dict[str, Any],
) -> int:
    """Estimate the faults in logs, and list the alarms.

    Several logs are replayed side by side, and get a line each. One that cannot be read does not stop
    the rest, but makes the exit status 2.

    The file of -o has a row per sample. An estimate stands in the row that it describes, and an alarm
    from the row at which it was raised.

    \b
    Examples:
      fefgen estimate design.json suspect.csv -o faults.csv --plot faults.png
      fefgen estimate design.json logs/*.ulg
    """
    from fefgen.cli.replays import as_object, say_details, say_lines
    from fefgen.designs.describe import poor_warnings
    from fefgen.estimation.fleet import outcome_of, replay_all
    from fefgen.estimation.reading import design_for

    if len(logs) > 1 and (output, plot) != (None, None):
        flag = "--plot" if output is None else "-o"
        raise click.UsageError(
            f"{flag} takes one log, but {len(logs)} were given", click.get_current_context()
        )
    check_outputs([output, plot], [design_file, *logs])
    if plot is not None:
        from fefgen.report.plots import picture_format

        picture_format(plot)
    design = design_for(design_file, logs[-1])
    if len(logs) == 1 and (output, plot, as_json) != (None, None, True):
        estimator = _replay(design, logs[0], output, plot, reading)
        outcomes = [outcome_of(logs[0], estimator)]
        if not as_json:
            say_details(estimator, outcomes[0], output, plot)
    else:
        with progress_bar() as progress:
            outcomes = replay_all(design, logs, reading, progress)
        if not as_json:
            say_lines(design, outcomes)
    if as_json:
        say_json(as_object(outcomes))
    for warning in poor_warnings(design):
        warn(warning)
    for error in (errors := [one.error for one in outcomes if one.error]):
        complain(error)
    return 2 if errors else 0


def _replay(
    design: "Design", log: str, output: str | None, plot: str | None, reading: dict[str, Any]
) -> "Estimator":
    from fefgen.estimation.estimate import Estimator
    from fefgen.estimation.reading import read_for
    from fefgen.estimation.table import write_estimates

    if plot is not None:
        from fefgen.report.plots import estimate_trace, plot_estimates
    with progress_bar() as progress:
        estimator = Estimator(design, read_for(design, log, progress, **reading))
        blocks = estimator.blocks(progress)
        if plot is not None:
            trace = estimate_trace(design, estimator.log)
            blocks = trace.following(blocks)
        if output is None:
            deque(blocks, maxlen=0)
        else:
            losses = [at for at, fault in enumerate(design.faults) if fault.kind == "loss"]
            write_estimates(
                output, [fault.name for fault in design.faults], blocks, losses, estimator.has_flag
            )
        if plot is not None:
            progress("Drawing the plot", 0.0)
            plot_estimates(plot, trace, estimator.unexplained)
    return estimator
