"""The options of every command that reads a log."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import click

# Each key is an argument of ``fefgen.read``: its flag, the word for its value, its type and its help.
_OPTIONS: dict[str, tuple[str, str, Any, str]] = {
    "time": ("--time", "CHANNEL", str, "The time column, or 'none'. Found by its name if left out."),
    "dt": ("--dt", "SECONDS", float, "Sample time. A log with a clock is resampled to it."),
    "start": ("--from", "SECONDS", float, "Start of the span to use, on the log's own clock."),
    "stop": ("--to", "SECONDS", float, "End of the span to use."),
    "time_unit": ("--time-unit", "UNIT", str, "Unit of the time column: s, ms, us, ns, min, h or d."),
    "decimal": ("--decimal", "MARK", str, "Decimal mark of a text log: '.' or ','."),
    "encoding": ("--encoding", "NAME", str, "Encoding of a text log, such as cp1251."),
    "header_line": ("--header-line", "N", int, "The line that holds the channel names; 0 for none."),
    "table": ("--table", "NAME", str, "The sheet of a workbook, or the variable of a .mat or .npz file."),
}


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options, and hand those that were given to the command as the dictionary ``reading``."""

    @functools.wraps(command)
    def gathered(*arguments: Any, **options: Any) -> Any:
        values = {key: options.pop(f"reading_{key}") for key in _OPTIONS}
        reading = {key: value for key, value in values.items() if value is not None}
        return command(*arguments, reading=reading, **options)

    for key, (flag, metavar, kind, text) in reversed(_OPTIONS.items()):
        click.option(flag, f"reading_{key}", metavar=metavar, type=kind, help=text)(gathered)
    return gathered


def reading_flags(reading: Mapping[str, Any]) -> list[str]:
    """Return the command-line words that give these options. They are not quoted for a shell."""
    words = []
    for key, (flag, *_) in _OPTIONS.items():
        if (value := reading.get(key)) is not None:
            words += [flag, repr(value).removesuffix(".0") if isinstance(value, float) else str(value)]
    return words


def require_log_for(reading: Mapping[str, Any], log: str | None) -> None:
    """Refuse reading options where ``--log`` is optional and was left out."""
    if reading and log is None:
        flag = reading_flags(reading)[0]
        raise click.UsageError(f"{flag} applies only with --log", click.get_current_context())
