"""Calling other people's readers, which print and raise as they please."""

import io
import os
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress

import polars as pl

from fefgen.base.errors import FefgenError, InputError

_STREAMS_LOCK = threading.RLock()
_STDERR = 2


@contextmanager
def guarded(label: str, kind: str, light: bool = False) -> Iterator[None]:
    """Turn whatever a damaged file makes a library raise into a sentence.

    Work that is ``light`` runs out of memory only where a length in the file is wrong.
    """
    try:
        yield
    except (Exception, pl.exceptions.PanicException) as error:
        if isinstance(error, FefgenError) or (isinstance(error, MemoryError) and not light):
            raise
        cause = " ".join(str(error).split())[:120].rstrip(".") or type(error).__name__
        if isinstance(error, pl.exceptions.PanicException):
            cause = "its contents are inconsistent"
        raise InputError(
            f"{label} cannot be read as {kind} ({cause}); "
            "it may be damaged or cut off, so copy or export it again."
        ) from error


@contextmanager
def hushed() -> Iterator[io.StringIO]:
    """Catch what a library prints. The streams belong to the whole process, hence the lock."""
    said = io.StringIO()
    with _STREAMS_LOCK, redirect_stdout(said), redirect_stderr(said), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield said


@contextmanager
def panics_hushed() -> Iterator[None]:
    """Drop what reaches standard error during a block that fails, and pass it on after one that does not.

    Rust prints a panic straight to the file descriptor, where `hushed` does not see it.
    """
    with _STREAMS_LOCK, ExitStack() as cleanup:
        try:
            real = cleanup.enter_context(os.fdopen(os.dup(_STDERR), "wb", buffering=0))
            held = cleanup.enter_context(tempfile.TemporaryFile(prefix="fefgen-"))
        except OSError:  # No standard error, or no temporary folder: neither may stop the read.
            real = None
        if real is None:
            yield
            return
        os.dup2(held.fileno(), _STDERR)
        try:
            yield
        finally:
            os.dup2(real.fileno(), _STDERR)
        held.seek(0)
        with suppress(OSError):
            real.write(held.read())
