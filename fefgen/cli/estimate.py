"""``fefgen estimate``"""

from collections import deque
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fefgen.base.files import check_outputs
from fefgen.base.text import counted
from fefgen.cli.output import complain, progress_bar, say, say_json, say_note, say_table, warn
from fefgen.cli.reading import reading_options

if TYPE_CHECKING:
    from fefgen.designs.design import Design
    from fefgen.estimation.alarms import Alarm
    from fefgen.estimation.estimate import Estimator
    from fefgen.estimation.fleet import Outcome

_MOST_LISTED = 20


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
            _say_details(estimator, outcomes[0], output, plot)
    else:
        with progress_bar() as progress:
            outcomes = replay_all(design, logs, reading, progress)
        if not as_json:
            _say_lines(outcomes)
    if as_json:
        say_json(_as_json(outcomes))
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
            write_estimates(output, [fault.name for fault in design.faults], blocks, losses)
        if plot is not None:
            progress("Drawing the plot", 0.0)
            plot_estimates(plot, trace)
    return estimator


def _as_json(outcomes: Sequence["Outcome"]) -> dict[str, Any]:
    from fefgen.estimation.fleet import alarms_per_hour, seconds_watched

    return {
        "logs": [{key: value for key, value in asdict(one).items() if key != "cautions"} for one in outcomes],
        "watched": seconds_watched(outcomes),
        "alarms": sum(len(one.alarms) for one in outcomes),
        "alarms_per_hour": alarms_per_hour(outcomes),
    }


def _say_lines(outcomes: Sequence["Outcome"]) -> None:
    from fefgen.logs.log import WARNING

    def cells(one: "Outcome") -> list[str]:
        if one.error:
            return [one.log, "-", "not replayed"]
        clock, alarms = " s" * one.timed, one.alarms[:_MOST_LISTED]
        listed = ", ".join(
            f"{alarm.fault} at {alarm.began:.12g}{clock}"
            + ("" if alarm.loss is None else f" ({_loss(alarm.loss)})")
            for alarm in alarms
        )
        listed += f" and {len(one.alarms) - len(alarms):,} more" * (len(one.alarms) > len(alarms))
        return [one.log, _duration(one.watched, one.timed), listed or "none"]

    say_table(["Log", "Watched", "Alarms"], [cells(one) for one in outcomes])
    say()
    replayed = [one for one in outcomes if not one.error]
    some = f"{len(replayed):,} of " * (len(replayed) < len(outcomes))
    say(f"Replayed {some}{counted(len(outcomes), 'log')}. {_totals(replayed) if replayed else ''}".strip())
    for one in outcomes:
        name = Path(one.log).name
        for caution in (caution.removeprefix(WARNING) for caution in one.cautions):
            warn(one.log + (caution.removeprefix(name) if caution.startswith(name) else f": {caution}"))


def _totals(outcomes: Sequence["Outcome"]) -> str:
    from fefgen.estimation.fleet import alarms_per_hour, seconds_watched

    seconds, rate = seconds_watched(outcomes), alarms_per_hour(outcomes)
    count = sum(len(one.alarms) for one in outcomes)
    if len({one.timed for one in outcomes}) > 1:
        return f"{counted(count, 'alarm')} in all."
    watched = _duration(sum(one.watched for one in outcomes), seconds is not None)
    hourly = "" if rate is None else f", which is {rate:{'.3g' if rate < 100 else ',.0f'}} an hour"
    return f"Watched {watched}, with {counted(count, 'alarm')}{hourly}."


def _duration(watched: float, timed: bool) -> str:
    if not timed:
        return counted(round(watched), "sample")
    return f"{watched:.4g} s" if watched < 3600 else f"{watched / 3600:,.2f} h"


def _say_details(estimator: "Estimator", outcome: "Outcome", output: str | None, plot: str | None) -> None:
    design = estimator.design
    for fault, channel in zip(design.faults, design.fault_channels, strict=True):
        _say_alarms(fault.name, channel.unit, estimator)
    say(_totals([outcome]))
    for note in estimator.notes:
        say_note(note, "Note: ")
    if output is not None:
        say(f"Wrote {estimator.log.samples} rows to {output}{f' and drew {plot}' if plot else ''}.")
    elif plot is not None:
        say(f"Drew {plot}.")


def _say_alarms(name: str, unit: str, estimator: "Estimator") -> None:
    from fefgen.designs.describe import quantity

    alarms = [alarm for alarm in estimator.alarms if alarm.fault == name]
    clock = " s" if estimator.log.timed else ""
    say(f"{name}: {len(alarms) or 'no'} alarm{'s' if len(alarms) > 1 else ''}")
    for alarm in alarms[:_MOST_LISTED]:
        sizes = f"size {quantity(alarm.size, unit)}, peak {quantity(alarm.peak, unit)}"
        sizes = sizes if alarm.loss is None else f"{_loss(alarm.loss)}, {sizes}"
        say(f"  began at {alarm.began:.12g}{clock}, {_ending(alarm, estimator)}{clock}; {sizes}")
    if len(alarms) > _MOST_LISTED:
        say(f"  and {len(alarms) - _MOST_LISTED} more; -o and --json give them all")


def _loss(share: float) -> str:
    return f"loss {100 * share:.0f} %"


def _ending(alarm: "Alarm", estimator: "Estimator") -> str:
    if alarm.ended is not None:
        return f"ended at {alarm.ended:.12g}"
    segment = estimator.cut_short[alarm]
    what = "the end of the log at" if segment is estimator.log.segments[-1] else "the gap after"
    what = "the watch ended at" if estimator.design.in_flight else what
    return f"stood until {what} {segment.times(len(segment) - 1, len(segment))[0]:.12g}"
