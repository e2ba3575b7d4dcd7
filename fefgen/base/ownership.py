"""Writing files whose names the user did not choose, without replacing any of the user's own."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from fefgen.base.errors import InputError
from fefgen.base.files import write_text


def _entry(path: Path) -> str:
    return f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.name}"


@contextmanager
def owning(record: Path, paths: Sequence[Path]) -> Iterator[None]:
    """Refuse unless each path is free or as an earlier run left it, and record what this run leaves."""
    try:
        ours = record.read_text(errors="replace").splitlines() if record.is_file() else []
        foreign = [path for path in paths if path.exists() and not (path.is_file() and _entry(path) in ours)]
    except OSError as error:
        raise InputError(
            f"Cannot read {error.filename} ({error.strerror}); choose another folder."
        ) from error
    if foreign:
        raise InputError(
            f"{foreign[0]} would be replaced, but fefgen did not leave it so; move it, or choose another "
            "folder."
        )
    try:
        yield
    finally:
        if written := [path for path in paths if path.is_file()]:
            write_text(record, "".join(f"{_entry(path)}\n" for path in written))
