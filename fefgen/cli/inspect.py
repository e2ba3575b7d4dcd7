"""``fefgen inspect``: what a log holds."""

from typing import Any

import click

from fefgen.cli.output import say
from fefgen.cli.reading import reading_options


@click.command("inspect")
@click.argument("log")
@reading_options
def command(log: str, reading: dict[str, Any]) -> None:
    """List the channels of a log."""
    from fefgen.logs.reading import read

    for name in read(log, **reading).names:
        say(name)
