"""Everything that commands print. A user's text never acts on the terminal."""

import json
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

import click

from fefgen.base.errors import InputError
from fefgen.base.progress import Progress, silent
from fefgen.base.text import printable


def _print(text: str, err: bool = False) -> None:
    try:
        click.echo(text, err=err)
    except OSError as error:
        discard(sys.stderr if err else sys.stdout)
        if not err:
            raise InputError(
                f"Cannot write to standard output ({error.strerror or error}), so the output is cut short."
            ) from error


def discard(stream: TextIO) -> None:
    """Give up a stream that failed, or Python would fail on what it holds once more when it ends."""
    with suppress(OSError, ValueError), Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def say(line: str = "") -> None:
    _print(printable(line))


def warn(sentence: str) -> None:
    _print(f"Warning: {printable(sentence)}", err=True)


def say_note(note: str, opening: str = "") -> None:
    """Print a note on a log, as a warning if it is one."""
    from fefgen.logs.log import WARNING

    if note.startswith(WARNING):
        warn(note.removeprefix(WARNING))
    else:
        say(opening + note)


def complain(sentence: str) -> None:
    _print(f"Error: {printable(sentence)}", err=True)


def say_json(result: Mapping[str, object]) -> None:
    _print(json.dumps(result, indent=2, allow_nan=False))


def say_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print aligned columns. No cell is wrapped or cut, so names can be copied and searched."""
    from rich.cells import cell_len

    lines = [[printable(cell) for cell in row] for row in [header, *rows]]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        padded = (cell + " " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True))
        _print("  ".join(padded).rstrip())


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
