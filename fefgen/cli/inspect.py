"""``fefgen inspect``: what a log or a design holds."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from fefgen.base.text import counted
from fefgen.cli.output import progress_bar, say, say_json, say_note, say_table
from fefgen.cli.reading import reading_flags, reading_options

if TYPE_CHECKING:
    from fefgen.logs.summary import ChannelSummary

_MANY = 40


@click.command("inspect", short_help="List a log's channels, show a design, or compare two.")
@click.argument("log", metavar="LOG|DESIGN")
@click.argument("patterns", metavar="[PATTERN... | OTHER_DESIGN]", nargs=-1)
@click.option("--varying", is_flag=True, help="Leave out channels that are constant, empty or text.")
@reading_options
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
def command(
    log: str, patterns: tuple[str, ...], varying: bool, as_json: bool, reading: dict[str, Any]
) -> None:
    """List a log's channels with their rate, span, range and gaps.

    With patterns, list only the channels whose names hold one of them. Letter case does not matter,
    and * stands for any text.

    Given a design, print its summary. Given two, print what differs.

    \b
    Examples:
      fefgen inspect design.json newer.json
      fefgen inspect flight.bin rcou "imu.gyr*" --varying --from 90 --to 210
    """
    from fefgen.designs.file import is_design_file
    from fefgen.logs.summary import summarise

    if is_design_file(log):
        _inspect_designs(log, patterns, [*reading_flags(reading), *["--varying"] * varying], as_json)
        return
    with progress_bar() as progress:
        summary = summarise(log, patterns, progress, **reading)
    channels = [c for c in summary.channels if not varying or (c.samples and not c.constant)]
    if as_json:
        listed = [asdict(channel) | {"constant": channel.constant} for channel in channels]
        say_json({"time_channel": summary.time_channel, "channels": listed, "notes": summary.notes})
        return
    span = "Span (s)" if summary.timed else "Span (samples)"
    header = ["Channel", "Unit", "Samples", "Rate (Hz)", span, "Minimum", "Maximum", "Gaps", "Remark"]
    say_table(header, [_row(channel) for channel in channels])
    say()
    shown = f"{len(channels):,} of " if len(channels) < summary.total else ""
    say(f"{log}: {shown}{counted(summary.total, 'channel')}.")
    if summary.time_channel is not None:
        say(f"Time is the column {summary.time_channel!r}.")
    elif not summary.timed:
        say("No time column was found; --time names one, and --dt gives the sample time.")
    for note in summary.notes:
        say_note(note)
    if len(channels) > _MANY and not patterns:
        say("To shorten the list, add parts of names, such as gyr, or --varying.")


def _inspect_designs(path: str, others: tuple[str, ...], flags: list[str], as_json: bool) -> None:
    from fefgen.cli.designs import compare, show

    if flags or len(others) > 1:
        problem = (
            f"{flags[0]} applies to a log, and {path} is a design" if flags else "Give one design, or two"
        )
        raise click.UsageError(problem, click.get_current_context())
    if others:
        compare((path, others[0]), as_json)
    else:
        show(path, as_json)


def _row(channel: "ChannelSummary") -> list[str]:
    def number(value: float | None, digits: int = 6) -> str:
        return "-" if value is None else f"{value:.{digits}g}"

    def seconds(value: float | None) -> str:
        return number(value, 13 if value and abs(value) >= 1e4 else 7)

    remarks = ["text"] if channel.text else ["empty"] if not channel.samples else []
    remarks += ["constant"] * channel.constant
    if channel.samples and channel.missing:
        remarks.append(f"{channel.missing:,} missing")
    return [
        channel.name,
        channel.unit,
        str(channel.samples),
        number(channel.rate, 5),
        f"{seconds(channel.start)} to {seconds(channel.stop)}" if channel.samples else "-",
        number(channel.minimum),
        number(channel.maximum),
        str(channel.gaps),
        ", ".join(remarks),
    ]
