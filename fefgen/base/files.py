"""Writing files so that a failure never leaves half of one."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from fefgen.base.contents import looks_like_log
from fefgen.base.errors import InputError

PathLike = str | os.PathLike[str]


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """Open a scratch file that replaces ``path`` only when the block ends without an error."""
    try:
        if Path(path).exists() and not Path(path).is_file():
            # A device or a pipe, such as /dev/null, must be written to and never replaced.
            with Path(path).open("wb") as stream:
                yield stream
            return
        target = Path(path).resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = target.with_name(f".fefgen-{secrets.token_hex(6)}.tmp")
        try:
            with scratch.open("xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path} ({error.strerror or error}); choose another path.") from error


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically, with its line ends as they are."""
    with replacing(path) as stream:
        stream.write(text.encode())


def check_outputs(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike]) -> None:
    """Refuse, before any long work, outputs that would replace an input, a log, a folder or each other."""
    sources = {Path(source).resolve() for source in inputs}
    seen: set[Path] = set()
    for output in filter(None, outputs):
        target = Path(output).resolve()
        if target.is_dir():
            raise InputError(f"{output} is a folder; name a file to write.")
        if target in sources:
            raise InputError(f"{output} is an input of this command and would be lost; choose another path.")
        if target in seen:
            raise InputError(f"{output} is named for two outputs; give each its own path.")
        seen.add(target)
        spare_log(output)


def spare_log(output: PathLike) -> None:
    """Refuse to replace a log, as ``-o *.csv`` would. A file that cannot be read may be one."""
    try:
        is_log = Path(output).is_file() and looks_like_log(Path(output))
    except OSError as error:
        raise InputError(f"Cannot write {output} ({error.strerror}); choose another path.") from error
    if is_log:
        raise InputError(
            f"{output} looks like a log and would be lost; choose another path, or delete it first."
        )
