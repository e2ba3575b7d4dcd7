"""Everything that commands print. A user's text never acts on the terminal."""

import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import click

from fefgen.base.progress import Progress, silent
from fefgen.base.text import printable


def say(line: str = "") -> None:
    click.echo(printable(line))


def warn(sentence: str) -> None:
    click.echo(f"Warning: {printable(sentence)}", err=True)


def say_note(note: str, opening: str = "") -> None:
    """Print a note on a log, as a warning if it is one."""
    from fefgen.logs.log import WARNING

    if note.startswith(WARNING):
        warn(note.removeprefix(WARNING))
    else:
        say(opening + note)


def complain(sentence: str) -> None:
    click.echo(f"Error: {printable(sentence)}", err=True)


def say_json(result: Mapping[str, object]) -> None:
    click.echo(json.dumps(result, indent=2, allow_nan=False))


def say_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print aligned columns. No cell is wrapped or cut, so names can be copied and searched."""
    from rich.cells import cell_len

    lines = [[printable(cell) for cell in row] for row in [header, *rows]]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        padded = (cell + " " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True))
        click.echo("  ".join(padded).rstrip())


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Show progress on a terminal, and nothing in a pipe. Print results after the block."""
    if not sys.stderr.isatty():
        yield silent
        return
    from rich import progress as bars
    from rich.console import Console

    columns = bars.TextColumn("{task.description}", markup=False), bars.BarColumn(), bars.TaskProgressColumn()
    with bars.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Starting", total=1.0)
        yield lambda stage, fraction: bar.update(task, description=printable(stage), completed=fraction)
